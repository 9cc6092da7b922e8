"""The keys for sensors, and for the lights that follow them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from blightd.chips.units import Quantity
from blightd.profile.board import ChipProfile, Follows, Points, SensorProfile, Thermal
from blightd.profile.document import Node
from blightd.profile.kinds import Amount, Key, Kind, Named, Reading, Schema, Section, Text, one_of, suggest
from blightd.profile.problems import Problem
from blightd.transport.links import SensorLink

Entry = dict[str, Any]

MAX_SENSORS = 16
MAX_POINTS = 64
SOURCES = ("iio", "hwmon", "thermal_zone", "file", "adc")
TAKEN_BY = {"input": ("iio", "hwmon"), "kind": ("iio", "file", "adc"), "scale": SOURCES[:4], "points": ("adc",)}
RANGES = {"light": Amount("lx", 0, 1e6), "temperature": Amount("°C", -100, 250)}
"""A reading outside these is garbage."""
PERCENT = Amount("%", 0, 100)

DISPLAY_CURVE: Points = ((0, 11), (10, 35), (100, 49), (1000, 76), (5000, 100))
KEYBOARD_CURVE: Points = ((10, 50), (200, 0))


class Word(Text):
    def __init__(self, description: str) -> None:
        self._description = description

    def read(self, node: Node, key: str, reading: Reading) -> str:
        if not (word := self.text(node)).isprintable():
            raise ValueError(f"has a control character: give {self.describe()}")
        return word

    def describe(self) -> str:
        return self._description


class Factor(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> float:
        text = self.text(node)
        try:
            if 1e-12 <= float(text) <= 1e12:
                return float(text)
        except ValueError:
            pass
        raise ValueError(f"'{text}' is not {self.describe()}")

    def describe(self) -> str:
        return "a number above 0, such as 0.001"

    def schema(self) -> Schema:
        return {"type": ["number", "string"], "exclusiveMinimum": 0}


class Measurement(Kind):
    """Reads as a Quantity, in the unit of either kind of sensor."""

    def read(self, node: Node, key: str, reading: Reading) -> Quantity:
        amount = RANGES["temperature" if self.text(node).endswith(("C", "c", "℃")) else "light"]
        return Quantity(amount.read(node, key, reading), amount.unit)

    def describe(self) -> str:
        return "lux or °C"

    def schema(self) -> Schema:
        return PERCENT.schema()


@dataclass
class PointList(Kind):
    """Reads as pairs, sorted."""

    x: Amount
    y: Kind
    example: str
    fewest: int = 1

    def read(self, node: Node, key: str, reading: Reading) -> tuple[tuple[float, Any], ...] | None:
        if not isinstance(node.value, dict) or not self.fewest <= len(node.value) <= MAX_POINTS:
            raise ValueError(f"needs {self.describe()}")
        points, before = {}, len(reading.problems)
        for text, child in node.value.items():
            x = reading.read(self.x, Node(child.line, text), f"{key}.{text}")
            if x is not None and x in points:
                reading.problems.append(Problem(child.line, f"{key}.{text}", "is given twice: remove one"))
            points[x] = reading.read(self.y, child, f"{key}.{text}")
        return tuple(sorted(points.items())) if len(reading.problems) == before else None

    def describe(self) -> str:
        return f"{self.fewest} to {MAX_POINTS} points, such as {self.example}"

    def schema(self) -> Schema:
        return {
            "type": "object",
            "minProperties": self.fewest,
            "maxProperties": MAX_POINTS,
            "propertyNames": self.x.schema(),
            "additionalProperties": self.y.schema(),
        }


class SensorEntry(Section):
    """Reads as the entry's values, and under "sensor" its SensorProfile."""

    def read(self, node: Node, key: str, reading: Reading) -> Entry:
        before, entry = len(reading.problems), super().read(node, key, reading)
        sources = [source for source in SOURCES if source in entry]
        if len(sources) != 1:
            raise ValueError(f"needs exactly one of {', '.join(SOURCES)}: `blightctl probe` lists this machine's")
        for name, message in _mismatches(sources[0], entry):
            reading.problems.append(Problem(reading.lines.get(f"{key}.{name}", node.line), f"{key}.{name}", message))
        if len(reading.problems) == before:
            entry["sensor"] = _build(sources[0], entry)
        return entry

    def schema(self) -> Schema:
        return super().schema() | {"type": "object", "oneOf": [{"required": [source]} for source in SOURCES]}


