"""The pSemi models against their datasheets. Registers and values are spelled out, not imported."""

from dataclasses import dataclass

import pytest

from blightd.sim.arc2c0608 import Arc2c0608
from blightd.sim.arc3c0845 import Arc3c0845
from blightd.sim.model import I2cModel
from blightd.sim.pe23108 import Pe23108


@dataclass(frozen=True)
class Sheet:
    address: int
    defaults: str  # from register 0 to the last one that holds a setting
    from_i2c: tuple[int, int]  # the write that selects DIMCODE 01, without dither
    full_ma: int
    control: int  # I2C_STANDBY and RESET
    leden: int
    lsb: int
    msb: int
    status1: int
    status1_bits: str  # from bit 7 down
    led_open: tuple[int, int]
    led_short: tuple[int, int]


BITS6 = "bst_ilim_sec vout_ovp vx_ov vx_uv cap_ovp disc_ocp tsd ss_timeout"
BITS8 = "bst_ilim_sec vout_ovp vx_ov vx_uv disc_ocp tsd ss_timeout led_short"
MAP6 = (0x00, 0x06, 0x07, 0x08, 0x02, BITS6, (0x03, 0x02), (0x03, 0x01))
MAP8 = (0x08, 0x04, 0x05, 0x06, 0x0E, BITS8, (0x0F, 0x01), (0x0E, 0x01))
SHEETS = {
    Arc2c0608: Sheet(0x30, "00 29 00 00 00 53 00 00 00 01 70 00 00", (0x05, 0x57), 30, *MAP6),
    Arc3c0845: Sheet(0x30, "E0 53 00 32 00 00 00 08 00 24 70 00", (0x09, 0x44), 30, *MAP8),
    Pe23108: Sheet(0x48, "C2 4B 02 12 FF 00 00 0B 00 24 00 00", (0x09, 0x44), 20, *MAP8),
}

every_chip = pytest.mark.parametrize("model", SHEETS)
mtp_chips = pytest.mark.parametrize("model", [Arc3c0845, Pe23108])


class Bench:
    """A chip with strings 1 to 3 wired, and its clock."""

    def __init__(self, model, **options):
        self.now = 1000.0
        self.sheet = SHEETS[model]
        self.chip = model(lambda: self.now, [1, 2, 3], **options)

    def light(self):
        self.chip.write(*self.sheet.from_i2c)
        self.set_level(4095)
        self.chip.write(self.sheet.leden, 0b111)
        return self

    def set_level(self, level):
        self.chip.write(self.sheet.lsb, (level & 0xF) << 4)
        self.chip.write(self.sheet.msb, level >> 4)

    def lit(self):
        return [string for string, ma in self.chip.currents_ma().items() if ma]

    def settings(self):
        return " ".join(f"{self.chip.peek()[n]:02X}" for n in range(len(self.sheet.defaults.split())))

    def reports(self, fault):
        if fault.startswith("led_"):
            register, mask = getattr(self.sheet, fault)
        else:
            register, mask = self.sheet.status1, 0x80 >> self.sheet.status1_bits.split().index(fault)
        return bool(self.chip.read(register) & mask)

    def reset(self):
        self.chip.write(self.sheet.control, 0x40)

    def toggle_en(self):
        self.chip.set_enable(False)
        self.chip.set_enable(True)
        self.now += 0.001

    def lose_power(self):
        self.chip.lose_power()


every_restart = pytest.mark.parametrize("restart", [Bench.reset, Bench.toggle_en, Bench.lose_power])


@pytest.fixture
def bench(model):
    """At full brightness from I²C, with nothing left over in the status registers."""
    bench = Bench(model).light()
    bench.reports("vout_ovp")
    bench.reports("led_open")
    assert bench.chip.breaches == []
    return bench


@every_chip
def test_powers_up_at_the_datasheet_defaults(model):
    bench = Bench(model)
    assert isinstance(bench.chip, I2cModel)
    assert bench.settings() == bench.sheet.defaults
    assert [a for a in range(128) if bench.chip.answers(a)] == [bench.sheet.address]
    assert bench.chip.read(0x10) == 0xFF
    assert bench.chip.read(0x1A) == (0x00 if model is Arc2c0608 else 0xFF)


def test_pe23108_powers_up_lit_and_finds_its_unwired_strings_open():
    bench = Bench(Pe23108)
    assert bench.chip.currents_ma() == {1: 20, 2: 20, 3: 20, 4: 0, 5: 0, 6: 0, 7: 0, 8: 0}
    assert bench.reports("led_open")
    bench.chip.write(0x04, 0xFF)
    bench.chip.write(0x04, 0x0F)
    assert bench.chip.breaches == []


