"""A real kernel device for each light, which is all that desktops can see."""

import asyncio
import logging
import re
import zlib
from collections.abc import Callable, Iterable
from functools import partial

from blightd.core.board import Board
from blightd.core.control import Control
from blightd.frontends.bridge_device import KINDS, NODE, BridgeDevice, Identity
from blightd.transport.host import Store

log = logging.getLogger(__name__)

PUBLISH_INTERVAL_S = 0.1
"""Each change is a uevent, which wakes udev and the whole desktop."""
NAME_RETRY_S = 0.25
NAME_RETRIES = 20
UDEV_RETRY_S = 2

_REFUSED_BY_KERNEL = r"[^a-z0-9_.-]"
# KDE prefers an LED with lcd or wled in its name to every backlight, and UPower takes a kbd_backlight for the keyboard.
_MISLEADING_IN_LED = r"(?<=l)c(?=d)|(?<=w)l(?=ed)|(?<=kbd)_(?=backlight)"


def device_name(name: str, kind: str) -> str:
    unfit = _REFUSED_BY_KERNEL if kind == "display" else f"{_REFUSED_BY_KERNEL}|{_MISLEADING_IN_LED}"
    safe = re.sub(unfit, "-", name, flags=re.IGNORECASE | re.ASCII)
    if safe != name:
        safe += f"-{zlib.crc32(name.encode()) & 0xFFFF:04x}"  # or two names could become one
    return f"{safe}::kbd_backlight" if kind == "keyboard" else safe


class Bridge:
    def __init__(
        self, board: Board, store: Store, report: Callable[[str], None], is_settling: Callable[[str], bool]
    ) -> None:
        """`report` is told `active`, `off` if no light needs it, `missing` or what went wrong."""
        self._board = board
        self._store = store
        self._report = report
        self._is_settling = is_settling
        self._loop = asyncio.get_running_loop()
        self._lights: dict[Identity, Control] = {}
        self._devices: dict[Identity, BridgeDevice] = {}
        self._published = 0.0
        self._publish_due = self._closed = False
        self._status = ""
        for device in map(BridgeDevice, store.inherited(*KINDS).values()):
            if identity := device.identity():
                self._serve(identity, device)
        self.refresh()
        self._publish()
        board.events.reloaded.connect(lambda _: self.refresh())
        board.events.changed.connect(lambda _: self._changed())

    def refresh(self, retries: int = NAME_RETRIES) -> None:
        """Make the devices match the lights. One that still fits stays, since not every client finds a new one."""
        if self._closed:
            return
        lights = [light for light in self._board.lights.values() if not light.chip.profile.setup.device]
        self._lights = {_identity(light): light for light in lights}
        kept = {self._lights[identity] for identity in self._devices.keys() & self._lights.keys()}
        self._end_blanking(light for light in self._board.lights.values() if light not in kept)
        for identity in self._devices.keys() - self._lights.keys():
            self._release(identity)
            self._store.drop(_store_name(identity))
        status, name_taken, denied = "active" if lights else "off", False, False
        for identity in [each for each in self._lights if each not in self._devices]:
            try:
                self._register(identity)
            except FileNotFoundError:
                status = "missing"
            except FileExistsError:
                status, name_taken = f"the kernel has another device named {identity.name}: rename the light", True
            except PermissionError:
                status, denied = f"no permission to open {NODE}: run blightd as its service, or as root", True
            except OSError as error:
                status = f"the module refuses {identity.name} ({error.strerror}): load the one from this release"
        # A device that was just dropped keeps its name until the store has closed it too.
        if name_taken and retries:
            self._loop.call_later(NAME_RETRY_S, self.refresh, retries - 1)
        elif denied and self._is_settling(NODE):
            status = f"waiting for udev to set up {NODE}"
            self._loop.call_later(UDEV_RETRY_S, self.refresh)
        elif status != self._status:
            self._status = status
            log.log(
                logging.INFO if status in ("active", "off", "missing") else logging.WARNING, "kernel bridge: %s", status
            )
        self._report(status)

    def close(self) -> None:
        """A write from now on waits in the kernel for the next daemon, if the store holds the device."""
        self._closed = True
        self._end_blanking(self._lights.values())
        for identity in list(self._devices):
            self._release(identity)

    @staticmethod
    def _end_blanking(lights: Iterable[Control]) -> None:
        """Once a light's device is let go, no word would come that the console is back."""
        for light in lights:
            if light.light.blanked:
                light.set_blanked(False)

    def _register(self, identity: Identity) -> None:
        light = self._lights[identity]
        device = BridgeDevice.register(identity, level=_level(light), actual=light.actual, power=light.power)
        self._store.keep(_store_name(identity), device.fileno())
        self._serve(identity, device)

    def _serve(self, identity: Identity, device: BridgeDevice) -> None:
        self._devices[identity] = device
        self._loop.add_reader(device, partial(self._written, identity))

    def _release(self, identity: Identity) -> None:
        device = self._devices.pop(identity)
        self._loop.remove_reader(device)
        device.close()

    def _written(self, identity: Identity) -> None:
        light = self._lights[identity]
        if not (request := self._devices[identity].read_request()):
            return
        # An LED has no bl_power, so a level is the only way to switch it on.
        power = True if identity.kind != "display" and request.level and not light.power else request.power
        # In this order, a level that comes with a change of power is never shown by mistake.
        if request.blanked:
            light.set_blanked(True)
        if power is False:
            light.set_power(False)
        if request.level is not None:
            light.set_level(request.level, 0)
        if power:
            light.set_power(True)
        if request.blanked is False:
            light.set_blanked(False)

    def _changed(self) -> None:
        if self._publish_due:
            return
        due = self._published + PUBLISH_INTERVAL_S
        if self._loop.time() >= due:
            self._publish()
        else:
            self._publish_due = True
            self._loop.call_at(due, self._publish)

    def _publish(self) -> None:
        self._published, self._publish_due = self._loop.time(), False
        for identity, device in self._devices.items():
            light = self._lights[identity]
            device.publish(level=_level(light), actual=light.actual, power=light.power)


def _identity(light: Control) -> Identity:
    kind = light.profile.kind
    return Identity(device_name(light.name, kind), kind, light.scale.maximum, light.scale.linear)


def _level(light: Control) -> int:
    return light.request.level if light.power or light.profile.kind == "display" else 0


def _store_name(identity: Identity) -> str:
    return f"{identity.kind}-{identity.name.partition(':')[0]}"  # systemd allows no colon
