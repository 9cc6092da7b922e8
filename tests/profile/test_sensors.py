import jsonschema
import pytest
from ruamel.yaml import YAML

from blightd.profile.load import json_schema, parse_profile
from blightd.profile.problems import ProfileError

PROFILE = """version: 1
sensors:
  room: {iio: "als*"}
  case: {thermal_zone: "skin*"}
  board: {hwmon: lm75, input: temp1}
  knob: {file: /run/heat, kind: temperature, scale: 0.001}
  cell: {adc: lmu, points: {0.1 V: 5 lx, 2.5 V: 2 klx}}
chips:
  lmu:
    model: sc668
    i2c: {bus: 4}
    banks:
      keys: {strings: [1], max_current: 5 mA, light: {kind: keyboard, auto: {sensor: cell}}}
  lid:
    model: kernel
    device: /sys/class/backlight/lid
    light:
      auto: {sensor: room, curve: {1000 lx: 76%, 0 lx: 11%}}
      thermal: {sensor: case, limits: {60 °C: 100%, 80 C: 40%}}
"""


def test_every_kind_of_sensor_is_read_and_fits_the_schema():
    profile = parse_profile(PROFILE)
    kinds = [sensor.kind for sensor in profile.sensors.values()]
    assert kinds == ["light", "temperature", "temperature", "temperature", "light"]
    assert profile.sensors["cell"].points == ((0.1, 5), (2.5, 2000))
    lid = profile.chips["lid"].lights["lid"]
    assert (lid.auto.points, lid.thermal.points) == (((0, 11), (1000, 76)), ((60, 100), (80, 40)))
    assert "raw.adc_control" in {finding.key: finding.message for _, finding in profile.findings()}["sensors.cell.adc"]
    jsonschema.validate(YAML(typ="safe").load(PROFILE), json_schema())


@pytest.mark.parametrize(
    ("right", "wrong", "line", "message"),
    [
        ("sensor: room", "sensor: rom", 18, "did you mean room"),
        ("sensor: room", "sensor: case", 18, "case measures temperature"),
        ("sensor: case", "sensor: room", 19, "give it kind: temperature"),
        ("0 lx: 11%", "0: 11%", 18, "has no unit"),
        ("0 lx: 11%", "1 klx: 11%", 18, "given twice"),
        ("0 lx: 11%", "0 lx: 90%", 18, "must not darken a display"),
        ("60 °C: 100%", "60 °C: 30%", 19, "rises at 80 °C"),
        ("60 °C", "140 °F", 19, "write it like 60 °C"),
        ('{iio: "als*"}', "{}", 3, "exactly one of"),
        ('{iio: "als*"}', "{iio: a, file: /b}", 3, "exactly one of"),
        ('{iio: "als*"}', "als", 3, "needs a mapping"),
        ("/run/heat", "heat", 6, "give the full path"),
        ("scale: 0.001", "scale: nan", 6, "above 0"),
        ("input: temp1", "kind: light", 5, "not for hwmon"),
        ("adc: lmu", "adc: lid", 7, "has no ADC"),
        ("adc: lmu", "adc: lmuu", 7, "did you mean lmu"),
        ("2 klx", "20 °C", 7, "mixes light and temperature"),
        (", 2.5 V: 2 klx", "", 7, "2 to 64 points"),
    ],
)
def test_a_mistake_is_one_error_with_its_line_and_fix(right, wrong, line, message):
    with pytest.raises(ProfileError, match=message) as caught:
        parse_profile(PROFILE.replace(right, wrong))
    assert [problem.line for problem in caught.value.problems] == [line]


def test_a_light_that_only_its_pwm_pin_dims_is_warned_that_heat_cannot_limit_it():
    chip = "model: arc3c0845\n    i2c: {bus: 1}\n    strings: [1]\n    max_current: 20 mA\n    dimming: {source: pwm}"
    text = PROFILE.replace("model: kernel\n    device: /sys/class/backlight/lid", chip)
    keys = {finding.key for severity, finding in parse_profile(text).findings() if severity == "warning"}
    assert keys >= {"chips.lid.light.auto", "chips.lid.light.thermal"}
