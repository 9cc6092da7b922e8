"""A mistyped value's error names the cause, and gives an example that the key takes."""

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError

PROFILE = """
version: 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 1}
    strings: [1]
    max_current: 22 mA
    faults:
      poll: 2 s
    light:
      initial: 30%
      fade: 250 ms
"""


@pytest.mark.parametrize(
    ("right", "wrong", "cause", "examples"),
    [
        ("22 mA", "22m", "has a prefix but no unit", "22 mA"),
        ("22 mA", "22 milliamps", "does not know", "22 mA"),
        ("22 mA", "0,022 A", "has a comma", "0.022 A"),
        ("30%", "30", "has no unit", "30%"),
        ("30%", "12,5 %", "has a comma", "12.5 %"),
        ("250 ms", "5000", "has no unit", "5000 ms"),
        ("250 ms", "1m", "could be minutes or milliseconds", "1 min or 1 ms"),
        ("250 ms", "1,5", "has a comma", "1.5 ms or 1.5 s"),
        ("250 ms", "0:30", "is not a time", "200 ms"),
        ("2 s", "1m", "could be minutes or milliseconds", "1 min"),
        ("2 s", "2 mins", "does not know", "2 min"),
        ("2 s", "1 min 30 s", "has more than one unit", "90 s"),
    ],
)
def test_the_example_is_right(right, wrong, cause, examples):
    with pytest.raises(ProfileError) as caught:
        parse_profile(PROFILE.replace(right, wrong))
    assert cause in str(caught.value)
    assert str(caught.value).endswith(f": write it like {examples}")
    for example in examples.split(" or "):
        parse_profile(PROFILE.replace(right, example))


def test_a_decimal_comma_between_braces_is_named():
    with pytest.raises(ProfileError, match=r"has a comma.*decimal point"):
        parse_profile(PROFILE.replace("poll: 2 s", "{poll: 1,5 s}"))
