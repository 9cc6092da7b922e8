"""LinuxHost through the real smbus2 and periphery, with the kernel's side of each ioctl played on a plain file.

The numbers and layouts are those of the kernel's uapi headers.
"""

import ctypes
import errno
import fcntl
import os
import struct
from contextlib import closing
from pathlib import Path

import pytest

from blightd.transport.host import BusError, LockedError, NoAnswerError, OccupiedError, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import Pin, SpiLink
from blightd.transport.linux import LinuxHost
from blightd.transport.sempulse import SpiWire

I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
SPI_MODE, SPI_BITS, SPI_SPEED, SPI_MODE32 = 0x40016B01, 0x40016B03, 0x40046B04, 0x40046B05
GPIO_V1_REQUEST, GPIO_V1_SET, GPIO_V2_REQUEST, GPIO_V2_SET = 0xC16CB403, 0xC040B409, 0xC250B407, 0xC010B40F


class Kernel:
    def __init__(self, node):
        self.node = str(node)
        self.calls = []
        self.registers = bytearray(256)
        self.unknown = ()
        self.errors = {}
        """The errno for each kind of call that fails."""

    def ioctl(self, fd, request, argument, mutate=True):
        if request == I2C_FUNCS:
            return
        if request in self.unknown:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        kind, *values = ("address", argument) if request == I2C_SLAVE else self._decode(request, bytes(argument))
        if kind in self.errors:
            raise OSError(self.errors[kind], os.strerror(self.errors[kind]))
        if kind == "request":
            argument.fd = os.dup(fd)
        if kind == "smbus":
            is_read, register, _, pointer = struct.unpack("BBIP", bytes(argument))
            data = ctypes.c_uint8.from_address(pointer)
            data.value = self.registers[register] = self.registers[register] if is_read else data.value
        if kind != "address":
            self.calls.append((kind, *values))

    def _decode(self, request, data):
        if request == I2C_SMBUS:
            return "smbus", *struct.unpack_from("BBI", data)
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


def test_each_i2c_transfer_carries_its_own_value(kernel, port):
    kernel.registers[0x02] = 0x5A
    port.write(0x07, 0xC0)
    assert port.read(0x02) == 0x5A
    port.write(0x08, 0x00)
    assert [port.read(0x07), port.read(0x08)] == list(kernel.registers[0x07:0x09]) == [0xC0, 0x00]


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
def test_spi_sets_its_mode_once_and_only_sends(kernel, idle_high, mode):
    with closing(LinuxHost().open_spi(SpiLink(kernel.node, idle_high=idle_high), 250_000)) as device:
        device.transfer(b"\xc3\xff")
    assert kernel.calls == [("mode", mode), ("speed", 250_000), ("bits", 8)]
    assert Path(kernel.node).read_bytes() == b"\xc3\xff"


def test_a_kernel_without_idle_high_is_told_apart(kernel):
    kernel.errors["mode"] = errno.EINVAL
    with pytest.raises(BusError, match=r"refuses SPI_MOSI_IDLE_HIGH.*inverter"):
        SpiWire(LinuxHost(), SpiLink(kernel.node, idle_high=True))


def test_a_clock_that_the_controllers_setup_refuses_is_not_blamed_on_idle_high(kernel):
    kernel.errors["speed"] = errno.EINVAL
    with pytest.raises(BusError, match=r"sempulse\.clock"):
        SpiWire(LinuxHost(), SpiLink(kernel.node, idle_high=True))


def test_a_wire_has_one_owner_at_a_time(kernel):
    def wire():
        return closing(SpiWire(LinuxHost(), SpiLink(kernel.node)))

    with wire(), pytest.raises(LockedError, match="another blightd"):
        wire()
    with wire():
        assert set(Path(kernel.node).read_bytes()) == {0xFF}


def test_a_missing_node_says_what_to_do(tmp_path):
    with pytest.raises(BusError, match="does not exist: bind spidev"):
        SpiWire(LinuxHost(), SpiLink(f"{tmp_path}/spidev0.0"))
    with pytest.raises(BusError, match="does not exist: gpiodetect"):
        drive(LinuxHost(), Pin(f"{tmp_path}/gpiochip0", 1), True)


ABIS = pytest.mark.parametrize(
    "lacking", [(GPIO_V1_REQUEST, GPIO_V1_SET), (GPIO_V2_REQUEST, GPIO_V2_SET)], ids=["without v1", "without v2"]
)


class Store:
    """systemd's, which keeps a duplicate."""

    def __init__(self):
        self.fds = {}

    def inherited(self, *prefixes):
        return {name: os.dup(fd) for name, fd in self.fds.items() if name.startswith(prefixes)}

    def keep(self, name, fd):
        assert name.isascii()
        assert ":" not in name
        self.fds[name] = os.dup(fd)

    def drop(self, name):
        os.close(self.fds.pop(name))


