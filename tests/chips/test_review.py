"""The design review against each datasheet's ratings."""

import re

import pytest

from blightd.profile.load import parse_profile
from tests.chips.bench import nested
from tests.rig import profile_text, psemi, sc653, sc668

ALL_EIGHT = [1, 2, 3, 4, 5, 6, 7, 8]
SIX = ALL_EIGHT[:6]
SOUND = {
    "arc2c0608": {"leds.in_series": 8, "leds.forward_voltage": "3 V", "supply.min": "6 V", "supply.max": "8.7 V"},
    "arc3c0845": {"leds.in_series": 11, "leds.forward_voltage": "3 V", "supply.min": "6 V", "supply.max": "8.8 V"},
    "pe23108": {"leds.in_series": 11, "leds.forward_voltage": "3 V", "supply.min": "9 V", "supply.max": "13.2 V"},
    "sc653": {"leds.in_series": 1, "leds.forward_voltage": "3.2 V", "supply.min": "3.3 V", "supply.max": "4.2 V"},
    "sc668": {"leds.in_series": 1, "leds.forward_voltage": "3.2 V", "supply.min": "3.3 V", "supply.max": "4.2 V"},
}
RATED = "leds.max_current"
SERIES = "leds.in_series"
RATIO = "charge_pump.ratio"


def review(model, changes):
    keys = nested(SOUND[model] | changes)
    entry = {"sc653": sc653, "sc668": sc668}[model](**keys) if model.startswith("sc") else psemi(model, **keys)
    findings = parse_profile(profile_text(panel=entry)).findings()
    return [(severity, each.key.removeprefix("chips.panel."), each.message) for severity, each in findings]


def objections(model, changes):
    return [finding for finding in review(model, changes) if finding[0] != "note"]


@pytest.mark.parametrize(
    ("model", "note"),
    [
        ("arc2c0608", "8 × 3 V + 180 mV headroom = 24.18 V; power 24.18 V × 80 mA = 1.93 W"),
        ("arc3c0845", "11 × 3 V + 500 mV headroom = 33.5 V; power 33.5 V × 80 mA = 2.68 W"),
        ("pe23108", "11 × 3 V + 320 mV headroom = 33.32 V; power 33.32 V × 80 mA = 2.67 W"),
        ("sc653", "3.2 V × 80 mA = 0.26 W"),
        ("sc668", "3.2 V × 100 mA = 0.32 W"),
    ],
)
def test_a_sound_design_gets_only_its_voltage_and_power(model, note):
    assert objections(model, {}) == []
    assert note in review(model, {})[0][2]


