"""What some chips offer beside their brightness: effects, regulators, an ADC, and the orders of bring-up."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from blightd.chips.decode import decode, decode_plan
from blightd.chips.device import HasAdc, HasRegisters, Proceed, SelfTest, StoresDefaults, TestsItself
from blightd.chips.faults import Recovery
from blightd.chips.heat import power_at
from blightd.chips.setup import Effect, Output, Want
from blightd.chips.units import Quantity
from blightd.core.control import Control, Shown
from blightd.core.errors import InvalidRequestError, RefusedError, UnsupportedError
from blightd.core.policy.light import Light
from blightd.core.policy.request import check_percent
from blightd.core.supervision.chip import Chip
from blightd.profile.board import ChipProfile

T = TypeVar("T")
Rows = list[dict[str, Any]]

PROFILE_LEVEL = -1
LACKING: dict[type, str] = {
    HasAdc: "has no ADC",
    HasRegisters: "has no registers",
    StoresDefaults: "has no memory for its defaults",
    TestsItself: "has no self-test",
}


class Defaults(NamedTuple):
    """What a chip is to power up with."""

    want: Want
    level: int
    percent: float

    def plan(self, device: HasRegisters) -> tuple[int, float, Rows]:
        # What the profile omits is stored as it is on the chip.
        return self.level, self.percent, decode_plan(self.want, device.read_registers())

    def verify(self, device: StoresDefaults, proceed: Proceed) -> tuple[int, float, Rows]:
        return self.level, self.percent, decode(self.want, device.read_defaults(proceed))


def start_effect(light: Control, kind: str, high: float, low: float, *times_ms: int) -> Shown:
    return light.set_effect(Effect(kind, high, low, *times_ms))


def adc_thresholds(chip: Chip) -> dict[str, float]:
    values = {edge: chip.profile.setup.values.get(f"adc.{edge}_threshold") for edge in ("rising", "falling")}
    return {edge: value.value for edge, value in values.items() if isinstance(value, Quantity)}


def is_write_only(chip: Chip) -> bool:
    registers = chip.profile.setup.chip.registers
    return bool(registers) and all(register.write_only for register in registers)


def watts(chip: Chip) -> dict[str, float]:
    """Returns an estimate for what the chip shows now, to the milliwatt, or nothing without the profile's LEDs."""
    outputs = chip.session.shown.outputs if chip.session.shown and chip.state != "absent" else {}
    lit = (light for light in chip.values if light.name in outputs and outputs[light.name].on)
    power = power_at(chip.profile.setup, {light.name: (light.scale, chip.actual(light)) for light in lit})
    if not power:
        return {}
    figures = {"leds": power.led_watts, "input": power.input_watts, "loss": power.loss_watts}
    return {name: round(float(figure), 3) for name, figure in figures.items()}


def ldos(chip: Chip) -> list[list[object]]:
    return [[number, volts, number not in chip.ldos_off] for number, volts in sorted(chip.profile.setup.ldos.items())]


def set_ldo(chip: Chip, number: int, on: bool) -> Shown:
    named = sorted(chip.profile.setup.ldos)
    if number not in named:
        allowed = f"use {', '.join(map(str, named))}, or " if named else ""
        raise InvalidRequestError(f"the profile does not name LDO {number} of {chip.name}: {allowed}add it under ldos")
    chip.ldos_off = chip.ldos_off - {number} if on else chip.ldos_off | {number}
    chip.events.remember.emit(chip.profile.part)
    return chip.show()


def read_adc(chip: Chip) -> asyncio.Future[float]:
    return _order(chip, HasAdc, lambda device, want, _: device.read_adc(want))


def dump(chip: Chip) -> asyncio.Future[Rows]:
    return _order(chip, HasRegisters, lambda device, want, _: decode(want, device.read_registers()))


def selftest(chip: Chip) -> asyncio.Future[SelfTest]:
    # A chip that has latched off reports nothing more, so every string would pass.
    _refuse_if_latched(chip)
    return _order(chip, TestsItself, lambda device, want, proceed: device.selftest(want, proceed))


def plan_nvm(chip: Chip, percent: float) -> asyncio.Future[tuple[int, float, Rows]]:
    """The level, its percent and the registers that write_nvm() would store."""
    defaults = _defaults(chip, percent)
    return _order(chip, HasRegisters, lambda device, *_: defaults.plan(device))


def verify_nvm(chip: Chip, percent: float) -> asyncio.Future[tuple[int, float, Rows]]:
    """The same, with the registers that are stored now."""
    defaults = _defaults(chip, percent)
    _refuse_if_latched(chip)  # reading the memory takes a reset, which the profile may leave to a person
    return _order(chip, StoresDefaults, lambda device, _, proceed: defaults.verify(device, proceed))


def write_nvm(chip: Chip, percent: float) -> asyncio.Future[list[str]]:
    want = _defaults(chip, percent).want
    _refuse_if_latched(chip)

    def store(device: StoresDefaults, shown: Want, proceed: Proceed) -> list[str]:
        if shown.setup is not want.setup:
            raise RefusedError("the profile was reloaded meanwhile, so nothing was stored: try again")
        return device.store(want, proceed)

    return _order(chip, StoresDefaults, store)


def require_nvm(name: str, profile: ChipProfile) -> None:
    if not profile.setup.chip.has_nvm:
        raise _lacking(name, profile, StoresDefaults)


def defaults_for(profile: ChipProfile, light: Light, percent: float) -> Defaults:
    percent = light.profile.initial if percent == PROFILE_LEVEL else percent
    check_percent(percent)
    # Where the kernel has the level, the chip's own registers for it are unused.
    level = 0 if profile.setup.device else min(light.request.curve.level(percent), light.top)
    return Defaults(Want(profile.setup, {light.name: Output(level)}), level, light.request.curve.percent(level))


def _defaults(chip: Chip, percent: float) -> Defaults:
    require_nvm(chip.name, chip.profile)
    return defaults_for(chip.profile, chip.values[0], percent)


def _refuse_if_latched(chip: Chip) -> None:
    if latched := chip.health.faults.of_kind(Recovery.RESET):
        raise RefusedError(f"{chip.name} is latched off by {', '.join(latched)}: run `blightctl recover` first")


def _order(chip: Chip, interface: type, action: Callable[[Any, Want, Proceed], T]) -> asyncio.Future[T]:
    if not isinstance(chip.session.device, interface):
        raise _lacking(chip.name, chip.profile, interface)
    return chip.order(action)


def _lacking(name: str, profile: ChipProfile, interface: type) -> UnsupportedError:
    if not profile.setup.chip.registers:
        return UnsupportedError(f"{name} is a kernel light, which has no registers")
    return UnsupportedError(f"the {profile.model.upper()} {LACKING[interface]}")
