"""Writes a commented profile from what is known of a board. What is not known is left blank, never guessed."""

import itertools
import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

from blightd.chips.catalog import MODELS
from blightd.chips.description import Description
from blightd.chips.registers import Image
from blightd.chips.tables import show
from blightd.profile.curve import Curve
from blightd.profile.keys import chip_keys
from blightd.profile.kinds import Named, Section
from blightd.profile.load import VERSION

WIDTH = 100
HEADING = ("# A blightd board profile. `blightctl check FILE` validates and reviews it.", f"version: {VERSION}")
MORE = "# For every other key, see `blightctl init --full` or `man blightd-board.yaml`."
SPANNING = "If this light has sinks in other banks too, list them all here, in place of those banks."


@dataclass
class Draft:
    model: str
    name: str = "panel"
    values: dict[str, str] = field(default_factory=dict)
    """YAML text by key. An empty one is needed, but not known."""
    remarks: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        wire = "i2c.bus" if self.chip.addresses else "sempulse.spi"
        self.values = {"model": self.model, wire: "", **self._bank(0), **self.values}

    @property
    def chip(self) -> Description:
        return MODELS[self.model]

    @property
    def missing(self) -> list[str]:
        return [key for key, value in self.values.items() if not value]

    def take_address(self, address: int) -> None:
        possible = (*self.chip.addresses, *self.chip.movable_to)
        if address not in possible:
            fix = f"use {', '.join(map(hex, possible))}" if possible else "it has no I²C"
            raise ValueError(f"the {self.model.upper()} cannot be at {address:#04x}: {fix}")
        if address not in self.chip.addresses:
            self.values["i2c.move_to"], address = f"{address:#04x}", self.chip.addresses[0]
        self.values["i2c.address"] = f"{address:#04x}"

    def take_registers(self, image: Image, *, stated: bool = False) -> None:
        """Decode registers, read from a chip or else `stated` by the board's designer."""
        chip, whole = self.chip, self.chip.defaults | image
        scaled = chip.uses_set_resistor(whole)
        for index, (strings, current) in enumerate(chip.read_banks(whole)):
            if stated:
                current = chip.current.get(image) if chip.current.register.address in image else None
            keys = list(self._bank(index))
            self.values[keys[0]] = str(sorted(strings)) if strings else ""
            self.values[keys[1]] = "" if current is None else chip.current.describe(current, {})
            if current is None and not stated and not chip.layouts:
                found = chip.current.describe(chip.current.get(whole), {})
                doubt = "before the ISET resistor scales it" if scaled else "its default"
                self.remarks[keys[1]] = f"The chip holds {found}, {doubt}."
            if index:
                self.remarks[next(iter(self._bank(0)))] = SPANNING
        for key, setting in chip.settings.items():
            if setting.register.address not in image or not setting.table or key.startswith(("adc.", "banks_")):
                continue
            value = setting.table.get(setting.get(image))
            if value is None:
                self.remarks[key] = f"Found reserved code {setting.get(image)}."
            elif key == "dimming.source" and value == "pwm":
                self.remarks[key] = "Found pwm, under which levels do nothing; the default takes over from the pin."
            elif not (key.startswith("ldos.") and value == "off"):
                self.values[key] = show(value)
        if scaled:
            self.values["set_resistor"] = ""
        self._take_level(whole)

    def with_value(self, key: str, value: str) -> dict[str, str]:
        """Returns the values with this one. A light that lists all of another bank's strings takes its place."""
        values = self.values | {key: value}
        if key.endswith(".strings"):
            for other, strings in self.values.items():
                is_listed = other.endswith(".strings") and strings and {*json.loads(strings)} <= {*json.loads(value)}
                if is_listed and other != key:
                    values = {each: values[each] for each in values if not each.startswith(other[: -len("strings")])}
        return values

    def text(self, *, full: bool = False) -> str:
        """Returns the keys that are known or needed. The `full` text also has every other key, as a comment."""
        keys = self._section(chip_keys(self.chip), "", "    ", full)
        return "\n".join([*HEADING, "chips:", f"  {quoted(self.name)}:", *keys, *([] if full else [MORE])]) + "\n"

    def _take_level(self, image: Image) -> None:
        if (found := self.chip.read_level(image)) and (level := found[1]):
            curve = Curve(found[0], perceptual=True)
            # The fewest digits that give this very level.
            percents = (round(curve.percent(level), digits) for digits in itertools.count())
            self.values["light.initial"] = f"{next(each for each in percents if curve.level(each) == level):g}%"

    def _bank(self, index: int) -> dict[str, str]:
        prefix = f"banks.bank{index + 1}." if self.chip.layouts else ""
        return {f"{prefix}strings": "", f"{prefix}max_current": ""}

    def _section(self, section: Section, prefix: str, indent: str, full: bool) -> Iterator[str]:
        for name, spec in section.keys.items():
            key, kind = prefix + name, spec.kind
            below = [other.removeprefix(f"{key}.") for other in self.values if other.startswith(f"{key}.")]
            nested = isinstance(kind, Section | Named)
            comment = f"{spec.help}." if nested else f"{spec.help}: {kind.describe()}. {self.remarks.get(key, '')}"
            has_remark = any(f"{other}.".startswith(f"{key}.") for other in self.remarks)
            if not (full or below or key in self.values or has_remark):
                continue
            if not full and (nested or (self.values.get(key) and not has_remark)):
                comment = "" if nested else f"{spec.help}."
            lead = f"{indent}# "
            yield from (lead + line for line in textwrap.wrap(comment, WIDTH - len(lead), break_on_hyphens=False))
            if isinstance(kind, Named) and isinstance(kind.item, Section):
                yield f"{indent}{name}:"
                for item in dict.fromkeys(rest.partition(".")[0] for rest in below):
                    yield f"{indent}  {item}:"
                    yield from self._section(kind.item, f"{key}.{item}.", f"{indent}    ", full)
            elif isinstance(kind, Section):
                # An empty section is valid unless it has a required key.
                optional = not below and any(inner.required for inner in kind.keys.values())
                yield f"{indent}{'# ' * optional}{name}:"
                yield from self._section(kind, f"{key}.", f"{indent}  ", full)
            elif key in self.values:
                yield f"{indent}{name}: {self.values[key] or ' # REQUIRED: fill this in'}"
            else:
                yield f"{indent}# {name}: {spec.default or ''}".rstrip()


def quoted(text: str) -> str:
    """As a YAML scalar that can only be this text."""
    plain = text.isascii() and text.isidentifier() and text.lower() not in ("true", "false", "null")
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())
