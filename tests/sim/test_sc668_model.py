"""The SC668 model, against the datasheet."""

import pytest

from blightd.sim.model import I2cModel
from blightd.sim.sc668 import Sc668

CURRENTS_MA = [0, 0.05, 0.1, 0.2, *(n / 2 for n in range(1, 11)), *range(6, 22), 23, 25]
FADE = BLINK = 0x20


def code(milliamps):
    return CURRENTS_MA.index(milliamps)


class Bench:
    def __init__(self, wired=range(1, 9)):
        self.now = 86_400.0
        self.chip = Sc668(lambda: self.now, wired)

    def write(self, registers):
        for register, value in registers.items():
            self.chip.write(register, value)

    def after(self, *waits_ms, sink=1):
        """The sink's current after each wait in turn."""
        currents = []
        for ms in waits_ms:
            self.now += ms / 1e3
            currents.append(self.chip.currents_ma()[sink])
        return currents


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    assert not bench.chip.breaches


def test_it_is_an_i2c_chip_at_0x70_with_everything_off(bench):
    assert isinstance(bench.chip, I2cModel)
    assert [address for address in range(128) if bench.chip.answers(address)] == [0x70]
    assert bench.chip.peek() == dict.fromkeys(range(23), 0)


@pytest.mark.parametrize(("value", "milliamps"), list(enumerate(CURRENTS_MA)))
def test_enabled_sinks_carry_the_codes_current(bench, value, milliamps):
    bench.write({0x02: value, 0x00: 0b100001, 0x01: 0b10})
    assert bench.chip.currents_ma() == dict.fromkeys(range(1, 9), 0) | dict.fromkeys((1, 6, 8), milliamps)


@pytest.mark.parametrize(
    ("layout", "banks"),
    [
        (0, "12345678"),
        (1, "2345678 1"),
        (2, "345678 12"),
        (3, "345678 2 1"),
        (4, "45678 123"),
        (5, "45678 3 2 1"),
        (6, "5678 34 2 1"),
        (7, "678 345 2 1"),
    ],
)
def test_every_layout(bench, layout, banks):
    bench.write({0x0E: layout, 0x00: 0x3F, 0x01: 0x03} | {1 + bank: code(bank) for bank in (1, 2, 3, 4)})
    expected = {int(sink): bank for bank, sinks in enumerate(banks.split(), 1) for sink in sinks}
    assert bench.chip.currents_ma() == expected


def test_the_pwm_pin_scales_bank_1_alone(bench):
    bench.write({0x0E: 1, 0x00: 0b11, 0x02: code(20), 0x03: code(20)})
    bench.chip.pwm_duty = 0.25
    assert [bench.chip.currents_ma()[sink] for sink in (1, 2)] == [20, 5]


@pytest.mark.parametrize("ldo", [1, 2, 3, 4])
def test_every_voltage_code(bench, ldo):
    decivolts = [0, *range(18, 11, -1)] if ldo == 2 else [0, *range(33, 23, -1), 22, 18, 17, 16, 15]
    for value, expected in enumerate(decivolts):
        bench.write({0x09 + ldo: value})
        assert bench.chip.ldo_volts() == {1: 0, 2: 0, 3: 0, 4: 0} | {ldo: expected / 10}


@pytest.mark.parametrize(("rate", "step_ms"), list(enumerate((1, 2, 4, 6, 8, 12, 16), 1)))
@pytest.mark.parametrize(
    ("old", "new", "steps"), [(0, 25, 106), (25, 0, 106), (20, 0.5, 86), (5, 7, 13), (12, 0.2, 76)]
)
def test_a_fade_lasts_its_steps_in_table_1(bench, rate, step_ms, old, new, steps):
    bench.write({0x0F: rate, 0x02: code(old), 0x00: 1})
    bench.write({0x02: FADE | code(new)})
    first, almost, last = bench.after(0, steps * step_ms - 0.1, 0.1)
    assert (first, last) == (old, new)
    assert min(old, new) < almost < max(old, new)


