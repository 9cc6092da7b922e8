"""check's watts and junction temperature, against each datasheet's own figures."""

import re

import pytest

from tests.rig import kernel, profile_text, psemi, sc653, sc668


def board(series, forward, low, high, ambient, **keys):
    ends = {"min": f"{forward[0]} V", "max": f"{forward[1]} V"} if isinstance(forward, tuple) else f"{forward} V"
    leds = {"in_series": series, "forward_voltage": ends, **keys.pop("leds", {})}
    return {"leds": leds, "supply": {"min": f"{low} V", "max": f"{high} V"}, "ambient": {"max": f"{ambient} °C"}} | keys


def boost(model, strings, milliamps, *figures, **keys):
    return psemi(model, strings=list(range(1, strings + 1)), max_current=f"{milliamps} mA", **board(*figures, **keys))


def figure_45(ambient=23.7, low=5.5, **keys):
    return boost("arc3c0845", 8, 30, 12, 38 / 12, low, 8, ambient, **keys)


def lmu(*figures, **keys):
    lights = {"lcd": {"strings": [3, 4, 5, 6, 7, 8], "max_current": "25 mA"}}
    return sc668(banks=lights | {"keys": {"strings": [1, 2], "max_current": "10 mA"}}, **board(*figures, **keys))


@pytest.fixture
def check(ctl, tmp_path):
    def check(entry, *options):
        (tmp_path / "board.yaml").write_text(profile_text(panel=entry))
        return ctl(*options, "check", tmp_path / "board.yaml")

    return check


@pytest.fixture
def power(check):
    return lambda entry: check(entry, "--json").json["chips"][0]["power"]


@pytest.mark.parametrize(
    ("entry", "loss_watts", "junction", "within"),
    [
        (figure_45(), 1.5, 94, 1),
        # Its 46 °C/W and 1.45 W give 90.2 °C, which is 2 °C below what the datasheet measured.
        (boost("arc3c0845w", 8, 30, 12, 37 / 12, 5.5, 5.5, 23.5), 1.45, 92.2, 2.5),
        # The case is at 42.5 °C, and the junction 8 °C/W above it.
        (boost("pe23108", 8, 15, 14, 38.48 / 14, 6, 6, 25), 0.454, 42.5 + 8 * 0.454, 0.5),
        (boost("arc2c0608", 6, 30, 9, 2.85, 7.4, 7.4, 22.3), (40.5 - 22.3) / 44.4, 40.5, 0.5),
    ],
    ids=lambda each: each["model"] if isinstance(each, dict) else "",
)
def test_a_datasheets_thermal_example_comes_out(power, entry, loss_watts, junction, within):
    found = power(entry)
    assert found["loss_watts"] == pytest.approx(loss_watts, rel=0.015)
    assert found["junction_celsius"] == pytest.approx(junction, abs=within)
    assert found["input_watts"] == pytest.approx(found["led_watts"] + found["loss_watts"])


@pytest.mark.parametrize(("anodes", "sink_volts"), [({}, 1.4), ({"anode_supply": {"min": "4.8 V", "max": "5 V"}}, 2.2)])
def test_the_sc668_follows_its_datasheets_formula_at_the_highest_supply_and_the_lowest_leds(power, anodes, sink_volts):
    found, loss = power(lmu(1, (2.8, 3.2), 3.4, 4.2, 85, leds=anodes)), sink_volts * 0.17 + 4.2 * 0.0015
    assert (found["led_watts"], found["loss_watts"]) == pytest.approx((2.8 * 0.17, loss))
    assert (found["supply_volts"], found["junction_celsius"]) == pytest.approx((4.2, 85 + 35 * loss))


