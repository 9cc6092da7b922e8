"""Keeps users' text from acting as anything but text."""


def printable(text: str) -> str:
    """Spell out control characters, which could drive a terminal, forge a log line or break D-Bus."""
    return "".join(char if char.isprintable() or char == "\xa0" else ascii(char)[1:-1] for char in text)
