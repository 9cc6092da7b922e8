"""What a command prints: text for people, JSON for programs, or an error."""

from __future__ import annotations

import sys

from blightd.frontends.value import is_decimal
from blightd.text import ambiguity, as_thousands, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
    from collections.abc import Iterable, Sequence
    from typing import Any

USUAL_SUFFIXES = {"%": {"": 1.0, "%": 1.0}, "s": {"ms": 1e-3, "s": 1.0}}
COUNTED_IN_THOUSANDS = ("lx", "lux", "nit", "nits", "ms", "us", "µs")


class CommandError(Exception):
    """Exit status 1."""


class UsageError(CommandError):
    """Exit status 2."""


def emit(args: Namespace, data: Any, lines: Iterable[str] = ()) -> None:
    if args.json:
        print(json_text(data), flush=True)
    else:
        for line in lines:
            print(printable(line), flush=True)


def complain(text: str) -> None:
    for line in text.split("\n"):
        print(f"blightctl: {printable(line)}", file=sys.stderr, flush=True)


def json_text(data: Any) -> str:
    """json.dumps, from the encoder that it uses. The json package itself takes too long to import."""
    from _json import encode_basestring_ascii, make_encoder

    def refuse(value: object) -> None:
        raise TypeError(f"{value!r} is not JSON")

    return "".join(make_encoder({}, refuse, encode_basestring_ascii, None, ": ", ", ", False, False, True)(data, 0))


def columns(rows: Sequence[Sequence[object]]) -> list[str]:
    """Aligned, and never wrapped, so that grep and awk can read it."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def percent_text(percent: float) -> str:
    return f"{round(percent, 2):g}"


def amount(text: str, unit: str) -> float:
    """A quantity from the command line. Zero and a percentage need no unit."""
    if text == "0":
        return 0.0
    # Nobody gives thousands of percent, of degrees, of kilolux or of seconds.
    if as_thousands(text) and text.lower().lstrip("+0123456789. ") in COUNTED_IN_THOUSANDS:
        raise UsageError(ambiguity(text))
    for suffix, factor in USUAL_SUFFIXES.get(unit, {}).items():
        if text.endswith(suffix) and is_decimal(digits := text.removesuffix(suffix).rstrip(" ")):
            return float(digits) * factor

    from blightd.chips.units import QuantityError, parse_quantity

    try:
        return parse_quantity(f"{text}%" if unit == "%" and text[-1:].isdigit() else text, unit).value
    except QuantityError as error:
        # A space would make two words of an example.
        raise UsageError(str(QuantityError(error.cause, [each.replace(" ", "") for each in error.examples]))) from None


def milliseconds(text: str) -> int:
    value = amount(text, "s") * 1e3
    if not 0 <= value < 2**31 - 1:
        raise UsageError(f"the time {text} is out of range: use 0 to 3600 s, such as 300ms")
    return round(value)


def fade_ms(args: Namespace) -> int:
    """What --fade asks for. Without it, -1 means the profile's."""
    return -1 if args.fade is None else milliseconds(args.fade)
