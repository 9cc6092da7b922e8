"""What outlives a kill, a disk that fails, a rename and a boot."""

import json

import pytest

from blightd.chips.setup import Effect
from blightd.core import features
from blightd.profile.load import parse_profile
from tests.rig import profile_text, psemi, sc653, sc668

MODELS = ["arc2c0608", "arc3c0845", "pe23108"]
REPORT_ONLY = {"faults": {"recover": False}, "light": {"initial": "100%"}}
every_chip = pytest.mark.parametrize("chip", [*map(psemi, MODELS), sc668(), sc653()], ids=lambda chip: chip["model"])


def first_light(rig):
    return next(iter(rig.board.lights.values()))


def make_the_disk_read_only(rig):
    rig.state_path.with_suffix(".new").mkdir()


def latch(rig, name="panel"):
    rig.host.inject(name, "vx_uv")
    rig.host.clear(name, "vx_uv")
    rig.advance(1.1)


def take_up(rig, **chips):
    """Reload, on the same simulated parts."""
    rig.profile = parse_profile(profile_text(**chips))
    rig.wait(rig.board.load(rig.profile))


@every_chip
@pytest.mark.parametrize("seconds", [0, 0.5, 2])
def test_a_kill_in_a_fade_restarts_at_its_target(start, chip, seconds):
    rig = start(panel=chip)
    rig.wait(first_light(rig).set_percent(100, 0))
    rig.wait(first_light(rig).set_percent(20, 60_000))
    level = first_light(rig).request.level
    rig.advance(seconds)
    rig.restart(kill=True)
    assert (first_light(rig).request.level, first_light(rig).actual) == (level, level)


@every_chip
@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("has_record", [False, True])
def test_saved_state_never_darkens_a_lit_screen(start, chip, kill, has_record):
    rig = start(panel=chip)
    before = rig.currents()
    rig.wait(first_light(rig).set_power(False))
    make_the_disk_read_only(rig)
    rig.wait(first_light(rig).set_power(True))
    rig.stop(kill=kill)
    if not has_record:
        rig.record_path.unlink()
    assert rig.start().currents() == before


def test_nor_does_an_old_effect_or_ldo_switch(start):
    rig = start(panel=sc668(ldos={"1": "2.8 V"}))
    rig.wait(rig.light("lcd").set_effect(Effect("dim-off", 100, 10, 0, 0, 0)))
    rig.wait(features.set_ldo(rig.chip(), 1, False))
    make_the_disk_read_only(rig)
    rig.wait(rig.light("lcd").set_effect(None))
    rig.wait(features.set_ldo(rig.chip(), 1, True))
    rig.restart()
    assert (rig.light("lcd").playing, rig.model().ldo_volts()[1]) == (None, 2.8)


@pytest.mark.parametrize("junk", [b"", b"\xff" * 700, b'["origin", 5]'.ljust(511) + b"\n", b"[" * 100_000])
def test_a_record_that_is_garbage_is_ignored(start, junk):
    rig = start(panel=psemi())
    rig.wait(rig.light().set_percent(70, 0))
    rig.advance(2)
    rig.stop(kill=True)
    rig.record_path.write_bytes(junk)
    assert rig.start().light().request.percent == 70


def test_a_clean_stop_leaves_no_record(start):
    rig = start(panel=psemi())
    rig.stop()
    assert not rig.record_path.exists()


@pytest.mark.parametrize("way", ["reload", "restart", "away and back", "swap"])
def test_a_latched_fault_belongs_to_the_part(start, way):
    faulty, sound = psemi(**REPORT_ONLY), psemi(i2c={"bus": 2}, **REPORT_ONLY)
    rig = start(panel=faulty, side=sound)
    latch(rig)
    chips = {"side": faulty, "panel": sound} if way == "swap" else {"renamed": faulty, "panel": sound}
    if way == "restart":
        rig.stop()
        rig.profile = parse_profile(profile_text(**chips))
        rig.start()
    else:
        if way == "away and back":
            take_up(rig, side=sound)
        take_up(rig, **chips)
    rig.advance(5)
    assert [chip.faults for chip in rig.board.chips.values()] == [["vx_uv"], []]
    assert (rig.model().resets, rig.model("side").resets) == (0, 0)


