"""Checks a board's design against a pSemi chip's ratings."""

from collections.abc import Iterator

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.review import Finding, currents, lower_current, review_rating, review_supply
from blightd.chips.setup import Setup
from blightd.chips.tables import Value, magnitudes
from blightd.chips.units import amperes, volts

OVP_TOLERANCE = 0.05
OVP_MARGIN_VOLTS = 1.0
EFFICIENCY = 0.88
RATIO_AT_3X = 3.2
MOST_VOLTS_AT_2X = 40
AUTO_IS_3X_FROM_VOLTS = 38


def review(chip: PsemiChip, setup: Setup) -> Iterator[Finding]:
    (bank,) = setup.banks
    trim = _amount(chip, setup, "current_trim")
    each = currents(setup)[bank.current_code] * (1 + trim / 100)
    load = each * len(bank.strings)
    yield from review_supply(setup, *chip.ratings.supply_volts)
    yield from review_rating(setup, bank, trim)
    yield from _load(chip, setup, load, f"{len(bank.strings)} × {amperes(each)} = {amperes(load)}")
    yield from _advice(chip, setup)
    if not bank.leds:
        return
    yield from _power_up(chip, bank.leds.max_amperes)
    headroom = chip.ratings.headroom_volts
    output = bank.leds.in_series * bank.leds.forward_volts + headroom
    yield Finding(
        "note",
        "leds",
        f"output {bank.leds.in_series} × {volts(bank.leds.forward_volts)} + {volts(headroom)} headroom = "
        f"{volts(output)}; power {volts(output)} × {amperes(load)} = {output * load:.2f} W",
    )
    yield from _output(chip, setup, output, output * load)
    yield from _ovp(chip, setup, output)
    yield from _charge_pump(chip, setup, output)
    yield from _boost_limit(chip, setup, output * load)


def _value(chip: PsemiChip, setup: Setup, key: str) -> Value | None:
    return (chip.settings[key].table or {})[chip.code(setup, key)] if key in chip.settings else None


def _amount(chip: PsemiChip, setup: Setup, key: str) -> float:
    return magnitudes(chip.settings[key].table or {})[chip.code(setup, key)]


def _load(chip: PsemiChip, setup: Setup, load: float, total: str) -> Iterator[Finding]:
    ratings = chip.ratings
    if load > ratings.trip_amperes:
        trip, fix = amperes(ratings.trip_amperes), lower_current(setup, ratings.trip_amperes / load)
        yield Finding("error", "max_current", f"{total}, and the output may trip from {trip}: {fix}")
    elif ratings.load_amperes and load > ratings.load_amperes * 1.01:
        rated, fix = amperes(ratings.load_amperes), lower_current(setup, ratings.load_amperes / load)
        yield Finding("warning", "max_current", f"{total} is above the guaranteed load of {rated}: {fix}")
    advised = dict(ratings.pump_load_amperes)
    frequency = str(_value(chip, setup, "charge_pump.frequency"))
    if load > advised.get(frequency, load) * 1.001:
        better = next(name for name, most in advised.items() if load <= most)
        message = f"{total}, and {frequency} is advised up to {amperes(advised[frequency])}: "
        message += f"set charge_pump.frequency: {better}"
        yield Finding("warning", "charge_pump.frequency", message)


def _advice(chip: PsemiChip, setup: Setup) -> Iterator[Finding]:
    # The gain that each datasheet recommends is its chip's default.
    gain = chip.settings.get("boost.loop_gain")
    if gain and chip.code(setup, "boost.loop_gain") != (advised := gain.get(chip.defaults)):
        value = gain.describe(advised, {})
        message = f"the datasheet's compensation parts are for {value}: set boost.loop_gain: {value}"
        yield Finding("warning", "boost.loop_gain", message)
    start, ovp = _amount(chip, setup, "boost.start_voltage"), _amount(chip, setup, "boost.ovp")
    if start >= ovp:
        offered = magnitudes(chip.settings["boost.start_voltage"].table or {}).values()
        fix = f"set boost.start_voltage: {volts(max(each for each in offered if each < ovp * (1 - OVP_TOLERANCE)))}"
        message = f"the output starts towards {volts(start)}, past the OVP at {volts(ovp)}: {fix}"
        yield Finding("warning", "boost.start_voltage", message)
    if _value(chip, setup, "dimming.source") in ("pwm", "direct-pwm"):
        message = "the PWM pin alone sets the brightness, so blightd's level has no effect: i2c or both gives it one"
        yield Finding("note", "dimming.source", message)


def _power_up(chip: PsemiChip, rating: float | None) -> Iterator[Finding]:
    default = magnitudes(chip.current.table or {})[chip.current.get(chip.defaults)]
    if chip.strings.get(chip.defaults) and rating and default > rating:
        yield Finding(
            "warning",
            "leds.max_current",
            f"until blightd starts, the PWM pin lights every string at up to {amperes(default)}, above the LEDs' "
            f"rating of {amperes(rating)}: hold PWM low, or store this profile with `blightctl nvm write`",
        )


