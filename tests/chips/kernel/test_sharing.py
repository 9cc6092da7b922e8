"""A kernel light beside the desktop, the firmware and the kernel. Their habits are those of Linux 6.1's drivers."""

import pytest

from blightd.chips.catalog import open_device
from blightd.chips.setup import Output, Want
from blightd.core.errors import UnreachableError
from blightd.core.features import selftest
from blightd.transport.host import BusError
from tests.rig import kernel, profile_text, psemi

KEYS = kernel("leds/dell::kbd_backlight", light={"kind": "keyboard"})
LAMP = kernel("leds/lamp", light={"kind": "indicator"})
POLL_AND_SETTLE_S = 2.1
either_way = pytest.mark.parametrize("notifies", [True, False], ids=["notified", "polled"])


@pytest.fixture
def laptop(build):
    def laptop(entry=None, **habits):
        rig = build(panel=entry or kernel())
        vars(rig.kernel()).update(habits)
        rig.start()
        return rig, rig.light(), rig.kernel()

    return laptop


def test_the_scale_is_the_kernels_and_a_non_linear_one_gets_no_second_curve(laptop):
    for scale, level in (("linear", 115), ("unknown", 115), ("non-linear", 409)):  # 40% lightness is 11.25%
        rig, light, device = laptop(scale=scale)
        rig.wait(light.set_percent(40, 0))
        assert (light.scale.maximum, device.emitted) == (1023, level)


@either_way
def test_another_programs_write_becomes_the_request_and_is_not_written_back(laptop, notifies):
    rig, light, device = laptop(notifies=notifies)
    device.store("brightness", 700)
    rig.advance(0.01 if notifies else 1.01)
    assert (light.request.level, light.actual, device.counts["writes"]) == (700, 700, 0)


@pytest.mark.parametrize("entry", [kernel(), KEYS], ids=["backlight", "led"])
@either_way
def test_a_firmware_hotkey_becomes_the_request(laptop, entry, notifies):
    rig, light, device = laptop(entry, notifies=notifies, type="firmware")
    for level in (3, 2):
        device.press_hotkey(level)
        rig.advance(POLL_AND_SETTLE_S)
        assert (light.request.level, device.brightness, device.emitted) == (level, level, level)


def test_a_gpus_actual_brightness_is_no_request(laptop):
    rig, light, device = laptop(notifies=False)
    device.press_hotkey(300)  # as amdgpu's adaptive backlight lowers it
    rig.advance(POLL_AND_SETTLE_S)
    assert light.request.level == 511


@pytest.mark.parametrize("entry", [kernel(), LAMP], ids=["backlight", "led"])
@pytest.mark.parametrize("kind", ["raw", "firmware"])
def test_its_own_frames_dims_and_the_kernels_rounding_are_no_requests(laptop, entry, kind):
    rig, light, device = laptop(entry, step=16, type=kind)
    rig.wait(light.set_level(250, 5000))
    rig.advance(8)
    assert (light.request.level, device.emitted) == (250, 240)
    device.press_hotkey(250)  # the driver reports an event, and so copies the rounded level to `brightness`
    rig.wait(light.dim(20, 3000))
    rig.advance(6)
    assert light.request.level == 250
    rig.wait(light.undim(0))
    writes = device.counts["writes"]
    rig.advance(10)
    assert (light.request.level, device.emitted, device.counts["writes"]) == (250, 240, writes)


@pytest.mark.parametrize("shows_in", ["brightness", "actual_brightness"])
@pytest.mark.parametrize("fade_ms", [0, 500])
@pytest.mark.parametrize("alter", [lambda level: max(300, level), lambda level: level // 256 * 256 + 255])
def test_a_floor_or_a_coarse_step_is_no_request(laptop, alter, fade_ms, shows_in):
    rig, light, device = laptop(type="firmware")
    set_level = device._set

    def set_altered(level):
        set_level(alter(level))
        if shows_in == "actual_brightness":
            device.brightness = level

    device._set = set_altered
    rig.wait(light.set_level(800, fade_ms))
    rig.advance(POLL_AND_SETTLE_S)
    rig.wait(light.dim(5, fade_ms))
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, device.emitted) == (800, alter(0))


@pytest.mark.parametrize(("fade_ms", "theirs"), [(0, 900), (0, 120), (5000, 900), (5000, 460)])
def test_a_writer_that_queued_behind_blightd_has_the_last_word(laptop, fade_ms, theirs):
    rig, light, device = laptop()
    store = device._store

    def overtaken(name, level):
        store(name, level)
        if level < 450:
            device._store = store
            store(name, theirs)

    device._store = overtaken
    rig.wait(light.set_level(100, fade_ms))
    rig.advance(6)
    assert (light.request.level, device.emitted) == (theirs, theirs)


def test_off_is_level_0_where_bl_power_is_refused(laptop):
    rig, light, device = laptop()

    def refuse(name, level):
        if name == "bl_power":
            raise BusError("Invalid argument")
        device._set(level)

    device._store = refuse
    for on in (False, True):
        rig.wait(light.set_power(on))
        rig.advance(POLL_AND_SETTLE_S)
        assert (light.power, device.emitted) == (on, 511 * on)


def test_an_leds_write_that_lands_late_is_no_request(laptop):
    rig, light, device = laptop(LAMP)
    queued, land = [], device._store
    device._store = lambda *write: queued.append(write)
    rig.wait(light.dim(20, 0))
    land(*queued.pop())
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, device.emitted) == (127, 8)


