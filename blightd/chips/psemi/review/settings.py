"""Settings that the datasheet advises against, or that the others leave without effect."""

from collections.abc import Iterator

from blightd.chips.psemi.review.design import Design
from blightd.chips.review import Finding, review_unused

PULSE_KEYS = ("dimming.transition", "dimming.frequency")
DECODER_KEYS = ("dimming.mode", "dimming.mapping", "dimming.fader_step", "dimming.rc_filter", "dimming.pwm_filter")


def review_settings(design: Design) -> Iterator[Finding]:
    chip = design.chip
    # The gain that each datasheet recommends is its chip's default.
    gain = chip.settings.get("boost.loop_gain")
    if gain and chip.code(design.setup, "boost.loop_gain") != (advised := gain.get(chip.defaults)):
        value = gain.describe(advised, {})
        message = f"the datasheet's compensation parts are for {value}: set boost.loop_gain: {value}"
        yield Finding("warning", "boost.loop_gain", message)
    if design.follows_pin_alone and not design.setup.device:
        message = "the PWM pin alone sets the brightness, so blightd's level has no effect: i2c or both gives it one"
        yield Finding("note", "dimming.source", message)
    for keys, reason, remedy in _without_effect(design):
        yield from review_unused(design.setup, keys, reason, remedy)


def _without_effect(design: Design) -> Iterator[tuple[tuple[str, ...], str, str]]:
    source, bank = design.value("dimming.source"), design.bank
    if source == "direct-pwm":
        reason = "direct-pwm lets the pin switch the strings itself, past the chip's dimming"
        yield (*PULSE_KEYS, *DECODER_KEYS), reason, "set dimming.source: pwm"
    elif design.value("dimming.mode") == "analog":
        origin = "" if "dimming.mode" in design.setup.codes else ", in which this chip powers up,"
        yield PULSE_KEYS, f"analog mode{origin} sends no pulses", "set dimming.mode: hybrid"
    if source == "i2c":
        yield ("dimming.pwm_filter",), "with source i2c, the chip ignores its PWM pin", "set dimming.source: both"
    if design.value("boost.compensation") == "external":
        reason = "external compensation leaves the internal zero out"
        yield ("boost.zero_frequency", "boost.zero_resistance"), reason, "set boost.compensation: internal"
    if len(bank.strings) == (bank.leds.parallel_sinks if bank.leds else 1):
        yield ("led_short_threshold",), "the output follows a lone string, so its sink never rises to the threshold", ""
