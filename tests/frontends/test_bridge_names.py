import re

import pytest

from blightd.frontends.bridge_light import device_name

AWKWARD = ["lcd", "LCD", "lcd status", "lcd:status", "yellowled", "kbd_backlight", "键盘", "屏幕", "K", "lcd" * 13]


def test_an_ordinary_name_is_kept():
    assert device_name("lcd", "display") == "lcd"
    assert device_name("Power_1", "indicator") == "Power_1"
    assert device_name("keys", "keyboard") == "keys::kbd_backlight"


@pytest.mark.parametrize("kind", ["display", "keyboard", "indicator"])
def test_awkward_names_suit_the_kernel_and_stay_distinct(kind):
    names = {device_name(name, kind) for name in AWKWARD}
    assert len(names) == len(AWKWARD)
    assert all(re.fullmatch(r"[A-Za-z0-9_.:-]{1,63}", name) for name in names)


@pytest.mark.parametrize("name", AWKWARD)
def test_an_led_is_not_mistaken_for_another_kind_of_light(name):
    assert not re.search("lcd|wled|kbd_backlight", device_name(name, "indicator").lower())
    assert not re.search("lcd|wled", device_name(name, "keyboard").lower())
