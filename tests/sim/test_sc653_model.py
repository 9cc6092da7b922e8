"""The SC653 model and its SemPulse decoder, against the datasheet."""

from itertools import cycle

import pytest

from blightd.sim.sc653 import Sc653

CURRENTS_MA = {0: 0} | {4 + n: 0.5 + n / 2 for n in range(10)} | {14 + n: 6 + n for n in range(16)}
CURRENTS_MA |= {30: 23, 31: 25}


class Bench:
    def __init__(self, wired=(1, 2, 3, 4)):
        self.now = 86_400.0
        self.chip = Sc653(lambda: self.now, wired)

    def wait(self, ms):
        self.now += ms / 1e3

    def level(self, high, us):
        self.chip.edge(high)
        self.now += us / 1e6

    def pulses(self, count, hold_us=500, low_us=10, high_us=10):
        for left in reversed(range(count)):
            self.level(False, low_us)
            self.level(True, high_us if left else hold_us)

    def write(self, register, value):
        self.pulses(register + 1)
        self.pulses(value + 1)

    def current(self):
        return self.chip.currents_ma()[1]

    def breach(self):
        (sentence,) = self.chip.breaches
        return sentence


def frame(register, value, hold_bytes=7):
    """At 100 kHz: one 40 µs low pulse a byte, and 600 µs holds."""
    return b"\x0f" * (register + 1) + b"\xff" * 7 + b"\x0f" * (value + 1) + b"\xff" * hold_bytes


@pytest.fixture
def bench():
    return Bench()


@pytest.fixture
def lit(bench):
    bench.write(1, 0x0F)
    return bench


@pytest.mark.parametrize(("code", "milliamps"), CURRENTS_MA.items())
def test_enabled_sinks_carry_the_codes_current(bench, code, milliamps):
    bench.write(0, code)
    bench.write(1, 0b1011)
    assert bench.chip.currents_ma() == {1: milliamps, 2: milliamps, 3: 0, 4: milliamps}
    assert not bench.chip.breaches


@pytest.mark.parametrize(
    ("ldo", "decivolts"),
    [(1, [0, *range(33, 23, -1), 22, 18, 17, 16, 15]), (2, [0, *range(18, 11, -1)])],
)
def test_every_voltage_code(bench, ldo, decivolts):
    for code, expected in enumerate(decivolts):
        bench.write(1 + ldo, code)
        assert bench.chip.ldo_volts() == {1: 0, 2: 0} | {ldo: expected / 10}
    assert not bench.chip.breaches


@pytest.mark.parametrize(
    ("register", "value", "reason"),
    [
        *((0, code, "reserved") for code in (1, 2, 3)),
        *((register, bit, "must be 0") for register, bit in enumerate((32, 16, 16, 8, 8))),
        (1, 0b1000, "Unwired sinks [4]"),
        (5, 0, "unlisted"),
        (31, 63, "unlisted"),
    ],
)
def test_a_forbidden_write_is_decoded_and_is_a_breach(register, value, reason):
    bench = Bench(wired=(1, 2, 3))
    bench.write(register, value)
    assert list(bench.chip.writes) == [(register, value)]
    assert reason in bench.breach()


def test_timing_example_1_uneven_pulses_within_limits_are_a_good_write(bench):
    widths_us = cycle((0.75, 250, 3, 250, 120))
    for count, hold_us in ((3, 5000), (7, 500)):
        for left in reversed(range(count)):
            bench.level(False, next(widths_us))
            bench.level(True, next(widths_us) if left else hold_us)
    assert list(bench.chip.writes) == [(2, 6)]
    assert not bench.chip.breaches


def test_timing_example_2_a_stretched_pulse_writes_the_wrong_register(bench):
    bench.pulses(3, hold_us=700)  # Address 5 is six pulses, and the interrupt comes after three.
    bench.pulses(3)
    bench.pulses(4, hold_us=10_000)
    assert list(bench.chip.writes) == [(2, 2)]
    assert bench.chip.ldo_volts()[1] == 3.2
    assert "address 0x03 exceeded" in bench.breach()


@pytest.mark.parametrize("width", [{"low_us": 0.7}, {"low_us": 251}, {"high_us": 0.7}, {"high_us": 499}])
def test_a_pulse_outside_the_limits_is_a_breach(bench, width):
    bench.pulses(2, **width)
    assert "outside" in bench.chip.breaches[0]


