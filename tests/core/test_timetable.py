"""The schedule's rule, against a clock that is watched as it runs, through the C library."""

import calendar
import random
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from blightd.core.timetable import lowest_lit, period_at
from blightd.profile.schedule import Entry
from blightd.transport.zone import zone_of

DAY_S = 86400
# Each has a change of offset, where it has any, within a few days of the date.
CHANGES = [
    ("UTC", "2027-01-01"),
    ("Asia/Kathmandu", "2028-02-29"),
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("Europe/Dublin", "2026-10-25"),  # its winter is the daylight saving, and is negative
    ("America/New_York", "2026-11-01"),
    ("America/Santiago", "2026-04-05"),  # back across midnight
    ("America/Santiago", "2026-09-06"),  # no midnight
    ("Australia/Lord_Howe", "2026-04-05"),  # half an hour
    ("Antarctica/Troll", "2026-10-25"),  # two hours
    ("Asia/Tehran", "2020-09-21"),  # back from Monday into the week before
    ("Pacific/Apia", "2011-12-30"),  # a whole Friday is left out
]


def schedule_of(ceilings):
    return tuple(Entry(day * DAY_S + minute * 60, ceiling) for (day, minute), ceiling in sorted(ceilings.items()))


def watch_the_clock(ceilings, moments):
    """Yields each moment with the entry that fired last. A minute of the dial fires once, when it is first passed."""
    reached, fired = calendar.timegm(time.localtime(moments[0])), None
    for moment in moments:
        shown = calendar.timegm(time.localtime(moment))
        while reached < shown:
            reached += 60
            dial = time.gmtime(reached)
            if (when := (dial.tm_wday, dial.tm_hour * 60 + dial.tm_min)) in ceilings:
                fired = reached, ceilings[when]
        yield moment, fired


@pytest.fixture
def c_library_in(monkeypatch):
    yield lambda name: (monkeypatch.setenv("TZ", name), time.tzset())
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("count", [1, 4, 100])
@pytest.mark.parametrize(("name", "date"), CHANGES)
def test_it_agrees_with_a_watched_clock_for_two_weeks(name, date, count, c_library_in):
    c_library_in(name)
    zone, rng = zone_of(ZoneInfo(name)), random.Random(f"{name}{date}{count}")
    night = [(day, minute % 1440) for day in range(7) for minute in range(-90, 240, 15)]
    ceilings = {when: rng.randrange(101) for when in rng.sample(night, count)}
    schedule, middle = schedule_of(ceilings), calendar.timegm(time.strptime(date, "%Y-%m-%d"))
    history = list(watch_the_clock(ceilings, range(middle - 15 * DAY_S, middle + 15 * DAY_S, 900)))
    if name not in ("UTC", "Asia/Kathmandu"):
        assert len({time.localtime(moment).tm_gmtoff for moment, _ in history}) == 2
    ends = None
    for (moment, fired), (later, fired_later) in zip(history[-2::-1], history[::-1], strict=False):
        ends = later if fired_later != fired else ends
        if abs(moment - middle) <= 7 * DAY_S and (abs(moment - middle) < DAY_S or ends == later):
            assert period_at(schedule, moment, zone) == (*fired, ends)
            assert period_at(schedule, later - 0.001, zone) == (*fired, ends)


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


BERLIN = zone_of(ZoneInfo("Europe/Berlin"))
SUNDAY = schedule_of({(6, 60): 10, (6, 135): 20, (6, 165): 30, (6, 240): 40})


def test_skipped_times_apply_at_the_jump_and_the_last_one_stands():
    jump = utc("2026-03-29 01:00")
    assert period_at(SUNDAY, jump - 1, BERLIN)[1:] == (10, jump)
    assert period_at(SUNDAY, jump, BERLIN)[1:] == (30, jump + 3600)


def test_a_repeated_hour_replays_nothing():
    periods = {period_at(SUNDAY, utc(f"2026-10-25 {when}"), BERLIN) for when in ("00:45", "01:00", "01:20", "01:50")}
    assert [period[1:] for period in periods] == [(30, utc("2026-10-25 03:00"))]


def test_an_occurrence_is_the_same_in_another_zone_and_another_next_week():
    noon = utc("2026-06-07 12:00")
    assert period_at(SUNDAY, noon, BERLIN).began == period_at(SUNDAY, noon, lambda moment: moment).began
    assert period_at(SUNDAY, noon, BERLIN).began != period_at(SUNDAY, noon + 7 * DAY_S, BERLIN).began


def test_a_board_with_no_rtc_starts_on_a_thursday_in_1970():
    assert period_at(SUNDAY, 3.5, BERLIN)[1:] == (40, 3 * DAY_S)


@pytest.mark.parametrize(("ceilings", "lowest"), [((100, 0, 20), 20), ((0, 0), None), ((0.5,), 0.5)])
def test_the_lowest_lit_ceiling(ceilings, lowest):
    assert lowest_lit(tuple(Entry(*each) for each in enumerate(ceilings))) == lowest
