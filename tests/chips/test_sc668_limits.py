"""Every current that an SC668 can switch to by itself obeys the light's limits."""

from copy import deepcopy
from random import Random

import pytest

from blightd.chips.catalog import open_device
from blightd.chips.setup import Effect, Output, Playing, Ramp, Want
from blightd.core import features
from tests.chips.bench import after_each_write, preset
from tests.chips.board import Board, go_on
from tests.chips.test_sc668 import CURRENTS_MA
from tests.rig import sc668

DARK_V, BRIGHT_V = 0.1, 2.7
EFFECTS = [
    Effect("blink", 100, 0, 256, 256, 0),
    Effect("breathe", 100, 0, 32, 32, 4),
    Effect("dim", 100, 0, 256, 0, 0),
    Effect("dim-off", 100, 0, 256, 256, 0),
]
KEYS = Output(5)


def sensing(**lcd):
    banks = sc668()["banks"]
    banks["lcd"] |= {"max_current": "25 mA", **lcd}
    adc = {"rising_threshold": "1.4 V", "falling_threshold": "0.7 V", "bright_current": "25 mA"}
    return sc668(banks=banks, adc=adc, ldos={4: "2.8 V"}, raw={"adc_control": 1})


def want(board, lcd):
    return Want(board.setup, {"lcd": lcd, "keys": KEYS})


def reachable_ma(board):
    """The most that the display draws if no further write comes, in any ambient light."""
    now, most = board.now, board.currents()[7]
    for volts in (DARK_V, BRIGHT_V):
        model = deepcopy(board.model)
        model.adc_input_volts = volts
        for board.now in (now + seconds for seconds in (0, 0.1, 0.3, 0.44, 0.6, 2)):
            most = max(most, model.currents_ma()[8])
        board.now = now
    return most


def any_output(random, old):
    ceiling = old.ceiling if random.random() < 0.3 else random.choice([0, 31, random.randint(0, 31)])
    level, on, kind = random.randint(0, ceiling), random.random() < 0.8, random.random()
    if kind < 0.3:
        playing = old.playing or Playing(random.choice(EFFECTS), random.randint(0, 31), random.randint(0, 31), 0)
        return Output(level, on, None, playing, ceiling)
    # The core gives the chip only a fade that lies wholly under the ceiling.
    if (
        kind < 0.7
        and old.on
        and on
        and not old.playing
        and max(old.level, old.ramp.start if old.ramp else 0) <= ceiling
    ):
        return (
            Output(old.level, on, old.ramp, None, ceiling)
            if old.ramp
            else Output(level, on, Ramp(old.level, 0.016), None, ceiling)
        )
    return Output(level, on, None, None, ceiling)


def test_no_write_lets_the_chip_pass_both_ceilings_and_the_last_one_binds_at_once():
    for seed in range(40):
        random, board, old = Random(seed), Board(sensing()), Output(10, ceiling=31)
        board.start(want(board, old))
        for step in range(10):
            board.model.adc_input_volts = random.choice([DARK_V, BRIGHT_V])
            board.advance(random.choice([0, 0.05, 0.3, 3]))
            new = any_output(random, old)
            allowed = CURRENTS_MA[new.ceiling] * new.on
            seen = board.watch(lambda: board.driver.apply(want(board, new)), lambda: reachable_ma(board))  # noqa: B023
            assert max(seen) <= max(CURRENTS_MA[old.ceiling] * old.on, allowed), (seed, step)
            assert seen[-1] <= allowed, (seed, step)
            old = new
        assert not board.model.breaches


def test_the_bright_current_returns_with_the_ceiling_and_a_level_is_still_one_write():
    board = Board(sensing())
    board.model.adc_input_volts = BRIGHT_V
    board.start(want(board, Output(5, ceiling=13)))
    assert board.currents()[7] == 5
    assert board.watch(lambda: board.driver.apply(want(board, Output(6, ceiling=13))), board.part.counts.total) == [
        board.part.counts.total() - 1,
        board.part.counts.total(),
    ]
    board.driver.apply(want(board, Output(6, ceiling=31)))
    assert board.currents()[7] == 25


@pytest.mark.parametrize("layout", [0, 4])
@pytest.mark.parametrize("lacking", [0x0D, 0x12, 0x14])
def test_completing_firmwares_light_sensing_does_not_set_off_its_bright_current(layout, lacking):
    board = Board(sensing(leds={"in_series": 1, "forward_voltage": "3 V", "max_current": "10 mA"}))
    board.model.adc_input_volts = BRIGHT_V
    firmware = {0x0E: layout, 0x02: 7, 0x03: 7, 0x06: 31, 0x0D: 6, 0x12: 1, 0x14: 128, 0x00: 0x3F, 0x01: 3}
    preset(board.model, firmware | {lacking: 0})
    seen = board.watch(lambda: board.start(want(board, Output(7))))
    assert (max(each[0] for each in seen), max(each[7] for each in seen), seen[-1][7]) == (2, 10, 10)


