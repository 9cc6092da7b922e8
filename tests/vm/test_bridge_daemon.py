"""The daemon behind a panel's backlight, with i2c-stub as an ARC3C0845."""

import os
import signal
from pathlib import Path

import pytest

from tests.vm.test_bridge_module import PANEL, shown, store
from tests.vm.test_bridge_panel import FOR_EVER_MS, PARAMETERS, bind, sleep, switch

CHIP = 0x30
CONFIG, STANDBY, STRINGS = 0x08, 0x80, 0x04
PROFILE = """
version: 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: {name: SMBus stub*}}
    identify: false
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    dimming: {dither: false}
"""


@pytest.fixture(scope="module")
def stub(new_stub):
    stub = new_stub(CHIP)
    stub.plug()
    return stub


@pytest.fixture
def daemon(udev_rules, bridge_module, stub, source_daemon, run):
    """Not yet started, on a chip that is fresh from power-up."""
    run("modprobe", "test_panel")
    for bound in ("dark_wait_ms", "sleep_wait_ms"):
        (PARAMETERS / bound).write_text(str(FOR_EVER_MS))
    stub.power_up(CHIP, "arc3c0845")
    source_daemon.profile.write_text(PROFILE)
    yield source_daemon
    source_daemon.stop()
    run("modprobe", "--remove", "test_panel")


def test_the_light_follows_its_panel_through_a_stop_a_crash_and_a_sleep(daemon, stub, traffic, wait_until):
    def is_lit():
        return not stub.get(CHIP, CONFIG) & STANDBY and stub.get(CHIP, STRINGS) == 0x0F

    store(PANEL, "brightness", 1234)
    daemon.start()
    daemon.wait_for("panel", "ready")
    assert not is_lit()
    for _ in range(5):
        switch(True)
        wait_until(is_lit)
        switch(False)
        assert not is_lit()
    assert [daemon.read("panel", file) for file in ("brightness", "bl_power")] == ["1234", "0"]

    traffic.clear()
    daemon.stop()
    daemon.start()
    assert not is_lit()
    assert traffic.writes() == []

    os.kill(pid := daemon.pid(), signal.SIGKILL)
    wait_until(lambda: not Path(f"/proc/{pid}").exists())
    daemon.stop()
    switch(True)
    daemon.start()
    wait_until(is_lit)
    wait_until(lambda: shown(PANEL, "brightness", "actual_brightness") == ["1234", "1234"])

    traffic.clear()
    sleep()
    wait_until(is_lit)
    standby = [bool(value & STANDBY) for _, register, value in traffic.writes() if register == CONFIG]
    assert standby == [True, False]

    bind(False)
    wait_until(lambda: Path("/sys/devices/virtual/backlight/panel").exists())
    bind(True)
    wait_until(lambda: shown(PANEL, "brightness") == ["1234"])
    switch(False)
    assert not is_lit()