def test_a_fade_can_be_redirected_retimed_and_cancelled(bench):
    bench.write({0x0F: 1, 0x00: 1, 0x02: FADE | code(25)})
    assert bench.after(50, 22) == [5.5, 10]
    bench.write({0x02: FADE | code(1)})
    assert bench.after(0, 8) == [10, 8]
    bench.write({0x0F: 7})
    assert bench.after(5 * 16) == [7]
    bench.write({0x02: code(1)})
    assert bench.after(0) == [1]


def test_a_fading_bank_goes_off_at_once_and_returns_from_zero(bench):
    bench.write({0x0F: 1, 0x00: 1, 0x02: FADE | code(25)})
    assert bench.after(72) == [10]
    bench.write({0x00: 0})
    assert bench.after(0, 500) == [0, 0]
    bench.write({0x00: 1})
    assert bench.after(0, 46) == [0, 5]


@pytest.mark.parametrize("banks_in_group_1", [1, 2, 3, 4])
def test_a_bank_takes_its_groups_rate(bench, banks_in_group_1):
    bench.write({0x0E: (banks_in_group_1 - 1) << 3 | 5, 0x0F: 0o21, 0x00: 0x0F})
    bench.write(dict.fromkeys(range(0x02, 0x06), FADE | code(25)))
    bench.now += 0.092
    currents = [bench.chip.currents_ma()[sink] for sink in (4, 3, 2, 1)]
    assert currents == [18] * banks_in_group_1 + [5] * (4 - banks_in_group_1)


@pytest.mark.parametrize(("time", "start_ms"), list(enumerate((32, 64, 256, 512, 1024, 2048, 3072, 4096))))
def test_blinking_alternates_on_the_groups_times(bench, time, start_ms):
    bench.write({0x0E: 1, 0x0F: 0o10, 0x11: 0o20 | time, 0x03: code(1), 0x07: BLINK | code(9), 0x00: 1})
    assert bench.after(start_ms - 1, 1, 255, 1, start_ms) == [1, 9, 9, 1, 9]


def test_breathing_steps_four_times_slower_and_rests_at_each_end(bench):
    bench.write({0x0F: 1, 0x10: 0o21, 0x02: FADE | code(0.5), 0x06: BLINK | code(20), 0x00: 1})
    for _ in range(3):
        assert bench.after(0, 36 * 4, 50 * 4, 256, 50 * 4, 36 * 4, 64) == [0.5, 5, 20, 20, 5, 0.5, 0.5]


def test_an_effect_runs_on_through_writes_that_do_not_concern_it(bench):
    bench.write({0x0F: 1, 0x06: BLINK | code(9), 0x00: 1})
    assert bench.after(40) == [9]
    bench.write({0x03: 5, 0x0A: 1, 0x0F: 0o71, 0x00: 3})
    assert bench.after(0, 24) == [9, 0]


@pytest.mark.parametrize(("fade", "auto_dim"), [(0, 0), (FADE, 0), (0, 2)])
def test_rate_zero_blocks_every_effect(bench, fade, auto_dim):
    bench.write({0x16: auto_dim, 0x02: fade | code(2), 0x06: BLINK | code(9), 0x00: 1})
    assert bench.after(0, 40, 5000) == [2, 2, 2]


@pytest.mark.parametrize(("mode", "final"), [(1, 0), (2, 2)])
def test_auto_dim_waits_eight_times_each_time_from_every_enable(bench, mode, final):
    bench.write({0x0F: 1, 0x10: 0o21, 0x16: mode << 1, 0x02: code(2), 0x06: BLINK | code(20)})
    for _ in range(2):
        bench.write({0x00: 1})
        assert bench.after(0, 2047, 1, 511, 1, 60_000) == [20, 20, 2, 2, final, final]
        bench.write({0x00: 0})


def test_auto_dim_waits_for_the_bank_to_be_enabled_again(bench):
    bench.write({0x00: 1, 0x0F: 1, 0x16: 2, 0x02: code(2), 0x06: BLINK | code(20)})
    assert bench.after(0, 40, 5000) == [2, 2, 2]


def test_auto_dim_fades_if_the_bank_does(bench):
    bench.write({0x0F: 1, 0x16: 4, 0x02: FADE | code(2), 0x06: BLINK | code(20), 0x00: 1})
    assert bench.after(46, 50, 256, 50, 24) == [5, 20, 20, 5, 2]


