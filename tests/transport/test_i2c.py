import errno
import os

import pytest

from blightd.transport.host import BusError, LockedError, NoAccessError, NoAnswerError, OccupiedError
from blightd.transport.i2c import I2cPort
from blightd.transport.links import Adapter, AdapterMatch


class Scripted:
    """A host and its one device, whose calls fail with these errors in turn, and then succeed. 0 is a success."""

    def __init__(self, *errors, adapters=()):
        self.errors, self.adapters, self.calls = list(errors), adapters, 0
        self.time, self.delays = 0.0, []

    def matching(self, match):
        return [adapter for adapter in self.adapters if match.fits(adapter)]

    def open_i2c(self, node, address, *, exclusive):
        self.read(0)
        self.calls = 0
        return self

    def read(self, register):
        self.calls += 1
        self.time += self.delays.pop(0) if self.delays else 0
        if self.errors and (number := self.errors.pop(0)):
            raise OSError(number, os.strerror(number))
        return 0x57

    def now(self):
        return self.time

    def pause(self, seconds):
        self.time += seconds


@pytest.mark.parametrize(
    "number", [errno.ENXIO, errno.EREMOTEIO, errno.EIO, errno.EAGAIN, errno.EBUSY, errno.ETIMEDOUT]
)
def test_a_passing_error_is_retried(number):
    assert I2cPort(Scripted(0, number, number), "/dev/i2c-3", 0x30).read(5) == 0x57


def test_retries_are_counted_when_they_get_a_transfer_through():
    retries = []
    host = Scripted(0, 0, errno.ENXIO, errno.EIO, 0, *[errno.ENXIO] * 3)
    port = I2cPort(host, "/dev/i2c-3", 0x30, on_retry=lambda: retries.append(1))
    port.read(5)
    assert not retries
    port.read(5)
    with pytest.raises(NoAnswerError):
        port.read(5)
    assert len(retries) == 2


@pytest.mark.parametrize(
    ("number", "kind", "words", "attempts"),
    [
        (errno.EREMOTEIO, NoAnswerError, "nothing answers at 0x30 on /dev/i2c-3", 3),
        (errno.EBUSY, BusError, "stays busy", 3),
        (errno.ENODEV, BusError, "was unplugged", 1),
        (errno.EOPNOTSUPP, BusError, "cannot read or write a register", 1),
    ],
)
def test_a_lasting_error_is_named(number, kind, words, attempts):
    host = Scripted(0, *[number] * 9)
    with pytest.raises(BusError, match=words) as caught:
        I2cPort(host, "/dev/i2c-3", 0x30).read(5)
    assert (caught.type, host.calls) == (kind, attempts)


@pytest.mark.parametrize(
    ("number", "kind", "words"),
    [
        (errno.ENOENT, NoAccessError, "modprobe i2c-dev"),
        (errno.EACCES, NoAccessError, "join the group"),
        (errno.EBUSY, OccupiedError, "kernel driver that holds 0x30 on /dev/i2c-903"),
        (errno.EAGAIN, LockedError, "another blightd"),
        (errno.ENOTTY, BusError, "names the right device"),
    ],
)
def test_a_node_that_does_not_open_says_what_to_do(number, kind, words):
    with pytest.raises(BusError, match=words) as caught:
        I2cPort(Scripted(number), "/dev/i2c-903", 0x30)
    assert caught.type is kind


@pytest.mark.parametrize(
    ("delays", "kind", "attempts"),
    [
        pytest.param([0.0001] * 3, NoAnswerError, 3, id="no acknowledgement on a PCI1xxxx"),
        pytest.param([0.005] * 3, NoAnswerError, 3, id="no acknowledgement on a CP2112"),
        pytest.param([0.3, 0.005, 0.2], NoAnswerError, 3, id="the same on a busy machine"),
        pytest.param([0.1] * 3, BusError, 3, id="stuck on i2c-gpio"),
        pytest.param([1] * 3, BusError, 1, id="stuck on a PCI1xxxx"),
        pytest.param([0.005, 2, 2], BusError, 2, id="stuck from the second attempt"),
    ],
)
def test_a_timeout_is_a_stuck_bus_only_if_the_adapter_waited(delays, kind, attempts):
    host = Scripted(0, *[errno.ETIMEDOUT] * 9)
    port = I2cPort(host, "/dev/i2c-3", 0x30)
    host.delays = list(delays)
    with pytest.raises(BusError, match="holds SDA low") as caught:
        port.read(5)
    assert (caught.type, host.calls) == (kind, attempts)


@pytest.mark.parametrize(("number", "words"), [(errno.EACCES, "99-z-blightd.rules"), (errno.EPERM, "restart it")])
def test_the_service_is_not_told_to_join_a_group(monkeypatch, number, words):
    monkeypatch.setenv("USER", "blightd")
    with pytest.raises(NoAccessError, match=words):
        I2cPort(Scripted(number), "/dev/i2c-3", 0x30)


def test_a_match_must_fit_exactly_one_adapter():
    host = Scripted(adapters=[Adapter(f"/dev/i2c-{bus}", "DesignWare", f"/devices/dw.{bus}") for bus in (1, 2)])
    assert I2cPort(host, AdapterMatch(path="*dw.2"), 0x30).place == "0x30 on /dev/i2c-2"
    with pytest.raises(BusError, match="matches /dev/i2c-1 and /dev/i2c-2"):
        I2cPort(host, AdapterMatch(name="Design*"), 0x30)
    with pytest.raises(BusError, match="no I²C adapter matches"):
        I2cPort(host, AdapterMatch(name="i915*"), 0x30)
