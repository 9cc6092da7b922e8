"""The light as a value, with no chip and no event loop: any history of changes, and what it shows at any moment."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blightd.chips.scale import Scale
from blightd.core.policy.apply import apply
from blightd.core.policy.changes import Ask, Cause, SetLimit, switch
from blightd.core.policy.light import Light
from blightd.core.policy.limits import BLANKED, DIM, OFF, THERMAL, Reason
from blightd.core.policy.request import Request
from blightd.profile.board import LightProfile
from tests.core.ceilings import Ceilings
from tests.core.lightness import level_of, lightness

TOP, MINIMUM, TICK_S = 4095, 5, 0.0075
REASONS = [DIM, THERMAL, Reason("a", ":1"), Reason("a", ":2"), Reason("b", ":1")]

percents = st.sampled_from([0, 1, 20, 40, 41, 76, 90, 100])
fades = st.sampled_from([0, 0, 0.2, 1, 10, 3600])
gaps = st.sampled_from([0, 0.004, 0.1, 0.5, 3, 900])
changes = st.one_of(
    st.tuples(st.sampled_from([Cause.PERSON, Cause.ROOM]), percents, fades),
    st.tuples(st.sampled_from(REASONS), percents, fades),
    st.tuples(st.sampled_from(REASONS), st.none() | percents, fades),
    st.tuples(st.sampled_from([OFF, BLANKED]), st.sampled_from([0, None, None]), fades),
)
histories = st.lists(st.tuples(changes, gaps), min_size=3, max_size=14)


def first(percent=76, **keys):
    profile = LightProfile("display", percent, MINIMUM, 0.2, "perceptual", "software", None, **keys)
    return Light.first("panel", profile, Scale(TOP))


def shown(light, when):
    output = light.output(when)
    return light.fade.level(when) if light.running_fade(when) else output.level * output.on


def percent(light, when):
    return pytest.approx(lightness(shown(light, when) / TOP), abs=0.3)


def ask(light, percent, seconds, now, cause=Cause.PERSON, fader_step=None):
    return apply(light, Ask(Request.at_percent, percent, seconds, fader_step), cause, now)


def limit(light, reason, percent, seconds, now):
    return apply(light, SetLimit(reason, percent, seconds), Cause.PERSON, now)


def replay(history):
    """Yields the light before and after each change, the test's own account of it, and the time until the next."""
    light, ceilings, request, now = first(), Ceilings(), 76, 0
    for (what, amount, seconds), gap in history:
        before = light
        if isinstance(what, Cause):
            light, request = ask(light, amount, seconds, now, what), amount
            if what is Cause.PERSON:
                ceilings.lift(DIM)
        else:
            light = limit(light, what, amount, seconds, now)
            if amount is None:
                ceilings.lift(what)
            elif what != DIM or amount <= ceilings.percent(DIM):
                ceilings.set(what, amount if what in (DIM, OFF, BLANKED) else max(amount, MINIMUM), now + seconds)
        yield before, light, ceilings, request, now, seconds, gap
        now += gap


@settings(max_examples=300)
@given(histories)
def test_once_a_deadline_has_passed_nothing_exceeds_its_limit(history):
    for _, light, ceilings, request, now, _, _ in replay(history):
        for later in (0, 0.1, 0.2, 0.6, 1, 5, 10, 100, 2000, 3600):
            assert shown(light, now + later) <= level_of(ceilings.at(now + later + 1e-9), TOP)
        assert shown(light, now + 3600) == level_of(min(request, ceilings.at_rest()), TOP)
        assert not light.running_fade(now + 3600)


@settings(max_examples=300)
@given(histories)
def test_a_change_with_a_slow_fade_causes_no_jump(history):
    for before, light, _, _, now, seconds, _ in replay(history):
        if seconds >= 10:
            assert lightness(shown(before, now) / TOP) == percent(light, now)


@settings(max_examples=100)
@given(histories)
def test_a_fade_wakes_for_every_change_of_level_and_is_over_when_it_says_so(history):
    *_, (_, light, _, _, now, _, _) = replay(history)
    for _ in range(150):
        if not light.running_fade(now):
            return
        level, due = shown(light, now), light.fade.next_frame(now, shown(light, now), now, 0)
        assert now < due <= light.fade.end
        if due - now > 3 * TICK_S:
            assert {shown(light, when) for when in (now + TICK_S, (now + due) / 2, due - 2 * TICK_S)} == {level}
        now = due
    assert light.fade.level(light.fade.end) == shown(light, now + 3600)


def test_a_new_limit_starts_at_what_is_shown_and_takes_its_whole_time():
    light = limit(first(60), THERMAL, 20, 10, 0)
    assert [percent(light, when) for when in (0, 5, 10)] == [60, 40, 20]


def test_a_lifted_limit_takes_its_whole_time_and_is_then_dropped():
    light = limit(limit(first(60), DIM, 20, 0, 0), DIM, None, 10, 1)
    assert ([percent(light, when) for when in (1, 6, 11)], light.reasons()) == ([20, 40, 60], [])
    assert percent(ask(light, 100, 0, 12, Cause.ROOM), 12) == 100


def test_a_slow_request_goes_on_behind_a_limit():
    light = limit(ask(first(20), 100, 800, 0), THERMAL, 25, 0, 1)
    assert (percent(light, 100), light.running_fade(100)) == (25, None)
    assert percent(limit(light, THERMAL, None, 0, 400), 400) == 60


def test_a_request_below_a_binding_limit_shows_from_its_first_frame():
    light = ask(limit(first(100), THERMAL, 40, 0, 0), 20, 10, 1)
    assert [percent(light, when) for when in (1, 6, 11)] == [40, 30, 20]


def test_a_persons_request_overtakes_a_slow_rise_but_the_rooms_keeps_its_time():
    light = apply(apply(first(40), switch(OFF, dark=True), Cause.PERSON, 0), SetLimit(OFF, None, 10), Cause.PERSON, 0)
    assert percent(ask(light, 80, 0, 5), 5) == 80
    assert [percent(ask(light, 80, 0, 5, Cause.ROOM), when) for when in (5, 7.5, 10)] == [20, 50, 80]


def test_the_chips_fader_runs_a_fade_only_while_the_request_is_the_lowest_all_the_way():
    light = ask(first(20), 80, 10, 0, fader_step=lambda ideal_s: ideal_s)
    assert light.output(1).ramp
    assert limit(light, THERMAL, 90, 0, 1).output(1).ramp
    limited = limit(light, THERMAL, 70, 0, 1)
    assert (limited.output(1).ramp, percent(limited, 10)) == (None, 70)
    assert ask(limited, 100, 10, 2, fader_step=lambda ideal_s: ideal_s).output(2).ramp is None


def test_a_flood_of_limits_leaves_few_ramps_and_misses_no_deadline():
    light = first(100)
    for count in range(1000):
        light = limit(light, DIM, 90 - count / 100, 100 + count, 0)
        light = limit(limit(light, Reason(str(count), ":1"), 99, 0, 0), Reason(str(count), ":1"), None, 3600, 0)
    assert len(light.fade.ramps) < 80
    assert all(shown(light, 100 + count) <= level_of(90 - count / 100, TOP) for count in range(1000))