@either_way
def test_a_fade_yields_to_another_programs_write_from_its_next_frame(laptop, notifies):
    rig, light, device = laptop(notifies=notifies)
    rig.wait(light.set_level(10, 5000))
    rig.advance(1.3)
    device.store("brightness", 900)
    writes = device.counts["writes"]
    rig.advance(6)
    assert (light.request.level, device.emitted, device.counts["writes"]) == (900, 900, writes)


def test_a_newer_request_overrules_a_write_that_no_poll_has_seen(laptop):
    rig, light, device = laptop(notifies=False)
    for level in (100, 100):
        device.store("brightness", 900)
        rig.wait(light.set_level(level, 0))
        rig.advance(POLL_AND_SETTLE_S)
        assert (light.request.level, device.emitted) == (level, level)


def test_a_write_ends_a_dim_but_a_hold_still_binds(laptop):
    rig, light, device = laptop()
    rig.wait(light.dim(10, 0))
    rig.wait(light.hold(":1.1", "battery", 50, 0))
    device.store("brightness", 900)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, device.emitted) == (900, 188)


@pytest.mark.parametrize(
    ("habits", "darkest"),
    [({"glow": 12}, 0), ({"obeys_bl_power": False}, 0), ({"glow": 12, "obeys_bl_power": False}, 12)],
)
def test_off_is_as_dark_as_the_device_can_be_and_on_brings_the_level_back(laptop, habits, darkest):
    rig, light, device = laptop(**habits)
    rig.wait(light.set_power(False))
    rig.wait(light.set_level(600, 0))
    rig.advance(POLL_AND_SETTLE_S)
    assert (device.emitted, light.request.level, light.power) == (darkest, 600, False)
    rig.wait(light.set_power(True))
    assert device.emitted == 600


def test_a_level_for_a_light_that_is_off_is_not_fought(laptop):
    rig, light, device = laptop(obeys_bl_power=False)
    rig.wait(light.set_power(False))
    device.store("brightness", 300)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, light.power, device.brightness) == (300, False, 300)
    rig.wait(light.set_power(False))
    assert device.emitted == 0
    rig, light, device = laptop(KEYS)
    rig.wait(light.set_power(False))
    device.store("brightness", 3)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, light.power, device.emitted) == (3, True, 3)


def test_the_kernels_blanking_is_never_undone(laptop):
    rig, light, device = laptop()
    rig.wait(light.set_level(100, 3000))
    rig.advance(0.2)
    device.inject("blanked")
    for step in (
        lambda: rig.advance(4),
        lambda: rig.wait(rig.light().set_level(700, 200)),
        lambda: rig.wait(rig.chip().recover()),
        lambda: rig.wait(rig.board.suspend()),
        lambda: rig.wait(rig.board.resume()),
        rig.restart,
        rig.reboot,
    ):
        step()
        assert (device.bl_power, device.brightness > 0) == (4, True)
    device.clear("blanked")
    assert device.emitted == 700
    rig.advance(POLL_AND_SETTLE_S)
    assert (rig.light().power, device.emitted) == (True, 700)


def test_a_screen_that_the_kernel_unblanks_on_resume_stays_lit(laptop):
    rig, light, device = laptop()
    device.inject("blanked")
    rig.wait(rig.board.suspend())
    device.clear("blanked")
    rig.wait(rig.board.resume())
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.power, device.emitted) == (True, 511)


def test_the_full_brightness_that_i915_makes_of_a_0_is_no_request(laptop):
    rig, light, device = laptop(notifies=False)
    rig.wait(light.set_power(False))
    device.store("brightness", device.maximum)
    device.store("bl_power", 0)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.power, device.emitted) == (True, 511)


