"""What another program sees of the gesture that wakes a dark screen, and of those around it."""

import itertools
import random

import pytest
from evdev import ecodes as e

from blightd.transport.inputs.watch import Mode
from tests.transport.inputs.gestures import Program

A, B, C = (100, 200), (700, 500), (400, 900)
PINCH = {0: A}, {0: A, 1: B}, {0: C, 1: B}, {1: B}, {1: A}, {}


@pytest.mark.parametrize("kind", ["screen", "bare screen"])
@pytest.mark.parametrize("after", [PINCH, ({0: C}, {}), ({1: A}, {}), ({0: B, 1: A}, {})])
@pytest.mark.parametrize("before", [(), ({0: B}, {}), ({2: C}, {}), ({0: (420, 880)}, {})])
def test_the_whole_first_gesture_is_swallowed_and_the_next_arrives_whole(desk, kind, before, after):
    screen, program, light = desk.plug(kind), Program(), desk.light()
    screen.touch(*before)
    assert program.frames(screen.seen()) == list(before)
    light.set(Mode.SWALLOW)
    for frame in PINCH:
        screen.touch(frame)
        desk.run(3)
    assert screen.seen() == []
    screen.touch(*after)
    assert program.frames(screen.seen()) == list(after)


def test_a_position_close_to_the_old_one_is_put_back_exactly(desk):
    screen, light = desk.plug("screen"), desk.light()
    screen.touch({0: (500, 500)}, {})
    light.set(Mode.SWALLOW)
    screen.touch({0: (512, 509)}, {})
    assert [screen.other.slots(code)[0] for code in (e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)] == [500, 500]


def test_a_producer_that_does_not_repeat_its_slot_stays_in_it(desk):
    screen, _ = desk.plug("bare screen"), desk.light(mode=Mode.SWALLOW)
    screen.touch({3: A}, {})
    screen.send((e.EV_ABS, e.ABS_MT_TRACKING_ID, 9))
    assert screen.presses() == [(e.ABS_MT_SLOT, 3), (e.ABS_MT_TRACKING_ID, 9)]


def test_a_chord_is_swallowed_up_to_its_last_release(desk):
    keyboard, _ = desk.plug("keyboard"), desk.light(mode=Mode.SWALLOW)
    keyboard.key(e.KEY_LEFTCTRL, 1)
    keyboard.key(e.KEY_C, 1, 2, 2, 0, 1)
    keyboard.key(e.KEY_LEFTCTRL, 0)
    keyboard.key(e.KEY_C, 0)
    keyboard.key(e.KEY_V, 1, 0)
    assert keyboard.presses() == [(e.KEY_V, 1), (e.KEY_V, 0)]


def test_a_swallowed_drag_wakes_the_process_only_at_its_ends(desk):
    screen, _ = desk.plug("screen"), desk.light(mode=Mode.SWALLOW)
    wakeups = desk.count_wakeups()
    screen.touch(*({0: (x, 100), 1: (x, 300)} for x in range(0, 1000, 20)), {})
    assert (len(wakeups), screen.seen()) == (2, [])


@pytest.mark.parametrize("mode", [Mode.LIT, Mode.WAKE])
def test_nothing_is_swallowed_unless_the_screen_is_dark(desk, mode):
    keyboard, light = desk.plug("keyboard"), desk.light(mode=Mode.SWALLOW)
    light.set(mode)
    keyboard.key(e.KEY_A, 1, 0)
    assert keyboard.presses() == [(e.KEY_A, 1), (e.KEY_A, 0)]


def test_the_other_inputs_are_free_once_one_has_lit_the_screen(desk):
    keyboard, screen, _ = desk.plug("keyboard"), desk.plug("screen"), desk.light(mode=Mode.SWALLOW)
    screen.touch({0: A})
    keyboard.key(e.KEY_A, 1)
    assert (screen.seen(), keyboard.presses()) == ([], [(e.KEY_A, 1)])


