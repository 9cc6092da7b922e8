"""current_trim: keep."""

import pytest

from blightd.core import features
from tests.chips.bench import PSEMI, WITH_NVM, after_each_write, preset, show, show_full
from tests.rig import profile_text, psemi

# The trim's register and bits, a code, and that code's gain by the datasheet.
TRIMS = {
    "arc2c0608": (0x0C, 0x3F, 0x0A, 1.0496),
    "arc3c0845": (0x0A, 0x0F, 1, 1.0047),
    "pe23108": (0x0A, 0x0F, 10, 1.0477),
}
RATED = {"in_series": 8, "forward_voltage": "3 V", "max_current": "20 mA"}


def keeping(model, **keys):
    return psemi(model, current_trim="keep", light={"initial": "100%"}, **keys)


def trim(rig):
    register, mask, *_ = TRIMS[rig.profile.chips["panel"].model]
    return rig.model().peek()[register] & mask


def trimmed(rig):
    """As the factory leaves it: stored, where the chip has a memory, and otherwise set by firmware."""
    model = rig.profile.chips["panel"].model
    register, _, code, _ = TRIMS[model]
    preset(rig.model(), {register: rig.model().peek()[register] | code})
    if model in WITH_NVM:
        preset(rig.model(), {0x04: 0, 0x0F: 0b10010 << 3})
        rig.advance(0.1)
        rig.model().lose_power()
        rig.advance(0.1)
    return rig


def lose_power(rig):
    rig.model().lose_power()
    rig.advance(3)


MISHAPS = {
    "start": lambda rig: None,
    "power loss": lose_power,
    "reset": lambda rig: rig.wait(rig.chip().recover()),
    "restart": lambda rig: rig.restart(kill=True),
    "self-test": lambda rig: rig.wait(features.selftest(rig.chip())),
}


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("source", ["i2c", "pwm"])
def test_the_trim_stays_and_the_rating_allows_for_just_that_trim(build, model, mishap, source):
    entry = keeping(model, leds=RATED, dimming={"source": source}, boost={"start_voltage": START[model]})
    rig = trimmed(build(panel=entry))
    seen = after_each_write(rig.model(), lambda: max(rig.currents()))
    rig.start()
    MISHAPS[mishap](rig)
    assert trim(rig) == TRIMS[model][2]
    assert 19.95 < rig.currents()[0] <= max(seen) <= 20.001


START = {"arc2c0608": "22.03 V", "arc3c0845": "22.81 V", "pe23108": "22.83 V"}


@pytest.mark.parametrize("model", PSEMI)
def test_without_a_rating_the_trim_raises_the_current_and_without_keep_it_is_cleared(build, model):
    rig = trimmed(build(panel=keeping(model))).start()
    assert rig.currents()[0] == pytest.approx(20 * TRIMS[model][3], abs=0.02)
    rig.reload(profile_text(panel=psemi(model)))
    assert trim(rig) == 0
    rig.reload(profile_text(panel=keeping(model)))
    assert trim(rig) == TRIMS[model][2]


@pytest.mark.parametrize("mishap", ["power loss", "reset"])
def test_a_stored_trim_that_an_earlier_daemon_had_cleared_comes_back_within_the_rating(build, mishap):
    rig = trimmed(build(panel=keeping("pe23108", leds=RATED)))
    preset(rig.model(), {0x0A: 0})
    seen = after_each_write(rig.model(), lambda: max(rig.currents()))
    rig.start()
    MISHAPS[mishap](rig)
    show(rig, 100)
    show_full(rig)
    assert trim(rig) == 10
    assert 19.95 < rig.currents()[0] <= max(seen) <= 20.001


@pytest.mark.parametrize("model", WITH_NVM)
def test_storing_defaults_keeps_the_trim_and_the_rating(build, model):
    rig = trimmed(build(panel=keeping(model, leds=RATED))).start()
    rig.wait(features.write_nvm(rig.chip(), 100))
    rig.stop()
    lose_power(rig)
    assert trim(rig) == TRIMS[model][2]
    assert 19.95 < rig.currents()[0] <= 20.001


def test_a_trim_that_was_just_stored_is_the_one_to_keep(start):
    rig = start(panel=psemi("pe23108", current_trim="4.77%"))
    rig.wait(features.write_nvm(rig.chip(), 40))
    rig.reload(profile_text(panel=keeping("pe23108")))
    assert trim(rig) == 10


@pytest.mark.parametrize("model", PSEMI)
def test_a_dump_finds_no_difference_in_a_kept_trim(build, model):
    rows = (rig := trimmed(build(panel=keeping(model))).start()).wait(features.dump(rig.chip()))
    assert [field["name"] for row in rows for field in row["fields"] if field["differs_from_profile"]] == []