@pytest.mark.parametrize(
    ("forward", "low", "high", "worst", "input_amperes"),
    [
        (3.2, 3.6, 4.2, 4.2, 0.04 + 0.0038),
        (3.2, 3.3, 4.2, 3.27 + 0.25, 1.5 * 0.04 + 0.0046),
        (3.2, 3.3, 3.4, 3.4, 1.5 * 0.04 + 0.0046),
        (4.0, 2.9, 3.6, 2.92 + 0.3, 2 * 0.04 + 0.0046),
    ],
)
def test_the_sc653_is_worst_where_its_pump_changes_ratio(power, forward, low, high, worst, input_amperes):
    found = power(sc653(max_current="10 mA", **board(1, forward, low, high, 25)))
    assert (found["supply_volts"], found["input_watts"]) == pytest.approx((worst, worst * input_amperes))
    assert found["junction_celsius"] == pytest.approx(25 + 45 * (worst * input_amperes - forward * 0.04))


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"leds": {"max_current": "15 mA"}}, 0.5),
        ({"leds": {"max_current": "15 mA"}, "dimming": {"source": "pwm"}}, 0.5),
        ({"leds": {"max_current": "30 mA", "parallel_sinks": 2}}, 0.5),
        ({"light": {"maximum": "50%"}}, (66 / 116) ** 3),
        ({"light": {"maximum": "50%", "curve": "linear"}}, 0.5),
        ({"light": {"maximum": "50%"}, "dimming": {"source": "pwm"}}, 1),
        ({"light": {"maximum": "50%"}, "dimming": {"source": "both", "device": "/sys/class/backlight/a"}}, 1),
        ({"current_trim": "7.12%"}, 1.0712),
        ({"current_trim": "keep"}, 1.0766),
    ],
)
def test_full_brightness_is_what_the_lasting_limits_allow(power, keys, share):
    assert power(figure_45(**keys))["led_watts"] == pytest.approx(38 * 0.24 * share, rel=1e-3)


def test_a_thermal_table_does_not_excuse_a_hot_junction(ctl, tmp_path):
    entry = figure_45(70, light={"thermal": {"sensor": "case", "limits": {"40 °C": "100%", "60 °C": "10%"}}})
    (tmp_path / "board.yaml").write_text(profile_text({"case": {"thermal_zone": "skin"}}, panel=entry))
    result = ctl("check", tmp_path / "board.yaml")
    assert (result.status, "light.thermal does not count" in result.out) == (1, True)


def test_a_supply_below_the_examples_loses_more_and_a_higher_one_no_less(power):
    low, example, high = (power(figure_45(low=volts))["loss_watts"] for volts in (4.5, 5.5, 8))
    assert (low, high) == pytest.approx((example * 5.5 / 4.5, example))


def with_current(entry, milliamps):
    if "banks" not in entry:
        return entry | {"max_current": f"{milliamps} mA"}
    return entry | {"banks": entry["banks"] | {"lcd": entry["banks"]["lcd"] | {"max_current": f"{milliamps} mA"}}}


@pytest.mark.parametrize(
    ("entry", "safe", "next_higher"),
    [
        # 55 °C ÷ 47 °C/W is 1.17 W, of the 1.5 W at 30 mA.
        (figure_45(70), 23, 24),
        (figure_45(70, current_trim="7.66%"), 21, 22),
        (figure_45(110, light={"maximum": "50%", "curve": "linear"}), 12, 13),
        (boost("arc2c0608", 6, 30, 9, 2.85, 7.4, 7.4, 111), 20, 25),
        (boost("pe23108", 8, 15, 14, 38.48 / 14, 6, 6, 110), 10, 11),
        (lmu(1, 2, 5, 5.5, 110), 16, 17),
        (sc653(**board(1, 3.2, 3.3, 4.2, 120)), 11, 12),
    ],
)
def test_too_hot_is_an_error_that_gives_the_highest_current_that_passes(check, entry, safe, next_higher):
    def errors(entry):
        findings = check(entry, "--json").json["findings"]
        return [each["message"] for each in findings if each["severity"] == "error" and "ambient" in each["key"]]

    (message,) = errors(entry)
    assert re.search(rf"above its 125 °C: set max_current: {safe} mA", message)
    assert check(entry, "--json").json["chips"][0]["power"]["safe_amperes"] == pytest.approx(safe / 1e3)
    assert (errors(with_current(entry, safe)), len(errors(with_current(entry, next_higher)))) == ([], 1)


def test_where_no_current_is_safe_the_error_says_so(check):
    assert "no max_current of this chip is low enough" in check(figure_45(110)).out


def test_the_text_gives_the_figures_with_or_without_an_ambient_temperature(check):
    entry = figure_45()
    assert "LEDs 9.12 W, input 10.60 W, loss 1.48 W\n  junction  23.7 °C + 47 °C/W × 1.485 W = 93.5" in check(entry).out
    del entry["ambient"]
    assert "69.8 °C above the ambient temperature; give ambient.max" in check(entry).out


@pytest.mark.parametrize("entry", [psemi(), kernel()])
def test_without_leds_there_is_no_estimate(power, entry):
    assert power(entry) is None
