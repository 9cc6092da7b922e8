"""What a command prints: text for people, JSON for programs, or an error."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

from blightd.text import printable


class CommandError(Exception):
    """Exit status 1."""


class UsageError(CommandError):
    """Exit status 2."""


def emit(args: Namespace, data: Any, lines: Iterable[str] = ()) -> None:
    if args.json:
        import json

        print(json.dumps(data), flush=True)
    else:
        for line in lines:
            print(printable(line), flush=True)


def columns(rows: Sequence[Sequence[object]]) -> list[str]:
    """Aligned, and never wrapped, so that grep and awk can read it."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def percent_text(percent: float) -> str:
    return f"{round(percent, 2):g}"


def amount(text: str, unit: str) -> float:
    """A quantity from the command line. Zero and a percentage need no unit."""
    from blightd.chips.units import parse_quantity

    try:
        return 0 if text == "0" else parse_quantity(f"{text.rstrip('%')}%" if unit == "%" else text, unit).value
    except ValueError as error:
        raise UsageError(str(error)) from None


def milliseconds(text: str) -> int:
    value = amount(text, "s") * 1e3
    if not 0 <= value < 2**31 - 1:
        raise UsageError(f"the time {text} is out of range: use 0 to 3600 s")
    return round(value)
