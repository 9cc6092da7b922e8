"""Known ways for a write to flash, blank or overload a panel, through the whole core. Currents are in mA."""

from itertools import groupby

import pytest

from blightd.chips.setup import Effect, Output, Ramp, Want
from blightd.core import features
from tests.chips.bench import PSEMI, WITH_NVM, after_each_write, preset, show
from tests.chips.board import Board, go_on, want_of
from tests.rig import profile_text, psemi, sc653, sc668

EIGHT = [1, 2, 3, 4, 5, 6, 7, 8]


def steps(seen):
    return [value for value, _ in groupby(round(each, 2) for each in seen)]


def only_falls(values):
    return values == sorted(values, reverse=True) and values[-1] > 0


def test_a_cold_pe23108_drops_its_unwired_sinks_first_and_never_brightens():
    entry = psemi("pe23108", max_current="30 mA")
    board = Board(entry)
    seen = board.watch(lambda: board.start(want_of(entry, 0.1125)))
    assert board.part.writes[0] == (0x04, 0x0F)
    assert steps(currents[0] for currents in seen) == [20, 2.25, 3.37]
    assert steps(currents[7] for currents in seen) == [20, 0]


def test_trading_strings_for_current_stays_under_the_trip():
    board = Board(psemi("pe23108", strings=EIGHT))
    board.start(want_of(board.setup))
    seen = board.watch(lambda: board.driver.apply(want_of(psemi("pe23108", max_current="33 mA"))))
    assert steps(map(sum, seen)) == [160, 80, 132]


@pytest.mark.parametrize(
    ("duty", "stale_level", "expected"), [(0.2, 0x00, [6, 4, 2.25]), (1 / 15, 0xFF, [2, 1.33, 2.25])]
)
def test_an_arc2c0608_is_taken_over_from_its_pwm_pin_without_a_blink(build, duty, stale_level, expected):
    rig = build(panel=psemi("arc2c0608"))
    rig.model().pwm_duty = duty
    preset(rig.model(), {0x08: stale_level, 0x06: 0x0F})
    seen = after_each_write(rig.model(), lambda: rig.currents()[0])
    seen.append(rig.currents()[0])
    rig.start()
    assert steps(seen) == expected


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("dimming", [{}, {"mode": "hybrid", "transition": "100%"}])
@pytest.mark.parametrize("mappings", [("logarithmic", "linear"), ("linear", "logarithmic")])
def test_a_change_of_mapping_neither_flashes_nor_blanks(start, model, dimming, mappings):
    first, second = (psemi(model, dimming={"mapping": each, **dimming}, light={"initial": "60%"}) for each in mappings)
    rig = start(panel=first)
    seen = after_each_write(rig.model(), lambda: rig.currents()[0])
    seen.append(rig.currents()[0])
    rig.reload(profile_text(panel=second))
    assert sorted([seen[0], seen[-1]]) == pytest.approx([0.72, 5.62], abs=0.01)
    assert 0 < min(seen) <= max(seen) == max(seen[0], seen[-1])


@pytest.mark.parametrize("model", PSEMI)
def test_a_jump_during_the_chips_fade_does_not_visit_the_fades_end(start, model):
    rig = start(panel=psemi(model, light={"fader": "chip", "initial": "10%"}))
    rig.wait(rig.light().set_percent(100, 10_000))
    rig.advance(0.4)
    seen = after_each_write(rig.model(), lambda: rig.currents()[0])
    seen.append(rig.currents()[0])
    rig.wait(rig.light().set_percent(5, 0))
    assert only_falls(seen)
    assert (seen[0], seen[-1]) == (pytest.approx(1, abs=0.3), pytest.approx(0.11, abs=0.01))


@pytest.mark.parametrize("model", WITH_NVM)
@pytest.mark.parametrize("on", [True, False])
def test_a_chip_whose_defaults_light_it_is_dark_one_transfer_after_its_reset(model, on):
    board = Board(psemi(model, max_current="12 mA"))
    if model == "arc3c0845":
        bright = want_of(psemi(model, strings=EIGHT))
        board.start(bright).driver.store(bright, go_on)
    want = want_of(board.setup, 0.5, on=on)
    board.start(want)
    seen = [max(currents) for currents in board.watch(lambda: board.driver.reset(want, go_on))]
    assert (seen.count(20), seen[seen.index(20) + 1]) == (1, 0)
    assert steps(seen) == ([6, 20, 0, 6] if on else [0, 20, 0])


