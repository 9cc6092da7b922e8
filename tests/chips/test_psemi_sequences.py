"""The order of the pSemi chips' writes, their levels, standby and fader."""

import pytest

from tests.chips.bench import PSEMI, WITH_NVM, after_each_write, preset, show, show_full, transfers
from tests.rig import profile_text, psemi

LOW_AND_HIGH = {"arc2c0608": (0x07, 0x08), "arc3c0845": (0x05, 0x06), "pe23108": (0x05, 0x06)}
STANDBY = {"arc2c0608": 0x00, "arc3c0845": 0x08, "pe23108": 0x08}
FULL = {"initial": "100%"}


@pytest.mark.parametrize(
    ("model", "ovp", "command"), [("arc2c0608", "24 V", 0x04), ("arc3c0845", "25 V", 0xEC), ("pe23108", "25 V", 0xCC)]
)
def test_nothing_is_lit_before_the_limits_are_written(build, model, ovp, command):
    rig = build(panel=psemi(model, max_current="15 mA", boost={"ovp": ovp}, light=FULL))
    # A PE23108 is lit from power-up unless its PWM pin is low. The others face the worst case.
    rig.model().pwm_duty = 0 if model == "pe23108" else 1
    seen = after_each_write(rig.model(), lambda: (max(rig.currents()), rig.model().peek()[0x00]))
    rig.start()
    rig.model().lose_power()
    rig.advance(1)
    rig.wait(rig.chip().recover())
    rig.wait(rig.light().set_power(False))
    rig.model().lose_power()
    rig.wait(rig.light().set_power(True))
    assert {each for each in seen if each[0]} == {(15, command)}
    assert rig.currents()[0] == 15


@pytest.mark.parametrize("model", PSEMI)
def test_trading_current_for_trim_never_overshoots(start, model):
    trimmed = psemi(model, max_current="20 mA", current_trim="7.64%", light=FULL)
    rig = start(panel=trimmed)
    seen = after_each_write(rig.model(), lambda: max(rig.currents()))
    rig.reload(profile_text(panel=psemi(model, max_current="25 mA", light=FULL)))
    rig.reload(profile_text(panel=trimmed))
    assert max(seen) == 25


@pytest.mark.parametrize(
    ("model", "firmware"), [("arc2c0608", {5: 0x54, 8: 0xFF, 6: 0x0F}), ("arc3c0845", {3: 0x20, 4: 0x0F})]
)
def test_the_code_meant_for_a_set_resistor_never_drives_the_strings_without_it(build, model, firmware):
    rig = build(panel=psemi(model, max_current="15 mA", set_resistor="50 kΩ" if 5 in firmware else "32 kΩ"))
    preset(rig.model(), firmware)
    seen = after_each_write(rig.model(), lambda: max(rig.currents()))
    show_full(rig.start())
    assert max(seen) == pytest.approx(15)


@pytest.mark.parametrize("model", PSEMI)
def test_a_change_costs_two_transfers_low_byte_first_or_one_or_none(start, model):
    low, high = LOW_AND_HIGH[model]
    rig = start(panel=psemi(model, **({} if model == "arc2c0608" else {"dimming": {"dither": False}})))
    show(rig, 0)
    for level, writes in [
        (0x123, [(low, 0x30), (high, 0x12)]),
        (0x124, [(low, 0x40), (high, 0x12)]),
        (0x564, [(high, 0x56)]),
        (0x564, []),
    ]:
        rig.part().writes.clear()
        before = transfers(rig)
        show(rig, level)
        assert list(rig.part().writes) == writes
        assert transfers(rig) - before == len(writes)
        assert rig.model().shown_level() == level


@pytest.mark.parametrize(
    ("model", "dimming", "maximum", "level", "low_and_high"),
    [
        ("arc2c0608", {}, 4095, 0xABC, (0xC0, 0xAB)),
        ("arc2c0608", {"mapping": "logarithmic"}, 1023, 0x201, (0x40, 0x80)),
        *(
            (model, *case)
            for model in WITH_NVM
            for case in [
                ({}, 32767, 0xABC << 3 | 5, (0xCA, 0xAB)),
                ({"dither": False}, 4095, 0xABC, (0xC0, 0xAB)),
                ({"mapping": "logarithmic"}, 8191, 0x1001, (0x08, 0x80)),
                ({"mapping": "logarithmic", "dither": False}, 1023, 0x201, (0x40, 0x80)),
            ]
        ),
    ],
)
def test_a_level_fills_the_top_bits(start, model, dimming, maximum, level, low_and_high):
    rig = start(panel=psemi(model, dimming=dimming))
    assert rig.light().scale.maximum == maximum
    show(rig, level)
    assert tuple(rig.model().peek()[register] for register in LOW_AND_HIGH[model]) == low_and_high
    show(rig, maximum)
    assert rig.currents()[0] == 20


