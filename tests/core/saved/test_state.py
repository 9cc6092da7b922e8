"""Saved state, restarts and reloads."""

import json
import logging

import pytest

from blightd.chips.setup import Effect
from blightd.core import features
from blightd.profile.load import parse_profile
from tests.rig import profile_text, psemi, sc653, sc668

# As the first release wrote it. Every later one must read this.
VERSION_1 = """{"version": 1, "boot": "first boot", "stopped": true, "lights": {
"lcd": {"level": 20, "maximum": 28, "percent": 81.84, "power": false, "effect": null, "profile_effect": null},
"keys": {"level": 3, "maximum": 13, "percent": 23.67, "power": true, "effect": ["blink", 100.0, 0.0, 256, 512, 0],
"profile_effect": null}}, "chips": {"panel": {"faults": [], "ldos_off": [1]}}}"""


def warnings(caplog, about="state"):
    messages = (record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)
    return [message for message in messages if message.startswith("design") == (about == "design")]


def with_state(rig, text):
    rig.state_path.parent.mkdir()
    rig.state_path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return rig.start()


def test_version_1_opens_whole(build):
    rig = with_state(build(panel=sc668(ldos={"1": "2.8 V"})), VERSION_1)
    lcd, keys = rig.light("lcd"), rig.light("keys")
    assert (lcd.request.level, lcd.power, keys.request.level) == (20, False, 3)
    assert (keys.playing.effect, rig.model().ldo_volts()[1]) == (("blink", 100, 0, 256, 512, 0), 0)


def test_the_request_outlives_a_boot(start):
    rig = start(panel=psemi())
    rig.wait(rig.light().set_percent(72.5, 0))
    before = rig.currents()
    rig.reboot()
    assert (rig.light().request.percent, rig.currents()) == (72.5, before)


def test_saving_is_debounced(start):
    rig = start(panel=psemi())
    saved = set()
    for level in range(1000, 1250):
        rig.light().set_level(level, 0)
        rig.advance(0.01)
        saved.add(rig.state_path.read_text())
    rig.advance(1)
    assert len(saved) <= 4
    assert json.loads(rig.state_path.read_text())["lights"]["panel"]["level"] == 1249


@pytest.mark.parametrize("darken", [lambda light: light.set_level(0, 0), lambda light: light.set_power(False)])
def test_a_screen_that_was_dark_at_shutdown_boots_lit(start, darken):
    rig = start(panel=psemi(light={"minimum": "5%"}))
    rig.wait(darken(rig.light()))
    rig.reboot()
    assert rig.light().request.percent >= 5
    assert rig.currents()[0] > 0.1


def test_an_initial_of_zero_is_not_raised_to_the_minimum(start):
    rig = start(panel=sc653(light={"kind": "indicator", "initial": "0%"}))
    rig.reboot()
    assert rig.currents() == [0] * 4


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108"])
@pytest.mark.parametrize("on", [True, False])
def test_a_restart_writes_nothing(start, model, kill, on):
    rig = start(panel=psemi(model))
    rig.wait(rig.light().set_power(on))
    rig.wait(rig.light().set_level(1234, 0))  # too late for the file, if it is killed
    writes = rig.part().counts["writes"]
    rig.restart(kill=kill)
    rig.advance(5)
    assert (rig.part().counts["writes"], rig.light().request.level, rig.light().power) == (writes, 1234, on)


@pytest.mark.parametrize("kill", [False, True])
def test_a_restart_keeps_effects_ldos_and_a_dark_keyboard(start, kill):
    rig = start(panel=sc668(ldos={"1": "2.8 V", "3": "1.8 V"}))
    rig.wait(rig.light("keys").set_level(0, 0))
    rig.wait(rig.light("lcd").set_effect(Effect("breathe", 80, 10, 0, 0, 0)))
    rig.wait(features.set_ldo(rig.chip(), 3, False))
    before = rig.model().peek()
    rig.part().writes.clear()
    rig.restart(kill=kill)
    # Register 0x01 cannot be read, so it is written again as it was.
    assert (rig.model().peek(), list(rig.part().writes)) == (before, [(0x01, 0b11)])


