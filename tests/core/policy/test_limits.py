"""What a light shows is the lowest of its request and its limits."""

import math

import pytest

from blightd.chips.device import Scale
from blightd.chips.setup import Effect
from blightd.core import features
from blightd.core.errors import InvalidRequestError, RefusedError
from blightd.core.policy.request import Request
from blightd.profile.curve import Curve
from tests.core.lightness import lightness, share_of
from tests.rig import profile_text, psemi, sc653, sc668

TICK_S = 1 / 133
LINEAR = {"initial": "80%", "minimum": "5%", "curve": "linear"}


@pytest.fixture
def rig(start):
    return start(panel=psemi(light=LINEAR))


def shown(rig):
    """In percent of 20 mA."""
    return pytest.approx(rig.currents()[0] * 5, abs=0.05)


def on_the_way(start, target, part):
    """The percent of the current after this part of a fade, which is even in lightness."""
    first, last = lightness(start / 100), lightness(target / 100)
    return 100 * share_of(first + (last - first) * min(part, 1))


def test_a_dim_changes_what_is_shown_and_never_the_request_or_the_file(rig):
    saved = rig.state_path.read_text()
    rig.wait(rig.light().dim(10, 0))
    rig.advance(5)
    assert (shown(rig), rig.light().request.percent, rig.light().light.reasons()) == (10, 80, [("dim", 10)])
    assert rig.state_path.read_text() == saved


def test_a_dim_never_brightens_and_one_undim_ends_them_all(rig):
    for percent, expected in ((90, 80), (20, 20), (50, 20), (0, 0)):
        rig.wait(rig.light().dim(percent, 0))
        assert shown(rig) == expected
    rig.wait(rig.light().undim(0))
    assert (shown(rig), rig.light().light.reasons()) == (80, [])


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (lambda rig: rig.wait(rig.light().step_percent(5, 0)), 85),
        (lambda rig: rig.wait(rig.light().set_percent(80, 0)), 80),
        (lambda rig: rig.restart(), 80),
        (lambda rig: rig.restart(kill=True), 80),
        (lambda rig: rig.stop(), 80),
    ],
)
def test_a_new_request_or_a_restart_ends_a_dim(rig, ending, expected):
    rig.wait(rig.light().dim(10, 0))
    ending(rig)
    assert shown(rig) == expected


def test_a_hold_lasts_through_requests_and_reloads_and_stops_at_the_minimum(rig):
    rig.wait(rig.light().hold(":1.1", "battery", 30, 0))
    rig.wait(rig.light().set_percent(100, 0))
    rig.reload(profile_text(panel=psemi(light=LINEAR, boost={"ovp": "40 V"})))
    assert (shown(rig), rig.light().request.percent) == (30, 100)
    rig.wait(rig.light().hold(":1.1", "battery", 0, 0))
    assert (shown(rig), rig.light().light.reasons()) == (5, [("battery", 5)])


def test_each_owner_ends_only_its_own_holds(rig):
    rig.wait(rig.light().hold(":1.1", "video", 30, 0))
    rig.wait(rig.light().hold(":1.2", "video", 50, 0))
    rig.wait(rig.light().release(":1.3", "video", 0))
    assert (shown(rig), rig.light().light.reasons()) == (30, [("video", 30)])
    rig.board.release_holds({":1.1"})
    rig.advance(1)
    assert shown(rig) == 50


@pytest.mark.parametrize("reason", ["", "x" * 65, "a\nb", "\x1b[2J", "dim", "rating", "thermal"])
def test_a_bad_reason_is_refused(rig, reason):
    with pytest.raises(InvalidRequestError, match="reason"):
        rig.light().hold(":1.1", reason, 30, 0)


@pytest.mark.parametrize(("percent", "fade_ms"), [(math.nan, 0), (-1, 0), (101, 0), (10, -2)])
def test_a_limit_out_of_range_changes_nothing(rig, percent, fade_ms):
    for limit in (rig.light().dim, lambda *args: rig.light().hold(":1.1", "video", *args)):
        with pytest.raises(InvalidRequestError, match="out of range"):
            limit(percent, fade_ms)
    assert rig.light().light.reasons() == []


def test_holds_are_bounded_and_one_caller_cannot_take_them_all(rig):
    for owner in range(4):
        for reason in range(16):
            rig.light().hold(f":1.{owner}", str(reason), 90, 0)
        with pytest.raises(RefusedError, match="release one"):
            rig.light().hold(f":1.{owner}", "one more", 90, 0)
    with pytest.raises(RefusedError, match="release one"):
        rig.light().hold(":1.9", "first", 90, 0)
    rig.wait(rig.light().hold(":1.0", "0", 20, 0))
    assert shown(rig) == 20


