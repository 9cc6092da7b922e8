"""The fault history and the hours. The expected hours are measured on the models' currents."""

import json

import pytest

from blightd.chips.scale import Scale
from blightd.chips.setup import Effect, Playing
from blightd.core import features
from blightd.core.hours import HourMeter, Hours
from blightd.core.saved.file import StateFile
from tests.rig import kernel, profile_text, psemi, sc668

HOUR = 3600


def quiet(**keys):
    return psemi(**{"faults": {"poll": "60 s"}, "light": {"curve": "linear", "initial": "50%"}, **keys})


def seconds(rig, chip="panel", light="panel"):
    return [hours * HOUR for hours in rig.chip(chip).meters[light].read(rig.clock.now)]


def history(rig, chip="panel"):
    return [(entry.boot, entry.fault, entry.active) for entry in rig.chip(chip).health.history]


def measure(rig, duration_s, full_ma, chip="panel", string=1, step_s=0.05):
    lit = weighted = 0
    for _ in range(round(duration_s / step_s)):
        rig.advance(step_s)
        ma = rig.model(chip).currents_ma()[string]
        lit, weighted = lit + step_s * (ma > 0), weighted + step_s * ma / full_ma
    return lit, weighted


def flap(rig, times=1, chip="panel", wait_s=60):
    for _ in range(times):
        rig.host.inject(chip, "tsd")
        rig.advance(wait_s)
        rig.host.clear(chip, "tsd")
        rig.advance(2 * wait_s)


@pytest.fixture
def saves(monkeypatch):
    saves, save = [], StateFile.save
    monkeypatch.setattr(StateFile, "save", lambda self, state: saves.append(state) or save(self, state))
    return saves


@pytest.mark.parametrize(
    "chip",
    [quiet(), quiet(dimming={"mapping": "logarithmic"}), quiet(light={"fader": "chip"})],
    ids=["linear", "logarithmic", "fader"],
)
def test_the_hours_follow_the_current_through_fades_and_limits(start, chip):
    rig = start(panel=chip)
    light, expected = rig.light(), [0, 0]
    for change in (
        lambda: light.set_percent(100, 8000),
        lambda: light.dim(70, 3000),
        lambda: light.set_power(False, 2000),
        lambda: light.set_power(True),
        lambda: light.set_level(0, 0),
    ):
        change()
        expected = [sum(pair) for pair in zip(expected, measure(rig, 10, 20), strict=True)]
    assert seconds(rig) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("effect", "duration_s"),
    [
        (("blink", 100, 0, 256, 1024, 0), 12.8),
        (("breathe", 100, 0, 512, 256, 8), 60),
        (("dim", 100, 50, 2048, 0, 0), 10),
        (("dim-off", 100, 50, 2048, 4096, 0), 10),
    ],
    ids=lambda each: each[0] if isinstance(each, tuple) else "",
)
def test_an_effect_counts_as_the_current_that_it_draws(start, effect, duration_s):
    rig = start(lmu=sc668())
    rig.wait(features.start_effect(rig.light("lcd"), *effect))
    expected = measure(rig, duration_s, 20, "lmu", string=8, step_s=0.01)
    assert seconds(rig, "lmu", "lcd") == pytest.approx(expected, rel=0.03)


def test_a_kernel_light_is_weighted_by_its_level(start):
    rig = start(panel=kernel(light={"curve": "linear", "initial": "25%"}))
    rig.advance(100)
    assert seconds(rig) == pytest.approx([100, 25], abs=1)


@pytest.mark.parametrize(
    "darken",
    [
        lambda rig: rig.board.suspend(),
        lambda rig: rig.host.inject("panel", "silent"),
        lambda rig: rig.host.inject("panel", "vx_uv"),
        lambda rig: rig.reload(profile_text(other=quiet(i2c={"bus": 2}))),
    ],
    ids=["asleep", "absent", "latched", "departed"],
)
def test_the_hours_stand_still(start, darken):
    rig = start(panel=quiet(faults={"poll": "1 s", "recover": False}))
    rig.advance(100)
    darken(rig)
    rig.advance(100)
    rig.stop()
    saved = json.loads(rig.state_path.read_text())["hours"]["panel"]
    assert [hours * HOUR for hours in saved] == pytest.approx([100, 50], abs=1.1)


