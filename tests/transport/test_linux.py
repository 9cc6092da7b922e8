"""LinuxHost through the real smbus2 and periphery, with the kernel's side of each ioctl played on a plain file.

The numbers and layouts are those of the kernel's uapi headers.
"""

import ctypes
import errno
import fcntl
import os
import struct
from contextlib import closing

import pytest

from blightd.transport.host import BusError, LockedError, NoAnswerError, OccupiedError, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import Pin, SpiLink
from blightd.transport.linux import LinuxHost
from blightd.transport.sempulse import SpiWire

I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
SPI_MESSAGE, SPI_MODE, SPI_BITS, SPI_SPEED, SPI_MODE32 = 0x40206B00, 0x40016B01, 0x40016B03, 0x40046B04, 0x40046B05
GPIO_V1_REQUEST, GPIO_V1_SET, GPIO_V2_REQUEST, GPIO_V2_SET = 0xC16CB403, 0xC040B409, 0xC250B407, 0xC010B40F


class Kernel:
    def __init__(self, node):
        self.node = str(node)
        self.calls = []
        self.errors = {}
        """The errno for each kind of call that fails."""

    def ioctl(self, fd, request, argument, mutate=True):
        if request == I2C_FUNCS:
            return
        kind, *values = ("address", argument) if request == I2C_SLAVE else self._decode(request, bytes(argument))
        if kind in self.errors:
            raise OSError(self.errors[kind], os.strerror(self.errors[kind]))
        if kind == "request":
            argument.fd = os.dup(fd)
        if kind != "address":
            self.calls.append((kind, *values))

    def _decode(self, request, data):
        if request == I2C_SMBUS:
            return "smbus", *struct.unpack_from("BBI", data)
        if request == SPI_MESSAGE:
            address, _, length = struct.unpack_from("=QQI", data)
            return "transfer", ctypes.string_at(address, length)
        if request == GPIO_V1_REQUEST:
            line, flags, level, label = struct.unpack_from("=I252xIB63x32s", data)
            return "request", line, flags == 2, level, label.rstrip(b"\0")
        if request == GPIO_V2_REQUEST:
            line, label, flags, level = struct.unpack_from("=I252x32sQ32xQ", data)
            return "request", line, flags == 8, level, label.rstrip(b"\0")
        kinds = {SPI_MODE: "mode", SPI_MODE32: "mode", SPI_BITS: "bits", SPI_SPEED: "speed"}
        kinds |= {GPIO_V1_SET: "set", GPIO_V2_SET: "set"}
        return kinds[request], int.from_bytes(data[:4], "little")


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    (tmp_path / "node").touch()
    kernel = Kernel(tmp_path / "node")
    monkeypatch.setattr(fcntl, "ioctl", kernel.ioctl)
    monkeypatch.setattr("smbus2.smbus2.ioctl", kernel.ioctl)
    return kernel


@pytest.fixture
def port(kernel):
    with closing(I2cPort(LinuxHost(), kernel.node, 0x30)) as port:
        yield port


def test_i2c_transfers_are_of_one_byte(kernel, port):
    port.write(0x07, 0xC0)
    port.read(0x02)
    write, read, byte_data = 0, 1, 2
    assert kernel.calls == [("smbus", write, 0x07, byte_data), ("smbus", read, 0x02, byte_data)]


def test_a_driver_that_binds_after_the_node_was_opened_stops_the_next_write(kernel, port):
    kernel.errors["address"] = errno.EBUSY
    with pytest.raises(OccupiedError, match="kernel driver"):
        port.write(0x07, 0xC0)
    assert kernel.calls == []


def test_only_a_deleted_node_is_an_unplugged_adapter(kernel, port, tmp_path):
    kernel.errors["smbus"] = errno.ENODEV
    with pytest.raises(NoAnswerError):
        port.read(0)
    (tmp_path / "node").unlink()
    with pytest.raises(BusError, match="was unplugged"):
        port.read(0)


@pytest.mark.parametrize(("idle_high", "mode"), [(False, 0), (True, 1 << 18)])
def test_spi_sets_its_mode_once_and_sends_a_write_in_one_transfer(kernel, idle_high, mode):
    with closing(LinuxHost().open_spi(SpiLink(kernel.node, idle_high=idle_high), 250_000)) as device:
        device.transfer(b"\xc3\xff")
    assert kernel.calls == [("mode", mode), ("speed", 250_000), ("bits", 8), ("transfer", b"\xc3\xff")]


def test_a_kernel_without_idle_high_is_told_apart(kernel):
    kernel.errors["mode"] = errno.EINVAL
    with pytest.raises(BusError, match=r"refuses SPI_MOSI_IDLE_HIGH.*inverter"):
        SpiWire(LinuxHost(), SpiLink(kernel.node, idle_high=True))


def test_a_wire_has_one_owner_at_a_time(kernel):
    def wire():
        return closing(SpiWire(LinuxHost(), SpiLink(kernel.node)))

    with wire(), pytest.raises(LockedError, match="another blightd"):
        wire()
    with wire():
        assert [call[0] for call in kernel.calls].count("transfer") == 2


def test_a_missing_node_says_what_to_do(tmp_path):
    with pytest.raises(BusError, match="does not exist: bind spidev"):
        SpiWire(LinuxHost(), SpiLink(f"{tmp_path}/spidev0.0"))
    with pytest.raises(BusError, match="does not exist: gpiodetect"):
        drive(LinuxHost(), Pin(f"{tmp_path}/gpiochip0", 1), True)


@pytest.mark.parametrize("first", [True, False])
def test_a_line_is_requested_at_its_level_and_then_held(kernel, first):
    host = LinuxHost()
    for level in (first, not first):
        drive(host, Pin(kernel.node, 17), level)
    assert kernel.calls == [("request", 17, True, first, b"blightd"), ("set", not first)]


@pytest.mark.parametrize(("number", "words"), [(errno.EBUSY, "is held by"), (errno.EINVAL, "does not exist")])
def test_a_refused_line_is_explained(kernel, number, words):
    kernel.errors["request"] = number
    with pytest.raises(BusError, match=f"line 17 {words}.*gpioinfo"):
        drive(LinuxHost(), Pin(kernel.node, 17), True)


@pytest.mark.parametrize(("number", "then"), [(errno.EIO, "set"), (errno.ENODEV, "request")])
def test_a_line_is_let_go_only_when_its_chip_has_gone(kernel, number, then):
    host, pin = LinuxHost(), Pin(kernel.node, 17)
    drive(host, pin, True)
    kernel.errors["set"] = number
    with pytest.raises(BusError):
        drive(host, pin, True)
    kernel.errors.clear()
    drive(host, pin, True)
    assert [call[0] for call in kernel.calls] == ["request", then]


@pytest.mark.parametrize("seconds", [2e-6, 700e-6])
def test_a_pause_is_never_short(seconds):
    start = LinuxHost.now()
    LinuxHost.pause(seconds)
    assert LinuxHost.now() - start >= seconds * 0.999