def test_a_light_starts_its_write_before_a_grab_is_ended(desk):
    screen, grabbed_at_the_write = desk.plug("screen"), []

    def wake():
        if watch.last_activity() > 0:
            watch.set_mode(Mode.LIT)
            desk.loop.call_soon(lambda: grabbed_at_the_write.append(screen.model.grabber is not None))

    (watch := desk.hub.watch(["screen"], wake)).set_mode(Mode.SWALLOW)
    desk.run()
    screen.emit((e.EV_KEY, e.BTN_TOUCH, 1))
    screen.send((e.EV_KEY, e.BTN_TOUCH, 0))
    assert (grabbed_at_the_write, screen.model.grabber) == ([True], None)


def test_a_gesture_under_way_is_not_cut(desk):
    keyboard = desk.plug("keyboard")
    watch = desk.hub.watch(["keyboard"], lambda: None)
    keyboard.key(e.KEY_A, 1)
    watch.set_mode(Mode.SWALLOW)
    desk.run()
    keyboard.key(e.KEY_A, 0)
    keyboard.key(e.KEY_B, 1, 0)
    assert keyboard.presses() == [(e.KEY_A, 1), (e.KEY_A, 0)]


@pytest.mark.parametrize("code", [e.KEY_POWER, e.KEY_SLEEP])
def test_a_power_key_gets_through_and_stays_down_while_it_is_held(desk, code):
    keys, light = desk.plug("gpio-keys"), desk.light(mode=Mode.SWALLOW)
    keys.key(code, 1)
    desk.run(6)
    assert (keys.presses(), bool(light.told)) == ([(code, 1)], True)
    keys.key(code, 0)
    assert keys.presses() == [(code, 0)]


def test_a_power_key_in_a_chord_gets_through_alone(desk):
    keys, _ = desk.plug("gpio-keys"), desk.light(mode=Mode.SWALLOW)
    keys.key(e.KEY_VOLUMEUP, 1)
    keys.key(e.KEY_POWER, 1)
    keys.key(e.KEY_VOLUMEUP, 0)
    keys.key(e.KEY_POWER, 0)
    assert keys.presses() == [(e.KEY_POWER, 1), (e.KEY_POWER, 0)]


def test_a_power_key_outlasts_an_overflow(desk):
    keys, _ = desk.plug("gpio-keys"), desk.light(mode=Mode.SWALLOW)
    keys.emit((e.EV_KEY, e.KEY_POWER, 1))
    for value in [1, 0] * 40:
        keys.emit((e.EV_KEY, e.KEY_VOLUMEUP, value))
    desk.run()
    assert keys.presses() == [(e.KEY_POWER, 1)]


def test_a_switch_gets_through_and_the_keys_are_still_swallowed(desk):
    keys, light = desk.plug("gpio-keys"), desk.light(mode=Mode.SWALLOW)
    lid = desk.hub.lid(lambda: None)
    for closed in (1, 0, 1):
        keys.send((e.EV_SW, e.SW_LID, closed))
        assert (keys.presses(), lid.closed, light.told) == ([(e.SW_LID, closed)], closed, [])
    keys.key(e.KEY_VOLUMEUP, 1, 0)
    assert keys.presses() == []


@pytest.mark.parametrize("kind", ["power button", "resistive screen"])
def test_a_device_whose_gestures_cannot_be_swallowed_is_left_free(desk, kind, caplog):
    thing, _ = desk.plug(kind), desk.light(mode=Mode.SWALLOW)
    assert thing.model.grabber is None
    assert ("touches are not swallowed" in caplog.text) == (kind == "resistive screen")


