"""The installed service on real spidev, a real GPIO device and the real hid-cp2112.

`make test-vm` runs this after check_boot.py, with VM_STEADY_CLOCK: SemPulse's pulses last 250 µs at most.
"""

import json
import signal
import time
from pathlib import Path

import pytest

from blightd.sim.catalog import build
from blightd.sim.sc653 import Sc653
from tests.vm.cp2112 import Cp2112
from tests.vm.test_service import PROFILE, Machine, attempt, package

CONTROLS = Path("/sys/kernel/debug/blightd_test_buses")
WIRE, EN = 2, 5
SC653 = "model: sc653, strings: [1, 2, 3], max_current: 25 mA, ldos: {2: 1.5 V}"
ON_SPI = f"wired: {{{SC653}, sempulse: {{spi: /dev/spidev0.0}}}}"
ON_GPIO = f"wired: {{{SC653}, sempulse: {{gpio: {{chip: gpiochip0, line: {WIRE}}}, allow_ldos: true}}}}"
WITH_EN = (
    "panel: {model: arc3c0845, i2c: {bus: {name: SMBus stub driver}}, identify: false, strings: [1], "
    f"max_current: 20 mA, boost: {{ovp: 43.75 V}}, enable_gpio: {{chip: gpiochip0, line: {EN}}}}}"
)
# Levels 10 and 28 are 5 mA and 25 mA. LDO2's code for 1.5 V is 4.
AT_5_MA = {0: 0x0D, 1: 0x07, 2: 0, 3: 4, 4: 0}
AT_25_MA = AT_5_MA | {0: 0x1F}


def control(**values):
    for name, value in values.items():
        (CONTROLS / name).write_text(str(value))


class Board(Machine):
    def start(self, *chips, **controls):
        control(**controls)
        PROFILE.write_text("version: 1\nchips:\n" + "".join(f"  {chip}\n" for chip in chips))
        self.systemctl("restart")

    def is_ready(self):
        return {state.split(": ")[1] for state in self.unit("StatusText").split("; ")} == {"ready"}

    def show(self, level, *options):
        self.wait_until(self.is_ready)
        self.run("blightctl", "-d", "wired", "set", level, *(options or ["--fade=0"]))

    def complaints(self):
        return self.journal("--quiet", "--priority=warning", f"_PID={self.unit('MainPID')}", "--output=cat")

    def events(self):
        return [line.split() for line in (CONTROLS / "log").read_text().splitlines()]

    def levels(self, line):
        return [event[3] for event in self.events() if event[1:3] == ["gpio", str(line)]]

    def sc653(self):
        """A model that has been through all that the wire carried."""
        now = 0.0
        chip = Sc653(lambda: now, {1, 2, 3})
        for nanoseconds, bus, *rest in self.events():
            now = int(nanoseconds) / 1e9
            if bus == "spi":
                clock_hz, gap_after, gap_us = map(int, rest[:3])
                chip.spi(bytes.fromhex(rest[3]), clock_hz, gap=(gap_after, gap_us / 1e6))
            elif rest[0] == str(WIRE):
                # Nothing pulls a freed line up.
                chip.edge(rest[1] == "1")
        now += 1
        return chip


@pytest.fixture(scope="module")
def installed(run, wait_until):
    if not PROFILE.parent.exists():
        run("dpkg", "--install", package("blightd"))
    if not CONTROLS.parent.is_mount():
        run("mount", "-t", "debugfs", "debugfs", CONTROLS.parent)
    run("modprobe", "i2c-stub", "chip_addr=0x30")
    run("systemctl", "stop", "blightd")
    yield Board(run, wait_until)
    run("modprobe", "--remove", "i2c-stub")


@pytest.fixture
def bare_board(installed, run, wait_until, clean_kernel_log):
    yield installed
    print(installed.journal("--lines=20"))
    run("systemctl", "stop", "blightd")
    Path("/var/lib/blightd/state.json").unlink(missing_ok=True)
    wait_until(lambda: attempt("modprobe", "--remove", "blightd_test_buses").returncode == 0)


@pytest.fixture
def board(bare_board, run):
    run("modprobe", "blightd_test_buses")
    run("udevadm", "settle")
    return bare_board


def sets_levels_and_fades(board):
    for level, registers in ((28, AT_25_MA), (10, AT_5_MA)):
        board.show(level)
        assert board.sc653().peek() == registers
    board.show(28, "--fade=300ms")
    board.wait_until(lambda: board.sc653().peek() == AT_25_MA)
    assert not board.complaints()
    assert "Uid:\t0" not in Path("/proc", board.unit("MainPID"), "status").read_text()


def test_the_sandboxed_service_drives_an_sc653_over_a_gpio(board):
    board.start(ON_GPIO)
    sets_levels_and_fades(board)


def test_it_drives_one_over_spi_at_a_clock_that_it_did_not_ask_for(board):
    board.start(ON_SPI, floor_hz=781_250)
    sets_levels_and_fades(board)
    assert not board.sc653().breaches


