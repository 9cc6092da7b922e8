"""The current in each sink and in all of them, against the LEDs' rating and the chip's."""

from collections.abc import Iterator

from blightd.chips.psemi.review.design import Design
from blightd.chips.review import Finding, exceeds, lower_current, review_parallel, review_rating
from blightd.chips.tables import magnitudes
from blightd.chips.units import amperes, volts

ROUNDING = 1.01
"""The datasheet's own set resistor gives a little more than its round figure for the load."""
# The charge pump's frequency up to each share of full brightness: the PE23108's Table 11.
PUMP_STEPS = {
    "auto": {"1/8": 0.5, "1/4": 0.75, "1/2": 1},
    "1/8 to 1/4": {"1/8": 0.5, "1/4": 1},
    "1/4 to 1/2": {"1/4": 0.5, "1/2": 1},
}


def review_current(design: Design) -> Iterator[Finding]:
    if leds := design.bank.leds:
        output = volts(design.output_volts)
        yield Finding(
            "note",
            "leds",
            f"output {leds.in_series} × {volts(leds.forward_volts[1])} + {volts(design.chip.ratings.headroom_volts)} "
            f"headroom = {output}; power {output} × {amperes(design.load_amperes)} = {design.watts:.2f} W",
        )
    if "current_trim" in design.setup.kept:
        message = f"only the chip knows its trim, so this review takes the highest, {design.amount('current_trim'):g}%"
        yield Finding("note", "current_trim", f"{message}; the daemon allows for the one that it finds")
    yield from review_rating(design.setup, design.bank, design.amount("current_trim"), _beyond_the_level(design))
    if not design.chip.ratings.allows_parallel_sinks:
        yield from review_parallel(design.setup, design.bank)
    yield from _power_up(design)
    yield from _sink(design)
    yield from _load(design)


def _beyond_the_level(design: Design) -> tuple[str, str] | None:
    """Why a lower level would not keep the current within the rating, and any setting that lets it."""
    if design.setup.device and design.follows_pin_alone:
        reason = "blightd can only pull back the kernel's device, which others write too, and only while it runs"
        return reason, "dimming.source: both"
    if design.follows_pin_alone:
        return "the level does not bound what the PWM pin asks for", "dimming.source: both"
    # Of the two settings, blightd changes one that the profile leaves open, as far as the rating needs.
    codes, key = design.setup.codes, "dimming.transition"
    share = design.amount(key) if key in codes else design.offered(key)[0]
    pulse = design.full_amperes * share / 100
    asked = design.value("dimming.mode") == "hybrid" and {"dimming.mode", key} & codes.keys()
    if asked and exceeds(pulse, design.sink_amperes):
        each = f"{share:g}% × {amperes(design.full_amperes)} = {amperes(pulse)}"
        fallback = "" if "dimming.mode" in codes else ", so blightd gives it up for analog mode"
        return f"at any level, hybrid mode sends pulses of {each} a sink{fallback}", "dimming.mode: analog"
    return None


def _power_up(design: Design) -> Iterator[Finding]:
    chip, leds = design.chip, design.bank.leds
    enabled = chip.strings.get(chip.defaults).bit_count()
    if len(design.bank.strings) < enabled:
        ovp = chip.settings["boost.ovp"]
        # No key can say that the board has seen to it, so only a profile that asks for the full review is warned.
        yield Finding(
            "warning" if leds else "note",
            "strings",
            f"the chip powers up with all {enabled} strings on, and only {len(design.bank.strings)} are wired. If PWM "
            f"is high, it takes the others for open, and the output climbs to the default OVP of "
            f"{ovp.describe(ovp.get(chip.defaults), {})}: hold PWM low until blightd starts, or store this profile "
            "with `blightctl nvm write`",
        )
    default = magnitudes(chip.current.table or {})[chip.current.get(chip.defaults)]
    if enabled and leds and leds.rating_amperes and exceeds(default, leds.max_amperes):
        yield Finding(
            "warning",
            "leds.max_current",
            f"until blightd starts, the PWM pin lights every string at up to {amperes(default * leds.parallel_sinks)}, "
            f"above the LEDs' rating of {amperes(leds.rating_amperes)}: hold PWM low, or store this profile with "
            "`blightctl nvm write`",
        )


def _sink(design: Design) -> Iterator[Finding]:
    most, gain = design.chip.ratings.sink_amperes, 1 + design.amount("current_trim") / 100
    if gain > 1 and exceeds(design.sink_amperes, most):
        nominal = design.full_amperes / gain
        trim = max(each for each in design.offered("current_trim") if nominal * (1 + each / 100) <= max(most, nominal))
        yield Finding(
            "warning",
            "current_trim",
            f"{amperes(nominal)} + {design.amount('current_trim'):g}% trim = {amperes(design.full_amperes)}, and a "
            f"sink is rated for {amperes(most)}: set current_trim: {trim:g}%",
        )


def _load(design: Design) -> Iterator[Finding]:
    ratings, load = design.chip.ratings, design.load_amperes

    def fix(most: float) -> str:
        return lower_current(design.setup, design.share_for(most))

    if load > (trip := ratings.trip_amperes):
        message = f"{design.load_sum}, and the output may trip from {amperes(trip)}: {fix(trip)}"
        yield Finding("error", "max_current", message)
    elif (rated := ratings.load_amperes) and load > rated * ROUNDING:
        message = f"{design.load_sum} is above the guaranteed load of {amperes(rated)}: {fix(rated)}"
        yield Finding("warning", "max_current", message)
    if ratings.watts and design.watts > ratings.watts:
        message = f"{design.watts:.2f} W is above the guaranteed {ratings.watts:g} W: "
        yield Finding("warning", "max_current", message + fix(ratings.watts / design.output_volts))
    yield from _pump_frequency(design)


def _pump_frequency(design: Design) -> Iterator[Finding]:
    advised, key = dict(design.chip.ratings.pump_load_amperes), "charge_pump.frequency"
    chosen, full = str(design.value(key)), design.full_amperes * len(design.bank.strings)
    for frequency, share in PUMP_STEPS.get(chosen, {chosen: 1}).items():
        load = min(full * share, design.load_amperes)
        if exceeds(load, advised.get(frequency)):
            arithmetic = design.load_sum
            if load < design.load_amperes:
                arithmetic = (
                    f"just below {share:.0%} brightness the load is {share:g} × {amperes(full)} = {amperes(load)}"
                )
            step = frequency if frequency == chosen else f"the {frequency} that {chosen} then runs at"
            better = next(name for name, most in advised.items() if design.load_amperes <= most)
            message = f"{arithmetic}, and {step} is advised up to {amperes(advised[frequency])}: set {key}: {better}"
            yield Finding("warning", key, message)
            return
