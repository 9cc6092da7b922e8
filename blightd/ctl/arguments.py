"""From the words of a command line to its arguments.

Importing argparse takes longer than a whole `set`. So a plain, correct line is read here, from the same table of
commands. Help, errors and abbreviations are left to argparse.
"""

from __future__ import annotations

from types import SimpleNamespace

from blightd.ctl.commands import COMMANDS, GLOBAL, GLOBAL_DEFAULTS, PROGRAM
from blightd.ctl.common.output import complain
from blightd.frontends.value import is_decimal, split_unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
    from typing import Any

    from blightd.ctl.commands import Argument, Command

PLAIN_OPTIONS = {"help", "metavar", "dest", "action", "choices", "default"}


def parse(words: list[str]) -> Namespace:
    """Exits, as argparse does, after help or wrong usage."""
    at = _command_index(words)
    command = next((each for each in COMMANDS if [each.name] == words[at : at + 1]), None)
    before, after = words[:at], words[at + 1 :]
    if command and command.name == "set":
        # argparse would take -5% for an option, and 5%- means the same.
        after = [f"{word[1:]}-" if word[:1] == "-" and _is_number(word[1:]) else word for word in after]
    if command and (plain := read_plainly(command, before, after)):
        return plain

    from blightd.ctl.parser import parse_fully

    if not (command and PROGRAM in command.arguments):
        return parse_fully([*before, *words[at : at + 1], *after])
    ours, program = (after[: after.index("--")], after[after.index("--") + 1 :]) if "--" in after else (after, [])
    if not program and not {"-h", "--help"} & {*before, *ours}:
        complain(f"the command goes after --, as in `blightctl {command.examples[0]}`")
        raise SystemExit(2)
    args = parse_fully([*before, command.name, *ours], without=PROGRAM if program else None)
    args.program = program
    return args


def _is_number(word: str) -> bool:
    """With a decimal comma too, so that `set` can explain that mistake."""
    return is_decimal(split_unit(word)[0].replace(",", "."))


def _command_index(words: list[str]) -> int:
    """Of the first word that is neither an option nor its value."""
    valued = [name for names, options in GLOBAL if options.get("action") != "store_true" for name in names]
    at = 0
    while at < len(words) and words[at].startswith("-"):
        at += 2 if words[at].strip("-") and any(name.startswith(words[at]) for name in valued) else 1
    return at


def read_plainly(command: Command, before: list[str], after: list[str]) -> Namespace | None:
    """What argparse would make of the words around the command's name, or None at any doubt."""
    if PROGRAM in command.arguments or any(options.keys() - PLAIN_OPTIONS for _, options in command.arguments):
        return None
    values: dict[str, Any] = {"command": command, **GLOBAL_DEFAULTS}
    for names, options in command.arguments:
        values[_key(names, options)] = options.get("default", False if options.get("action") == "store_true" else None)
    if not (_read(before, GLOBAL, values) and _read(after, GLOBAL + command.arguments, values)):
        return None
    return SimpleNamespace(**values)  # type: ignore[return-value]


def _read(words: list[str], arguments: tuple[Argument, ...], values: dict[str, Any]) -> bool:
    named = {name: argument for argument in arguments for name in argument[0] if name.startswith("-")}
    positional = [argument for argument in arguments if argument[0][0] not in named]
    if positional and len(words) == 2 and words[0] == "--":
        words = words[1:]
    rest = iter(words)
    for word in rest:
        name, attached, value = word.partition("=") if word.startswith("--") else (word, "", "")
        if name in named:
            names, options = named[name]
            if options.get("action") == "store_true" and not attached:
                values[_key(names, options)] = True
                continue
            value = value if attached else next(rest, "-")
        elif positional:
            (names, options), value = positional.pop(0), word
        else:
            return False
        key, action = _key(names, options), options.get("action")
        if value.startswith("-") or value not in options.get("choices", [value]) or action not in (None, "append"):
            return False
        values[key] = [*(values[key] or ()), value] if action else value
    return not positional


def _key(names: tuple[str, ...], options: dict[str, Any]) -> str:
    return str(options.get("dest", names[-1].lstrip("-").replace("-", "_")))
