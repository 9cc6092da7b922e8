"""One descriptor of the kernel bridge, which is one light. The format is in kernel/blightd_bridge.h."""

import errno
import os
import re
import struct
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Self

NODE = "/dev/blightd-bridge"
PANEL_DRIVER = Path("/sys/bus/platform/drivers/blightd-backlight")

_VERSION = 1
KINDS = ("display", "keyboard", "indicator")  # numbered from 1
_LEVEL_WRITTEN = 0x1
_POWER_WRITTEN = 0x2
_BLANKED = 0x4
_UNBLANKED = 0x8
_AS_FOUND = 0x10
_PANEL, _SLEEP = 1, 2
_LONGEST_LABEL = 63
_SETUP = struct.Struct("=7I64s")
_STATE = struct.Struct("=3I")
_REQUEST = struct.Struct("=3I")
_ATTACH = struct.Struct("=I64s")
_ANSWER = struct.Struct("=I")


class Answer(IntEnum):
    DONE = 1
    FOUND_DARK = 2
    FOUND_LIT = 3


@dataclass(frozen=True)
class Identity:
    """What a kernel device is registered as. Changing any of it takes a new descriptor."""

    name: str  # as in sysfs; UPower looks for an LED with "kbd_backlight" in its name
    kind: str  # "display", "keyboard" or "indicator"
    max_level: int
    linear: bool = True


@dataclass(frozen=True)
class Request:
    """The latest writes to sysfs. None stands for a file that was not written."""

    level: int | None = None
    power: bool | None = None
    blanked: bool | None = None
    """The kernel's own blanking, which no file shows."""
    as_found: bool = False
    """The panel has not been switched yet, so the light is to stay as the boot loader left it."""


def panel_names() -> set[str]:
    """The names in sysfs of the backlights that the device tree describes."""
    return {folder.name for folder in PANEL_DRIVER.glob("*/backlight/*")}


def panel_name(label: str) -> str:
    """The name in sysfs that the module gives the backlight with this label."""
    return re.sub(rb"^\.|[^\w.:-]", b"-", label.encode()[:_LONGEST_LABEL]).decode()


class BridgeDevice:
    """No call blocks. What the kernel refuses is raised as OSError, with ENODEV once the device has gone."""

    def __init__(self, fd: int) -> None:
        """Take ownership of an open descriptor, such as one from systemd's store."""
        self._fd = fd

    @classmethod
    def register(cls, identity: Identity, *, level: int, actual: int, power: bool) -> Self:
        """Create a device. FileNotFoundError: the module is not loaded. FileExistsError: name in use."""
        return cls._open(_setup(identity, level, actual, power))

    @classmethod
    def attach_to_panel(cls, label: str) -> Self:
        """Stand for the device tree's backlight with this label. FileExistsError: another descriptor does."""
        return cls._open(_ATTACH.pack(_PANEL, label.encode()[:_LONGEST_LABEL]))

    @classmethod
    def attach_to_sleep(cls) -> Self:
        """Its requests are blanked before the machine sleeps, and unblanked after. Older modules refuse it."""
        return cls._open(_ATTACH.pack(_SLEEP, b""))

    @classmethod
    def _open(cls, message: bytes) -> Self:
        fd = os.open(NODE, os.O_RDWR)
        try:
            os.write(fd, message)
        except OSError:
            os.close(fd)
            raise
        return cls(fd)

    def identity(self) -> Identity | None:
        """Ask the kernel what this descriptor is registered as, leaving any request unread."""
        try:
            _, kind, max_level, linear, *_, name = _SETUP.unpack(os.read(self._fd, _SETUP.size))
        except OSError as error:
            if error.errno == errno.ENODEV:
                return None
            raise
        return Identity(name.rstrip(b"\0").decode(), KINDS[kind - 1], max_level, bool(linear))

    def fileno(self) -> int:
        """The descriptor, which is readable while a request is waiting."""
        return self._fd

    def read_request(self) -> Request | None:
        try:
            written, level, power = _REQUEST.unpack(os.read(self._fd, _REQUEST.size))
        except BlockingIOError:
            return None
        return Request(
            level if written & _LEVEL_WRITTEN else None,
            bool(power) if written & _POWER_WRITTEN else None,
            bool(written & _BLANKED) if written & (_BLANKED | _UNBLANKED) else None,
            bool(written & _AS_FOUND),
        )

    def answer(self, answer: Answer) -> None:
        os.write(self._fd, _ANSWER.pack(answer))

    def describe(self, identity: Identity, *, level: int, actual: int, power: bool) -> None:
        """Like publish(), for a panel's backlight, which also takes a new maximum and scale."""
        os.write(self._fd, _setup(identity, level, actual, power))

    def publish(self, *, level: int, actual: int, power: bool) -> None:
        """Show the state in sysfs, with a uevent if it is a change. An LED shows only the level."""
        os.write(self._fd, _STATE.pack(level, actual, power))

    def close(self) -> None:
        """Remove the device, unless another process holds the descriptor too."""
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)


def _setup(identity: Identity, level: int, actual: int, power: bool) -> bytes:
    # A name that struct cuts short has no terminator, so the kernel refuses it.
    kind, name = KINDS.index(identity.kind) + 1, identity.name.encode()
    return _SETUP.pack(_VERSION, kind, identity.max_level, identity.linear, level, actual, power, name)
