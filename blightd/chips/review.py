"""Design checks that every chip shares. A finding shows its arithmetic and its fix."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from blightd.chips.description import Description, description_of
from blightd.chips.setup import Bank, Setup
from blightd.chips.tables import magnitudes
from blightd.chips.units import Quantity, amperes, volts

FLOAT_SLACK = 1.000001
PIN_FREQUENCY = "dimming.pin_frequency"


class Finding(NamedTuple):
    severity: str
    """error: cannot work, or would overdrive the LEDs. warning: a thin margin, or not as recommended. note."""
    key: str
    message: str
    held: tuple[str, int] | None = None
    """The light and the level that the message ends on. Only the light's curve can add what percent that is."""


def exceeds(amount: float, limit: float | None) -> bool:
    return limit is not None and amount > limit * FLOAT_SLACK


def currents(setup: Setup) -> dict[int, float]:
    return magnitudes(description_of(setup).current.table_for(setup.values) or {})


def bank_key(setup: Setup, bank: Bank, key: str) -> str:
    return f"banks.{bank.name}.{key}" if isinstance(setup.chip, Description) and setup.chip.layouts else key


def lower_current(setup: Setup, share: float, bank: Bank | None = None) -> str:
    """The fix that brings a light's current down to this share of what it is."""
    offered = currents(setup)
    most = offered[(bank or setup.banks[0]).current_code] * share
    fitting = [current for current in offered.values() if current and not exceeds(current, most)]
    return f"set max_current: {amperes(max(fitting))}" if fitting else "no max_current of this chip is low enough"


def review_pin_frequency(setup: Setup, key: str, role: str, lowest: float, highest: float) -> Iterator[Finding]:
    given, takes = setup.values.get(PIN_FREQUENCY), f"{Quantity(lowest, 'Hz')} to {Quantity(highest, 'Hz')}"
    if not isinstance(given, Quantity):
        yield Finding("note", key, f"{role}; its frequency must be {takes}: give {PIN_FREQUENCY} to check it")
    elif not lowest <= given.value <= highest:
        yield Finding("error", PIN_FREQUENCY, f"{given} is outside the PWM pin's {takes}: change the PWM's period")


def review_supply(setup: Setup) -> Iterator[Finding]:
    lowest, highest = description_of(setup).supply_volts
    if setup.supply_volts and not lowest <= setup.supply_volts[0] <= setup.supply_volts[1] <= highest:
        low, high = map(volts, setup.supply_volts)
        yield Finding(
            "error",
            "supply",
            f"{low} to {high} is outside the chip's {volts(lowest)} to {volts(highest)}: change the supply",
        )


def review_rating(
    setup: Setup, bank: Bank, trim_percent: float = 0, beyond_the_level: tuple[str, str] | None = None
) -> Iterator[Finding]:
    """`beyond_the_level` is why the level cannot bound this chip's current, with any setting that lets it."""
    leds, nominal = bank.leds, currents(setup)[bank.current_code]
    full = nominal * (1 + trim_percent / 100)
    if not leds or not leds.rating_amperes or not leds.max_amperes or not exceeds(full, leds.max_amperes):
        return
    amount = f"{amperes(nominal)} + {trim_percent:g}% trim" if trim_percent else f"{amperes(nominal)}"
    if leds.parallel_sinks > 1:
        amount = f"{leds.parallel_sinks} sinks × {f'({amount})' if trim_percent else amount}"
    if trim_percent or leds.parallel_sinks > 1:
        amount += f" = {amperes(full * leds.parallel_sinks)}"
    excess = f"{amount} is above the LEDs' rating of {amperes(leds.rating_amperes)}"
    fix = lower_current(setup, leds.max_amperes / full, bank)
    if not exceeds(nominal, leds.max_amperes):
        fix = f"{fix}, or lower current_trim" if fix.startswith("set") else "lower current_trim"
    key, scale = bank_key(setup, bank, "max_current"), setup.chip.scale(setup, bank)
    level = scale.maximum if scale.rated is None else scale.rated

    def current_at(level: int) -> str:
        each = scale.currents[level] if scale.currents else full * level / scale.maximum
        return str(amperes(each * leds.parallel_sinks))

    if beyond_the_level:
        reason, setting = beyond_the_level
        fix += f"; to let blightd limit it, set {setting}" * bool(setting)
        yield Finding("error", key, f"{excess}, and {reason}: {fix}")
    elif level < scale.lowest_lit:
        lowest = "so is the lowest lit level" + f", at {current_at(scale.lowest_lit)}" * (not scale.logarithmic)
        yield Finding("error", key, f"{excess}, and {lowest}: {fix}")
    else:
        outcome = f"as it is, the light is limited to {current_at(level)},"
        if scale.logarithmic:
            outcome = "the logarithmic curve is not published, so measure the current: by blightd's guess at it, "
            outcome += "the light is limited to"
        yield Finding(
            "warning", key, f"{excess}: {fix}; {outcome} level {level} of {scale.maximum}", (bank.name, level)
        )


def review_parallel(setup: Setup, bank: Bank) -> Iterator[Finding]:
    """For a chip whose datasheet is silent on it."""
    if bank.leds and bank.leds.parallel_sinks > 1:
        message = f"the {setup.chip.model.upper()}'s datasheet does not say that sinks may be tied: ask its maker"
        yield Finding("note", bank_key(setup, bank, "leds.parallel_sinks"), message)


def without_effect(reason: str, remedy: str = "") -> str:
    return f"has no effect, since {reason}: remove it" + f", or {remedy}" * bool(remedy)


def review_unused(setup: Setup, keys: Iterable[str], reason: str, remedy: str = "") -> Iterator[Finding]:
    """A key that only restates what the chip would hold anyway, as `init --from-chip` writes them, misleads less."""
    chip = description_of(setup)
    for key in keys:
        if key in setup.codes:
            restates = setup.codes[key] == chip.always.get(key, chip.settings[key].get(chip.defaults))
            yield Finding("note" if restates else "warning", key, without_effect(reason, remedy))
