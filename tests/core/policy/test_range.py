"""light.maximum and light.lowest_level."""

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.core.lightness import level_of
from tests.rig import kernel, profile_text, psemi, sc668

CHIPS = {
    "registers": (lambda light: psemi("arc2c0608", light=light), 4095),
    "kernel": (lambda light: kernel(light=light), 1023),
}
each_kind = pytest.mark.parametrize(("chip", "top"), CHIPS.values(), ids=CHIPS)


def level(rig):
    return rig.kernel().emitted if rig.host.kernel else rig.model().shown_level()


def levels(rig, seconds):
    return [rig.advance(0.02) or level(rig) for _ in range(round(seconds / 0.02))]


@each_kind
def test_the_maximum_is_a_lasting_limit_that_a_fade_takes_its_whole_time_to_reach(start, chip, top):
    rig = start(panel=chip({"maximum": "60%", "initial": "20%"}))
    rig.light().set_percent(100, 1000)
    seen = levels(rig, 1.1)
    assert (seen[24], max(seen)) == (pytest.approx(level_of(40, top), rel=0.03), level_of(60, top))
    assert (rig.light().request.percent, rig.light().light.reasons()) == (100, [("maximum", 60)])
    rig.stop()
    assert level(rig) == level_of(60, top)


@each_kind
def test_steps_stop_at_the_maximum_and_one_down_from_above_shows(start, chip, top):
    rig = start(panel=chip({"maximum": "60%", "initial": "40%"}))
    light, highest = rig.light(), level_of(60, top)
    for step in (lambda: light.step_percent(7, 0), lambda: light.step_level(top // 10, 0)):
        light.set_percent(40, 0)
        for _ in range(8):
            rig.wait(step())
        assert light.request.level == highest
    for step, expected in ((light.step_percent, level_of(55, top)), (light.step_level, highest - 5)):
        light.set_percent(90, 0)
        step(5, 0)
        assert light.request.percent == 90
        rig.wait(step(-5, 0))
        assert level(rig) == expected


def test_a_program_may_still_call_its_hold_maximum(start):
    rig = start(panel=psemi(light={"maximum": "60%"}))
    rig.wait(rig.light().hold(":1.1", "maximum", 30, 0))
    rig.wait(rig.light().release(":1.1", "maximum", 0))
    assert rig.light().light.reasons() == [("maximum", 60)]


@each_kind
@pytest.mark.parametrize(
    "change",
    [
        lambda light: light.set_percent(0.1, 500),
        lambda light: light.step_percent(-100, 500),
        lambda light: light.step_level(-5000, 500),
        lambda light: light.dim(1, 500),
        lambda light: light.hold(":1.1", "video", 0, 500),
    ],
)
def test_nothing_lit_goes_below_the_lowest_level(start, chip, top, change):
    rig = start(panel=chip({"lowest_level": 300, "initial": "90%"}))
    change(rig.light())
    seen = levels(rig, 0.6)
    assert (min(seen), seen[-1]) == (300, 300)


@each_kind
def test_a_fade_through_the_dark_skips_the_black_levels_and_an_absolute_level_is_exact(start, chip, top):
    rig, seen = start(panel=chip({"lowest_level": 300, "initial": "90%"})), []
    for percent in (0, 90):
        rig.light().set_percent(percent, 1000)
        seen += levels(rig, 1.1)
    assert sorted(set(seen))[:2] == [0, 300]
    rig.wait(rig.light().set_level(120, 0))
    assert level(rig) == 120
    rig.reboot()
    assert level(rig) == 300


def test_a_step_up_from_the_lowest_level_is_a_whole_step(start):
    rig = start(panel=psemi("arc2c0608", light={"lowest_level": 754, "initial": "5%"}))  # 50%
    rig.wait(rig.light().step_percent(10, 0))
    assert level(rig) == pytest.approx(level_of(60, 4095), abs=1)


def test_automatic_brightness_stays_at_the_lowest_level(build):
    rig = build(sensors={"room": {"iio": "als"}}, panel=kernel(light={"lowest_level": 300, "auto": {"sensor": "room"}}))
    rig.sensor().set(0)
    rig.start()
    assert level(rig) == 300


def test_a_reload_takes_up_both_keys_and_gives_the_request_back(start):
    rig = start(panel=kernel(light={"initial": "80%"}))
    for light, expected in (
        ({"maximum": "30%"}, level_of(30, 1023)),
        ({"lowest_level": 900}, 900),
        ({}, level_of(80, 1023)),
    ):
        rig.reload(profile_text(panel=kernel(light={"initial": "80%"} | light)))
        assert level(rig) == expected


def test_a_lowest_level_beyond_a_kernel_lights_top_is_a_warning(start, caplog):
    rig = start(panel=kernel(light={"lowest_level": 5000}))
    assert (level(rig), "the device has only 1023 levels" in caplog.text) == (1023, True)


RATED = {"in_series": 8, "forward_voltage": "3 V", "max_current": "10 mA"}


@pytest.mark.parametrize(
    ("chip", "message"),
    [
        (kernel(light={"maximum": "0%"}), "light.maximum: 0% would keep"),
        (psemi(light={"maximum": "4%", "minimum": "5%"}), "light.maximum: 4% is below the minimum of 5%"),
        (psemi("arc2c0608", light={"lowest_level": 4096}), "above the top level, which is level 4095"),
        (psemi("arc2c0608", light={"lowest_level": 800, "maximum": "50%"}), "above the maximum, which is level 754"),
        (psemi("arc2c0608", leds=RATED, light={"lowest_level": 3000}), "above the LEDs' rating, which is level 2047"),
        (sc668(banks={"a": {"strings": [1], "max_current": "5 mA", "light": {"lowest_level": 14}}}), "banks.a.light"),
    ],
)
def test_a_range_with_no_room_is_refused(chip, message):
    with pytest.raises(ProfileError, match=message):
        parse_profile(profile_text(panel=chip))