@pytest.mark.parametrize("on", [True, False])
@pytest.mark.parametrize("entry", [kernel(), LAMP], ids=["backlight", "led"])
def test_sleep_darkens_it_and_what_firmware_sets_meanwhile_is_undone(laptop, entry, on):
    rig, light, device = laptop(entry)
    rig.wait(light.set_level(100, 0))
    rig.wait(light.set_power(on))
    rig.wait(rig.board.suspend())
    assert (device.emitted, device.brightness) == (0, 100 if on and not device.is_led else 0)
    device.press_hotkey(device.maximum)
    device.bl_power = 0
    rig.wait(rig.board.resume())
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, light.power, device.emitted) == (100, on, 100 * on)


def test_the_first_start_keeps_the_level_unless_the_profile_gives_one_or_the_screen_is_dark(build):
    for entry, found, level in (
        (kernel(), 700, 700),
        (kernel(light={"initial": "100%"}), 700, 1023),
        (kernel(), 0, 115),  # 40% lightness is 11.25%
        (KEYS, 0, 0),
    ):
        rig = build(panel=entry)
        rig.kernel().store("brightness", found)
        assert (rig.start().light().request.level, rig.kernel().emitted) == (level, level)


def test_a_start_that_never_met_the_device_saves_no_level(build):
    rig = build(panel=kernel())
    rig.kernel().inject("unwritable")
    rig.start().stop()
    rig.kernel().clear("unwritable")
    assert rig.start().kernel().emitted == 511


@pytest.mark.parametrize("scale", ["linear", "non-linear"])
@pytest.mark.parametrize("maximum", [255, 96000])
def test_a_restart_or_a_reload_writes_nothing_and_a_boot_restores_the_level(laptop, scale, maximum):
    rig, light, device = laptop(scale=scale, maximum=maximum)
    rig.wait(light.set_level(201, 0))
    rig.restart()
    rig.restart(kill=True)
    rig.reload(profile_text(panel=kernel(light={"fade": "1 s"})))
    assert (rig.light().request.level, device.counts["writes"]) == (201, 1)
    rig.reboot()
    assert device.emitted == max(201, rig.light().request.range.lowest)


def test_what_was_set_while_blightd_was_stopped_stands(laptop):
    rig, light, device = laptop()
    rig.wait(light.set_power(False))
    rig.restart()
    assert (rig.light().power, rig.light().request.level, device.emitted) == (False, 511, 0)
    rig.stop()
    device.store("brightness", 800)
    device.store("bl_power", 0)
    assert (rig.start().light().request.level, rig.light().power, device.emitted) == (800, True, 800)


@pytest.mark.parametrize("kill", [False, True])
def test_neither_a_frame_nor_a_dim_that_was_left_becomes_the_request(laptop, kill):
    rig, _light, device = laptop()
    for change in (lambda light: light.set_level(40, 60_000), lambda light: light.dim(2, 0)):
        rig.wait(change(rig.light()))
        rig.advance(2)
        rig.restart(kill=kill)
        assert (rig.light().request.level, device.emitted) == (40, 40)


def test_a_device_that_takes_over_gets_the_same_percent(laptop):
    rig, light, device = laptop(maximum=15)
    rig.wait(light.set_percent(50, 0))
    device.inject("unplugged")
    rig.advance(1.01)
    assert (rig.chip().state, "load its driver" in rig.chip().detail) == ("absent", True)
    device.maximum = 1000
    device.clear("unplugged")
    rig.advance(POLL_AND_SETTLE_S)
    assert (rig.chip().state, light.scale.maximum, device.emitted) == ("ready", 1000, 184)


def test_a_request_for_an_unwritable_device_is_kept_for_its_return(laptop):
    rig, light, device = laptop()
    device.inject("unwritable")
    with pytest.raises(UnreachableError, match="no permission to write"):
        rig.wait(light.set_level(50, 0))
    device.clear("unwritable")
    rig.advance(POLL_AND_SETTLE_S)
    assert (rig.chip().state, device.emitted) == ("ready", 50)


def test_a_device_that_hangs_holds_up_no_other_light(start):
    rig = start(keys=KEYS, panel=kernel())
    rig.hang("keys")
    stuck, began = rig.light("keys").set_level(3, 0), rig.clock.now
    rig.wait(rig.light().set_level(9, 0))
    assert (rig.kernel().emitted, stuck.done(), rig.clock.now) == (9, False, began)


def test_a_fade_on_a_slow_device_ends_on_time(laptop):
    rig, light, device = laptop()
    device.inject("slow")
    rig.wait(light.set_level(1000, 1000))
    rig.advance(1.05)
    assert (device.emitted, light.fading) == (1000, False)


