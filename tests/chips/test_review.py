"""The design review against each datasheet's ratings."""

import re

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.chips.bench import nested, show_full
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
SOUND["arc3c0845"]["boost.ovp"] = "43.75 V"
SOUND["pe23108"]["boost.ovp"] = "41.875 V"
RATED = "leds.max_current"
SERIES = "leds.in_series"
RATIO = "charge_pump.ratio"
PUMP = "charge_pump.frequency"
OVP, START, CLOCK, INDUCTOR = "boost.ovp", "boost.start_voltage", "boost.frequency", "boost.inductor"
LIMIT = "boost.current_limit"
TIED, ANODES = "leds.parallel_sinks", "leds.anode_supply"
VF, PIN = "leds.forward_voltage", "dimming.pin_frequency"
SOURCE, MODE = "dimming.source", "dimming.mode"
# 8 × 30 mA at 24.32 V is within the PE23108's 6 W.
AT_240_MA = {"strings": ALL_EIGHT, "max_current": "30 mA", SERIES: 8, "supply.max": "10 V"}
TO_40_V = {SERIES: 10, "leds.forward_voltage": "3.968 V", "supply.min": "4.5 V", OVP: "43.75 V"}
RISING, FALLING, BRIGHT = "adc.rising_threshold", "adc.falling_threshold", "adc.bright_current"
SENSING = {"ldos.4": "2.8 V", "raw.adc_control": 3, RISING: "1.4 V", FALLING: "0.7 V", BRIGHT: "20 mA"}


def vf(lowest, highest):
    return {"min": f"{lowest} V", "max": f"{highest} V"}


def entry(model, changes):
    keys = nested({key: value for key, value in (SOUND[model] | changes).items() if value is not None})
    return {"sc653": sc653, "sc668": sc668}[model](**keys) if model.startswith("sc") else psemi(model, **keys)


def review(model, changes):
    findings = parse_profile(profile_text(panel=entry(model, changes))).findings()
    return [(severity, each.key.removeprefix("chips.panel."), each.message) for severity, each in findings]