def test_a_long_address_hold_resets_the_bus(bench):
    bench.pulses(3, hold_us=5001)
    bench.write(3, 1)
    assert list(bench.chip.writes) == [(3, 1)]
    assert "exceeded" in bench.breach()


@pytest.mark.parametrize("trains", [(33,), (1, 65)])
def test_too_many_pulses_are_ignored_and_reset_the_bus(bench, trains):
    for count in trains:
        bench.pulses(count)
    bench.write(3, 1)
    assert list(bench.chip.writes) == [(3, 1)]
    assert "longer" in bench.breach()


def test_data_latches_only_after_its_hold(bench):
    bench.pulses(3)
    bench.pulses(2, hold_us=499)
    assert not bench.chip.writes
    bench.level(True, 1)
    assert bench.chip.peek()[2] == 1


def test_ten_milliseconds_low_shuts_down_and_one_high_starts_up(bench):
    bench.write(2, 1)
    bench.level(False, 9999)
    assert bench.chip.ldo_volts()[1] == 3.3
    bench.level(False, 1)
    assert bench.chip.ldo_volts()[1] == 0
    bench.level(True, 1000)
    bench.write(3, 1)
    assert bench.chip.ldo_volts() == {1: 0, 2: 1.8}
    assert not bench.chip.breaches


def test_a_write_during_start_up_is_lost(bench):
    bench.level(False, 10_000)
    bench.level(True, 999)
    bench.write(2, 1)
    assert not bench.chip.writes
    assert "start-up" in bench.chip.breaches[0]


@pytest.mark.parametrize("inverted", [False, True])
def test_spi_writes_are_seen_while_the_clock_stands_still(bench, inverted):
    for register, value in ((0, 28), (1, 1)):
        bench.chip.spi(bytes(b ^ 0xFF * inverted for b in frame(register, value)), 100_000, inverted)
    assert bench.current() == 20
    assert not bench.chip.breaches


def test_spi_goes_msb_first_and_idles_high(bench):
    bench.chip.spi(frame(2, 0, hold_bytes=0) + b"\xfe", 100_000)
    bench.wait(1.45)  # The transfer's 960 µs, and not quite a hold.
    assert not bench.chip.writes
    bench.wait(0.01)
    assert list(bench.chip.writes) == [(2, 1)]


def test_spi_frames_without_a_data_hold_run_together(bench):
    bench.chip.spi(frame(2, 1, hold_bytes=0), 100_000)
    bench.chip.spi(frame(3, 1), 100_000)
    assert list(bench.chip.writes) == [(2, 5)]


@pytest.mark.parametrize(("rate", "step_ms"), list(enumerate((32, 24, 16, 8))))
def test_a_fade_takes_one_step_a_code(lit, rate, step_ms):
    lit.write(4, rate << 1 | 1)
    for code, almost, final in ((31, 23, 25), (0, 0, 0)):
        lit.write(0, code)
        lit.wait(31 * step_ms - 1)
        assert lit.current() == almost
        lit.wait(1)
        assert lit.current() == final
    assert not lit.chip.breaches


def test_a_fades_rate_can_change_on_the_way(lit):
    lit.write(4, 0b001)
    lit.write(0, 31)
    lit.wait(14 * 32)
    lit.write(4, 0b111)
    lit.wait(4 * 8)
    assert lit.current() == 10


def test_cancelling_a_fade_jumps_to_its_end_and_allows_a_new_level(lit):
    lit.write(4, 1)
    lit.write(0, 31)
    lit.write(4, 0)
    assert lit.current() == 25
    lit.write(0, 4)
    assert not lit.chip.breaches


def test_a_level_during_a_fade_redirects_it_and_is_a_breach(lit):
    lit.write(4, 1)
    lit.write(0, 31)
    lit.wait(14 * 32)
    lit.write(0, 4)
    lit.wait(32)
    assert lit.current() == 5
    assert "during a fade" in lit.breach()


def test_power_loss_resets_the_registers(lit):
    lit.write(2, 1)
    lit.chip.lose_power()
    assert lit.chip.peek() == dict.fromkeys(range(5), 0)


def test_the_records_are_bounded(bench):
    bench.chip.spi(frame(0, 1) * 1001, 100_000)
    assert (len(bench.chip.writes), len(bench.chip.breaches)) == (1000, 100)


def test_there_is_no_fault_to_inject(bench):
    with pytest.raises(ValueError, match="no fault"):
        bench.chip.inject("tsd")
