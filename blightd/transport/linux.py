"""The real machine: /dev/i2c-N, spidev and GPIO character devices.

pyudev and periphery are imported on first use, so that a board without them lights sooner.
"""

import errno
import fcntl
import os
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from smbus2.smbus2 import I2C_SLAVE, I2C_SMBUS, I2C_SMBUS_READ, I2C_SMBUS_WRITE, SMBus, i2c_smbus_ioctl_data

from blightd.transport.gpio import Lines
from blightd.transport.host import BusError, LightFolder, SensorDevice, Store, WallClock, explain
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
    from blightd.transport.inputs.hub import Hub
    from blightd.transport.inputs.linux import OpenNode
    from blightd.transport.supplies import Supply

SPI_MOSI_IDLE_HIGH = 1 << 18
SHORTEST_SLEEP_S = 100e-6
UDEV = Path("/run/udev")


class LinuxI2c:
    def __init__(self, node: str, address: int, *, exclusive: bool) -> None:
        self._address = address
        self._bus = SMBus()
        # smbus2's own methods build these for each transfer, which was a third of its processor time.
        self._message = i2c_smbus_ioctl_data.create()
        self._data = self._message.data.contents
        try:
            self._bus.open(node)
            fd = self._check()
            if exclusive:
                _lock(fd, address)
        except OSError:
            self._bus.close()
            raise

    def read(self, register: int) -> int:
        self._transfer(I2C_SMBUS_READ, register)
        value: int = self._data.byte
        return value

    def write(self, register: int, value: int) -> None:
        self._data.byte = value
        self._transfer(I2C_SMBUS_WRITE, register)

    def close(self) -> None:
        self._bus.close()

    def _transfer(self, direction: int, register: int) -> None:
        fd, message = self._check(), self._message
        message.read_write, message.command = direction, register
        try:
            fcntl.ioctl(fd, I2C_SMBUS, message)
        except OSError as error:
            # Some adapters say ENODEV for an address that is not acknowledged. Only the node shows an unplug.
            if error.errno == errno.ENODEV:
                raise OSError(errno.ENXIO, error.strerror) from error
            raise

    def _check(self) -> int:
        """The descriptor, if the address is still ours. The kernel tells an open node of neither change."""
        fd = self._bus.fd
        assert fd is not None
        # To remove an adapter, the kernel deletes its node and then waits until it is closed.
        if not os.fstat(fd).st_nlink:
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        try:
            # A driver may bind at any time, as when its module loads late in the boot. It is never overruled.
            fcntl.ioctl(fd, I2C_SLAVE, self._address)
        except OSError as error:
            # From a transfer, EBUSY means a stuck bus.
            raise OSError(errno.EADDRINUSE if error.errno == errno.EBUSY else error.errno, error.strerror) from error
        return fd


class LinuxSpi:
    def __init__(self, link: SpiLink, speed_hz: int) -> None:
        from periphery import SPI

        # One mode setting, since a mode without the flag would drop the line.
        self._spi = SPI(link.bus, 0, speed_hz, extra_flags=SPI_MOSI_IDLE_HIGH if link.idle_high else 0)
        try:
            _lock(self._spi.fd, 0)
        except OSError:
            self._spi.close()
            raise

    def transfer(self, data: bytes) -> float:
        fd, began = self._spi.fd, time.monotonic()
        # periphery's transfer also receives, which half-duplex and MOSI-only controllers refuse.
        os.write(fd, data)
        return time.monotonic() - began

    def close(self) -> None:
        self._spi.close()


