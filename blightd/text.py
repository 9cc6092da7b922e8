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


def did_you_mean(word: str, names: list[str]) -> str | None:
    """Returns the question for the name that `word` is most likely a slip for, if there is one."""
    from difflib import SequenceMatcher

    typed = word.casefold().lstrip("-")[:64]

    def likeness(name: str) -> float:
        plain = name.casefold().lstrip("-")
        is_start = len(typed) > 1 and len(plain) > 1 and (plain.startswith(typed) or typed.startswith(plain))
        return SequenceMatcher(None, typed, plain).ratio() + 0.4 * (sorted(typed) == sorted(plain)) + 0.2 * is_start

    nearest = max(names, key=likeness, default="")
    return f"did you mean {nearest}?" if nearest and likeness(nearest) >= 0.6 else None


def is_likely_percent(level: float, top_level: int) -> bool:
    """Whether a level is more likely a percent without its sign: up to 100, and under 5% of the top level."""
    return 0 < level <= 100 and level * 20 < top_level