def test_a_limit_binds_the_bright_current_at_once_while_the_chips_fade_goes_on():
    board, fading = Board(sensing()), Output(13, ramp=Ramp(4, 0.016), ceiling=31)
    board.model.adc_input_volts = BRIGHT_V
    board.start(want(board, Output(4, ceiling=31))).driver.apply(want(board, fading))
    board.driver.apply(want(board, fading._replace(ceiling=18)))
    assert board.currents()[7] == 10
    assert board.model.peek()[0x02] == 0x20 | 13


def test_a_limit_does_not_light_an_auto_dim_that_has_ended():
    board, playing = Board(sensing()), Playing(EFFECTS[3], 31, 10, 0)
    board.start(want(board, Output(5, playing=playing, ceiling=31))).advance(10)
    limited = want(board, Output(5, playing=playing._replace(high=13), ceiling=13))
    assert {each[7] for each in board.watch(lambda: board.driver.apply(limited))} == {0}


@pytest.mark.parametrize(("ceiling", "most"), [(31, 2), (5, 1)])
def test_a_self_test_in_bright_light_stays_at_its_own_current(ceiling, most):
    board = Board(sensing())
    board.model.adc_input_volts = BRIGHT_V
    off = want(board, Output(5, on=False, ceiling=ceiling))
    board.start(off)
    assert max(each[7] for each in board.watch(lambda: board.driver.selftest(off, go_on))) == most


@pytest.mark.parametrize(
    ("firmware", "dark"),
    [
        ({}, ["lcd", "keys"]),
        ({0x0E: 4, 0x03: 5, 0x00: 0x01}, ["lcd"]),
        ({0x0E: 4, 0x02: 5, 0x03: 5}, ["keys"]),
        ({0x0E: 4, 0x06: 5, 0x12: 1}, ["keys"]),
    ],
)
def test_a_light_that_may_be_lit_is_not_found_dark(firmware, dark):
    board = Board(sensing())
    preset(board.model, firmware)
    driver = open_device(board.setup, board.host)
    driver.connect(want(board, Output(0)))
    assert driver.dark_lights(board.setup) == dark


THERMAL = {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}


def in_the_sun(build, celsius=30, **light):
    """Percent is linear, so 40% is 10 mA."""
    light = {"curve": "linear", "initial": "8%", "thermal": THERMAL, **light}
    rig = build(sensors={"case": {"thermal_zone": "skin"}}, panel=sensing(light=light))
    rig.sensor("case").set(celsius)
    rig.model().adc_input_volts = BRIGHT_V
    return rig


def heat(rig, on):
    rig.sensor("case").set(90 if on else 30)
    rig.advance(60)


def dim(rig, on):
    rig.wait(rig.light("lcd").dim(40, 500) if on else rig.light("lcd").undim(500))
    rig.advance(0.5)


def hold(rig, on):
    lcd = rig.light("lcd")
    rig.wait(lcd.hold(":1.1", "battery", 40, 500) if on else lcd.release(":1.1", "battery", 500))
    rig.advance(0.5)


@pytest.mark.parametrize("fader", ["software", "chip"])
@pytest.mark.parametrize("limit", [heat, dim, hold])
def test_a_limit_binds_through_fades_effects_a_power_loss_sleep_and_going_dark(build, limit, fader):
    rig = in_the_sun(build, fader=fader).start()
    lcd = rig.light("lcd")
    assert rig.currents()[7] == 25
    limit(rig, True)
    assert rig.currents()[7] == 10
    seen = after_each_write(rig.model(), lambda: rig.currents()[7])
    actions = [
        lambda: lcd.set_power(False, 1000),
        lambda: lcd.set_power(True, 1000),
        rig.board.suspend,
        rig.board.resume,
    ]
    if limit is not dim:  # which a request ends
        actions += [lambda percent=percent: lcd.set_percent(percent, 1000) for percent in (30, 100, 8)]
        actions += [lambda: features.start_effect(lcd, "blink", 100, 0, 32, 32, 0), lambda: lcd.set_percent(8, 0)]
    for action in actions:
        rig.wait(action())
        for _ in range(30):
            rig.advance(0.04)
            seen.append(rig.currents()[7])
        rig.model().lose_power()
        rig.advance(1)
    assert max(seen) == 10
    limit(rig, False)
    assert rig.currents()[7] == 25


@pytest.mark.parametrize("start_with", [{"celsius": 90}, {"maximum": "40%"}], ids=["heat", "maximum"])
def test_a_limit_binds_the_bright_current_from_the_first_write(build, start_with):
    rig = in_the_sun(build, **start_with)
    seen = after_each_write(rig.model(), lambda: rig.currents()[7])
    rig.start().advance(5)
    assert max(seen) == 10
