"""Every setting of the pSemi chips, from the profile to the model's byte. The tables are the datasheets'."""

import pytest

from blightd.chips.catalog import MODELS
from tests.chips.bench import PSEMI, nested, preset, refusal, show, show_full
from tests.rig import profile_text, psemi


def row(values, unit="", first=0):
    return {code: f"{value} {unit}".strip() for code, value in enumerate(values.split(), first)}


def steps(*counts):
    return dict(enumerate(["off", *(f"{count} steps" for count in counts)]))


ARC2_KHZ = """3413.33 2560 2048 1706.67 1462.86 1280 1137.78 1024 930.91 853.33 787.69 731.43 682.67 640 602.35
    568.89 538.95 512 487.62 465.45 445.22 426.67 409.6 393.85 379.26 365.71 353.1 341.33 330.32 320"""
ARC3_KHZ = """3413 2560 2048 1707 1463 1280 1138 1024 931 853 788 731 683 640 602
    569 539 512 488 465 445 427 410 394 379 366 353 341 330 320"""
OVP_FROM_CODE_2 = "43.75 41.875 40 38.125 36.25 34.375 32.5 30.625 28.75 26.875 25 23.125 21.25 19.375"
PE_FADER_MS = "0.0447 1.432 2.148 2.86 3.548 4.29 5.012 5.7 6.44 7.16 7.8 8.59 9.3 10.024 10.7"
PE_TRIM = "0 0.52 0.93 1.45 1.86 2.38 2.79 3.31 3.84 4.37 4.77 5.30 5.70 6.23 6.63 7.60"
PE_START = "13.75 16.02 18.29 20.56 22.83 25.1 27.37 29.64 31.91 34.18 36.45 38.72"
ARC3_START = {0: 13.75, 1: 16.02, 2: 18.28, 7: 29.61, 8: 31.88, 14: 45.47, 15: 47.73}
FADER = {0: "off"} | {code: f"{50 * code} µs" for code in range(1, 256)}

