"""blightctl record: a light sensor's readings as a trace."""

import itertools
import time
from argparse import Namespace

from blightd.ctl.common.output import CommandError, amount, complain, json_text
from blightd.ctl.common.remote import DaemonError, Remote, Thing, with_daemon
from blightd.ctl.common.sensors import read_sensor, sensor_named
from blightd.ctl.common.signals import until_interrupted

RECORD_PERIOD_S = 0.25


@with_daemon
def run_record(remote: Remote, args: Namespace) -> None:
    duration_s = amount(args.duration, "s") if args.duration else float("inf")
    sensor, began, is_failing = _recorded(remote, args.sensor), time.monotonic(), False
    with until_interrupted():
        for row in itertools.count():
            try:
                lux, is_failing = round(read_sensor(remote, sensor), 3), False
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


def _recorded(remote: Remote, name: str | None) -> Thing:
    """By default, the one that the light follows, or else the first."""
    usable = [each for each in ([sensor_named(remote, name)] if name else remote.sensors) if each["Kind"] == "light"]
    if not usable:
        raise CommandError(
            f"{name} measures no light: name another" if name else "no light sensor: add one to the profile"
        )
    return min(usable, key=lambda sensor: sensor.path != remote.light().properties.get("Sensor"))
