"""The files in a light's folder: the kernel's backlight ABI, and a few more."""

import asyncio
import re
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import NamedTuple

from blightd.core.board import Board
from blightd.core.control import Control, Shown
from blightd.core.errors import InvalidRequestError
from blightd.core.luminance import set_nits, step_nits
from blightd.frontends.value import Value
from blightd.profile.board import MAX_FADE_MS

POWER_ON, POWER_OFF = 0, 4
OWNER, OWNER_AND_GROUP = 0o200, 0o220
INT_MAX, ULONG_MAX = 2**31 - 1, 2 * sys.maxsize + 1
_UNSIGNED = re.compile(rb"\+?(?:0[xX]([0-9a-fA-F]+)|(0[0-7]*)|([1-9][0-9]{0,19}))\n?")


@dataclass
class Folder:
    light: Control
    board: Board
    off_numbers: dict[str, int]
    """For the whole tree: the number in bl_power of each light that one has switched off."""
    fade_ms: int = 0


class File(NamedTuple):
    read: Callable[[Folder], object] | None
    write: Callable[[Folder, bytes], Awaitable[object] | None] | None = None
    writers: int = OWNER_AND_GROUP


def parse_unsigned(data: bytes) -> int:
    """As the kernel's kstrtoul() with base 0: hex after 0x, octal after 0, and one optional newline."""
    match = _UNSIGNED.fullmatch(data)
    if not match or not match.lastindex:
        raise InvalidRequestError("not a whole number")
    return int(match[match.lastindex], (16, 8, 10)[match.lastindex - 1])


def _read_power(folder: Folder) -> int:
    return POWER_ON if folder.light.power else folder.off_numbers.get(folder.light.name, POWER_OFF)


def _write_power(folder: Folder, data: bytes) -> Shown:
    """As in the kernel, every number but 0 is off, and is kept in an int."""
    if (number := parse_unsigned(data)) > ULONG_MAX:
        raise InvalidRequestError("too large a number")
    number = (number & INT_MAX) - (number & (INT_MAX + 1))
    folder.off_numbers.pop(folder.light.name, None)
    shown = folder.light.set_power(number == POWER_ON)
    if number != POWER_ON:
        folder.off_numbers[folder.light.name] = number
    return shown


def forget_off_numbers(off_numbers: dict[str, int], lights: dict[str, Control]) -> None:
    """A number lasts until its light is next on."""
    for name in [name for name in off_numbers if name not in lights or lights[name].power]:
        del off_numbers[name]


def _write_step(folder: Folder, data: bytes) -> Shown:
    try:
        value = Value(data.decode())
    except ValueError as error:
        raise InvalidRequestError(str(error)) from None
    light = folder.light
    if value.is_percent:
        return (light.step_percent if value.is_step else light.set_percent)(value.number, folder.fade_ms)
    if value.is_nits:
        return (step_nits if value.is_step else set_nits)(light, value.number, folder.fade_ms)
    if abs(value.number) > INT_MAX:
        raise InvalidRequestError("too large a level")
    return (light.step_level if value.is_step else light.set_level)(int(value.number), folder.fade_ms)


def _write_percent(folder: Folder, data: bytes) -> Shown:
    if not (match := re.fullmatch(rb"\+?([0-9]+\.?[0-9]*|\.[0-9]+)%?\n?", data)):
        raise InvalidRequestError("not a percentage")
    return folder.light.set_percent(float(match[1]), folder.fade_ms)


def _write_fade(folder: Folder, data: bytes) -> None:
    if (fade_ms := parse_unsigned(data)) > MAX_FADE_MS:
        raise InvalidRequestError("too long a fade")
    folder.fade_ms = fade_ms


def _write_suspend(folder: Folder, data: bytes) -> Awaitable[object]:
    if (number := parse_unsigned(data)) > 1:
        raise InvalidRequestError("neither 0 nor 1")
    return asyncio.create_task(folder.board.stand_by()) if number else folder.board.resume()


FILES = {
    "brightness": File(
        lambda folder: folder.light.request.level,
        lambda folder, data: folder.light.set_level(parse_unsigned(data), folder.fade_ms),
    ),
    "actual_brightness": File(lambda folder: folder.light.actual),
    "max_brightness": File(lambda folder: folder.light.scale.maximum),
    "bl_power": File(_read_power, _write_power),
    "type": File(lambda folder: "raw"),
    "scale": File(lambda folder: "linear" if folder.light.scale.linear else "non-linear"),
    "fade_ms": File(lambda folder: folder.fade_ms, _write_fade),
    "percent": File(lambda folder: f"{round(folder.light.request.percent, 2):g}", _write_percent),
    "step": File(None, _write_step),
    "activity": File(None, lambda folder, _: folder.light.activity()),
    "suspend": File(None, _write_suspend, OWNER),
    "faults": File(lambda folder: " ".join(folder.light.chip.faults)),
    "state": File(lambda folder: folder.light.chip.state),
    "model": File(lambda folder: folder.light.chip.profile.model),
}
