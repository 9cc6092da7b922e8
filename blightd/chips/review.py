"""Design checks that every chip shares. A finding shows its arithmetic and its fix."""

from collections.abc import Iterator
from typing import NamedTuple

from blightd.chips.banks import BankedChip
from blightd.chips.description import description_of
from blightd.chips.setup import Bank, Setup
from blightd.chips.tables import magnitudes
from blightd.chips.units import amperes, volts


class Finding(NamedTuple):
    severity: str
    """error: cannot work, or would overdrive the LEDs. warning: a thin margin, or not as recommended. note."""
    key: str
    message: str


def currents(setup: Setup) -> dict[int, float]:
    return magnitudes(description_of(setup).current.table_for(setup.values) or {})


def lower_current(setup: Setup, share: float, bank: Bank | None = None) -> str:
    """The fix that brings a light's current down to this share of what it is."""
    offered = currents(setup)
    most = offered[(bank or setup.banks[0]).current_code] * share * 1.000001
    fitting = [current for current in offered.values() if 0 < current <= most]
    return f"set max_current: {amperes(max(fitting))}" if fitting else "no max_current of this chip is low enough"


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
    nominal, gain = currents(setup)[bank.current_code], 1 + trim_percent / 100
    if nominal * gain > rating * 1.000001:
        amount = f"{amperes(nominal)}"
        amount += f" + {trim_percent:g}% trim = {amperes(nominal * gain)}" if trim_percent else ""
        fix = lower_current(setup, rating / nominal / gain, bank)
        fix += ", or lower current_trim" if trim_percent else ""
        key = f"banks.{bank.name}.max_current" if isinstance(setup.chip, BankedChip) else "max_current"
        yield Finding("error", key, f"{amount} is above the LEDs' rating of {amperes(rating)}: {fix}")
