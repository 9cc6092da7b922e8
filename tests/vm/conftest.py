"""Fixtures for the tests that tests/vm/run runs, as root, in a throwaway VM."""

import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

BRIDGE_MODULE = Path("/src/build/vm/stable/blightd_bridge.ko")


def _run(*command: object, check: bool = True) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    assert not (check and done.returncode), f"{command} exited {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def _wait_until(condition: Callable[[], object], timeout_s: float = 30) -> object:
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still {result!r} after {timeout_s} s"
        time.sleep(0.05)
    return result


def _suspend() -> None:
    count = Path("/sys/power/suspend_stats/success")
    before = count.read_text()
    _run("systemctl", "suspend")
    _wait_until(lambda: count.read_text() != before, 60)
    login = ("org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager")
    _wait_until(lambda: _run("busctl", "get-property", *login, "PreparingForSleep") == "b false")


class I2CStub:
    """An adapter with 256 bytes of plain memory, zero at first, at each address."""

    name = "SMBus stub driver"
    addresses = (0x30, 0x48, 0x70)
    bus: int

    def plug(self) -> None:
        _run("modprobe", "i2c-dev")
        _run("modprobe", "i2c-stub", "chip_addr=" + ",".join(map(hex, self.addresses)))
        names = Path("/sys/class/i2c-dev").glob("*/name")
        (adapter,) = (name.parent for name in names if name.read_text().strip() == self.name)
        self.bus = int(adapter.name.removeprefix("i2c-"))
        _run("udevadm", "settle")

    def unplug(self) -> None:
        """The kernel refuses this while any process has the adapter's node open."""
        _run("modprobe", "--remove", "i2c-stub")

    def get(self, address: int, register: int) -> int:
        return int(_run("i2cget", "-y", self.bus, address, register), 16)

    def set(self, address: int, register: int, value: int) -> None:
        _run("i2cset", "-y", self.bus, address, register, value)

    def load(self, address: int, registers: dict[int, int]) -> None:
        for register, value in registers.items():
            self.set(address, register, value)


@pytest.fixture(scope="session", autouse=True)
def _only_in_the_vm() -> None:
    if "systemd.unit=pytest.service" not in Path("/proc/cmdline").read_text():
        pytest.exit("These tests load modules and change the system. Start them with tests/vm/run.", 2)


@pytest.fixture(scope="session")
def run() -> Callable[..., str]:
    """run(*command, check=True) returns the command's output, stripped."""
    return _run


@pytest.fixture(scope="session")
def wait_until() -> Callable[..., object]:
    """wait_until(condition, timeout_s=30) returns the condition's first true result."""
    return _wait_until


@pytest.fixture(scope="session")
def suspend() -> Callable[[], None]:
    """suspend() sleeps through logind, and returns once logind has announced the resume."""
    return _suspend


@pytest.fixture
def i2c_stub() -> Iterator[I2CStub]:
    stub = I2CStub()
    stub.plug()
    yield stub
    stub.unplug()


@pytest.fixture
def clean_kernel_log() -> Iterator[None]:
    """Fail if the kernel logs a stack trace or an error during the test."""
    _run("dmesg", "--clear")
    yield
    log = _run("dmesg", "--decode")
    severe = ("kern  :err", "kern  :crit", "kern  :alert", "kern  :emerg", "WARNING", "BUG", "Call Trace")
    assert not any(mark in log for mark in severe), log


@pytest.fixture
def bridge_module(clean_kernel_log: None) -> Iterator[None]:
    """The bridge as built from this clone. Unloading it fails if a descriptor was left open."""
    _run("insmod", BRIDGE_MODULE)
    yield
    _run("rmmod", "blightd_bridge")


def pytest_sessionfinish(session: pytest.Session) -> None:
    """The VM has everything that a test needs, so a skip can only hide a fault."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    assert reporter
    if reporter.stats.get("skipped") and session.exitstatus == pytest.ExitCode.OK:
        reporter.write_line("\nA skipped test fails the run.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
