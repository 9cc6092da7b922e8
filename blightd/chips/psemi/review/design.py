"""A board's operating point, worked out from its profile."""

import math
from dataclasses import dataclass
from functools import cached_property

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.review import currents
from blightd.chips.setup import Bank, Setup
from blightd.chips.tables import Value, magnitudes
from blightd.chips.units import amperes

# The ARC3C0845's Table 6.
AUTO_IS_3X_FROM_VOLTS = 38
AUTO_IS_3X_FROM_GAIN = 3.5


@dataclass(frozen=True)
class Design:
    """A setting that the profile omits is taken at its power-on value."""

    chip: PsemiChip
    setup: Setup

    def value(self, key: str) -> Value | None:
        setting = self.chip.settings.get(key)
        return (setting.table or {})[self.chip.code(self.setup, key)] if setting else None

    def amount(self, key: str) -> float:
        return magnitudes(self.chip.settings[key].table or {})[self.chip.code(self.setup, key)]

    def offered(self, key: str) -> list[float]:
        setting = self.chip.settings.get(key)
        return sorted(magnitudes(setting.table or {}).values()) if setting else []

    @property
    def bank(self) -> Bank:
        return self.setup.banks[0]

    @property
    def follows_pin_alone(self) -> bool:
        return self.value("dimming.source") in ("pwm", "direct-pwm")

    @cached_property
    def full_amperes(self) -> float:
        """In one sink at the top level, trim included."""
        return currents(self.setup)[self.bank.current_code] * (1 + self.amount("current_trim") / 100)

    @cached_property
    def sink_amperes(self) -> float:
        """The most that one sink carries, once the LEDs' rating holds the level down."""
        rating = self.bank.leds and self.bank.leds.max_amperes
        return min(self.full_amperes, rating) if rating and not self.follows_pin_alone else self.full_amperes

    @property
    def load_amperes(self) -> float:
        return self.sink_amperes * len(self.bank.strings)

    @property
    def load_sum(self) -> str:
        return f"{len(self.bank.strings)} × {amperes(self.sink_amperes)} = {amperes(self.load_amperes)}"

    def share_for(self, load_amperes: float) -> float:
        """The share of the full current at which the load is this."""
        return load_amperes / self.full_amperes / len(self.bank.strings)

    @cached_property
    def output_volts(self) -> float:
        """At the LEDs' highest voltage. 0 if the profile does not give them."""
        leds = self.bank.leds
        return leds.highest_string_volts + self.chip.ratings.headroom_volts if leds else 0

    @cached_property
    def lowest_output_volts(self) -> float:
        leds = self.bank.leds
        return leds.lowest_string_volts + self.chip.ratings.headroom_volts if leds else 0

    @property
    def watts(self) -> float:
        return self.output_volts * self.load_amperes

    def vx_volts(self, supply_volts: float) -> tuple[float, float]:
        """The lowest and the highest output of the boost stage, which the charge pump multiplies."""
        low, high, ratio = self.lowest_output_volts, self.output_volts, self.value("charge_pump.ratio")
        turn = min(AUTO_IS_3X_FROM_VOLTS, supply_volts * AUTO_IS_3X_FROM_GAIN)
        turn = turn if ratio == "auto" else 0 if ratio == "3x" else math.inf
        at_2x = [low / 2, min(high, turn) / 2] if low < turn else []
        at_3x = [max(low, turn) / 3, high / 3] if high >= turn else []
        return min(at_2x + at_3x), max(at_2x + at_3x)
