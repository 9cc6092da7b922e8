"""light.at_shutdown under the real systemd, with no word from logind. It ends the guest's services, so it runs last."""

from pathlib import Path

from tests.vm.test_service import PROFILE

COMMAND, STANDBY = 0x08, 0x80
UNITS = Path("/run/systemd/system")


def test_only_a_shutdown_leaves_the_chip_in_standby(run, wait_until):
    def is_in_standby():
        return bool(int(run("i2cget", "-y", "SMBus stub driver", 0x30, COMMAND), 16) & STANDBY)

    PROFILE.write_text(
        "version: 1\nchips:\n  panel: {model: arc3c0845, i2c: {bus: {name: SMBus stub driver}}, identify: false,\n"
        "    strings: [1], max_current: 20 mA, light: {at_shutdown: off}}\n"
    )
    run("modprobe", "i2c-stub", "chip_addr=0x30")
    run("systemctl", "reset-failed")
    run("systemctl", "restart", "blightd")
    wait_until(lambda: not is_in_standby())
    run("systemctl", "stop", "blightd")
    assert not is_in_standby()
    run("systemctl", "start", "blightd")

    # The first half of a power-off, from which the tests' own unit is exempt.
    (UNITS / "pytest.service.d").mkdir()
    (UNITS / "pytest.service.d/stay.conf").write_text("[Unit]\nDefaultDependencies=no\n")
    (UNITS / "going-down.target").write_text("[Unit]\nDefaultDependencies=no\nRequires=shutdown.target\n")
    run("systemctl", "daemon-reload")
    run("systemctl", "start", "--no-block", "going-down.target")
    wait_until(lambda: run("systemctl", "is-active", "blightd", check=False) == "inactive", 90)
    assert is_in_standby()
