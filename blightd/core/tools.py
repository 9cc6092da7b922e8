"""What can be done with a chip beside its brightness: effects, the regulators, the ADC and bring-up."""

from blightd.chips.decode import decode, decode_plan
from blightd.chips.device import RefusedError, UnsupportedError
from blightd.chips.faults import Recovery
from blightd.chips.setup import Effect, Output, Want
from blightd.chips.units import Quantity
from blightd.core.chip import Chip
from blightd.core.light import Light
from blightd.core.reply import InvalidRequestError, Reply
from blightd.core.request import check_percent

PROFILE_LEVEL = -1


def start_effect(light: Light, kind: str, high: float, low: float, *times_ms: int) -> Reply:
    return light.set_effect(Effect(kind, high, low, *times_ms))


def adc_thresholds(chip: Chip) -> dict[str, float]:
    values = {edge: chip.profile.setup.values.get(f"adc.{edge}_threshold") for edge in ("rising", "falling")}
    return {edge: value.value for edge, value in values.items() if isinstance(value, Quantity)}


def ldos(chip: Chip) -> list[list[object]]:
    return [[number, volts, number not in chip.ldos_off] for number, volts in sorted(chip.profile.setup.ldos.items())]


def set_ldo(chip: Chip, number: int, on: bool) -> Reply:
    named = sorted(chip.profile.setup.ldos)
    if number not in named:
        allowed = f"use {', '.join(map(str, named))}, or " if named else ""
        raise InvalidRequestError(f"the profile does not name LDO {number} of {chip.name}: {allowed}add it under ldos")
    chip.ldos_off = chip.ldos_off - {number} if on else chip.ldos_off | {number}
    return chip.requested(urgent=True)


def read_adc(chip: Chip) -> Reply:
    if not chip.profile.setup.chip.has_adc:
        raise UnsupportedError("this chip has no ADC")
    return chip.perform(lambda driver, want: driver.read_adc(want))


def dump(chip: Chip) -> Reply:
    return chip.perform(lambda driver, want: decode(want, driver.read_registers()))


def selftest(chip: Chip) -> Reply:
    # A chip that has latched off reports nothing more, so every string would pass.
    if latched := chip.tracker.of_kind(Recovery.RESET):
        raise RefusedError(f"{chip.name} is latched off by {', '.join(latched)}: run `blightctl recover` first")
    return chip.perform(lambda driver, want: driver.selftest(want, lambda: None), then_poll=True)


def plan_nvm(chip: Chip, percent: float) -> Reply:
    """The level, its percent and the registers that write_nvm() would store."""
    want = _stored_want(chip, percent)
    (light,), (output,) = chip.lights.values(), want.outputs.values()
    level = (output.level, light.request.curve.percent(output.level))
    # What the profile omits is stored as it is on the chip.
    return chip.perform(lambda driver, _: (*level, decode_plan(want, driver.read_registers())))


def write_nvm(chip: Chip, percent: float) -> Reply:
    want = _stored_want(chip, percent)
    return chip.perform(lambda driver, _: driver.store(want, lambda: None), then_poll=True)


def _stored_want(chip: Chip, percent: float) -> Want:
    if not chip.profile.setup.chip.has_nvm:
        raise UnsupportedError(f"the {chip.profile.model.upper()} has no memory for its defaults")
    (light,) = chip.lights.values()
    percent = light.profile.initial if percent == PROFILE_LEVEL else percent
    check_percent(percent)
    return Want(chip.profile.setup, {light.name: Output(light.request.curve.level(percent))})
