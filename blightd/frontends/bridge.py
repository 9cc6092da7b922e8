"""A real kernel device for each light, which is all that desktops can see, and all that a panel can switch."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from blightd.core.board import Board
from blightd.core.control import Control
from blightd.core.events import FoundEvent
from blightd.frontends.bridge_device import KINDS, NODE, BridgeDevice, Identity, panel_name, panel_names
from blightd.frontends.bridge_light import AsFound, BridgedLight, identity_of, level_of
from blightd.frontends.bridge_sleep import KernelSleep
from blightd.transport.host import Store

log = logging.getLogger(__name__)

PUBLISH_INTERVAL_S = 0.1
"""Each change is a uevent, which wakes udev and the whole desktop."""
NAME_RETRY_S = 0.25
NAME_RETRIES = 20
UDEV_RETRY_S = 2


class Bridge:
    def __init__(
        self, board: Board, store: Store, is_settling: Callable[[str], bool], loop: asyncio.AbstractEventLoop
    ) -> None:
        """Attaches to the panels' backlights alone. Make it before the first write, which they may forbid."""
        self._board = board
        self._store = store
        self._is_settling = is_settling
        self._report: Callable[[str], None] | None = None
        self._loop = loop
        self._served: dict[str, BridgedLight] = {}
        self._as_found = AsFound()
        self._sleep: KernelSleep | None = None
        self._published = 0.0
        self._publish_due = False
        self._status = ""
        board.events.found.connect(self._found)
        board.events.reloaded.connect(lambda _: self.refresh())
        board.events.changed.connect(lambda _: self._changed())
        for light in self._lights_of(panel_names()):
            with suppress(OSError):  # start() tries again, and reports it
                self._attach(light)

    def start(self, report: Callable[[str], None]) -> None:
        """Serve every light. `report` is told `active`, `off` if no light needs it, `missing` or what went wrong."""
        self._report = report
        lights = {identity_of(light): light for light in self._lights().values() if light.name not in self._served}
        for name, fd in self._store.inherited(*KINDS).items():
            device = BridgeDevice(fd)
            if (identity := device.identity()) and identity in lights:
                self._serve(lights[identity], device, is_panel=False)
            else:
                device.close()
                self._store.drop(name)
        self.refresh()

    def refresh(self, retries: int = NAME_RETRIES) -> None:
        """Make the devices match the lights. One that still fits stays, since not every client finds a new one."""
        if not self._report:
            return
        lights, panels = self._lights(), panel_names()
        self._keep_what_fits(lights)
        if not self._sleep:
            with suppress(OSError):
                self._sleep = KernelSleep(self._board, self._loop, self._take_requests)
        owned = self._lights_of(panels)
        # No word would come that the blanking of a device which was let go has ended.
        for light in self._board.lights.values():
            if light.name not in self._served and light not in owned:
                self._end_blanking(light)
        status, name_taken, denied = "active" if lights else "off", False, False
        for name in sorted(panels - {panel_name(light.name) for light in owned}):
            status = f"no chip has a display named {name}, as the device tree's label says: rename the light"
        for light in [each for each in lights.values() if each.name not in self._served]:
            name = identity_of(light).name
            try:
                (self._attach if light in owned else self._register)(light)
            except FileNotFoundError:
                status = "missing"
            except FileExistsError:
                status, name_taken = f"the kernel has another device named {name}: rename the light", True
            except PermissionError:
                status, denied = f"no permission to open {NODE}: run blightd as its service, or as root", True
            except OSError as error:
                status = f"the module refuses {name} ({error.strerror}): load the one from this release"
        self._publish()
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
        """A write from now on waits in the kernel for the next daemon, if the device is a panel's or is stored."""
        self._report = None
        if self._sleep:
            self._sleep.close()
        while self._served:
            _, served = self._served.popitem()
            served.close()
            # A console's device may go with the daemon. A disabled panel must stay dark.
            if not served.is_panel:
                self._end_blanking(served.light)

    def _lights(self) -> dict[str, Control]:
        return {name: light for name, light in self._board.lights.items() if not light.chip.profile.setup.device}

    def _lights_of(self, panels: set[str]) -> list[Control]:
        displays = (light for light in self._lights().values() if light.profile.kind == "display")
        return [light for light in displays if panel_name(light.name) in panels]

    def _keep_what_fits(self, lights: dict[str, Control]) -> None:
        for name, served in list(self._served.items()):
            if name in lights and served.fits(lights[name]):
                served.light = lights[name]
                continue
            self._served.pop(name).close()
            if not served.is_panel:
                self._store.drop(_store_name(served.identity))

    def _end_blanking(self, light: Control) -> None:
        self._as_found.release(light)
        if light.light.blanked:
            light.set_blanked(False)

    def _attach(self, light: Control) -> None:
        """The store is not given this descriptor: the kernel waits for a daemon only while it is open."""
        try:
            device = BridgeDevice.attach_to_panel(light.name)
        except OSError as error:
            # At boot, udev may open the chip's bus to us a moment before the bridge.
            if isinstance(error, PermissionError) and self._is_settling(NODE):
                self._as_found.keep(light)
            else:
                self._end_blanking(light)
            raise
        served = self._serve(light, device, is_panel=True)
        served.publish()  # first, so that a level which was written meanwhile is read on this light's scale
        served.take_request()

    def _register(self, light: Control) -> None:
        identity = identity_of(light)
        device = BridgeDevice.register(identity, level=level_of(light), actual=light.actual, power=light.power)
        self._store.keep(_store_name(identity), device.fileno())
        self._serve(light, device, is_panel=False)

    def _serve(self, light: Control, device: BridgeDevice, *, is_panel: bool) -> BridgedLight:
        self._served[light.name] = BridgedLight(light, device, self._as_found, self.refresh, is_panel=is_panel)
        return self._served[light.name]

    def _found(self, found: FoundEvent) -> None:
        if light := self._board.lights.get(found.light):
            self._as_found.take(light, found)
        # The chip may have told of another scale.
        if (served := self._served.get(found.light)) and served.fits(served.light):
            served.publish()
        elif served:
            self.refresh()

    def _take_requests(self) -> None:
        """A panel may have been disabled while the daemon was frozen."""
        for served in self._served.values():
            served.take_request()

    def _changed(self) -> None:
        if self._publish_due or not self._served:
            return
        due = self._published + PUBLISH_INTERVAL_S
        if self._loop.time() >= due:
            self._publish()
        else:
            self._publish_due = True
            self._loop.call_at(due, self._publish)

    def _publish(self) -> None:
        self._published, self._publish_due = self._loop.time(), False
        for served in self._served.values():
            served.publish()


def _store_name(identity: Identity) -> str:
    return f"{identity.kind}-{identity.name.partition(':')[0]}"  # systemd allows no colon
