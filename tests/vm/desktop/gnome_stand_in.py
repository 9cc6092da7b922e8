"""What gsd-power needs of mutter, gnome-session and the shell's screen saver. A test says when the user is idle."""

# D-Bus signatures are annotations here.
# ruff: noqa: F722, F821

import asyncio
import itertools

from dbus_next.aio import MessageBus
from dbus_next.service import PropertyAccess, ServiceInterface, dbus_property, method, signal

ACTIVE_AGAIN = 0


class Displays(ServiceInterface):
    def __init__(self):
        super().__init__("org.gnome.Mutter.DisplayConfig")
        self._mode = 0

    @method(name="GetResources")
    def resources(self) -> "ua(uxiiiiiuaua{sv})a(uxiausauaua{sv})a(uxuudu)ii":
        return [1, [], [], [], 640, 480]

    @dbus_property(name="PowerSaveMode")
    def mode(self) -> "i":
        return self._mode

    @mode.setter
    def mode(self, mode: "i"):
        self._mode = mode
        self.emit_properties_changed({"PowerSaveMode": mode})


class IdleMonitor(ServiceInterface):
    def __init__(self):
        super().__init__("org.gnome.Mutter.IdleMonitor")
        self._watches, self._numbers = {}, itertools.count(1)

    def _add(self, after_ms):
        self._watches[number := next(self._numbers)] = after_ms
        return number

    @method(name="AddIdleWatch")
    def add_idle_watch(self, after_ms: "t") -> "u":
        return self._add(after_ms)

    @method(name="AddUserActiveWatch")
    def add_active_watch(self) -> "u":
        return self._add(ACTIVE_AGAIN)

    @method(name="RemoveWatch")
    def remove_watch(self, number: "u"):
        self._watches.pop(number, None)

    @signal(name="WatchFired")
    def fired(self, number) -> "u":
        return number

    @method(name="Reach")
    def reach(self, idle_ms: "t") -> "b":
        """For the test: fires the watches for this idle time, and says whether there were any."""
        due = [number for number, after_ms in self._watches.items() if after_ms == idle_ms]
        for number in due:
            self.fired(number)
            if idle_ms == ACTIVE_AGAIN:
                del self._watches[number]
        return bool(due)


class Session(ServiceInterface):
    def __init__(self):
        super().__init__("org.gnome.SessionManager")

    @dbus_property(PropertyAccess.READ, name="SessionIsActive")
    def is_active(self) -> "b":
        return True

    @dbus_property(PropertyAccess.READ, name="InhibitedActions")
    def inhibited(self) -> "u":
        return 0


class ScreenSaver(ServiceInterface):
    def __init__(self):
        super().__init__("org.gnome.ScreenSaver")

    @method(name="SetActive")
    def set_active(self, active: "b"):
        self.changed(active)

    @signal(name="ActiveChanged")
    def changed(self, active) -> "b":
        return active


async def serve():
    bus = await MessageBus().connect()
    for service, below in ((Displays(), ""), (IdleMonitor(), "/Core"), (Session(), ""), (ScreenSaver(), "")):
        bus.export(f"/{service.name.replace('.', '/')}{below}", service)
        await bus.request_name(service.name)
    await bus.wait_for_disconnect()


asyncio.run(serve())