def objections(model, changes):
    """Without the warning that every PE23108 with under eight strings gets, which has a test of its own."""
    return [each for each in review(model, changes) if each[0] != "note" and "powers up with all" not in each[2]]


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
    ("arc3c0845", {RATED: "18 mA"}, "warning", "max_current", "20 mA is above", "max_current: 18 mA"),
    ("pe23108", {RATED: "21 mA", "current_trim": "7.6%"},
     "warning", "max_current", "= 21.52 mA", "max_current: 19 mA"),
    ("arc2c0608", {RATED: "25 mA", "current_trim": "41.5%"},
     "warning", "max_current", "= 28.3 mA", "max_current: 15 mA"),
    ("arc2c0608", {RATED: "10 mA", "set_resistor": "50 kΩ", "max_current": "15 mA"},
     "warning", "max_current", "15 mA is above", "max_current: 10 mA"),
    ("sc653", {RATED: "5.5 mA"}, "warning", "max_current", "20 mA is above", "max_current: 5 mA"),
    ("arc3c0845", {RATIO: "3x", "supply.max": "12 V"}, "error", "supply.max", "÷ 3.2 = 10.469 V", f"{RATIO}: 2x"),
    ("arc3c0845", {RATIO: "2x", SERIES: 10, "leds.forward_voltage": "4 V"},
     "error", RATIO, "40.5 V ÷ 2 = 20.25 V", f"{RATIO}: 3x"),
    ("arc3c0845", {SERIES: 10, "leds.forward_voltage": "4 V"}, "warning", RATIO, "= 20.25 V", f"{RATIO}: 3x"),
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
    ("pe23108", {"strings": ALL_EIGHT, "max_current": "33 mA", SERIES: 7, "supply.min": "7 V", "supply.max": "8 V",
                 PUMP: "1/2"},
     "error", "max_current", "8 × 33 mA = 264 mA, and the output may trip from 250 mA", "max_current: 31 mA"),
    ("pe23108", {"strings": ALL_EIGHT, "charge_pump.frequency": "1/8"},
     "warning", "charge_pump.frequency", "160 mA, and 1/8 is advised up to 120 mA", "charge_pump.frequency: 1/4"),
    ("arc3c0845", {"strings": ALL_EIGHT, "max_current": "25 mA", "boost.current_limit": "1 A"},
     "error", "boost.current_limit", "6.70 W ÷ 6 V ÷ 0.86 = 1.30 A", "boost.current_limit: 2 A"),
    ("arc3c0845", {"boost.loop_gain": "0 dB"}, "warning", "boost.loop_gain", "-14 dB", "boost.loop_gain: -14 dB"),
    ("pe23108", {"boost.loop_gain": "0 dB"}, "warning", "boost.loop_gain", "-12 dB", "boost.loop_gain: -12 dB"),
    ("arc3c0845", {SERIES: 7, "boost.ovp": "25 V"},
     "warning", "boost.start_voltage", "29.61 V, past the OVP at 25 V", "boost.start_voltage: 22.81 V"),
    ("sc653", {"max_current": "25 mA", "supply.min": "3 V"}, "warning", "supply.min", "100 mA", "max_current: 20 mA"),
    # The start voltage and the OVP.
    ("arc3c0845", {SERIES: 9, OVP: "30.625 V"}, "warning", START, "30.625 V − 5% = 29.094 V", f"{START}: 27.34 V"),
    ("arc2c0608", {SERIES: 6, "leds.forward_voltage": "2.97 V", "supply.max": "7 V", OVP: "24 V", START: "23.49 V"},
     "warning", START, "24 V − 5% = 22.8 V", f"{START}: 22.03 V"),
    ("pe23108", {OVP: "40 V", START: "38.72 V"}, "warning", START, "40 V − 5% = 38 V", f"{START}: 36.45 V"),
    ("arc2c0608", {START: "30.8 V"}, "warning", START, "above its rating of 30 V", f"{START}: 29.34 V"),
    ("arc3c0845", {START: "45.47 V"}, "warning", START, "above its rating of 45 V", f"{START}: 40.94 V"),
    ("arc3c0845", {START: "47.73 V"}, "error", START, "absolute maximum of 47 V", f"{START}: 40.94 V"),
    ("arc3c0845", {OVP: None}, "warning", OVP, "47.5 V, above its absolute maximum of 47 V", f"{OVP}: 43.75 V"),
    ("arc3c0845", {RATIO: "2x", OVP: "45.625 V"}, "warning", OVP, "2 × 22.25 V = 44.5 V", f"{OVP}: 41.875 V"),
    ("arc3c0845", {RATIO: "2x", OVP: None}, "warning", OVP, "an open string is never seen", f"{OVP}: 41.875 V"),
    # The charge pump.
    ("pe23108", AT_240_MA | {PUMP: "1/8 to 1/4"}, "warning", PUMP, "8 × 30 mA = 240 mA, and the 1/4", f"{PUMP}: 1/2"),
    ("pe23108", AT_240_MA | {"max_current": "31 mA", SERIES: 7, "supply.min": "7 V", "supply.max": "8 V"},
     "warning", PUMP, "0.5 × 248 mA = 124 mA", f"{PUMP}: 1/2"),
    ("arc3c0845", {RATIO: "3x", "supply.max": "10 V"},
     "warning", "supply.max", "33.5 V ÷ 3 = 11.167 V, under the recommended 1.2 × 10 V", f"{RATIO}: 2x"),
    # The boost's switch.
    ("pe23108", TO_40_V | {CLOCK: "1.43 MHz"},
     "error", CLOCK, "4.5 V ÷ 20 V ÷ 1.43 MHz = 157 ns, under its minimum of 170 ns", f"{CLOCK}: 953 kHz"),
    ("pe23108", TO_40_V | {CLOCK: "1.43 MHz", "supply.min": "5 V"},
     "warning", CLOCK, "175 ns, or 150 ns with losses and a clock 4% fast", f"{CLOCK}: 953 kHz"),
    ("arc2c0608", {CLOCK: "3.413 MHz", "supply.max": "10.05 V"},
     "warning", CLOCK, "49 ns, under its minimum of 50 ns", f"{CLOCK}: 2.56 MHz"),
    # 1.30 A on average passes a limit of 2 A; 6 V × 0.4627 ÷ 2.2 µH ÷ 512 kHz is a ripple of 2.46 A.
    ("arc3c0845", {"strings": ALL_EIGHT, "max_current": "25 mA", LIMIT: "2 A", INDUCTOR: "2.2 µH"},
     "error", LIMIT, "1.30 + 2.46 ÷ 2 = 2.53 A, above the limit of 2 A", f"{LIMIT}: 3 A"),
    ("pe23108", {LIMIT: "1 A", INDUCTOR: "10uH", CLOCK: "191 kHz"},
     "error", LIMIT, "√(2 × 0.33 × 2.17) = 1.19 A", f"{LIMIT}: 2 A"),
    ("pe23108", {LIMIT: "1 A", INDUCTOR: "10 µH", CLOCK: "286 kHz", "boost.conduction": "ccm", "max_current": "18 mA"},
     "warning", LIMIT, "0.29 + 1.45 ÷ 2 = 1.02 A", f"{LIMIT}: 2 A"),
    # The OVP's tolerance against the absolute maximum.
    ("arc3c0845", {OVP: "45.625 V"}, "warning", OVP, "47.906 V, above its absolute maximum of 47 V", f"{OVP}: 43.75 V"),
    ("pe23108", {OVP: None}, "warning", OVP, "45.938 V, above its absolute maximum of 45 V", f"{OVP}: 41.875 V"),
    ("arc2c0608", {SERIES: 7}, "warning", OVP, "32.97 V, above its absolute maximum of 32 V", f"{OVP}: 24 V"),
    # A range of forward voltages.
    ("arc3c0845", {OVP: "38.125 V", VF: vf(3, 3.3)}, "error", OVP, "below the output of 36.8 V", f"{OVP}: 40 V"),
    ("arc3c0845", {VF: vf(2.8, 3.2)}, "warning", VF, "a sink at 4.9 V is switched off", "led_short_threshold: 5.25 V"),
    ("arc3c0845", {RATIO: "3x", VF: vf(2.8, 3), "supply.max": "10 V"},
     "error", "supply.max", "31.3 V ÷ 3.2 = 9.7812 V", f"{RATIO}: 2x"),
    ("arc2c0608", {CLOCK: "3.413 MHz", "supply.max": "10.05 V", VF: vf(3, 3.3)},
     "warning", CLOCK, "VX 12.09 V, the switch is on", f"{CLOCK}: 2.56 MHz"),
    # One sink's current.
    ("arc2c0608", {"max_current": "30 mA", "current_trim": "41.5%"},
     "warning", "current_trim", "42.45 mA, and a sink is rated for 40 mA", "current_trim: 33.25%"),
    ("arc3c0845", {"max_current": "43 mA", "current_trim": "7.66%"},
     "warning", "current_trim", "rated for 43 mA", "current_trim: 0%"),
    ("pe23108", {"max_current": "32 mA", "current_trim": "7.6%"},
     "warning", "current_trim", "rated for 33 mA", "current_trim: 2.79%"),
    ("arc3c0845", {TIED: 2, RATED: "30 mA"}, "warning", "max_current", "2 sinks × 20 mA = 40 mA", "max_current: 15 mA"),
    # Where the level cannot bound the current.
    ("arc3c0845", {RATED: "18 mA", SOURCE: "pwm"}, "error", "max_current", "the PWM pin", "max_current: 18 mA"),
    ("arc2c0608", {RATED: "18 mA", SOURCE: "direct-pwm"}, "error", "max_current", "the PWM pin", "max_current: 15 mA"),
    ("arc3c0845", {RATED: "18 mA", SOURCE: "pwm", "dimming.device": "/sys/class/backlight/backlight"},
     "error", "max_current", "others write too", "max_current: 18 mA"),
    ("arc3c0845", {RATED: "20 mA", "max_current": "43 mA", "dimming.transition": "50%"},
     "error", "max_current", "pulses of 50% × 43 mA = 21.5 mA", "max_current: 20 mA"),
    ("pe23108", {RATED: "25 mA", "max_current": "30 mA", MODE: "hybrid", "dimming.transition": "100%"},
     "error", "max_current", "pulses of 100% × 30 mA", "max_current: 25 mA"),
    # The SC668's light sensing.
    ("sc668", SENSING | {BRIGHT: None}, "warning", BRIGHT, "switches it off", f"{BRIGHT}: 20 mA"),
    ("sc668", SENSING | {BRIGHT: "0 mA"}, "warning", BRIGHT, "switches lcd off", f"{BRIGHT}: 20 mA"),
]
# These need other parts, or a choice.
UNMENDABLE = [
    ("arc2c0608", {SERIES: 6, VF: vf(2.9, 3.2)}, "error", SERIES, "17.58 V is outside"),
    ("pe23108", {SERIES: 13, VF: vf(3, 3.3)}, "error", SERIES, "43.22 V is outside"),
    ("pe23108", {SERIES: 10, VF: vf(2.7, 3)}, "error", "supply.max", "27.32 V ÷ 2.15 = 12.707 V"),
    ("arc2c0608", {VF: vf(2.55, 3)}, "warning", "supply.max", "10.29 V, under the recommended 1.2 × 8.7 V"),
    ("arc2c0608", {VF: vf(2.7, 3.5)}, "warning", VF, "as shorted from 6.3 V: use LEDs of one voltage bin"),
    # Only the middle of this range is both at 3× and too low for it.
    ("arc3c0845", {SERIES: 12, VF: vf(3, 3.25), "supply.max": "12 V"}, "warning", RATIO, "38 V ÷ 3.2 = 11.875 V"),
    ("sc668", {VF: vf(1.2, 3.2), "supply.max": "5.5 V"}, "warning", "leds", "5.5 V − 1.2 V = 4.3 V"),
    ("sc668", {VF: vf(2.8, 3.3)}, "warning", "leds", "3.3 V + 60 mV dropout"),
    ("sc653", {VF: vf(3.5, 4.3)}, "warning", SERIES, "4.3 V is above"),
    ("sc653", {VF: vf(2.6, 3.7)}, "warning", VF, "differ by 1.1 V"),
    *((model, {"ambient.max": "90 °C"}, "warning", "ambient.max", "recommended 85 °C") for model in ("sc653", "sc668")),
    *((model, {INDUCTOR: inductor}, "error", INDUCTOR, "may be unstable")
      for model in ("arc2c0608", "arc3c0845", "pe23108") for inductor in ("470 µH", "220 nH")),
    ("arc2c0608", {INDUCTOR: "22 µH"}, "warning", INDUCTOR, "use 6.8 µH to 15 µH"),
    ("arc3c0845", {INDUCTOR: "1.5 µH"}, "warning", INDUCTOR, "use 2.2 µH to 10 µH"),
    ("pe23108", {INDUCTOR: "4.7 µH"}, "warning", INDUCTOR, "use 10 µH,"),
    ("arc2c0608", {SOURCE: "direct-pwm", PIN: "25 kHz"}, "error", PIN, "200 Hz to 20 kHz"),
    ("arc2c0608", {SOURCE: "pwm", PIN: "41 kHz"}, "error", PIN, "200 Hz to 40 kHz"),
    ("arc3c0845", {SOURCE: "both", PIN: "150 Hz"}, "error", PIN, "200 Hz to 40 kHz"),
    ("pe23108", {SOURCE: "both", PIN: "99 Hz"}, "error", PIN, "100 Hz to 40 kHz"),
    ("sc668", {PIN: "51 kHz"}, "error", PIN, "200 Hz to 50 kHz"),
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
    ("arc2c0608", {"supply.max": "11 V"}, "warning", "supply.max", "12.09 V, under the recommended 1.2 × 11 V"),
    ("arc3c0845", {"supply.max": "14.5 V"}, "warning", "supply.max", "16.75 V, under the recommended 1.2 × 14.5 V"),
    ("pe23108", {"supply.max": "14 V"}, "warning", "supply.max", "16.66 V, under the recommended 1.2 × 14 V"),
    ("pe23108", {"max_current": "10 mA", RATED: "30 mA", TIED: 2}, "warning", RATED, "at up to 40 mA"),
    ("arc2c0608", {INDUCTOR: "470 nH", CLOCK: "320 kHz"}, "error", LIMIT, "use a larger inductor"),
    ("arc2c0608", {RATED: "2 mA", MODE: "hybrid"}, "error", "max_current", "pulses of 12.5% × 20 mA = 2.5 mA"),
    ("sc653", {RATED: "0.4 mA"}, "error", "max_current", "so is the lowest lit level, at 500 µA"),
    ("sc668", {RATED: "40 µA"}, "error", "banks.lcd.max_current", "so is the lowest lit level, at 50 µA"),
    ("sc668", SENSING | {RISING: "0.7 V", FALLING: "1.4 V"}, "warning", FALLING, "above the rising threshold of 700"),
    ("sc668", SENSING | {RISING: None}, "warning", RISING, "any light counts as bright"),
    ("sc668", SENSING | {FALLING: None}, "warning", FALLING, "no light counts as dark"),
    ("sc668", SENSING | {"raw.adc_control": None}, "warning", "raw.adc_control", "have no effect"),
    ("sc668", SENSING | {RATED: "10 mA"}, "warning", BRIGHT, "set adc.bright_current: 10 mA"),
    ("sc668", {"raw.adc_control": 3}, "warning", "raw.adc_control", "give ldos.4"),
    ("sc668", {ANODES: {"min": "3 V", "max": "3.2 V"}}, "error", f"banks.lcd.{ANODES}", "3.26 V is above"),
    ("sc668", {ANODES: {"min": "5 V", "max": "7.5 V"}}, "warning", f"banks.lcd.{ANODES}", "7.5 V − 3.2 V = 4.3 V"),
    ("sc668", {ANODES: {"min": "12 V", "max": "12 V"}}, "error", f"banks.lcd.{ANODES}", "12 V − 3.2 V = 8.8 V"),
    ("sc668", {ANODES: {"min": "7 V", "max": "7 V"}}, "warning", f"banks.lcd.{ANODES}", "input, 3.3 V, + 300 mV"),
    ("sc668", {ANODES: {"min": "7 V", "max": "7 V"}, SERIES: 2}, "warning", f"banks.lcd.{ANODES}", "only 5.5 V"),
    ("pe23108", {"max_current": "10 mA", RATED: "10 mA"}, "warning", RATED, "at up to 20 mA"),
    ("arc3c0845", {RATED: "10 mA"}, "warning", "max_current", "no max_current of this chip is low enough"),
    ("sc653", {SERIES: 2}, "error", SERIES, "6.4 V is above the charge pump's rated 4.2 V"),
    ("sc653", {"ldos.1": "3.3 V"}, "warning", "ldos.1", "3.3 V + 200 mV dropout = 3.5 V"),
    ("sc668", {"ldos.3": "3.3 V", "supply.max": "3.4 V"}, "error", "ldos.3", "at its highest, 3.4 V"),
    ("sc668", {SERIES: 2}, "error", "leds", "6.4 V + 60 mV dropout = 6.46 V"),
    ("sc668", {"supply.min": "3.2 V"}, "warning", "leds", "at its lowest, 3.2 V"),
    ("sc668", {"leds.forward_voltage": "1.2 V", "supply.max": "5.5 V"}, "warning", "leds", "5.5 V − 1.2 V = 4.3 V"),
    ("sc668", {RATED: "10 mA"}, "warning", "banks.lcd.max_current", "set max_current: 10 mA"),
]
# fmt: on


