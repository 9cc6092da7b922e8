"""A chip's power and junction temperature at full brightness, and the current at which it stays cool enough."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from blightd.chips.description import Description, description_of
from blightd.chips.power import Load, Power
from blightd.chips.review import Finding, currents
from blightd.chips.scale import Scale
from blightd.chips.setup import Setup
from blightd.chips.units import amperes

JUNCTION_LIMIT_C = 125

Maximum = Callable[[str, Scale], int]
"""Returns the level of a light's `maximum` on a scale."""


class Heat(NamedTuple):
    power: Power
    theta_ja: float
    ambient_c: float | None

    @property
    def rise_c(self) -> float:
        return self.theta_ja * self.power.loss_watts

    @property
    def junction_c(self) -> float | None:
        return None if self.ambient_c is None else self.ambient_c + self.rise_c

    @property
    def is_too_hot(self) -> bool:
        return (self.junction_c or 0) > JUNCTION_LIMIT_C

    @property
    def arithmetic(self) -> str:
        rise = f"{self.theta_ja:g} °C/W × {self.power.loss_watts:.3f} W"
        if self.ambient_c is None:
            return f"{rise} = {self.rise_c:.1f} °C above the ambient temperature"
        return f"{self.ambient_c:g} °C + {rise} = {self.junction_c:.1f} °C"


def power_at(setup: Setup, shown: Mapping[str, tuple[Scale, int]]) -> Power | None:
    """Returns the estimate for these levels, or None if the profile does not give the LEDs. A light that is not
    listed is off."""
    chip, loads = setup.chip, []
    if not isinstance(chip, Description):
        return None
    for bank in setup.banks:
        if not bank.leds:
            return None
        each = chip.sink_amperes(setup, *shown[bank.name]) if bank.name in shown else 0
        loads.append(Load(bank.leds, each * len(bank.strings)))
    return chip.converter.worst(loads, setup.supply_volts or chip.supply_volts)


def full_heat(setup: Setup, model: str, maximum: Maximum) -> Heat | None:
    """Only the limits that never lift count: the rating, and `maximum` unless other programs write the device too."""
    shown = {
        name: (scale, scale.within_rating(scale.maximum if setup.device else maximum(name, scale)))
        for name, scale in setup.chip.scales(setup).items()
    }
    power = power_at(setup, shown)
    return power and Heat(power, description_of(setup).theta_ja[model], setup.ambient_c)


def safe_current(setup: Setup, model: str, maximum: Maximum) -> float | None:
    """Returns the highest of the chip's currents that keeps it cool enough, if no light has more."""
    for code, current in sorted(currents(setup).items(), reverse=True):
        banks = tuple(replace(bank, current_code=min(code, bank.current_code)) for bank in setup.banks)
        heat = full_heat(replace(setup, banks=banks), model, maximum) if current else None
        if heat and not heat.is_too_hot:
            return current
    return None


def review_heat(setup: Setup, model: str, maximum: Maximum) -> Iterator[Finding]:
    heat = full_heat(setup, model, maximum)
    if not heat or not heat.is_too_hot:
        return
    fix = "no max_current of this chip is low enough: lower light.maximum, or cool the board"
    if current := safe_current(setup, model, maximum):
        fix = f"set max_current: {amperes(current)}" + ", in each light that has more" * (len(setup.banks) > 1)
    message = f"at full brightness the junction reaches about {heat.arithmetic}, above its {JUNCTION_LIMIT_C} °C"
    yield Finding("error", "ambient.max", f"{message}: {fix}")