@every_chip
@every_restart
def test_a_restart_restores_the_defaults(bench, restart):
    restart(bench)
    assert bench.settings() == bench.sheet.defaults
    assert bench.chip.resets == (restart is Bench.reset)
    bench.light()
    assert bench.chip.breaches == []


@every_chip
def test_standby_is_dark_keeps_the_registers_and_ignores_reset(bench):
    bench.chip.write(bench.sheet.control, 0xC0)
    assert (bench.lit(), bench.chip.read(bench.sheet.control)) == ([], 0x80)
    bench.chip.write(bench.sheet.control, 0x00)
    assert bench.lit() == [1, 2, 3]


@every_chip
def test_en_low_silences_the_chip_and_it_needs_a_millisecond_afterwards(bench):
    bench.chip.set_enable(False)
    assert not bench.chip.answers(bench.sheet.address)
    assert bench.lit() == []
    with pytest.raises(OSError, match="EN is low"):
        bench.chip.read(0)
    bench.chip.set_enable(True)
    bench.now += 0.0009
    bench.chip.read(0)
    assert len(bench.chip.breaches) == 1


@every_chip
def test_the_level_registers_do_nothing_while_the_pwm_pin_rules(model):
    bench = Bench(model)
    bench.chip.write(bench.sheet.leden, 0b111)
    bench.set_level(1)
    bench.chip.pwm_duty = 0.5
    assert bench.chip.currents_ma()[1] == pytest.approx(bench.sheet.full_ma / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "write", "ma"),
    [(Arc2c0608, (0x05, 0x5B), 5), (Arc2c0608, (0x05, 0x5F), 15), (Arc3c0845, (0x09, 0x84), 5)],
)
def test_the_pwm_pin_multiplies_or_bypasses_the_level(bench, write, ma):
    bench.set_level(1365)
    bench.chip.pwm_duty = 0.5
    bench.chip.write(*write)
    assert bench.chip.currents_ma()[1] == pytest.approx(ma)


@every_chip
def test_the_low_byte_waits_for_the_next_write_to_any_register(bench):
    bench.chip.write(bench.sheet.lsb, 0x00)
    assert bench.chip.read(bench.sheet.lsb) == 0x00
    assert bench.chip.shown_level() == 0xFFF
    bench.chip.write(bench.sheet.leden, 0b111)
    assert bench.chip.shown_level() == 0xFF0


@pytest.mark.parametrize(("model", "microamperes"), [(Arc2c0608, 7.3), (Arc3c0845, 7.3), (Pe23108, 4.88)])
def test_level_one_is_the_minimum_sink_current(bench, microamperes):
    bench.set_level(1)
    assert bench.chip.currents_ma()[1] * 1000 == pytest.approx(microamperes, rel=0.005)


def hybrid(bench, transition, frequency):
    """Select hybrid dimming, with these codes of PWM_IX and PWM_DIM_FREQ."""
    chip = bench.chip
    if isinstance(chip, Arc2c0608):
        chip.write(0x05, 0x47 | transition << 4)
        chip.write(0x09, frequency)
    else:
        chip.write(0x03, 0x32)
        chip.write(0x07, transition << 3 | frequency)


# For transitions of 12.5, 25, 50 and 100%: the first code whose pulse lasts 200 ns, or 700 ns on the PE23108.
ARC_LOWEST = [(1, 1, 1, 2), (1, 1, 2, 4), (1, 2, 4, 8), (2, 4, 8, 16)]
LOWEST = {
    Arc2c0608: [*ARC_LOWEST, (16, 16, 16, 32)],
    Arc3c0845: [*ARC_LOWEST, (4, 8, 16, 32)],
    Pe23108: [(1, 2, 4, 8), (2, 4, 8, 16), (4, 8, 16, 32), (8, 16, 32, 64)],
}


@every_chip
def test_a_code_below_the_shortest_pulse_is_dark(model, bench):
    for frequency, row in enumerate(LOWEST[model]):
        for transition, lowest in enumerate(row):
            hybrid(bench, transition, frequency)
            bench.set_level(lowest - 1)
            assert (bench.lit(), bench.chip.peaks_ma()[1]) == ([], 0)
            bench.set_level(lowest)
            assert bench.lit() == [1, 2, 3]


