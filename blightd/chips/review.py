"""Design checks that every chip shares. A finding shows its arithmetic and its fix."""

from collections.abc import Iterator
from typing import NamedTuple

from blightd.chips.setup import Bank, Setup
from blightd.chips.tables import magnitudes
from blightd.chips.units import amperes, volts


class Finding(NamedTuple):
    severity: str
    """error: cannot work, or would overdrive the LEDs. warning: a thin margin, or not as recommended. note."""
    key: str
    message: str


def currents(setup: Setup) -> dict[int, float]:
    return magnitudes(setup.chip.current.table_for(setup.values) or {})


def review_supply(setup: Setup, lowest: float, highest: float) -> Iterator[Finding]:
    if setup.supply_volts and not lowest <= setup.supply_volts[0] <= setup.supply_volts[1] <= highest:
        low, high = map(volts, setup.supply_volts)
        yield Finding(
            "error",
            "supply",
            f"{low} to {high} is outside the chip's {volts(lowest)} to {volts(highest)}: change the supply",
        )


def review_rating(setup: Setup, bank: Bank, trim_percent: float = 0) -> Iterator[Finding]:
    if not bank.leds or not (rating := bank.leds.max_amperes):
        return
    offered, gain = currents(setup), 1 + trim_percent / 100
    nominal = offered[bank.current_code]
    if nominal * gain > rating * 1.000001:
        amount = f"{amperes(nominal)}"
        amount += f" + {trim_percent:g}% trim = {amperes(nominal * gain)}" if trim_percent else ""
        safe = [current for current in offered.values() if 0 < current * gain <= rating * 1.000001]
        fix = f"set max_current: {amperes(max(safe))}" if safe else "no setting is low enough for these LEDs"
        fix += ", or lower current_trim" if trim_percent else ""
        key = f"banks.{bank.name}.max_current" if setup.chip.layouts else "max_current"
        yield Finding("error", key, f"{amount} is above the LEDs' rating of {amperes(rating)}: {fix}")
