"""blightctl demo: a tour of the real daemon on a simulated board."""

import asyncio
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blightd.ctl.output import CommandError, emit
from blightd.ctl.remote import Remote, end_cleanly_on_signals, run_command
from blightd.ctl.sandbox import sandbox
from blightd.ctl.views import snapshots
from blightd.frontends.dbus import names
from blightd.frontends.dbus.client import DaemonError

PROFILE = Path(__file__).with_name("demo.yaml")
WAIT_S = 20


class Tour:
    """Every figure that it shows is read back from the daemon or the models."""

    def __init__(self, remote: Remote, log: Path, say: Callable[[str, str], None], pace: float) -> None:
        self._remote = remote
        self._log = log
        self._say = say
        self._pace = pace

    async def run(self) -> None:
        await self._profile()
        await self._fade()
        await self._breathe()
        await self._fault()
        self._say(
            "step",
            "Next: `blightctl probe` finds the chip on your board, and `blightctl init` writes its profile.",
        )

    async def _profile(self) -> None:
        self._say("step", "1. blightd has applied a board profile to three simulated chips")
        (registers,) = await self._call("chip", "panel", f"{names.BRINGUP}.Dump")
        fields = {field["key"]: field["value"] for register in registers for field in register["fields"]}
        keys = ("max_current", "boost.ovp", "boost.frequency", "dimming.source")
        self._say("fact", "read back from the panel's chip: " + ", ".join(f"{key} {fields[key]}" for key in keys))
        await self._currents("panel")

    async def _fade(self) -> None:
        self._say("step", "2. A fade, even to the eye: blightctl set 100% --fade 1s")
        await self._call("light", "panel", f"{names.LIGHT}.SetPercent", "di", 100.0, 1000)
        levels = []
        while (light := await self._remote.client.properties(names.object_path("light", "panel"), names.LIGHT))[
            "Fading"
        ]:
            levels.append(light["ActualBrightness"])
            await asyncio.sleep(0.15)
        self._say("fact", "levels: " + " > ".join(map(str, [*levels, light["ActualBrightness"]])))
        await self._currents("panel")

    async def _breathe(self) -> None:
        self._say("step", "3. The keyboard breathes by itself: blightctl -d keys effect breathe")
        await self._call("light", "keys", f"{names.EFFECTS}.StartEffect", "sdduuu", "breathe", 100.0, 0.0, 64, 64, 16)
        samples = []
        for _ in range(8):
            await asyncio.sleep(0.18)
            samples.append(await self._inspect("lmu"))
        self._say("fact", "mA: " + " > ".join(f"{sample['currents_ma']['1']:.2g}" for sample in samples))
        self._say("fact", f"bus writes meanwhile: {samples[-1]['writes'] - samples[0]['writes']}")

    async def _fault(self) -> None:
        self._say("step", "4. String 3 breaks: blightctl sim inject led_open --string 3")
        await self._call("chip", "panel", f"{names.SIMULATOR}.Inject", "su", "led_open", 3)
        await self._until("led_open:")
        await self._currents("panel")
        self._say("step", "5. Which string is it? blightctl selftest")
        strings, _ = await self._call("chip", "panel", f"{names.BRINGUP}.SelfTest")
        self._say("fact", ", ".join(f"{string}: {result}" for string, result in strings.items()))
        await asyncio.sleep(self._pace)
        self._say("step", "6. It is mended: blightctl recover")
        await self._call("chip", "panel", f"{names.SIMULATOR}.Clear", "s", "led_open")
        await self._call("chip", "panel", f"{names.CHIP}.Recover")
        await self._until("led_open has cleared")
        await self._currents("panel")

    async def _call(self, kind: str, name: str, member: str, signature: str = "", *args: Any) -> list[Any]:
        return await self._remote.client.call(names.object_path(kind, name), member, signature, *args)

    async def _inspect(self, chip: str) -> Any:
        return (await self._call("chip", chip, f"{names.SIMULATOR}.Inspect"))[0]

    async def _currents(self, chip: str) -> None:
        currents = (await self._inspect(chip))["currents_ma"]
        self._say("fact", "mA in each string: " + "  ".join(f"{ma:.3g}" for ma in currents.values()))
        await asyncio.sleep(self._pace)

    async def _until(self, logged: str) -> None:
        async with asyncio.timeout(WAIT_S):
            while not (lines := [line for line in self._log.read_text().splitlines() if logged in line]):
                await asyncio.sleep(0.05)
        self._say("fact", f"logged: {lines[-1]}")


async def _demo(args: Namespace) -> None:
    def say(kind: str, text: str) -> None:
        emit(args, {kind: text}, [text if kind == "step" else f"   {text}"])

    end_cleanly_on_signals()
    async with sandbox(PROFILE) as (remote, log):
        try:
            if args.json or not sys.stdout.isatty():
                await Tour(remote, log, say, pace=0).run()
            else:
                await _animated(remote, log)
        except (DaemonError, TimeoutError) as error:
            last_words = "".join(log.read_text().splitlines()[-1:])
            cause = "a step timed out" if isinstance(error, TimeoutError) else "its daemon failed"
            raise CommandError(f"the demo failed, as {cause} after logging {last_words!r}: try again") from None


async def _animated(remote: Remote, log: Path) -> None:
    from rich.console import Console

    from blightd.ctl.live import show_live

    console = Console(markup=False, highlight=False)

    def say(kind: str, text: str) -> None:
        console.print(f"\n{text}" if kind == "step" else f"   {text}", style="bold cyan" if kind == "step" else None)

    view = asyncio.create_task(show_live(snapshots(remote), console))
    try:
        await Tour(remote, log, say, pace=1.2).run()
    finally:
        view.cancel()
        await asyncio.wait([view])


def run_demo(args: Namespace) -> None:
    run_command(_demo(args))