class LinuxHost:
    def __init__(self, store: Store | None = None) -> None:
        self.lines = Lines(store)

        self.open_light: Callable[[KernelLink], LightFolder] = _open_light
        """The daemon puts its own here, which also watches the light, and has more ways to write it."""
        self.open_input: OpenNode = _open_input
        """The service puts its own here, which asks a helper."""
        self.input_hub: Hub | None = None

    def adapters(self) -> list[Adapter]:
        from blightd.transport.udev import list_adapters

        return list_adapters()

    def matching(self, match: AdapterMatch) -> list[Adapter]:
        return [adapter for adapter in self.adapters() if match.fits(adapter)]

    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> LinuxI2c:
        return LinuxI2c(node, address, exclusive=exclusive)

    def open_spi(self, link: SpiLink, speed_hz: int) -> LinuxSpi:
        try:
            return LinuxSpi(link, speed_hz)
        except OSError as error:
            if link.idle_high and error.errno == errno.EINVAL and "SPI mode" in str(error):
                raise BusError(
                    f"{link.bus} refuses SPI_MOSI_IDLE_HIGH, which both spidev and the controller must allow: "
                    "remove idle_high, and make MOSI idle high with an inverter"
                ) from error
            raise _specific(error) from error

    def sensors(self) -> list[FoundSensor]:
        from blightd.transport.sensors import list_sensors

        return list_sensors()

    def open_sensor(self, link: SensorLink) -> SensorDevice:
        from blightd.transport.sensors import open_sensor

        return open_sensor(link)

    def kernel_lights(self) -> list[KernelLight]:
        from blightd.transport.sysfs_survey import list_lights

        return list_lights()

    def find_inputs(self) -> "list[FoundInput]":
        from blightd.transport.inputs.found import list_inputs

        return list_inputs()

    def inputs(self, loop: "asyncio.AbstractEventLoop") -> "Hub":
        from blightd.transport.inputs.hub import Hub
        from blightd.transport.inputs.linux import LinuxInputs

        self.input_hub = self.input_hub or Hub(LinuxInputs(loop, self.open_input), loop)
        return self.input_hub

    def supplies(self, pattern: str) -> "list[Supply]":
        from blightd.transport.supplies import read_supplies

        return read_supplies(pattern)

    def watch_supplies(self, loop: "asyncio.AbstractEventLoop", changed: Callable[[], object]) -> Callable[[], None]:
        from blightd.transport.supplies import watch_supplies

        return watch_supplies(loop, changed)

    def open_clock(self, loop: "asyncio.AbstractEventLoop", on_news: Callable[[], object]) -> WallClock:
        from blightd.transport.wall_clock import LinuxWallClock

        return LinuxWallClock(loop, on_news)

    def drive(self, pin: Pin, high: bool) -> None:
        self.lines.drive(pin, high)

    def is_settling(self, node: str) -> bool:
        if (UDEV / "queue").exists():
            return True
        try:
            number = Path(node).stat().st_rdev
        except OSError:
            return False
        # udev records a device before it runs setfacl, but keeps the queue's file until afterwards.
        record = UDEV / "data" / f"c{os.major(number)}:{os.minor(number)}"
        unseen = (UDEV / "control").exists() and not record.exists()
        # It may also have finished since the node refused us.
        return bool(number) and (unseen or os.access(node, os.R_OK | os.W_OK, effective_ids=True))

    def connector_is_on(self, pattern: str) -> bool | None:
        from blightd.transport.drm import connector_is_on

        return connector_is_on(pattern)

    now = staticmethod(time.monotonic)

    @staticmethod
    def slept_s() -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()

    @staticmethod
    def pause(seconds: float) -> None:
        if seconds >= SHORTEST_SLEEP_S:
            time.sleep(seconds)
            return
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            pass


def _open_light(link: KernelLink) -> LightFolder:
    from blightd.transport.sysfs_shapes import open_light

    return open_light(link)


def _open_input(found: "FoundInput", done: Callable[[int | str], None]) -> None:
    from blightd.transport.inputs.found import open_node

    try:
        fd = open_node(found, writable=os.access(found.node, os.W_OK, effective_ids=True))
    except OSError as error:
        done(str(explain(error, found.node, if_missing="mount devtmpfs, or pass it to the container", group="input")))
    else:
        done(fd)


def _lock(fd: int, byte: int) -> None:
    """Claim one chip by a lock on one byte of its node, which dies with the descriptor."""
    fcntl.fcntl(fd, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, byte, 1, 0))


def _specific(error: OSError) -> OSError:
    """periphery's own error classes hide FileNotFoundError and PermissionError."""
    return OSError(error.errno, error.strerror)
