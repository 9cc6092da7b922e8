"""Sensors as the commands find, read and show them."""

from contextlib import suppress
from typing import Any

from blightd.ctl.common.output import CommandError, columns
from blightd.ctl.common.remote import DaemonError, Remote, Thing
from blightd.frontends.dbus.names import SENSOR
from blightd.text import did_you_mean

UNITS = {"light": "lx", "temperature": "°C"}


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
            return read_sensor(remote, sensor)
    return None


def value_text(sensor: dict[str, Any]) -> str:
    value = sensor["value"] if sensor.get("reading") is None else sensor["reading"]
    return "-" if value is None else f"{round(value, 1 if value < 1000 else 0):.7g} {sensor['unit']}"


def sensor_text(sensor: dict[str, Any]) -> str:
    if sensor["state"] == "ready":
        return value_text(sensor)
    if sensor["state"] == "idle":
        return f"idle: {sensor['detail']}" if sensor["detail"] else "idle"
    meanwhile = "; until then, the last ceiling stays, or if_absent applies" * (sensor["kind"] == "temperature")
    return f"absent: {sensor['detail']}{meanwhile}"


def sensor_table(sensors: list[dict[str, Any]]) -> list[str]:
    rows = [(each["name"], each["kind"], value_text(each), each["state"], each["link"]) for each in sensors]
    return ["", *columns([("SENSOR", "KIND", "READING", "STATE", "LINK"), *rows])] if rows else []


def read_sensor(remote: Remote, sensor: Thing) -> float:
    return float(remote.call(sensor.path, f"{SENSOR}.Read")[0])


def sensor_named(remote: Remote, name: str) -> Thing:
    for sensor in remote.sensors:
        if sensor.name == name:
            return sensor
    known = [sensor.name for sensor in remote.sensors]
    fix = did_you_mean(name, known) or (f"use {', '.join(known)}" if known else "add it to the profile")
    raise CommandError(f"there is no sensor named {name!r}: {fix}")
