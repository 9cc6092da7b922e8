"""What is asked of a chip: its set-up on a board, and what its lights are to show now."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from blightd.chips.faults import Fault
from blightd.chips.refusal import UnsupportedError
from blightd.chips.registers import Register
from blightd.chips.scale import Scale
from blightd.chips.tables import Value
from blightd.chips.units import Quantity
from blightd.transport.links import KernelLink, Link, Pin


@dataclass(frozen=True, kw_only=True, eq=False)
class ChipType(ABC):
    """What the core knows of a model, with no device at hand."""

    model: str
    aliases: tuple[str, ...] = ()
    registers: tuple[Register, ...] = ()
    effects: tuple[str, ...] = ()
    has_nvm: bool = False
    has_adc: bool = False

    @cached_property
    def faults(self) -> dict[str, Fault]:
        return {}

    @abstractmethod
    def scale(self, setup: Setup, bank: Bank) -> Scale:
        """By the profile and the defaults. A connected device knows better."""

    def scales(self, setup: Setup) -> dict[str, Scale]:
        return {bank.name: self.scale(setup, bank) for bank in setup.banks}

    @abstractmethod
    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        """The step times, in seconds, that the light may use now."""

    def fader_step(self, want: Want, light: str, ideal_s: float) -> float:
        """The time for a step of the chip's own fader that comes nearest to the ideal."""
        return min(self.fader_steps(want, light), key=lambda step_s: abs(math.log(step_s / ideal_s)))

    def check_effect(self, setup: Setup, light: str, effect: Effect, others: Mapping[str, Output]) -> Effect:
        """The effect as the chip would run it beside the other lights' outputs. Raises RefusedError."""
        raise UnsupportedError(f"the {self.model.upper()} has no effects")


@dataclass(frozen=True)
class Leds:
    in_series: int
    forward_volts: tuple[float, float]
    """Of one LED, at its lowest and its highest."""
    rating_amperes: float | None
    parallel_sinks: int = 1
    """How many sinks are tied together to feed one string."""
    anode_volts: tuple[float, float] | None = None
    """Their supply, where it is not the chip's."""

    @property
    def max_amperes(self) -> float | None:
        """The most that one sink may carry."""
        return self.rating_amperes and self.rating_amperes / self.parallel_sinks

    @property
    def lowest_string_volts(self) -> float:
        return self.in_series * self.forward_volts[0]

    @property
    def highest_string_volts(self) -> float:
        return self.in_series * self.forward_volts[1]


@dataclass(frozen=True)
class Bank:
    """The strings of one light."""

    name: str
    strings: frozenset[int]
    current_code: int
    leds: Leds | None = None


@dataclass(frozen=True)
class Setup:
    chip: ChipType
    link: Link
    banks: tuple[Bank, ...]
    codes: Mapping[str, int] = field(default_factory=dict)
    """The settings that the profile gives, by key."""
    values: Mapping[str, Value] = field(default_factory=dict)
    """What those codes mean, and the board's parts that scale them."""
    enable: Pin | None = None
    low_in_sleep: bool = False
    """Whether EN is low while the machine sleeps."""
    enable_sharers: tuple[Link, ...] = ()
    """The other chips on the same EN line."""
    identify: bool = True
    supply_volts: tuple[float, float] | None = None
    ambient_c: float | None = None
    """The highest temperature of the air around the chip."""
    kept: frozenset[str] = frozenset()
    """The settings that the profile gives as `keep`. They have no code, and stay as the chip has them."""
    refresh_s: float | None = None
    """How often a chip that cannot be read is written again."""
    rivals: tuple[tuple[Pin, int], ...] = ()
    """The EN pin and final address of each other chip that powers up at this one's address."""
    device: KernelLink | None = None
    """The kernel device that sets the brightness, and that other programs write too."""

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
    ceiling: int | None = None
    """The highest level that the light's limits allow. It binds any current that the chip switches to by itself."""


class Want(NamedTuple):
    setup: Setup
    outputs: Mapping[str, Output]
    ldos_off: frozenset[int] = frozenset()
    asleep: bool = False
    """Whether the outputs are off only for the machine's sleep."""
    request_seq: int = 0
    """Counts the requests for a level. A new one overrules another program's write; a frame or a limit does not."""
    acked_external_seq: int = 0
    """Counts the device's reports of other programs' requests that these outputs take into account."""


def with_only(want: Want, bank: Bank, strings: frozenset[int], level: int) -> Want:
    """The same board with only these strings lit."""
    banks = tuple(replace(each, strings=strings) if each is bank else each for each in want.setup.banks)
    ceiling = want.outputs[bank.name].ceiling
    lit = Output(level, ceiling=level if ceiling is None else min(level, ceiling))
    outputs = {name: Output(0, on=False) for name in want.outputs} | {bank.name: lit}
    return Want(replace(want.setup, banks=banks), outputs, want.ldos_off)


def without_fades(want: Want) -> Want:
    """For a chip that is set up again: a fade that it was once given may have ended long ago."""
    return want._replace(outputs={name: output._replace(ramp=None) for name, output in want.outputs.items()})
