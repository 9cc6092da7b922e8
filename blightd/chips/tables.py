"""What a field's codes mean. A code that is missing from its table is reserved."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from blightd.chips.units import Quantity

Value = Quantity | str | bool | int
Table = Mapping[int, Value]
"""Where two codes mean the same, the one listed first is written."""

TOLERANCE = 0.01
SWITCH: Table = {0: False, 1: True}


def words(*names: str) -> dict[int, Value]:
    return dict(enumerate(names))


def quantities(unit: str, values: Iterable[float], *, scale: float = 1, first: int = 0) -> dict[int, Value]:
    return {code: Quantity(float(f"{value * scale:.9g}"), unit) for code, value in enumerate(values, first)}


def interpolated(unit: str, points: Mapping[int, float]) -> dict[int, Value]:
    """For a table of which the datasheet prints only some rows."""
    return {
        code: Quantity(round(low + (high - low) * (code - start) / (end - start), 2), unit)
        for (start, low), (end, high) in pairwise(points.items())
        for code in range(start, end + 1)
    }


def magnitudes(table: Table) -> dict[int, float]:
    return {code: value.value for code, value in table.items() if isinstance(value, Quantity)}


def show(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def choose(table: Table, wanted: Quantity) -> int:
    """The code within 1% of a quantity. Nothing is rounded further, or clamped."""
    offered = magnitudes(table)
    code = min(offered, key=lambda code: abs(offered[code] - wanted.value))
    if abs(offered[code] - wanted.value) <= abs(offered[code]) * TOLERANCE * 1.000001:
        return code
    below = [Quantity(value, wanted.unit) for value in offered.values() if value < wanted.value]
    above = [Quantity(value, wanted.unit) for value in offered.values() if value > wanted.value]
    if below and above:
        raise ValueError(f"the chip has no setting at {wanted}: use {max(below)} or {min(above)}")
    limit = f"its highest is {max(below)}" if below else f"its lowest is {min(above)}"
    raise ValueError(f"the chip has no setting at {wanted}: {limit}")


def summary(table: Table) -> str:
    """A table's values, for people."""
    values = list(dict.fromkeys(table.values()))
    amounts = sorted(value for value in values if isinstance(value, Quantity))
    names = [show(value) for value in values if not isinstance(value, Quantity)]
    if len(amounts) > 16:
        return ", ".join([*names, f"{amounts[0]} to {amounts[-1]} ({len(amounts)} settings)"])
    return ", ".join([*names, *map(str, amounts)])
