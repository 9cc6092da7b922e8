"""The kernel's end of /dev/blightd-bridge, as kernel/blightd_bridge.h describes it, for a daemon on the rig."""

import errno
import itertools
import os
import struct
from dataclasses import dataclass, field

from blightd.frontends import bridge, bridge_device

LEVEL, POWER, BLANKED, UNBLANKED, AS_FOUND = 1, 2, 4, 8, 16


def refuse(code):
    raise OSError(code, os.strerror(code))


@dataclass(eq=False)
class Device:
    name: str = ""
    kind: int = 1
    maximum: int = 4095
    level: int = 4095
    power: int = 1
    blanking: int = UNBLANKED
    written: int = 0
    waits: bool = False
    """Whether whoever blanked it is still waiting for the daemon's answer."""
    gone: bool = False
    on_answer: list = field(default_factory=list)


class FakeBridge:
    """Stands in for the `os` of bridge_device.py, and for systemd's descriptor store."""

    O_RDWR = os.O_RDWR

    def __init__(self, rig, monkeypatch):
        self.rig, self.panels, self.files, self.stored = rig, {}, {}, {}
        self.knows_attach = True
        self.open_error = None
        self.settling = False
        self.status = None
        self._readers, self._numbers = {}, itertools.count(3)
        monkeypatch.setattr(bridge_device, "os", self)
        monkeypatch.setattr(bridge, "panel_names", lambda: set(self.panels))

    def launch(self):
        """As the daemon does: the panels before the first write, and the rest after it."""
        first_light, loop = self.rig.launch(), self.rig.loop
        loop.add_reader, loop.remove_reader = self._add_reader, lambda device: self._readers.pop(device.fileno())
        self.bridge = bridge.Bridge(self.rig.board, self, lambda node: self.settling, loop)
        self.rig.wait(first_light)
        self.bridge.start(lambda status: setattr(self, "status", status))
        self.rig.advance(0)

    def stop(self, *, kill=False):
        if not kill:
            self.bridge.close()
        self._readers.clear()
        self.files.clear()
        self.rig.stop(kill=kill)

    def add_panel(self, name="panel"):
        for own in self.own(name):
            own.gone = True
        self.panels[name] = Device(name, blanking=AS_FOUND)
        self.wake()
        return self.panels[name]

    def remove_panel(self, name="panel"):
        self.panels.pop(name).gone = True
        self.wake()

    def own(self, name):
        """The devices of that name that a file has registered for itself. Sleep's has no name."""
        held = {*self.files.values(), *self.stored.values()} - {None, *self.panels.values()}
        return [device for device in held if device.name == name and not device.gone]

    def blank(self, device, blanked):
        device.blanking, device.waits = BLANKED if blanked else UNBLANKED, blanked
        device.written = device.written & (LEVEL | POWER) | device.blanking
        self.wake()

    def store(self, device, **values):
        for name, value in values.items():
            setattr(device, name, value)
            device.written |= LEVEL if name == "level" else POWER
        self.wake()

    def inherited(self, *prefixes):
        return {name: self._new_fd(device) for name, device in self.stored.items()}

    def keep(self, name, fd):
        self.stored[name] = self.files[fd]

    def drop(self, name):
        del self.stored[name]

    def open(self, path, flags):
        return refuse(self.open_error) if self.open_error else self._new_fd(None)

    def close(self, fd):
        del self.files[fd]

    def read(self, fd, size):
        device = self._device(fd)
        if size == 92:
            device.written |= device.blanking & BLANKED
            return struct.pack("=7I64s", 1, device.kind, device.maximum, 1, 0, 0, 1, device.name.encode())
        written, device.written = device.written or refuse(errno.EAGAIN), 0
        return struct.pack("=3I", written, device.level, device.power)

    def write(self, fd, message):
        messages = {92: self._set_up, 12: self._publish} | (
            {68: self._attach, 4: self._answer} if self.knows_attach else {}
        )
        if len(message) not in messages:
            refuse(errno.EINVAL)
        messages[len(message)](fd, message)

    def _set_up(self, fd, message):
        _, kind, maximum, _, _, _, _, name = struct.unpack("=7I64s", message)
        if not self.files[fd]:
            name = name.rstrip(b"\0").decode()
            self.files[fd] = refuse(errno.EEXIST) if self.own(name) or name in self.panels else Device(name, kind)
        device = self._device(fd)
        device.level, device.maximum = round(device.level * maximum / device.maximum), maximum
        self._publish(fd, message[16:28])

    def _publish(self, fd, message):
        device, (level, actual, power) = self._device(fd), struct.unpack("=3I", message)
        if max(level, actual) > device.maximum:
            refuse(errno.EINVAL)
        device.level = device.level if device.written & LEVEL else level
        device.power = device.power if device.written & POWER else power

    def _attach(self, fd, message):
        role, label = struct.unpack("=I64s", message)
        if role == 2:
            self.files[fd] = Device()
        else:
            self.files[fd] = panel = self.panels[label.rstrip(b"\0").decode()]
            panel.written |= panel.blanking

    def _answer(self, fd, message):
        device, (what,) = self._device(fd), struct.unpack("=I", message)
        if what != 1:
            device.blanking = {2: BLANKED, 3: UNBLANKED}[what] if device.blanking == AS_FOUND else device.blanking
        elif device.waits and not device.written & BLANKED:
            device.waits = False
            device.on_answer.append(self.rig.currents(next(iter(self.rig.host.parts))) if self.rig.host.parts else None)

    def _device(self, fd):
        device = self.files[fd] if fd in self.files else refuse(errno.EBADF)
        return device if device and not device.gone else refuse(errno.ENODEV)

    def _new_fd(self, device):
        self.files[fd := next(self._numbers)] = device
        return fd

    def _add_reader(self, device, callback):
        self._readers[device.fileno()] = callback
        self.wake()

    def wake(self, only=None):
        def read(fd):
            if fd in self._readers and (self.files[fd].written or self.files[fd].gone):
                self._readers[fd]()

        for fd in self._readers:
            if only in (None, self.files[fd]):
                self.rig.loop.call_soon(read, fd)