def test_a_renamed_chip_keeps_its_level_and_gets_no_write(start):
    rig = start(panel=psemi())
    rig.wait(rig.light().set_percent(70, 0))
    writes = rig.part().counts["writes"]
    take_up(rig, screen=psemi())
    assert (rig.light("screen").request.percent, rig.part().counts["writes"]) == (70, writes)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("read_before", [False, True])
def test_a_warm_reboot_gets_one_reset_which_is_no_recovery(start, model, read_before):
    rig = start(panel=psemi(model, **REPORT_ONLY))
    if read_before:
        latch(rig)
    rig.stop()
    if not read_before:
        latch(rig)
    rig.boot = "second boot"
    rig.start().advance(5)
    assert (rig.chip().state, rig.currents()[0], rig.model().resets) == ("ready", 20, 1)
    latch(rig)
    rig.restart()
    rig.advance(5)
    assert (rig.chip().faults, rig.model().resets) == (["vx_uv"], 1)


def test_that_reset_waits_through_a_restart_for_a_chip_that_is_late(start):
    rig = start(panel=psemi(**REPORT_ONLY))
    latch(rig)
    rig.host.inject("panel", "silent")
    rig.reboot(warm=True)
    rig.restart()
    rig.host.clear("panel", "silent")
    rig.advance(3)
    assert rig.currents()[0] == 20


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", ["led_open", "led_short"])
@pytest.mark.parametrize("is_mended", [False, True])
def test_after_a_warm_reboot_a_string_that_had_failed_is_lit_or_reported(start, model, fault, is_mended):
    rig = start(panel=psemi(model, light={"initial": "100%"}))
    rig.host.inject("panel", fault, 2)
    rig.advance(2)
    if is_mended:
        rig.host.clear("panel", fault)
    rig.reboot(warm=True)
    rig.advance(2)
    assert (rig.currents()[:2], rig.chip().faults) == (([20, 20], []) if is_mended else ([20, 0], [fault]))


def test_a_warm_reboot_of_a_sound_chip_writes_nothing(start):
    rig = start(panel=psemi())
    writes = rig.part().counts["writes"]
    rig.reboot(warm=True)
    assert rig.part().counts["writes"] == writes


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("after", range(4))
def test_an_end_at_any_read_of_a_poll_loses_no_latched_fault(start, model, kill, after):
    rig = start(panel=psemi(model, light={"initial": "100%"}))
    rig.advance(2)
    rig.hang(after=after)
    latch(rig)
    rig.stop(kill=kill)
    rig.unhang()
    rig.start().advance(2)
    assert (rig.chip().state, rig.currents()[0]) == ("ready", 20)


def count_saves(rig, seconds, period_s, change):
    files = set()
    for step in range(round(seconds / period_s)):
        change(step % 2)
        rig.advance(period_s)
        files.add(rig.state_path.stat().st_mtime_ns)
    return len(files)


@pytest.mark.parametrize("period_s", [0.125, 0.25, 1.02])
@pytest.mark.parametrize("what", ["level", "power"])
def test_a_script_that_blinks_a_light_is_saved_about_once_a_minute(start, period_s, what):
    rig = start(panel=sc653(light={"kind": "indicator"}))
    light = rig.light()
    change = {"level": lambda on: light.set_level(9 * on, 0), "power": lambda on: light.set_power(bool(on))}[what]
    assert count_saves(rig, 120, period_s, change) <= 11
    assert count_saves(rig, 300, period_s, change) <= 7
    # Once it ends, the last change and the next lone one are saved promptly again.
    for level, wait_s in ((5, 3), (7, 1.01)):
        light.set_level(level, 0)
        rig.advance(wait_s)
        assert json.loads(rig.state_path.read_text())["lights"]["panel"]["level"] == level


@pytest.mark.parametrize("ending", ["suspend", "stop"])
def test_exit_and_suspend_save_at_once(start, ending):
    rig = start(panel=psemi())
    count_saves(rig, 100, 0.25, lambda on: rig.light().set_level(9 * on, 0))
    rig.light().set_level(77, 0)
    rig.wait(getattr(rig.board, ending)())
    assert json.loads(rig.state_path.read_text())["lights"]["panel"]["level"] == 77
