"""What real sysfs tells of who changed a light: a program's write and a hotkey are announced, and a time-out is not."""

import time

import pytest

from tests.vm.test_service import read
from tests.vm.test_service_kernel_lights import HARDWARE, KEYBOARD

PROFILE = f"""\
version: 1
chips:
  keys: {{model: kernel, device: '{KEYBOARD}', light: {{kind: keyboard}}, faults: {{poll: 200 ms}}}}
"""
LOOKED_S = 3


@pytest.fixture(scope="module")
def daemon(source_daemon, run):
    run("modprobe", "test_lights")
    run("udevadm", "settle")
    source_daemon.start(PROFILE)
    source_daemon.wait_for("keys", "ready")
    yield source_daemon
    source_daemon.stop()
    run("modprobe", "--remove", "test_lights")


def test_a_time_out_is_no_request_and_is_not_fought(daemon):
    daemon.write("keys", "brightness", 2)
    for level in ("0", "2"):
        time.sleep(LOOKED_S)
        (HARDWARE / "silently").write_text(level)
        time.sleep(LOOKED_S)
        assert (daemon.read("keys", "brightness"), read(KEYBOARD / "brightness")) == ("2", level)


@pytest.mark.parametrize("file", [KEYBOARD / "brightness", HARDWARE / "hotkey"], ids=["program", "hotkey"])
def test_a_0_that_is_announced_is_a_request(daemon, wait_until, file):
    for _ in range(2):  # the second hotkey leaves brightness_hw_changed as it was
        daemon.write("keys", "brightness", 2)
        time.sleep(1)
        file.write_text("0")
        wait_until(lambda: daemon.read("keys", "brightness") == "0")


def test_a_programs_write_before_the_daemon_has_resumed_is_a_request(daemon, wait_until):
    daemon.write("keys", "brightness", 1)
    daemon.write("keys", "suspend", 1)
    (KEYBOARD / "brightness").write_text("3")
    daemon.write("keys", "suspend", 0)
    wait_until(lambda: daemon.read("keys", "brightness") == read(KEYBOARD / "brightness") == "3")