@pytest.mark.parametrize(("model", "lowest"), [(Arc3c0845, 16), (Pe23108, 64)])
def test_dither_makes_no_shorter_pulse(bench, lowest):
    hybrid(bench, transition=3, frequency=3)
    bench.chip.write(0x09, 0x64)
    bench.chip.write(0x05, 0xFE)
    bench.chip.write(0x06, (lowest >> 4) - 1)
    assert (bench.chip.shown_level(), bench.lit()) == (lowest * 8 - 1, [])
    bench.set_level(lowest)
    assert bench.lit() == [1, 2, 3]


@pytest.mark.parametrize(("model", "analog"), [(Arc2c0608, (0x05, 0x37)), (Arc3c0845, (0x03, 0x12))])
def test_analog_mode_has_no_floor_and_no_pulses(bench, analog):
    hybrid(bench, transition=3, frequency=4)
    bench.chip.write(*analog)
    bench.set_level(1)
    assert bench.chip.peaks_ma()[1] == bench.chip.currents_ma()[1] == pytest.approx(30 / 4095)


@every_chip
@pytest.mark.parametrize(("transition", "height"), list(enumerate((0.125, 0.25, 0.5, 1))))
def test_pulses_below_the_transition_have_its_height(bench, transition, height):
    hybrid(bench, transition, frequency=0)
    for level in (273, 1365, 4095):
        bench.set_level(level)
        average = bench.sheet.full_ma * level / 4095
        assert bench.chip.currents_ma()[1] == pytest.approx(average)
        assert bench.chip.peaks_ma()[1] == pytest.approx(max(average, bench.sheet.full_ma * height))
    assert bench.chip.peaks_ma()[4] == 0


def test_direct_pwm_pulses_at_full_scale():
    chip = Bench(Arc2c0608).light().chip
    chip.write(0x05, 0x1F)
    chip.pwm_duty = 0.1
    assert (chip.currents_ma()[1], chip.peaks_ma()[1]) == (3, 30)


@every_chip
def test_the_pwm_pin_does_nothing_while_the_level_registers_rule(bench):
    bench.chip.pwm_duty = 0
    assert bench.chip.currents_ma()[1] == bench.sheet.full_ma


@pytest.mark.parametrize(("model", "fader"), [(Arc2c0608, 0x04), (Arc3c0845, 0x02)])
def test_a_fade_starts_at_the_level_shown_waits_in_standby_and_ends_when_cancelled(bench, fader):
    bench.set_level(1000)
    bench.chip.write(fader, 20)
    bench.set_level(0)
    bench.now += 0.1
    bench.chip.write(bench.sheet.control, 0x80)
    bench.now += 60
    bench.chip.write(bench.sheet.control, 0x00)
    bench.now += 0.1
    assert bench.chip.shown_level() == 800
    bench.chip.write(fader, 0)
    assert bench.chip.shown_level() == 0


@mtp_chips
def test_dither_adds_three_low_bits(bench):
    bench.chip.write(0x05, 0x1A)
    bench.chip.write(0x06, 0x80)
    assert bench.chip.shown_level() == 0x801
    bench.chip.write(0x09, 0x64)
    assert bench.chip.shown_level() == 0x801 * 8 + 5


@pytest.mark.parametrize(("model", "write"), [(Arc2c0608, (0x05, 0xD7)), (Pe23108, (0x03, 0x52))])
def test_logarithmic_mapping_has_ten_bits(bench, write):
    bench.chip.write(*write)
    currents = []
    for level in range(4096):
        bench.set_level(level)
        currents.append(bench.chip.currents_ma()[1])
    assert currents == sorted(currents)
    assert (currents[0], currents[-1], len(set(currents))) == (0, bench.sheet.full_ma, 1024)
    assert currents[2048] < bench.sheet.full_ma / 10


@pytest.mark.parametrize(
    ("model", "write", "step_s"),
    [
        (Arc2c0608, (0x04, 0xFF), 12.75e-3),
        (Arc3c0845, (0x02, 0x01), 50e-6),
        (Pe23108, (0x02, 0x12), 44.7e-6),
        (Pe23108, (0x02, 0xF2), 10.7e-3),
    ],
)
def test_the_fader_takes_one_period_a_code_and_turns_without_a_jump(bench, write, step_s):
    bench.chip.write(*write)
    bench.now += 60
    bench.set_level(0)
    for _ in range(400):
        bench.now += step_s / 4
        bench.chip.shown_level()
    assert bench.chip.shown_level() == 3995
    bench.set_level(4095)
    bench.now += 30 * step_s
    assert bench.chip.shown_level() == 4025
    bench.now += 60
    assert bench.chip.shown_level() == 4095


