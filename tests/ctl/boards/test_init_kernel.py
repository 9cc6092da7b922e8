"""init --from-kernel on trees that are laid out as the drivers do it. Each draft is checked, and then run."""

import os
import re
from pathlib import Path

import pytest

from blightd.profile.kernel_draft import kernel_profile
from blightd.profile.load import parse_profile
from blightd.transport import sensors
from blightd.transport.sysfs_shapes import open_light
from blightd.transport.sysfs_survey import list_lights
from tests.kernel_folders import backlight, led

IGPU, DGPU = "pci0000:00/0000:00:02.0", "pci0000:00/0000:00:01.0/0000:01:00.0"
USB = "pci0000:00/0000:00:14.0/usb1/1-6/1-6:1.1/0003:048D:600B.0002"


class Machine:
    def __init__(self, root):
        self.root = root

    def device(self, path, bus, **files):
        folder = self._folder(path, **files)
        self._link(self.root / "bus" / bus / "devices" / folder.name, folder)
        self._link(folder / "subsystem", self.root / "bus" / bus)

    def card(self, path, pci_class):
        self.device(path, "pci", **{"class": pci_class})

    def connector(self, card, name, status="connected", enabled="enabled"):
        path = f"{card}/drm/{name.partition('-')[0]}/{name}"
        self._link(self.root / "class/drm" / name, self._folder(path, status=status, enabled=enabled))
        return path

    def backlight(self, parent, name, **files):
        glue = "" if "/drm/" in parent else "backlight"
        self._link(self.root / "class/backlight" / name, backlight(self._folder(parent) / glue / name, **files))

    def led(self, parent, name, **files):
        self._link(self.root / "class/leds" / name, led(self._folder(parent) / "leds" / name, **files))

    def draft(self, found=()):
        return kernel_profile(list_lights(self.root / "class"), found)

    def at_full(self):
        devices = [Path(each.path) for kind in self.root.glob("class/[bl]*") for each in os.scandir(kind)]
        full = [each for each in devices if (each / "brightness").read_text() == (each / "max_brightness").read_text()]
        return {each.name for each in full}

    def _folder(self, path, **files):
        (folder := self.root / "devices" / path).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(f"{text}\n")
        return folder

    @staticmethod
    def _link(link, target):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path / "sys")


@pytest.fixture
def moves(machine, ctl, build, tmp_path):
    """moves(light) returns the devices that are at their top once that light of the draft is."""

    def moves(light, text=None):
        (path := tmp_path / "draft.yaml").write_text(text := text or machine.draft())
        result = ctl("--json", "check", path)
        assert (result.status, result.json["findings"]) == (0, [])
        rig = build(text)
        rig.host.open_light = open_light
        rig.start().light(light).set_percent(100, 0)
        rig.advance(2)
        return machine.at_full()

    return moves


@pytest.mark.parametrize("pci_class", ["0x030000", "0x038000", "0x030200"])
@pytest.mark.parametrize("under_connector", [False, True])
@pytest.mark.parametrize("enabled", ["enabled", "disabled"])
@pytest.mark.parametrize("other", [("nvidia_0", "raw"), ("acpi_video0", "firmware")], ids=lambda each: each[0])
def test_the_screen_is_the_backlight_of_the_connected_panel(machine, moves, pci_class, under_connector, enabled, other):
    machine.card(IGPU, pci_class)
    machine.card(DGPU, "0x030000")
    panel = machine.connector(IGPU, "card1-eDP-2", enabled=enabled)
    machine.connector(DGPU, "card0-eDP-1", "disconnected", "disabled")
    machine.connector(DGPU, "card0-HDMI-A-1")
    machine.backlight(panel if under_connector else IGPU, "radeon_bl1")
    machine.backlight(DGPU, other[0], type=other[1])
    assert moves("screen") == {"radeon_bl1"}


def test_the_panel_may_be_on_the_other_card(machine, moves):
    machine.card(IGPU, "0x030000")
    machine.card(DGPU, "0x030000")
    machine.backlight(machine.connector(IGPU, "card0-eDP-1", "disconnected", "disabled"), "intel_backlight")
    machine.connector(DGPU, "card1-eDP-2")
    machine.backlight(DGPU, "nvidia_0")
    assert moves("screen") == {"nvidia_0"}


def test_a_multiplexer_dims_the_panel_for_both_cards(machine, moves):
    machine.card(IGPU, "0x030000")
    machine.card(DGPU, "0x030000")
    machine.backlight(machine.connector(IGPU, "card0-eDP-1"), "intel_backlight")
    machine.backlight("pnp0/00:03", "gmux_backlight", type="platform")
    assert moves("screen") == {"gmux_backlight"}