def _output(chip: PsemiChip, setup: Setup, output: float, watts: float) -> Iterator[Finding]:
    lowest, highest = chip.ratings.output_volts
    if not lowest <= output <= highest:
        yield Finding(
            "error",
            "leds.in_series",
            f"{volts(output)} is outside the chip's output range of {volts(lowest)} to {volts(highest)}: "
            f"use {'more' if output < lowest else 'fewer'} LEDs in series",
        )
    if chip.ratings.watts and watts > chip.ratings.watts:
        fix = lower_current(setup, chip.ratings.watts / watts)
        message = f"{watts:.2f} W is above the guaranteed {chip.ratings.watts:g} W: {fix}"
        yield Finding("warning", "max_current", message)


def _ovp(chip: PsemiChip, setup: Setup, output: float) -> Iterator[Finding]:
    ovp = _amount(chip, setup, "boost.ovp")
    lowest_trip = ovp * (1 - OVP_TOLERANCE)
    if lowest_trip >= output + OVP_MARGIN_VOLTS:
        return
    offered = sorted(magnitudes(chip.settings["boost.ovp"].table or {}).values())
    roomy = [each for each in offered if each * (1 - OVP_TOLERANCE) >= output + OVP_MARGIN_VOLTS]
    enough = [each for each in offered if each > ovp and each * (1 - OVP_TOLERANCE) > output]
    fix = f"set boost.ovp: {volts((roomy or enough)[0])}" if roomy or enough else "use fewer LEDs in series"
    trips = f"OVP may trip at {volts(ovp)} − 5% = {volts(lowest_trip)}"
    if lowest_trip <= output:
        yield Finding("error", "boost.ovp", f"{trips}, below the output of {volts(output)}: {fix}")
    else:
        margin = volts(lowest_trip - output)
        yield Finding("warning", "boost.ovp", f"{trips}, only {margin} above the output: {fix}")


def _charge_pump(chip: PsemiChip, setup: Setup, output: float) -> Iterator[Finding]:
    ratio, key = _value(chip, setup, "charge_pump.ratio"), "charge_pump.ratio"
    needs_3x = ratio is not None and output >= MOST_VOLTS_AT_2X
    if needs_3x and ratio != "3x":
        message = f"at 2×, VX would be {volts(output)} ÷ 2 = {volts(output / 2)}, and its limit is 20 V: set {key}: 3x"
        yield Finding("error" if ratio == "2x" else "warning", key, message)
    if not setup.supply_volts:
        return
    supply = setup.supply_volts[1]

    def excess(divisor: float) -> str:
        return f"the supply's {volts(supply)} is above {volts(output)} ÷ {divisor:.3g} = {volts(output / divisor)}"

    at_3x = ratio == "3x" or needs_3x
    divisor = RATIO_AT_3X if at_3x else chip.ratings.pump_ratio
    advised = RATIO_AT_3X * 1.03 if at_3x else chip.ratings.advised_pump_ratio
    fix = "use more LEDs in series, or a lower supply"
    if at_3x and not needs_3x and supply <= output / chip.ratings.pump_ratio:
        fix = f"set {key}: 2x"
    if supply > output / divisor:
        yield Finding("error", "supply.max", f"{excess(divisor)}, so the chip cannot regulate: {fix}")
    elif supply > output / advised:
        yield Finding("warning", "supply.max", f"{excess(advised)}, which leaves little margin: {fix}")
    elif ratio == "auto" and output >= AUTO_IS_3X_FROM_VOLTS and supply > output / RATIO_AT_3X:
        yield Finding("warning", key, f"auto picks 3× at this output, but {excess(RATIO_AT_3X)}: set {key}: 2x")


def _boost_limit(chip: PsemiChip, setup: Setup, watts: float) -> Iterator[Finding]:
    if not setup.supply_volts:
        return
    key, supply = "boost.current_limit", setup.supply_volts[0]
    limit = chip.ratings.boost_limit_amperes or _amount(chip, setup, key)
    drawn = watts / supply / EFFICIENCY
    if drawn > limit:
        offered = magnitudes(chip.settings[key].table or {}).values() if key in chip.settings else ()
        higher = [each for each in offered if each > drawn]
        fix = f"set {key}: {amperes(min(higher))}" if higher else lower_current(setup, limit / drawn)
        yield Finding(
            "error" if watts / supply > limit else "warning",
            key,
            f"the input draws {watts:.2f} W ÷ {volts(supply)} ÷ {EFFICIENCY} = {drawn:.2f} A, "
            f"above the limit of {amperes(limit)}: {fix}",
        )