def pwm_dimmed(model="arc3c0845", **keys):
    return psemi(model, dimming={"source": "pwm", "device": "/sys/class/backlight/pwm"}, **keys)


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108"])
def test_the_kernel_dims_a_chip_with_no_i2c_write(laptop, model):
    rig, light, device = laptop(pwm_dimmed(model))
    writes = rig.part().counts["writes"]
    rig.wait(light.set_level(256, 100))
    rig.advance(1)
    assert rig.currents()[:4] == pytest.approx([5] * 4, abs=0.02)
    device.store("brightness", 1023)
    rig.advance(1)
    assert (light.request.level, rig.currents()[0], rig.part().counts["writes"]) == (1023, 20, writes)


@pytest.mark.parametrize(("found", "initial", "most_ma"), [(1023, "1%", 0.1), (0, "100%", 10.01)])
def test_setting_up_a_chip_never_shows_the_older_level_or_the_default_current(build, found, initial, most_ma):
    rig = build(
        panel=pwm_dimmed(
            "arc3c0845" if found else "pe23108", max_current="12 mA" if found else "10 mA", light={"initial": initial}
        )
    )
    rig.kernel().store("brightness", found)
    seen = []
    rig.host.before_transfer = lambda _: seen.append(max(rig.currents()))
    rig.start().advance(1.01)
    assert 0 < max(seen) <= most_ma


def test_a_chip_behind_it_is_polled_recovered_and_tested(laptop):
    rig, light, _ = laptop(pwm_dimmed())
    lit = rig.currents()
    rig.host.inject("panel", "vx_uv")
    rig.host.clear("panel", "vx_uv")
    rig.advance(10)
    assert (rig.fault_events, rig.currents()) == ([("vx_uv", True), ("vx_uv", False)], lit)
    rig.host.lose_power("panel")
    rig.advance(POLL_AND_SETTLE_S)
    assert rig.currents() == lit
    rig.wait(light.set_level(0, 0))
    rig.host.inject("panel", "led_open", 2)
    assert rig.wait(selftest(rig.chip())).strings == {1: "ok", 2: "open", 3: "ok", 4: "ok"}


def test_a_blanked_chip_lights_with_its_panel_without_waiting_for_blightd(laptop):
    rig, _, device = laptop(pwm_dimmed())
    lit = rig.currents()
    device.inject("blanked")
    rig.advance(POLL_AND_SETTLE_S)
    assert not any(rig.currents())
    device.clear("blanked")
    assert rig.currents() == lit


def test_the_rating_limits_the_duty_cycle(laptop):
    leds = {"in_series": 8, "forward_voltage": "3 V", "max_current": "10 mA"}
    rig, light, device = laptop(pwm_dimmed(leds=leds))
    device.store("brightness", 1023)
    rig.advance(0.1)
    assert (light.request.level, 9.9 < rig.currents()[0] <= 10) == (1023, True)


def test_a_frame_that_was_planned_before_the_core_heard_of_a_change_does_not_undo_it(build):
    rig = build(panel=kernel())
    setup, model = rig.profile.chips["panel"].setup, rig.kernel()
    device, frame = open_device(setup, rig.host), Want(setup, {"panel": Output(100)})
    device.connect(frame)
    device.scales(setup)
    model.store("brightness", 900)
    model.store("bl_power", 4)
    assert device.poll().requests == {"panel": (900, False, 511)}
    device.apply(frame)
    assert (model.brightness, model.bl_power) == (900, 4)
    device.apply(frame._replace(acked_external_seq=1))
    assert (model.brightness, model.bl_power) == (100, 0)


def test_a_blanking_ends_with_its_device(laptop):
    rig, light, device = laptop()
    for change, condition in ((device.inject, "blanked"), (device.inject, "unplugged"), (device.clear, "blanked")):
        change(condition)
        rig.advance(1.01)
    device.clear("unplugged")
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.power, device.emitted) == (True, 511)


def test_a_silent_hotkey_that_goes_straight_back_is_heard(laptop):
    rig, light, device = laptop(notifies=False, type="firmware")
    rig.wait(light.dim(10, 0))
    device.press_hotkey(511)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.actual, light.light.reasons()) == (511, [])


@pytest.mark.parametrize("written", [0, 128, 1023])
def test_a_silent_hotkey_right_behind_another_programs_write_is_heard(laptop, written):
    rig, light, device = laptop(notifies=False, type="firmware")
    device.store("brightness", written)
    device.press_hotkey(767)
    rig.advance(POLL_AND_SETTLE_S)
    assert (light.request.level, device.emitted) == (767, 767)


def test_a_coarse_step_of_the_firmware_is_tried_once_more_and_is_no_hotkey(laptop):
    rig, light, device = laptop(type="firmware", step=256)
    device.store("brightness", 1000)
    writes = device.counts["writes"]
    rig.advance(3 * POLL_AND_SETTLE_S)
    assert (light.request.level, device.emitted, device.counts["writes"] - writes) == (1000, 768, 1)
