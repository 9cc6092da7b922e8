"""The running daemon's lights and chips, and which of them a command means."""

import asyncio
import signal
from argparse import Namespace
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from blightd.ctl.output import CommandError
from blightd.frontends.dbus import names
from blightd.frontends.dbus.client import Client, DaemonError, Properties


class Thing:
    """A light or a chip, with the properties of all its interfaces."""

    def __init__(self, path: str, interfaces: dict[str, Properties]) -> None:
        self.path = path
        self.interfaces = interfaces
        self.properties = {name: value for values in interfaces.values() for name, value in values.items()}
        self.name: str = self.properties["Name"]

    def __getitem__(self, name: str) -> Any:
        return self.properties[name]


class Remote:
    def __init__(self, client: Client, device: str | None) -> None:
        self.client = client
        self.device = device
        self.lights: list[Thing] = []
        self.chips: list[Thing] = []

    async def refresh(self) -> None:
        things = [Thing(path, interfaces) for path, interfaces in (await self.client.objects()).items()]
        self.lights = [thing for thing in things if names.LIGHT in thing.interfaces]
        self.chips = [thing for thing in things if names.CHIP in thing.interfaces]

    def light(self) -> Thing:
        """The named light; else the first display, of the named chip if there is one."""
        if named := [light for light in self.lights if light.name == self.device]:
            return named[0]
        candidates = self.lights_of(self.chip()) if self.device else self.lights
        return min(candidates, key=lambda light: light["Kind"] != "display")

    def chip(self) -> Thing:
        if self.device is None:
            return self.chip_of(self.light())
        named = [chip for chip in self.chips if chip.name == self.device]
        named += [self.chip_of(light) for light in self.lights if light.name == self.device]
        if not named:
            known = dict.fromkeys(thing.name for thing in (*self.lights, *self.chips))
            raise CommandError(f"there is no light or chip named {self.device!r}: use {', '.join(known)}")
        return named[0]

    def selected_chips(self) -> list[Thing]:
        return [self.chip()] if self.device else self.chips

    def chips_with(self, interface: str, otherwise: str) -> list[Thing]:
        if not (chips := [chip for chip in self.selected_chips() if interface in chip.interfaces]):
            raise CommandError(otherwise)
        return chips

    def chip_of(self, light: Thing) -> Thing:
        return next(chip for chip in self.chips if chip.path == light["Chip"])

    def lights_of(self, chip: Thing) -> list[Thing]:
        return [light for light in self.lights if light["Chip"] == chip.path]

    def light_json(self, light: Thing) -> dict[str, Any]:
        return {
            "name": light.name,
            "chip": self.chip_of(light).name,
            "kind": light["Kind"],
            "brightness": light["Brightness"],
            "actual_brightness": light["ActualBrightness"],
            "max_brightness": light["MaxBrightness"],
            "percent": light["Percent"],
            "actual_percent": light["ActualPercent"],
            "power": light["Power"],
            "fading": light["Fading"],
            "effect": effect_json(light),
        }

    def chip_json(self, chip: Thing) -> dict[str, Any]:
        return {
            "name": chip.name,
            "model": chip["Model"],
            "link": chip["Link"],
            "write_only": chip["WriteOnly"],
            "state": chip["State"],
            "detail": chip["Detail"],
            "faults": chip["Faults"],
            "ldos": [dict(zip(("number", "volts", "on"), ldo, strict=True)) for ldo in chip.properties.get("Ldos", ())],
        }


def effect_json(light: Thing) -> dict[str, Any] | None:
    effect = light.properties.get("Effect", [""])
    keys = ("kind", "high_percent", "low_percent", "high_ms", "low_ms", "step_ms")
    return dict(zip(keys, effect, strict=True)) if effect[0] else None


def end_cleanly_on_signals() -> None:
    """Have SIGTERM and SIGHUP unwind the running command, as Ctrl-C does."""
    task = asyncio.current_task()
    assert task
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            task.get_loop().add_signal_handler(number, task.cancel)


def run_command(command: Coroutine[Any, Any, int | None]) -> int | None:
    try:
        return asyncio.run(command)
    except DaemonError as error:
        raise CommandError(str(error)) from None
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


def with_daemon(
    command: Callable[[Remote, Namespace], Awaitable[int | None]],
) -> Callable[[Namespace], int | None]:
    async def connected(args: Namespace) -> int | None:
        client = await Client.open(args.bus)
        try:
            remote = Remote(client, args.device)
            await remote.refresh()
            return await command(remote, args)
        finally:
            client.close()

    return lambda args: run_command(connected(args))
