"""The real clock, in a zone of the test's own. tests/vm sets the clock and the machine's zone."""

import asyncio
import errno
import math
import os
import shutil
import time
from pathlib import Path

import pytest

from blightd.transport.timerfd import Timer
from blightd.transport.wall_clock import LinuxWallClock
from blightd.transport.zone import read_zone, zone_file

ZONES = Path("/usr/share/zoneinfo")
JULY = 1_783_000_000


def hours(zone):
    return (zone(JULY) - JULY) / 3600


@pytest.fixture
def set_tz(monkeypatch):
    yield lambda name: (monkeypatch.setenv("TZ", str(name)), time.tzset())
    monkeypatch.undo()
    time.tzset()


class Listener:
    def __init__(self):
        self.loop, self.news = asyncio.new_event_loop(), []
        self.clock = LinuxWallClock(self.loop, self._hear)

    def _hear(self):
        self.news.append(time.time())
        self.loop.stop()

    def wait(self, seconds=30):
        """Returns whether there was news."""
        before, timeout = len(self.news), self.loop.call_later(seconds, self.loop.stop)
        self.loop.run_forever()
        timeout.cancel()
        return len(self.news) > before

    def wait_for_offset(self, expected):
        while hours(self.clock.zone) != expected:
            assert self.wait()


@pytest.fixture
def listen():
    made, before = [], len(list(Path("/proc/self/fd").iterdir()))
    yield lambda: made.append(Listener()) or made[-1]
    for each in made:
        each.clock.close()
        each.loop.close()
    assert len(list(Path("/proc/self/fd").iterdir())) <= before


def test_the_alarm_rings_once_and_never_early(listen):
    listener = listen()
    for delay_s in (0.05, -100):
        listener.clock.ring_at(due := time.time() + delay_s)
        assert listener.wait()
        assert listener.news[-1] >= due
    listener.clock.ring_at(time.time())
    listener.clock.ring_at(math.inf)
    assert not listener.wait(0.2)


def test_a_clock_that_was_set_just_before_the_alarm_is_news(listen, monkeypatch):
    def cancelled(*args):
        raise OSError(errno.ECANCELED, "")

    listener = listen()
    monkeypatch.setattr(Timer, "set", cancelled)
    listener.clock.ring_at(time.time() + 3600)
    assert listener.wait()


def relink(path, target):
    path.with_name("new").symlink_to(target)
    path.with_name("new").rename(path)


def test_it_follows_each_way_to_change_the_zone(listen, set_tz, tmp_path):
    localtime, writable = tmp_path / "localtime", tmp_path / "writable" / "localtime"
    writable.parent.mkdir()
    writable.symlink_to(ZONES / "Europe/Berlin")
    localtime.symlink_to("writable/localtime")
    set_tz(f":{localtime}")
    listener = listen()
    assert hours(listener.clock.zone) == 2
    relink(writable, ZONES / "Asia/Tokyo")
    listener.wait_for_offset(9)
    relink(localtime, ZONES / "America/New_York")
    listener.wait_for_offset(-4)
    localtime.unlink()
    assert listener.wait()
    shutil.copy(ZONES / "Asia/Kolkata", localtime)
    listener.wait_for_offset(5.5)
    localtime.write_bytes((ZONES / "Europe/London").read_bytes())
    listener.wait_for_offset(1)
    (tmp_path / "resolv.conf").touch()
    assert not listener.wait(0.3)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("Asia/Tokyo", 9), (":Asia/Tokyo", 9), ("CET-1CEST,M3.5.0,M10.5.0/3", 2), ("<-03>3", -3), ("", 0), ("Asia", 0)],
)
def test_tz_means_what_it_does_to_the_c_library(set_tz, name, expected):
    set_tz(name)
    assert hours(read_zone(zone_file())) == expected == time.localtime(JULY).tm_gmtoff / 3600


def test_half_a_file_or_a_pipe_is_no_zone(set_tz, tmp_path):
    set_tz("UTC")
    whole, path = (ZONES / "Asia/Tokyo").read_bytes(), tmp_path / "localtime"
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert hours(read_zone(path)) == 0
    os.mkfifo(tmp_path / "pipe")
    assert hours(read_zone(tmp_path / "pipe")) == 0