# key: (register, high bit, low bit, {code: value})
EIGHT_STRINGS = {
    "boost.loop_gain": (0x00, 7, 5, row("0 -2 -4 -6 -8 -10 -12 -14", "dB")),
    "boost.conduction": (0x00, 4, 4, row("dcm ccm")),
    "dimming.mapping": (0x03, 6, 6, row("linear logarithmic")),
    "dimming.mode": (0x03, 5, 5, row("analog hybrid")),
    "led_short_threshold": (0x07, 6, 5, row("4.35 4.85 5.25 5.75", "V")),
    "dimming.transition": (0x07, 4, 3, row("12.5 25 50 100", "%")),
    "dimming.source": (0x09, 7, 6, row("pwm i2c both")),
    "dimming.dither": (0x09, 5, 5, {0: False, 1: True}),
    "dimming.pwm_filter": (0x09, 2, 0, steps(2, 4, 6, 8, 10, 12, 14)),
    "charge_pump.frequency": (0x0B, 3, 0, {0: "auto", 8: "1/4 to 1/2", 9: "1/8 to 1/4"} | row("1/2 1/4 1/8", first=4)),
}
TABLES = {
    "arc2c0608": {
        "boost.conduction": (0x00, 4, 4, row("dcm ccm")),
        "boost.ovp": (0x00, 3, 2, row("31.4 24 20", "V")),
        "boost.compensation": (0x00, 0, 0, row("internal external")),
        "boost.frequency": (0x01, 4, 0, row(ARC2_KHZ, "kHz", first=2)),
        "dimming.fader_step": (0x04, 7, 0, FADER),
        "dimming.mapping": (0x05, 7, 7, row("linear logarithmic")),
        "dimming.mode": (0x05, 6, 6, row("analog hybrid")),
        "dimming.transition": (0x05, 5, 4, row("12.5 25 50 100", "%")),
        "dimming.source": (0x05, 3, 2, row("pwm i2c both direct-pwm")),
        "max_current": (0x05, 1, 0, row("15 20 25 30", "mA")),
        "dimming.frequency": (0x09, 2, 0, row("2.5 5 10 20 40", "kHz")),
        "boost.start_voltage": (0x0A, 7, 4, {0: "8.9 V", 7: "19.1 V", 15: "30.8 V"}),
        "boost.zero_frequency": (0x0A, 3, 2, row("11.6 8.4 7.1 6.1", "kHz")),
        "boost.zero_resistance": (0x0A, 1, 0, row("0 4.2 8.4 16.8", "kΩ")),
        "dimming.rc_filter": (0x0B, 3, 2, row("off low medium high")),
        "dimming.pwm_filter": (0x0B, 1, 0, steps(2, 4, 8)),
        "current_trim": (0x0C, 5, 0, {0: "0%", 5: "2.41%", 10: "4.96%", 15: "7.64%", 32: "20.2%", 63: "41.5%"}),
    },
    "arc3c0845": {
        **EIGHT_STRINGS,
        "boost.ovp": (0x00, 3, 0, row(f"47.5 45.625 {OVP_FROM_CODE_2}", "V")),
        "boost.current_limit": (0x01, 6, 5, row("2 1 3 4", "A")),
        "boost.frequency": (0x01, 4, 0, row(ARC3_KHZ, "kHz", first=2)),
        "dimming.fader_step": (0x02, 7, 0, FADER),
        "max_current": (0x03, 4, 0, {code: f"{12 + code} mA" for code in range(32)}),
        "dimming.frequency": (0x07, 2, 0, row("2.5 5 10 20 40", "kHz")),
        "dimming.rc_filter": (0x09, 4, 3, {0: "off"} | row("417 207 103", "ms", first=1)),
        "boost.start_voltage": (0x0A, 7, 4, {code: f"{volts} V" for code, volts in ARC3_START.items()}),
        "current_trim": (0x0A, 3, 0, {0: "0%", 1: "0.47%", 13: "7.12%", 15: "7.66%"}),
        "charge_pump.ratio": (0x0B, 7, 6, {0b00: "auto", 0b10: "2x", 0b11: "3x"}),
    },
    "pe23108": {
        **EIGHT_STRINGS,
        "boost.ovp": (0x00, 3, 0, row(OVP_FROM_CODE_2, "V", first=2)),
        "boost.current_limit": (0x01, 6, 5, row("2 1 2.5 3", "A")),
        "boost.frequency": (0x01, 3, 0, row("1430 953 715 572 477 409 358 318 286 260 238 220 204 191", "kHz", 2)),
        "dimming.fader_step": (0x02, 7, 4, {0: "off"} | row(PE_FADER_MS, "ms", first=1)),
        "max_current": (0x03, 4, 0, {code: f"{2 + code} mA" for code in range(32)}),
        "dimming.frequency": (0x07, 2, 0, row("2.79 5.59 11.2 22.49", "kHz")),
        "dimming.rc_filter": (0x09, 4, 3, {0: "off"} | row("373.3 185.2 92.2", "ms", first=1)),
        "boost.start_voltage": (0x0A, 7, 4, row(PE_START, "V")),
        "current_trim": (0x0A, 3, 0, row(PE_TRIM, "%")),
    },
}
# From the power-on values: four strings at 20 mA, level 0, brightness from I²C.
PLAIN = {
    "arc2c0608": {0: 0x00, 1: 0x29, 4: 0x00, 5: 0x55, 6: 0x0F, 7: 0, 8: 0, 9: 0x01, 10: 0x70, 11: 0x00, 12: 0x00},
    "arc3c0845": dict(enumerate([0xE0, 0x53, 0x00, 0x28, 0x0F, 0, 0, 0x08, 0x00, 0x64, 0x70, 0x00])),
    "pe23108": dict(enumerate([0xC2, 0x4B, 0x02, 0x12, 0x0F, 0, 0, 0x0B, 0x00, 0x64, 0x00, 0x00])),
}


