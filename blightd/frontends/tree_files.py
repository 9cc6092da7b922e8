"""The files in a light's folder: the kernel's backlight ABI, and a few more."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blightd.core.control import Control, Shown
from blightd.core.errors import InvalidRequestError
from blightd.profile.board import MAX_FADE_MS

POWER_ON, POWER_OFF = 0, 4
_UNSIGNED = re.compile(rb"\+?(?:0[xX]([0-9a-fA-F]{1,32})|(0[0-7]{0,32})|([1-9][0-9]{0,32}))\n?")


@dataclass
class Folder:
    light: Control
    fade_ms: int = 0


class File(NamedTuple):
    read: Callable[[Folder], object]
    write: Callable[[Folder, bytes], Shown | None] | None = None


def parse_unsigned(data: bytes) -> int:
    """As the kernel's kstrtoul() with base 0: hex after 0x, octal after 0, and one optional newline."""
    match = _UNSIGNED.fullmatch(data)
    if not match or not match.lastindex:
        raise InvalidRequestError("not a whole number")
    return int(match[match.lastindex], (16, 8, 10)[match.lastindex - 1])


def _write_percent(folder: Folder, data: bytes) -> Shown:
    if not (match := re.fullmatch(rb"\+?([0-9]+\.?[0-9]*|\.[0-9]+)%?\n?", data)):
        raise InvalidRequestError("not a percentage")
    return folder.light.set_percent(float(match[1]), folder.fade_ms)


def _write_fade(folder: Folder, data: bytes) -> None:
    if (fade_ms := parse_unsigned(data)) > MAX_FADE_MS:
        raise InvalidRequestError("too long a fade")
    folder.fade_ms = fade_ms


FILES = {
    "brightness": File(
        lambda folder: folder.light.request.level,
        lambda folder, data: folder.light.set_level(parse_unsigned(data), folder.fade_ms),
    ),
    "actual_brightness": File(lambda folder: folder.light.actual),
    "max_brightness": File(lambda folder: folder.light.scale.maximum),
    "bl_power": File(
        lambda folder: POWER_ON if folder.light.power else POWER_OFF,
        # As in the kernel, every blanking mode but 0 is off.
        lambda folder, data: folder.light.set_power(parse_unsigned(data) == POWER_ON),
    ),
    "type": File(lambda folder: "raw"),
    "scale": File(lambda folder: "linear" if folder.light.scale.linear else "non-linear"),
    "fade_ms": File(lambda folder: folder.fade_ms, _write_fade),
    "percent": File(lambda folder: f"{round(folder.light.request.percent, 2):g}", _write_percent),
    "faults": File(lambda folder: " ".join(folder.light.chip.faults)),
    "state": File(lambda folder: folder.light.chip.state),
    "model": File(lambda folder: folder.light.chip.profile.model),
}
