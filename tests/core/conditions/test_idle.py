"""Idleness through the whole core, on virtual time."""

import pytest

from blightd.core.errors import InvalidRequestError, RefusedError
from tests.core.conditions.boards import IDLE, after, chip, each_kind, emitted, limits, told, trace
from tests.core.lightness import level_of
from tests.rig import profile_text

ACTIVITY = {
    "touch": lambda rig: rig.host.input_devices.touch(),
    "call": lambda rig: rig.light().activity(),
    "same request": lambda rig: rig.light().set_percent(80, 0),
    "on": lambda rig: rig.light().set_power(True),
    "resume": lambda rig: (rig.wait(rig.board.suspend()), rig.board.resume()),
}
NO_ACTIVITY = {
    "hold": lambda rig: rig.light().hold(":1.1", "idle", 90, 0),
    "undim": lambda rig: rig.light().undim(0),
    "unblanking": lambda rig: (rig.light().set_blanked(True), rig.light().set_blanked(False)),
    "another's AllowIdle": lambda rig: rig.light().allow_idle(":1.1", "film"),
    "reload": lambda rig: rig.reload(profile_text(panel=chip(idle=IDLE, fade="100 ms"))),
}


@each_kind
def test_it_dims_gently_goes_dark_and_wakes_at_once_with_the_request_and_the_power_kept(start, kind):
    rig = start(panel=chip(kind, idle=IDLE))
    assert (after(rig, 29.9), limits(rig)) == (80, {})
    seen = trace(rig)
    assert (after(rig, 1.2), limits(rig)) == (10, {"idle": 10})
    assert seen == sorted(seen, reverse=True)
    assert len(set(seen)) > 30
    assert after(rig, 88.8) == 10
    seen = trace(rig)
    assert (after(rig, 0.4), limits(rig)) == (0, {"idle": 0})
    assert max(seen) < 11
    assert (rig.light().power, rig.light().request.percent, rig.light().light.output(0).on) == (True, 80, False)
    rig.host.input_devices.touch()
    assert (after(rig, 0), limits(rig)) == (80, {})


@pytest.mark.parametrize("action", ACTIVITY.values(), ids=ACTIVITY)
@pytest.mark.parametrize("waited_s", [20, 30.5, 60, 120.1, 200])
def test_both_times_count_from_the_last_activity(start, action, waited_s):
    rig = start(panel=chip(idle=IDLE))
    rig.advance(waited_s)
    action(rig)
    assert [after(rig, seconds) for seconds in (0.05, 29.8, 1.5, 88.5, 0.5)] == [80, 80, 10, 10, 0]


@pytest.mark.parametrize("action", NO_ACTIVITY.values(), ids=NO_ACTIVITY)
def test_other_changes_do_not_put_it_off(start, action):
    rig = start(panel=chip(idle=IDLE))
    rig.advance(100)
    action(rig)
    assert [after(rig, 1), after(rig, 20)] == [10, 0]


def test_a_request_in_the_dark_fades_up_to_itself_and_never_shows_the_old_one(start):
    rig = start(panel=chip(idle=IDLE))
    rig.advance(130)
    seen = trace(rig)
    rig.light().set_percent(40, 10_000)
    assert [after(rig, 5), after(rig, 5.1)] == [20, 40]
    assert max(seen) < 40.1


def test_a_held_finger_is_activity_until_it_lifts(start):
    rig = start(panel=chip(idle=IDLE))
    rig.host.input_devices.hold()
    assert after(rig, 500) == 80
    rig.host.input_devices.release()
    assert [after(rig, 29.5), after(rig, 2)] == [80, 10]


def test_it_is_kept_awake_until_the_last_caller_has_gone_and_then_counts_afresh(start):
    rig = start(panel=chip(idle=IDLE))
    rig.advance(200)
    for owner in (":1.1", ":1.2"):
        rig.light().keep_awake(owner, "film")
    assert after(rig, 0) == 80
    rig.light().allow_idle(":1.1", "film")
    rig.reload(profile_text(panel=chip(idle=IDLE, fade="1 s")))
    assert (after(rig, 500), rig.board.holders) == (80, {":1.2"})
    rig.board.release_holds({":1.2"})
    assert [after(rig, 29.9), after(rig, 1.2)] == [80, 10]


def test_reasons_to_keep_awake_are_checked_and_bounded(start):
    light = start(panel=chip()).light()
    for reason in ("", "x" * 65, "a\nb"):
        with pytest.raises(InvalidRequestError, match="1 to 64 printable"):
            light.keep_awake(":1.1", reason)
    for number in range(16):
        light.keep_awake(":1.1", str(number))
    light.keep_awake(":1.1", "0")
    with pytest.raises(RefusedError, match="16 from one caller"):
        light.keep_awake(":1.1", "one more")


