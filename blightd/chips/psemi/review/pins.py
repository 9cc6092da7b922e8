"""What the PWM pin needs, and the voltage that the sinks' pins see."""

from collections.abc import Iterator

from blightd.chips.psemi.review.design import Design
from blightd.chips.review import Finding, exceeds, review_pin_frequency
from blightd.chips.units import Quantity, volts

DIRECT_PWM_HERTZ = 20e3
DIRECT_PWM_PULSE_S = 200e-9
SHORT = "led_short_threshold"


def review_pins(design: Design) -> Iterator[Finding]:
    yield from _pwm(design)
    yield from _spread(design)
    most = design.chip.ratings.absolute_sink_volts
    if design.output_volts > most:
        message = f"a short across a whole string would put the output's {volts(design.output_volts)} on its sink, "
        yield Finding("note", "leds.in_series", f"{message}above that pin's absolute maximum of {volts(most)}")


def _pwm(design: Design) -> Iterator[Finding]:
    ratings, source = design.chip.ratings, design.value("dimming.source")
    if source == "i2c":
        return
    (lowest, highest), pulse_s = ratings.pin_hertz, ratings.pin_pulse_s
    if source == "direct-pwm":
        highest, pulse_s = DIRECT_PWM_HERTZ, DIRECT_PWM_PULSE_S
    role = f"with source {source}, the PWM pin dims the light, by pulses of at least {Quantity(pulse_s, 's')}"
    yield from review_pin_frequency(design.setup, "dimming.source", role, lowest, highest)


def _spread(design: Design) -> Iterator[Finding]:
    """The output follows the highest string, so each other sink drops the difference."""
    leds, ratings = design.bank.leds, design.chip.ratings
    others = len(design.bank.strings) - leds.parallel_sinks if leds else 0
    if not leds or not others or not (spread := leds.highest_string_volts - leds.lowest_string_volts):
        return
    message = f"strings at opposite ends of this range differ by {volts(spread)}, which would add up to "
    message += f"{spread * design.sink_amperes * others:.2f} W to the chip's loss"
    sink, threshold = spread + ratings.headroom_volts, ratings.short_volts or design.amount(SHORT)
    if not exceeds(sink, threshold):
        yield Finding("note", "leds.forward_voltage", message)
        return
    higher = [each for each in design.offered(SHORT) if not exceeds(sink, each)]
    fix = f"set {SHORT}: {volts(higher[0])}" if higher else "use LEDs of one voltage bin"
    message += f", and a sink at {volts(sink)} is switched off as shorted from {volts(threshold)}: {fix}"
    yield Finding("warning", "leds.forward_voltage", message)
