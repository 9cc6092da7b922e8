"""The SC668's banks, currents, regulators and ADC."""

import pytest

from blightd.chips.device import RefusedError
from blightd.core import features
from blightd.core.errors import InvalidRequestError
from tests.chips.bench import after_each_write, preset, refusal, show, show_full, transfers
from tests.rig import profile_text, sc668

CURRENTS_MA = [0, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
WIDE_LDO = [3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5]
LDOS = {1: WIDE_LDO, 2: [1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2], 3: WIDE_LDO, 4: WIDE_LDO}
LAYOUTS = ["12345678", "2345678 1", "345678 12", "345678 2 1", "45678 123", "45678 3 2 1", "5678 34 2 1", "678 345 2 1"]


def banks(*sinks):
    """Lights named by their sinks. Each is as many milliamps as its first sink's number."""
    light = {"initial": "100%"}
    return {f"l{each}": {"strings": list(each), "max_current": f"{each[0]} mA", "light": light} for each in sinks}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("code", "layout"), list(enumerate(LAYOUTS)))
def test_the_layout_follows_from_the_strings_in_any_order(start, code, layout, order):
    rig = start(panel=sc668(banks=banks(*layout.split()[::order])))
    assert rig.model().peek()[0x0E] & 7 == code
    assert rig.model().currents_ma() == {int(sink): int(each[0]) for each in layout.split() for sink in each}


def test_a_banks_unwired_sinks_stay_off(start):
    rig = start(panel=sc668(banks=banks("68", "35")))
    assert rig.currents() == [0, 0, 3, 0, 3, 6, 0, 6]
    assert (rig.model().peek()[0x00], rig.model().peek()[0x01]) == (0b110100, 0b10)


@pytest.mark.parametrize("sinks", [("1234", "567", "8"), ("7", "8"), ("123", "345"), ("168", "27")])
def test_strings_that_fit_no_layout_get_the_list_of_layouts(sinks):
    message = refusal(panel=sc668(banks=banks(*sinks)))
    assert "1-8; 2-8 | 1; 3-8 | 1-2" in message
    assert "6-8 | 3-5 | 2 | 1" in message


def test_each_level_is_one_write_of_its_current_code(start):
    rig = start(panel=sc668(banks={"all": {"strings": [1, 8], "max_current": "25 mA"}}))
    for code, milliamps in enumerate(CURRENTS_MA):
        before = transfers(rig)
        show(rig, code, "all")
        assert (rig.part().writes[-1], transfers(rig) - before) == ((0x02, code), 1)
        assert rig.currents() == [milliamps, 0, 0, 0, 0, 0, 0, milliamps]


def test_the_top_level_is_max_current(start):
    rig = start(panel=sc668())
    for milliamps in CURRENTS_MA[1:]:
        rig.reload(profile_text(panel=sc668(banks={"all": {"strings": [1], "max_current": f"{milliamps} mA"}})))
        show_full(rig, "all")
        assert rig.currents()[0] == milliamps


def test_no_sink_draws_another_banks_current_while_the_layout_changes(build):
    rig = build(panel=sc668())
    preset(rig.model(), {0x02: 0x0D, 0x03: 0x1F, 0x06: 0x1F, 0x07: 0x1F, 0x00: 0x3F, 0x01: 0x03})
    seen = after_each_write(rig.model(), rig.currents)
    rig.start()
    show_full(rig, "lcd")
    rig.wait(rig.light("keys").set_power(False))
    rig.model().lose_power()
    rig.wait(rig.light("keys").set_power(True))
    assert max(max(currents[:3]) for currents in seen) <= 5
    assert max(max(currents[3:]) for currents in seen) == 20
    # The light sensor could switch a bank to its target.
    assert (rig.model().peek()[0x06], rig.model().peek()[0x07]) == (0x1C, 0x0D)


@pytest.mark.parametrize("number", LDOS)
def test_each_voltage_has_its_code(start, number):
    rig = start(panel=sc668())
    for code, volts in enumerate(LDOS[number], 1):
        rig.reload(profile_text(panel=sc668(ldos={number: f"{volts} V"})))
        assert (rig.model().peek()[0x09 + number], rig.model().ldo_volts()[number]) == (code, volts)