@pytest.mark.parametrize(("model", "changes", "severity", "key", "arithmetic", "fix"), MENDABLE)
def test_a_finding_shows_its_arithmetic_and_a_setting_that_removes_it(model, changes, severity, key, arithmetic, fix):
    (finding,) = objections(model, changes)
    assert finding[:2] == (severity, key)
    assert arithmetic in finding[2]
    setting = re.search(r"set ([\w.]+): ([^,;]+)", finding[2])
    assert setting[0] == f"set {fix}"
    assert key not in [each[1] for each in objections(model, changes | {setting[1]: setting[2]})]


@pytest.mark.parametrize(("model", "changes", "severity", "key", "arithmetic"), UNMENDABLE)
def test_a_board_outside_the_ratings_is_found(model, changes, severity, key, arithmetic):
    messages = [message for *place, message in objections(model, changes) if place == [severity, key]]
    assert arithmetic in " ".join(messages)


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108", "sc653", "sc668"])
def test_a_current_right_at_the_rating_passes(model):
    assert objections(model, {RATED: "20 mA"}) == []


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("pe23108", AT_240_MA),
        ("pe23108", AT_240_MA | {PUMP: "1/4 to 1/2"}),
        ("pe23108", TO_40_V | {CLOCK: "953 kHz"}),
        ("pe23108", {TIED: 2, RATED: "40 mA", INDUCTOR: "10 µH"}),
        ("arc3c0845", {RATIO: "3x", OVP: "43.75 V"}),
        ("arc3c0845", {VF: vf(2.9, 3.1), INDUCTOR: "10 µH"}),
        ("pe23108", {SOURCE: "both", PIN: "100 Hz"}),
        ("sc668", {PIN: "50 kHz", "ambient.max": "85 °C"}),
        ("arc2c0608", {"set_resistor": "24.9 kΩ", "max_current": "30 mA", "strings": SIX}),
        ("sc668", SENSING),
        ("sc668", SENSING | {FALLING: "1.4 V"}),  # as in the datasheet's own plot
        ("sc668", {"leds.forward_voltage": "4.4 V", ANODES: {"min": "4.75 V", "max": "5.25 V"}}),
    ],
)
def test_a_design_within_the_limits_passes(model, changes):
    assert objections(model, changes) == []


