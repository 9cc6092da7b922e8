"""Fixtures for the tests that tests/vm/run runs, as root, in a throwaway VM."""

import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from smbus2 import SMBus

BRIDGE_MODULE = Path("/run/kernel-tree/blightd_bridge.ko")
TRACING = Path("/sys/kernel/tracing")
# From register 0 up, as the datasheets give them. The pSemi chips' unlisted registers read 0xFF.
POWER_UP = {
    "arc2c0608": bytes.fromhex("00 29 00 00 00 53 00 00 00 01 70 00 00" + " ff" * 13 + " 00 00 ff ff ff ff"),
    "arc3c0845": bytes.fromhex("e0 53 00 32 00 00 00 08 00 24 70 00 00 00 00 00" + " ff" * 16),
    "pe23108": bytes.fromhex("c2 4b 02 12 ff 00 00 0b 00 24 00 00 00 00 00 00" + " ff" * 16),
    "sc668": bytes(32),
}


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

    def __init__(self, *addresses: int) -> None:
        self.addresses = addresses or self.addresses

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

    def power_up(self, address: int, model: str, changes: dict[int, int] | None = None) -> None:
        """Load a model's defaults in one transfer, so that a poll sees all of them or none."""
        registers = dict(enumerate(POWER_UP[model])) | (changes or {})
        with SMBus(self.bus) as bus:
            bus.write_i2c_block_data(address, 0, list(registers.values()))

    def dump(self, address: int, count: int) -> str:
        """The first registers, as i2cget reads them: "00 29 00"."""
        return _run("i2cget", "-y", self.bus, address, 0, "i", count).replace("0x", "")


class Traffic:
    """The kernel's own record of the SMBus transfers that were not made by the tests or by i2c-tools."""

    def clear(self) -> None:
        (TRACING / "trace").write_text("")

    def mark(self, text: str) -> None:
        (TRACING / "trace_marker").write_text(text)

    def lines(self) -> list[str]:
        own = re.compile(rf"\s*(i2c[gs]et-\d+|\S+-{os.getpid()}) .* smbus_")
        return [line for line in (TRACING / "trace").read_text().splitlines() if line[0] != "#" and not own.match(line)]

    def reads(self) -> list[tuple[int, int, int]]:
        """Bus, address and register."""
        found = re.findall(r"smbus_read: i2c-(\d+) a=(\w+) f=\w+ c=(\w+)", "\n".join(self.lines()))
        return [(int(bus), int(address, 16), int(register, 16)) for bus, address, register in found]

    def writes(self) -> list[tuple[int, int, int]]:
        """Address, register and value."""
        found = re.findall(r"smbus_write: \S+ a=(\w+) f=\w+ c=(\w+) .*\[(\w*)", "\n".join(self.lines()))
        return [(int(address, 16), int(register, 16), int(value, 16)) for address, register, value in found]

    def wait_for_polls(self, address: int, register: int, count: int = 3) -> None:
        def polls() -> int:
            return sum(read[1:] == (address, register) for read in self.reads())

        goal = polls() + count
        _wait_until(lambda: polls() >= goal)


class Daemon:
    """blightd from the clone, as root in a transient unit, on the system bus."""

    unit = "blightd-from-source"
    folder = Path("/run", unit)
    profile = folder / "board.yaml"
    tree = folder / "tree"
    command = ("/usr/bin/python3", "-m", "blightd.daemon", "--config", profile)

    def start(self, profile: str | None = None) -> None:
        """Returns once it has told systemd that it is ready."""
        if profile:
            self.profile.write_text(profile)
        _run(
            *("systemd-run", f"--unit={self.unit}", "--collect", "--service-type=notify", "--setenv=PYTHONPATH=/src"),
            *(*self.command, "--tree", self.tree, "--state-dir", self.folder / "state"),
        )

    def stop(self) -> None:
        _run("systemctl", "stop", self.unit, check=False)

    def pid(self) -> int:
        return int(_run("systemctl", "show", "--value", "--property=MainPID", self.unit))

    def read(self, light: str, file: str) -> str:
        return (self.tree / light / file).read_text().strip()

    def write(self, light: str, file: str, value: object) -> None:
        (self.tree / light / file).write_text(str(value))

    def wait_for(self, light: str, state: str) -> None:
        _wait_until(lambda: self.read(light, "state") == state, 60)

    def busctl(self, verb: str, path: str, interface: str, *rest: object, check: bool = True) -> str:
        name = "org.blightd.Backlight1"
        return _run("busctl", verb, name, f"/org/blightd/Backlight1{path}", f"{name}.{interface}", *rest, check=check)

    def detail(self, chip: str) -> str:
        """Why the chip is absent or has failed."""
        return self.busctl("get-property", f"/chip/{chip}", "Chip", "Detail")

    def journal(self, *matches: str) -> list[dict[str, str]]:
        _run("journalctl", "--sync")
        entries = _run("journalctl", "--output=json", f"_SYSTEMD_UNIT={self.unit}.service", *matches)
        return [json.loads(line) for line in entries.splitlines()]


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


@pytest.fixture(scope="module")
def new_stub() -> Iterator[type[I2CStub]]:
    """For tests that share an adapter, or plug it in themselves."""
    yield I2CStub
    _run("modprobe", "--remove", "i2c-stub")


@pytest.fixture(scope="module")
def traffic() -> Iterator[Traffic]:
    if not TRACING.is_mount():
        _run("mount", "-t", "tracefs", "tracefs", TRACING)
    switches = [TRACING / "events/smbus" / event / "enable" for event in ("smbus_read", "smbus_write")]
    for switch in switches:
        switch.write_text("1")
    Traffic().clear()
    yield Traffic()
    for switch in switches:
        switch.write_text("0")


@pytest.fixture(scope="module")
def source_daemon(new_stub: type[I2CStub]) -> Iterator[Daemon]:
    """Not yet started. It asks for new_stub so that it has stopped before the adapter is removed."""
    daemon, policy = Daemon(), Path("/etc/dbus-1/system.d/blightd-from-source.conf")
    daemon.folder.mkdir()
    policy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy("/src/dbus/org.blightd.Backlight1.conf", policy)
    _run("busctl", "call", "org.freedesktop.DBus", "/", "org.freedesktop.DBus", "ReloadConfig")
    yield daemon
    daemon.stop()
    print(*(entry["MESSAGE"] for entry in daemon.journal()), sep="\n")
    policy.unlink()
    shutil.rmtree(daemon.folder)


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


@pytest.fixture(scope="module")
def udev_rules() -> Iterator[Path]:
    """blightd's rules, without which systemd-backlight writes to a panel's backlight at a time of its own."""
    rules = Path("/run/udev/rules.d/99-z-blightd.rules")
    rules.parent.mkdir(exist_ok=True)
    shutil.copy(f"/src/systemd/{rules.name}", rules)
    _run("udevadm", "control", "--reload")
    yield rules
    _run("udevadm", "settle")
    rules.unlink()
    _run("udevadm", "control", "--reload")


def pytest_sessionfinish(session: pytest.Session) -> None:
    """The VM has everything that a test needs, so a skip can only hide a fault."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    assert reporter
    if reporter.stats.get("skipped") and session.exitstatus == pytest.ExitCode.OK:
        reporter.write_line("\nA skipped test fails the run.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
