"""The machine as the transports see it: real Linux devices, or models."""

import errno
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from blightd.transport.links import (
    Adapter,
    AdapterMatch,
    FoundSensor,
    KernelLight,
    KernelLink,
    Pin,
    SensorLink,
    SpiLink,
)

if TYPE_CHECKING:
    import asyncio

    from blightd.transport.inputs.found import FoundInput
    from blightd.transport.inputs.watch import Inputs
    from blightd.transport.supplies import Supply

SERVICE_USER = "blightd"


class BusError(Exception):
    """A chip cannot be reached. The message says why, and what to do."""


class NoAnswerError(BusError):
    """Nothing acknowledges the address."""


class NoAccessError(BusError):
    """A device node is missing or closed to us, as each is until udev has set it up."""

    def __init__(self, message: str, node: str = "") -> None:
        super().__init__(message)
        self.node = node


class AsleepError(BusError):
    """A sensor has no reading for now, and nothing is wrong."""


class OccupiedError(BusError):
    """The address belongs to something else."""


class LockedError(OccupiedError):
    """Another blightd drives the chip."""


class I2cDevice(Protocol):
    def read(self, register: int) -> int: ...
    def write(self, register: int, value: int) -> None: ...
    def close(self) -> None: ...


class SpiDevice(Protocol):
    def transfer(self, data: bytes) -> float:
        """Send only. Returns the seconds that it took, or more."""

    def close(self) -> None: ...


class LightFolder(Protocol):
    """The files of a kernel backlight or LED. Failures are BusErrors, and NoAnswerError if the device has gone."""

    path: str
    identity: tuple[object, ...]
    """Differs for a device that has taken another's place."""

    def read(self, name: str) -> str | None:
        """None if the device has no such file."""

    def read_property(self, name: str) -> bytes | None:
        """A property of its device-tree node. None if it has no such property, or no node."""

    def take_notices(self) -> dict[str, bool]:
        """For each file whose changes are announced, whether one was since the last call. Listens from the first."""

    def can_write(self, name: str) -> bool: ...
    def write(self, name: str, value: int) -> None: ...
    def confirm(self) -> None:
        """Fail unless it is still the device that was opened."""


class SensorDevice(Protocol):
    @property
    def count(self) -> float:
        """What one count of the last reading was worth: the driver's scale, or else 1."""

    @property
    def sticks_after_sleep(self) -> bool:
        """Whether it may give 0 from then on, if it is read right after a resume."""

    def is_powered_down(self) -> bool:
        """Whether the kernel says so. Asking does not wake it."""

    def read(self) -> float:
        """In lux or °C. After a BusError, the sensor is opened afresh."""


class WallClock(Protocol):
    @property
    def zone(self) -> Callable[[int], int]:
        """Gives the local time at a moment."""

    def now(self) -> float:
        """The moment, in seconds since 1970."""

    def ring_at(self, moment: float) -> None:
        """Replaces any earlier setting. Infinity means never."""

    def close(self) -> None: ...


class Store(Protocol):
    """Holds descriptors, and so their devices and lines, while the daemon restarts."""

    def inherited(self, *prefixes: str) -> dict[str, int]:
        """What the last daemon kept under names that begin so."""

    def keep(self, name: str, fd: int) -> None: ...
    def drop(self, name: str) -> None: ...


class Host(Protocol):
    """Failures are the kernel's own OSErrors; the transports explain them."""

    def adapters(self) -> list[Adapter]: ...
    def matching(self, match: AdapterMatch) -> list[Adapter]: ...
    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> I2cDevice: ...
    def open_spi(self, link: SpiLink, speed_hz: int) -> SpiDevice: ...
    def kernel_lights(self) -> list[KernelLight]: ...
    def open_light(self, link: KernelLink, /) -> LightFolder: ...
    def sensors(self) -> list[FoundSensor]: ...
    def open_sensor(self, link: SensorLink) -> SensorDevice: ...
    def find_inputs(self) -> "list[FoundInput]": ...
    def inputs(self, loop: "asyncio.AbstractEventLoop") -> "Inputs": ...
    def supplies(self, pattern: str) -> "list[Supply]":
        """It may be slow, or hang."""

    def watch_supplies(self, loop: "asyncio.AbstractEventLoop", changed: Callable[[], object]) -> Callable[[], None]:
        """Returns the function that ends the watch."""

    def open_clock(self, loop: "asyncio.AbstractEventLoop", on_news: Callable[[], object]) -> WallClock:
        """The news is that the alarm has rung, the clock was set, or the time zone has changed."""

    def drive(self, pin: Pin, high: bool) -> None: ...
    def is_settling(self, node: str) -> bool:
        """Whether udev may yet make a node, or open it to us."""

    def connector_is_on(self, pattern: str) -> bool | None:
        """Whether a display is on, by its DRM connector. None if that is missing."""

    def slept_s(self) -> float:
        """How long the machine has slept since it booted."""

    def now(self) -> float: ...
    def pause(self, seconds: float) -> None: ...


def explain(error: OSError, node: str, *, if_missing: str, group: str) -> BusError:
    """Say what to do about a device node that failed."""
    if isinstance(error, BlockingIOError):
        return LockedError(f"another blightd drives {node}")
    if isinstance(error, FileNotFoundError):
        return NoAccessError(f"{node} does not exist: {if_missing}", node)
    if isinstance(error, PermissionError):
        return NoAccessError(f"no permission to open {node}: {_how_to_get_access(error, group)}", node)
    return BusError(f"{node} failed ({error.strerror}): check that the profile names the right device")


def _how_to_get_access(error: PermissionError, group: str) -> str:
    # systemd sets this for a unit with User=.
    if os.environ.get("USER") != SERVICE_USER:
        return f"run as root, or join the group that owns it ({group})"
    if error.errno == errno.EPERM:
        return "the service's sandbox allows only drivers that were loaded when it started, so restart it"
    return "check that 99-z-blightd.rules and setfacl are installed, and run `udevadm trigger`"


def drive(host: Host, pin: Pin, high: bool) -> None:
    try:
        host.drive(pin, high)
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EINVAL):
            cause = "is held by a kernel driver or another program" if error.errno == errno.EBUSY else "does not exist"
            raise BusError(f"{pin} {cause}: gpioinfo lists the lines and their users") from error
        raise explain(error, pin.node, if_missing="gpiodetect lists the GPIO chips", group="gpio") from error