@pytest.mark.parametrize(
    "text",
    [
        b"",
        VERSION_1[:60],
        b"\xff\x00garbage",
        "[]",
        "[" * 100_000,
        VERSION_1.replace('"version": 1', '"version": 2'),
        VERSION_1.replace('"level": 20', '"level": 29'),
        VERSION_1.replace("81.84", "NaN"),
        VERSION_1.replace('"level": 20', '"level": "20"'),
        VERSION_1.replace("256, 512, 0]", "256]"),
    ],
    ids=range(10),
)
def test_unreadable_state_is_kept_and_the_profile_applies(build, caplog, text):
    rig = with_state(build(lcd=psemi()), text)
    rig.wait(rig.light("lcd").set_percent(40, 0))
    rig.advance(5)
    assert (rig.chip("lcd").state, len(warnings(caplog))) == ("ready", 1)
    assert json.loads(rig.state_path.read_text())["lights"]["lcd"]["percent"] == 40
    (kept,) = rig.state_path.parent.glob("*.unreadable-*")
    assert kept.read_bytes() == (text if isinstance(text, bytes) else text.encode())


def test_state_that_cannot_be_written_is_one_warning(build, caplog):
    rig = build(panel=psemi())
    rig.state_path.parent.write_text("a file, where a folder should be")
    rig.start()
    for percent in (10, 20, 100):
        rig.wait(rig.light().set_percent(percent, 0))
        rig.advance(5)
    assert (rig.currents()[0], len(warnings(caplog))) == (20, 1)


@pytest.mark.parametrize("restart", [False, True])
def test_a_changed_maximum_keeps_the_same_brightness(start, restart):
    rig = start(panel=psemi())
    rig.wait(rig.light().set_level(16384, 0))
    if restart:
        rig.stop()
        rig.profile = start(panel=psemi(dimming={"dither": False})).profile
        rig.start()
    else:
        rig.reload(profile_text(panel=psemi(dimming={"dither": False})))
    assert (rig.light().request.level, rig.currents()[0]) == (2048, pytest.approx(10, rel=1e-3))


def test_a_reload_writes_only_what_changed(start):
    rig = start(panel=psemi(), lmu=sc668())
    rig.wait(rig.light().set_percent(80, 0))
    for part in rig.host.parts.values():
        part.writes.clear()
    rig.reload(profile_text(panel=psemi(boost={"ovp": "40 V"}), lmu=sc668()))
    assert (list(rig.part().writes), list(rig.part("lmu").writes)) == ([(0x00, 0xE4)], [])
    rig.reload(profile_text(panel=psemi(), lmu=sc668()))
    assert list(rig.part().writes)[1:] == [(0x00, 0xE0)]


def test_a_reload_does_not_cut_a_fade_short(start):
    rig = start(panel=psemi(light={"initial": "0%"}))
    rig.light().set_percent(100, 2000)
    rig.advance(1)
    rig.reload(profile_text(panel=psemi(light={"initial": "0%"}), front=sc653()))
    assert (rig.light().fading, rig.currents()[0]) == (True, pytest.approx(3.7, abs=0.3))


def test_chips_come_and_go_and_a_light_finds_its_level_again(start):
    rig = start(panel=psemi())
    rig.wait(rig.light().set_percent(100, 0))
    gone = rig.part()
    rig.reload(profile_text(front=sc653()))
    transfers = gone.counts.total()
    rig.advance(10)
    assert (list(rig.board.lights), gone.model.currents_ma()[1], gone.counts.total()) == (["front"], 20, transfers)
    rig.reload(profile_text(front=sc653(), panel=psemi()))
    assert rig.currents()[0] == 20


def test_design_findings_are_logged_and_the_board_still_runs(start, caplog):
    rig = start(panel=psemi(leds={"in_series": 11, "forward_voltage": "3.1 V"}, boost={"ovp": "32.5 V"}))
    assert rig.chip().state == "ready"
    assert ["boost.ovp" in message for message in warnings(caplog, "design")] == [True]


