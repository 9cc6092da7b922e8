import math
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from blightd.sim.host import SimulatedHost
from blightd.transport.zone import zone_of
from tests.virtual import Clock, VirtualLoop

NOON_UTC = datetime.fromisoformat("2026-07-01 12:00Z").timestamp()


@pytest.fixture
def host():
    return SimulatedHost(Clock().time, None)


def test_it_starts_at_the_real_local_time(host, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    before = math.floor(time.time())
    assert before <= host.clock.local().replace(tzinfo=ZoneInfo("Asia/Tokyo")).timestamp() <= time.time()


def test_its_alarm_follows_virtual_time_and_each_setting_is_news(host):
    loop, news = VirtualLoop(virtual := host.now.__self__), []
    host.clock.set_zone(zone_of(ZoneInfo("Europe/Berlin")))
    host.clock.set_local(datetime(2026, 7, 1, 14))
    clock = host.open_clock(loop, lambda: news.append(math.floor(clock.now() - NOON_UTC)))
    clock.ring_at(NOON_UTC + 100)
    loop.run_until(virtual.now + 50)
    host.clock.set(NOON_UTC - 1000)
    loop.run_until(virtual.now + 2000.5)
    host.clock.set_zone(lambda moment: moment)
    clock.ring_at(NOON_UTC + 1500)
    clock.close()
    host.clock.set(NOON_UTC + 1400)
    loop.run_until(virtual.now + 2000)
    loop.close()
    assert news == [-1000, 100, 1000]