def test_an_sc668_keeps_a_layout_that_serves(build):
    rig = build(panel=sc668(banks={"lcd": {"strings": [4, 5, 6, 7, 8], "max_current": "20 mA"}}))
    preset(rig.model(), {0x0E: 0x04, 0x02: 0x14, 0x00: 0x38, 0x01: 0x03})
    seen = after_each_write(rig.model(), rig.currents)
    seen.append(rig.currents())
    rig.start()
    assert [steps(sink) for sink in zip(*seen, strict=True)] == [[0]] * 3 + [[12, 2.5]] * 5
    assert rig.model().peek()[0x0E] & 7 == 4
    rows = rig.wait(features.dump(rig.chip()))
    assert not any(field["differs_from_profile"] for row in rows for field in row["fields"])


def test_an_sc668_moves_a_lit_sink_to_another_bank_without_a_blink(build):
    rig = build(panel=sc668(banks={"keys": {"strings": [1, 2], "max_current": "5 mA", "light": {"initial": "100%"}}}))
    preset(rig.model(), {0x0E: 0x04, 0x02: 0x1F, 0x03: 0x07, 0x00: 0x03})
    seen = after_each_write(rig.model(), lambda: rig.currents()[0])
    rig.start()
    assert (steps(seen), rig.model().peek()[0x0E] & 7) == ([2, 5], 0)


@pytest.mark.parametrize("kind", ["blink", "breathe", "dim"])
@pytest.mark.parametrize("level", [3, 28])
def test_a_level_ends_an_effect_without_a_blink_or_a_flash(start, kind, level):
    rig = start(panel=sc668())
    rig.wait(rig.light("lcd").set_effect(Effect(kind, 70, 20, 2048, 2048, 0)))
    rig.advance(2.3)
    seen = after_each_write(rig.model(), lambda: rig.currents()[7])
    seen.append(rig.currents()[7])
    show(rig, level, "lcd")
    assert 0 < min(seen) <= max(seen) == max(seen[0], seen[-1])


def test_an_effect_that_firmware_left_blocked_does_not_start(build):
    rig = build(panel=sc668())
    preset(rig.model(), {0x0E: 0x04, 0x02: 0x07, 0x06: 0x3F, 0x00: 0x38, 0x01: 0x03})
    seen = after_each_write(rig.model(), lambda: (rig.model().peek()[0x06] >> 5, rig.model().peek()[0x0F] & 7))
    rig.start()
    assert (1, 1) not in seen


