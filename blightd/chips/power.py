"""Estimates what a chip draws, and how much of that heats it. The LDOs' loads are not known, and are left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from blightd.chips.setup import Leds

Range = tuple[float, float]


class Load(NamedTuple):
    leds: Leds
    amperes: float
    """In all of the light's sinks together."""


class Power(NamedTuple):
    led_watts: float
    input_watts: float
    supply_volts: float

    @property
    def loss_watts(self) -> float:
        return self.input_watts - self.led_watts


class Converter(Protocol):
    def worst(self, loads: list[Load], supply: Range) -> Power:
        """Returns the operating point, within the ranges of the supply and the LEDs, with the highest loss."""


@dataclass(frozen=True)
class Boost:
    efficiency: float
    """The LEDs' power over the input power, in the datasheet's thermal example."""
    at_volts: float
    """That example's supply."""

    def efficiency_at(self, supply_volts: float) -> float:
        """Below the example's supply, the loss grows with the input current. A higher supply gets no credit."""
        return 1 / (1 + (1 / self.efficiency - 1) * max(1, self.at_volts / supply_volts))

    def worst(self, loads: list[Load], supply: Range) -> Power:
        watts = sum(leds.highest_string_volts * amperes for leds, amperes in loads)
        return Power(watts, watts / self.efficiency_at(supply[0]), supply[0])


@dataclass(frozen=True)
class Sinks:
    """The sinks drop whatever the LEDs leave of their supply."""

    quiescent_amperes: float

    def worst(self, loads: list[Load], supply: Range) -> Power:
        lit = drawn = 0.0
        for leds, amperes in loads:
            anodes = (leds.anode_volts or supply)[1]
            lit += min(leds.lowest_string_volts, anodes) * amperes
            drawn += anodes * amperes
        return Power(lit, drawn + self.quiescent_amperes * supply[1] * bool(drawn), supply[1])


@dataclass(frozen=True)
class ChargePump:
    """The input current is the output's times the ratio, so the loss peaks just before each change to a lower one."""

    quiescent_amperes: Mapping[float, float]
    """By ratio, lowest first."""
    margin_volts: Mapping[float, float]
    """How far the ratio times a rising supply must be above the LEDs for the chip to take that ratio."""

    def worst(self, loads: list[Load], supply: Range) -> Power:
        ((leds, amperes),) = loads
        points, volts = [], supply[1]
        for ratio, quiescent in self.quiescent_amperes.items():
            drawn = volts * (ratio * amperes + quiescent * bool(amperes))
            points.append(Power(min(leds.lowest_string_volts, ratio * volts) * amperes, drawn, volts))
            if ratio in self.margin_volts:
                volts = min(volts, (leds.highest_string_volts + self.margin_volts[ratio]) / ratio)
            if volts < supply[0]:
                break
        return max(points, key=lambda point: point.loss_watts)
