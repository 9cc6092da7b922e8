"""Levels, percent and steps, with the reports that users have made of other tools."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from blightd.chips.device import Scale
from blightd.core.errors import InvalidRequestError
from blightd.core.policy.request import Request
from blightd.profile.curve import Curve
from tests.rig import psemi, sc653, sc668

SCALES = [Scale(12), Scale(4095), Scale(32767), Scale(1023, logarithmic=True), Scale(5, [0, 0.05, 0.1, 0.2, 0.5, 1])]
curves = st.builds(Curve, st.sampled_from(SCALES), perceptual=st.booleans())


def request(maximum, percent, *, perceptual=True):
    return Request.first(Curve(Scale(maximum), perceptual=perceptual), percent, 1)


@pytest.mark.parametrize(("lightness", "luminance"), [(0, 0), (8, 0.008856), (50, 0.184187), (75, 0.482781), (100, 1)])
def test_percent_is_cie_lightness(lightness, luminance):
    assert request(32767, lightness).level == round(luminance * 32767)


def test_a_linear_curve_makes_percent_a_share_of_the_current(start):
    rig = start(panel=psemi(light={"curve": "linear", "initial": "25%"}))
    assert rig.currents()[0] == pytest.approx(5, rel=1e-3)


def test_no_second_curve_goes_on_a_logarithmic_chip(start):
    rig = start(panel=psemi("arc2c0608", dimming={"mapping": "logarithmic"}, light={"initial": "25%"}))
    assert (rig.light().request.level, rig.light().scale.maximum) == (256, 1023)


def test_half_way_on_a_current_table_is_half_as_bright_to_the_eye(start):
    # L* 50 is 18.4% of 20 mA, and 3.5 mA is the nearest entry.
    assert start(panel=sc653(light={"initial": "50%"})).currents() == [3.5] * 4


@given(curves, st.data())
def test_every_level_is_reached_by_its_own_percent(curve, data):
    level = data.draw(st.integers(0, curve.maximum))
    assert curve.level(curve.percent(level)) == level


@pytest.mark.parametrize("percent", [0, 0.5, 1, 12.5, 33, 50, 99.9, 100])
def test_a_percent_reads_back_as_set(percent):
    assert request(4095, percent).percent == percent


def test_a_coarse_light_reads_back_what_it_shows():
    assert request(4, 60, perceptual=False).percent == 50


def test_the_smallest_percent_is_not_dark():
    assert request(12, 0.001).level == 1


@given(curves, st.floats(0, 100), st.floats(-100, 100).filter(bool))
def test_a_step_keeps_its_sign_and_its_floor_and_moves_when_it_can(curve, percent, delta):
    asked = Request.first(curve, percent, 1)
    before = asked.level
    asked = asked.stepped_by_percent(delta)
    if delta > 0:
        assert asked.level >= max(min(before + 1, curve.maximum), asked.range.lowest)
    elif before > asked.range.lowest:
        assert asked.range.lowest <= asked.level < before
    else:
        assert asked.level == before


@given(curves, st.floats(0, 100), st.sampled_from([0.1, 1, 5, 10]), st.integers(1, 8), st.sampled_from([1, -1]))
def test_equal_steps_there_and_back_return_to_the_same_level(curve, percent, size, count, sign):
    asked = Request.first(curve, percent, 1)
    before, taken = asked.level, 0
    while taken < count and before >= asked.range.lowest and 1 <= asked.exact_percent + sign * size <= 100:
        if asked.level == (curve.maximum if sign > 0 else asked.range.lowest):
            break
        asked = asked.stepped_by_percent(sign * size)
        taken += 1
    for _ in range(taken):
        asked = asked.stepped_by_percent(-sign * size)
    assert asked.level == before


def test_five_percent_moves_a_light_with_twelve_levels():
    asked = request(12, 1)
    levels = [(asked := asked.stepped_by_percent(5)).level for _ in range(11)]
    assert levels[:5] == [2, 3, 4, 5, 6]
    assert levels[-1] == 12


def test_six_steps_of_ten_percent_end_at_sixty():
    asked = request(255, 0, perceptual=False)
    for _ in range(6):
        asked = asked.stepped_by_percent(10)
    assert (asked.percent, asked.level) == (60, 153)


def test_five_percent_down_from_three_stops_at_the_minimum_and_later_requests_work():
    asked = request(4095, 3)
    asked = asked.stepped_by_percent(-5)
    assert (asked.percent, asked.level) == (1, 5)
    asked = asked.stepped_by_percent(5)
    assert asked.percent == 6


def test_steps_in_levels_clamp_too():
    asked = request(4095, 50)
    levels = [(asked := asked.stepped_by_level(delta)).level for delta in (10, -5000, -1, 5000)]
    assert levels == [764, 5, 5, 4095]


def test_steps_start_from_the_request_and_not_from_the_fade(start):
    rig = start(panel=psemi())
    rig.light().set_percent(90, 1000)
    rig.advance(0.1)
    rig.wait(rig.light().step_percent(5, 0))
    assert rig.light().request.percent == 95


@pytest.mark.parametrize(
    ("method", "value", "fade_ms", "named_range"),
    [
        ("set_percent", math.nan, 0, "0 to 100"),
        ("set_percent", math.inf, 0, "0 to 100"),
        ("set_percent", -0.1, 0, "0 to 100"),
        ("step_percent", math.nan, 0, "-100 to 100"),
        ("set_level", 32768, 0, "0 to 32767"),
        ("set_level", 5, -2, "0 to 3600000"),
        ("step_level", 5, 2**31 - 1, "0 to 3600000"),
    ],
)
def test_a_request_out_of_range_names_the_range_and_changes_nothing(start, method, value, fade_ms, named_range):
    rig = start(panel=psemi())
    before = rig.currents()
    with pytest.raises(InvalidRequestError, match=named_range):
        getattr(rig.light(), method)(value, fade_ms)
    rig.advance(1)
    assert (rig.currents(), rig.light().request.percent) == (before, 40)


@pytest.mark.parametrize(("chip", "name"), [(psemi(), "panel"), (sc653(), "panel"), (sc668(), "keys")])
def test_a_level_set_while_off_applies_at_power_on(start, chip, name):
    rig = start(panel=chip)
    light = rig.light(name)
    rig.wait(light.set_power(False))
    rig.wait(light.set_percent(100, 500))
    rig.advance(1)
    assert (rig.currents()[0], light.actual, light.request.percent) == (0, 0, 100)
    rig.wait(light.set_power(True))
    assert rig.currents()[0] == (5 if name == "keys" else 20)