def test_a_clock_that_cannot_work_is_named_and_the_key_mends_it(board):
    board.start(ON_SPI, min_hz=1_562_500)
    board.wait_until(lambda: "refuses to send at 250 kHz: set sempulse.clock" in board.complaints())
    control(floor_hz=1_562_500, min_hz=0)
    board.wait_until(lambda: "when asked for 250 kHz: set sempulse.clock" in board.complaints())
    assert not board.sc653().writes
    PROFILE.write_text(PROFILE.read_text().replace("spidev0.0", "spidev0.0, clock: 2 MHz"))
    board.systemctl("reload")
    board.show(10)
    assert (board.sc653().peek(), board.sc653().breaches) == (AT_5_MA, [])


def test_a_gap_in_a_transfer_is_repaired(board):
    board.start(ON_SPI)
    board.show(10)
    assert (board.sc653().peek(), board.sc653().breaches) == (AT_5_MA, [])
    # One byte of address and 75 of hold come first, so the gap cuts 32 pulses to 16.
    control(gap_after=80, gap_us=1000)
    board.show(28)
    chip = board.sc653()
    assert (0, 15) in chip.writes
    assert chip.peek() == AT_25_MA
    assert 2 not in dict(chip.writes), "LDO1 is not in the profile"


def test_lines_last_through_a_restart_a_crash_and_an_upgrade_but_not_a_stop(board, run):
    board.start(ON_GPIO, WITH_EN)
    board.show(10)
    for event in (
        lambda: board.systemctl("restart"),
        lambda: board.kill(signal.SIGKILL),
        lambda: run("dpkg", "--install", package("blightd")),
    ):
        before = board.unit("MainPID")
        event()
        board.wait_until(board.is_ready)
        assert board.unit("MainPID") != before
        assert not board.complaints()
        assert set(board.levels(EN)) == {"1"}
        assert "input" not in board.levels(WIRE)
        assert board.sc653().peek() == AT_5_MA
    board.start(ON_GPIO)
    board.wait_until(lambda: board.levels(EN)[-1] == "input")
    assert "input" not in board.levels(WIRE)
    board.systemctl("stop")
    board.wait_until(lambda: board.levels(WIRE)[-1] == "input")


def test_it_waits_for_udev_without_an_error(bare_board, run):
    board = bare_board
    run("udevadm", "control", "--stop-exec-queue")
    try:
        run("modprobe", "blightd_test_buses")
        board.start(ON_SPI, WITH_EN)
        assert board.unit("StatusText") == "wired: absent; panel: absent"
        assert not board.events()
    finally:
        run("udevadm", "control", "--start-exec-queue")
    board.show(10)
    assert board.sc653().peek() == AT_5_MA
    assert not board.complaints()


def test_access_that_udev_does_not_give_is_an_error_with_the_services_own_fix(board, run):
    run("udevadm", "control", "--stop-exec-queue")
    try:
        run("setfacl", "--remove-all", "/dev/spidev0.0")
        run("udevadm", "trigger", "/dev/null")
        board.start(ON_SPI)
        assert not board.complaints()
    finally:
        run("udevadm", "control", "--start-exec-queue")
    assert "run `udevadm trigger`" in board.wait_until(board.complaints)
    run("udevadm", "trigger", "--subsystem-match=spidev")
    board.wait_until(board.is_ready)


@pytest.fixture
def cp2112(bare_board, run, wait_until):
    run("modprobe", "--all", "uhid", "hid-cp2112")
    bridge = Cp2112(build("arc2c0608", time.monotonic, frozenset({1, 2}), 0x30, None))
    try:
        (adapter,) = wait_until(lambda: list(Path("/sys/bus/hid/drivers/cp2112").glob("*/i2c-*")))
        bridge.node = f"/dev/{adapter.name}"
        run("udevadm", "settle")
        yield bridge
    finally:
        run("systemctl", "stop", "blightd")
        bridge.unplug()


def test_probe_gets_past_the_empty_addresses_of_a_cp2112(cp2112, run):
    found = json.loads(run("blightctl", "--json", "probe", cp2112.node))
    assert [(each["address"], each["model"]) for each in found] == [(0x30, "arc2c0608")]
    cp2112.stuck = True
    assert "SDA low" in attempt("blightctl", "probe", cp2112.node).stdout


def test_a_chip_is_moved_through_a_cp2112_and_a_stuck_bus_is_named(cp2112, bare_board):
    board, (chip,) = bare_board, cp2112.chips
    i2c = f"{{bus: {cp2112.node}, move_to: 0x33}}"
    board.start(f"wired: {{model: arc2c0608, i2c: {i2c}, strings: [1, 2], max_current: 20 mA}}")
    board.show("100%")
    assert chip.answers(0x33)
    assert chip.currents_ma()[1] == pytest.approx(20, rel=0.01)
    cp2112.stuck = True
    assert "SDA low" in board.wait_until(board.complaints)