def test_a_stop_in_the_middle_of_a_gesture_shows_no_half_of_it(desk):
    screen, keyboard, program = desk.plug("screen"), desk.plug("keyboard"), Program()
    desk.hub.watch(["*"], lambda: None).set_mode(Mode.SWALLOW)
    desk.run()
    screen.touch({0: A, 1: B})
    keyboard.key(e.KEY_A, 1)
    desk.hub.close()
    screen.touch({})
    keyboard.key(e.KEY_A, 0)
    assert (screen.seen(), keyboard.seen()) == ([], [])
    screen.touch({1: B}, {})
    assert program.frames(screen.seen()) == [{1: B}, {}]


def test_a_device_that_arrives_in_the_dark_is_swallowed_too(desk):
    _, light = desk.plug("mouse"), desk.light(mode=Mode.SWALLOW)
    screen = desk.plug("screen")
    screen.touch({0: A})
    desk.machine.remove(screen.model)
    desk.run()
    assert (screen._seen, light.watch.held) == ([], False)


def test_a_device_that_was_lent_for_reading_is_asked_for_again(desk):
    keyboard, light = desk.plug("keyboard"), desk.light()
    keyboard.ours.writable = False
    light.set(Mode.SWALLOW)
    keyboard.key(e.KEY_A, 1, 0)
    assert keyboard.presses() == []


def before_calls(clock, port, plan):
    """Runs plan[n] just before the port's nth system call."""
    count = itertools.count()

    def wrap(call):
        def wrapped(*args):
            for action in plan.pop(next(count), []):
                action()
            clock.pause(1e-6)
            return call(*args)

        return wrapped

    for name in ("read", "write", "admit", "active", "grab", "ungrab"):
        setattr(port, name, wrap(getattr(port, name)))


def tap_between(desk, thing, code, press_at, release_at, begin):
    def emit(value):
        return lambda: thing.emit((e.EV_KEY, code, value))

    plan = {press_at: [emit(1)]} if press_at is not None else {}
    plan.setdefault(release_at, []).append(emit(0))
    before_calls(desk.clock, thing.ours, plan)
    begin()
    for actions in [plan.pop(at) for at in sorted(plan)]:
        for action in actions:
            action()
            desk.run()
    return [value for _, value in thing.presses()]


@pytest.mark.parametrize("mode", [Mode.WAKE, Mode.SWALLOW])
def test_a_press_at_any_moment_of_the_grab_never_sticks(desk, mode):
    outcomes = set()
    for press_at, held_for in itertools.product(range(16), range(12)):
        keyboard, light = desk.plug("keyboard"), desk.light()
        seen = tap_between(desk, keyboard, e.KEY_A, press_at, press_at + held_for, lambda: light.set(mode))  # noqa: B023
        outcomes.add(tuple(seen))
        light.watch.close()
        desk.machine.remove(keyboard.model)
    assert all(not seen or seen[-1] == 0 for seen in outcomes)
    assert (1, 0) in outcomes


def test_a_power_key_that_is_let_go_at_any_moment_of_the_handover_never_sticks(desk):
    outcomes = []
    for release_at in range(30):
        keys, light = desk.plug("gpio-keys"), desk.light(mode=Mode.SWALLOW)
        outcomes.append(tap_between(desk, keys, e.KEY_POWER, None, release_at, lambda: keys.key(e.KEY_POWER, 1)))  # noqa: B023
        light.watch.close()
        desk.machine.remove(keys.model)
    assert outcomes == [[1, 0]] * 30


@pytest.mark.parametrize("seed", range(10))
def test_a_program_sees_exactly_the_gestures_that_began_in_the_light(desk, seed):
    dice, screen, program, light = random.Random(seed), desk.plug("screen"), Program(), desk.light()
    for _ in range(20):
        frames = [{slot: dice.choice((A, B, C)) for slot in dice.sample(range(3), dice.randint(1, 3))} for _ in "abc"]
        frames = [frame for frame, _ in itertools.groupby([*frames, {}])]
        light.set(mode := dice.choice(list(Mode)))
        screen.touch(*frames)
        assert program.frames(screen.seen()) == ([] if mode is Mode.SWALLOW else frames)
