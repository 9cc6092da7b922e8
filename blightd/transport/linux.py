"""The real machine: /dev/i2c-N, spidev and GPIO character devices.

pyudev and periphery are imported on first use, so that a board without them lights sooner.
"""

import fcntl
import struct
import time
from pathlib import Path
from typing import Any

from smbus2 import SMBus

from blightd.transport.links import Adapter, AdapterMatch, Pin, SpiLink

I2C_SLAVE = 0x0703
SPI_IOC_WR_MODE32 = 0x40046B05
SPI_MOSI_IDLE_HIGH = 1 << 18
SHORTEST_SLEEP_S = 100e-6


class LinuxI2c:
    def __init__(self, node: str, address: int, *, exclusive: bool) -> None:
        self._address = address
        self._bus = SMBus()
        try:
            self._bus.open(node)
            assert self._bus.fd is not None
            # EBUSY here means that a kernel driver holds the address. It is never forced.
            fcntl.ioctl(self._bus.fd, I2C_SLAVE, address)
            if exclusive:
                # A lock on the node's byte number `address` claims one chip, and dies with the process.
                fcntl.fcntl(self._bus.fd, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, 0, address, 1, 0))
        except OSError:
            self._bus.close()
            raise

    def read(self, register: int) -> int:
        return self._bus.read_byte_data(self._address, register)

    def write(self, register: int, value: int) -> None:
        self._bus.write_byte_data(self._address, register, value)

    def close(self) -> None:
        self._bus.close()


class LinuxSpi:
    def __init__(self, link: SpiLink, speed_hz: int) -> None:
        from periphery import SPI

        self._spi = SPI(link.bus, 0, speed_hz)
        if link.idle_high:
            # Debian 12's periphery passes only the low eight mode bits.
            fcntl.ioctl(self._spi.fd, SPI_IOC_WR_MODE32, struct.pack("I", SPI_MOSI_IDLE_HIGH))

    def transfer(self, data: bytes) -> None:
        self._spi.transfer(data)

    def close(self) -> None:
        self._spi.close()


class LinuxHost:
    def __init__(self) -> None:
        # Lines are never released: the kernel promises a level only while the line is held.
        self._lines: dict[Pin, Any] = {}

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
            raise _specific(error) from error

    def drive(self, pin: Pin, high: bool) -> None:
        try:
            if pin in self._lines:
                self._lines[pin].write(high)
            else:
                from periphery import GPIO

                # Requested at its level, so that it does not glitch.
                direction = "high" if high else "low"
                self._lines[pin] = GPIO(str(Path("/dev", pin.chip)), pin.line, direction, label="blightd")
        except OSError as error:
            self._lines.pop(pin, None)
            raise _specific(error) from error

    now = staticmethod(time.monotonic)

    @staticmethod
    def pause(seconds: float) -> None:
        if seconds >= SHORTEST_SLEEP_S:
            time.sleep(seconds)
            return
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            pass


def _specific(error: OSError) -> OSError:
    """periphery's own error classes hide FileNotFoundError and PermissionError."""
    return OSError(error.errno, error.strerror)