def course(rig, seconds, steps=20):
    return [rig.advance(seconds / steps) or rig.currents()[0] * 5 for _ in range(steps)]


@pytest.mark.parametrize(
    ("there", "back", "low"),
    [
        (lambda light: light.dim(10, 1000), lambda light: light.undim(1000), 10),
        (lambda light: light.dim(10, 1000), lambda light: light.set_percent(80, 1000), 10),
        (lambda light: light.hold("a", "b", 10, 1000), lambda light: light.release("a", "b", 1000), 10),
        (lambda light: light.set_power(False, 1000), lambda light: light.toggle(1000), 0),
    ],
)
def test_limits_and_power_fade_from_what_is_shown(rig, there, back, low):
    there(rig.light())
    down = course(rig, 1.01)
    back(rig.light())
    up = course(rig, 1.01)
    assert (down, up) == (sorted(set(down), reverse=True), sorted(set(up)))
    assert [down[-1], up[-1]] == pytest.approx([low, 80], abs=0.05)
    assert (down[0] > 65, up[0] < low + 5, rig.light().request.percent) == (True, True, 80)


def test_a_fade_out_ends_in_standby_with_the_level_kept(rig):
    level = rig.light().request.level
    rig.wait(rig.light().set_power(False, 300))
    rig.advance(0.4)
    assert (rig.model().peek()[0x08] & 0x80, rig.model().shown_level(), rig.light().fading) == (0x80, level, False)


def test_a_limit_that_does_not_bind_leaves_a_fade_alone_and_one_that_does_cuts_into_it(rig):
    rig.light().set_percent(10, 10_000)
    rig.advance(1)
    rig.wait(rig.light().hold("a", "b", 90, 0))
    assert (shown(rig), rig.light().fading) == (on_the_way(80, 10, 0.1), True)
    rig.wait(rig.light().hold("a", "b", 40, 0))
    assert (shown(rig), rig.light().fading) == (40, True)


def test_an_undim_half_way_through_a_slow_dim_takes_its_own_time(rig):
    rig.light().dim(10, 10_000)
    rig.advance(2)
    rig.light().undim(200)
    rig.advance(0.21)
    assert shown(rig) == 80


@pytest.mark.parametrize(
    "other",
    [
        lambda light: light.hold("c", "d", 90, 0),
        lambda light: light.release("c", "d", 0),
        lambda light: light.dim(79, 0),
        lambda light: light.undim(0),
    ],
)
def test_a_slow_limit_is_not_hurried_by_another_that_changes_nothing(rig, other):
    rig.light().hold("a", "b", 10, 10_000)
    rig.advance(1)
    rig.wait(other(rig.light()))
    assert on_the_way(80, 10, 0.1) - 0.01 < rig.currents()[0] * 5 < on_the_way(80, 10, 0.1 - TICK_S / 10) + 0.01
    assert rig.light().fading


@pytest.mark.parametrize("quick_is_first", [False, True])
@pytest.mark.parametrize("fader", ["software", "chip"])
@pytest.mark.parametrize("other", ["set_percent", "dim"])
def test_a_limit_and_another_fade_down_each_keep_their_time(start, other, fader, quick_is_first):
    rig = start(panel=psemi(light=LINEAR | {"fader": fader}))
    quick, slow = (50, 500), (10, 4000)
    getattr(rig.light(), other)(*(quick if quick_is_first else slow))
    rig.advance(0.01)
    first_ends = rig.light().light.fade.end  # a chip's fader has only some speeds
    rig.light().hold("a", "b", *(slow if quick_is_first else quick))
    quick_ends, slow_ends = sorted([first_ends, rig.clock.now + (4 if quick_is_first else 0.5)])
    rig.advance(quick_ends - rig.clock.now + 0.01)
    assert 48 < rig.currents()[0] * 5 <= 50.05
    down = course(rig, slow_ends - rig.clock.now + 0.01)
    # It rests at the quick one's target until the slow one has come that far.
    moving = [each for each in down if each < 49.9]
    assert (down, moving) == (sorted(down, reverse=True), sorted(set(moving), reverse=True))
    assert (len(moving) > 12, shown(rig)) == (True, 10)


@pytest.mark.parametrize("fade_ms", range(10, 100, 10))
def test_two_ways_down_that_end_together_but_for_rounding_are_one_fade(rig, fade_ms):
    light = rig.light()
    for first, second in ((50, 10), (10, 50)):
        light.set_percent(first, fade_ms)
        light.hold("a", "b", second, fade_ms)
        rig.advance(fade_ms / 1000 + 0.01)
        assert shown(rig) == 10
        light.release("a", "b", 0)
        rig.wait(light.set_percent(80, 0))