# The model, what is wrong, and the finding: its severity, key, arithmetic and the setting that mends it.
# fmt: off
MENDABLE = [
    ("arc2c0608", {"boost.ovp": "24 V"}, "error", "boost.ovp", "24 V − 5% = 22.8 V", "boost.ovp: 31.4 V"),
    ("arc3c0845", {"boost.ovp": "34.375 V"}, "error", "boost.ovp", "5% = 32.656 V", "boost.ovp: 38.125 V"),
    ("arc3c0845", {"boost.ovp": "36.25 V"}, "warning", "boost.ovp", "only 937.5 mV above", "boost.ovp: 38.125 V"),
    ("pe23108", {"boost.ovp": "32.5 V"}, "error", "boost.ovp", "5% = 30.875 V", "boost.ovp: 36.25 V"),
    ("arc3c0845", {RATED: "18 mA"}, "error", "max_current", "20 mA is above", "max_current: 18 mA"),
    ("pe23108", {RATED: "21 mA", "current_trim": "7.6%"}, "error", "max_current", "= 21.52 mA", "max_current: 19 mA"),
    ("arc2c0608", {RATED: "25 mA", "current_trim": "41.5%"}, "error", "max_current", "= 28.3 mA", "max_current: 15 mA"),
    ("arc2c0608", {RATED: "10 mA", "set_resistor": "50 kΩ", "max_current": "15 mA"},
     "error", "max_current", "15 mA is above", "max_current: 10 mA"),
    ("sc653", {RATED: "5.5 mA"}, "error", "max_current", "20 mA is above", "max_current: 5 mA"),
    ("arc3c0845", {RATIO: "3x", "supply.max": "12 V"}, "error", "supply.max", "÷ 3.2 = 10.469 V", f"{RATIO}: 2x"),
    ("arc3c0845", {RATIO: "2x", SERIES: 14}, "error", RATIO, "42.5 V ÷ 2 = 21.25 V", f"{RATIO}: 3x"),
    ("arc3c0845", {SERIES: 14}, "warning", RATIO, "42.5 V ÷ 2 = 21.25 V", f"{RATIO}: 3x"),
    ("arc3c0845", {SERIES: 10, "leds.forward_voltage": "3.95 V"}, "warning", RATIO, "40 V ÷ 2", f"{RATIO}: 3x"),
    # The datasheet's own example: 12 V in, 38 V out.
    ("arc3c0845", {SERIES: 12, "leds.forward_voltage": "3.125 V", "supply.max": "12 V"},
     "warning", RATIO, "38 V ÷ 3.2 = 11.875 V", f"{RATIO}: 2x"),
    ("arc2c0608", {"strings": SIX, "max_current": "30 mA", "current_trim": "7.64%"},
     "warning", "max_current", "= 193.75 mA is above the guaranteed load of 180 mA", "max_current: 25 mA"),
    ("arc3c0845", {"strings": ALL_EIGHT, "max_current": "40 mA"},
     "warning", "max_current", "10.72 W is above the guaranteed 10 W", "max_current: 37 mA"),
    ("pe23108", {"strings": ALL_EIGHT, "max_current": "25 mA"},
     "warning", "max_current", "6.66 W is above the guaranteed 6 W", "max_current: 22 mA"),
    ("pe23108", {"strings": ALL_EIGHT, "max_current": "33 mA", SERIES: 7, "supply.min": "7 V", "supply.max": "8 V"},
     "error", "max_current", "8 × 33 mA = 264 mA, and the output may trip from 250 mA", "max_current: 31 mA"),
    ("pe23108", {"strings": ALL_EIGHT, "charge_pump.frequency": "1/8"},
     "warning", "charge_pump.frequency", "160 mA, and 1/8 is advised up to 120 mA", "charge_pump.frequency: 1/4"),
    ("arc3c0845", {"strings": ALL_EIGHT, "max_current": "25 mA", "boost.current_limit": "1 A"},
     "error", "boost.current_limit", "6.70 W ÷ 6 V ÷ 0.88 = 1.27 A", "boost.current_limit: 2 A"),
    ("arc3c0845", {"boost.loop_gain": "0 dB"}, "warning", "boost.loop_gain", "-14 dB", "boost.loop_gain: -14 dB"),
    ("pe23108", {"boost.loop_gain": "0 dB"}, "warning", "boost.loop_gain", "-12 dB", "boost.loop_gain: -12 dB"),
    ("arc3c0845", {SERIES: 7, "boost.ovp": "25 V"},
     "warning", "boost.start_voltage", "29.61 V, past the OVP at 25 V", "boost.start_voltage: 22.81 V"),
    ("sc653", {"max_current": "25 mA", "supply.min": "3 V"}, "warning", "supply.min", "100 mA", "max_current: 20 mA"),
]
# These need other parts, or a choice.
UNMENDABLE = [
    ("arc2c0608", {"supply.min": "4.4 V"}, "error", "supply", "4.5 V to 13.2 V"),
    ("arc3c0845", {"supply.max": "15.1 V"}, "error", "supply", "4.5 V to 15 V"),
    ("pe23108", {"supply.min": "4.4 V"}, "error", "supply", "4.5 V to 15 V"),
    ("sc653", {"supply.max": "5.6 V"}, "error", "supply", "2.9 V to 5.5 V"),
    ("sc668", {"supply.min": "2.8 V"}, "error", "supply", "2.9 V to 5.5 V"),
    ("arc2c0608", {SERIES: 10}, "error", SERIES, "30.18 V is outside the chip's output range of 18 V to 30 V"),
    ("arc3c0845", {SERIES: 15}, "error", SERIES, "18 V to 45 V: use fewer"),
    ("pe23108", {SERIES: 14}, "error", SERIES, "18 V to 42 V: use fewer"),
    ("pe23108", {SERIES: 5}, "error", SERIES, "use more"),
    ("arc3c0845", {SERIES: 8, "supply.max": "11.5 V"}, "error", "supply.max", "24.5 V ÷ 2.15 = 11.395 V"),
    ("arc3c0845", {SERIES: 8, "supply.max": "11.3 V"}, "warning", "supply.max", "little margin"),
    ("pe23108", {SERIES: 9}, "error", "supply.max", "27.32 V ÷ 2.15 = 12.707 V"),
    ("arc2c0608", {"supply.max": "12.6 V"}, "error", "supply.max", "24.18 V ÷ 2 = 12.09 V"),
    ("arc2c0608", {"supply.max": "11 V"}, "warning", "supply.max", "24.18 V ÷ 2.4 = 10.075 V"),
    ("pe23108", {"max_current": "10 mA", RATED: "10 mA"}, "warning", RATED, "at up to 20 mA"),
    ("arc3c0845", {RATED: "10 mA"}, "error", "max_current", "no max_current of this chip is low enough"),
    ("sc653", {SERIES: 2}, "error", SERIES, "6.4 V is above the charge pump's rated 4.2 V"),
    ("sc653", {"ldos.1": "3.3 V"}, "warning", "ldos.1", "3.3 V + 200 mV dropout = 3.5 V"),
    ("sc668", {"ldos.3": "3.3 V", "supply.max": "3.4 V"}, "error", "ldos.3", "at its highest, 3.4 V"),
    ("sc668", {SERIES: 2}, "error", "leds", "6.4 V + 60 mV dropout = 6.46 V"),
    ("sc668", {"supply.min": "3.2 V"}, "warning", "leds", "at its lowest, 3.2 V"),
    ("sc668", {"leds.forward_voltage": "1.2 V", "supply.max": "5.5 V"}, "warning", "leds", "5.5 V − 1.2 V = 4.3 V"),
    ("sc668", {RATED: "10 mA"}, "error", "banks.lcd.max_current", "set max_current: 10 mA"),
]
# fmt: on


