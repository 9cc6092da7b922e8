"""A brightness as people write it, for `blightctl set` and the tree's `step`. A key waits for it: no imports."""

SIGNS = ("+", "-")


class Value:
    """A level (2048), a percent (12.5%), or a step in either (+5%, 5%-, 10-). Raises ValueError for anything else."""

    def __init__(self, text: str) -> None:
        rest, sign = text.strip(), ""
        if rest.startswith(SIGNS):
            sign, rest = rest[0], rest[1:]
        elif rest.endswith(SIGNS):
            sign, rest = rest[-1], rest[:-1]
        self.is_step = bool(sign)
        self.is_percent = rest.endswith("%")
        digits = rest[:-1].removesuffix(" ") if self.is_percent else rest
        if not is_decimal(digits) or ("." in digits and not self.is_percent):
            raise ValueError(
                f"{text!r} is no brightness: write a level (2048), a percent (50%) or a step (+5%, 5%-, +10)"
            )
        self.number = float(sign + digits)
        """Whole, unless it is a percent. Its range is not checked, and enough digits make it infinite."""


def is_decimal(text: str) -> bool:
    """Whether this is ASCII digits, with at most one point."""
    return text.isascii() and text.replace(".", "", 1).isdigit()