@pytest.mark.parametrize(
    ("model", "ohms", "write", "ma"),
    [
        (Arc2c0608, None, (0x05, 0x54), 15),
        (Arc2c0608, None, (0x0C, 0x0A), 30 * 1.0496),
        (Arc2c0608, None, (0x0C, 0x3F), 30 * 1.415),
        (Arc2c0608, 50_000, (0x06, 0x87), 15),
        (Arc2c0608, None, (0x06, 0x87), 0),
        (Arc3c0845, None, (0x03, 0x3F), 43),
        (Arc3c0845, None, (0x0A, 0x7F), 30 * 1.0766),
        (Arc3c0845, 20_000, (0x07, 0x88), 20),
        (Pe23108, None, (0x03, 0x1C), 30),
        (Pe23108, None, (0x0A, 0x08), 20 * 1.0384),
    ],
)
def test_full_scale_follows_max_i_the_trim_and_the_resistor(model, ohms, write, ma):
    chip = Bench(model, set_resistor_ohms=ohms).light().chip
    chip.write(*write)
    assert chip.currents_ma()[1] == pytest.approx(ma)


@every_chip
@pytest.mark.parametrize("fault", ["vout_ovp", "vx_ov", "disc_ocp", "tsd"])
def test_a_self_recovering_fault_lasts_as_long_as_its_cause(bench, fault):
    bench.chip.inject(fault)
    assert (bench.reports(fault), bench.reports(fault), bench.lit()) == (True, True, [])
    bench.chip.clear(fault)
    assert (bench.reports(fault), bench.reports(fault), bench.lit()) == (True, False, [1, 2, 3])


@every_restart
@pytest.mark.parametrize(
    ("model", "fault"),
    [(Arc2c0608, "cap_ovp"), *((m, f) for m in SHEETS for f in ("ss_timeout", "vx_uv", "bst_ilim_sec"))],
)
def test_a_latched_fault_reads_once_and_stays_dark_until_a_restart(bench, fault, restart):
    bench.chip.inject(fault)
    assert (bench.reports(fault), bench.reports(fault)) == (True, False)
    restart(bench)
    bench.light()
    bench.now += 0.010
    assert bench.reports(fault)
    bench.chip.clear(fault)
    bench.chip.write(bench.sheet.leden, 0)
    assert bench.light().lit() == []
    restart(bench)
    assert bench.light().lit() == [1, 2, 3]


@every_chip
def test_soft_start_takes_ten_milliseconds_to_time_out(bench):
    bench.chip.write(bench.sheet.leden, 0)
    bench.chip.inject("ss_timeout")
    bench.now += 1
    bench.light()
    bench.now += 0.009
    assert (bench.reports("ss_timeout"), bench.lit()) == (False, [])
    bench.now += 0.001
    assert bench.reports("ss_timeout")


@every_chip
@pytest.mark.parametrize("fault", ["led_open", "led_short"])
def test_a_string_fault_shows_only_when_lit_and_spares_the_others(bench, fault):
    bench.set_level(0)
    bench.chip.inject(fault, 2)
    assert not bench.reports(fault)
    bench.set_level(100)
    assert (bench.reports(fault), bench.reports(fault), bench.lit()) == (True, True, [1, 3])


@every_chip
def test_an_open_string_trips_ovp_once_and_lights_when_reconnected(bench):
    bench.chip.inject("led_open")
    assert (bench.reports("vout_ovp"), bench.reports("vout_ovp"), bench.lit()) == (True, False, [2, 3])
    bench.chip.clear("led_open")
    assert bench.lit() == [1, 2, 3]


@every_chip
def test_a_shorted_string_stays_dark_until_all_strings_were_off(bench):
    bench.chip.inject("led_short")
    bench.chip.clear("led_short")
    bench.chip.write(bench.sheet.leden, 0b110)
    assert bench.light().lit() == [2, 3]
    bench.chip.write(bench.sheet.leden, 0)
    assert bench.light().lit() == [1, 2, 3]


@every_chip
@pytest.mark.parametrize(("fault", "leden"), [("led_open", 0b110), ("led_short", 0b000)])
def test_only_the_arc2c0608_holds_a_string_fault_until_switched_off_and_read(model, bench, fault, leden):
    sticky = model is Arc2c0608
    bench.chip.inject(fault)
    bench.chip.clear(fault)
    assert (bench.reports(fault), bench.reports(fault)) == (True, sticky)
    bench.chip.write(bench.sheet.leden, leden)
    assert (bench.reports(fault), bench.reports(fault)) == (sticky, False)


