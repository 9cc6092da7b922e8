import errno
import os

import pytest

from blightd.transport.host import BusError, LockedError, NoAnswerError, OccupiedError
from blightd.transport.i2c import I2cPort
from blightd.transport.links import Adapter, AdapterMatch


class Scripted:
    """A host and its one device, whose calls fail with these errors in turn, and then succeed. 0 is a success."""

    def __init__(self, *errors, adapters=()):
        self.errors, self.adapters, self.calls = list(errors), adapters, 0

    def matching(self, match):
        return [adapter for adapter in self.adapters if match.fits(adapter)]

    def open_i2c(self, node, address, *, exclusive):
        self.read(0)
        self.calls = 0
        return self

    def read(self, register):
        self.calls += 1
        if self.errors and (number := self.errors.pop(0)):
            raise OSError(number, os.strerror(number))
        return 0x57

    def pause(self, seconds):
        pass


@pytest.mark.parametrize("number", [errno.ENXIO, errno.EREMOTEIO, errno.EIO, errno.EAGAIN, errno.EBUSY])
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
        (errno.ETIMEDOUT, BusError, "holds SDA low", 1),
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
        (errno.ENOENT, BusError, "modprobe i2c-dev"),
        (errno.EACCES, BusError, "join the group"),
        (errno.EBUSY, OccupiedError, "/sys/bus/i2c/devices/903-0030/driver/unbind"),
        (errno.EAGAIN, LockedError, "another blightd"),
        (errno.ENOTTY, BusError, "names the right device"),
    ],
)
def test_a_node_that_does_not_open_says_what_to_do(number, kind, words):
    with pytest.raises(BusError, match=words) as caught:
        I2cPort(Scripted(number), "/dev/i2c-903", 0x30)
    assert caught.type is kind


def test_a_match_must_fit_exactly_one_adapter():
    host = Scripted(adapters=[Adapter(f"/dev/i2c-{bus}", "DesignWare", f"/devices/dw.{bus}") for bus in (1, 2)])
    assert I2cPort(host, AdapterMatch(path="*dw.2"), 0x30).place == "0x30 on /dev/i2c-2"
    with pytest.raises(BusError, match="matches /dev/i2c-1 and /dev/i2c-2"):
        I2cPort(host, AdapterMatch(name="Design*"), 0x30)
    with pytest.raises(BusError, match="no I²C adapter matches"):
        I2cPort(host, AdapterMatch(name="i915*"), 0x30)
