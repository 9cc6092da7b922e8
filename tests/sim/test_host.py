"""The simulated host: its hook, and each way in which a bus can misbehave."""

import errno
import threading
from collections import Counter

import pytest

from blightd.sim.host import SimulatedHost, Wiring
from blightd.sim.noise import Noise
from blightd.transport.links import GpioLink, I2cLink, Pin, SpiLink

I2C, SPI, PIN = "/dev/i2c-1", SpiLink("/dev/spidev0.0"), Pin("gpiochip0", 5)
STRINGS = frozenset({1, 2})
# FADE = 5 at 250 kHz: a 16 µs low pulse a byte, and 1 ms holds.
FADE_5 = b"\xc3" * 5 + b"\xff" * 32 + b"\xc3" * 6 + b"\xff" * 32


class Board(SimulatedHost):
    def __init__(self):
        self.time = 1000.0
        super().__init__(lambda: self.time, self.sleep)
        self.wire(
            {
                "i2c": Wiring("arc3c0845", I2cLink(I2C, 0x30), STRINGS),
                "spi": Wiring("sc653", SPI, STRINGS),
                "gpio": Wiring("sc653", GpioLink(PIN), STRINGS),
            }
        )
        self.i2c = self.open_i2c(I2C, 0x30, exclusive=True)
        self.spi = self.open_spi(SPI, 250_000)

    def sleep(self, seconds):
        self.time += seconds


@pytest.fixture
def board():
    return Board()


def outcome(call, *args):
    try:
        return call(*args)
    except OSError as error:
        return errno.errorcode[error.errno]


def test_the_hook_sees_each_transfer_before_it_lands(board):
    seen = []
    board.before_transfer = lambda transfer: seen.append((*transfer, board.parts["i2c"].model.peek()[6]))
    board.i2c.write(6, 9)
    board.i2c.read(6)
    board.spi.transfer(b"\xff")
    board.drive(PIN, True)
    assert seen == [
        ("write", I2C, 0x30, 6, 9, 0),
        ("read", I2C, 0x30, 6, None, 9),
        ("spi", SPI.bus, None, None, b"\xff", 9),
        ("edge", PIN, None, None, True, 9),
    ]


def test_the_hook_leaves_the_board_open_to_other_threads(board):
    def lose_power_from_another_thread(transfer):
        thread = threading.Thread(target=board.lose_power, args=["i2c"], daemon=True)
        thread.start()
        thread.join(10)

    board.i2c.write(6, 9)
    board.before_transfer = lose_power_from_another_thread
    assert board.i2c.read(6) == 0


def test_one_read_can_be_corrupted(board):
    board.misread("i2c", lambda byte: byte ^ 0x80)
    board.i2c.write(6, 9)
    assert [board.i2c.read(6), board.i2c.read(6)] == [0x89, 0x09]


def noisy_reads(register, seed=0):
    board = Board()
    board.parts["i2c"].noise = Noise(seed)
    board.inject("i2c", "noisy")
    return [outcome(board.i2c.read, register) for _ in range(2000)]


@pytest.mark.parametrize(("register", "true", "wrong"), [(0x01, 0x53, {0xD3}), (0x0E, 0x00, {0x80, 0xFF})])
def test_noise_spoils_one_read_in_twenty(register, true, wrong):
    counts = Counter(noisy_reads(register))
    assert counts.keys() == {true, "ENXIO", *wrong}
    assert counts[true] == pytest.approx(1900, abs=30)


def test_noise_follows_its_seed():
    assert noisy_reads(1, seed=1) == noisy_reads(1, seed=1) != noisy_reads(1, seed=2)


def test_a_write_that_noise_fails_may_have_landed(board):
    board.inject("i2c", "noisy")
    fates = {(outcome(board.i2c.write, 6, n), board.parts["i2c"].model.peek()[6] == n) for n in range(1, 256)}
    assert fates == {(None, True), ("ENXIO", True), ("ENXIO", False)}
    board.clear("i2c", "noisy")
    assert {board.i2c.read(1) for _ in range(200)} == {0x53}


def test_an_adapter_can_report_a_missing_acknowledgement_as_a_time_out(board):
    nobody = board.open_i2c(I2C, 0x31, exclusive=False)
    assert outcome(nobody.read, 1) == "ENXIO"
    board.inject("i2c", "timeouts")
    assert (outcome(nobody.read, 1), board.i2c.read(1), board.time) == ("ETIMEDOUT", 0x53, 1000)


def test_a_stuck_bus_times_out_slowly(board):
    board.inject("i2c", "stuck")
    assert (outcome(board.i2c.read, 1), board.time) == ("ETIMEDOUT", 1001)


@pytest.mark.parametrize("name", ["i2c", "spi", "gpio"])
def test_a_hang_holds_only_its_own_bus_until_it_is_cleared(board, name):
    transfers = {
        "i2c": lambda: board.i2c.read(1),
        "spi": lambda: board.spi.transfer(b"\xff"),
        "gpio": lambda: board.drive(PIN, True),
    }
    board.inject(name, "hang")
    thread = threading.Thread(target=transfers.pop(name), daemon=True)
    thread.start()
    for other in transfers.values():
        other()
    thread.join(0.05)
    assert thread.is_alive()
    board.clear(name, "hang")
    thread.join(10)
    assert not thread.is_alive()


@pytest.mark.parametrize(("real_hz", "lands"), [(250_000, True), (62_500, True), (1_000_000, False), (40_000, False)])
def test_the_chip_judges_the_clock_that_the_controller_really_runs(board, real_hz, lands):
    board.spi_clock = lambda asked_hz: real_hz
    board.spi.transfer(FADE_5)
    model = board.parts["spi"].model
    assert ((4, 5) in model.writes, not model.breaches) == (lands, lands)
    assert board.time == pytest.approx(1000 + 600 / real_hz, abs=1e-9)


def test_a_gap_in_one_transfer_writes_another_register(board):
    """As in the datasheet's timing example 2: three pulses are taken for the address, and the other two for data."""
    board.stall("spi", 3, 0.001)
    board.spi.transfer(FADE_5)
    assert board.time == pytest.approx(1000.0034, abs=1e-9)
    board.sleep(0.012)
    board.spi.transfer(FADE_5)
    model = board.parts["spi"].model
    assert (list(model.writes), model.ldo_volts()[1]) == ([(2, 1), (4, 5)], 3.3)