def settings_of(rig, model):
    return {register: value for register, value in rig.model().peek().items() if register in PLAIN[model]}


@pytest.mark.parametrize("model", PSEMI)
def test_the_keys_are_the_datasheets_settings(model):
    assert {"max_current", *MODELS[model].settings} == TABLES[model].keys()


@pytest.mark.parametrize(("model", "key"), [(model, key) for model in PSEMI for key in TABLES[model]])
def test_each_value_sets_its_code_and_no_other_bit(start, model, key):
    register, high, low, table = TABLES[model][key]
    others = PLAIN[model][register] & ~((2 << high) - (1 << low))
    rig = start(panel=psemi(model, light={"initial": "0%"}))
    for code, value in table.items():
        rig.reload(profile_text(panel=psemi(model, light={"initial": "0%"}, **nested({key: value}))))
        assert settings_of(rig, model) == PLAIN[model] | {register: others | code << low}, value


@pytest.mark.parametrize(
    ("model", "key", "value", "fix"),
    [
        ("arc2c0608", "boost.frequency", "5120 kHz", "highest is 3.413 MHz"),
        ("arc2c0608", "boost.ovp", "16 V", "lowest is 20 V"),
        ("arc2c0608", "dimming.frequency", "80 kHz", "highest is 40 kHz"),
        ("arc2c0608", "max_current", "22 mA", "use 20 mA or 25 mA"),
        ("arc3c0845", "dimming.source", "direct-pwm", "pwm, i2c, both"),
        ("arc3c0845", "dimming.frequency", "80 kHz", "highest is 40 kHz"),
        ("arc3c0845", "max_current", "44 mA", "highest is 43 mA"),
        ("arc3c0845", "max_current", "20.3 mA", "use 20 mA or 21 mA"),
        ("pe23108", "boost.ovp", "47.5 V", "highest is 43.75 V"),
        ("pe23108", "boost.ovp", "45.625 V", "highest is 43.75 V"),
        ("pe23108", "boost.frequency", "179 kHz", "lowest is 191 kHz"),
        ("pe23108", "boost.start_voltage", "40.99 V", "highest is 38.72 V"),
        ("pe23108", "dimming.frequency", "44.98 kHz", "highest is 22.49 kHz"),
        ("pe23108", "dimming.source", "direct-pwm", "pwm, i2c, both"),
        ("pe23108", "dimming.rc_filter", "417 ms", "highest is 373.3 ms"),
    ],
)
def test_a_reserved_code_or_a_value_between_two_is_refused(model, key, value, fix):
    message = refusal(panel=psemi(model, **nested({key: value})))
    assert f"chips.panel.{key}: " in message
    assert fix in message


@pytest.mark.parametrize("model", PSEMI)
def test_a_key_of_another_model_is_an_error_that_says_so(model):
    lacking = {key: table for each in TABLES.values() for key, (*_, table) in each.items() if key not in TABLES[model]}
    if model == "pe23108":
        lacking["set_resistor"] = {0: "25 kΩ"}
    assert lacking
    for key, table in lacking.items():
        assert f"the {model.upper()} has no such setting" in refusal(panel=psemi(model, **nested({key: table[0]})))