def test_both_last_across_boots_and_reloads_whatever_the_clock_says(start, monkeypatch):
    rig = start(panel=quiet())
    flap(rig)
    monkeypatch.setattr("time.time", lambda: 9.0)
    rig.reboot()
    flap(rig)
    rig.reload(profile_text(panel=quiet(max_current="21 mA")))
    rig.restart()
    assert history(rig) == [(1, "tsd", True), (1, "tsd", False), (2, "tsd", True), (2, "tsd", False)]
    assert [(entry.number, entry.unix_micros == 9e6) for entry in rig.chip().health.history] == [
        *((1, False), (2, False), (3, True), (4, True))
    ]
    assert seconds(rig) == pytest.approx([360, 180], abs=1)


def test_a_flapping_fault_costs_one_write_an_hour_and_is_bounded(start, saves):
    rig = start(panel=quiet())
    rig.advance(10)
    saves.clear()
    flap(rig, 1)
    assert len(saves) == 1  # the first goes to the disk at once
    flap(rig, 69)
    assert (len(saves), len(history(rig))) == (4, 100)


def test_a_lit_board_saves_hourly_and_a_dark_one_not_at_all(start, saves):
    rig = start(panel=quiet())
    rig.advance(10)
    saves.clear()
    rig.advance(2.5 * HOUR)
    rig.restart(kill=True)
    assert seconds(rig) == pytest.approx([2 * HOUR, HOUR], abs=1)
    assert [state.service.hours["panel"].lit for state in saves[:2]] == pytest.approx([1, 2], abs=0.001)
    rig.wait(rig.light().set_power(False))
    rig.advance(HOUR + 1)
    saves.clear()
    rig.advance(3 * HOUR)
    assert saves == []


def test_a_kill_loses_no_event_and_repeats_none(start):
    rig = start(panel=quiet())
    flap(rig, 3)
    for _ in range(2):
        rig.restart(kill=True)
        assert history(rig) == [(1, "tsd", True), (1, "tsd", False)] * 3


@pytest.mark.parametrize("fault", ["vx_uv", "led_open"])
def test_a_held_fault_is_on_disk_at_once_even_after_the_hours_write(start, fault):
    rig = start(panel=quiet(faults={"poll": "60 s", "recover": False}))
    flap(rig)
    rig.host.inject("panel", fault)
    rig.advance(61)
    assert fault in str(json.loads(rig.state_path.read_text())["history"])


def test_only_eight_departed_lights_are_kept(start):
    rig = start(panel=quiet())
    for number in range(12):
        rig.reload(profile_text(**{f"light{number}": quiet()}))
    rig.stop()
    assert list(json.loads(rig.state_path.read_text())["hours"]) == [f"light{number}" for number in range(3, 12)]


@pytest.mark.parametrize(
    "damage",
    [
        {"boots": -1},
        {"hours": {"panel": [float("nan"), 0]}},
        {"hours": []},
        {"history": {"x": 5}},
        {"history": {"x": [[1, 1, 2**64, "tsd", True, "00"]]}},
        {"history": {"x": [[1, 1, 0, "\0", True, "00"]]}},
    ],
    ids=str,
)
def test_damage_to_them_costs_no_level(start, damage, caplog):
    rig = start(panel=quiet())
    rig.wait(rig.light().set_level(9000, 0))
    rig.stop()
    rig.state_path.write_text(json.dumps(json.loads(rig.state_path.read_text()) | damage))
    rig.start()
    assert (rig.light().request.level, "partly unreadable" in caplog.text) == (9000, True)


def test_an_effect_on_a_scale_that_a_reload_has_shortened_counts_as_the_new_top():
    meter = HourMeter(Hours())
    meter.show(0, (Playing(Effect("blink", 100, 0, 256, 256, 0), 28, 0, 0), Scale(2, [0, 1, 2])))
    assert meter.read(7200) == (1, 1)
