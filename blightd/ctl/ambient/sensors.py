"""Sensors as the commands show them, and blightctl record."""

import itertools
import time
from argparse import Namespace
from contextlib import suppress
from typing import Any

from blightd.ctl.output import CommandError, UsageError, amount, columns, complain, emit, json_text
from blightd.ctl.remote import DaemonError, Remote, Thing, with_daemon
from blightd.ctl.signals import until_interrupted
from blightd.frontends.dbus.names import SENSOR, SENSOR_SIMULATOR
from blightd.text import did_you_mean

UNITS = {"light": "lx", "temperature": "°C"}
RECORD_PERIOD_S = 0.25


def sensors_json(remote: Remote, *, with_readings: bool = False) -> list[dict[str, Any]]:
    return [sensor_json(remote, sensor, with_reading=with_readings) for sensor in remote.sensors]


def sensor_json(remote: Remote, sensor: Thing, *, with_reading: bool) -> dict[str, Any]:
    properties, reading = sensor.properties, {}
    if with_reading:
        reading["reading"] = fresh_reading(remote, sensor)
        properties = remote.properties(sensor.path, SENSOR)
    found = {key.lower(): properties[key] for key in ("Name", "Kind", "Link", "State", "Detail")}
    value = properties["Value"] if properties["State"] == "ready" else None
    return found | {"unit": UNITS[sensor["Kind"]], "value": value} | reading


def fresh_reading(remote: Remote, sensor: Thing) -> float | None:
    """Also brings the properties of a sensor that is read only on demand up to date."""
    with suppress(DaemonError):
        if sensor["State"] == "ready" or sensor["Kind"] == "light":
            return _read(remote, sensor)
    return None


def value_text(sensor: dict[str, Any]) -> str:
    value = sensor["value"] if sensor.get("reading") is None else sensor["reading"]
    return "-" if value is None else f"{round(value, 1 if value < 1000 else 0):.7g} {sensor['unit']}"


def sensor_text(sensor: dict[str, Any]) -> str:
    if sensor["state"] == "ready":
        return value_text(sensor)
    if sensor["state"] == "idle":
        return f"idle: {sensor['detail']}" if sensor["detail"] else "idle"
    meanwhile = "; until then, the last ceiling stays" if sensor["kind"] == "temperature" else ""
    return f"absent: {sensor['detail']}{meanwhile}"


def sensor_table(sensors: list[dict[str, Any]]) -> list[str]:
    rows = [(each["name"], each["kind"], value_text(each), each["state"], each["link"]) for each in sensors]
    return ["", *columns([("SENSOR", "KIND", "READING", "STATE", "LINK"), *rows])] if rows else []


def simulate(remote: Remote, args: Namespace) -> None:
    """The part of `sim` that is for a sensor."""
    if args.action == "set" and args.sensor and args.value is None:
        args.fault, args.value = args.sensor, args.fault
    if args.action == "set" and args.value is None:
        raise UsageError("sim set needs a sensor and a value, as in `blightctl sim set room 500lx`")
    sensor = _named(remote, args.fault if args.action == "set" else args.sensor)
    if SENSOR_SIMULATOR not in sensor.interfaces:
        raise CommandError("these sensors are real: start blightd with --simulate")
    if args.action == "set":
        unit = UNITS[sensor["Kind"]]
        value = amount(args.value + unit if args.value[-1:].isdecimal() else args.value, unit)
        remote.call(sensor.path, f"{SENSOR_SIMULATOR}.SetValue", "d", value)
    elif args.action in ("inject", "clear"):
        remote.call(sensor.path, f"{SENSOR_SIMULATOR}.{args.action.title()}", "s", args.fault or "")
    else:
        raise UsageError(f"sim {args.action} is for a chip: a sensor takes set, inject and clear")
    emit(args, sensor_json(remote, sensor, with_reading=True))


@with_daemon
def run_record(remote: Remote, args: Namespace) -> None:
    duration_s = amount(args.duration, "s") if args.duration else float("inf")
    sensor, began, is_failing = _recorded(remote, args.sensor), time.monotonic(), False
    with until_interrupted():
        for row in itertools.count():
            try:
                lux, is_failing = round(_read(remote, sensor), 3), False
            except DaemonError as error:
                if not row:
                    raise
                if not is_failing:
                    complain(f"{error}; the trace has a gap until then")
                is_failing = True
            else:
                seconds = round(time.monotonic() - began, 3) if row else 0.0
                text = "seconds,lux\n" * (not row) + f"{seconds:.3f},{lux:.10g}"
                print(json_text({"seconds": seconds, "lux": lux}) if args.json else text, flush=True)
            if (elapsed_s := time.monotonic() - began) >= duration_s:
                return
            time.sleep(RECORD_PERIOD_S - elapsed_s % RECORD_PERIOD_S)


def _read(remote: Remote, sensor: Thing) -> float:
    return float(remote.call(sensor.path, f"{SENSOR}.Read")[0])


def _named(remote: Remote, name: str) -> Thing:
    for sensor in remote.sensors:
        if sensor.name == name:
            return sensor
    known = [sensor.name for sensor in remote.sensors]
    fix = did_you_mean(name, known) or (f"use {', '.join(known)}" if known else "add it to the profile")
    raise CommandError(f"there is no sensor named {name!r}: {fix}")


def _recorded(remote: Remote, name: str | None) -> Thing:
    """By default, the one that the light follows, or else the first."""
    usable = [each for each in ([_named(remote, name)] if name else remote.sensors) if each["Kind"] == "light"]
    if not usable:
        raise CommandError(
            f"{name} measures no light: name another" if name else "no light sensor: add one to the profile"
        )
    return min(usable, key=lambda sensor: sensor.path != remote.light().properties.get("Sensor"))