def test_an_unknown_fault_or_string_is_refused():
    with pytest.raises(ValueError, match="no fault 'cap_ovp'"):
        Bench(Pe23108).chip.inject("cap_ovp")
    with pytest.raises(ValueError, match="1 to 6"):
        Bench(Arc2c0608).chip.inject("led_open", 7)


@every_restart
def test_the_arc2c0608_moves_after_the_password_until_a_restart(restart):
    bench = Bench(Arc2c0608, address=0x33)
    bench.chip.write(0x1B, 3)
    assert bench.chip.answers(0x30)
    bench.chip.write(0x1A, 0x6C)
    bench.chip.write(0x1B, 3)
    assert (bench.chip.answers(0x30), bench.chip.answers(0x33)) == (False, True)
    restart(bench)
    assert bench.chip.answers(0x30)
    assert len(bench.chip.breaches) == 1


@mtp_chips
@every_restart
def test_mtp_takes_50_ms_and_replaces_the_defaults(bench, restart):
    programmed, checksum = bench.settings(), bench.chip.read(0x0C)
    bench.chip.write(0x0F, 0b10010_000)
    bench.now += 0.049
    assert bench.chip.read(0x0F) & 0xFC == 0b10010_000
    bench.now += 0.001
    assert [bench.chip.read(0x0F) & 0xFC for _ in range(2)] == [0x04, 0x00]
    bench.set_level(0)
    restart(bench)
    assert (bench.settings(), bench.lit(), bench.chip.mtp_cycles) == (programmed, [1, 2, 3], 1)
    assert (bench.chip.read(0x0C) == checksum) == (restart is Bench.reset)
    assert bench.chip.breaches == []


@mtp_chips
def test_disturbing_the_mtp_cycle_is_a_breach(bench):
    bench.chip.write(0x0F, 0b10010_000)
    bench.chip.write(0x06, 0xFF)
    bench.toggle_en()
    bench.now += 1
    assert (bench.settings(), bench.chip.mtp_cycles) == (bench.sheet.defaults, 0)
    assert len(bench.chip.breaches) == 2


@pytest.mark.parametrize(
    ("model", "register", "value", "words"),
    [
        (Arc2c0608, 0x00, 0x0C, "OVP_TH"),
        (Arc2c0608, 0x01, 0x21, "FSW_BOOST"),
        (Arc2c0608, 0x01, 0x09, "reserved bit"),
        (Arc2c0608, 0x02, 0x01, "not writable"),
        (Arc2c0608, 0x06, 0x0F, "not wired: [4]"),
        (Arc2c0608, 0x09, 0x05, "PWM_DIM_FREQ"),
        (Arc2c0608, 0x0B, 0x04, "RC filter"),
        (Arc2c0608, 0x0D, 0x00, "unlisted"),
        (Arc3c0845, 0x07, 0x0D, "PWM_DIM_FREQ"),
        (Arc3c0845, 0x09, 0xC4, "DIMCODE"),
        (Arc3c0845, 0x09, 0x4C, "RC filter"),
        (Arc3c0845, 0x0C, 0x00, "not writable"),
        (Arc3c0845, 0x0F, 0x12, "not the MTP command"),
        (Pe23108, 0x00, 0xC1, "OVP_TH"),
        (Pe23108, 0x02, 0x10, "reserved bit"),
        (Pe23108, 0x07, 0x0C, "PWM_DIM_FREQ"),
        (Pe23108, 0x07, 0x8B, "reserved bit"),
        (Pe23108, 0x0A, 0xC0, "LED_VREG_CNT_INIT"),
    ],
)
def test_a_forbidden_write_is_one_breach(bench, register, value, words):
    bench.chip.write(register, value)
    (breach,) = bench.chip.breaches
    assert words in breach


@pytest.mark.parametrize("write", [(0x04, 0x00), (0x08, 0x80)])
def test_the_rc_filter_may_change_with_strings_off_or_in_standby(write):
    chip = Bench(Pe23108).chip
    chip.write(*write)
    chip.write(0x09, 0x2C)
    assert chip.breaches == []


@every_chip
def test_writing_back_what_is_there_is_no_breach(model):
    chip = Bench(model).chip
    for register, value in chip.peek().items():
        chip.write(register, value)
    assert chip.breaches == []


def test_read_only_bits_ignore_writes_and_breaches_are_bounded():
    chip = Bench(Arc2c0608).chip
    for _ in range(150):
        chip.write(0x07, 0xFF)
    assert (chip.read(0x07), len(chip.breaches)) == (0xF0, 100)
