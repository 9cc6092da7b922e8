"""The boost stage: whether its switch can make the times that the board needs, and carry its current."""

import math
from collections.abc import Iterator

from blightd.chips.psemi.review.design import Design
from blightd.chips.review import FLOAT_SLACK, Finding, lower_current
from blightd.chips.units import Quantity, amperes, volts

FAR_OFF = 5
"""An inductor this many times beyond the datasheet's is taken for one that cannot work."""
FREQUENCY, LIMIT, INDUCTOR = "boost.frequency", "boost.current_limit", "boost.inductor"


def review_boost(design: Design) -> Iterator[Finding]:
    yield from _inductor(design)
    if not design.output_volts or not design.setup.supply_volts:
        return
    lowest, highest = design.setup.supply_volts
    # A supply above VX is a fault of its own, and no boost's arithmetic holds there.
    if lowest < design.vx_volts(lowest)[1]:
        yield from _off_time(design, lowest)
        yield from _current_limit(design, lowest)
    if highest < design.vx_volts(highest)[0]:
        yield from _on_time(design, highest)


def _inductor(design: Design) -> Iterator[Finding]:
    inductor, (least, most) = design.setup.values.get(INDUCTOR), design.chip.ratings.inductor_henries
    if isinstance(inductor, Quantity) and (off := max(least / inductor.value, inductor.value / most)) > FLOAT_SLACK:
        used = " to ".join(str(Quantity(each, "H")) for each in dict.fromkeys((least, most)))
        message = f"the datasheet's compensation is for {used}, so with {inductor} the loop may be unstable"
        yield Finding("error" if off > FAR_OFF else "warning", INDUCTOR, f"{message}: use {used}, or ask pSemi")


def _hertz(design: Design) -> Quantity:
    return Quantity(design.amount(FREQUENCY), "Hz")


def _slower(design: Design, most_hz: float) -> str:
    fitting = [each for each in design.offered(FREQUENCY) if each <= most_hz]
    if not fitting:
        return "change the supply or the number of LEDs in series"
    return f"set {FREQUENCY}: {Quantity(fitting[-1], 'Hz')}, with an inductor to suit"


def _off_time(design: Design, supply: float) -> Iterator[Finding]:
    ratings, vx, hertz = design.chip.ratings, design.vx_volts(supply)[1], _hertz(design)
    ideal_s = supply / vx / hertz.value
    worst_s = ideal_s * design.chip.converter.efficiency_at(supply) / (1 + ratings.clock_tolerance)
    if worst_s >= ratings.least_off_s:
        return
    never = ideal_s < ratings.least_off_s
    message = f"to make VX {volts(vx)}, the switch is off for {volts(supply)} ÷ {volts(vx)} ÷ {hertz} = "
    message += f"{ideal_s * 1e9:.0f} ns"
    if not never:
        message += f", or {worst_s * 1e9:.0f} ns with losses and a clock {ratings.clock_tolerance:.0%} fast"
    message += f", under its minimum of {ratings.least_off_s * 1e9:.0f} ns, so the output falls short: "
    fix = _slower(design, hertz.value * worst_s / ratings.least_off_s)
    yield Finding("error" if never else "warning", FREQUENCY, message + fix)


def _on_time(design: Design, supply: float) -> Iterator[Finding]:
    least_s, vx, hertz = design.chip.ratings.least_on_s, design.vx_volts(supply)[0], _hertz(design)
    if (on_s := (1 - supply / vx) / hertz.value) < least_s:
        yield Finding(
            "warning",
            FREQUENCY,
            f"to make VX {volts(vx)}, the switch is on for (1 − {volts(supply)} ÷ {volts(vx)}) ÷ {hertz} = "
            f"{on_s * 1e9:.0f} ns, under its minimum of {least_s * 1e9:.0f} ns, so it cannot regulate in every cycle: "
            f"{_slower(design, hertz.value * on_s / least_s)}",
        )


def _current_limit(design: Design, supply: float) -> Iterator[Finding]:
    """The limit acts on the inductor's peak. Without the inductor, only its average is known."""
    limit = design.chip.ratings.boost_limit_amperes or design.amount(LIMIT)
    efficiency = round(design.chip.converter.efficiency_at(supply), 2)
    average, inductor = design.watts / supply / efficiency, design.setup.values.get(INDUCTOR)
    arithmetic, ripple = f"the input draws {design.watts:.2f} W ÷ {volts(supply)} ÷ {efficiency} = {average:.2f} A", 0.0
    forced = design.value("boost.conduction") == "ccm"

    def peak(average: float) -> float:
        return average + ripple / 2 if forced or average >= ripple / 2 else math.sqrt(2 * average * ripple)

    if isinstance(inductor, Quantity):
        vx = design.vx_volts(supply)[1]
        ripple = supply * (1 - supply / vx) / inductor.value / design.amount(FREQUENCY)
        arithmetic += f", and the ripple is {volts(supply)} × (1 − {volts(supply)} ÷ {volts(vx)}) ÷ {inductor} ÷ "
        arithmetic += f"{_hertz(design)} = {ripple:.2f} A, so the peak is "
        continuous = peak(average) == average + ripple / 2
        arithmetic += f"{average:.2f} + {ripple:.2f} ÷ 2" if continuous else f"√(2 × {average:.2f} × {ripple:.2f})"
        arithmetic += f" = {peak(average):.2f} A"
    if peak(average) <= limit:
        hint = "" if inductor else f" on the peak, which is higher: give {INDUCTOR} to check it"
        yield Finding("note", LIMIT, f"{arithmetic}; the limit is {amperes(limit)}{hint}")
        return
    if higher := [each for each in design.offered(LIMIT) if each > peak(average)]:
        fix = f"set {LIMIT}: {amperes(higher[0])}"
    elif inductor and average < limit:
        fix = f"use a larger inductor, or a higher {FREQUENCY}"
    else:
        fix = lower_current(design.setup, design.share_for(design.load_amperes * (limit - ripple / 2) / average))
    severity = "error" if peak(average * efficiency) > limit else "warning"
    yield Finding(severity, LIMIT, f"{arithmetic}, above the limit of {amperes(limit)}: {fix}")
