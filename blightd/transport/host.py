"""The machine as the transports see it: real Linux devices, or models."""

import errno
from typing import Protocol

from blightd.transport.links import Adapter, AdapterMatch, KernelLight, KernelLink, Pin, SpiLink


class BusError(Exception):
    """A chip cannot be reached. The message says why, and what to do."""


class NoAnswerError(BusError):
    """Nothing acknowledges the address."""


class OccupiedError(BusError):
    """The address belongs to something else."""


class LockedError(OccupiedError):
    """Another blightd drives the chip."""


class I2cDevice(Protocol):
    def read(self, register: int) -> int: ...
    def write(self, register: int, value: int) -> None: ...
    def close(self) -> None: ...


class SpiDevice(Protocol):
    def transfer(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class LightFolder(Protocol):
    """The files of a kernel backlight or LED. Failures are BusErrors, and NoAnswerError if the device has gone."""

    path: str
    identity: tuple[object, ...]
    """Differs for a device that has taken another's place."""

    def read(self, name: str) -> str | None:
        """None if the device has no such file."""

    def can_write(self, name: str) -> bool: ...
    def write(self, name: str, value: int) -> None: ...
    def confirm(self) -> None:
        """Fail unless it is still the device that was opened."""


class Host(Protocol):
    """Failures are the kernel's own OSErrors; the transports explain them."""

    def adapters(self) -> list[Adapter]: ...
    def matching(self, match: AdapterMatch) -> list[Adapter]: ...
    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> I2cDevice: ...
    def open_spi(self, link: SpiLink, speed_hz: int) -> SpiDevice: ...
    def kernel_lights(self) -> list[KernelLight]: ...
    def open_light(self, link: KernelLink) -> LightFolder: ...
    def drive(self, pin: Pin, high: bool) -> None: ...
    def now(self) -> float: ...
    def pause(self, seconds: float) -> None: ...


def explain(error: OSError, node: str, *, if_missing: str, group: str) -> BusError:
    """Say what to do about a device node that failed."""
    if isinstance(error, BlockingIOError):
        return LockedError(f"another blightd drives {node}")
    if isinstance(error, FileNotFoundError):
        return BusError(f"{node} does not exist: {if_missing}")
    if isinstance(error, PermissionError):
        return BusError(f"no permission to open {node}: run as root, or join the group that owns it ({group})")
    return BusError(f"{node} failed ({error.strerror}): check that the profile names the right device")


def drive(host: Host, pin: Pin, high: bool) -> None:
    try:
        host.drive(pin, high)
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EINVAL):
            cause = "is held by a kernel driver or another program" if error.errno == errno.EBUSY else "does not exist"
            raise BusError(f"{pin} {cause}: gpioinfo lists the lines and their users") from error
        raise explain(error, str(pin), if_missing="gpiodetect lists the GPIO chips", group="gpio") from error