@ABIS
def test_the_next_daemon_takes_a_line_over_by_any_name_of_its_chip(kernel, lacking, tmp_path):
    kernel.unknown, store = lacking, Store()
    chip, link = tmp_path / "chip:é", tmp_path / "link"
    chip.touch()
    link.symlink_to(chip)
    drive(LinuxHost(store), Pin(str(chip), 17), True)
    drive(LinuxHost(store), Pin(str(link), 17), True)
    assert [call[0] for call in kernel.calls] == ["request", "set"]


@pytest.mark.parametrize(("owners", "error"), [(1, None), (0, "no GPIO chip has the node"), (2, "share the node")])
def test_a_gpio_chip_is_found_by_its_device_tree_node(kernel, tmp_path, monkeypatch, owners, error):
    for number, node in enumerate(["other/soc/gpio@10", "soc/gpio@100", *["soc/gpio@10"] * owners]):
        (folder := tmp_path / f"gpio/gpiochip{number}").mkdir(parents=True)
        (folder / "of_node").symlink_to(tmp_path / "firmware/devicetree/base" / node)
    monkeypatch.setattr("blightd.transport.gpio.CHIPS", tmp_path / "gpio")
    store, pin, real_open = Store(), Pin("/proc/device-tree/soc/gpio@10", 17), os.open
    monkeypatch.setattr(os, "open", lambda path, *rest: real_open({"/dev/gpiochip2": kernel.node}[path], *rest))
    if error:
        with pytest.raises(BusError, match=error):
            drive(LinuxHost(store), pin, True)
    else:
        drive(LinuxHost(store), pin, True)
    monkeypatch.undo()
    assert list(store.fds) == ([] if error else ["gpio-v2-gpiochip2-17"])


def test_a_line_that_has_left_the_profile_is_let_go_at_the_next_start(kernel):
    store, pins = Store(), [Pin(kernel.node, line) for line in (1, 17)]
    store.keep("display-panel", 0)
    for pin in pins:
        drive(LinuxHost(store), pin, True)
    LinuxHost(store).lines.release_inherited(but=pins[:1])
    assert list(store.fds) == ["display-panel", "gpio-v2-node-1"]


def test_a_stored_line_whose_chip_was_plugged_in_again_is_requested_afresh(kernel):
    store, pin = Store(), Pin(kernel.node, 17)
    drive(LinuxHost(store), pin, True)
    kernel.errors["set"] = errno.ENODEV
    drive(LinuxHost(store), pin, True)
    assert ([call[0] for call in kernel.calls], len(store.fds)) == (["request", "request"], 1)


@ABIS
@pytest.mark.parametrize("first", [True, False])
def test_a_line_is_requested_at_its_level_and_then_held(kernel, first, lacking):
    kernel.unknown, host = lacking, LinuxHost()
    for level in (first, not first):
        drive(host, Pin(kernel.node, 17), level)
    assert kernel.calls == [("request", 17, True, first, b"blightd"), ("set", not first)]


@pytest.mark.parametrize(("number", "words"), [(errno.EBUSY, "is held by"), (errno.EINVAL, "does not exist")])
def test_a_refused_line_is_explained(kernel, number, words):
    kernel.errors["request"] = number
    with pytest.raises(BusError, match=f"line 17 {words}.*gpioinfo"):
        drive(LinuxHost(), Pin(kernel.node, 17), True)


def test_a_line_is_kept_through_a_passing_error(kernel):
    host, pin = LinuxHost(), Pin(kernel.node, 17)
    drive(host, pin, True)
    kernel.errors["set"] = errno.EIO
    with pytest.raises(BusError):
        drive(host, pin, True)
    kernel.errors.clear()
    drive(host, pin, True)
    assert [call[0] for call in kernel.calls] == ["request", "set"]


@pytest.mark.parametrize(
    ("files", "node", "is_open", "settling"),
    [
        pytest.param(["control", "queue", "data/c1:3"], "/dev/null", False, True, id="events are queued"),
        pytest.param(["control", "queue"], "/dev/i2c-903", False, True, id="a driver may be loading"),
        pytest.param(["control"], "/dev/null", False, True, id="udev has not seen the node"),
        pytest.param(["control", "data/c1:3"], "/dev/null", True, True, id="access has just come"),
        pytest.param(["control", "data/c1:3"], "/dev/null", False, False, id="udev has finished"),
        pytest.param(["control"], "/dev/i2c-903", False, False, id="no node has come"),
        pytest.param(["control"], "", True, False, id="no adapter has come"),
        pytest.param([], "/dev/null", False, False, id="there is no udev"),
    ],
)
def test_udev_is_waited_for_only_while_it_is_at_work(tmp_path, monkeypatch, files, node, is_open, settling):
    (tmp_path / "data").mkdir()
    for name in files:
        (tmp_path / name).touch()
    monkeypatch.setattr("blightd.transport.linux.UDEV", tmp_path)
    monkeypatch.setattr(os, "access", lambda *_, **__: is_open)
    assert LinuxHost().is_settling(node) is settling


@pytest.mark.parametrize("seconds", [2e-6, 700e-6])
def test_a_pause_is_never_short(seconds):
    start = LinuxHost.now()
    LinuxHost.pause(seconds)
    assert LinuxHost.now() - start >= seconds * 0.999
