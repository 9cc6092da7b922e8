"""What counts as activity, when it is reported, and what it costs."""

import math
import random

import pytest
from evdev import ecodes as e

from blightd.transport.inputs import codes
from blightd.transport.inputs.watch import Mode

KEY_A = e.EV_KEY, e.KEY_A


def test_the_codes_are_the_kernels():
    numbers = {name: value for name, value in vars(codes).items() if name.isupper() and isinstance(value, int)}
    assert numbers == {name: getattr(e, name) for name in numbers.keys() - {"KEY_REPEAT"}} | {"KEY_REPEAT": 2}


@pytest.mark.parametrize(
    ("kind", "event", "counts"),
    [
        ("keyboard", (*KEY_A, 1), True),
        ("power button", (e.EV_KEY, e.KEY_POWER, 1), True),
        ("mouse", (e.EV_REL, e.REL_X, 1), True),
        ("resistive screen", (e.EV_ABS, e.ABS_X, 20), True),
        ("bare screen", (e.EV_ABS, e.ABS_MT_TRACKING_ID, 0), True),
        ("pad", (e.EV_ABS, e.ABS_X, 9000), True),
        ("pad", (e.EV_ABS, e.ABS_HAT0X, -1), True),
        ("pad", (e.EV_ABS, e.ABS_RX, 60), True),
        ("knob", (e.EV_ABS, e.ABS_X, 13), True),
        ("pad", (e.EV_ABS, e.ABS_X, 900), False),
        ("pad", (e.EV_ABS, e.ABS_RX, 3), False),
        ("keyboard", (e.EV_LED, e.LED_CAPSL, 1), False),
        ("keyboard", (e.EV_MSC, e.MSC_SCAN, 4), False),
        ("gpio-keys", (e.EV_SW, e.SW_HEADPHONE_INSERT, 1), False),
        ("accelerometer", (e.EV_ABS, e.ABS_X, 400), False),
        ("motion sensors", (e.EV_ABS, e.ABS_X, 400), False),
    ],
)
def test_activity_is_what_a_person_does(desk, kind, event, counts):
    thing, light, sent = desk.plug(kind), desk.light(mode=Mode.WAKE), desk.clock.now
    thing.send(event)
    assert light.told[:1] == [sent] * counts


@pytest.mark.parametrize("kind", ["accelerometer", "motion sensors", "jack"])
def test_a_device_that_can_wake_nothing_is_no_input(desk, kind):
    thing, light = desk.plug(kind), desk.light()
    assert thing.model.readers == [thing.other]
    assert not light.watch.readable
    assert "`blightctl probe` lists them" in light.watch.trouble


def test_only_the_named_devices_are_opened(desk):
    keyboard, _, light = desk.plug("keyboard"), desk.plug("screen"), desk.light("scr*", "Keyboard")
    keyboard.key(e.KEY_A, 1)
    assert keyboard.model.readers == [keyboard.other]
    assert (light.watch.last_activity(), light.watch.readable, light.watch.trouble) == (-math.inf, True, "")


@pytest.mark.parametrize(
    ("kind", "what", "down", "up"),
    [
        ("keyboard", KEY_A, 1, 0),
        ("bare screen", (e.EV_ABS, e.ABS_MT_TRACKING_ID), 0, -1),
        ("pad", (e.EV_ABS, e.ABS_Y), -30000, 200),
        ("pad", (e.EV_ABS, e.ABS_HAT0X), 1, 0),
    ],
)
@pytest.mark.parametrize("before_the_start", [False, True])
def test_what_is_held_down_is_activity_until_it_is_let_go(desk, kind, what, down, up, before_the_start):
    thing = desk.plug(kind)
    if before_the_start and kind != "pad":
        thing.send((*what, down))
    light = desk.light()
    thing.send((*what, down))
    desk.run(60)
    assert (light.watch.last_activity(), light.watch.held) == (desk.clock.now, True)
    released = desk.clock.now
    thing.send((*what, up))
    desk.run(60)
    assert (light.watch.last_activity(), light.watch.held) == (released, False)


@pytest.mark.parametrize(("kind", "code", "value"), [("pad", e.ABS_RX, 255), ("knob", e.ABS_X, 24)])
def test_a_control_that_stays_where_it_was_put_is_not_held(desk, kind, code, value):
    thing, light, moved = desk.plug(kind), desk.light(), desk.clock.now
    thing.send((e.EV_ABS, code, value))
    desk.run(5)
    assert (light.watch.last_activity(), light.watch.held) == (moved, False)


def test_jitter_is_no_activity_however_long_it_lasts(desk):
    pad, light, dice = desk.plug("pad"), desk.light(), random.Random(1)
    for _ in range(300):  # with no turn of the loop, so the queue overflows too
        pad.emit((e.EV_ABS, e.ABS_X, dice.randint(-1500, 1500)))
    assert light.watch.last_activity() == -math.inf


def test_an_overflow_loses_neither_the_time_nor_the_release(desk):
    keyboard, light = desk.plug("keyboard"), desk.light()
    keyboard.key(e.KEY_LEFTSHIFT, 1, 0)
    keyboard.key(e.KEY_A, *[1, 0] * 100)
    last = desk.clock.now - 0.001
    desk.run(10)
    assert (light.watch.last_activity(), light.watch.held) == (pytest.approx(last, abs=1e-6), False)


