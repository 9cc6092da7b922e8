"""A whole profile: every problem in one run, or a checked board."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from blightd.chips.review import bank_key
from blightd.profile.board import ChipProfile, Profile, locate
from blightd.profile.chip import ChipEntry, Entry, banks_of, device_of, is_low_in_sleep, link_of, pin_of
from blightd.profile.document import Node, as_text, parse, read_file
from blightd.profile.follows import follow_problems
from blightd.profile.keys import TYPES, chip_keys
from blightd.profile.kinds import Integer, Key, Named, Reading, Schema, Section, Text
from blightd.profile.light import range_problems
from blightd.profile.policy import POWER_SUPPLY
from blightd.profile.problems import ProfileError
from blightd.profile.sensors import SENSORS, adc_problems, light_problems
from blightd.text import printable
from blightd.transport.links import GpioLink, I2cLink, Link, Pin

VERSION = 1
MAX_CHIPS = 64


class Version(Integer):
    def read(self, node: Node, key: str, reading: Reading) -> int:
        text = self.text(node)
        if text.isdecimal() and len(text) < 9 and int(text) > VERSION:
            raise ValueError(f"this blightd reads version {VERSION}, not {text}: upgrade blightd")
        return super().read(node, key, reading)


def _misplaced(name: str) -> str | None:
    is_a_chips = any(name in chip_keys(chip).keys for chip in TYPES)
    return "belongs to a chip: put it under one, indented like its model" if is_a_chips else None


TOP = Section(
    {
        "version": Key(Version(1, VERSION), "The version of this format", required=True),
        "board": Key(Text(), "Free text that names the board", default=""),
        "sensors": Key(SENSORS, "The light and temperature sensors"),
        "power_supply": POWER_SUPPLY,
        "chips": Key(Named(ChipEntry(), "chips", MAX_CHIPS), "The chips", required=True),
    },
    _misplaced,
)


def load_profile(path: Path) -> Profile:
    content = read_file(path)
    return replace(parse_profile(as_text(content), str(path)), content=content)


def parse_profile(text: str, source: str = "profile") -> Profile:
    root, problems = parse(text, source)
    reading = Reading(problems)
    top = reading.read(TOP, root, "") or {}
    entries = {name: entry for name, entry in (top.get("chips") or {}).items() if entry}
    problems += [locate(reading.lines, key, message) for key, message in (*_clashes(entries), *_sensor_problems(top))]
    problems += [
        locate(reading.lines, key, message) for key, message in (*_range_problems(entries), *_follow_problems(top))
    ]
    if problems:
        raise ProfileError(source, problems)
    chips = {name: _with_neighbours(entry["chip"], entries) for name, entry in entries.items()}
    sensors = {name: entry["sensor"] for name, entry in top.get("sensors", {}).items()}
    return Profile(source, printable(top["board"].strip()), chips, reading.lines, sensors, top["power_supply"])


def json_schema() -> Schema:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "blightd board profile",
        **TOP.schema(),
    }


def _clashes(entries: dict[str, Entry]) -> Iterator[tuple[str, str]]:
    for (first, earlier), (name, entry) in combinations(entries.items(), 2):
        for light in banks_of(first, earlier).keys() & banks_of(name, entry).keys():
            yield f"chips.{name}", f"{first} has a light named {light} too: rename one"
        if device_of(entry) and device_of(entry) == device_of(earlier):
            key = "device" if "device" in entry else "dimming.device"
            yield f"chips.{name}.{key}", f"{first} has this device too: give each light its own"
        one, other = link_of(earlier), link_of(entry)
        for user, key, owner, link in ((entry, name, first, one), (earlier, first, name, other)):
            if (pin := pin_of(user.get("enable_gpio"))) and pin == _pulsed_pin(entries[owner], link):
                yield f"chips.{key}.enable_gpio", f"blightd pulls this line low for {owner}: give each chip its own"
            if pin and is_low_in_sleep(user) and _needs_high(entries[owner], pin):
                fix = "give each chip its own line, or remove the key"
                yield f"chips.{key}.enable_gpio.low_in_sleep", f"{owner} is on this line too, and needs it high: {fix}"
        if not one or not other or one.bus != other.bus:
            continue
        if not isinstance(one, I2cLink) or not isinstance(other, I2cLink):
            yield f"chips.{name}.sempulse", f"{first} is on this wire too: give each chip its own"
        elif shared := _addresses(one) & _addresses(other):
            enables = {pin_of(each.get("enable_gpio")) for each in (earlier, entry)} - {None}
            if one.move_to and other.move_to and one.move_to != other.move_to and len(enables) == 2:
                continue
            fix = "give each its own address or bus"
            if one.move_to or other.move_to:
                fix = "chips that power up at one address each need their own move_to and enable_gpio"
            yield f"chips.{name}.i2c.address", f"{first} is at {min(shared):#04x} on this bus too: {fix}"


def _sensor_problems(top: Entry) -> Iterator[tuple[str, str]]:
    sensors, chips = top.get("sensors", {}), top.get("chips")
    if sensors is None or chips is None:
        return  # that key's own problem is reported
    yield from adc_problems(sensors, chips)
    for name, entry in chips.items():
        for bank, values in banks_of(name, entry).items() if entry else ():
            prefix = f"chips.{name}.banks.{bank}" if "banks" in entry else f"chips.{name}"
            yield from ((f"{prefix}.light.{key}", text) for key, text in light_problems(values["light"] or {}, sensors))


def _follow_problems(top: Entry) -> Iterator[tuple[str, str]]:
    lights: dict[str, Entry] = {}
    keys = {}
    for name, entry in (top.get("chips") or {}).items():
        if not entry:
            lights[name] = {}  # its own problem is reported
            continue
        for bank, values in banks_of(name, entry).items():
            lights[bank] = values["light"] or {}
            keys[bank] = f"chips.{name}.banks.{bank}" if "banks" in entry else f"chips.{name}"
    for name, prefix in keys.items():
        yield from ((f"{prefix}.light.{key}", text) for key, text in follow_problems(name, lights))


def _range_problems(entries: dict[str, Entry]) -> Iterator[tuple[str, str]]:
    for name, entry in entries.items():
        if not (chip := entry.get("chip")):
            continue
        for bank in chip.setup.banks:
            scale = None if chip.setup.device else chip.setup.chip.scale(chip.setup, bank)
            for key, text in range_problems(chip.lights[bank.name], scale):
                yield f"chips.{name}.{bank_key(chip.setup, bank, f'light.{key}')}", text


def _pulsed_pin(entry: Entry, link: Link | None) -> Pin | None:
    """The line that blightd may pull low for this chip, which would reset any other that it enables."""
    if isinstance(link, GpioLink):
        return link.bus
    return pin_of(entry.get("enable_gpio")) if isinstance(link, I2cLink) and link.move_to else None


def _needs_high(entry: Entry, pin: Pin) -> bool:
    return pin_of(entry.get("enable_gpio")) == pin and not is_low_in_sleep(entry)


def _addresses(link: I2cLink) -> set[int]:
    return {link.address, link.move_to or link.address}


def _with_neighbours(chip: ChipProfile, entries: dict[str, Entry]) -> ChipProfile:
    """Adds the chips that share its EN, and its rivals: chips on one bus that both move power up at one address."""
    own = chip.setup.link
    setups = [entry["chip"].setup for entry in entries.values()]
    rivals = tuple(
        (setup.enable, setup.link.move_to)
        for setup in setups
        if isinstance(setup.link, I2cLink) and setup.link.move_to and setup.enable
        if setup.link != own and setup.link.bus == own.bus
    )
    sharers = tuple(
        each.link for each in setups if each.enable and each.enable == chip.setup.enable and each.link != own
    )
    return replace(chip, setup=replace(chip.setup, rivals=rivals, enable_sharers=sharers))
