"""The output's voltage: its range, its over-voltage protection, and what the charge pump needs of the supply."""

from collections.abc import Iterator

from blightd.chips.psemi.review.design import AUTO_IS_3X_FROM_VOLTS, Design
from blightd.chips.review import Finding, exceeds, review_supply
from blightd.chips.units import volts

OVP_TOLERANCE = 0.05
OVP_MARGIN_VOLTS = 1.0
LEAST_GAIN_AT_3X = 3.2
MOST_VOLTS_AT_2X = 40
LEAST_VX_GAIN = 1.2
"""Table 2 of all three datasheets."""
OVP, START, RATIO = "boost.ovp", "boost.start_voltage", "charge_pump.ratio"


def review_voltage(design: Design) -> Iterator[Finding]:
    yield from review_supply(design.setup)
    yield from _start(design)
    yield from _ovp_too_high(design)
    if design.output_volts:
        yield from _range(design)
        yield from _ovp_too_low(design)
        yield from _charge_pump(design)


def _lowest_trip(ovp: float) -> float:
    return ovp * (1 - OVP_TOLERANCE)


def _start(design: Design) -> Iterator[Finding]:
    ratings, start, ovp = design.chip.ratings, design.amount(START), design.amount(OVP)
    trip, rated = _lowest_trip(ovp), ratings.output_volts[1]
    if start > ratings.absolute_volts:
        severity, place = "error", f"above its absolute maximum of {volts(ratings.absolute_volts)}"
    elif start > rated:
        severity, place = "warning", f"above its rating of {volts(rated)}"
    elif start >= ovp:
        severity, place = "warning", f"past the OVP at {volts(ovp)}"
    elif start >= trip:
        severity, place = "warning", f"and the OVP may trip at {volts(ovp)} − 5% = {volts(trip)}"
    else:
        return
    safe = max(each for each in design.offered(START) if each < trip and each <= rated)
    yield Finding(severity, START, f"the output starts towards {volts(start)}, {place}: set {START}: {volts(safe)}")


def _range(design: Design) -> Iterator[Finding]:
    lowest, highest = design.chip.ratings.output_volts
    low, high = design.lowest_output_volts, design.output_volts
    for output, is_outside, fix in ((low, low < lowest, "more"), (high, high > highest, "fewer")):
        if is_outside:
            message = f"{volts(output)} is outside the chip's output range of {volts(lowest)} to {volts(highest)}"
            yield Finding("error", "leds.in_series", f"{message}: use {fix} LEDs in series")


def _ovp_too_high(design: Design) -> Iterator[Finding]:
    """An open string is found by letting the output climb to the OVP, so the output must be able to get there."""
    ratings, ovp = design.chip.ratings, design.amount(OVP)
    # At 3×, which auto turns to on the way up, VX's limit lies above every OVP.
    ceiling = 2 * ratings.vx_trip_volts if design.value(RATIO) in (None, "2x") else float("inf")
    stop = f"at 2×, VX's own limit stops the output at 2 × {volts(ratings.vx_trip_volts)} = {volts(ceiling)}"
    usable = [each for each in design.offered(OVP) if each < ovp and _lowest_trip(each) > design.output_volts]
    within = [each for each in usable if each <= min(ceiling, ratings.absolute_volts)]
    certain = [each for each in within if each * (1 + OVP_TOLERANCE) <= min(ceiling, ratings.absolute_volts)]
    roomy = [each for each in certain if _lowest_trip(each) >= design.output_volts + OVP_MARGIN_VOLTS]
    fix = f"set {OVP}: {volts((roomy or within)[-1])}" if within else "use fewer LEDs in series, and a lower OVP"
    if ovp > ceiling:
        message = f"{stop}, before the OVP at {volts(ovp)}, so an open string is never seen: {fix}"
        yield Finding("warning", OVP, message)
    elif ovp > ratings.absolute_volts:
        message = f"an open string takes the output to {volts(ovp)}, above its absolute maximum of "
        yield Finding("warning", OVP, f"{message}{volts(ratings.absolute_volts)}: {fix}")
    elif (highest := ovp * (1 + OVP_TOLERANCE)) > ratings.absolute_volts:
        message = f"an open string can take the output to {volts(ovp)} + 5% = {volts(highest)}, above its absolute "
        message += f"maximum of {volts(ratings.absolute_volts)}"
        if ceiling < ratings.absolute_volts:
            message += f", unless it goes unseen because {stop}"
        # Where no lower setting clears the output, this is the one that the datasheet intends.
        fix = f"set {OVP}: {volts(roomy[-1])}" if roomy else "no lower setting leaves room for this output"
        fix = fix if design.output_volts else "give leds, to see whether a lower setting would do"
        yield Finding("warning" if roomy and design.output_volts else "note", OVP, f"{message}: {fix}")
    elif highest > ceiling:
        message = (
            f"{stop}, and the OVP may lie at {volts(ovp)} + 5% = {volts(highest)}, so an open string can go unseen"
        )
        yield Finding("note", OVP, f"{message}: {fix}")