@pytest.mark.parametrize("model", PSEMI)
def test_a_fade_from_standby_starts_at_its_start(model):
    board = Board(psemi(model))
    board.start(want_of(board.setup, on=False))
    step_s = max(board.setup.chip.fader_steps(want_of(board.setup), "panel"))
    seen = board.watch(lambda: board.driver.apply(want_of(board.setup, ramp=Ramp(0, step_s))))
    board.advance(2048 * step_s)
    assert (max(map(max, seen)), board.currents()[0]) == (0, pytest.approx(10, abs=0.01))


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("dimming", [{}, {"mapping": "logarithmic", "fader_step": "7.8 ms"}, {"source": "pwm"}])
@pytest.mark.parametrize("order", ["selftest", "retest", "reset", "store"])
def test_an_order_shows_no_more_than_it_is_meant_to(model, dimming, order):
    """A self-test lights a tenth of 20 mA, and storing shows the stored level."""
    board = Board(psemi(model, dimming=dimming))
    board.model.pwm_duty = 0.3 if dimming.get("source") else 1
    want, stored = want_of(board.setup, 0.3), want_of(board.setup, 0.35)
    board.start(stored).advance(100)
    before = board.currents()
    board.driver.apply(want)
    board.advance(100)
    after = board.currents()
    action, most = {
        "selftest": (lambda: board.driver.selftest(want, go_on), max(after[0], 2.003)),
        "retest": (lambda: board.driver.retest(want), after[0]),
        "reset": (lambda: board.driver.reset(want, go_on), after[0]),
        "store": (lambda: model in WITH_NVM and board.driver.store(stored, go_on), before[0]),
    }[order]
    seen = board.watch(action)
    board.advance(100)
    too_bright = [currents for currents in seen if max(currents) > most or any(currents[4:])]
    # The reset itself lights a new PE23108. To read the memory, three reads of its standby bit come before the write.
    assert len(too_bright) == (model == "pe23108") * {"reset": 1, "store": 4}.get(order, 0)
    # Between the two reads of the memory, which blink, the light stays on.
    blinks = [is_lit for is_lit, _ in groupby(any(currents) for currents in seen)].count(False)
    assert order != "store" or model not in WITH_NVM or blinks <= 4
    assert (board.currents(), board.model.breaches) == (after, [])


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("steps_made", [1, 2, 3])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("share", [0.001, 0.9])
def test_the_mapping_turns_logarithmic_at_the_foot_of_a_fade_without_a_blank(model, steps_made, restart, share):
    dimming = {"mode": "analog"} | ({"dither": False} if model in WITH_NVM else {})
    board = Board(psemi(model, dimming=dimming))
    board.start(want_of(board.setup, 0)).advance(1)
    board.driver.apply(want_of(board.setup, ramp=Ramp(0, 0.0078)))
    board.advance((steps_made + 0.5) * 0.0078)
    new = want_of(psemi(model, dimming=dimming | {"mapping": "logarithmic"}), share)
    seen = [currents[0] for currents in board.watch(lambda: (board.start if restart else board.driver.apply)(new))]
    assert 0 < min(seen) <= max(seen) == max(seen[0], seen[-1])


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845"])
@pytest.mark.parametrize("leds", [{}, {"max_current": "15 mA"}])
def test_a_fixed_fader_step_fades_in_from_dark_and_does_not_delay_a_resume(build, model, leds):
    leds = {"in_series": 8, "forward_voltage": "3 V", **leds}
    light = {"initial": "50%", "curve": "linear"}
    rig = build(panel=psemi(model, dimming={"fader_step": "1 ms"}, light=light, leds=leds))
    seen = after_each_write(rig.model(), lambda: rig.currents()[0])
    rig.start().advance(1.024)
    assert (max(seen), rig.currents()[0]) == (0, pytest.approx(5, abs=0.2))
    rig.advance(2)
    rig.wait(rig.board.suspend())
    rig.wait(rig.board.resume())
    assert rig.currents()[0] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(("old", "after_s", "new"), [(2, 0.1, 0), (0, 0.05, 1)])
def test_an_sc653_cancels_its_fade_unseen_if_either_end_is_dark(old, after_s, new):
    board = Board(sc653())
    board.start(Want(board.setup, {"panel": Output(old)}))
    board.driver.apply(want_of(board.setup, ramp=Ramp(old, 0.032)))
    board.advance(after_s)
    seen = [
        currents[0] for currents in board.watch(lambda: board.driver.apply(Want(board.setup, {"panel": Output(new)})))
    ]
    assert (max(seen), seen[-1]) == (max(seen[0], new / 2), new / 2)


@pytest.mark.parametrize("after_s", [0.11, 0.13, 0.17, 0.19])
def test_a_power_fade_that_takes_over_from_an_sc668s_fader_starts_no_brighter(start, after_s):
    rig = start(panel=sc668(banks={"lcd": {"strings": [8], "max_current": "25 mA", "light": {"fader": "chip"}}}))
    show(rig, 20, "lcd")
    show(rig, 31, "lcd", fade_ms=1000)
    rig.advance(after_s)
    before, seen = rig.currents()[7], after_each_write(rig.model(), lambda: rig.currents()[7])
    rig.wait(rig.light("lcd").set_power(False, 3000))
    rig.advance(4)
    assert (max(seen) <= before, seen[-1]) == (True, 0)
