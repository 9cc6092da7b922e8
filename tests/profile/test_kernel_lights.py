"""The keys of a kernel light, and of a chip that one dims."""

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import profile_text, psemi, sc668

DEVICE = "/sys/class/backlight/panel"
LID = {"model": "kernel", "device": DEVICE}
PWM = {"source": "pwm", "device": DEVICE}


@pytest.mark.parametrize(
    ("chips", "key", "message"),
    [
        ({"a": {"model": "kernel"}}, "a.device", "is missing: give a folder"),
        ({"a": LID | {"device": "intel_backlight"}}, "a.device", "is not a whole path"),
        ({"a": LID | {"device": "/sys/\x1b[2J"}}, "a.device", "has a control character"),
        ({"a": LID | {"strings": [1]}}, "a.strings", "a kernel light has no such setting"),
        ({"a": LID | {"light": {"fader": "chip"}}}, "a.light.fader", "a kernel light has no such setting"),
        ({"a": LID, "b": LID | {"device": f"{DEVICE}/"}}, "b.device", "a has this device too"),
        ({"a": LID, "b": psemi(dimming=PWM)}, "b.dimming.device", "a has this device too"),
        ({"a": psemi(dimming={"device": DEVICE})}, "a.dimming.device", "set dimming.source: pwm"),
        ({"a": psemi(dimming=PWM | {"source": "i2c"})}, "a.dimming.device", "set dimming.source: pwm"),
        ({"a": psemi(dimming=PWM, light={"fader": "chip"})}, "a.light.fader", "use software"),
        ({"a": psemi(device=DEVICE)}, "a.device", "goes under dimming"),
        ({"a": sc668(device=DEVICE)}, "a.device", "is for model: kernel"),
    ],
)
def test_a_mistake_is_one_error_with_its_fix(chips, key, message):
    with pytest.raises(ProfileError) as caught:
        parse_profile(profile_text(**chips))
    (problem,) = caught.value.problems
    assert (problem.key, message in problem.message) == (f"chips.{key}", True), problem


def test_a_pwm_pin_without_a_device_is_not_shared():
    assert parse_profile(profile_text(a=psemi(dimming={"source": "pwm"}))).chips["a"].setup.device is None
