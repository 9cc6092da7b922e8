"""The object tree: the standard interfaces, and the signals that tell of its changes."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from blightd.core.alarm import Alarm
from blightd.core.events import FaultEvent
from blightd.frontends.dbus import names
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.interfaces import Exported, Manager, exported_objects
from blightd.frontends.dbus.library import DBusError, ErrorType, Message, Variant
from blightd.frontends.dbus.members import Interface, Method, Property, Signal, introspection

SIGNAL_INTERVAL_S = 0.05

Values = dict[str, dict[str, Any]]
"""An object's properties, by interface and name."""


class Objects:
    def __init__(self, manager: Manager, send: Callable[[Message], None]) -> None:
        self._manager = manager
        self._send = send
        self._loop = asyncio.get_running_loop()
        self._exported = exported_objects(manager)
        self._announced = {path: self._values(path) for path in self._exported}
        self._changed_chips: set[str] = set()
        self._next_signal = 0.0
        self._alarm = Alarm(self._loop, self._announce_changes)
        self._standard = self._standard_interfaces()
        events = manager.board.events
        events.changed.connect(self._on_change)
        events.fault.connect(self._on_fault)
        events.reloaded.connect(lambda _: self._on_reload())

    def find(self, message: Message) -> tuple[Method, Any]:
        """The method that a call is for, and what to call it on."""
        path = message.path
        for interface, target in self._interfaces(path, message.interface):
            for method in interface.methods:
                if method.name == message.member:
                    return method, target
        if path not in self._exported:
            raise DBusError(ErrorType.UNKNOWN_OBJECT, f"there is no object {path}")
        raise DBusError(ErrorType.UNKNOWN_METHOD, f"{path} has no method {message.interface}.{message.member}")

    def _interfaces(self, path: str, name: str | None) -> list[tuple[Interface, Any]]:
        own = self._exported.get(path, {})
        if name in own:
            return [own[name]]
        # Any path answers a ping, and the nodes above the objects can be introspected too.
        count = 4 if path == names.ROOT else 3 if own else 2 if self._children(path) else 1
        every = [*((interface, path) for interface in self._standard[:count]), *own.values()]
        return [entry for entry in every if name in (None, entry[0].name)]

    def _children(self, path: str) -> list[str]:
        prefix = path.rstrip("/") + "/"
        below = (other.removeprefix(prefix) for other in self._exported if other.startswith(prefix))
        return list(dict.fromkeys(rest.partition("/")[0] for rest in below))

    def _standard_interfaces(self) -> tuple[Interface, ...]:
        properties, objects = "a{sv} properties", "a{oa{sa{sv}}} objects"
        read = partial(Method, right=Right.READ)
        return (
            Interface(
                f"{names.BUS}.Peer",
                methods=(
                    read("Ping", "", "", call=lambda path: None),
                    read("GetMachineId", "", "s id", call=lambda path: _machine_id()),
                ),
            ),
            Interface(f"{names.BUS}.Introspectable", methods=(read("Introspect", "", "s xml", call=self._xml),)),
            Interface(
                names.PROPERTIES,
                methods=(
                    read("Get", "s interface, s name", "v value", call=partial(self._refreshed, self._get)),
                    read("GetAll", "s interface", properties, call=partial(self._refreshed, self._get_all)),
                    Method("Set", "s interface, s name, v value", "", Right.LIGHT, self._set),
                ),
                signals=(Signal("PropertiesChanged", f"s interface, {properties}, as invalidated"),),
            ),
            Interface(
                names.OBJECT_MANAGER,
                methods=(read("GetManagedObjects", "", objects, call=self._managed_objects),),
                signals=(
                    Signal("InterfacesAdded", "o path, a{sa{sv}} interfaces"),
                    Signal("InterfacesRemoved", "o path, as interfaces"),
                ),
            ),
        )

    def _xml(self, path: str) -> str:
        return introspection((interface for interface, _ in self._interfaces(path, None)), self._children(path))

    def _properties(self, path: str, interface: str) -> list[tuple[Property, Any]]:
        if not (entries := self._interfaces(path, interface or None)):
            raise DBusError(ErrorType.UNKNOWN_INTERFACE, f"{path} has no interface {interface}")
        return [(each, target) for entry, target in entries for each in entry.properties]

    def _property(self, path: str, interface: str, name: str) -> tuple[Property, Any]:
        for each, target in self._properties(path, interface):
            if each.name == name:
                return each, target
        raise DBusError(ErrorType.UNKNOWN_PROPERTY, f"{path} has no property {interface}.{name}")

    def _refreshed(self, get: Callable[..., Any], path: str, interface: str, *name: str) -> Any:
        async def after(refresh: Awaitable[object]) -> Any:
            await refresh
            return get(path, interface, *name)

        for entry, target in self._interfaces(path, interface or None):
            if refresh := entry.refresh(target):
                return after(refresh)
        return get(path, interface, *name)

    def _get(self, path: str, interface: str, name: str) -> Variant:
        each, target = self._property(path, interface, name)
        return Variant(each.signature, each.get(target))

    def _get_all(self, path: str, interface: str) -> dict[str, Variant]:
        return {each.name: Variant(each.signature, each.get(on)) for each, on in self._properties(path, interface)}

    def _set(self, path: str, interface: str, name: str, value: Variant) -> Any:
        each, target = self._property(path, interface, name)
        if not each.set:
            raise DBusError(ErrorType.PROPERTY_READ_ONLY, f"{name} is read-only")
        if value.signature != each.signature:
            raise DBusError(ErrorType.INVALID_ARGS, f"{name} has the type {each.signature}")
        return each.set(target, value.value)

    def _managed_objects(self, root: str) -> dict[str, Any]:
        return {
            path: {name: self._get_all(path, name) for name in interfaces}
            for path, interfaces in self._exported.items()
            if path != root
        }

    def _values(self, path: str) -> Values:
        return {
            name: {each.name: each.get(target) for each in interface.properties}
            for name, (interface, target) in self._exported[path].items()
        }

    def _on_change(self, chip: str) -> None:
        """The first change is told at once, and those that follow it at a bounded rate."""
        self._changed_chips.add(chip)
        self._alarm.ring_by(self._next_signal)

    def _announce_changes(self) -> None:
        self._next_signal = self._loop.time() + SIGNAL_INTERVAL_S
        changed, self._changed_chips = self._changed_chips, set()
        if "" in changed:
            self._announce(names.ROOT)
            for sensor in self._manager.board.sensors:
                self._announce(names.object_path("sensor", sensor))
        for chip in filter(None, map(self._manager.board.chips.get, changed)):
            self._announce(names.object_path("chip", chip.name))
            for light in chip.lights:
                self._announce(names.object_path("light", light))

    def _announce(self, path: str) -> None:
        before, self._announced[path] = self._announced.get(path, {}), self._values(path)
        for interface, values in self._announced[path].items():
            old = before.get(interface, values)
            changed = {name: self._get(path, interface, name) for name in values if values[name] != old[name]}
            if changed:
                self._signal(path, names.PROPERTIES, "PropertiesChanged", "sa{sv}as", interface, changed, [])

    def _on_fault(self, event: FaultEvent) -> None:
        if (path := names.object_path("chip", event.chip)) in self._exported:
            self._signal(path, names.CHIP, "Fault", "sb", event.fault.name, event.active)

    def _on_reload(self) -> None:
        before, self._exported = self._exported, exported_objects(self._manager)
        nothing: Exported = {}
        for path, interfaces in before.items():
            if gone := [name for name in interfaces if name not in self._exported.get(path, nothing)]:
                self._signal(names.ROOT, names.OBJECT_MANAGER, "InterfacesRemoved", "oas", path, gone)
            if path not in self._exported:
                del self._announced[path]
        for path, interfaces in self._exported.items():
            if new := {name: self._get_all(path, name) for name in interfaces if name not in before.get(path, nothing)}:
                self._signal(names.ROOT, names.OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, new)
            self._announce(path)

    def _signal(self, path: str, interface: str, member: str, signature: str, *body: Any) -> None:
        self._send(Message.new_signal(path, interface, member, signature, list(body)))


def _machine_id() -> str:
    try:
        return Path("/etc/machine-id").read_text().strip()
    except OSError as error:
        raise DBusError(ErrorType.FILE_NOT_FOUND, "this machine has no id") from error
