"""The commands that show lights and chips."""

from argparse import Namespace
from typing import Any

from blightd.ctl.boards.chips import fault_text
from blightd.ctl.common.output import columns, emit, percent_text
from blightd.ctl.common.remote import Remote, with_daemon
from blightd.ctl.common.sensors import sensor_table, sensor_text, sensors_json
from blightd.ctl.everyday.effects import effect_text
from blightd.ctl.everyday.lights import nits_text
from blightd.frontends.dbus.names import LIGHT

WATTS_TEXT = "about {input:.2f} W: {leds:.2f} W in the LEDs, and {loss:.2f} W lost in the chip"
BRIDGE_TEXT = {
    "missing": "not loaded; blightd-dkms would add these lights to /sys/class, for the desktop's keys and slider",
}

Snapshot = dict[str, list[dict[str, Any]]]


def snapshot(remote: Remote, *, with_readings: bool = False) -> Snapshot:
    chips = remote.selected_chips()
    return {
        "lights": [remote.light_json(light) for chip in chips for light in remote.lights_of(chip)],
        "chips": [remote.chip_json(chip) for chip in chips],
        "sensors": sensors_json(remote, with_readings=with_readings),
    }


def level_text(light: dict[str, Any]) -> str:
    return f"{light['brightness']}/{light['max_brightness']} ({percent_text(light['percent'])}%)"


def luminance_text(light: dict[str, Any]) -> str:
    if light["luminance"] is None:
        return ""
    asked, shown = nits_text(light["luminance"]), nits_text(light["actual_luminance"])
    return f"{asked} nit" + f", of which {shown} nit show" * (shown != asked)


def limits_text(light: dict[str, Any]) -> str:
    return ", ".join(f"{limit['reason']} {percent_text(limit['percent'])}%" for limit in light["limits"])


def activity(light: dict[str, Any]) -> str:
    if not light["power"]:
        return "off"
    if light["blanked"]:
        return "blanked"
    if light["limits"] and not light["limits"][0]["percent"] and not light["actual_brightness"]:
        return "dark"
    return str(light["effect"]["kind"]) if light["effect"] else "fading" if light["fading"] else "on"


@with_daemon
def run_list(remote: Remote, args: Namespace) -> None:
    if args.names:
        names = [light.name for light in remote.lights]
        emit(args, names, names)
        return
    now = snapshot(remote, with_readings=True)
    lights = [(each["name"], each["kind"], each["chip"], level_text(each), activity(each)) for each in now["lights"]]
    chips = [
        (each["name"], each["model"], each["state"], " ".join(each["faults"]) or "-", each["link"])
        for each in now["chips"]
    ]
    lines = columns([("LIGHT", "KIND", "CHIP", "BRIGHTNESS", "POWER"), *lights])
    lines += ["", *columns([("CHIP", "MODEL", "STATE", "FAULTS", "LINK"), *chips])]
    emit(args, now, [*lines, *sensor_table(now["sensors"])])


@with_daemon
def run_status(remote: Remote, args: Namespace) -> None:
    manager = remote.properties()
    light, chip = remote.light_json(remote.light()), remote.chip_json(remote.chip_of(remote.light()))
    daemon = {name.lower(): value for name, value in manager.items()}
    sensors, follows = sensors_json(remote, with_readings=True), "Sensor" in remote.light().properties
    lit, weighted = remote.call(remote.light().path, f"{LIGHT}.GetHours")
    light["hours"] = {"lit": lit, "weighted": weighted}
    rows = [
        ("light", f"{light['name']} ({light['kind']})"),
        ("brightness", level_text(light)),
        ("actual", f"{light['actual_brightness']}{' (fading)' * light['fading']}"),
        ("luminance", luminance_text(light)),
        ("limits", limits_text(light)),
        ("kept awake", ", ".join(light["kept_awake"])),
        ("auto", follows and ("on" if light["auto"] else "off")),
        ("power", "on" if light["power"] else "off"),
        ("blanked", light["blanked"] and "dark for now, because its panel, connector or console is off"),
        ("effect", light["effect"] and effect_text(light["effect"])),
        ("hours", f"{lit:.1f} lit, {weighted:.1f} weighted by current"),
        (
            "chip",
            f"{chip['name']}: {chip['model'].upper()}, {chip['link']}{' (simulated)' * daemon['simulated']}",
        ),
        ("note", chip["write_only"] and "this chip cannot be read: every value is the last one written"),
        ("state", ": ".join(filter(None, (chip["state"], chip["detail"])))),
        ("watts", chip["watts"] and WATTS_TEXT.format_map(chip["watts"])),
        ("misreads", not chip["write_only"] and str(chip["misreads"])),
        ("retries", str(chip["retries"])),
        *(("fault", fault_text(name)) for name in chip["faults"]),
        *((f"LDO{ldo['number']}", f"{ldo['volts']:g} V, {'on' if ldo['on'] else 'off'}") for ldo in chip["ldos"]),
        *(("sensor", f"{sensor['name']}: {sensor_text(sensor)}") for sensor in sensors),
        *(("warning", warning) for warning in daemon.get("warnings", ())),
        ("board", daemon["board"]),
        ("tree", daemon["tree"]),
        ("bridge", BRIDGE_TEXT.get(daemon["bridge"], daemon["bridge"])),
    ]
    emit(
        args,
        {"light": light, "chip": chip, "sensors": sensors, "daemon": daemon},
        columns([row for row in rows if row[1]]),
    )
