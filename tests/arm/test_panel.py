"""The kernel's panel-simple switches a light that blightd drives over I²C."""

import pytest

from tests.arm.guest import CYCLES, PANEL_OFF, PANEL_ON, SETTLE, TREE, cycles, disable_times, story, values

# As docs/device-tree.md states it, and the time that the kernel takes to go on after it.
BOUND_S = 0.5
WAKING_S = 0.005
ORDER = ("disabling", "leds", "video", "panel-power")
GOING_OFF = ["disabling 1", "dark", "video 0", "panel-power 0"]
COMING_ON = ["panel-power 1", "video 1", "lit"]
UNTIL_SAVED = "sleep 65"
SAVED = "cd /var/lib/blightd; stat -c '%i %y' state.json; cat state.json"
# Levels of 4095, on strings of 20 mA.
LEVEL, LEVEL_UA = 2457, 12000
OTHER_LEVEL, OTHER_UA = 1638, 8000


@pytest.fixture
def guest(lit_board):
    guest = lit_board()
    guest.after(f"echo {LEVEL} >{TREE}/lcd/brightness")
    assert guest.leds_ua == LEVEL_UA
    return guest


def test_the_leds_are_dark_before_the_video_stops_and_lit_after_it_starts(guest):
    saved = guest.run(UNTIL_SAVED, SAVED)
    assert str(LEVEL) in saved
    events = guest.after(cycles(off_s=0.05))
    assert story(events, *ORDER) == (GOING_OFF + COMING_ON) * CYCLES
    assert max(values(events, "leds")) == guest.leds_ua == LEVEL_UA
    assert max(disable_times(events)) < BOUND_S
    print(f"The slowest disable took {max(disable_times(events)):.4f} s")

    guest.after(PANEL_OFF, UNTIL_SAVED)
    assert guest.light("brightness", "bl_power", "actual_brightness") == [str(LEVEL), "0", "0"]
    assert guest.run(SAVED) == saved

    # As a control: the order comes from the module's wait, and from no luck in the scheduling.
    guest.after("echo 0 >/sys/module/blightd_bridge/parameters/dark_wait_ms", PANEL_ON)
    assert story(guest.after(PANEL_OFF), "leds", "video") == ["video 0", "dark"]


def test_the_leds_are_dark_whenever_the_video_is_off_however_quick_the_panel_is(guest):
    events = guest.after(f"for us in $(seq 0 100 9900); do {PANEL_OFF}; {PANEL_ON}; usleep $us; done")
    now = {"leds": LEVEL_UA, "video": 1}
    for event in events:
        now[event.name] = event.value
        assert now["video"] or not now["leds"], event
    assert len(disable_times(events)) == CYCLES
    assert max(disable_times(events)) < BOUND_S
    assert guest.leds_ua == LEVEL_UA


@pytest.mark.parametrize(
    "keys",
    [{"light": {"fader": "software"}}, {"light": {"fader": "chip"}}, {"dimming": {"fader_step": "1 ms"}}],
    ids=["software", "chip", "fader_step"],
)
def test_a_fade_does_not_outlast_the_video(lit_board, keys):
    guest = lit_board(**keys)
    light = f"{TREE}/lcd"
    fade = (f"echo 3000 >{light}/fade_ms", f"echo {LEVEL} >{light}/brightness", "sleep 1")
    assert story(guest.after(*fade, PANEL_OFF), "leds", "video") == ["lit", "dark", "video 0"]
    assert story(guest.after(PANEL_ON), *ORDER) == COMING_ON
    assert guest.leds_ua == LEVEL_UA


def test_the_panel_does_not_overrule_the_user(guest):
    assert story(guest.after(PANEL_OFF, f"echo {OTHER_LEVEL} >/sys/class/backlight/lcd/brightness"), "leds") == ["dark"]
    assert max(values(guest.after(PANEL_ON), "leds")) == guest.leds_ua == OTHER_UA

    guest.after("blightctl off")
    events = guest.after(PANEL_OFF, SETTLE, PANEL_ON)
    assert values(events, "leds") == []
    assert max(disable_times(events)) < BOUND_S
    assert guest.light("brightness", "bl_power") == [str(OTHER_LEVEL), "4"]

    assert values(guest.after(PANEL_OFF, "blightctl on"), "leds") == []
    guest.after(PANEL_ON)
    assert guest.leds_ua == OTHER_UA


@pytest.mark.parametrize("signal", ["STOP", "TERM", "KILL"])
def test_the_panel_works_without_the_daemon_which_then_catches_up(guest, signal):
    bring_back = guest.halt_daemon(signal)
    events = guest.after(cycles(off_s=0.05), PANEL_OFF, f"echo {OTHER_LEVEL} >/sys/class/backlight/lcd/brightness")
    off, on = GOING_OFF[2:], COMING_ON[:2]
    assert story(events, "leds", "video", "panel-power") == (off + on) * CYCLES + off
    assert max(disable_times(events)) < WAKING_S + (BOUND_S if signal == "STOP" else 0)

    bring_back()
    assert story(guest.events(), "leds") == ["dark"]
    assert story(guest.after(PANEL_ON), *ORDER) == COMING_ON
    assert guest.leds_ua == OTHER_UA
    assert story(guest.after(PANEL_OFF), *ORDER) == GOING_OFF

    bring_back = guest.halt_daemon(signal)
    assert story(guest.events(), "leds") == []
    guest.run(PANEL_ON)
    bring_back()
    guest.events()
    assert guest.leds_ua == OTHER_UA
    assert guest.light("brightness", "bl_power") == [str(OTHER_LEVEL), "0"]


def test_a_restart_behind_a_disabled_panel_lights_nothing(guest):
    guest.after(PANEL_OFF)
    for signal in ("TERM", "KILL"):
        guest.halt_daemon(signal)()
        assert values(guest.events(), "leds") == []
    guest.after(PANEL_ON)
    assert guest.leds_ua == LEVEL_UA


def test_a_hung_bus_is_noticed_and_holds_the_panel_no_longer_than_the_bound(guest):
    hung = "/sys/module/board_chip/parameters/hung"
    # A poll meets the hang within a second, and the alarm rings 2.5 s later.
    states = guest.run(f"echo 1 >{hung}", "sleep 2", f"cat {TREE}/lcd/state", "sleep 2", f"cat {TREE}/lcd/state")
    assert states.split() == ["ready", "absent"]
    assert max(disable_times(guest.after(PANEL_OFF))) < BOUND_S + WAKING_S

    assert story(guest.after(f"echo 0 >{hung}"), "leds") == ["dark"]
    guest.after(PANEL_ON)
    assert guest.leds_ua == LEVEL_UA
    assert guest.light("state") == ["ready"]