@pytest.mark.parametrize(
    ("model", "changes", "key", "text"),
    [
        ("arc2c0608", {}, OVP, "32.97 V, above its absolute maximum of 32 V: no lower setting"),
        ("arc2c0608", {SERIES: 9}, SERIES, "27.18 V on its sink, above that pin's absolute maximum of 26.4 V"),
        ("arc3c0845", {VF: vf(2.9, 3.1)}, VF, "differ by 2.2 V, which would add up to 0.13 W"),
        ("pe23108", {SOURCE: "both"}, SOURCE, "at least 350 ns; its frequency must be 100 Hz to 40 kHz"),
        ("sc668", {}, "raw.pwm_bypass", "the PWM pin scales bank 1, so lcd is dark while it is low"),
        ("sc668", {"ldos.1": "2.8 V"}, "ldos", "0.28 W at 200 mA each"),
        ("arc3c0845", {RATIO: "2x"}, OVP, "43.75 V + 5% = 45.938 V, so an open string can go unseen"),
        ("arc3c0845", {}, LIMIT, "give boost.inductor"),
        ("arc3c0845", {TIED: 2}, TIED, "does not say that sinks may be tied"),
        ("sc653", {"ldos.2": "1.8 V"}, "ldos.2", "ENL2 pin is high"),
        ("sc668", {"ldos.4": "2.8 V", "raw.adc_control": 3}, BRIGHT, "if raw.adc_control switches light sensing on"),
    ],
)
def test_what_may_matter_is_noted(model, changes, key, text):
    assert text in " ".join(message for *place, message in review(model, changes) if place == ["note", key])