def test_a_slow_dim_does_not_hold_up_a_fade_out(rig):
    rig.light().set_power(False, 300)
    rig.advance(0.1)
    rig.light().dim(10, 10_000)
    rig.advance(0.21)
    assert shown(rig) == 0


def test_a_limit_binds_an_effect(start):
    rig = start(panel=sc668())
    rig.wait(rig.light("lcd").set_effect(Effect("blink", 100, 0, 256, 256, 0)))
    rig.wait(rig.light("lcd").hold("a", "b", 50, 0))
    assert max(rig.advance(0.1) or rig.currents()[7] for _ in range(20)) == 3.5


def rated(milliamperes):
    return {"in_series": 8, "forward_voltage": "3 V", "max_current": f"{milliamperes} mA"}


@pytest.mark.parametrize(
    ("chip", "most_ma"),
    [
        (psemi(max_current="43 mA", leds=rated(20)), 20),
        (psemi(max_current="20 mA", current_trim="7.66%", leds=rated(20)), 20),
        (psemi("arc2c0608", max_current="15 mA", leds=rated(12)), 12),
        (psemi(max_current="43 mA", leds=rated(20), light={"fader": "chip"}), 20),
        (sc653(leds=rated(12) | {"in_series": 1}), 12),
    ],
)
def test_the_leds_rating_is_a_limit(start, chip, most_ma):
    rig, seen = start(panel=chip), []
    rig.host.before_transfer = lambda _: seen.extend(rig.currents())
    rig.wait(rig.light().set_percent(100, 500))
    seen.extend(rig.advance(0.1) or rig.currents()[0] for _ in range(20))
    rig.wait(features.selftest(rig.chip()))
    assert most_ma * 0.99 < max(seen) <= most_ma
    assert (rig.light().request.percent, [why for why, _ in rig.light().light.reasons()]) == (100, ["rating"])


def test_the_rating_binds_the_stored_defaults(start):
    rig = start(panel=psemi(max_current="43 mA", leds=rated(20)))
    rig.wait(features.write_nvm(rig.chip(), 100))
    rig.stop()
    rig.host.lose_power("panel")
    assert 19.9 < rig.currents()[0] <= 20


@pytest.mark.parametrize(("kind", "floor"), [("display", 1), ("keyboard", 0), ("indicator", 0)])
def test_by_default_only_a_display_has_a_floor(start, kind, floor):
    rig = start(panel=sc653(light={"kind": kind}))
    rig.wait(rig.light().hold("a", "b", 0, 0))
    assert rig.light().actual == floor
    for step in (lambda light: light.step_percent(-10, 0), lambda light: light.step_level(-1, 0)):
        rig.light().set_percent(50, 0)
        for _ in range(30):
            step(rig.light())
        assert rig.light().request.level == floor
    rig.reboot()
    assert rig.light().request.level == floor


def test_a_keyboard_may_be_given_a_floor(start):
    rig = start(panel=sc653(light={"kind": "keyboard", "minimum": "20%"}))
    rig.light().step_percent(-100, 0)
    assert rig.light().request.level > 0


@pytest.mark.parametrize(("minimum", "lowest"), [(0, 0), (1, 16)])
@pytest.mark.parametrize(("method", "size"), [("level", 1), ("level", 7), ("percent", 0.3)])
def test_no_step_lands_on_a_code_that_is_too_short_to_light(minimum, lowest, method, size):
    request, levels = Request.first(Curve(Scale(4095, lowest_lit=16), perceptual=True), 5, minimum), []
    for sign in (-1, 1):
        for _ in range(30):
            request = getattr(request, f"stepped_by_{method}")(sign * size)
            levels.append(request.level)
    assert (min(levels), [level for level in levels if 0 < level < 16]) == (lowest, [])
    assert levels[-1] > 16


def test_an_exact_level_stays_exact_but_is_not_restored_dark(start):
    rig = start(panel=psemi("arc2c0608", dimming={"mode": "hybrid", "frequency": "40 kHz"}))
    rig.wait(rig.light().set_percent(0.01, 0))
    assert (rig.light().actual, rig.currents()[0] > 0) == (16, True)
    rig.wait(rig.light().set_level(5, 0))
    assert (rig.light().actual, rig.currents()[0]) == (5, 0)
    rig.restart()
    assert rig.light().actual == 16


@pytest.mark.parametrize("fade_ms", [333, 500, 1001])
def test_a_frame_lands_on_a_limits_deadline_while_a_slower_fade_goes_on(rig, fade_ms):
    rig.light().set_percent(10, 3_600_000)
    rig.light().hold("a", "b", 30, fade_ms)
    rig.advance(fade_ms / 1000 + 0.0005)
    assert rig.currents()[0] * 5 == pytest.approx(30, abs=0.01)
