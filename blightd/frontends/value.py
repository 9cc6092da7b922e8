"""A brightness as people write it, for `blightctl set` and the tree's `step`. A key waits for it: no imports."""

SIGNS = ("+", "-")
NITS = ("nit", "nits", "cd/m2", "cd/m²", "cd/m^2")


class Value:
    """A level (2048), a percent (12.5%), nits (200nit), or a step in one (+5%, 5%-, 10-). Raises ValueError."""

    def __init__(self, text: str) -> None:
        rest, sign = text.strip(), ""
        if rest.startswith(SIGNS):
            sign, rest = rest[0], rest[1:]
        elif rest.endswith(SIGNS):
            sign, rest = rest[-1], rest[:-1]
        self.is_step = bool(sign)
        digits, unit = split_unit(rest)
        self.is_percent, self.is_nits = unit == "%", unit in NITS
        if not is_decimal(digits) or ("." in digits and not unit):
            raise ValueError(f"{text!r} {_mistake(text.strip(), digits, unit)}")
        self.number = float(sign + digits)
        """Whole, if it is a level. Its range is not checked, and enough digits make it infinite."""


def _mistake(text: str, digits: str, unit: str) -> str:
    whole, comma, rest = digits.partition(",")
    if comma and is_decimal(whole + rest):
        if len(rest) == 3 and unit != "%":
            return f"has a comma: write it like {text.replace(',', '')}"
        if unit:
            return f"has a comma: write it like {text.replace(',', '.')}"
    if not unit and is_decimal(number := digits.replace(",", ".")):
        percent = float(number) * (100 if float(number) <= 1 else 1)
        example = text.replace(digits, f"{percent if percent <= 100 else 50:g}%")
        return f"has no unit, and a level is a whole number: for a percent, write it like {example}"
    return "is no brightness: write a level (2048), a percent (50%), nits (200nit) or a step (+5%, 5%-, +10)"


def split_unit(text: str) -> tuple[str, str]:
    """Returns the number and its unit. A level has none."""
    for unit in ("%", *NITS):
        if text[-len(unit) :].lower() == unit:
            return text[: -len(unit)].removesuffix(" "), unit
    return text, ""


def is_decimal(text: str) -> bool:
    """Whether this is ASCII digits, with at most one point."""
    return text.isascii() and text.replace(".", "", 1).isdigit()