def test_no_second_curve_goes_on_a_logarithmic_mapping(start):
    rig = start(panel=psemi("arc2c0608", dimming={"mapping": "logarithmic"}, light={"initial": "25%"}))
    assert rig.light().actual == 256


@pytest.mark.parametrize("model", PSEMI)
def test_off_is_standby_and_keeps_the_level(start, model):
    rig = start(panel=psemi(model, light=FULL))
    rig.part().writes.clear()
    rig.wait(rig.light().set_power(False))
    assert not any(rig.currents())
    rig.wait(rig.light().set_power(True))
    assert list(rig.part().writes) == [(STANDBY[model], 0x80), (STANDBY[model], 0x00)]
    assert rig.currents()[0] == 20


@pytest.mark.parametrize("model", PSEMI)
def test_a_reset_works_in_standby_and_leaves_the_light_off(start, model):
    rig = start(panel=psemi(model))
    rig.model().pwm_duty = 0
    rig.wait(rig.light().set_power(False))
    seen = after_each_write(rig.model(), lambda: max(rig.currents()))
    rig.wait(rig.chip().recover())
    assert (rig.model().resets, max(seen), rig.model().peek()[STANDBY[model]]) == (1, 0, 0x80)


@pytest.mark.parametrize("model", PSEMI)
def test_enable_gpio_is_raised_a_millisecond_ahead_and_stays_high(build, model):
    rig = build(panel=psemi(model, enable_gpio={"chip": "gpiochip0", "line": 17}, light=FULL))
    assert not any(rig.currents())
    rig.start().stop()
    assert rig.currents()[0] == 20


@pytest.mark.parametrize(
    ("model", "value", "register", "byte"),
    [("arc2c0608", "low", 0x0B, 0x04), ("arc3c0845", "417 ms", 0x09, 0x6C), ("pe23108", "373.3 ms", 0x09, 0x6C)],
)
def test_the_rc_filter_changes_only_while_the_strings_are_off(start, model, value, register, byte):
    rig = start(panel=psemi(model, light=FULL))
    seen = after_each_write(rig.model(), lambda: (rig.model().peek()[register], rig.currents()[0]))
    rig.reload(profile_text(panel=psemi(model, light=FULL, dimming={"rc_filter": value})))
    assert [current for filters, current in seen if filters == byte] == [0, 20]


@pytest.mark.parametrize(
    ("model", "fade_ms", "register", "byte"),
    # 4095 steps of 500 µs, or of 1.432 ms.
    [("arc2c0608", 2048, 0x04, 10), ("arc3c0845", 2048, 0x02, 10), ("pe23108", 5864, 0x02, 0x22)],
)
def test_the_chips_fader_runs_a_fade_alone_and_is_off_for_a_jump(start, model, fade_ms, register, byte):
    rig = start(panel=psemi(model, light={"fader": "chip"}))
    show(rig, 0)
    show(rig, rig.light().scale.maximum, fade_ms=fade_ms)
    assert rig.model().peek()[register] == byte
    rig.part().writes.clear()
    rig.advance(fade_ms / 2e3)
    assert rig.currents()[0] == pytest.approx(10, abs=0.05)
    rig.advance(fade_ms / 2e3 + 0.01)
    assert (rig.currents()[0], list(rig.part().writes)) == (20, [])
    show(rig, 0)
    assert rig.currents()[0] == 0


def test_the_unwired_strings_of_a_pe23108_go_off_and_raise_no_fault(start):
    rig = start(panel=psemi("pe23108", strings=[2, 7]))
    rig.model().lose_power()
    rig.advance(3)
    assert (rig.model().peek()[0x04], rig.fault_events) == (0b0100_0010, [])


@pytest.mark.parametrize("model", PSEMI)
def test_an_idle_poll_makes_three_reads_and_a_restart_no_write(start, model):
    rig = start(panel=psemi(model))
    rig.part().writes.clear()
    for _ in range(2):
        rig.advance(2)
        before = transfers(rig)
        rig.advance(30)
        assert transfers(rig) - before == 90
        rig.restart()
    assert not rig.part().writes
