"""The keys under `light`, and the LightProfile that they make."""

import os
from collections.abc import Iterator
from typing import Any

from blightd.chips.scale import Scale
from blightd.chips.setup import ChipType, Effect
from blightd.profile.board import MAX_FADE_MS, LightProfile
from blightd.profile.curve import MAX_NITS
from blightd.profile.document import Node
from blightd.profile.kinds import Amount, Integer, Key, Reading, Section, Text, one_of
from blightd.profile.policy import POLICY_KEYS, idle_of, on_battery_of
from blightd.profile.sensors import AUTO, PATTERN, PERCENT, THERMAL, Word, auto_of, thermal_of

Entry = dict[str, Any]

INITIAL_PERCENT = 40.0
DISPLAY_MINIMUM = 1
EFFECT_TIME = Amount("s", 0.001, 60)


class FilePath(Text):
    def read(self, node: Node, key: str, reading: Reading) -> str:
        path = self.text(node)
        if not path.startswith("/") or path.endswith("/") or not path.isprintable():
            raise ValueError(f"{path!r} is not {self.describe()}: write it like /factory/panel.json")
        return os.path.normpath(path)

    def describe(self) -> str:
        return "a file's absolute path"


def light_keys(chip: ChipType) -> dict[str, Key]:
    keys = {
        "kind": Key(one_of("display", "keyboard", "indicator"), "What the light is used for", default="display"),
        "initial": Key(PERCENT, "The brightness to start at when none is saved", default=f"{INITIAL_PERCENT:g}%"),
        "minimum": Key(PERCENT, "The lowest that steps, holds and a restore go; if omitted, 1% for a display, else 0%"),
        "maximum": Key(PERCENT, "A permanent limit, at which steps also stop", default="100%"),
        "lowest_level": Key(Integer(1, 2**31 - 1), "The lowest level at which the panel gives any light"),
        "fade": Key(Amount("s", 0, MAX_FADE_MS / 1e3), "How long a change takes by default", default="200 ms"),
        "curve": Key(one_of("perceptual", "linear"), "How a percent is turned into a level", default="perceptual"),
        "luminance": Key(Amount("nit", 0.1, MAX_NITS), "The luminance that 100% gives on every unit"),
        "calibration": Key(FilePath(), "The file that keeps a light meter's readings of this unit"),
        "fader": Key(one_of("software", "chip"), "Whether blightd or the chip runs a fade", default="software"),
        "auto": Key(AUTO, "Automatic brightness"),
        "follows": Key(Word("a light's name"), "Another light whose brightness, power and dims this light copies"),
        "thermal": Key(THERMAL, "A limit that depends on a temperature"),
        "connector": Key(PATTERN, "The display's connector in /sys/class/drm; the light is blanked when it is off"),
        "at_shutdown": Key(one_of("keep", "off"), "What the light does at a power-off or a reboot", default="keep"),
        **POLICY_KEYS,
    }
    if not chip.registers:
        del keys["fader"]
        keys["inverted"] = Key(one_of(True, False), "Whether the device is brightest at 0", default="false")
        keys["initial"] = Key(PERCENT, "The brightness when none is saved; if omitted, the one that the device has")
    if chip.effects:
        effect = {
            "kind": Key(one_of(*chip.effects), "The effect to start at boot", required=True),
            "high": Key(PERCENT, "The brightness of the effect's bright phase", default="100%"),
            "low": Key(PERCENT, "The brightness of its dark phase", default="0%"),
            "high_time": Key(EFFECT_TIME, "How long the bright phase lasts"),
            "low_time": Key(EFFECT_TIME, "How long the dark phase lasts"),
            "step": Key(EFFECT_TIME, "The time for each step of the breathe effect"),
        }
        keys["effect"] = Key(Section(effect), "An effect to start at boot")
    return keys


def light_of(light: Entry) -> LightProfile:
    effect = None
    if given := light.get("effect"):
        times = (round(given.get(key, 0) * 1e3) for key in ("high_time", "low_time", "step"))
        effect = Effect(given["kind"], given["high"], given["low"], *times)
    return LightProfile(
        light["kind"],
        light.get("initial", INITIAL_PERCENT),
        light.get("minimum", DISPLAY_MINIMUM if light["kind"] == "display" else 0),
        light["fade"],
        light["curve"],
        light.get("fader", "software"),
        effect,
        auto=auto_of(light),
        thermal=thermal_of(light),
        maximum=light["maximum"],
        connector=light.get("connector"),
        off_at_shutdown=light["at_shutdown"] == "off",
        lowest_level=light.get("lowest_level", 1),
        idle=idle_of(light),
        on_battery=on_battery_of(light),
        lid=light["lid"] == "off",
        luminance=light.get("luminance"),
        calibration=light.get("calibration"),
        schedule=light.get("schedule", ()),
        follows=light.get("follows"),
    )


def range_problems(light: LightProfile, scale: Scale | None) -> Iterator[tuple[str, str]]:
    """Returns each key that leaves the light no room, and why. A kernel device's scale is not known yet."""
    if light.calibration and not light.luminance:
        yield "calibration", "needs to know what 100% is: give luminance too, such as 400 nit"
    if light.maximum == 0:
        yield "maximum", "0% would keep the light dark for good: raise it"
    elif light.maximum < light.minimum:
        yield "maximum", f"{light.maximum:g}% is below the minimum of {light.minimum:g}%: raise it, or lower that"
    elif scale and light.lowest_level > 1:
        top = light.curve_on(scale).level(light.maximum)
        for what, level in (("top level", scale.maximum), ("maximum", top), ("LEDs' rating", scale.rated)):
            if level is not None and light.lowest_level > level:
                yield "lowest_level", f"{light.lowest_level} is above the {what}, which is level {level}: lower it"
                break
