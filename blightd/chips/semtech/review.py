"""Checks a board's design against a Semtech chip's ratings."""

from collections.abc import Iterator

from blightd.chips.review import (
    Finding,
    bank_key,
    currents,
    exceeds,
    lower_current,
    review_parallel,
    review_pin_frequency,
    review_rating,
    review_supply,
    review_unused,
)
from blightd.chips.semtech.sc668 import place
from blightd.chips.setup import Bank, Leds, Setup
from blightd.chips.units import amperes, volts

LDO_DROPOUT_VOLTS = 0.2
LDO_AMPERES = 0.2
HIGHEST_AMBIENT_C = 85
# The SC653.
RATED_OUTPUT_VOLTS = 4.2
LOWEST_OVP_VOLTS = 5.3
FULL_LOAD_SUPPLY_VOLTS = 3.2
LOW_SUPPLY_AMPERES = 0.08
MOST_SPREAD_VOLTS = 1.0
# The SC668: "LED Anode Supply", and the absolute maximum ratings.
SINK_DROPOUT_VOLTS = 0.06
SINK_MAX_VOLTS = 4.2
IDLE_SINK_MAX_VOLTS = 5.5
PIN_ABOVE_INPUT_VOLTS = 0.3
PWM_HERTZ = (200, 50e3)
RISING, FALLING, BRIGHT = "adc.rising_threshold", "adc.falling_threshold", "adc.bright_current"
ADC_CONTROL = "raw.adc_control"


def review_sc653(setup: Setup) -> Iterator[Finding]:
    yield from _common(setup)
    (bank,) = setup.banks
    if bank.leds and (string := bank.leds.highest_string_volts) > RATED_OUTPUT_VOLTS:
        yield Finding(
            "error" if string >= LOWEST_OVP_VOLTS else "warning",
            "leds.in_series",
            f"the string's {volts(string)} is above the charge pump's rated {volts(RATED_OUTPUT_VOLTS)}, "
            f"and its OVP trips from {volts(LOWEST_OVP_VOLTS)}: use one LED of a lower voltage on each sink",
        )
    spread = bank.leds.highest_string_volts - bank.leds.lowest_string_volts if bank.leds else 0
    if len(bank.strings) > 1 and exceeds(spread, MOST_SPREAD_VOLTS):
        message = f"two LEDs may differ by {volts(spread)}, and their currents match only up to "
        message += f"{volts(MOST_SPREAD_VOLTS)} at a low supply: use LEDs of one voltage bin"
        yield Finding("warning", "leds.forward_voltage", message)
    load = _load(setup, bank)
    if setup.supply_volts and setup.supply_volts[0] < FULL_LOAD_SUPPLY_VOLTS and load > LOW_SUPPLY_AMPERES:
        share = LOW_SUPPLY_AMPERES / len(bank.strings) / currents(setup)[bank.current_code]
        yield Finding(
            "warning",
            "supply.min",
            f"the load of {amperes(load)} is near the chip's 100 mA, which is guaranteed only above "
            f"{volts(FULL_LOAD_SUPPLY_VOLTS)}: {lower_current(setup, share)}",
        )
    for number in setup.ldos:
        yield Finding("note", f"ldos.{number}", f"LDO{number} stays off unless its ENL{number} pin is high")


def review_sc668(setup: Setup) -> Iterator[Finding]:
    yield from _common(setup)
    for bank in setup.banks:
        if bank.leds:
            yield from _anodes(setup, bank, bank.leds)
    if len(setup.banks) == 1:
        yield from review_unused(setup, ["banks_in_group_1"], "a lone light shares its timing with no other")
    if setup.codes.get(ADC_CONTROL) and 4 not in setup.ldos:
        yield Finding("warning", ADC_CONTROL, "the ADC works only while LDO4, its reference, is on: give ldos.4")
    placement = place(setup)
    first = min(setup.banks, key=lambda bank: placement.banks[bank.name])
    yield from _light_sensing(setup, first)
    if placement.in_bank_1:
        role = f"unless raw.pwm_bypass bypasses it, the PWM pin scales bank 1, so {first.name} is dark"
        role += " there" * (len(placement.banks[first.name]) > 1) + " while it is low: tie it high, or drive it"
        yield from review_pin_frequency(setup, "raw.pwm_bypass", role, *PWM_HERTZ)
    if placement.in_bank_1 and len(placement.banks[first.name]) > 1:
        spans = f"{first.name} is {placement.numbers(first.name)}"
        yield Finding("note", f"banks.{first.name}.strings", f"{spans}, which blightd sets one after the other")
        if BRIGHT in setup.codes and setup.codes.get(ADC_CONTROL) != 0:
            message = f"{spans}, but only bank 1 switches in bright light, so it would be uneven: use light.auto"
            yield Finding("warning", BRIGHT, message)


def _load(setup: Setup, bank: Bank) -> float:
    scale = setup.chip.scale(setup, bank)
    return (scale.currents or ())[scale.maximum if scale.rated is None else scale.rated] * len(bank.strings)


