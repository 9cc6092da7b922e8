"""One line of `blightctl doctor`."""

from typing import NamedTuple


class Finding(NamedTuple):
    status: str
    check: str
    text: str


def fine(check: str, text: str) -> Finding:
    return Finding("ok", check, text)


def note(check: str, text: str) -> Finding:
    """Worth knowing, but no reason for a light not to respond."""
    return Finding("note", check, text)


def problem(check: str, text: str) -> Finding:
    return Finding("problem", check, text)
