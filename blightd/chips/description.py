"""The one description of a chip that feeds validation, encoding, check, dump, the schema and the docs."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from blightd.chips.device import Device, Scale, UnsupportedError
from blightd.chips.faults import FAULTS, Fault
from blightd.chips.registers import Field, Image, Plan, Register
from blightd.chips.review import Finding
from blightd.chips.setup import Bank, Effect, Output, Setup, Want
from blightd.transport.host import Host
from blightd.transport.i2c import I2cPort

Identify = Callable[[I2cPort], None]
Layout = tuple[frozenset[int], ...]
"""The sinks of each bank."""


def fit(layouts: Sequence[Layout], lights: Sequence[frozenset[int]]) -> tuple[int, list[int]] | None:
    """The first layout that gives each light a bank of its own, and those banks' indexes."""
    for code, layout in enumerate(layouts):
        places = [index for strings in lights for index, sinks in enumerate(layout) if strings <= sinks]
        if len(set(places)) == len(lights):
            return code, places
    return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Description(ABC):
    model: str
    aliases: tuple[str, ...] = ()
    sinks: int
    addresses: tuple[int, ...] = ()
    """The I²C addresses at power-up. A chip with none speaks SemPulse."""
    movable_to: tuple[int, ...] = ()
    registers: tuple[Register, ...]
    current: Field
    """Its table holds the values of `max_current`."""
    settings: Mapping[str, Field]
    always: Mapping[str, int] = field(default_factory=dict)
    """Settings that are written even if the profile omits them, with the codes that they then get."""
    controls: tuple[Field, ...] = ()
    """The fields that are neither settings nor faults."""
    fault_bits: tuple[Field, ...] = ()
    unlisted: tuple[int, ...] = ()
    """Addresses that read 0xFF, which helps to tell the chip from other parts."""
    set_resistor_ohms: tuple[float, float] | None = None
    layouts: tuple[Layout, ...] = ()
    effects: tuple[str, ...] = ()
    has_nvm: bool = False
    has_adc: bool = False

    def __post_init__(self) -> None:
        for register in self.registers:
            masks = [each.mask for each in self.fields if each.register == register]
            if sum(masks).bit_count() != sum(mask.bit_count() for mask in masks):
                raise ValueError(f"{self.model}: fields overlap in {register.name}")

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        every = dict.fromkeys((self.current, *self.settings.values(), *self.controls, *self.fault_bits))
        return tuple(sorted(every, key=lambda each: (each.register.address, -each.low)))

    @cached_property
    def defaults(self) -> Image:
        return {register.address: register.default for register in self.registers}

    @cached_property
    def faults(self) -> dict[str, Fault]:
        return {bit.name.lower(): FAULTS[bit.name.lower()] for bit in self.fault_bits}

    def reserved_mask(self, register: Register) -> int:
        return 0xFF - sum(each.mask for each in self.fields if each.register == register)

    def plan_settings(self, setup: Setup) -> Plan:
        return {self.settings[key]: code for key, code in {**self.always, **setup.codes}.items()}

    def scales(self, setup: Setup) -> dict[str, Scale]:
        return {bank.name: self.scale(setup, bank) for bank in setup.banks}

    def fader_step(self, want: Want, light: str, ideal_s: float) -> float:
        """The time for a step of the chip's own fader that comes nearest to the ideal."""
        return min(self.fader_steps(want, light), key=lambda step_s: abs(math.log(step_s / ideal_s)))

    def check_effect(self, setup: Setup, light: str, effect: Effect, others: Mapping[str, Output]) -> Effect:
        """The effect as the chip would run it beside the other lights' outputs. Raises RefusedError."""
        raise UnsupportedError(f"the {self.model.upper()} has no effects")

    def conflicts(self, setup: Setup) -> Iterator[tuple[str, str]]:
        """Each profile key that is valid alone but not with the others, and why."""
        return iter(())

    def uses_set_resistor(self, image: Image) -> bool:
        return False

    def read_level(self, image: Image) -> tuple[Scale, int] | None:
        """A live chip's level, where its registers alone say what that means."""
        return None

    @abstractmethod
    def scale(self, setup: Setup, bank: Bank) -> Scale: ...

    @abstractmethod
    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        """The step times, in seconds, that the light may use now."""

    @abstractmethod
    def plan(self, want: Want) -> Plan: ...

    @abstractmethod
    def review(self, setup: Setup) -> Iterator[Finding]: ...

    @abstractmethod
    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        """The strings and current code of each light, as far as a live chip's registers prove them."""

    @abstractmethod
    def driver(self, host: Host, identify: Identify) -> Device: ...
