"""The estimate of the watts now, against the currents in the models."""

import pytest

from blightd.core.features import watts
from tests.chips.bench import PSEMI, preset, show
from tests.rig import kernel, profile_text, psemi, sc653, sc668

LEDS = {"in_series": 8, "forward_voltage": "3 V"}
LED = {"in_series": 1, "forward_voltage": "3 V"}
DEVICE = "/sys/class/backlight/backlight"


@pytest.mark.parametrize(
    ("entry", "volts"),
    [
        *((psemi(model, leds=LEDS, current_trim="0%"), 24) for model in PSEMI),
        (psemi("pe23108", leds=LEDS | {"max_current": "12 mA"}, current_trim="7.6%"), 24),
        (psemi(leds=LEDS, dimming={"source": "pwm"}), 24),
        (psemi(leds=LEDS, dimming={"source": "pwm", "device": DEVICE}), 24),
        (psemi(leds=LEDS | {"max_current": "12 mA"}, dimming={"source": "both", "device": DEVICE}), 24),
        (sc668(leds=LED), 3),
        (sc653(leds=LED), 3),
    ],
)
def test_the_leds_watts_follow_the_current_and_end_with_the_power(start, entry, volts):
    rig = start(panel=entry)
    for share in (1, 0.5, 0.2):
        for name, light in rig.board.lights.items():
            show(rig, round(light.scale.maximum * share), name)
        assert watts(rig.chip())["leds"] == pytest.approx(volts * sum(rig.currents()) / 1e3, abs=0.002)
        assert watts(rig.chip())["input"] > watts(rig.chip())["leds"] > 0
    for light in rig.board.lights.values():
        rig.wait(light.set_power(False))
    assert watts(rig.chip()) == {"leds": 0, "input": 0, "loss": 0}


def test_a_kept_trim_counts_as_it_was_found_and_a_reload_counts_at_once(build):
    keys = {"leds": LEDS, "current_trim": "keep", "light": {"initial": "100%"}}
    rig = build(panel=psemi("arc2c0608", **keys))
    preset(rig.model(), {0x0C: 0x0A})
    assert watts(rig.start().chip())["leds"] == pytest.approx(24 * 0.08 * 1.0496, abs=0.001)
    rig.reload(profile_text(panel=psemi("arc2c0608", max_current="30 mA", **keys)))
    assert watts(rig.chip())["leds"] == pytest.approx(24 * 0.12 * 1.0496, abs=0.001)


@pytest.mark.parametrize("entry", [psemi(), kernel()])
def test_without_leds_there_is_no_estimate(start, entry):
    assert watts(start(panel=entry).chip()) == {}