@pytest.mark.parametrize(
    ("model", "firmware"),
    [
        # Each has one reserved bit away from its default, among settings that the profile omits.
        ("arc2c0608", {0x00: 0x15, 0x01: 0x13, 0x09: 0x03, 0x0A: 0x5E, 0x0B: 0x06}),
        ("arc3c0845", {0x00: 0xB4, 0x01: 0xE9, 0x07: 0x73, 0x0A: 0x30, 0x0B: 0xC5}),
        ("pe23108", {0x00: 0x94, 0x01: 0x64, 0x02: 0x05, 0x07: 0x71, 0x0A: 0x30, 0x0B: 0x05}),
    ],
)
def test_what_firmware_set_is_kept_and_comes_back_after_a_power_loss_or_a_reset(build, model, firmware):
    rig = build(panel=psemi(model))
    preset(rig.model(), firmware)
    rig.start()
    show(rig, 0)
    assert settings_of(rig, model) == PLAIN[model] | firmware
    rig.model().lose_power()
    rig.advance(1)
    assert settings_of(rig, model) == PLAIN[model] | firmware
    rig.wait(rig.chip().recover())
    assert settings_of(rig, model) == PLAIN[model] | firmware
    # The model takes firmware's reserved bit, written back, for a change.
    assert ["changes a reserved bit" in breach for breach in rig.model().breaches] == [True, True]
    rig.model().breaches.clear()


@pytest.mark.parametrize(
    ("model", "firmware"),
    [
        ("arc2c0608", {0x00: 0x80, 0x04: 0x20, 0x05: 0xDB, 0x06: 0x80, 0x0C: 0x3F}),
        ("arc3c0845", {0x02: 0x20, 0x03: 0x7F, 0x07: 0x88, 0x08: 0x80, 0x09: 0x84, 0x0A: 0x7F}),
        ("pe23108", {0x02: 0x52, 0x03: 0x5F, 0x08: 0x80, 0x09: 0x84, 0x0A: 0x0F}),
    ],
)
def test_what_decides_a_levels_meaning_is_written_even_if_omitted(build, model, firmware):
    rig = build(panel=psemi(model))
    preset(rig.model(), firmware)
    rig.start()
    show(rig, 0)
    assert settings_of(rig, model) == PLAIN[model]


@pytest.mark.parametrize(
    ("model", "keys", "milliamps"),
    [
        ("arc2c0608", {"max_current": "30 mA", "current_trim": "41.5%"}, 30 * 1.415),
        ("arc2c0608", {"max_current": "30.1 mA", "set_resistor": "24.9 kΩ"}, 0.4 / 24.9 * 1875),
        ("arc2c0608", {"max_current": "5 mA", "set_resistor": "100 kΩ"}, 0.4 / 100 * 1250),
        ("arc2c0608", {"max_current": "1.5 mA", "set_resistor": "250 kΩ", "current_trim": "7.64%"}, 1.5 * 1.0764),
        ("arc3c0845", {"max_current": "43 mA", "set_resistor": "13.3 kΩ"}, 0.4 / 13.3 * 1433.32),
        ("arc3c0845", {"max_current": "10 mA", "set_resistor": "40 kΩ", "current_trim": "7.66%"}, 10 * 1.0766),
        ("arc3c0845w", {"max_current": "22 mA", "current_trim": "0.47%"}, 22 * 1.0047),
        ("pe23108", {"max_current": "30 mA", "current_trim": "3.84%"}, 30 * 1.0384),
    ],
)
def test_the_set_resistor_and_the_trim_give_the_datasheets_current(start, model, keys, milliamps):
    rig = start(panel=psemi(model, **keys))
    show_full(rig)
    assert rig.currents()[:5] == pytest.approx([milliamps] * 4 + [0], rel=1e-4)


def test_a_current_that_the_set_resistor_rules_out_is_refused():
    assert "highest is 7.5 mA" in refusal(panel=psemi("arc2c0608", set_resistor="100 kΩ"))


def test_six_strings_at_30_ma_get_the_bytes_that_linux_and_depthcharge_leave(start):
    rig = start(panel=psemi("arc2c0608", strings=[1, 2, 3, 4, 5, 6], max_current="30 mA"))
    rig.part().writes.clear()
    show(rig, 60)
    assert list(rig.part().writes) == [(0x07, 0xC0), (0x08, 0x03)]
    assert (rig.model().peek()[0x05], rig.model().peek()[0x06]) == (0x57, 0x3F)