@pytest.mark.parametrize("gap_s", [0.01, 0.13, 0.51, 0.99, 1.01])
def test_typing_and_dragging_cost_two_wakeups_a_second_at_most(desk, gap_s):
    keyboard, mouse = desk.plug("keyboard"), desk.plug("mouse")
    desk.light(), desk.light("keyboard")
    wakeups, began = desk.count_wakeups(), desk.clock.now
    for step in range(round(10 / gap_s)):
        keyboard.emit((*KEY_A, step % 2 == 0))
        desk.run(gap_s / 2)
        mouse.emit((e.EV_REL, e.REL_X, 1))
        desk.run(gap_s / 2)
    assert 9 <= len(wakeups) <= 2 * math.ceil(desk.clock.now - began)


@pytest.mark.parametrize("mode", Mode)
def test_nothing_wakes_while_nobody_is_there(desk, mode):
    keyboard, tilt = desk.plug("keyboard"), desk.plug("accelerometer")
    desk.light(mode=mode)
    wakeups = desk.count_wakeups()
    for step in range(10):
        tilt.send((e.EV_ABS, e.ABS_X, 50 * step))
        keyboard.send((e.EV_LED, e.LED_NUML, step % 2))
        desk.run(60)
    assert not wakeups


def test_a_light_that_has_just_dimmed_wakes_at_once(desk):
    keyboard, light = desk.plug("keyboard"), desk.light()
    keyboard.key(e.KEY_A, 1, 0)
    desk.run(0.1)
    light.set(Mode.WAKE)
    pressed = desk.clock.now
    keyboard.key(e.KEY_A, 1)
    assert light.told[-1] == pressed


def test_typing_for_one_light_does_not_delay_another(desk):
    keyboard, screen = desk.plug("keyboard"), desk.plug("screen")
    _, panel = desk.light("keyboard", "screen"), desk.light("screen", mode=Mode.WAKE)
    keyboard.key(e.KEY_A, 1, 0)
    touched = desk.clock.now
    screen.touch({0: (100, 100)})
    assert panel.told == [touched]


def test_inputs_come_and_go(desk):
    light = desk.light("keyboard")
    for _ in range(2):
        assert not light.watch.readable
        assert "matches keyboard" in light.watch.trouble
        keyboard = desk.plug("keyboard")
        assert (light.watch.readable, light.watch.trouble) == (True, "")
        keyboard.key(e.KEY_A, 1)
        desk.run(5)
        pulled = desk.clock.now
        desk.machine.remove(keyboard.model)
        desk.run(5)
        assert (light.watch.held, light.watch.last_activity()) == (False, pulled)
        assert keyboard.model.readers == [keyboard.other]


def test_a_device_is_shared_and_closed_with_its_last_light(desk):
    keyboard, first, second = desk.plug("keyboard"), desk.light("key*"), desk.light("*board")
    first.watch.close()
    keyboard.key(e.KEY_A, 1)
    assert (len(first.told), len(second.told) > 0, len(keyboard.model.readers)) == (0, True, 2)
    second.watch.close()
    desk.run()
    assert keyboard.model.readers == [keyboard.other]


@pytest.mark.parametrize("mode", [Mode.WAKE, Mode.SWALLOW])
def test_a_device_that_another_program_has_grabbed_cannot_be_read(desk, mode):
    screen = desk.plug("screen")
    light = desk.light()
    screen.other.grab()
    light.set(mode)
    assert not light.watch.readable
    assert "another program has grabbed screen" in light.watch.trouble
    light.set(Mode.LIT)
    screen.other.ungrab()
    desk.run(11)
    assert (light.watch.readable, screen.model.grabber) == (True, None)


def test_one_lost_input_among_others_is_logged_once(desk, caplog):
    screen, _ = desk.plug("screen"), desk.plug("keyboard")
    light = desk.light()
    screen.other.grab()
    for mode in (Mode.WAKE, Mode.LIT, Mode.SWALLOW):
        light.set(mode)
    assert light.watch.readable
    assert [message.partition(" (")[0] for message in caplog.messages] == ["another program has grabbed screen"]


def test_the_lid_is_read_at_the_start_and_followed(desk):
    keyboard, told = desk.plug("keyboard"), []
    desk.machine.set_lid(True)
    lid = desk.hub.lid(lambda: told.append(lid.closed))
    assert (lid.closed, lid.trouble, keyboard.model.readers) == (True, "", [keyboard.other])
    desk.machine.set_lid(False)
    desk.run()
    assert told[-1] is False
    desk.machine.lid.on[e.EV_SW].add(e.SW_LID)  # with no event, as during a sleep
    lid.refresh()
    assert lid.closed
    desk.machine.remove(desk.machine.lid)
    desk.run()
    assert (told[-1], lid.trouble) == (False, "no input device has a lid switch: load its driver")


def test_a_lid_that_is_slow_to_open_is_announced_only_once_it_is_read(desk):
    at_once, told = desk.machine.open, []
    desk.machine.open = lambda found, done: desk.loop.call_later(1, at_once, found, done)
    desk.machine.set_lid(True)
    lid = desk.hub.lid(lambda: told.append(lid.closed))
    assert lid.trouble == ""
    desk.run(2)
    assert set(told) == {True}


def test_keys_beside_the_lid_do_not_reach_the_process(desk):
    keys = desk.plug("gpio-keys")
    desk.hub.lid(lambda: None)
    desk.run()
    keys.emit((e.EV_KEY, e.KEY_VOLUMEUP, 1), (e.EV_SW, e.SW_HEADPHONE_INSERT, 1))
    assert keys.ours.read() == []
