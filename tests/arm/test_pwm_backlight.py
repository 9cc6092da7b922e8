"""The kernel's pwm-backlight has the chip's PWM pin and its EN, and blightd sets the chip up over I²C."""

import pytest

from tests.arm.guest import (
    BOARDS,
    CYCLES,
    PANEL_OFF,
    PANEL_ON,
    PROFILE,
    SETTLE,
    SLEEP,
    compile_tree,
    cycles,
    story,
    values,
)

SYSFS = "/sys/class/backlight/backlight"
CHIP = """
version: 1
chips:
  lcd:
    model: arc2c0608
    i2c: {bus: {of_node: /i2c}}
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    dimming: {source: %s, mode: analog, device: /sys/class/backlight/backlight}
    leds: {in_series: 8, forward_voltage: 3 V, max_current: %s}
"""
# The board's table gives a duty of 75% at level 50, of 20 mA. The chip powers up at 30 mA.
LEVEL, LEVEL_UA = 50, 15000


@pytest.fixture
def start(boot, tmp_path):
    def start(profile=None):
        """With no profile, init writes one from the live tree."""
        guest = boot(compile_tree(BOARDS / "pwm-backlight.dts", tmp_path / "board.dtb"))
        guest.load_drivers()
        guest.load_bridge()
        if profile:
            guest.write(PROFILE, profile)
        else:
            guest.run(f"blightctl init --from-dt /proc/device-tree -o {PROFILE}")
        guest.enable_panel()
        guest.start_daemon()
        return guest

    return start


@pytest.fixture
def guest(start):
    guest = start(CHIP % ("pwm", "20 mA"))
    guest.after(f"blightctl set {LEVEL}")
    assert guest.leds_ua == LEVEL_UA
    return guest


def test_the_light_comes_back_however_en_was_dropped_and_that_is_no_fault(guest):
    log = guest.daemon_log()
    for darken, light in (
        ("blightctl off", "blightctl on"),
        ("blightctl set 0", f"blightctl set {LEVEL}"),
        (PANEL_OFF, PANEL_ON),
        (f"echo 0 >{SYSFS}/brightness", f"echo {LEVEL} >{SYSFS}/brightness"),
        (f"echo 4 >{SYSFS}/bl_power", f"echo 0 >{SYSFS}/bl_power"),
    ):
        assert values(guest.after(darken), "en") == [0], darken
        assert guest.leds_ua == 0
        assert guest.light("state", "faults") == ["ready"], darken

        events = guest.after(light)
        assert story(events, "en", "leds") == ["en 1", "lit"], light
        assert max(values(events, "leds")) == guest.leds_ua == LEVEL_UA, light
    assert guest.daemon_log() == log


def test_the_light_follows_the_panel(guest):
    log = guest.daemon_log()
    # Each blanking outlasts a poll, so blightd sees it.
    events = guest.after(cycles(off_s=1.1))
    cycle = ["dark", "video 0", "panel-power 0", "panel-power 1", "video 1", "lit"]
    assert story(events, "leds", "video", "panel-power") == cycle * CYCLES
    assert set(values(events, "leds")) == {0, LEVEL_UA}
    assert guest.light("brightness", "bl_power") == [str(LEVEL), "0"]
    assert guest.daemon_log() == log

    assert values(guest.after(PANEL_OFF, PANEL_ON), "leds") == [0, LEVEL_UA]


def test_the_light_comes_back_after_sleep(guest):
    events = guest.after(SLEEP)
    assert story(events, "leds", "freeze", "thaw") == ["dark", "freeze 1", "thaw 1", "lit"]
    assert max(values(events, "leds")) == guest.leds_ua == LEVEL_UA


def test_the_rating_holds_on_a_table_above_the_straight_line(start):
    # Level 51 gives 15.12 mA. A straight line would allow level 75, where the table gives 18 mA.
    guest = start(CHIP % ("pwm", "15.1 mA"))
    guest.run("blightctl set 100%", SETTLE)
    assert max(values(guest.events(), "leds")) == guest.leds_ua == LEVEL_UA
    guest.after(f"echo 100 >{SYSFS}/brightness")
    assert guest.leds_ua == LEVEL_UA


def test_with_both_sources_no_program_can_pass_the_rating(start):
    guest = start(CHIP % ("both", "15 mA"))
    guest.run(f"echo 100 >{SYSFS}/brightness", SETTLE, PANEL_OFF, SETTLE, PANEL_ON, SETTLE, SLEEP, SETTLE)
    # 20 mA in 4095 steps of 4.9 µA.
    assert 14995 <= max(values(guest.events(), "leds")) == guest.leds_ua <= 15000


def test_init_makes_a_kernel_light_of_the_node(start):
    guest = start()
    assert guest.light("model", "state", "max_brightness") == ["kernel", "ready", "100"]
    assert values(guest.after(f"blightctl set {LEVEL}"), "duty")[-1] == 750_000
