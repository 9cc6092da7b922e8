"""blightctl demo: a tour of the real daemon on a simulated board."""

import math
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blightd.ctl.common.output import CommandError, emit
from blightd.ctl.common.remote import DaemonError, Remote
from blightd.ctl.common.signals import end_cleanly_on_signals
from blightd.ctl.everyday.views import snapshot
from blightd.ctl.simulation.sandbox import sandbox
from blightd.frontends.dbus import names

PROFILE = Path(__file__).with_name("demo.yaml")
WAIT_S = 20
FRAME_S = 0.05
COARSEST_STEP = 5
"""In percent. A limit shows as the nearest level."""


class Tour:
    """Every figure that it shows is read back from the daemon or the models."""

    def __init__(
        self, remote: Remote, log: Path, say: Callable[[str, str], None], wait: Callable[[float], None], pace: float
    ) -> None:
        self._remote = remote
        self._log = log
        self._say = say
        self._wait = wait
        self._pace = pace

    def run(self) -> None:
        self._simulate("SetClock", "s", "12:00")
        self._profile()
        self._fade()
        self._breathe()
        self._fault()
        self._room()
        self._heat()
        self._lid()
        self._night()
        self._battery()
        self._say(
            "step",
            "Next: `blightctl probe` finds the chip on your board, and `blightctl init` writes its profile.",
        )

    def _profile(self) -> None:
        self._say("step", "1. blightd has applied a board profile to three simulated chips")
        (registers,) = self._call("chip", "panel", f"{names.BRINGUP}.Dump")
        fields = {field["key"]: field["value"] for register in registers for field in register["fields"]}
        keys = ("max_current", "boost.ovp", "boost.frequency", "dimming.source")
        self._say("fact", "read back from the panel's chip: " + ", ".join(f"{key} {fields[key]}" for key in keys))
        self._currents("panel")

    def _fade(self) -> None:
        self._say("step", "2. A fade, even to the eye: blightctl set 100% --fade 1s")
        self._call("light", "panel", f"{names.LIGHT}.SetPercent", "di", 100.0, 1000)
        levels = []
        while (light := self._panel())["Fading"]:
            levels.append(light["ActualBrightness"])
            self._wait(0.15)
        self._say("fact", "levels: " + " > ".join(map(str, [*levels, light["ActualBrightness"]])))
        self._currents("panel")

    def _breathe(self) -> None:
        self._say("step", "3. The keyboard breathes by itself: blightctl -d keys effect breathe")
        self._call("light", "keys", f"{names.EFFECTS}.StartEffect", "sdduuu", "breathe", 100.0, 0.0, 64, 64, 16)
        samples = []
        for _ in range(8):
            self._wait(0.18)
            samples.append(self._inspect("lmu"))
        self._say("fact", "mA: " + " > ".join(f"{sample['currents_ma']['1']:.2g}" for sample in samples))
        self._say("fact", f"bus writes meanwhile: {samples[-1]['writes'] - samples[0]['writes']}")

    def _fault(self) -> None:
        self._say("step", "4. String 3 breaks: blightctl sim inject led_open --string 3")
        self._call("chip", "panel", f"{names.SIMULATOR}.Inject", "su", "led_open", 3)
        self._until("led_open:")
        self._currents("panel")
        self._say("step", "5. Which string is it? blightctl selftest")
        strings, _ = self._call("chip", "panel", f"{names.BRINGUP}.SelfTest")
        self._say("fact", ", ".join(f"{string}: {result}" for string, result in strings.items()))
        self._wait(self._pace)
        self._say("step", "6. It is mended: blightctl recover")
        self._call("chip", "panel", f"{names.SIMULATOR}.Clear", "s", "led_open")
        self._call("chip", "panel", f"{names.CHIP}.Recover")
        self._until("led_open has cleared")
        self._currents("panel")

    def _room(self) -> None:
        self._call("light", "panel", f"{names.AUTOMATIC}.Forget")
        self._say("step", "7. The panel follows the room, out into daylight: blightctl sim set room 5000lx")
        before, began = self._panel()["Percent"], time.monotonic()
        self._call("sensor", "room", f"{names.SENSOR_SIMULATOR}.SetValue", "d", 5000.0)
        after = self._rest(lambda panel: panel["Percent"] != before)["Percent"]
        self._say("fact", f"from {before:.0f}% to {after:.0f}% in {time.monotonic() - began:.1f} s")
        self._wait(self._pace)

    def _heat(self) -> None:
        self._say("step", "8. The case gets hot in the sun: blightctl sim set case 63C")
        self._call("sensor", "case", f"{names.SENSOR_SIMULATOR}.SetValue", "d", 63.0)
        self._until("thermal limit")
        self._rest(lambda panel: bool(panel["Limits"]))
        self._currents("panel")

    def _lid(self) -> None:
        self._say("step", "9. The lid closes, and opens again: blightctl sim lid closed")
        self._simulate("SetLid", "b", True)
        self._limited("lid", 0)
        self._simulate("SetLid", "b", False)
        self._rest(lambda panel: panel["ActualBrightness"] > 0)
        self._currents("panel")

    def _night(self) -> None:
        self._say("step", "10. Night comes for the front light: blightctl sim clock 22:30")
        self._simulate("SetClock", "s", "22:30")
        self._limited("schedule", 20, "front")

    def _battery(self) -> None:
        self._say("step", "11. On battery, and then left alone: blightctl sim supply battery")
        self._simulate("UseInput", "ss", "press", "")
        self._simulate("SetSupply", "bd", True, 80.0)
        self._limited("battery")
        (before,) = self._simulate("UseInput", "ss", "release", "")
        self._limited("idle")
        self._limited("idle", 0)
        self._say("step", "12. A touch wakes it, and presses no button: blightctl sim touch")
        (after,) = self._simulate("UseInput", "ss", "touch", "")
        self._rest(lambda panel: panel["ActualBrightness"] > 0)
        self._simulate("SetSupply", "bd", False, 80.0)
        self._say("fact", f"touches that reached other programs: {after - before}")
        self._currents("panel")

    def _simulate(self, method: str, signature: str, *args: Any) -> list[Any]:
        return self._remote.call(names.ROOT, f"{names.BOARD_SIMULATOR}.{method}", signature, *args)

    def _limited(self, reason: str, most: float = 100, name: str = "panel") -> None:
        def binds(light: dict[str, Any]) -> bool:
            return bool(light["ActualPercent"] - COARSEST_STEP <= dict(light["Limits"]).get(reason, math.inf) <= most)

        light = self._rest(binds, name)
        self._say("fact", f"{name} shows {light['ActualPercent']:.0f}%, limited by {reason}")
        self._wait(self._pace / 2)

    def _panel(self, name: str = "panel") -> dict[str, Any]:
        return self._remote.properties(names.object_path("light", name), names.LIGHT)

    def _rest(self, has_moved: Callable[[dict[str, Any]], bool], name: str = "panel") -> dict[str, Any]:
        deadline = time.monotonic() + WAIT_S
        while not has_moved(panel := self._panel(name)) or panel["Fading"]:
            if time.monotonic() > deadline:
                raise TimeoutError
            self._wait(0.05)
        return panel

    def _call(self, kind: str, name: str, member: str, signature: str = "", *args: Any) -> list[Any]:
        return self._remote.call(names.object_path(kind, name), member, signature, *args)

    def _inspect(self, chip: str) -> Any:
        return self._call("chip", chip, f"{names.SIMULATOR}.Inspect")[0]

    def _currents(self, chip: str) -> None:
        currents = self._inspect(chip)["currents_ma"]
        self._say("fact", "mA in each string: " + "  ".join(f"{ma:.3g}" for ma in currents.values()))
        self._wait(self._pace)

    def _until(self, logged: str) -> None:
        deadline = time.monotonic() + WAIT_S
        while not (lines := [line for line in self._log.read_text().splitlines() if logged in line]):
            if time.monotonic() > deadline:
                raise TimeoutError
            self._wait(0.05)
        self._say("fact", f"logged: {lines[-1]}")


def run_demo(args: Namespace) -> None:
    def say(kind: str, text: str) -> None:
        emit(args, {kind: text}, [text if kind == "step" else f"   {text}"])

    end_cleanly_on_signals()
    with sandbox(PROFILE) as (remote, log):
        try:
            if args.json or not sys.stdout.isatty():
                Tour(remote, log, say, time.sleep, pace=0).run()
            else:
                _animated(remote, log)
        except (DaemonError, TimeoutError) as error:
            last_words = "".join(log.read_text().splitlines()[-1:])
            cause = "a step timed out" if isinstance(error, TimeoutError) else "its daemon failed"
            raise CommandError(f"the demo failed, as {cause} after logging {last_words!r}: try again") from None


def _animated(remote: Remote, log: Path) -> None:
    from rich.console import Console

    from blightd.ctl.everyday.live import live_view

    console = Console(markup=False, highlight=False)

    def say(kind: str, text: str) -> None:
        console.print(f"\n{text}" if kind == "step" else f"   {text}", style="bold cyan" if kind == "step" else None)

    def draw_for(seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, FRAME_S))
            remote.refresh()
            show(snapshot(remote))

    with live_view(console) as show:
        Tour(remote, log, say, draw_for, pace=1.2).run()
