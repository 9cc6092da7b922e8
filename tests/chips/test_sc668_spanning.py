"""One light on several of the SC668's banks."""

from itertools import product

import pytest

from blightd.chips.device import RefusedError
from blightd.core import features
from blightd.profile.load import parse_profile
from tests.chips.bench import after_each_write, preset, refusal, show, show_full
from tests.chips.test_sc668 import CURRENTS_MA, LAYOUTS, banks
from tests.rig import profile_text, sc668

LCD = [2, 4, 5, 6, 7, 8]


def board(light=None, **keys):
    lights = {
        "lcd": {"strings": LCD, "max_current": "20 mA", "light": light or {}},
        "keys": {"strings": [3], "max_current": "5 mA", "light": {"initial": "100%"}},
        "status": {"strings": [1], "max_current": "2 mA", "light": {"initial": "100%"}},
    }
    return sc668(banks=lights, **keys)


def lcd(rig):
    """The one current that all of the display's sinks carry."""
    (current,) = {round(rig.model().currents_ma()[sink], 9) for sink in LCD}
    return current


def sampled(rig, seconds):
    return [rig.advance(seconds / 50) or lcd(rig) for _ in range(50)]


def test_each_level_reaches_banks_1_and_3_and_no_other(start):
    rig = start(panel=board())
    assert rig.model().peek()[0x0E] == 0b10_101  # three banks in group 1, and layout 5
    for code, milliamps in enumerate(CURRENTS_MA[:29]):
        show(rig, code, "lcd")
        assert list(rig.part().writes)[-2:] == [(0x02, code), (0x04, code)]
        assert rig.currents() == [2, milliamps, 5, *[milliamps] * 5]


def test_any_two_lights_that_some_layout_keeps_apart_get_their_own_currents(start):
    rig = start(panel=board())
    for layout in LAYOUTS[-3:]:
        for owners in list(product((0, 1), repeat=3))[1:]:
            owned = list(zip(layout.split(), (0, *owners), strict=True))
            lights = ["".join(sinks for sinks, owner in owned if owner == light) for light in (0, 1)]
            rig.reload(profile_text(panel=sc668(banks=banks(*lights))))
            for each in lights:
                show_full(rig, f"l{each}")
            assert rig.model().currents_ma() == {int(sink): int(each[0]) for each in lights for sink in each}


@pytest.mark.parametrize("fader", ["software", "chip"])
def test_a_fade_moves_both_banks_together(start, fader):
    rig = start(panel=board({"fader": fader, "initial": "0%"}))
    show(rig, 28, "lcd", fade_ms=800)
    seen = sampled(rig, 1)
    assert (seen == sorted(seen), len(set(seen)) > 15, seen[-1]) == (True, True, 20)


@pytest.mark.parametrize("kind", ["blink", "breathe"])
def test_an_effect_runs_in_both_banks_and_obeys_a_limit(start, kind):
    rig = start(panel=board({"curve": "linear"}))
    rig.wait(features.start_effect(rig.light("lcd"), kind, 100, 0, 256, 256, 4))
    seen = sampled(rig, 2)
    assert (min(seen), max(seen)) == (0, 20)
    rig.wait(rig.light("lcd").hold("me", "test", 50, 0))
    assert max(sampled(rig, 2)) == 10


def test_no_write_passes_the_rating_or_another_lights_current_from_firmware_or_after_a_power_loss(build):
    rig = build(panel=board(leds={"in_series": 1, "forward_voltage": "3 V", "max_current": "12 mA"}))
    preset(rig.model(), {0x0E: 4, 0x02: 13, 0x03: 7, 0x04: 31, 0x08: 31, 0x00: 0x3F, 0x01: 3})
    seen = after_each_write(rig.model(), rig.currents)
    rig.start()
    show_full(rig, "lcd")
    rig.model().lose_power()
    rig.advance(2)
    assert [max(sink) for sink in zip(*seen, strict=True)] == rig.currents() == [2, 12, 5, 12, 12, 12, 12, 12]


def test_the_dump_holds_both_banks_to_the_profile(start):
    rig = start(panel=board({"initial": "100%"}))
    rows = rig.wait(features.dump(rig.chip()))
    starts = [field["profile"] for row in rows for field in row["fields"] if field["name"] == "START"]
    assert starts == ["20 mA", "5 mA", "20 mA", "2 mA"]


@pytest.mark.parametrize("kind", ["dim", "dim-off"])
def test_auto_dim_is_refused_since_only_bank_1_has_it(start, kind):
    with pytest.raises(RefusedError, match="lcd is banks 1 and 3"):
        features.start_effect(start(panel=board()).light("lcd"), kind, 100, 10, 0, 0, 0)


@pytest.mark.parametrize("count", [1, 2])
def test_a_light_may_not_lie_in_both_groups(count):
    assert "in both groups, where it would fade at two rates: use 3" in refusal(panel=board(banks_in_group_1=count))


def test_light_sensing_is_warned_of():
    findings = parse_profile(profile_text(panel=board(adc={"bright_current": "20 mA"}))).findings()
    assert [severity for severity, each in findings if "only bank 1 switches" in each.message] == ["warning"]
