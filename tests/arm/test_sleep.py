"""Sleep by /sys/power/state, with no logind. Every device suspends, and the real-time clock wakes the board."""

from tests.arm.guest import PANEL_OFF, PANEL_ON, SLEEP, disable_times, story, values

# As docs/desktops.md states it, and the time that the kernel takes to go on after it.
BOUND_S = 3
WAKING_S = 0.005
DARK_THROUGHOUT = ["dark", "freeze 1", "thaw 1", "lit"]


def registers(guest):
    """All but the status registers, which a read would clear."""
    return guest.run("for register in 0 1 4 5 6 7 8 9 10 11 12; do i2cget -y 0 0x30 $register; done")


def test_the_chip_is_in_standby_before_the_freeze_and_set_up_after_it(lit_board):
    guest = lit_board()
    before, lit_ua = registers(guest), guest.leds_ua
    for commands in (SLEEP, SLEEP, f"blightctl suspend; {SLEEP}; blightctl resume", SLEEP):
        events = guest.after(commands)
        assert story(events, "standby", "en", "freeze", "thaw") == ["standby 1", "freeze 1", "thaw 1", "standby 0"]
        assert story(events, "leds", "freeze", "thaw") == DARK_THROUGHOUT
        assert max(values(events, "leds")) == guest.leds_ua == lit_ua
        assert registers(guest) == before
        # The panel is disabled while the daemon is frozen, so a wait for its answer could only time out.
        assert max(disable_times(events)) < WAKING_S


def test_a_chip_that_lost_its_power_in_sleep_is_set_up_afresh(lit_board):
    guest = lit_board()
    before, lit_ua = registers(guest), guest.leds_ua
    guest.run("echo 1 >/sys/module/board_chip/parameters/reset_in_sleep")
    events = guest.after(SLEEP)
    assert story(events, "standby", "freeze", "thaw") == ["standby 1", "freeze 1", "standby 0", "thaw 1"]
    assert max(values(events, "leds")) == guest.leds_ua == lit_ua
    assert registers(guest) == before


def test_en_is_low_in_sleep_if_the_profile_says_so(lit_board):
    guest = lit_board(enable_gpio={"low_in_sleep": True})
    before, lit_ua = registers(guest), guest.leds_ua
    for _ in range(3):
        events = guest.after(SLEEP)
        assert story(events, "en", "freeze", "thaw") == ["en 0", "freeze 1", "thaw 1", "en 1"]
        assert story(events, "leds", "freeze", "thaw") == DARK_THROUGHOUT
        assert max(values(events, "leds")) == guest.leds_ua == lit_ua
        assert registers(guest) == before
    assert guest.status()["chip"]["state"] == "ready"


def test_a_disabled_panel_stays_dark_through_sleep(lit_board):
    guest = lit_board()
    lit_ua = guest.leds_ua
    guest.after(PANEL_OFF)
    assert story(guest.after(SLEEP), "leds", "freeze", "thaw") == ["freeze 1", "thaw 1"]
    guest.after(PANEL_ON)
    assert guest.leds_ua == lit_ua


def test_a_daemon_that_is_stopped_or_gone_does_not_keep_the_board_awake(lit_board):
    guest = lit_board()
    lit_ua = guest.leds_ua
    for signal in ("STOP", "KILL"):
        bring_back = guest.halt_daemon(signal)
        asked, freeze, _ = (event for event in guest.after(SLEEP) if event.name in ("suspending", "freeze", "thaw"))
        assert freeze.seconds - asked.seconds < BOUND_S + WAKING_S
        bring_back()
        guest.events()
        assert guest.leds_ua == lit_ua
        assert guest.light("state") == ["ready"]
