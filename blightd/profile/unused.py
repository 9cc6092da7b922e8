"""The keys above a chip's registers that the others leave without effect."""

from collections.abc import Iterator, Mapping

from blightd.chips.description import Description
from blightd.chips.review import bank_key, without_effect
from blightd.chips.setup import Setup
from blightd.profile.board import LightProfile
from blightd.profile.policy import policy_warnings
from blightd.transport.links import GpioLink, SpiLink

LEVEL_KEYS = "initial minimum maximum lowest_level fade curve fader auto thermal luminance calibration"


def unused_keys(setup: Setup, lights: Mapping[str, LightProfile], given: set[str]) -> dict[str, str]:
    """Each such key among those that the chip's entry gives, with the first reason and its fix."""
    found: dict[str, str] = {}
    for key, message in _of_the_chip(setup, given):
        found.setdefault(key, message)
    for bank in setup.banks:
        for key, message in _of_a_light(setup, lights[bank.name]):
            found.setdefault(bank_key(setup, bank, f"light.{key}"), message)
    return {key: message for key, message in found.items() if key in given}


def _of_the_chip(setup: Setup, given: set[str]) -> Iterator[tuple[str, str]]:
    if not setup.chip.faults:
        yield "faults.recover", without_effect("this model reports no faults")
    if isinstance(setup.link, SpiLink | GpioLink):
        yield "faults.poll", without_effect("this model cannot be read")
    if isinstance(setup.link, SpiLink):
        yield "sempulse.allow_ldos", without_effect("only a GPIO needs this consent")
    if isinstance(setup.link, GpioLink):
        yield "sempulse.clock", without_effect("only SPI has a clock")
    if not setup.ldos:
        yield "sempulse.allow_ldos", without_effect("the profile names no LDO")
    if all(f"banks.{bank.name}.leds" in given for bank in setup.banks):
        yield "leds", without_effect("every bank lists its own")
    if not all(bank.leds for bank in setup.banks):
        yield "ambient.max", without_effect("the chip's heat depends on leds too", "give them")
    if _ignores_pwm_pin(setup):
        yield "dimming.pin_frequency", without_effect("the chip ignores its PWM pin", "set dimming.source: both")


def _ignores_pwm_pin(setup: Setup) -> bool:
    has_source = isinstance(setup.chip, Description) and "dimming.source" in setup.chip.settings
    return has_source and setup.values.get("dimming.source", "i2c") == "i2c"


def _of_a_light(setup: Setup, light: LightProfile) -> Iterator[tuple[str, str]]:
    if setup.values.get("dimming.source") in ("pwm", "direct-pwm") and not setup.device:
        message = without_effect("the PWM pin alone sets the brightness", "set dimming.source: both")
        yield from ((key, message) for key in LEVEL_KEYS.split())
    if setup.values.get("dimming.mapping") == "logarithmic":
        yield "curve", without_effect("with logarithmic mapping, a percent is always a share of the level")
    if light.fader == "chip" and light.fade_s and setup.codes.get("dimming.fader_step"):
        yield "fade", without_effect("the chip fades at the fixed dimming.fader_step", "set light.fader: software")
    yield from policy_warnings(light)
    if light.effect and light.effect.kind != "breathe":
        yield "effect.step", without_effect(f"{light.effect.kind} has no ramp", "set kind: breathe")
    if light.effect and light.effect.kind == "dim":
        yield "effect.low_time", without_effect("dim stays low for good", "set kind: dim-off")
