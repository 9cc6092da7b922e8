from functools import partial
from itertools import pairwise

import pytest

from tests.core import lightness as cie
from tests.rig import psemi, sc653


def trace(rig, name="panel"):
    """Each level that reaches the chip from now on, with its time."""
    updates, began = [], rig.clock.now

    def note(write, want):
        write(want)
        level = want.outputs[name].level
        if not updates or updates[-1][1] != level:
            updates.append((rig.clock.now - began, level))

    device = rig.chip(name).session.device
    device.apply = partial(note, device.apply)
    return updates


def lightness(level):
    return cie.lightness(level / 32767)


@pytest.fixture
def dark(start):
    return start(panel=psemi(light={"initial": "0%"}))


def test_a_fade_is_smooth_even_to_the_eye_and_on_time(dark):
    updates = trace(dark)
    dark.wait(dark.light().set_percent(100, 1000))
    assert dark.light().fading
    dark.advance(2)
    assert len(updates) >= 120
    assert all(earlier[1] < later[1] for earlier, later in pairwise(updates))
    assert all(lightness(level) == pytest.approx(100 * at, abs=1) for at, level in updates)
    assert updates[-1] == (pytest.approx(1, abs=0.002), 32767)
    assert (dark.light().fading, dark.currents()[0]) == (False, 20)


def test_a_fade_is_even_to_the_eye_under_a_linear_curve_too(start):
    rig = start(panel=psemi(light={"initial": "0%", "curve": "linear"}))
    rig.light().set_percent(100, 1000)
    rig.advance(0.5)
    assert lightness(rig.light().actual) == pytest.approx(50, abs=1)


def test_a_fade_is_retargeted_without_a_jump(dark):
    updates = trace(dark)
    dark.light().set_percent(100, 1000)
    dark.advance(0.6)
    dark.light().set_percent(10, 1000)
    dark.advance(2)
    assert max(abs(lightness(a[1]) - lightness(b[1])) for a, b in pairwise(updates)) < 1.6
    assert lightness(updates[-1][1]) == pytest.approx(10, abs=0.01)


def test_a_slow_bus_drops_steps_and_still_ends_on_time(dark):
    dark.host.inject("panel", "slow")
    dark.advance(0.5)  # so that the fade does not end behind a poll
    updates = trace(dark)
    dark.light().set_percent(100, 1000)
    dark.advance(2)
    assert 50 < len(updates) <= 101
    assert all(earlier[1] < later[1] for earlier, later in pairwise(updates))
    assert updates[-1] == (pytest.approx(1, abs=0.011), 32767)


def test_a_very_slow_fade_moves_and_wakes_only_for_a_new_level(start):
    rig = start(panel=sc653(light={"initial": "0%"}))
    updates, wakeups = trace(rig), []
    rig.board.events.changed.connect(wakeups.append)
    rig.light().set_percent(100, 3_600_000)
    rig.advance(3601)
    assert [level for _, level in updates] == list(range(1, 26))
    assert len(wakeups) <= 2 * len(updates) + 2
    assert not rig.light().fading


def test_the_default_fade_is_the_profiles(start):
    rig = start(panel=psemi(light={"fade": "700 ms"}))
    updates = trace(rig)
    rig.light().set_percent(100, -1)
    rig.advance(2)
    assert updates[-1][0] == pytest.approx(0.7, abs=0.002)


def test_without_a_fade_the_reply_comes_once_the_chip_has_the_level(dark):
    seen = []
    dark.light().set_level(32767, 0).add_done_callback(lambda _: seen.append(dark.currents()[0]))
    assert seen == []
    dark.advance(0)
    assert seen == [20]


def test_a_change_is_announced_only_after_it_shows(dark):
    seen = []
    dark.board.events.changed.connect(lambda _: seen.append((dark.light().actual, dark.currents()[0])))
    dark.wait(dark.light().set_level(32767, 0))
    assert seen == [(32767, 20)]


def test_the_chips_own_fader_runs_without_the_bus(start):
    rig = start(panel=psemi("arc2c0608", light={"initial": "0%", "fader": "chip"}))
    rig.wait(rig.light().set_percent(100, 1024))  # 4095 steps of 250 µs
    writes = rig.part().counts["writes"]
    rig.advance(0.512)
    assert rig.currents()[0] == pytest.approx(10, abs=0.1)
    assert (rig.light().fading, rig.light().actual) == (True, pytest.approx(2048, abs=5))
    rig.advance(0.6)
    assert (rig.light().fading, rig.currents()[0], rig.part().counts["writes"]) == (False, 20, writes)


def test_a_stop_finishes_the_fade(dark):
    dark.light().set_percent(100, 5000)
    dark.advance(1)
    dark.stop()
    assert dark.currents()[0] == 20


def test_the_last_of_a_burst_wins_and_the_rest_never_reach_the_bus(dark):
    before = dark.part().counts["writes"]
    replies = [dark.light().set_level(level, 0) for level in range(1, 5001)]
    dark.advance(0)
    assert all(reply.result() is None for reply in replies)
    assert dark.model().shown_level() == 5000
    assert dark.part().counts["writes"] - before <= 4


def test_the_same_level_without_a_fade_ends_the_chips_own(start):
    rig = start(panel=psemi(light={"initial": "0%", "fader": "chip"}))
    rig.wait(rig.light().set_percent(100, 5000))
    rig.advance(1)
    rig.wait(rig.light().set_percent(100, 0))
    assert rig.currents()[0] == 20
