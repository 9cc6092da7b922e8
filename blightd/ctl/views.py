"""The commands that show lights and chips."""

import asyncio
import sys
import time
from argparse import Namespace
from collections.abc import AsyncIterator
from typing import Any

from blightd.ctl.chips import fault_text
from blightd.ctl.lights import effect_text
from blightd.ctl.output import CommandError, columns, emit, percent_text
from blightd.ctl.remote import Remote, end_cleanly_on_signals, with_daemon
from blightd.frontends.dbus.client import DaemonError

BRIDGE_TEXT = {
    "missing": "not loaded; blightd-dkms would add these lights to /sys/class, for the desktop's keys and slider",
}

Snapshot = dict[str, list[dict[str, Any]]]


def snapshot(remote: Remote) -> Snapshot:
    chips = remote.selected_chips()
    return {
        "lights": [remote.light_json(light) for chip in chips for light in remote.lights_of(chip)],
        "chips": [remote.chip_json(chip) for chip in chips],
    }


def _level_text(light: dict[str, Any]) -> str:
    return f"{light['brightness']}/{light['max_brightness']} ({percent_text(light['percent'])}%)"


def activity(light: dict[str, Any]) -> str:
    if not light["power"]:
        return "off"
    return str(light["effect"]["kind"]) if light["effect"] else "fading" if light["fading"] else "on"


@with_daemon
async def run_list(remote: Remote, args: Namespace) -> None:
    now = snapshot(remote)
    lights = [(each["name"], each["kind"], each["chip"], _level_text(each), activity(each)) for each in now["lights"]]
    chips = [
        (each["name"], each["model"], each["state"], " ".join(each["faults"]) or "-", each["link"])
        for each in now["chips"]
    ]
    lines = columns([("LIGHT", "KIND", "CHIP", "BRIGHTNESS", "POWER"), *lights])
    emit(args, now, [*lines, "", *columns([("CHIP", "MODEL", "STATE", "FAULTS", "LINK"), *chips])])


@with_daemon
async def run_status(remote: Remote, args: Namespace) -> None:
    manager = await remote.client.properties()
    light, chip = remote.light_json(remote.light()), remote.chip_json(remote.chip())
    daemon = {name.lower(): value for name, value in manager.items()}
    rows = [
        ("light", f"{light['name']} ({light['kind']})"),
        ("brightness", _level_text(light)),
        ("actual", f"{light['actual_brightness']}{' (fading)' * light['fading']}"),
        ("power", "on" if light["power"] else "off"),
        ("effect", light["effect"] and effect_text(light["effect"])),
        (
            "chip",
            f"{chip['name']}: {chip['model'].upper()}, {chip['link']}{' (simulated)' * daemon['simulated']}",
        ),
        ("note", chip["write_only"] and "this chip cannot be read: every value is the last one written"),
        ("state", ": ".join(filter(None, (chip["state"], chip["detail"])))),
        *(("fault", fault_text(name)) for name in chip["faults"]),
        *((f"LDO{ldo['number']}", f"{ldo['volts']:g} V, {'on' if ldo['on'] else 'off'}") for ldo in chip["ldos"]),
        ("board", daemon["board"]),
        ("tree", daemon["tree"]),
        ("bridge", BRIDGE_TEXT.get(daemon["bridge"], daemon["bridge"])),
    ]
    emit(args, {"light": light, "chip": chip, "daemon": daemon}, columns([row for row in rows if row[1]]))


async def snapshots(remote: Remote) -> AsyncIterator[Snapshot]:
    """The present, and then each change. It is empty while the daemon is away."""
    changed = asyncio.Event()
    await remote.client.subscribe(lambda *_: changed.set())
    closed = asyncio.create_task(remote.client.closed())
    closed.add_done_callback(lambda _: changed.set())
    last = None
    while not closed.done():
        changed.clear()
        try:
            await remote.refresh()
            now = snapshot(remote)
        except DaemonError:
            now = {"lights": [], "chips": []}
        if now != last:
            yield (last := now)
        await changed.wait()
    raise CommandError("the message bus has gone: start watching again")


def _lines(now: Snapshot) -> list[str]:
    lights = [f"{light['name']}: {_level_text(light)}, {activity(light)}" for light in now["lights"]]
    chips = [f"chip {chip['name']}: {' '.join([chip['state'], *chip['faults']])}" for chip in now["chips"]]
    return lights + chips or ["blightd is not running"]


@with_daemon
async def run_watch(remote: Remote, args: Namespace) -> None:
    end_cleanly_on_signals()
    if sys.stdout.isatty() and not args.json:
        from blightd.ctl.live import show_live

        await show_live(snapshots(remote))
    before: list[str] = []
    async for now in snapshots(remote):
        lines = _lines(now)
        emit(args, now, (f"{time.strftime('%T')} {line}" for line in lines if line not in before))
        before = lines
