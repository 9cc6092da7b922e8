"""Which backlight is preferred. The expected choices follow validate_device() in systemd's backlight.c."""

import pytest

from blightd.transport.links import KernelLight
from blightd.transport.sysfs_survey import list_lights
from tests.kernel_folders import backlight, led

IGPU, DGPU = "pci0000:00/0000:00:02.0", "pci0000:00/0000:01:00.0"
PANEL, MONITOR = f"{IGPU}/drm/card0/card0-eDP-1", f"{IGPU}/drm/card0/card0-DP-1"


class Sys:
    def __init__(self, root):
        self.root = root

    def add(self, name, kind, parent, **files):
        parts = parent.split("/")
        if parts[0] != "virtual":
            self._on_bus(self.root / "devices" / parts[0] / parts[1], "platform" if parts[0] == "platform" else "pci")
        device = backlight(self.root / "devices" / parent / name, type=kind, **files)
        if parent == PANEL:
            (device.parent / "enabled").write_text("enabled\n")
        self._link(self.root / "class/backlight" / name, device)

    def names(self):
        return [light.device.rpartition("/")[2] for light in list_lights(self.root / "class")]

    def _on_bus(self, device, bus):
        if not device.exists():
            self._link(self.root / "bus" / bus / "devices" / device.name, device)
            self._link(device / "subsystem", self.root / "bus" / bus)
            (device / "class").write_text("0x030000\n")

    @staticmethod
    def _link(link, target):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)


@pytest.mark.parametrize(
    "best_first",
    [
        [("acpi_video0", "firmware", IGPU), ("intel_backlight", "raw", PANEL)],
        [("thinkpad_screen", "platform", "platform/thinkpad_acpi"), ("intel_backlight", "raw", PANEL)],
        [("intel_backlight", "raw", PANEL), ("acpi_video0", "firmware", DGPU)],
        [("intel_backlight", "raw", PANEL), ("amdgpu_bl1", "raw", DGPU)],
        [("radeon_bl0", "raw", IGPU), ("ddcci3", "raw", MONITOR)],
        [("pwm", "raw", "platform/pwm"), ("fake", "raw", "virtual/backlight")],
        [
            ("z", "firmware", "virtual/backlight"),
            ("y", "platform", "virtual/backlight"),
            ("x", "raw", "virtual/backlight"),
        ],
    ],
    ids=lambda devices: " over ".join(name for name, *_ in devices),
)
def test_the_backlight_that_systemd_would_restore_comes_first(tmp_path, best_first):
    machine = Sys(tmp_path)
    for device in best_first:
        machine.add(*device)
    assert machine.names() == [name for name, *_ in best_first]


def test_the_bridges_devices_and_those_without_levels_are_left_out(tmp_path):
    machine = Sys(tmp_path)
    machine.add("panel", "raw", "virtual/backlight", blightd_bridge=1)
    machine.add("eeepc", "platform", "platform/eeepc", max_brightness=0)
    keys, lock = (led(tmp_path / "class/leds" / name) for name in ("dell::kbd_backlight", "input3::capslock"))
    assert list_lights(tmp_path / "class") == [
        KernelLight(str(keys), "keyboard", 3),
        KernelLight(str(lock), "indicator", 3),
    ]
