"""A schedule through the whole core, on virtual time."""

from zoneinfo import ZoneInfo

import pytest

from blightd.transport.zone import zone_of
from tests.core.conditions.boards import NIGHT, after, chip, each_kind, emitted, limits, set_clock, trace
from tests.rig import profile_text

HOUR = 3600


@pytest.fixture
def at(build):
    def at(time, kind="registers", **light):
        rig = build(panel=chip(kind, **{"schedule": NIGHT} | light) | {"faults": {"poll": "1 h"}})
        set_clock(rig, time)
        return rig

    return at


def test_a_week_that_ends_with_the_start_of_summer_time(at):
    rig = at("00:00")
    set_clock(rig, "00:00", "2026-03-23")
    rig.start()
    began, shown = rig.clock.now, 20
    mornings = [6.5] * 5 + [8, 7]  # Sunday has no hour from 02:00, so its 08:00 comes 7 hours after midnight
    for day, morning in enumerate(mornings):
        for hour, percent in ((1, 0), (morning, 80), (22.5 - (day == 6), 20)):
            assert after(rig, began + (24 * day + hour) * HOUR - 0.01 - rig.clock.now) == shown
            assert after(rig, 1.1) == (shown := percent)
    assert (rig.light().request.percent, rig.light().power) == (80, True)


def test_it_follows_a_clock_that_is_set_and_a_new_zone(at):
    rig = at("12:00").start()
    set_clock(rig, "03:00", "1970-01-01")
    assert (after(rig, 1.1), limits(rig)) == (0, {"schedule": 0})
    set_clock(rig, "23:00")
    assert after(rig, 1.1) == 20
    rig.host.clock.set_zone(zone_of(ZoneInfo("America/New_York")))
    assert (after(rig, 1.1), limits(rig)) == (80, {})
    assert [after(rig, 5.5 * HOUR - 5), after(rig, 5)] == [80, 20]


@pytest.mark.parametrize(("time", "next_entry_s", "then"), [("23:00", 2 * HOUR, 0), ("02:00", 20.5 * HOUR, 20)])
def test_a_request_above_the_ceiling_lifts_it_until_the_next_entry_and_through_a_reload(at, time, next_entry_s, then):
    rig = at(time).start()
    rig.light().set_percent(60, 0)
    assert (after(rig, 0), limits(rig)) == (60, {})
    rig.reload(profile_text(panel=chip(schedule=NIGHT, fade="0 s") | {"faults": {"poll": "1 h"}}))
    assert [after(rig, next_entry_s - 1), after(rig, 2.1)] == [60, then]


def test_a_step_down_and_a_request_within_the_ceiling_lift_nothing(at):
    rig = at("23:00").start()
    rig.light().step_percent(-5, 0)
    assert after(rig, 1) == 20
    rig.light().set_percent(20, 0)
    assert limits(rig) == {"schedule": 20}
    rig.light().step_percent(5, 0)
    assert (after(rig, 1), limits(rig)) == (25, {})


def test_another_programs_write_above_the_ceiling_lifts_it(at):
    rig = at("23:00", "backlight").start()
    rig.kernel().store("brightness", 400)
    rig.advance(1)
    assert (rig.kernel().emitted, limits(rig)) == (400, {})


@pytest.mark.parametrize(("idle", "lit_s"), [({}, 30), ({"off": {"after": "2 min"}}, 120)])
def test_off_comes_on_time_and_activity_then_lights_it_at_the_lowest_ceiling(at, idle, lit_s):
    rig = at("00:59:58", idle={"inputs": ["touch"], "swallow": True} | idle).start()
    inputs = rig.host.input_devices
    inputs.touch()
    assert after(rig, 2.1) == 0
    inputs.touch()
    assert [after(rig, 0), after(rig, lit_s - 1), inputs.delivered()] == [20, 20, 1]
    inputs.touch()
    assert [after(rig, lit_s - 0.1), after(rig, 0.2), inputs.delivered()] == [20, 0, 2]


def test_keeping_awake_does_not_put_off_the_night(at):
    rig = at("00:59:58").start()
    rig.light().keep_awake(":1.1", "signage")
    assert after(rig, 3) == 0


@each_kind
@pytest.mark.parametrize(("time", "at_start"), [("23:00", 20), ("02:00", 0)])
def test_it_binds_from_the_first_write_at_a_start_and_after_a_resume(at, kind, time, at_start):
    rig = at(time, kind)
    found, seen = emitted(rig), trace(rig)
    assert after(rig.start(), 0) == at_start
    assert max(set(seen) - {found}, default=0) < at_start + 0.8
    set_clock(rig, "12:00")
    assert after(rig, 2) == 80
    rig.wait(rig.board.suspend())
    set_clock(rig, time)
    seen = trace(rig)
    rig.wait(rig.board.resume())
    assert after(rig, 0) == 20
    assert max(seen) < 20.8
    assert after(rig, 31) == at_start


@each_kind
@pytest.mark.parametrize("kill", [False, True])
def test_after_a_restart_in_the_night_the_morning_lights_it(at, kind, kill):
    rig = at("06:29", kind).start()
    rig.advance(5)
    rig.restart(kill=kill)
    assert [after(rig, 5), after(rig, 60)] == [0, 80]
