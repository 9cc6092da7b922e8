"""The battery's factor, its low limit and its idle times."""

import pytest

from tests.core.conditions.boards import IDLE, after, chip, each_kind, emitted, limits, set_clock, told, trace
from tests.core.lightness import level_of

BATTERY = {"scale": "70%", "low": {"below": "15%", "limit": "30%"}}


def supply(rig, on_battery, charge=None, seconds=1.5):
    rig.host.supply.set(on_battery=on_battery, charge=charge)
    return after(rig, seconds)


@each_kind
def test_it_shows_a_share_of_the_request_and_every_step_shows(start, kind):
    rig = start(panel=chip(kind, on_battery=BATTERY))
    assert (supply(rig, True), limits(rig), rig.light().request.percent) == (56, {"battery": 56}, 80)
    for shown in (63, 70):
        rig.light().step_percent(10, -1)
        assert after(rig, 0.3) == shown
    assert (supply(rig, False), limits(rig)) == (100, {})


@pytest.mark.parametrize(("percent", "charge", "shown"), [(50, 50, 40), (20, 50, 20), (0, 50, 0), (100, 5, 40)])
def test_it_stops_at_the_minimum_and_never_brightens(start, percent, charge, shown):
    rig = start(panel=chip(minimum="40%", on_battery=BATTERY))
    rig.light().set_percent(percent, 0)
    assert supply(rig, True, charge) == shown


def test_low_has_hysteresis_needs_the_battery_and_is_told_once(start):
    rig = start(panel=chip(on_battery=BATTERY))
    events = told(rig)
    assert [supply(rig, True, charge) for charge in (15, 14, 15, 17, 14, 18, 16)] == [56, 30, 30, 30, 30, 56, 56]
    assert events == [("low-battery", True), ("low-battery", False)]
    assert (supply(rig, True, 3), limits(rig)) == (30, {"low-battery": 30, "battery": 56})
    assert supply(rig, False) == 80


@pytest.mark.parametrize("fader", ["software", "chip"])
def test_unplugging_binds_at_once_during_a_long_fade_which_keeps_its_end(start, fader):
    rig = start(panel=chip(on_battery=BATTERY, fader=fader))
    rig.light().set_percent(20, 3_600_000 if fader == "software" else 4000)
    rig.advance(600 if fader == "software" else 0.5)
    before = emitted(rig)
    assert before > 65
    rig.host.supply.set(on_battery=True)
    rig.advance(0.3)
    assert 0.6 * before < emitted(rig) <= 0.7 * before + 0.1
    assert after(rig, 3000) == 14


def test_its_idle_times_replace_those_that_it_gives(start):
    rig = start(panel=chip(idle=IDLE, on_battery={"idle": {"dim": {"after": "10 s", "to": "5%"}}}))
    assert [after(rig, 15), supply(rig, True), after(rig, 103), after(rig, 1)] == [80, 5, 5, 0]


@pytest.mark.parametrize("trouble", ["garbage", "hang"])
def test_what_cannot_be_read_counts_as_mains(start, trouble):
    rig = start(panel=chip(on_battery=BATTERY))
    events = told(rig)
    supply(rig, True)
    if trouble == "hang":
        rig.host.supply.read = lambda pattern: rig.loop.hold_this_thread()
    else:
        rig.host.supply.inject(trouble)
    assert (after(rig, 60), events) == (80, [("supply-lost", True)])


def test_another_program_sees_the_level_that_it_writes_and_its_step_up_never_lowers_the_request(start):
    rig = start(panel=chip("backlight", on_battery=BATTERY))
    supply(rig, True)
    for level in (300, 301, 100, 50, 2):
        rig.kernel().store("brightness", level)
        rig.advance(1)
        assert rig.kernel().emitted == level
    rig.kernel().store("brightness", 1000)
    assert (after(rig, 1), rig.light().request.percent, supply(rig, True, 5)) == (70, 100, 30)
    rig.kernel().store("brightness", rig.kernel().brightness + 50)
    assert (after(rig, 1), rig.light().request.percent) == (30, 100)


def test_a_level_restored_at_boot_neither_grows_nor_lifts_the_schedule(start):
    rig = start(panel=chip("backlight", on_battery=BATTERY, schedule={"22:30": "20%", "06:30": "100%"}))
    set_clock(rig, "23:00")
    supply(rig, True)
    rig.reboot()
    rig.kernel().store("brightness", level_of(80, 1023))
    assert (after(rig, 1), rig.light().request.level) == (20, level_of(80, 1023))


def test_a_request_on_battery_is_learned_as_it_was_asked(build):
    rig = build(sensors={"room": {"iio": "als"}}, panel=chip(on_battery=BATTERY, auto={"sensor": "room"})).start()
    supply(rig, True, seconds=20)
    assert rig.light().light.learned.lessons == ()
    rig.light().set_percent(90, 0)
    assert (after(rig, 10), [percent for _, percent in rig.light().light.learned.lessons]) == (63, [90])


@each_kind
@pytest.mark.parametrize("moment", ["start", "resume"])
def test_it_binds_from_the_first_write_even_if_the_gauge_is_slow(build, kind, moment):
    rig = build(panel=chip(kind, on_battery=BATTERY))
    if moment == "resume":
        rig.wait(rig.start().board.suspend())
    rig.host.supply.set(on_battery=True, charge=5)
    read = rig.host.supply.read

    def slowly(pattern):
        rig.loop.call_later(0.3, rig.loop.current.release)
        rig.loop.hold_this_thread()
        return read(pattern)

    rig.host.supply.read, found, seen = slowly, emitted(rig), trace(rig)
    rig.launch() if moment == "start" else rig.board.resume()
    assert after(rig, 0.4) == 30
    assert max(set(seen) - {found}, default=0) < 30.8
    rig.stop()
    assert after(rig, 0) == 80
