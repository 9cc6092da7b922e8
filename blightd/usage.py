"""The parser of both programs' command lines. It words each error as one line that says what to do."""

import argparse
import ast
import itertools
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from blightd.text import did_you_mean, printable

FEW_CHOICES = 6
_QUOTED = r"""('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._words: tuple[str, ...] = ()
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as from Python 3.14 on, -5% is no option

    # argparse has no public way to list what a parser takes.
    @property
    def arguments(self) -> list[argparse.Action]:
        return [action for action in self._actions if not isinstance(action, argparse._SubParsersAction)]

    @property
    def commands(self) -> dict[str, "Parser"]:
        return next((each.choices for each in self._actions if isinstance(each, argparse._SubParsersAction)), {})

    @property
    def options(self) -> list[str]:
        return [name for action in self._actions for name in action.option_strings]

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Refuses what is left over, so that a command's own parser explains it. `args` must be given."""
        self._words = tuple(args)
        found, extra = super().parse_known_args(args, namespace)
        if extra:
            self.refuse(self._unknown_option() or self._one_too_many(extra[0]))
        return found, extra

    def error(self, message: str) -> NoReturn:
        # An unknown option comes first, since it makes argparse misread the words after it.
        self.refuse(self._unknown_option() or self._reworded(message))

    def refuse(self, text: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(text)}\n")

    @property
    def _see_help(self) -> str:
        return f"see `{self.prog} --help`"

    def _example(self, containing: str = "") -> str:
        lines = [line.strip().partition("  ")[0] for line in (self.epilog or "").splitlines()[1:]]
        return next((f", as in `{line}`" for line in lines if containing in line), f"; {self._see_help}")

    def _unknown_option(self) -> str | None:
        for word in itertools.takewhile(lambda word: word != "--" and word not in self.commands, self._words):
            name = word.partition("=")[0]
            if not re.match(r"--?[^-\d.]", word) or any(each.startswith(name) for each in self.options):
                continue
            if f"-{name}" in self.options:
                return f"there is no option {name}: did you mean -{name}?"
            if word[:2] in self.options:  # with its value attached
                continue
            if any(name in command.options for command in self.commands.values()):
                return f"{name} is an option of a command: put it after the command's name"
            if name.lstrip("-") in self.commands:
                return f"there is no option {name}: did you mean the command {name.lstrip('-')}?"
            return f"there is no option {name}: {did_you_mean(name, self.options) or self._see_help}"
        return None

    def _one_too_many(self, word: str) -> str:
        for before, after in itertools.pairwise(self._words):
            if after == word and before[-1:].isdigit() and re.fullmatch(r"%[-+]?|[mµu]?[sA]|min|h|nits?|lx", word):
                return f"there is a space between {before} and its unit: write {before}{word}"
        if f"--{word}" in self.options:
            return f"{word!r} is one word too many: did you mean --{word}?"
        return f"{word!r} is one word too many: leave it out{self._example()}"

    def _reworded(self, message: str) -> str:
        """argparse gives nothing but its text. These parts of it are the same in every version."""
        if found := re.match(r"the following arguments are required: ([^,]+)", message):
            return self._missing(found[1])
        if found := re.match(r"ambiguous option: ([^=\s]+).* could match (.+)", message, re.DOTALL):
            return f"{found[1]} is short for several options: write {_either(found[2].split(', '))}"
        if not (found := re.match(r"argument (.+?): (.+)", message, re.DOTALL)):
            return f"these arguments do not fit together: {self._see_help}"
        name, complaint = found[1].rpartition("/")[2], found[2]
        if found := re.match(f"invalid choice: {_QUOTED}", complaint):
            return self._wrong_choice(name, ast.literal_eval(found[1]))
        if found := re.match(f"invalid int value: {_QUOTED}", complaint):
            return f"{name} takes a whole number, and not {found[1]}: write it like 1"
        if found := re.match("not allowed with argument (.+)", complaint):
            return f"{found[1]} and {name} exclude each other: give one"
        if complaint.startswith("ignored explicit"):
            return f"{name} takes no value: write it alone"
        return self._missing(name) if complaint.startswith("expected") else f"{name} is wrong: {self._see_help}"

    def _action(self, name: str) -> argparse.Action:
        return next(each for each in self._actions if name in (*each.option_strings, each.metavar, each.dest))

    def _missing(self, name: str) -> str:
        action = self._action(name)
        if action not in self.arguments:
            return f"give a command{self._example()}; `{self.prog} --help` lists them"
        what = _either(action.choices) if action.choices and len([*action.choices]) <= FEW_CHOICES else "one"
        if action.option_strings:
            return f"{name} needs a value: give {what} after it{self._example(f' {name} ')}"
        return f"{name.upper()} is missing: give {what}{self._example()}"

    def _wrong_choice(self, name: str, word: str) -> str:
        action = self._action(name)
        choices = [*(action.choices or ())]
        if action not in self.arguments:
            if word in ("help", "version"):
                return f"there is no command {word!r}: did you mean --{word}?"
            fix = did_you_mean(word, choices) or f"give one{self._example()}; `{self.prog} --help` lists them"
            return f"there is no command {word!r}: {fix}"
        otherwise = f"use {_either(choices)}" if len(choices) <= FEW_CHOICES else self._see_help
        return f"{name if action.option_strings else f'the {name}'} cannot be {word!r}: " + (
            did_you_mean(word, choices) or otherwise
        )


def _either(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last
