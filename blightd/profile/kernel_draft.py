"""Writes a profile for the lights that a machine's kernel already drives."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from blightd.profile.draft import HEADING, quoted
from blightd.transport.links import FoundSensor, KernelLight

# These follow the order in which cards, buses and input devices were found, which can differ at the next boot.
COUNTERS = re.compile(
    r"(amdgpu_bl|radeon_bl|nvidia_|nv_backlight|ddcci|/card|/input|/i2c-)\d+"
    r"|(/)\d+(?=-00[0-9a-f]{2}\b)"
    r"|(/[0-9A-F]{4}:[0-9A-F]{4}:[0-9A-F]{4}\.)[0-9A-F]{4,}"
)
KEY_SUFFIX = re.compile(r"(?<=backlight)[^:/]*$")
"""What tells a keyboard's keys or zones apart. The kernel itself adds _1, _2 and so on to a name that is taken."""
MOST_KEYBOARDS = 4
"""More LEDs than this on one device are its keys, whatever their names."""


def stable_pattern(light: KernelLight, among: Sequence[KernelLight]) -> str:
    """Free of numbers that change, where it then still fits this light alone. Twins are told apart by their place."""
    by_name, by_place = _loose(light.device), _loose(light.place)
    if sum(fnmatchcase(other.device, by_name) for other in among) == 1:
        return by_name
    if light.place and sum(fnmatchcase(other.place, by_place) for other in among) == 1:
        return by_place
    return glob.escape(light.device)


def sensor_entry(sensor: FoundSensor) -> str:
    """As a profile writes it."""
    link = sensor.link
    keys = {link.source: link.pattern, "input": link.input}
    if link.source == "iio" and link.kind != "light":
        keys["kind"] = link.kind
    return "{" + ", ".join(f"{key}: {quoted(text)}" for key, text in keys.items() if text) + "}"


def kernel_profile(lights: Sequence[KernelLight], sensors: Sequence[FoundSensor] = (), *, auto: bool = False) -> str:
    """Each built-in panel, each keyboard and each light sensor. Raises ValueError if there is no such light.

    `auto` switches automatic brightness on, which is otherwise left in a comment.
    """
    screens, keys = ([each for each in lights if each.kind == kind] for kind in ("display", "keyboard"))
    if not screens and not keys:
        raise ValueError("the kernel has no backlight for a screen or a keyboard")
    lines, follow_room = [*HEADING], None
    if rooms := [each for each in sensors if each.link.kind == "light"]:
        lines += ["sensors:"] + [f"  {_name('room', n)}: {sensor_entry(each)}" for n, each in enumerate(rooms)]
        follow_room = "auto: {sensor: room}"
    lines += ["chips:", *_screens(screens, lights, follow_room and f"{'' if auto else '# '}light: {{{follow_room}}}")]
    for number, leds in enumerate(_keyboards(keys)):
        lines += _entry(
            _name("keyboard", number), _group_pattern(leds) if leds[1:] else stable_pattern(leds[0], lights)
        )
        if leds[1:]:
            lines.append(f"    group: true  # {len(leds)} LEDs, as one light")
        lines += ["    light:", "      kind: keyboard"]
        if follow_room:
            lines.append(f"      {'' if auto else '# '}{follow_room}")
    return "\n".join(lines) + "\n"


def _screens(screens: list[KernelLight], among: Sequence[KernelLight], auto: str | None) -> Iterator[str]:
    for number, backlights in enumerate(_grouped(screens, [each.lights for each in screens])):
        best, *others = (stable_pattern(each, among) for each in backlights)
        yield from _entry(_name("screen", number), best)
        if others:
            yield "    # If the screen does not follow, try another of its backlights:"
            yield from (f"    # device: {quoted(each)}" for each in others)
        if number:
            yield "    light: {follows: screen}"
        elif auto:
            yield f"    {auto}"


def _keyboards(leds: list[KernelLight]) -> list[list[KernelLight]]:
    """The LEDs to drive for each keyboard: the one for the whole of it if there is one, or else all its keys."""
    families = _grouped(leds, [KEY_SUFFIX.sub("", each.device) for each in leds])
    alone = [family[0] for family in families if not family[1:]]
    groups = [family for family in families if family[1:]]
    groups += [each for each in _grouped(alone, [led.lights for led in alone]) if len(each) > MOST_KEYBOARDS]
    keyboards = []
    for group in groups:
        keys = [each for each in group if not each.device.endswith("backlight")]
        if not keys or any(each.device.endswith("backlight_1") for each in keys):  # then the plain name is a key too
            keys = group
        whole = [each for each in leds if each not in keys and each.device.endswith("backlight")]
        whole = [each for each in whole if each.lights == group[0].lights and (each in group or each in alone)]
        keyboards.append(whole[:1] or keys)
    # A group's pattern may fit more than the group, and no LED may be in two lights.
    chosen: list[list[KernelLight]] = []
    grouped = [led for group in groups for led in group]
    for keyboard in keyboards + [[each] for each in alone if each not in grouped]:
        if not any(keyboard[0] in each for each in chosen):
            pattern = _group_pattern(keyboard) if keyboard[1:] else glob.escape(keyboard[0].device)
            fitting = [each for each in leds if fnmatchcase(each.device, pattern)]
            chosen = [each for each in chosen if each[0] not in fitting] + [fitting]
    return chosen


def _group_pattern(leds: list[KernelLight]) -> str:
    start = os.path.commonprefix([each.device for each in leds])  # noqa: RUF071 - of the names, not the folders
    if "backlight" in start.rpartition("/")[2]:
        return _loose(start.rstrip("0123456789")) + "*"
    return _loose(re.sub(r"(kbd|keyboard)[^/]*$", "", start)).rstrip("*0123456789") + "*k*b*d*backlight*"


def _grouped(lights: list[KernelLight], keys: list[str]) -> list[list[KernelLight]]:
    return [[light for light, own in zip(lights, keys, strict=True) if own == key] for key in dict.fromkeys(keys)]


def _loose(path: str) -> str:
    return COUNTERS.sub(r"\1\2\3*", glob.escape(path))


def _name(word: str, index: int) -> str:
    return f"{word}{index + 1 if index else ''}"


def _entry(name: str, pattern: str) -> list[str]:
    return [f"  {name}:", "    model: kernel", f"    device: {quoted(pattern)}"]
