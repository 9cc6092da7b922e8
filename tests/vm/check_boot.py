"""A boot with the service installed. `make test-vm` gives this file a VM of its own, which before-boot prepares."""

from pathlib import Path


def test_the_chip_comes_up_at_the_saved_level(run, wait_until):
    def level():
        low, high = (int(run("i2cget", "-y", "SMBus stub driver", 0x30, register), 16) for register in (0x05, 0x06))
        return high << 4 | low >> 4

    wait_until(lambda: level() == 1234, 90)
    wait_until(lambda: run("systemctl", "is-active", "blightd", check=False) == "active", 90)
    assert run("systemctl", "show", "--value", "-p", "NRestarts", "blightd") == "0"


def test_every_front_end_shows_that_level(run, wait_until):
    for folder in ("/sys/class/backlight", "/run/blightd/backlight"):
        brightness = Path(folder, "panel/brightness")
        wait_until(brightness.exists)
        assert brightness.read_text() == "1234\n"
    wait_until(lambda: run("blightctl", "get", check=False) == "1234")


def test_it_gets_its_sleep_lock_from_a_logind_that_may_start_later(run, wait_until):
    wait_until(lambda: "blightd" in run("systemd-inhibit", "--list"))


def test_nothing_else_restores_the_level(run):
    run("udevadm", "settle")
    assert not run("systemctl", "list-units", "--all", "--no-legend", "systemd-backlight@*")


def test_the_boot_has_no_ordering_cycle_and_no_error_from_blightd(run):
    assert "ordering cycle" not in run("journalctl", "_PID=1")
    assert not run("journalctl", "--quiet", "--priority=err", "-u", "blightd*")
