"""What is asked of a chip: its set-up on a board, and what its lights are to show now."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from blightd.chips.tables import Value
from blightd.chips.units import Quantity
from blightd.transport.links import Link, Pin

if TYPE_CHECKING:
    from blightd.chips.description import Description


@dataclass(frozen=True)
class Leds:
    in_series: int
    forward_volts: float
    max_amperes: float | None


@dataclass(frozen=True)
class Bank:
    """The strings of one light."""

    name: str
    strings: frozenset[int]
    current_code: int
    leds: Leds | None = None


@dataclass(frozen=True)
class Setup:
    chip: Description
    link: Link
    banks: tuple[Bank, ...]
    codes: Mapping[str, int] = field(default_factory=dict)
    """The settings that the profile gives, by key."""
    values: Mapping[str, Value] = field(default_factory=dict)
    """What those codes mean, and the board's parts that scale them."""
    enable: Pin | None = None
    identify: bool = True
    supply_volts: tuple[float, float] | None = None
    rivals: tuple[tuple[Pin, int], ...] = ()
    """The EN pin and final address of each other chip that powers up at this one's address."""

    @property
    def ldos(self) -> dict[int, float]:
        return {
            int(key.removeprefix("ldos.")): value.value
            for key, value in self.values.items()
            if key.startswith("ldos.") and isinstance(value, Quantity)
        }

    def bank(self, name: str) -> Bank:
        return next(bank for bank in self.banks if bank.name == name)


class Effect(NamedTuple):
    """A pattern that the chip runs by itself. A time of 0 is one that the kind does not use."""

    kind: str
    high: float
    low: float
    high_ms: int
    low_ms: int
    step_ms: int


class Playing(NamedTuple):
    effect: Effect
    high: int
    low: int
    started: float
    """Tells a new start of the same effect from the one that is running."""


class Ramp(NamedTuple):
    """A fade by the chip's own fader."""

    start: int
    step_s: float


class Output(NamedTuple):
    level: int
    on: bool = True
    ramp: Ramp | None = None
    playing: Playing | None = None


class Want(NamedTuple):
    setup: Setup
    outputs: Mapping[str, Output]
    ldos_off: frozenset[int] = frozenset()


def with_only(want: Want, bank: Bank, strings: frozenset[int], level: int) -> Want:
    """The same board with only these strings lit."""
    banks = tuple(replace(each, strings=strings) if each is bank else each for each in want.setup.banks)
    outputs = {name: Output(0, on=False) for name in want.outputs} | {bank.name: Output(level)}
    return Want(replace(want.setup, banks=banks), outputs, want.ldos_off)