@pytest.mark.parametrize(("volts", "result"), [(-0.1, 0), (0.7, 0x40), (1.4, 0x80), (3.0, 0xFF)])
def test_the_adc_measures_against_ldo4(bench, volts, result):
    bench.chip.adc_input_volts = volts
    assert bench.chip.read(0x13) == 0
    bench.write({0x0D: 6})
    assert bench.chip.read(0x13) == result


def test_registers_read_back_except_the_second_enable(bench):
    values = {0x01: 0x01, 0x12: 0xA5, 0x14: 0xFF, 0x15: 0x80, 0x16: 0x71}
    bench.write(values)
    assert {register: bench.chip.read(register) for register in values} == values | {0x01: 0xFF}
    assert bench.chip.peek()[0x01] == 0x01


def test_en_low_resets_everything_and_the_bus_needs_900_microseconds(bench):
    bench.write({0x00: 1, 0x02: 31, 0x0A: 1})
    bench.chip.set_enable(False)
    assert not bench.chip.answers(0x70)
    assert not any(bench.chip.peek().values())
    bench.chip.set_enable(True)
    bench.now += 899e-6
    assert not bench.chip.answers(0x70)
    bench.now += 1e-6
    assert bench.chip.answers(0x70)


def test_a_write_during_start_up_is_lost():
    chip = Bench().chip
    chip.set_enable(False)
    chip.set_enable(True)
    chip.write(0x0A, 1)
    assert chip.ldo_volts()[1] == 0
    assert "900 µs" in chip.breaches[0]


@pytest.mark.parametrize(
    ("register", "value", "reason"),
    [
        (0x00, 0x01, "Unwired sinks [1]"),
        (0x01, 0x02, "Unwired sinks [8]"),
        (0x01, 0x10, "bank command"),
        (0x01, 0x20, "bank command"),
        (0x02, 0x40, "undefined bit"),
        (0x0B, 0x08, "undefined bit"),
        (0x13, 0x00, "read-only"),
        (0x16, 0x06, "Auto-dim code 3"),
        (0x17, 0x00, "unlisted"),
    ],
)
def test_a_forbidden_write_is_a_breach(register, value, reason):
    chip = Bench(wired=range(2, 8)).chip
    chip.write(register, value)
    (sentence,) = chip.breaches
    assert reason in sentence


def test_breaches_are_bounded():
    chip = Bench().chip
    for _ in range(101):
        chip.write(0x17, 0)
    assert len(chip.breaches) == 100


def test_there_is_no_fault_to_inject(bench):
    with pytest.raises(ValueError, match="no fault"):
        bench.chip.inject("tsd")


# Two banks, with LDO4 at 3.3 V, and thresholds of 1.65 V and 0.825 V.
AMBIENT = {0x0E: 1, 0x0D: 1, 0x14: 128, 0x15: 64, 0x12: 1, 0x02: code(2), 0x03: code(1), 0x06: code(25), 0x07: code(9)}


def test_bright_light_switches_bank_1_to_its_target_until_the_falling_threshold(bench):
    bench.write(AMBIENT | {0x00: 0x03})
    seen = []
    for volts in (1.6, 1.7, 0.9, 0.8, 1.6):
        bench.chip.adc_input_volts = volts
        seen += bench.after(0, sink=2)
        assert bench.after(0, sink=1) == [1]
    assert seen == [2, 25, 25, 2, 2]


@pytest.mark.parametrize(
    ("write", "milliamps"), [({0x02: 0}, 25), ({0x06: code(5)}, 5), ({0x00: 0}, 0), ({0x0D: 0}, 2), ({0x12: 0}, 2)]
)
def test_in_bright_light_only_the_target_the_enables_and_the_adc_count(bench, write, milliamps):
    bench.chip.adc_input_volts = 3
    bench.write(AMBIENT | {0x00: 0x03})
    bench.write(write)
    assert bench.after(0, sink=2) == [milliamps]


def test_the_switch_to_the_bright_current_fades_if_the_bank_does(bench):
    bench.write(AMBIENT | {0x00: 0x03})
    bench.write({0x0F: 1, 0x02: FADE | code(2)})
    bench.chip.adc_input_volts = 3
    assert bench.after(0, 50, 34, sink=2) == [2, 10, 25]
