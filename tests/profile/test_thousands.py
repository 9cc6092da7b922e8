"""A number that may be read in two ways is refused, and no other."""

import pytest

from blightd.ctl.common.output import UsageError, amount
from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError

BOARD = """version: 1
sensors:
  room: {file: /run/lux}
  cell: {adc: lmu, points: {0.125 V: 5 lx, 2.800 V: 2000 lx}}
chips:
  lmu: {model: sc668, i2c: {bus: 1}, banks: {lcd: {strings: [1,2], max_current: 2.500 mA}}, ldos: {4: 2.800 V}}
  lid: {model: kernel, device: /lid, light: {%s}}
"""


def with_point(point):
    return BOARD % f"fade: 1.500 s, auto: {{sensor: room, curve: {{0 lx: 11%, {point}: 76.000%}}}}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_point("1.000 lx"), "write 1000 lx or 1 lx"),
        (with_point("12.500lux"), "write 12500lux or 12.5lux"),
        (with_point("1.234 lx"), "write 1234 lx or 1.2340 lx"),
        (with_point("1,000 lx"), "no thousands separator"),
        (with_point('"1,000 lx"'), "no thousands separator"),
        (BOARD % "fade: 1.500 ms", "write 1500 ms or 1.5 ms"),
        (BOARD % "fade: 1,5 s", "write a decimal point"),
    ],
)
def test_a_profile_is_told_both_readings(text, cause):
    with pytest.raises(ProfileError, match=cause):
        parse_profile(text)


@pytest.mark.parametrize(
    ("point", "lux"), [("0.125 lx", 0.125), ("1.2340 lx", 1.234), ("1000.000 lx", 1000), ("1.500 klx", 1500)]
)
def test_a_value_with_one_sensible_reading_loads(point, lux):
    assert parse_profile(with_point(point)).chips["lid"].lights["lid"].auto.points[1] == (lux, 76)


def test_the_command_line_refuses_the_same():
    for text, unit in (("1.000lx", "lx"), ("1,000 lx", "lx"), ("2.000ms", "s")):
        with pytest.raises(UsageError, match="thousands"):
            amount(text, unit)
    assert [amount("1.500s", "s"), amount("12.500", "%"), amount("0.125lx", "lx")] == [1.5, 12.5, 0.125]
