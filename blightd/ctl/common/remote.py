"""The running daemon, with its lights and chips."""

from __future__ import annotations

from blightd.ctl.common.buses import NotFoundError, chosen_bus, find_daemon, not_running
from blightd.ctl.common.output import CommandError
from blightd.ctl.common.selection import only, select_chips, select_lights
from blightd.frontends.dbus import names
from blightd.frontends.dbus.direct import CallError, NoBusError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

TIMEOUT_S = 120
"""Long enough to type polkit's password."""
NO_REPLY = f"{names.BUS}.Error.NoReply"
NOT_RUNNING = (f"{names.BUS}.Error.ServiceUnknown", f"{names.BUS}.Error.NameHasNoOwner")
COMING_AND_GOING = f"sender='{names.BUS}',member='NameOwnerChanged',arg0='{names.NAME}'"


class DaemonError(CommandError):
    """The daemon cannot be reached, or has refused."""


class DaemonGoneError(DaemonError):
    """The daemon or its bus is not there, or went during the call."""


class ChipAwayError(DaemonError):
    """The daemon cannot reach a chip. It keeps a level, the power and a limit for the chip's return."""


class Thing:
    """A light, a chip or a sensor, with the properties of all its interfaces."""

    def __init__(self, path: str, interfaces: dict[str, dict[str, Any]]) -> None:
        self.path = path
        self.interfaces = interfaces
        self.properties = {name: value for values in interfaces.values() for name, value in values.items()}
        self.name: str = self.properties["Name"]

    def __getitem__(self, name: str) -> Any:
        return self.properties[name]


class Remote:
    """It knows the lights and chips as they were at the last `refresh`. `devices` are the -d options."""

    def __init__(self, bus: str | None, devices: Iterable[str] = ()) -> None:
        self.devices = [device for device in devices if device]
        self.lights: list[Thing] = []
        self.chips: list[Thing] = []
        self.sensors: list[Thing] = []
        self.timeout_s: float = TIMEOUT_S
        try:
            self.bus_name, self.bus = find_daemon(chosen_bus(bus))
        except NotFoundError as error:
            raise DaemonGoneError(str(error)) from None

    def call(self, path: str, member: str, signature: str = "", *values: Any, to: str = names.NAME) -> list[Any]:
        try:
            return self.bus.call(to, path, member, signature, *values, timeout_s=self.timeout_s, interactive=True)
        except CallError as error:
            if error.name == f"{names.ERROR}.Unreachable":
                raise ChipAwayError(str(error)) from None
            if error.name == NO_REPLY:
                raise DaemonGoneError(str(error)) from None
            if error.name not in NOT_RUNNING:
                raise DaemonError(str(error)) from None
            raise DaemonGoneError(not_running(self.bus_name)) from None
        except NoBusError as error:
            raise DaemonGoneError(f"{error}: try again") from None
        except TimeoutError:
            unit = "-u" if self.bus_name == "system" else "--user-unit"
            raise DaemonError(f"blightd does not answer: see `journalctl {unit} blightd`") from None

    def properties(self, path: str = names.ROOT, interface: str = names.MANAGER) -> dict[str, Any]:
        return dict(self.call(path, f"{names.PROPERTIES}.GetAll", "s", interface)[0])

    def subscribe(self, *rules: str) -> None:
        for rule in rules:
            self.call(names.BUS_PATH, f"{names.BUS}.AddMatch", "s", f"type='signal',{rule}", to=names.BUS)

    def refresh(self) -> None:
        (objects,) = self.call(names.ROOT, f"{names.OBJECT_MANAGER}.GetManagedObjects")
        things = [Thing(path, interfaces) for path, interfaces in objects.items()]
        self.lights = [thing for thing in things if names.LIGHT in thing.interfaces]
        self.chips = [thing for thing in things if names.CHIP in thing.interfaces]
        self.sensors = [thing for thing in things if names.SENSOR in thing.interfaces]

    def changes(self, longest_wait_s: Callable[[], float | None] = lambda: None) -> Iterator[bool]:
        """Refreshes now and after each change, and yields whether the daemon is there."""
        self.subscribe(f"sender='{names.NAME}'", COMING_AND_GOING)
        while True:
            try:
                self.refresh()
            except DaemonError:
                yield False
            else:
                yield True
            try:
                self.bus.signalled(longest_wait_s())
            except NoBusError as error:
                raise CommandError(f"{error}: start watching again") from None

    def selected_lights(self) -> list[Thing]:
        """Those that are named, where a chip stands for its first display. By default, the board's first display."""
        if not self.devices:
            return [_first_display(self.lights)]
        lights = {light.name: light for light in self.lights}
        chips = {chip.name: _first_display(self.lights_of(chip)).name for chip in self.chips}
        return [lights[name] for name in select_lights(self.devices, lights, chips)]

    def selected_chips(self) -> list[Thing]:
        """Those that are named, where a light stands for its chip. By default, all."""
        chips = {chip.name: chip for chip in self.chips}
        lights = {light.name: self.chip_of(light).name for light in self.lights}
        return [chips[name] for name in select_chips(self.devices, chips, lights)]

    def light(self) -> Thing:
        return _only(self.selected_lights(), "light")

    def chip(self) -> Thing:
        return _only(self.selected_chips(), "chip") if self.devices else self.chip_of(self.light())

    def chips_with(self, interface: str, otherwise: str) -> list[Thing]:
        if not (chips := [chip for chip in self.selected_chips() if interface in chip.interfaces]):
            raise CommandError(kernel_lack(self.selected_chips()) or otherwise)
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
            "luminance": light["Luminance"] if names.CALIBRATION in light.interfaces else None,
            "actual_luminance": light["ActualLuminance"] if names.CALIBRATION in light.interfaces else None,
            "power": light["Power"],
            "blanked": light.properties.get("Blanked", False),
            "fading": light["Fading"],
            "auto": light.properties.get("Auto", False),
            "effect": effect_json(light),
            "limits": [{"reason": reason, "percent": most} for reason, most in light.properties.get("Limits", ())],
            "kept_awake": light.properties.get("KeptAwake", []),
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
            "misreads": chip.properties.get("Misreads", 0),
            "retries": chip.properties.get("Retries", 0),
            "watts": chip.properties.get("Watts", {}),
            "ldos": [dict(zip(("number", "volts", "on"), ldo, strict=True)) for ldo in chip.properties.get("Ldos", ())],
        }


def effect_json(light: Thing) -> dict[str, Any] | None:
    effect = light.properties.get("Effect", [""])
    keys = ("kind", "high_percent", "low_percent", "high_ms", "low_ms", "step_ms")
    return dict(zip(keys, effect, strict=True)) if effect[0] else None


def _first_display(lights: list[Thing]) -> Thing:
    return min(lights, key=lambda light: light["Kind"] != "display")


def _only(things: list[Thing], kind: str) -> Thing:
    only([thing.name for thing in things], kind)
    return things[0]


def with_daemon(command: Callable[[Remote, Namespace], int | None]) -> Callable[[Namespace], int | None]:
    def connected(args: Namespace) -> int | None:
        remote = Remote(args.bus, args.devices)
        with remote.bus:
            remote.refresh()
            return command(remote, args)

    return connected


def kernel_lack(chips: list[Thing]) -> str:
    """Why they have no feature of a chip's, if they are all kernel lights."""
    is_kernel = chips and all(chip["Model"] == "kernel" for chip in chips)
    return f"{chips[0].name} is a kernel light, which has no registers" if is_kernel else ""