PATTERN = Word("a name or a path, as a shell pattern")
SENSOR_NAME = Word("a name under sensors")
SENSOR = SensorEntry(
    {
        "iio": Key(PATTERN, "An IIO device"),
        "hwmon": Key(PATTERN, "A hwmon device"),
        "thermal_zone": Key(PATTERN, "A thermal zone; a name is compared with the zone's type"),
        "file": Key(Word("a full path"), "A file with one number, in lux or °C"),
        "adc": Key(Word("a name under chips"), "The SC668 whose ADC has the sensor"),
        "input": Key(
            Word("a name such as temp2 or illuminance1"),
            "The channel of an iio or hwmon device; hwmon also takes a label, and uses temp1 if omitted",
        ),
        "kind": Key(one_of(*RANGES), "What a file or an IIO device measures (light if omitted)"),
        "scale": Key(Factor(), "A factor for each reading, for example for millidegrees or a tinted cover"),
        "points": Key(
            PointList(Amount("V", 0, 5), Measurement(), "{0.1 V: 5 lx, 2.5 V: 2000 lx}", fewest=2),
            "The reading at each ADC voltage; blightd interpolates between the points",
        ),
    }
)
SENSORS = Named(SENSOR, "sensors", MAX_SENSORS)
AUTO = Section(
    {
        "sensor": Key(SENSOR_NAME, "The ambient light sensor to use", required=True),
        "curve": Key(
            PointList(RANGES["light"], PERCENT, "{0 lx: 11%, 5000 lx: 100%}"), "The brightness for each reading"
        ),
    }
)
THERMAL = Section(
    {
        "sensor": Key(SENSOR_NAME, "The temperature sensor to use", required=True),
        "limits": Key(
            PointList(RANGES["temperature"], PERCENT, "{60 °C: 100%, 80 °C: 40%}"),
            "The limit at each temperature; no limit applies below the first",
            required=True,
        ),
        "if_absent": Key(PERCENT, "The limit while the sensor cannot be read; if omitted, the last limit stays"),
    }
)


def default_curve(kind: str) -> Points:
    return KEYBOARD_CURVE if kind == "keyboard" else DISPLAY_CURVE


def auto_of(light: Entry) -> Follows | None:
    auto = light.get("auto")
    return Follows(auto["sensor"], auto.get("curve") or default_curve(light["kind"])) if auto else None


def thermal_of(light: Entry) -> Thermal | None:
    thermal = light.get("thermal")
    return Thermal(thermal["sensor"], thermal["limits"], thermal.get("if_absent")) if thermal else None


def light_problems(light: Entry, sensors: Mapping[str, Entry | None]) -> Iterator[tuple[str, str]]:
    for key, kind in (("auto", "light"), ("thermal", "temperature")):
        if not (name := (light.get(key) or {}).get("sensor")):
            continue
        if name not in sensors:
            fix = suggest(name, sensors) if sensors else "add it under sensors, at the top of the profile"
            yield f"{key}.sensor", f"there is no sensor named {name}: {fix}"
        elif (sensor := (sensors[name] or {}).get("sensor")) and sensor.kind != kind:
            fix = f"give it kind: {kind}, or " * (sensor.link.source in ("iio", "file"))
            yield f"{key}.sensor", f"{name} measures {sensor.kind}: {fix}name a {kind} sensor"
    curve, limits = (light.get("auto") or {}).get("curve"), (light.get("thermal") or {}).get("limits")
    for (_, lower), (lux, higher) in pairwise(curve or ()):
        if higher < lower and light["kind"] == "display":
            yield "auto.curve", f"falls at {lux:g} lx, but more light must not darken a display: raise that point"
    for (_, cooler), (celsius, hotter) in pairwise(limits or ()):
        if hotter > cooler:
            yield "thermal.limits", f"rises at {celsius:g} °C, but more heat must not allow more: lower that point"


def adc_problems(sensors: Mapping[str, Entry | None], chips: Mapping[str, Entry | None]) -> Iterator[tuple[str, str]]:
    for name, entry in sensors.items():
        if not entry or not (chip := entry.get("adc")):
            continue
        if chip not in chips:
            yield f"sensors.{name}.adc", f"there is no chip named {chip}: {suggest(chip, chips) if chips else 'add it'}"
        elif isinstance(built := (chips[chip] or {}).get("chip"), ChipProfile) and not built.setup.chip.has_adc:
            yield f"sensors.{name}.adc", f"the {built.model.upper()} has no ADC: name an SC668"


def _mismatches(source: str, entry: Entry) -> Iterator[tuple[str, str]]:
    for name, sources in TAKEN_BY.items():
        if name in entry and source not in sources:
            yield name, f"is for {' or '.join(sources)}, not for {source}: remove it"
    if source == "file" and entry["file"] and not entry["file"].startswith("/"):
        yield "file", "is a relative path, and the daemon has no working folder of yours: give the full path"
    if source == "adc" and "points" not in entry:
        yield "points", f"is missing: give {SENSOR.keys['points'].kind.describe()}"
    units = {quantity.unit for _, quantity in entry.get("points") or ()}
    if units and len(units | ({RANGES[entry["kind"]].unit} if entry.get("kind") else set())) > 1:
        yield "points", "mixes light and temperature: give them all in lx or all in °C, as kind says"


def _build(source: str, entry: Entry) -> SensorProfile:
    points = entry.get("points", ())
    is_temperature = source in ("hwmon", "thermal_zone") or (points and points[0][1].unit == "°C")
    kind = "temperature" if is_temperature else entry.get("kind", "light")
    channel = entry.get("input", "temp1" if source == "hwmon" else "")
    link = SensorLink(source, entry[source], kind, channel, entry.get("scale", 1))
    return SensorProfile(link, tuple((volts, each.value) for volts, each in points))
