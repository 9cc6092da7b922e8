"""The commands that meet a kernel light with no daemon."""

from pathlib import Path

import pytest

from blightd.profile.kernel_draft import kernel_profile
from blightd.profile.load import parse_profile
from blightd.transport.links import KernelLight
from tests.kernel_folders import backlight, led
from tests.rig import profile_text, psemi

LAPTOP = Path(__file__).parents[3] / "config" / "kernel.yaml"


def devices(text):
    chips = parse_profile(text).chips
    return {name: (str(chip.setup.device), chip.lights[name].kind) for name, chip in chips.items()}


def test_probe_lists_the_lights_but_keeps_its_json_to_the_adapters(ctl):
    row = 'intel_backlight display, raw 1023 device: "/sys/class/backlight/intel_backlight"'
    assert row in " ".join(ctl("probe", "--simulate", LAPTOP).out.split())
    assert ctl("--json", "probe", "--simulate", LAPTOP).json == []
    lights = ctl("--json", "probe", "--lights", "--simulate", LAPTOP).json
    assert [(light["kind"], light["maximum"]) for light in lights] == [("display", 1023), ("keyboard", 3)]


def test_init_writes_a_whole_profile_or_says_that_there_is_no_light(ctl):
    result = ctl("init", "--from-kernel", "--simulate", LAPTOP)
    assert (result.status, result.err) == (0, "")
    assert devices(result.out)["screen"] == ("/sys/class/backlight/intel_backlight", "display")
    result = ctl("init", "--from-kernel", "--simulate", LAPTOP.with_name("sc668.yaml"))
    assert (result.status, "the kernel has no backlight" in result.err) == (1, True)


def test_a_draft_takes_the_best_screen_and_every_keyboard_by_names_that_last():
    lights = [
        KernelLight("/sys/class/backlight/amdgpu_bl1", "display", 255, "raw"),
        KernelLight("/sys/class/backlight/nvidia_0\nchips: {}", "display", 100, "raw"),
        KernelLight("/sys/class/leds/input7::kbd_backlight", "keyboard", 3),
        KernelLight("/sys/class/leds/input9::kbd_backlight", "keyboard", 3),
        KernelLight("/sys/class/leds/input3::capslock", "indicator", 1),
    ]
    assert devices(kernel_profile(lights)) == {
        "screen": ("/sys/class/backlight/amdgpu_bl*", "display"),
        "keyboard": ("/sys/class/leds/input7::kbd_backlight", "keyboard"),
        "keyboard2": ("/sys/class/leds/input9::kbd_backlight", "keyboard"),
    }


@pytest.mark.parametrize("behind_a_chip", [False, True])
def test_check_tells_a_late_device_from_a_folder_that_is_none(ctl, tmp_path, behind_a_chip):
    folder, path = tmp_path / "panel", tmp_path / "board.yaml"
    alone, dimmed = {"model": "kernel", "device": str(folder)}, psemi(dimming={"source": "pwm", "device": str(folder)})
    path.write_text(profile_text(lid=dimmed if behind_a_chip else alone))

    def findings():
        result = ctl("--json", "check", path)
        return result.status, [each["severity"] for each in result.json["findings"] if each["key"].endswith(".device")]

    assert findings() == (0, ["note"])
    folder.mkdir()
    assert findings() == (1, ["error"])
    assert "is no backlight or LED" in ctl("check", path).out
    backlight(folder)
    assert findings() == (0, [])


@pytest.mark.parametrize("words", [("dump", "--profile"), ("export", "--format", "c", "-d", "lid")], ids=lambda w: w[0])
def test_a_command_that_needs_registers_says_in_one_line_that_there_are_none(ctl, words):
    result = ctl(*words, LAPTOP)
    (line,) = result.err.splitlines()
    assert (result.status, "a kernel light, which has no registers" in line) == (1, True)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"trigger": "[none] timer", "multi_intensity": "0 0 255"}, None),
        ({"trigger": "none " + "kbd-capslock " * 40 + "[heartbeat] timer"}, "has the trigger heartbeat"),
        ({"multi_intensity": "0 0 0"}, "has every colour at 0"),
    ],
)
def test_check_warns_of_an_led_that_would_not_show_its_level(ctl, tmp_path, files, warning):
    path = tmp_path / "board.yaml"
    path.write_text(profile_text(keys={"model": "kernel", "device": str(led(tmp_path / "keys", **files))}))
    findings = ctl("--json", "check", path).json["findings"]
    assert [(each["severity"], warning in each["message"]) for each in findings] == [("warning", True)] * bool(warning)
