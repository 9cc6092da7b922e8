"""The alarm's struct on each ABI. The C libraries of other machines are stand-ins that read it as they would."""

import asyncio
import ctypes
import errno
import math
import struct
import time

import pytest

from blightd.transport import thread, timerfd

NARROW, WIDE = "=4i", "=4q"
# What each name expects when it is looked up at run time, and whether Python's own time_t is wide.
ABIS = {
    "64-bit, x32, riscv32": ({"timerfd_settime": WIDE}, True),
    "32-bit glibc before 2.34, musl before 1.2": ({"timerfd_settime": NARROW}, False),
    "Debian 12 armhf and i386": ({"timerfd_settime": NARROW, "__timerfd_settime64": WIDE}, False),
    "Debian 13 armhf": ({"timerfd_settime": NARROW, "__timerfd_settime64": WIDE}, True),
    "32-bit musl": ({"timerfd_settime": WIDE, "__timerfd_settime64": WIDE}, True),
}


class Libc:
    timerfd_create = timerfd._libc.timerfd_create

    def __init__(self, layouts):
        self.layouts, self.settings, self.error = layouts, [], 0

    def __getitem__(self, name):
        if name not in self.layouts:
            raise AttributeError(name)

        def settime(fd, flags, setting, old):
            self.settings.append(struct.unpack(self.layouts[name], bytes(setting)))
            ctypes.set_errno(self.error)
            return -bool(self.error)

        return settime


def narrow_gmtime(seconds):
    raise OverflowError


@pytest.fixture
def new_thread():
    loop, made = asyncio.new_event_loop(), []
    yield lambda: made.append(thread.OsThread("bus", loop)) or made[-1]
    for each in made:
        each._close()
    loop.close()


@pytest.mark.parametrize("abi", ABIS)
def test_the_c_library_reads_the_time_that_was_meant(abi, new_thread, monkeypatch):
    layouts, is_wide = ABIS[abi]
    with monkeypatch.context() as patch:
        patch.setattr(timerfd, "_libc", libc := Libc(layouts))
        patch.setattr(time, "gmtime", (lambda seconds: None) if is_wide else narrow_gmtime)
        side = new_thread()
    for after_s in (2.5, 0, math.inf):
        side.set_alarm(after_s)
    assert libc.settings[-3:] == [(0, 0, 2, 500_000_000), (0, 0, 0, 1), (0, 0, 0, 0)]


def test_a_refused_setting_is_an_error(new_thread, monkeypatch):
    monkeypatch.setattr(timerfd, "_libc", libc := Libc({"__timerfd_settime64": WIDE}))
    side = new_thread()
    libc.error = errno.EPERM
    for use in (lambda: side.set_alarm(1), new_thread):
        with pytest.raises(PermissionError, match="timerfd_settime failed, so a hung bus would go unseen"):
            use()