def _ovp_too_low(design: Design) -> Iterator[Finding]:
    ovp, output = design.amount(OVP), design.output_volts
    trip = _lowest_trip(ovp)
    if trip >= output + OVP_MARGIN_VOLTS:
        return
    enough = [each for each in design.offered(OVP) if each > ovp and _lowest_trip(each) > output]
    enough = [each for each in enough if each <= design.chip.ratings.absolute_volts]
    roomy = [each for each in enough if _lowest_trip(each) >= output + OVP_MARGIN_VOLTS]
    fix = f"set {OVP}: {volts((roomy or enough)[0])}" if enough else "use fewer LEDs in series"
    trips = f"OVP may trip at {volts(ovp)} − 5% = {volts(trip)}"
    if trip <= output:
        yield Finding("error", OVP, f"{trips}, below the output of {volts(output)}: {fix}")
    else:
        yield Finding("warning", OVP, f"{trips}, only {volts(trip - output)} above the output: {fix}")


def _charge_pump(design: Design) -> Iterator[Finding]:
    ratio, output = design.value(RATIO), design.output_volts
    needs_3x = ratio is not None and output >= MOST_VOLTS_AT_2X
    if needs_3x and ratio != "3x":
        message = f"at 2×, VX would be {volts(output)} ÷ 2 = {volts(output / 2)}, and its limit is 20 V"
        yield Finding("error" if ratio == "2x" else "warning", RATIO, f"{message}: set {RATIO}: 3x")
    if not design.setup.supply_volts:
        return
    supply, least_gain_at_2x = design.setup.supply_volts[1], design.chip.ratings.pump_ratio

    def excess(output: float, gain: float) -> str:
        return f"the supply's {volts(supply)} is above {volts(output)} ÷ {gain:.3g} = {volts(output / gain)}"

    # The lowest output at each ratio leaves the supply the least room.
    low = design.lowest_output_volts
    fixed_3x = ratio == "3x" or needs_3x
    auto_3x = ratio == "auto" and output >= AUTO_IS_3X_FROM_VOLTS and not fixed_3x
    low_at_3x = max(low, AUTO_IS_3X_FROM_VOLTS) if auto_3x else low
    times, least_gain = 3 if fixed_3x or auto_3x else 2, LEAST_GAIN_AT_3X if fixed_3x else least_gain_at_2x
    fix = "use more LEDs in series, or a lower supply"
    if times == 3 and not needs_3x and supply <= low / least_gain_at_2x:
        fix = f"set {RATIO}: 2x"
    if auto_3x and low / 2 < low_at_3x / 3:
        times = 2
    least = low_at_3x if times == 3 else low
    if supply > low / least_gain:
        yield Finding("error", "supply.max", f"{excess(low, least_gain)}, so the chip cannot regulate: {fix}")
    elif auto_3x and supply > low_at_3x / LEAST_GAIN_AT_3X:
        message = f"auto picks 3× at this output, but {excess(low_at_3x, LEAST_GAIN_AT_3X)}: {fix}"
        yield Finding("warning", RATIO, message)
    elif exceeds(LEAST_VX_GAIN * supply, least / times):
        yield Finding(
            "warning",
            "supply.max",
            f"VX is {volts(least)} ÷ {times} = {volts(least / times)}, under the recommended {LEAST_VX_GAIN} × "
            f"{volts(supply)} = {volts(LEAST_VX_GAIN * supply)}, which leaves little margin: {fix}",
        )
