"""The effects that the SC668 runs by itself."""

import pytest

from blightd.chips.device import RefusedError
from blightd.core import features
from blightd.core.errors import InvalidRequestError
from tests.chips.bench import preset, refusal, show
from tests.rig import sc668

HOLDS_MS = [32, 64, 256, 512, 1024, 2048, 3072, 4096]
SINK = {"lcd": 7, "keys": 0}


def board(**light):
    """Percent is linear here: 25% is 5 mA on the display."""
    light = {"curve": "linear", **light}
    return {
        "lcd": {"strings": [4, 5, 6, 7, 8], "max_current": "20 mA", "light": light},
        "keys": {"strings": [1, 2, 3], "max_current": "5 mA", "light": {"curve": "linear", "fader": "chip"}},
    }


def play(rig, name, kind, high_ms=0, low_ms=0, step_ms=0, low=0):
    rig.wait(features.start_effect(rig.light(name), kind, 100, low, high_ms, low_ms, step_ms))


def trace(rig, name, *moments_s):
    started, currents = rig.clock.now, []
    for moment in moments_s:
        rig.advance(started + moment - rig.clock.now)
        currents.append(rig.currents()[SINK[name]])
    return currents


@pytest.mark.parametrize(("name", "times", "shift"), [("lcd", 0x10, 0), ("keys", 0x11, 3)])
def test_each_time_and_rate_has_its_code(start, name, times, shift):
    rig = start(panel=sc668())
    for code, hold_ms in enumerate(HOLDS_MS):
        play(rig, name, "blink", hold_ms, HOLDS_MS[7 - code])
        assert rig.model().peek()[times] == code << 3 | 7 - code
    for code, step_ms in enumerate([4, 8, 16, 24, 32, 48, 64], 1):
        play(rig, name, "breathe", step_ms=step_ms)
        assert rig.model().peek()[0x0F] >> shift & 7 == code


@pytest.mark.parametrize(
    ("name", "effect", "moments_s", "currents"),
    [
        ("keys", ("blink", 256, 512), [0.5, 0.52, 0.76, 0.78, 1.3], [0, 5, 5, 0, 5]),
        # 0 to 5 mA is 46 steps, and 2.5 mA is step 26.
        ("keys", ("breathe", 256, 512, 16), [0.42, 0.74, 0.99, 1.74, 2.2], [2.5, 5, 5, 0, 0]),
        ("lcd", ("dim", 2048, 0, 0, 25), [0, 2.04, 2.06, 100], [20, 20, 5, 5]),
        ("lcd", ("dim-off", 2048, 4096, 0, 25), [0, 2.04, 2.06, 6.1, 6.2, 100], [20, 20, 5, 5, 0, 0]),
    ],
)
def test_an_effect_runs_with_no_write_until_a_level_ends_it(start, name, effect, moments_s, currents):
    rig = start(panel=sc668(banks=board()))
    play(rig, name, *effect)
    rig.part().writes.clear()
    assert trace(rig, name, *moments_s) == currents
    assert not rig.part().writes
    show(rig, 9, name)
    assert trace(rig, name, 0, 0.3, 0.7, 50) == [3] * 4


@pytest.mark.parametrize(("name", "kind", "most"), [("keys", "blink", 5), ("keys", "breathe", 5), ("lcd", "dim", 20)])
def test_an_effect_peaks_at_max_current(start, name, kind, most):
    rig = start(panel=sc668())
    play(rig, name, kind)
    assert max(trace(rig, name, *(tick / 20 for tick in range(100)))) == most


def test_asking_for_auto_dim_again_starts_it_over(start):
    rig = start(panel=sc668())
    for _ in range(2):
        play(rig, "lcd", "dim-off", 256, 256)
        assert trace(rig, "lcd", 0, 1) == [20, 0]


def test_a_profiles_auto_dim_starts_on_a_bank_that_firmware_has_lit(build):
    rig = build(panel=sc668(banks=board(effect={"kind": "dim", "low": "25%", "high_time": "2048 ms"})))
    preset(rig.model(), {0x0E: 0x04, 0x02: 0x12, 0x00: 0x38, 0x01: 0x03})
    assert trace(rig.start(), "lcd", 0, 3) == [20, 5]
    rig.restart()
    assert trace(rig, "lcd", 0) == [5]


def test_an_effect_comes_back_after_a_power_loss(start):
    rig = start(panel=sc668())
    play(rig, "keys", "blink", 256, 256)
    rig.model().lose_power()
    rig.advance(1)
    assert set(trace(rig, "keys", 0, 0.256)) == {0, 5}


def test_only_bank_1_can_auto_dim(start):
    with pytest.raises(RefusedError, match="only bank 1"):
        play(start(panel=sc668()), "keys", "dim")


def test_a_time_that_the_chip_lacks_names_its_neighbours(start):
    with pytest.raises(InvalidRequestError, match="256 ms or 512 ms"):
        play(start(panel=sc668()), "keys", "blink", 300)


@pytest.mark.parametrize("effect", [("blink", 512, 256), ("breathe", 256, 256, 8), ("dim-off", 2048, 2048)])
def test_a_request_that_would_disturb_the_groups_effect_is_refused(start, effect):
    rig = start(panel=sc668(banks_in_group_1=2))
    play(rig, "keys", "breathe", 256, 256, 32)
    rig.part().writes.clear()
    with pytest.raises(RefusedError, match="lcd shares its timing with keys"):
        play(rig, "lcd", *effect)
    assert not rig.part().writes
    play(rig, "lcd", "blink", 256, 256)


def test_two_lights_have_a_group_each_by_default(start):
    rig = start(panel=sc668())
    play(rig, "keys", "blink", 32, 64)
    play(rig, "lcd", "blink", 256, 512)
    assert (rig.model().peek()[0x10], rig.model().peek()[0x11]) == (0o23, 0o01)


def test_a_profile_with_clashing_effects_is_refused():
    banks = board(effect={"kind": "blink", "high_time": "256 ms"})
    banks["keys"]["light"] = {"effect": {"kind": "blink", "high_time": "512 ms"}}
    assert "keys.light.effect: keys shares its timing" in refusal(panel=sc668(banks=banks, banks_in_group_1=2))


def test_the_chips_fader_takes_table_1s_steps(start):
    rig = start(panel=sc668(banks=board(fader="chip")))
    show(rig, 0, "lcd")
    show(rig, 28, "lcd", fade_ms=96 * 8)
    rig.part().writes.clear()
    assert trace(rig, "lcd", 46 * 0.008, 80 * 0.008, 96 * 0.008, 2) == [5, 12, 20, 20]
    assert not rig.part().writes


def test_a_fade_keeps_the_pace_of_a_breath_in_its_group(start):
    rig = start(panel=sc668(banks=board(), banks_in_group_1=2))
    play(rig, "lcd", "breathe", step_ms=64)
    show(rig, 13, "keys", fade_ms=20)
    assert rig.model().peek()[0x0F] & 7 == 7
