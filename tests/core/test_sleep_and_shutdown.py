"""Sleep that nobody announces, and the machine's shutdown."""

import pytest

from tests.rig import kernel, psemi, sc653, sc668

OFF = {"at_shutdown": "off"}


def sleep_unannounced(rig, seconds=600):
    """The event loop's clock stands still meanwhile."""
    total = rig.host.slept_s() + seconds
    rig.host.slept_s = lambda: total


@pytest.mark.parametrize("chip", [psemi(), psemi("pe23108"), sc653(), sc668()])
def test_the_next_poll_sets_the_chip_up_afresh(start, caplog, chip):
    caplog.set_level("INFO")
    rig = start(panel=chip)
    rig.advance(2.5)
    before = rig.currents()
    for _ in range(2):
        sleep_unannounced(rig)
        rig.host.lose_power("panel")
        rig.advance(1.1)
        assert (rig.currents(), rig.chip().state) == (before, "ready")
    assert caplog.text.count("slept unannounced") == 2


@pytest.mark.parametrize("notifies", [False, True])
@pytest.mark.parametrize("name", ["backlight/lid", "leds/kbd_backlight"])
def test_what_firmware_set_meanwhile_is_no_request(start, name, notifies):
    rig = start(panel=kernel(name))
    device = rig.kernel()
    rig.wait(rig.light().set_level(2, 0))
    rig.advance(2.5)
    sleep_unannounced(rig)
    device.notifies = notifies
    device.press_hotkey(device.maximum)  # like a reset by firmware, it is no write to the file
    rig.advance(1.1)
    assert (device.emitted, rig.light().request.level) == (2, 2)
    device.store("brightness", 1)
    rig.advance(1.1)
    assert rig.light().request.level == 1


def test_it_wakes_at_the_rooms_level(build):
    rig = build(sensors={"room": {"iio": "als"}}, panel=psemi(light={"auto": {"sensor": "room"}}))
    rig.sensor().set(5000)
    rig.start().advance(2.5)
    sleep_unannounced(rig)
    rig.sensor().set(0)
    rig.advance(2)  # the filter alone would take five seconds
    assert rig.light().request.percent == 11


def test_a_sleep_that_was_announced_is_not_noticed_again(start, caplog):
    caplog.set_level("INFO")
    rig = start(panel=psemi())
    rig.wait(rig.board.suspend())
    sleep_unannounced(rig)
    rig.wait(rig.board.resume())
    rig.advance(3)
    assert "unannounced" not in caplog.text


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("chip", [psemi, sc653])
def test_a_shutdown_is_dark_and_the_next_boot_is_lit(start, chip, warm):
    rig = start(panel=chip(light=OFF))
    rig.wait(rig.light().set_percent(100, 0))
    rig.board.set_shutting_down(True)
    rig.stop()
    assert not any(rig.currents())
    rig.boot += ", and another"
    if not warm:
        rig.host.lose_power("panel")
    assert rig.start().currents()[0] == 20


def test_a_restart_a_stop_and_a_cancelled_shutdown_leave_it_lit(start):
    rig = start(panel=psemi(light=OFF | {"initial": "100%"}), other=psemi(i2c={"bus": 2}))
    other = rig.currents("other")
    for shutting_down, expected in ((True, 0), (False, 20)):
        rig.board.set_shutting_down(shutting_down)
        rig.advance(2)
        assert (rig.currents()[0], rig.currents("other")) == (expected, other)
    rig.stop()
    assert rig.currents()[0] == 20


def test_only_the_banks_that_ask_for_it_go_dark(start):
    chip = sc668()
    chip["banks"]["lcd"]["light"] = OFF
    rig = start(panel=chip)
    rig.board.set_shutting_down(True)
    rig.stop()
    assert [bool(each) for each in rig.currents()] == [True] * 3 + [False] * 5


def test_en_goes_low_at_such_a_shutdown(start):
    rig = start(panel=psemi(light=OFF, enable_gpio={"chip": "gpiochip0", "line": 1, "low_in_sleep": True}))
    rig.board.set_shutting_down(True)
    rig.advance(3)
    assert rig.chip().state == "ready"
    rig.stop()
    assert not rig.model().answers(0x30)


def test_a_kernel_light_keeps_its_level_for_systemd_to_save_and_is_lit_after_a_soft_reboot(start):
    rig = start(panel=kernel(light=OFF))
    rig.wait(rig.light().set_level(700, 0))
    rig.board.set_shutting_down(True)
    rig.stop()
    assert (rig.kernel().emitted, rig.kernel().brightness) == (0, 700)
    rig.start().advance(2)
    assert rig.kernel().emitted == 700


@pytest.mark.parametrize("name", ["backlight/lid", "leds/kbd_backlight"])
def test_an_off_that_could_not_be_written_is_done_once_it_can_be(start, name):
    rig = start(panel=kernel(name))
    rig.kernel().inject("unwritable")
    rig.light().set_power(False)
    rig.advance(5)
    rig.kernel().clear("unwritable")
    rig.advance(5)
    assert (rig.kernel().emitted, rig.light().power) == (0, False)
