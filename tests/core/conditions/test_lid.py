"""The lid through the whole core."""

import pytest

from tests.core.conditions.boards import IDLE, after, chip, each_kind, emitted, limits, told, trace


def lid(rig, closed):
    rig.host.input_devices.set_lid(closed)
    return after(rig, 0)


def test_closed_is_dark_whatever_is_asked_and_opening_is_activity(start):
    rig = start(panel=chip(lid="off", idle=IDLE))
    assert (lid(rig, True), limits(rig), rig.light().power) == (0, {"lid": 0}, True)
    rig.light().set_percent(60, 0)
    assert [after(rig, 1), after(rig, 200), lid(rig, False), after(rig, 29.9), after(rig, 2)] == [0, 0, 60, 60, 10]


@each_kind
def test_a_closed_lid_never_lets_it_light_at_a_start_a_restart_or_a_resume(build, kind):
    rig = build(panel=chip(kind, lid="off"))
    rig.host.input_devices.set_lid(True)
    found, seen = emitted(rig), trace(rig)
    assert after(rig.start(), 1) == 0
    assert set(seen) <= {found, 0}
    seen = trace(rig)
    rig.restart(kill=True)
    assert (after(rig, 3), set(seen), lid(rig, False)) == (0, {0}, 80)
    rig.wait(rig.board.suspend())
    lid(rig, True)
    seen = trace(rig)
    rig.wait(rig.board.resume())
    assert (after(rig, 3), set(seen), lid(rig, False)) == (0, {0}, 80)


@pytest.mark.parametrize("use", ["touch", "hold"])
def test_a_lid_that_is_closed_while_an_input_is_used_is_ignored_until_it_opens_and_is_told_once(start, use):
    rig = start(panel=chip(lid="off", idle=IDLE))
    inputs, events = rig.host.input_devices, told(rig)
    for _ in range(2):
        rig.advance(1)
        inputs.hold() if use == "hold" else lid(rig, True)
        rig.advance(1)
        inputs.touch() if use == "touch" else lid(rig, True)
        assert after(rig, 0) == 80
        inputs.release()
        assert [after(rig, 5), lid(rig, False), lid(rig, True), lid(rig, False)] == [80, 80, 0, 80]
    assert events == [("lid-broken", True)]


def test_a_touch_just_before_it_closes_is_no_sign_of_a_broken_switch(start):
    rig = start(panel=chip(lid="off", idle=IDLE))
    events = told(rig)
    rig.host.input_devices.touch()
    assert (lid(rig, True), after(rig, 5), events) == (0, 0, [])


@pytest.mark.parametrize("kind", ["backlight", "led", "pwm"])
def test_another_programs_level_is_kept_for_the_opening_and_does_not_stay_lit_under_the_lid(start, kind):
    rig = start(panel=chip(kind, lid="off"))
    rig.kernel().obeys_bl_power = False
    lid(rig, True)
    rig.kernel().store("brightness", rig.kernel().maximum)
    assert [after(rig, 1), lid(rig, False)] == [0, 100]
