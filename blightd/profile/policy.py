"""The keys for a light's policy: idleness, the battery, the schedule and the lid."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from blightd.chips.review import without_effect
from blightd.chips.units import Quantity
from blightd.profile.board import Idle, IdleTimes, LightProfile, OnBattery
from blightd.profile.document import Node
from blightd.profile.kinds import Amount, Key, Kind, Reading, Schema, Section, one_of
from blightd.profile.problems import Problem
from blightd.profile.schedule import Times, schedule_warnings
from blightd.profile.sensors import PATTERN, PERCENT

Entry = dict[str, Any]

MAX_INPUTS = 32
IDLE_TIME = Amount("s", 0.1, 86400)


class InputPatterns(Kind):
    """Reads as a tuple. One pattern needs no brackets."""

    def read(self, node: Node, key: str, reading: Reading) -> tuple[str, ...]:
        items = node.value if isinstance(node.value, list) else [node]
        if not 1 <= len(items) <= MAX_INPUTS or not all(isinstance(each.value, str) and each.value for each in items):
            raise ValueError(f"needs {self.describe()}; `blightctl probe` lists this machine's")
        return tuple(PATTERN.read(item, key, reading) for item in items)

    def describe(self) -> str:
        return f"a list of 1 to {MAX_INPUTS} names or paths, as shell patterns"

    def schema(self) -> Schema:
        return {"anyOf": [PATTERN.schema(), {"type": "array", "items": PATTERN.schema(), "minItems": 1}]}


class IdleSection(Section):
    def read(self, node: Node, key: str, reading: Reading) -> Entry:
        entry = super().read(node, key, reading)
        dim_s, off_s = ((entry.get(stage) or {}).get("after") for stage in ("dim", "off"))
        if dim_s and off_s and off_s <= dim_s:
            message = (
                f"{Quantity(off_s, 's')} is not later than dim.after, which is {Quantity(dim_s, 's')}: "
                "raise it, since both count from the last activity"
            )
            reading.problems.append(Problem(reading.lines[f"{key}.off.after"], f"{key}.off.after", message))
        return entry


STAGES = {
    "dim": Key(
        Section(
            {
                "after": Key(IDLE_TIME, "How long after the last activity the light dims", required=True),
                "to": Key(PERCENT, "The limit that applies from then on", required=True),
            }
        ),
        "Dims an idle light",
    ),
    "off": Key(
        Section({"after": Key(IDLE_TIME, "How long after the last activity the light goes dark", required=True)}),
        "Darkens an idle light",
    ),
}
IDLE = IdleSection(
    {
        "inputs": Key(InputPatterns(), "The input devices whose use counts as activity"),
        **STAGES,
        "swallow": Key(
            one_of(True, False), "Whether to hide the touch that wakes a dark light from other programs", False, "false"
        ),
    }
)
LOW = Section(
    {
        "below": Key(Amount("%", 1, 100), "The charge below which the battery is low", required=True),
        "limit": Key(PERCENT, "The limit that applies while the battery is low", required=True),
    }
)
ON_BATTERY = Section(
    {
        "scale": Key(Amount("%", 1, 100), "The share of the request that shows on battery", default="100%"),
        "low": Key(LOW, "A limit for a low battery"),
        "idle": Key(IdleSection(STAGES), "Replaces the same keys of idle while on battery"),
    }
)
POLICY_KEYS = {
    "idle": Key(IDLE, "What the light does while nobody uses the machine"),
    "on_battery": Key(ON_BATTERY, "What the light does on battery"),
    "schedule": Key(Times(), "The limit that starts at each local time"),
    "lid": Key(one_of("off", "ignore"), "What a closed lid does to the light", default="ignore"),
}
POWER_SUPPLY = Key(PATTERN, "The batteries and chargers", default="/sys/class/power_supply/*")


def idle_of(light: Entry) -> Idle:
    idle = light.get("idle", {})
    return Idle(_times(idle, IdleTimes()), idle.get("inputs", ()), idle.get("swallow", False))


def on_battery_of(light: Entry) -> OnBattery | None:
    if (given := light.get("on_battery")) is None:
        return None
    low = given.get("low", {"below": 0, "limit": 100})
    times = _times(given.get("idle", {}), idle_of(light).times)
    return OnBattery(given["scale"] / 100, low["below"], low["limit"], times)


def policy_warnings(light: LightProfile) -> Iterator[tuple[str, str]]:
    times = [light.idle.times, *([light.on_battery.idle_times] if light.on_battery else [])]
    if light.idle.swallow and not light.idle.inputs:
        yield "idle.swallow", without_effect("no input is named", "give idle.inputs")
    yield from (("schedule", text) for text in schedule_warnings(light.schedule))
    if light.lid or any(not entry.ceiling for entry in light.schedule):
        return
    if all(each == IdleTimes() for each in times):
        yield "idle.inputs", without_effect("nothing depends on activity", "give idle.dim or idle.off")
    if light.idle.swallow and all(each.off_after_s == math.inf and each.dim_to for each in times):
        yield "idle.swallow", without_effect("the light never goes dark", "give idle.off")


def _times(idle: Entry, otherwise: IdleTimes) -> IdleTimes:
    times = otherwise
    if dim := idle.get("dim"):
        times = replace(times, dim_after_s=dim["after"], dim_to=dim["to"])
    return replace(times, off_after_s=idle["off"]["after"]) if "off" in idle else times