@pytest.mark.parametrize(
    ("model", "changes", "held"),
    [
        # 20 ÷ 43 of 32767 is 15240.5, and a share of 0.4651 has a lightness of 116 × ∛0.4651 − 16.
        ("arc3c0845", {"max_current": "43 mA", RATED: "20 mA"}, "limited to 19.999 mA, level 15240 of 32767 (73.88%)"),
        ("arc3c0845", {"max_current": "43 mA", RATED: "20 mA", SOURCE: "both"}, "level 15240 of 32767"),
        ("arc2c0608", {"max_current": "15 mA", RATED: "12 mA", "light.curve": "linear"}, "3276 of 4095 (80%)"),
        ("pe23108", {RATED: "40 mA", TIED: 4, "light.curve": "linear"}, "39.999 mA, level 16383 of 32767 (50%)"),
        ("sc653", {RATED: "5.5 mA", "light.curve": "linear"}, "limited to 5 mA, level 10 of 25 (25%)"),
        ("arc2c0608", {RATED: "10 mA", "dimming.mapping": "logarithmic"}, "not published, so measure the current"),
    ],
)
def test_a_rating_says_where_it_holds_the_light(model, changes, held):
    (message,) = (text for *place, text in objections(model, changes) if place == ["warning", "max_current"])
    assert held in message