def test_only_a_touch_that_wakes_a_dark_screen_is_swallowed(start):
    rig = start(panel=chip(idle=IDLE | {"swallow": True}))
    inputs = rig.host.input_devices

    def is_delivered(waited_s):
        rig.advance(waited_s)
        before = inputs.delivered()
        inputs.touch()
        rig.advance(0)
        return inputs.delivered() > before

    assert [is_delivered(seconds) for seconds in (1, 40, 119.9, 120.01, 0.1)] == [True, True, True, False, True]
    rig.advance(130)
    rig.light().set_power(False)
    assert (is_delivered(1), is_delivered(130), emitted(rig)) == (True, True, 0)
    rig.light().set_power(True)
    rig.advance(130)
    assert inputs.is_grabbed()
    rig.wait(rig.board.suspend())
    assert not inputs.is_grabbed()


@pytest.mark.parametrize(("dim_to", "shown"), [("10%", 10), ("0%", 80)])
def test_with_no_input_left_it_does_not_go_dark_and_says_so_once(start, dim_to, shown):
    rig = start(panel=chip(idle=IDLE | {"dim": {"after": "30 s", "to": dim_to}}))
    events = told(rig)
    assert after(rig, 130) == 0
    rig.host.input_devices.unplug()
    assert (after(rig, 500), events) == (shown, [("inputs-lost", True)])
    rig.host.input_devices.plug()
    assert (after(rig, 130), events[1:]) == (0, [("inputs-lost", False)])


def test_with_no_inputs_named_it_goes_dark_and_a_reload_without_the_key_lights_it(start):
    rig = start(panel=chip(idle={"off": {"after": "1 h"}}))
    assert [after(rig, 3599), after(rig, 2)] == [80, 0]
    rig.reload(profile_text(panel=chip()))
    assert (after(rig, 2), limits(rig)) == (80, {})
    rig.advance(50)
    rig.reload(profile_text(panel=chip(idle=IDLE)))
    assert [after(rig, 29), after(rig, 3)] == [80, 10]


@pytest.mark.parametrize("kind", ["backlight", "led"])
@pytest.mark.parametrize("waited_s", [40, 130])
def test_another_programs_step_up_wakes_a_kernel_light_to_its_request(start, kind, waited_s):
    rig = start(panel=chip(kind, idle=IDLE))
    rig.advance(waited_s)
    rig.kernel().store("brightness", rig.kernel().brightness + rig.kernel().maximum // 20)
    assert (after(rig, 1), rig.light().power) == (80, True)


def test_it_teaches_nothing_wakes_at_the_rooms_level_and_learns_the_request_that_wakes_it(build):
    auto = {"sensor": "room", "curve": {"10 lx": "30%", "1000 lx": "90%"}}
    rig = build(sensors={"room": {"iio": "als"}}, panel=chip(idle=IDLE, auto=auto))
    rig.sensor().set(1000)
    rig.start().advance(25)
    rig.sensor().set(200)
    assert (after(rig, 100), rig.board.sensors["room"].state) == (0, "idle")
    rig.sensor().set(10)
    seen = trace(rig)
    rig.host.input_devices.touch()
    assert (after(rig, 0.5), rig.light().light.learned.lessons) == (30, ())
    assert max(seen) < 30.1
    rig.advance(40)
    rig.light().set_percent(50, 0)
    assert (after(rig, 10), [percent for _, percent in rig.light().light.learned.lessons]) == (50, [50])


@each_kind
@pytest.mark.parametrize("waited_s", [30.5, 40, 120.1, 130])
@pytest.mark.parametrize("ending", ["stop", "kill", "kill with no record", "power cut"])
def test_neither_a_dim_nor_the_dark_outlives_the_daemon(start, kind, waited_s, ending):
    rig = start(panel=chip(kind, idle=IDLE))
    rig.restart()
    rig.wait(rig.light().set_percent(60, 0))
    rig.advance(waited_s)
    rig.stop(kill=ending != "stop")
    assert ending != "stop" or after(rig, 0) == 60
    if ending in ("kill with no record", "power cut"):
        rig.record_path.unlink()
    rig.boot += "!" * (ending == "power cut")
    light = rig.start().light()
    assert (after(rig, 3), light.power, light.request.level) == (60, True, level_of(60, light.scale.maximum))