@pytest.mark.parametrize(
    ("number", "volts", "fix"), [(1, 2.0, "use 1.8 V or 2.2 V"), (3, 2.3, "use 2.2 V or 2.4 V"), (2, 2.8, "is 1.8 V")]
)
def test_a_voltage_that_the_regulator_lacks_is_refused(number, volts, fix):
    assert fix in refusal(panel=sc668(ldos={number: f"{volts} V"}))


def test_nothing_drops_en_or_a_regulator_and_an_unnamed_one_is_never_written(build):
    rig = build(panel=sc668(ldos={1: "2.8 V"}, enable_gpio={"chip": "gpiochip0", "line": 3}))
    rig.model().set_enable(True)
    rig.advance(0.001)
    preset(rig.model(), {0x0A: 0x06, 0x0C: 0x01})
    rig.start()
    for name in ("lcd", "keys"):
        rig.wait(rig.light(name).set_power(False))
    for action in (rig.board.suspend, rig.board.resume, rig.chip().recover, lambda: features.selftest(rig.chip())):
        rig.wait(action())
    rig.restart(kill=True)
    rig.stop()
    assert rig.model().ldo_volts() == {1: 2.8, 2: 0, 3: 3.3, 4: 0}
    assert not [write for write in rig.part().writes if 0x0A <= write[0] <= 0x0D]


def test_a_caller_switches_only_a_named_regulator(start):
    rig = start(panel=sc668(ldos={2: "1.2 V"}))
    for on, volts in ((False, 0), (True, 1.2)):
        rig.wait(features.set_ldo(rig.chip(), 2, on))
        assert rig.model().ldo_volts()[2] == volts
    with pytest.raises(InvalidRequestError, match="does not name LDO 1"):
        features.set_ldo(rig.chip(), 1, True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_read_a_poll_notices_a_reset_in_every_layout(start, layout):
    rig = start(panel=sc668(banks=banks(*layout.split()), ldos={4: "3.3 V"}, banks_in_group_1=1))
    before, made = rig.model().peek(), transfers(rig)
    rig.advance(5)
    assert transfers(rig) - made == 5
    rig.model().lose_power()
    rig.advance(1)
    assert rig.model().peek() == before


def test_a_chip_that_has_gone_is_absent(start):
    rig = start(panel=sc668())
    rig.host.inject("panel", "silent")
    rig.advance(1)
    assert rig.chip().state == "absent"


def test_the_adc_reads_and_compares_in_volts_against_ldo4(start):
    adc = {"rising_threshold": "2.1 V", "falling_threshold": "0.7 V", "bright_current": "20 mA"}
    rig = start(panel=sc668(adc=adc, ldos={4: "2.8 V"}, raw={"adc_control": "0x21"}))
    assert [rig.model().peek()[register] for register in (0x06, 0x12, 0x14, 0x15)] == [0x1C, 0x21, 192, 64]
    rig.model().adc_input_volts = 1.4
    assert rig.wait(features.read_adc(rig.chip())) == pytest.approx(1.4)
    rig.wait(features.set_ldo(rig.chip(), 4, False))
    with pytest.raises(RefusedError, match="LDO4"):
        rig.wait(features.read_adc(rig.chip()))


def test_a_reading_without_the_raw_control_bits_explains_itself(start):
    rig = start(panel=sc668(ldos={4: "2.8 V"}))
    with pytest.raises(RefusedError, match=r"raw\.adc_control"):
        rig.wait(features.read_adc(rig.chip()))


@pytest.mark.parametrize(
    ("adc", "cause"), [({"rising_threshold": "1 V"}, "against ldos.4"), ({"bright_current": "21 mA"}, "max_current")]
)
def test_an_adc_setting_needs_its_reference_and_obeys_max_current(adc, cause):
    assert cause in refusal(panel=sc668(adc=adc))


@pytest.mark.parametrize(("raw", "other"), [({}, 0x51), ({"pwm_bypass": 0}, 0x50), ({"dropout": 2}, 0x21)])
def test_unknown_bits_stay_as_found_unless_they_are_given_raw(build, raw, other):
    rig = build(panel=sc668(raw=raw))
    preset(rig.model(), {0x12: 0x23, 0x16: 0x51})
    rig.start().model().lose_power()
    rig.advance(1)
    assert (rig.model().peek()[0x12], rig.model().peek()[0x16]) == (0x23, other)