@pytest.mark.parametrize("model", SOUND)
@pytest.mark.parametrize("rating_ma", [2, 4.4, 12])
def test_the_daemon_holds_the_light_where_the_review_says(start, model, rating_ma):
    changes = {RATED: f"{rating_ma} mA"}
    message = next(text for severity, key, text in objections(model, changes) if key.endswith("max_current"))
    level, percent = re.search(r"level (\d+) of \d+ \(([\d.]+)%\)$", message).groups()
    rig, name = start(panel=entry(model, changes)), "lcd" if model == "sc668" else "panel"
    show_full(rig, name)
    assert rig.light(name).actual == int(level)
    assert dict(rig.light(name).light.reasons())["rating"] == pytest.approx(float(percent), abs=0.005)
    assert 0.9 * rating_ma < max(rig.currents()) <= rating_ma * 1.000001


@pytest.mark.parametrize(
    ("model", "strings", "warns"), [("pe23108", SIX, True), ("pe23108", ALL_EIGHT, False), ("arc3c0845", SIX, False)]
)
def test_strings_that_are_on_at_power_up_but_not_wired_are_warned_of(model, strings, warns):
    messages = [text for *place, text in review(model, {"strings": strings}) if place == ["warning", "strings"]]
    assert ["only 6 are wired" in each and "OVP of 43.75 V" in each for each in messages] == [True] * warns


