"""Keeps users' text from acting as anything but text, and from being misread."""


def printable(text: str) -> str:
    """Spell out control characters, which could drive a terminal, forge a log line or break D-Bus."""
    return "".join(char if char.isprintable() or char == "\xa0" else ascii(char)[1:-1] for char in text)


def as_thousands(text: str) -> str | None:
    """Returns "1000 lx" for "1.000 lx", since much of the world writes a thousand so. None if the point is decimal."""
    whole, _, rest = text.strip().removeprefix("+").partition(".")
    is_grouped = whole.isdecimal() and len(whole) <= 3 and whole[0] != "0" and len(rest) >= 3 and rest[:3].isdecimal()
    return whole + rest if is_grouped and not rest[3:4].isdecimal() and rest[3:4] not in ("e", "E", ".") else None


def ambiguity(text: str) -> str:
    """The error for a quantity that makes sense both as written and `as_thousands`."""
    whole, _, rest = text.strip().partition(".")
    decimals = rest[:3].rstrip("0")
    small = f"{whole}.{decimals}".rstrip(".") + "0" * (len(decimals) == 3) + rest[3:]
    return f"'{text}' is ambiguous, since a point can separate thousands: write {as_thousands(text)} or {small}"
