"""What `setup` says and asks."""

import sys
from argparse import Namespace
from typing import Any

from blightd.ctl.common.output import emit
from blightd.text import printable


class Dialogue:
    """People get each line as it happens. A program gets one JSON object of `facts` at the end."""

    def __init__(self, args: Namespace, **facts: Any) -> None:
        self._args = args
        self.facts = facts

    def say(self, *lines: str) -> None:
        if not self._args.json:
            emit(self._args, None, lines)

    def record(self, key: str, fact: object, line: str) -> None:
        """Adds to a list of facts, and says so."""
        self.facts[key].append(fact)
        self.say(line)

    def note(self, text: str) -> None:
        self.record("notes", text, text)

    def agrees(self, question: str) -> bool | None:
        """Returns None if there is nobody to ask."""
        if self._args.yes:
            return True
        if not (sys.stdin and sys.stdin.isatty()):
            return None
        print(f"{printable(question)} [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().lower() in ("y", "yes")

    def finish(self) -> None:
        emit(self._args, self.facts)