def test_two_panels_of_one_card_move_together(machine, moves):
    machine.card(IGPU, "0x030000")
    machine.backlight(machine.connector(IGPU, "card1-eDP-1"), "intel_backlight")
    machine.backlight(machine.connector(IGPU, "card1-eDP-2"), "card1-eDP-2-backlight")
    machine.backlight(machine.connector(IGPU, "card1-DP-1"), "ddcci7")
    assert "card*-eDP-2-backlight" in machine.draft()
    assert moves("screen2") == {"card1-eDP-2-backlight"}
    assert moves("screen") == {"intel_backlight", "card1-eDP-2-backlight"}


def test_a_screenpad_is_a_second_panel(machine, moves):
    machine.card(IGPU, "0x030000")
    machine.device("platform/asus-nb-wmi", "platform")
    machine.backlight(machine.connector(IGPU, "card1-eDP-1"), "intel_backlight")
    machine.backlight("platform/asus-nb-wmi", "asus_screenpad")
    assert moves("screen2") == {"asus_screenpad"}
    assert moves("screen") == {"intel_backlight", "asus_screenpad"}


def raspberry_pi(machine, *buses):
    for index, bus in enumerate(buses):
        machine.device(adapter := f"platform/axi/1f0008{8 * index}000.i2c", "platform")
        machine.connector(f"platform/axi/1f001{index}0000.dsi", f"card{index}-DSI-{index + 1}")
        machine.backlight(f"{adapter}/i2c-{bus}/{bus}-0045", f"{bus}-0045", max_brightness=31, brightness=9)


@pytest.mark.parametrize(("before", "after"), [((10,), (4,)), ((6, 4), (10, 11))])
def test_a_draft_survives_new_bus_numbers(machine, moves, tmp_path, before, after):
    raspberry_pi(machine, *before)
    text = machine.draft()
    machine.root.rename(tmp_path / "last boot")
    raspberry_pi(machine, *after)
    assert moves("screen", text) == {f"{bus}-0045" for bus in after}


@pytest.mark.parametrize(
    "name", ["lcd-backlight", "lcd_backlight0", "wled", "white:backlight", "mt6370::lcd-backlight"]
)
def test_a_screen_may_be_an_led(machine, moves, name):
    for each in (name, "button-backlight", "red:status", "mmc0::"):
        machine.led("platform/leds", each, max_brightness=255)
    assert parse_profile(machine.draft()).chips["screen"].lights["screen"].kind == "display"
    assert moves("screen") == {name}


KEYS = {
    "renamed by the kernel": ["rgb:kbd_backlight", *(f"rgb:kbd_backlight_{n}" for n in range(1, 126))],
    "numbered": [f"rgb:kbd_backlight-{n}" for n in range(126)],
    "zones": [f"rgb:kbd_zoned_backlight-{zone}" for zone in ("left", "middle", "right")],
    "named in front": [f"key{n}:rgb:kbd_backlight" for n in range(126)],
}


@pytest.mark.parametrize("names", KEYS.values(), ids=KEYS)
def test_many_keys_are_one_light(machine, moves, names):
    for name in (*names, "input3::capslock"):
        machine.led(USB, name, max_brightness=50)
    assert list(parse_profile(machine.draft()).chips) == ["keyboard"]
    assert moves("keyboard") == set(names)


@pytest.mark.parametrize(
    ("kind", "whole"),
    [
        ("renamed by the kernel", "white:kbd_backlight"),
        ("numbered", "rgb:kbd_backlight"),
        ("zones", "asus::kbd_backlight"),
    ],
)
def test_an_led_for_the_whole_keyboard_is_taken_in_place_of_its_keys(machine, moves, kind, whole):
    for name in (*KEYS[kind], whole):
        machine.led(USB, name)
    assert list(parse_profile(machine.draft()).chips) == ["keyboard"]
    assert moves("keyboard") == {whole}


def test_another_keyboard_is_another_light(machine, moves):
    for name in KEYS["numbered"]:
        machine.led(USB, name)
    machine.led("platform/thinkpad_acpi", "tpacpi::kbd_backlight")
    assert moves("keyboard2") == {"tpacpi::kbd_backlight"}


def test_a_light_sensor_is_listed_with_auto_ready_to_uncomment(machine, moves, monkeypatch):
    monkeypatch.setattr(sensors, "SYS", machine.root)
    machine.device("platform/ACPI0008:00/iio:device0", "iio", name="acpi-als", in_illuminance_input=80)
    machine.device("platform/imu/iio:device1", "iio", name="bmi160", in_temp_raw=80)
    raspberry_pi(machine, 4, 6)
    machine.led("platform/dell-laptop", "dell::kbd_backlight")
    text = machine.draft(sensors.list_sensors())
    assert moves("screen", text) == {"4-0045", "6-0045"}
    assert not any(light.auto for light in parse_profile(text).lights)
    profile = parse_profile(re.sub(r"# (.*auto: )", r"\1", text))
    assert {name: each.link.pattern for name, each in profile.sensors.items()} == {"room": "acpi-als"}
    assert [light.auto and light.auto.sensor for light in profile.lights] == ["room", None, "room"]
    assert (
        parse_profile(kernel_profile(list_lights(machine.root / "class"), sensors.list_sensors(), auto=True)).lights
        == profile.lights
    )
