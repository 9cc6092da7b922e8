"""The real wall clock, time zone and power supplies, as a process in the service's sandbox hears of them."""

import json
import re
import subprocess
import time
from pathlib import Path

import pytest

UNIT = "clock-and-supplies"
FOLDER = Path("/run", UNIT)
LOCALTIME = Path("/etc/localtime")
ZONES = Path("/usr/share/zoneinfo")
ONLINE = Path("/sys/module/test_supplies/parameters/online")
HOUR_S = 3600
JANUARY_2040 = 2_210_000_400
"""On the hour, and beyond a 32-bit time_t."""
# It reads only when it has word, so whatever it reports was not found by polling.
LISTENER = """\
import asyncio, json, pathlib
from blightd.transport.supplies import read_supplies, watch_supplies
from blightd.transport.wall_clock import LinuxWallClock

def report(**facts):
    known.update(facts)
    pathlib.Path("new").write_text(json.dumps(known))
    pathlib.Path("new").rename("known")

def clock_news():
    now = int(clock.now())
    clock.ring_at(now - now % 3600 + 3600)
    report(now=now, offset=clock.zone(now) - now)

def supply_news():
    report(supplies=[(each.kind, each.online, each.status, each.charge) for each in read_supplies("test-*")])

known, loop = {}, asyncio.new_event_loop()
clock = LinuxWallClock(loop, clock_news)
watch_supplies(loop, supply_news)
clock_news()
loop.run_forever()
"""


def set_clock(moment):
    time.clock_settime(time.CLOCK_REALTIME, moment)


@pytest.fixture(scope="module")
def known(run, wait_until):
    """known(name) is what the listener last reported."""
    service = Path("/src/systemd/blightd.service").read_text()
    sandbox = re.findall(r"(?m)^\w+=.*", service[service.index("\nUMask=") : service.index("\n[Install]")])
    assert {"ProtectClock=yes", "ProtectSystem=strict"} <= set(sandbox)
    ahead_s = time.time() - time.monotonic()
    run(
        *("systemd-run", f"--unit={UNIT}", "--collect", "--uid=nobody", "--setenv=PYTHONPATH=/src"),
        *(f"--property={line}" for line in (*sandbox, f"RuntimeDirectory={UNIT}", f"WorkingDirectory={FOLDER}")),
        *("/usr/bin/python3", "-c", LISTENER),
    )
    try:
        wait_until((FOLDER / "known").exists, 120)
        yield lambda name: json.loads((FOLDER / "known").read_text()).get(name)
    finally:
        run("systemctl", "stop", UNIT, check=False)
        set_clock(time.monotonic() + ahead_s)
        run("ln", "-sf", ZONES / "UTC", LOCALTIME)
        subprocess.run(["journalctl", "--no-pager", f"--unit={UNIT}"])


def test_it_hears_that_the_clock_was_set_either_way(known, wait_until):
    for moment in (JANUARY_2040 + 60, JANUARY_2040 - 100 * HOUR_S + 60):
        set_clock(moment)
        wait_until(lambda moment=moment: 0 <= known("now") - moment < 60)


def test_the_alarm_rings_at_its_time_on_the_new_clock(known, wait_until):
    set_clock(JANUARY_2040 - 10)
    wait_until(lambda: JANUARY_2040 - 10 <= known("now") < JANUARY_2040)
    wait_until(lambda: known("now") >= JANUARY_2040, 60)


def test_it_follows_each_way_to_change_the_zone(known, run, wait_until):
    set_clock(JANUARY_2040 + 60)
    for command, hours in (
        (("timedatectl", "set-timezone", "Asia/Tokyo"), 9),
        (("ln", "-sf", ZONES / "America/New_York", LOCALTIME), -5),
        (("rm", LOCALTIME), 0),
        (("install", "-m644", ZONES / "Europe/Berlin", LOCALTIME), 1),
        (("cp", ZONES / "Asia/Kolkata", LOCALTIME), 5.5),
    ):
        run(*command)
        wait_until(lambda hours=hours: known("offset") == hours * HOUR_S)


def test_it_hears_the_kernel_itself_of_a_supply(known, run, wait_until):
    run("udevadm", "control", "--stop-exec-queue")
    try:
        run("modprobe", "test_supplies")
        for value, online, status in (
            (0, False, "discharging"),
            (2, True, "not charging"),
            (-1, None, "not charging"),
        ):
            ONLINE.write_text(str(value))
            expected = [["battery", None, status, 25], ["charger", online, "", None]]
            wait_until(lambda expected=expected: known("supplies") == expected)
    finally:
        run("modprobe", "--remove", "test_supplies")
        run("udevadm", "control", "--start-exec-queue")
    wait_until(lambda: known("supplies") == [])
