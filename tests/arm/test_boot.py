"""From the boot loader to the daemon, on the board that the migration guide leaves."""

import re
from fnmatch import fnmatchcase

from tests.arm.guest import BUILT, PANEL_ON, PROFILE, SETTLE, story, values

# The old node's default-brightness is 819 of 4095, on strings of 20 mA.
DEFAULT_UA = 4000


def test_the_panel_of_the_old_tree_never_binds_without_its_kernel_driver(boot, old_tree):
    guest = boot(old_tree)
    guest.load_drivers()
    guest.load_bridge()
    assert not guest.panel_is_bound()


def test_the_panel_binds_with_no_daemon_and_a_dark_light_waits_for_it(boot, migrated):
    guest = boot(migrated.tree)
    guest.load_drivers()
    assert not guest.panel_is_bound()
    assert "panel" in guest.run("mount -t debugfs debugfs /sys/kernel/debug", "cat /sys/kernel/debug/devices_deferred")

    guest.load_bridge()
    assert guest.panel_is_bound()
    assert guest.run("ls /sys/class/backlight") == "lcd"
    assert guest.run("cat /sys/class/backlight/lcd/device/of_node/compatible") == "blightd,backlight\0"
    # udev would have loaded the module by this name.
    modalias = guest.run("cat /sys/class/backlight/lcd/device/modalias")
    aliases = re.findall(rb"\0alias=([^\0]+)", (BUILT.parent / "vm/armhf/blightd_bridge.ko").read_bytes())
    assert any(fnmatchcase(modalias, alias.decode()) for alias in aliases)

    guest.write(PROFILE, migrated.profile)
    guest.start_daemon()
    assert guest.status()["chip"]["state"] == "ready"
    assert values(guest.events(), "leds") == []

    assert story(guest.after(PANEL_ON), "panel-power", "video", "leds") == ["panel-power 1", "video 1", "lit"]
    assert guest.leds_ua == DEFAULT_UA
    assert guest.run("ls /sys/class/backlight") == "lcd"
    assert guest.run("i2cget -y 0 0x30 0x06") == "0x0f"


def test_a_light_that_the_boot_loader_lit_does_not_blink(boot, migrated):
    guest = boot(migrated.tree)
    guest.load_drivers(en_at_boot=True)
    # 20 mA and I²C dimming; level 819; four strings.
    guest.after(*(f"i2cset -y 0 0x30 {write}" for write in ("0x05 0x55", "0x07 0x30", "0x08 0x33", "0x06 0x0f")))
    assert guest.leds_ua == DEFAULT_UA

    guest.load_bridge()
    guest.write(PROFILE, migrated.profile)
    guest.start_daemon()
    guest.run(PANEL_ON, SETTLE)
    assert story(guest.events(), "leds", "en", "standby") == []
    assert guest.status()["chip"]["state"] == "ready"