def _common(setup: Setup) -> Iterator[Finding]:
    for bank in setup.banks:
        if bank.leds:
            string, load = bank.leds.highest_string_volts, _load(setup, bank)
            yield Finding(
                "note",
                "leds",
                f"{bank.name}: string {bank.leds.in_series} × {volts(bank.leds.forward_volts[1])} = "
                f"{volts(string)}; power {volts(string)} × {amperes(load)} = {string * load:.2f} W",
            )
        yield from review_rating(setup, bank)
        yield from review_parallel(setup, bank)
    yield from review_supply(setup)
    if (setup.ambient_c or 0) > HIGHEST_AMBIENT_C:
        message = f"{setup.ambient_c:g} °C is above the chip's recommended {HIGHEST_AMBIENT_C} °C: cool the board"
        yield Finding("warning", "ambient.max", message)
    if setup.ldos and setup.supply_volts:
        watts = sum(max(0, setup.supply_volts[1] - output) for output in setup.ldos.values()) * LDO_AMPERES
        message = (
            f"the estimate of the loss leaves out their loads, which add {watts:.2f} W at {amperes(LDO_AMPERES)} each"
        )
        yield Finding("note", "ldos", message)
    for number, output in setup.ldos.items():
        needs = f"{volts(output)} + {volts(LDO_DROPOUT_VOLTS)} dropout"
        fix = "choose a lower voltage, or raise the supply"
        yield from _headroom(setup.supply_volts, f"ldos.{number}", output + LDO_DROPOUT_VOLTS, needs, fix)


def _headroom(
    supply: tuple[float, float] | None, key: str, needed: float, arithmetic: str, fix: str
) -> Iterator[Finding]:
    if supply and exceeds(needed, supply[0]):
        never = exceeds(needed, supply[1])
        extreme = f"{'highest' if never else 'lowest'}, {volts(supply[never])}"
        message = f"{arithmetic} = {volts(needed)} is above the supply at its {extreme}: {fix}"
        yield Finding("error" if never else "warning", key, message)


def _anodes(setup: Setup, bank: Bank, leds: Leds) -> Iterator[Finding]:
    supply, string = leds.anode_volts or setup.supply_volts, leds.highest_string_volts
    if not supply:
        return
    key = bank_key(setup, bank, "leds.anode_supply") if leds.anode_volts else "leds"
    needs = f"{bank.name}: the chip has no boost, and {volts(string)} + {volts(SINK_DROPOUT_VOLTS)} dropout"
    remedy = "raise anode_supply" if leds.anode_volts else "feed them from a higher rail, given as leds.anode_supply"
    yield from _headroom(supply, key, string + SINK_DROPOUT_VOLTS, needs, f"use LEDs of a lower voltage, or {remedy}")
    sink = supply[1] - leds.lowest_string_volts
    sees = f"{bank.name}: the sinks see {volts(supply[1])} − {volts(leds.lowest_string_volts)} = {volts(sink)}"
    if exceeds(sink, SINK_MAX_VOLTS):
        severity = "error" if exceeds(sink, IDLE_SINK_MAX_VOLTS) else "warning"
        yield Finding(severity, key, f"{sees}, above their {volts(SINK_MAX_VOLTS)}: lower the LEDs' supply")
    elif leds.anode_volts and setup.supply_volts and exceeds(sink, setup.supply_volts[0] + PIN_ABOVE_INPUT_VOLTS):
        most = f"the chip's input, {volts(setup.supply_volts[0])}, + {volts(PIN_ABOVE_INPUT_VOLTS)}"
        yield Finding("warning", key, f"{sees}, above a pin's absolute maximum of {most}: lower the LEDs' supply")
    elif leds.anode_volts and exceeds(supply[1], IDLE_SINK_MAX_VOLTS):
        yield Finding(
            "warning",
            key,
            f"{bank.name}: a sink that is off floats towards the anodes' {volts(supply[1])}, and may reach only "
            f"{volts(IDLE_SINK_MAX_VOLTS)}: lower the LEDs' supply, or clamp the sinks",
        )


def _light_sensing(setup: Setup, bank: Bank) -> Iterator[Finding]:
    """Above the rising threshold bank 1 goes to its target current. All three registers power up at 0."""
    codes, values = setup.codes, setup.values
    given = [key for key in (RISING, FALLING) if key in codes]
    darkens = f"bright light takes {bank.name} to its target current, which powers up at 0 mA, and so switches it off"
    fix = f"set {BRIGHT}: {amperes(_load(setup, bank) / len(bank.strings))}"
    if codes.get(ADC_CONTROL) == 0:
        yield from review_unused(setup, [RISING, FALLING, BRIGHT], f"{ADC_CONTROL}: 0 leaves the ADC as at power-up")
        return
    if BRIGHT not in codes:
        if given:
            yield Finding("warning", BRIGHT, f"{darkens}: {fix}")
        elif ADC_CONTROL in codes:
            yield Finding("note", BRIGHT, f"if {ADC_CONTROL} switches light sensing on, {darkens}: {fix}")
    elif not codes[BRIGHT]:
        yield Finding("warning", BRIGHT, f"bright light switches {bank.name} off: unless that is meant, {fix}")
    elif bank.leds and exceeds(currents(setup)[codes[BRIGHT]], bank.leds.max_amperes):
        yield Finding("warning", BRIGHT, f"{values[BRIGHT]} is above the LEDs' rating, so blightd lowers it: {fix}")
    if len(given) == 2 and codes[FALLING] > codes[RISING]:
        yield Finding(
            "warning",
            FALLING,
            f"{values[FALLING]} is above the rising threshold of {values[RISING]}, so an input between them counts "
            f"as both bright and dark, and {bank.name} may flicker: swap them",
        )
    if given or BRIGHT in codes:
        for key, outcome in ((RISING, "any light counts as bright"), (FALLING, "no light counts as dark again")):
            if key not in codes:
                yield Finding("warning", key, f"is not given, and at the 0 V that it powers up at, {outcome}: give it")
        if ADC_CONTROL not in codes:
            message = "the adc keys have no effect unless firmware has switched the ADC on: give it"
            yield Finding("warning", ADC_CONTROL, f"is not given, so {message}, from the full datasheet")