def test_the_load_is_that_of_the_held_light():
    keys = {"strings": ALL_EIGHT, "max_current": "33 mA", RATED: "20 mA", PUMP: "1/4"}
    assert [finding[:2] for finding in objections("pe23108", keys)] == [("warning", "max_current")]


ONE_BANK = {"banks": {"lcd": {"strings": [1], "max_current": "5 mA"}}}
GPIO = {"sempulse.gpio": {"chip": "gpiochip0", "line": 1}}


def effect(**keys):
    return {"banks": {"lcd": ONE_BANK["banks"]["lcd"] | {"light": {"effect": keys}}}}


# The model, the key with its value, what makes it idle, and what gives it its effect.
# fmt: off
IDLE = [
    *((model, "dimming.frequency", value, {MODE: "analog"}, {MODE: "hybrid"})
      for model, value in (("arc2c0608", "20 kHz"), ("arc3c0845", "20 kHz"), ("pe23108", "11.2 kHz"))),
    ("pe23108", "dimming.transition", "50%", {}, {MODE: "hybrid"}),
    ("arc3c0845", "dimming.transition", "50%", {MODE: "analog"}, {}),
    ("arc3c0845", "dimming.pwm_filter", "2 steps", {}, {SOURCE: "both"}),
    *(("arc2c0608", f"dimming.{key}", value, {SOURCE: "direct-pwm"}, {SOURCE: "pwm"}) for key, value in (
        ("mode", "analog"), ("transition", "50%"), ("frequency", "20 kHz"), ("mapping", "logarithmic"),
        ("fader_step", "1 ms"), ("rc_filter", "low"), ("pwm_filter", "2 steps"))),
    ("arc2c0608", "boost.zero_frequency", "6.1 kHz", {"boost.compensation": "external"}, {}),
    ("arc2c0608", "boost.zero_resistance", "4.2 kΩ", {"boost.compensation": "external"}, {}),
    ("pe23108", "led_short_threshold", "5.75 V", {"strings": [1]}, {}),
    ("pe23108", "led_short_threshold", "5.75 V", {TIED: 4}, {TIED: 2}),
    ("pe23108", "ambient.max", "40 °C", {SERIES: None, VF: None}, {}),
    ("pe23108", PIN, "1 kHz", {}, {SOURCE: "both"}),
    *(("pe23108", f"light.{key}", value, {SOURCE: "pwm"}, {SOURCE: "pwm", "dimming.device": "/sys/class/leds/a"})
      for key, value in (("initial", "5%"), ("minimum", "5%"), ("fade", "1 s"), ("curve", "linear"))),
    ("pe23108", "light.fader", "chip", {SOURCE: "pwm"}, {}),
    ("arc3c0845", "light.curve", "linear", {"dimming.mapping": "logarithmic"}, {}),
    ("arc3c0845", "light.fade", "1 s", {"dimming.fader_step": "1 ms", "light.fader": "chip"}, {"light.fader": "chip"}),
    ("sc653", "sempulse.allow_ldos", True, {"sempulse.spi": "/dev/a", "ldos.2": "1.8 V"}, GPIO | {"ldos.2": "1.8 V"}),
    ("sc653", "sempulse.allow_ldos", True, GPIO, GPIO | {"ldos.2": "1.8 V"}),
    ("sc668", "banks_in_group_1", 2, ONE_BANK, {}),
    ("sc668", BRIGHT, "5 mA", SENSING | {"raw.adc_control": 0}, SENSING),
]
# fmt: on


