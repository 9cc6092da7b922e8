"""A keyboard light with three levels: the firmware's time-out, an off that lasts, and the way back on."""

import json
import random

import pytest

from blightd.sim.kernel_light import TIMED_OUT
from tests.rig import kernel, profile_text

SENSORS = {"room": {"iio": "als"}}
AUTO = {"auto": {"sensor": "room"}}


@pytest.fixture
def keyboard(build):
    def keyboard(lux=8, **light):
        rig = build(sensors=SENSORS, panel=kernel("leds/dell::kbd_backlight", light={"kind": "keyboard", **light}))
        rig.sensor().set(lux)
        rig.start().advance(6)
        return rig, rig.kernel()

    return keyboard


def time_out(rig, level=2):
    rig.wait(rig.light().set_level(level, 0))
    rig.advance(5)
    rig.kernel().inject(TIMED_OUT)
    rig.advance(5)


def type_a_key(rig):
    rig.kernel().clear(TIMED_OUT)
    rig.advance(2)


def test_a_time_out_is_not_asked_for_saved_learned_or_fought(keyboard):
    rig, device = keyboard(**AUTO)
    time_out(rig)
    writes, lessons = device.counts["writes"], rig.light().light.learned.lessons
    for emitted in (0, 2, 0, 2):
        (device.clear if emitted else device.inject)(TIMED_OUT)
        rig.advance(60)
        assert (device.emitted, rig.light().request.level, device.counts["writes"]) == (emitted, 2, writes)
        assert json.loads(rig.state_path.read_text())["lights"]["panel"]["level"] == 2
        assert rig.light().light.learned.lessons == lessons


@pytest.mark.parametrize("kill", [False, True])
def test_a_restart_during_a_time_out_keeps_the_request(keyboard, kill):
    rig, _ = keyboard()
    time_out(rig)
    rig.restart(kill=kill)
    assert rig.light().request.level == 2


@pytest.mark.parametrize(("lux", "level"), [(1000, 0), (100, 1)])
def test_the_rooms_move_waits_for_the_next_key(keyboard, lux, level):
    rig, device = keyboard(**AUTO)
    time_out(rig, 3)
    rig.sensor().set(lux)
    rig.advance(45)
    assert device.emitted == 0
    type_a_key(rig)
    assert (device.emitted, rig.light().light.automatic) == (level, True)


def test_off_during_a_time_out_lasts_even_if_the_firmware_lights_the_keys_again(keyboard):
    rig, device = keyboard()
    time_out(rig)
    rig.wait(rig.light().set_power(False))
    device._set(2)
    rig.advance(2)
    assert (device.emitted, rig.light().power) == (0, False)


def test_a_request_or_a_resume_during_a_time_out_shows(keyboard):
    rig, device = keyboard()
    time_out(rig)
    rig.wait(rig.light().set_level(2, 0))
    assert device.emitted == 2
    time_out(rig)
    rig.wait(rig.board.suspend())
    rig.wait(rig.board.resume())
    rig.advance(5)
    assert (device.emitted, rig.light().request.level) == (2, 2)


WAYS_OUT = {
    "hotkey": lambda rig: rig.kernel().press_hotkey(0),
    "program": lambda rig: rig.kernel().store("brightness", 0),
    "set": lambda rig: rig.light().set_percent(0, -1),
    "step": lambda rig: rig.light().step_percent(-10, -1),
}


@pytest.mark.parametrize("put_out", WAYS_OUT.values(), ids=WAYS_OUT)
@pytest.mark.parametrize(
    "light", [{}, {"curve": "linear", "auto": {"sensor": "room", "curve": {"0 lx": "40%", "300 lx": "0%"}}}]
)
def test_off_by_hand_stays_off_at_that_light(keyboard, put_out, light):
    rig, device = keyboard(**AUTO | light)
    assert device.emitted == 1
    put_out(rig)
    rig.advance(2)
    chance = random.Random(1)
    for between in (lambda: None, rig.restart, lambda: rig.restart(kill=True), rig.reboot):
        for lux in (5, 12, 500, 8, 20, 4, 8):
            between()
            for _ in range(12):
                rig.sensor().set(lux * chance.uniform(0.85, 1.15))
                rig.advance(1)
                assert device.emitted == 0
    rig.sensor().set(0)
    rig.advance(45)
    assert device.emitted == 1


def test_a_hotkey_that_puts_it_out_under_a_limit_is_learned(keyboard):
    rig, device = keyboard(auto={"sensor": "room", "curve": {"10 lx": "100%", "200 lx": "0%"}})
    rig.wait(rig.light().hold(":1.1", "saver", 60, 0))
    rig.advance(2)
    device.press_hotkey(0)
    rig.advance(2)
    rig.restart()
    rig.advance(5)
    assert device.emitted == 0


@pytest.mark.parametrize(
    "light_it", [lambda light: light.toggle(0), lambda light: light.turn(True)], ids=["toggle", "on"]
)
@pytest.mark.parametrize("is_off", [False, True])
@pytest.mark.parametrize("between", ["nothing", "restart", "kill", "boot", "reload"])
def test_at_level_0_it_lights_at_its_last_level(keyboard, light_it, is_off, between):
    rig, device = keyboard()
    for level in (2, 0):
        device.press_hotkey(level)
        rig.advance(5)
    rig.wait(rig.light().set_power(not is_off))
    if between == "reload":
        rig.reload(profile_text(panel=kernel("leds/dell::kbd_backlight", light={"kind": "keyboard", "fade": "1 s"})))
    elif between != "nothing":
        rig.reboot() if between == "boot" else rig.restart(kill=between == "kill")
    rig.wait(light_it(rig.light()))
    rig.advance(5)
    assert device.emitted == 2
    rig.wait(rig.light().toggle(0))
    assert device.emitted == 0


def test_one_that_was_never_lit_starts_at_its_initial_brightness(build):
    rig = build(panel=kernel("leds/dell::kbd_backlight", light={"kind": "keyboard"}))
    rig.kernel().press_hotkey(0)
    rig.start()
    assert rig.kernel().emitted == 0
    rig.wait(rig.light().toggle(0))
    assert rig.kernel().emitted == 1