@pytest.mark.parametrize(("model", "changes", "severity", "key", "arithmetic", "fix"), MENDABLE)
def test_a_finding_shows_its_arithmetic_and_a_setting_that_removes_it(model, changes, severity, key, arithmetic, fix):
    (finding,) = objections(model, changes)
    assert finding[:2] == (severity, key)
    assert arithmetic in finding[2]
    setting = re.search(r"set ([\w.]+): ([^,]+)", finding[2])
    assert setting[0] == f"set {fix}"
    assert key not in [each[1] for each in objections(model, changes | {setting[1]: setting[2]})]


@pytest.mark.parametrize(("model", "changes", "severity", "key", "arithmetic"), UNMENDABLE)
def test_a_board_outside_the_ratings_is_found(model, changes, severity, key, arithmetic):
    messages = [message for *place, message in objections(model, changes) if place == [severity, key]]
    assert arithmetic in " ".join(messages)


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108", "sc653", "sc668"])
def test_a_current_right_at_the_rating_passes(model):
    assert objections(model, {RATED: "20 mA"}) == []


def test_a_design_that_fails_the_review_still_runs_and_is_logged(start, caplog):
    rig = start(panel=psemi(**nested(SOUND["arc3c0845"] | {RATED: "18 mA"})))
    assert rig.chip().state == "ready"
    assert "design error" in caplog.text