def idle_keys(model, changes):
    return [key for _, key, message in objections(model, changes) if message.startswith("has no effect, since")]


@pytest.mark.parametrize(("model", "key", "value", "idle", "working"), IDLE)
def test_a_key_without_effect_is_found_only_where_it_has_none(model, key, value, idle, working):
    assert key in idle_keys(model, idle | {key: value})
    assert key not in idle_keys(model, idle | {key: None})
    assert idle_keys(model, working | {key: value}) == []


@pytest.mark.parametrize(
    ("model", "changes", "keys"),
    [
        ("sc653", {"faults.poll": "2 s", "faults.recover": False}, ["faults.recover", "faults.poll"]),
        ("sc668", {"faults.poll": "2 s", "faults.recover": False}, ["faults.recover"]),
        ("pe23108", {"faults.poll": "2 s", "faults.recover": False}, []),
        ("sc668", effect(kind="blink", step="8 ms"), ["banks.lcd.light.effect.step"]),
        ("sc668", effect(kind="dim", low_time="512 ms"), ["banks.lcd.light.effect.low_time"]),
        ("sc668", effect(kind="breathe", step="8 ms", low_time="512 ms"), []),
        ("sc668", {"banks": {"lcd": ONE_BANK["banks"]["lcd"] | {"leds": nested(SOUND["sc668"])["leds"]}}}, ["leds"]),
    ],
)
def test_keys_that_a_model_or_an_effect_has_no_use_for(model, changes, keys):
    assert idle_keys(model, changes) == keys


def test_an_idle_key_that_restates_the_chips_default_is_only_noted():
    findings = review("pe23108", {"dimming.frequency": "22.49 kHz"})
    assert [severity for severity, key, _ in findings if key == "dimming.frequency"] == ["note"]


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("pe23108", {TIED: 3}, "leds.parallel_sinks: 4 outputs do not make groups of 3"),
        ("sc668", {TIED: 5}, "leds.parallel_sinks: keys's 3 outputs do not make groups of 5"),
        ("sc668", {ANODES: {"min": "5 V", "max": "4 V"}}, "leds.anode_supply: min is above max"),
        ("sc653", {ANODES: {"min": "4 V", "max": "5 V"}}, r"no such setting \(only the SC668\)"),
        ("pe23108", {VF: vf(3.2, 3)}, "leds.forward_voltage: min is above max"),
        ("pe23108", {VF: {"min": "3 V"}}, "leds.forward_voltage.max: is missing"),
        ("pe23108", {VF: ["3 V"]}, "needs one value: 500 mV to 50 V, or a min and a max"),
        ("pe23108", {"ambient.max": 40}, "has no unit: write it like 60 °C"),
        ("pe23108", {"current_trim": "kept"}, "or write keep"),
        ("pe23108", {INDUCTOR: 10}, "has no unit: write it like 4.7 µH"),
        ("pe23108", {INDUCTOR: "10 mH"}, "out of range: use 100 nH to 1 mH"),
        ("sc668", {"raw.pwm_bypass": 1, "raw.pwm_polarity": 1}, "raw.pwm_polarity: is an older name for pwm_bypass"),
    ],
)
def test_the_boards_parts_must_fit_together(model, changes, message):
    with pytest.raises(ProfileError, match=message):
        review(model, changes)


@pytest.mark.parametrize("name", ["pwm_bypass", "pwm_polarity"])
def test_the_pwm_bypass_bit_has_two_names(start, name):
    assert start(panel=sc668(raw={name: 1})).model().peek()[0x16] == 1


def test_a_design_that_fails_the_review_still_runs_and_is_logged(start, caplog):
    rig = start(panel=psemi(**nested(SOUND["arc3c0845"] | {OVP: "32.5 V"})))
    assert rig.chip().state == "ready"
    assert "design error" in caplog.text
