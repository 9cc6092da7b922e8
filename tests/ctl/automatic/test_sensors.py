from pathlib import Path

from blightd.profile.load import parse_profile

EXAMPLE = Path(__file__).parents[3] / "config/ambient.yaml"


def test_check_says_which_lights_each_sensor_is_for(ctl):
    assert "room: a light sensor, iio als*, for panel, keys\n" in ctl("check", EXAMPLE).out


def test_what_probe_prints_for_a_sensor_goes_into_a_profile(ctl):
    room, case = (each["match"] for each in ctl("--json", "probe", "--sensors", "--simulate", EXAMPLE).json)
    text = f"version: 1\nsensors: {{room: {room}, case: {case}}}\nchips: {{lid: {{model: kernel, device: /lid}}}}"
    assert parse_profile(text).sensors == parse_profile(EXAMPLE.read_text()).sensors
    assert room in ctl("probe", "--simulate", EXAMPLE).out