@pytest.mark.parametrize("restart", [False, True])
def test_an_effect_that_is_new_in_the_profile_starts_and_one_that_was_ended_does_not(start, restart):
    def take_up(text):
        if restart:
            rig.stop()
            rig.profile = parse_profile(text)
            rig.start()
        else:
            rig.reload(text)

    def chip(**keys):
        light = {"effect": {"kind": "blink"}}
        return sc668(banks={"keys": {"strings": [1], "max_current": "5 mA", "light": light}}, **keys)

    rig = start(panel=sc668(banks={"keys": {"strings": [1], "max_current": "5 mA"}}))
    take_up(profile_text(panel=chip()))
    assert rig.light("keys").playing.effect.kind == "blink"
    rig.wait(rig.light("keys").set_level(3, 0))
    take_up(profile_text(panel=chip(faults={"poll": "2 s"})))
    assert rig.light("keys").playing is None


def test_a_reload_that_drops_an_open_string_ends_its_fault(start):
    rig = start(panel=psemi())
    rig.host.inject("panel", "led_open", 4)
    rig.advance(3)
    assert rig.chip().faults == ["led_open"]
    rig.wait(rig.board.load(parse_profile(profile_text(panel=psemi(strings=[1, 2, 3])))))
    rig.advance(3)
    assert rig.chip().state == "ready"


def test_an_urgent_change_during_a_save_is_written_straight_after_it(start):
    rig = start(panel=psemi())
    disk = rig.loop.threads["disk"]
    disk.held = True
    for on in (False, True, False):
        rig.wait(rig.light().set_power(on))
    rig.wait(rig.light().set_level(77, 0))
    assert len(disk.items) == 1
    disk.release()
    rig.advance(0)
    assert json.loads(rig.state_path.read_text())["lights"]["panel"]["level"] == 77


def test_a_failed_save_is_tried_again_until_there_is_space(start, caplog):
    rig = start(panel=psemi())
    rig.state_path.with_suffix(".new").symlink_to("/dev/full")
    rig.wait(rig.light().set_percent(77, 0))
    rig.advance(600)
    rig.state_path.with_suffix(".new").unlink()
    rig.advance(31)
    assert json.loads(rig.state_path.read_text())["lights"]["panel"]["percent"] == 77
    assert ["No space left" in message for message in warnings(caplog)] == [True]


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda state: state["auto"]["panel"].update(mood="fine"), "'mood' is unknown in the auto of 'panel'"),
        (lambda state: state["auto"]["panel"]["lessons"].append([1, "x"]), "a point that 'panel' has learned"),
        (lambda state: state["auto"].update(other=7), "'other' under 'auto' is damaged"),
        (lambda state: state["lights"].update(other={"level": -1}), "'other' under 'lights' is damaged"),
        (lambda state: state["lights"]["panel"].update(effect=["blink"]), "the effect of 'panel' is damaged"),
        (lambda state: state.update(chips=[]), "the section 'chips' is damaged"),
    ],
)
def test_what_can_be_read_of_a_damaged_state_is_kept(build, caplog, damage, said):
    light = {"level": 20000, "maximum": 32767, "percent": 82.4, "power": True}
    auto = {"on": False, "lessons": [[10, 20]]}
    state = {
        "version": 1,
        "boot": "",
        "stopped": True,
        "lights": {"panel": light},
        "chips": {},
        "auto": {"panel": auto},
    }
    damage(state)
    rig = build(sensors={"room": {"iio": "als"}}, panel=psemi(light={"auto": {"sensor": "room"}}))
    with_state(rig, json.dumps(state)).restart(kill=True)
    assert (rig.light().request.level, rig.light().light.learned) == (20000, (False, ((10, 20),)))
    assert [said in message for message in warnings(caplog)] == [True]
    assert [json.loads(path.read_text()) for path in rig.state_path.parent.glob("*.unreadable-*")] == [state]
