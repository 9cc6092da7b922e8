"""blightctl watch: each change, as a line or in the live view."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

from blightd.ctl.common.output import emit
from blightd.ctl.common.remote import DaemonError, Remote, with_daemon
from blightd.ctl.common.sensors import fresh_reading, sensor_text
from blightd.ctl.common.signals import until_interrupted
from blightd.ctl.everyday.quit_key import interrupted_by_q
from blightd.ctl.everyday.views import Snapshot, activity, level_text, limits_text, snapshot
from blightd.frontends.dbus.names import SENSOR

SENSOR_PERIOD_S = 2


def snapshots(remote: Remote) -> Iterator[Snapshot]:
    """The present, and then each change. It is empty while the daemon is away."""
    last, read_at = None, float("-inf")
    for present in remote.changes(lambda: SENSOR_PERIOD_S if remote.sensors else None):
        if present and time.monotonic() - read_at >= SENSOR_PERIOD_S:
            read_at = time.monotonic()
            _read_light_sensors(remote)
        now: Snapshot = snapshot(remote) if present else {"lights": [], "chips": [], "sensors": []}
        if now != last:
            yield (last := now)


def _read_light_sensors(remote: Remote) -> None:
    """The daemon reads one that no light follows only on demand."""
    for sensor in remote.sensors:
        if sensor["Kind"] == "light":
            fresh_reading(remote, sensor)
            with suppress(DaemonError):
                sensor.properties = remote.properties(sensor.path, SENSOR)


def _lines(now: Snapshot) -> list[str]:
    lights = [
        f"{light['name']}: {level_text(light)}, {activity(light)}"
        + ", auto" * light["auto"]
        + f", limited by {limits_text(light)}" * bool(light["limits"])
        + f", kept awake by {', '.join(light['kept_awake'])}" * bool(light["kept_awake"])
        for light in now["lights"]
    ]
    chips = [f"chip {chip['name']}: {' '.join([chip['state'], *chip['faults']])}" for chip in now["chips"]]
    sensors = [f"sensor {sensor['name']}: {sensor_text(sensor)}" for sensor in now["sensors"]]
    return lights + chips + sensors or ["blightd is not running"]


def _print_changes(remote: Remote, args: Namespace) -> None:
    before: list[str] = []
    for now in snapshots(remote):
        lines = _lines(now)
        emit(args, now, (f"{time.strftime('%T')} {line}" for line in lines if line not in before))
        before = lines


def _draw_changes(remote: Remote) -> None:
    from blightd.ctl.everyday.live import live_view

    with live_view() as show:
        for now in snapshots(remote):
            show(now)


@with_daemon
def run_watch(remote: Remote, args: Namespace) -> None:
    with until_interrupted(), interrupted_by_q():
        if sys.stdout.isatty() and not args.json:
            _draw_changes(remote)
        else:
            _print_changes(remote, args)
