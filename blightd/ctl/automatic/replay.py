"""blightctl replay: what automatic brightness makes of a recorded trace."""

import shutil
import sys
import tempfile
from argparse import Namespace
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from blightd.core.ambient.preference import Preference
from blightd.core.ambient.replay import Sample, replay
from blightd.ctl.automatic.envelope import Envelope
from blightd.ctl.automatic.trace import TraceError, read_trace
from blightd.ctl.common.offline import load
from blightd.ctl.common.output import CommandError, UsageError
from blightd.ctl.common.selection import only, select_lights
from blightd.profile.board import LightProfile, Profile
from blightd.text import printable

JSON_IN_MEMORY = 1 << 20


def run_replay(args: Namespace) -> None:
    name, profile = _chosen_light(load(args.profile), args.devices)
    if args.svg and Path(args.svg).resolve() in (Path(args.trace).resolve(), Path(args.profile).resolve()):
        raise UsageError(f"--svg would overwrite {args.svg}: name another file")
    light, brightness = Envelope(), Envelope()
    # Nothing is printed until the last row has been read, so that an error leaves no half a list.
    with tempfile.SpooledTemporaryFile(JSON_IN_MEMORY, "w+") as rows:
        try:
            with Path("/dev/stdin" if args.trace == "-" else args.trace).open("rb") as file:
                trace = read_trace(file, args.entity)
                trace = trace if args.json and not args.svg else light.noting(trace)
                shown = brightness.noting(replay(trace, Preference.of(profile), fades=profile.fade_s > 0))
                _write_json(shown, rows) if args.json else deque(shown, maxlen=0)
        except TraceError as error:
            raise CommandError(f"{args.trace}: {error}") from None
        except OSError as error:
            raise CommandError(f"{args.trace} cannot be read: {error.strerror}") from None
        if args.svg or not args.json:
            from blightd.ctl.automatic.replay_view import draw, write_svg

            title = printable(f"{name}, on {Path(args.trace).name}")
            write_svg(args.svg, title, light, brightness) if args.svg else draw(title, light, brightness)
        rows.seek(0)
        shutil.copyfileobj(rows, sys.stdout)


def _chosen_light(profile: Profile, devices: list[str]) -> tuple[str, LightProfile]:
    """By default, the first display that follows a sensor, or else the nearest to that."""
    lights = {name: light for chip in profile.chips.values() for name, light in chip.lights.items()}
    named = select_lights(devices, lights, {name: next(iter(chip.lights)) for name, chip in profile.chips.items()})
    usual = min(lights, key=lambda name: (not lights[name].auto, lights[name].kind != "display"))
    name = only(named or [usual], "light")
    return name, lights[name]


def _write_json(shown: Iterable[Sample], file: IO[str]) -> None:
    for index, (seconds, percent) in enumerate(shown):
        file.write(f'{", " if index else "["}{{"seconds": {seconds!r}, "percent": {float(percent)!r}}}')
    file.write("]\n")
