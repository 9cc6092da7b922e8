"""Registers and their fields, written as a datasheet lists them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from blightd.chips.tables import SWITCH, Table, Value, magnitudes, show
from blightd.chips.units import Quantity

Image = dict[int, int]
"""Register values by address."""


@dataclass(frozen=True)
class Register:
    address: int
    name: str
    default: int = 0
    read_only: bool = False
    clears_on_read: bool = False
    write_only: bool = False

    @property
    def safe_to_read(self) -> bool:
        return not self.clears_on_read and not self.write_only

    def field(
        self, name: str, high: int, low: int, table: Table | None = None, scaling: "Scaling | None" = None
    ) -> "Field":
        """Without a table, a field is a plain number."""
        return Field(self, name, high, low, table, scaling)

    def bit(self, name: str, bit: int, table: Table = SWITCH) -> "Field":
        return Field(self, name, bit, bit, table)


@dataclass(frozen=True)
class Scaling:
    """A table that another profile key scales, as a set resistor scales the currents."""

    key: str
    factor: Callable[[float], float]
    required: bool = False


@dataclass(frozen=True, eq=False)
class Field:
    register: Register
    name: str
    high: int
    low: int
    table: Table | None
    scaling: Scaling | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.low <= self.high <= 7 or max(self.table or [0]) > self.largest:
            raise ValueError(f"{self.name} does not fit bits {self.high}:{self.low}")

    @cached_property
    def largest(self) -> int:
        return (1 << self.high - self.low + 1) - 1

    @cached_property
    def mask(self) -> int:
        return self.largest << self.low

    def get(self, image: Mapping[int, int]) -> int:
        return (image[self.register.address] & self.mask) >> self.low

    def table_for(self, values: Mapping[str, Value]) -> Table | None:
        """The table on a board with these profile values. None if the codes have no known meaning."""
        if not self.scaling or not self.table:
            return self.table
        other = values.get(self.scaling.key)
        if not isinstance(other, Quantity):
            return None if self.scaling.required else self.table
        factor = self.scaling.factor(other.value)
        unit = next(value.unit for value in self.table.values() if isinstance(value, Quantity))
        return {code: Quantity(value * factor, unit) for code, value in magnitudes(self.table).items()}

    def describe(self, code: int, values: Mapping[str, Value]) -> str:
        table = self.table_for(values)
        if table is None:
            return str(code)
        return show(table[code]) if code in table else f"reserved code {code}"


Plan = dict[Field, int]
"""The code that each field is to hold. Bits outside it keep their values."""


def overlay(image: Mapping[int, int], plan: Plan) -> Image:
    result = dict(image)
    for field, code in plan.items():
        address = field.register.address
        result[address] = result[address] & ~field.mask | code << field.low
    return result


def string_bits(strings: frozenset[int]) -> int:
    return sum(1 << string - 1 for string in strings)


def string_table(first: int, count: int) -> Table:
    """For a field with one enable bit a string."""
    return {
        code: ", ".join(str(first + bit) for bit in range(count) if code >> bit & 1) or "none"
        for code in range(1 << count)
    }
