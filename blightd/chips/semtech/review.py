"""Checks a board's design against a Semtech chip's ratings."""

from collections.abc import Iterator

from blightd.chips.review import Finding, currents, lower_current, review_rating, review_supply
from blightd.chips.setup import Setup
from blightd.chips.units import amperes, volts

LDO_DROPOUT_VOLTS = 0.2
RATED_OUTPUT_VOLTS = 4.2
LOWEST_OVP_VOLTS = 5.3
FULL_LOAD_SUPPLY_VOLTS = 3.2
LOW_SUPPLY_AMPERES = 0.08
SINK_DROPOUT_VOLTS = 0.06
SINK_MAX_VOLTS = 4.2


def review_sc653(setup: Setup) -> Iterator[Finding]:
    yield from _common(setup)
    (bank,) = setup.banks
    if bank.leds and (string := bank.leds.in_series * bank.leds.forward_volts) > RATED_OUTPUT_VOLTS:
        yield Finding(
            "error" if string >= LOWEST_OVP_VOLTS else "warning",
            "leds.in_series",
            f"the string's {volts(string)} is above the charge pump's rated {volts(RATED_OUTPUT_VOLTS)}, "
            f"and its OVP trips from {volts(LOWEST_OVP_VOLTS)}: use one LED of a lower voltage on each sink",
        )
    load = currents(setup)[bank.current_code] * len(bank.strings)
    if setup.supply_volts and setup.supply_volts[0] < FULL_LOAD_SUPPLY_VOLTS and load > LOW_SUPPLY_AMPERES:
        yield Finding(
            "warning",
            "supply.min",
            f"the load of {amperes(load)} is near the chip's 100 mA, which is guaranteed only above "
            f"{volts(FULL_LOAD_SUPPLY_VOLTS)}: {lower_current(setup, LOW_SUPPLY_AMPERES / load)}",
        )


def review_sc668(setup: Setup) -> Iterator[Finding]:
    yield from _common(setup)
    for bank in setup.banks:
        if bank.leds and setup.supply_volts:
            string = bank.leds.in_series * bank.leds.forward_volts
            needs = f"{bank.name}: the chip has no boost, and {volts(string)} + {volts(SINK_DROPOUT_VOLTS)} dropout"
            fix = "use LEDs of a lower voltage"
            yield from _headroom(setup, "leds", string + SINK_DROPOUT_VOLTS, needs, fix)
            if (sink := setup.supply_volts[1] - string) > SINK_MAX_VOLTS:
                yield Finding(
                    "warning",
                    "leds",
                    f"{bank.name}: the sinks see {volts(setup.supply_volts[1])} − {volts(string)} = "
                    f"{volts(sink)}, above their {volts(SINK_MAX_VOLTS)}: lower the LEDs' supply",
                )


def _common(setup: Setup) -> Iterator[Finding]:
    yield from review_supply(setup, 2.9, 5.5)
    for bank in setup.banks:
        yield from review_rating(setup, bank)
        if bank.leds:
            string = bank.leds.in_series * bank.leds.forward_volts
            load = currents(setup)[bank.current_code] * len(bank.strings)
            yield Finding(
                "note",
                "leds",
                f"{bank.name}: string {bank.leds.in_series} × {volts(bank.leds.forward_volts)} = "
                f"{volts(string)}; power {volts(string)} × {amperes(load)} = {string * load:.2f} W",
            )
    for number, output in setup.ldos.items():
        needs = f"{volts(output)} + {volts(LDO_DROPOUT_VOLTS)} dropout"
        yield from _headroom(setup, f"ldos.{number}", output + LDO_DROPOUT_VOLTS, needs, "choose a lower voltage")


def _headroom(setup: Setup, key: str, needed: float, arithmetic: str, fix: str) -> Iterator[Finding]:
    if setup.supply_volts and needed > setup.supply_volts[0] + 1e-9:
        never = needed > setup.supply_volts[1]
        supply = f"{'highest' if never else 'lowest'}, {volts(setup.supply_volts[never])}"
        message = f"{arithmetic} = {volts(needed)} is above the supply at its {supply}: {fix}, or raise the supply"
        yield Finding("error" if never else "warning", key, message)
