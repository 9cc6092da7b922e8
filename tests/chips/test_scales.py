"""The lowest level that is lit, and the highest that the LEDs' rating allows."""

import pytest

from blightd.chips.setup import Output, Want
from blightd.core import features
from tests.chips.bench import PSEMI, after_each_write, preset, show_full
from tests.chips.board import Board, setup_of, want_of
from tests.rig import psemi, sc653, sc668

ARC = {"2.5 kHz": (1, 1, 1, 2), "5 kHz": (1, 1, 2, 4), "10 kHz": (1, 2, 4, 8), "20 kHz": (2, 4, 8, 16)}
LOWEST_CODES = {
    "arc2c0608": ARC | {"40 kHz": (16, 16, 16, 32)},
    "arc3c0845": ARC | {"40 kHz": (4, 8, 16, 32)},
    "pe23108": {
        "2.79 kHz": (1, 2, 4, 8),
        "5.59 kHz": (2, 4, 8, 16),
        "11.2 kHz": (4, 8, 16, 32),
        "22.49 kHz": (8, 16, 32, 64),
    },
}
TRANSITIONS = ("12.5%", "25%", "50%", "100%")


def rated(milliamps):
    return {"in_series": 8, "forward_voltage": "3 V", "max_current": f"{milliamps} mA"}


def scale_of(entry, light="panel"):
    setup = setup_of(entry)
    return setup.chip.scales(setup)[light]


def shown_at(board, *levels):
    currents = []
    for level in levels:
        board.driver.apply(Want(board.setup, {"panel": Output(level)}))
        currents.append(board.currents()[0])
    return currents


@pytest.mark.parametrize(("model", "frequency"), [(model, each) for model in PSEMI for each in LOWEST_CODES[model]])
@pytest.mark.parametrize("mapping", ["linear", "logarithmic"])
def test_the_lowest_lit_level_is_the_shortest_pulse(model, frequency, mapping):
    for transition, code in zip(TRANSITIONS, LOWEST_CODES[model][frequency], strict=True):
        for dither in [{}] if model == "arc2c0608" else [{"dither": True}, {"dither": False}]:
            dimming = {"mode": "hybrid", "frequency": frequency, "transition": transition, "mapping": mapping, **dither}
            board = Board(psemi(model, dimming=dimming))
            lowest = board.start(want_of(board.setup)).driver.scales(board.setup)["panel"].lowest_lit
            assert [bool(each) for each in shown_at(board, lowest - 1, lowest)] == [False, True]
            assert mapping != "linear" or lowest == code * (8 if dither.get("dither") else 1)


@pytest.mark.parametrize("model", PSEMI)
def test_analog_dimming_has_no_floor(model):
    assert scale_of(psemi(model, dimming={"mode": "analog", "transition": "100%"})).lowest_lit == 1


def test_the_floor_follows_what_firmware_set(build):
    rig = build(panel=psemi("arc2c0608"))
    preset(rig.model(), {0x09: 0x04})
    assert scale_of(psemi("arc2c0608")).lowest_lit == 1
    rig.start().wait(rig.light().step_percent(-100, 0))
    assert (rig.light().actual, rig.currents()[0]) == (16, pytest.approx(20 * 16 / 4095))


@pytest.mark.parametrize("model", PSEMI)
@pytest.mark.parametrize("keys", [{}, {"current_trim": "7.64%"}, {"dimming": {"mapping": "logarithmic"}}])
@pytest.mark.parametrize("rating", [7.7, 12, 19.9])
def test_the_rated_level_is_the_last_within_the_rating(model, keys, rating):
    board = Board(psemi(model, leds=rated(rating), **keys))
    level = board.start(want_of(board.setup, 0)).driver.scales(board.setup)["panel"].rated
    within, beyond = shown_at(board, level, level + 1)
    assert within <= rating + 1e-9 < beyond


@pytest.mark.parametrize(
    ("entry", "level"),
    [
        (psemi(leds=rated(20)), None),
        (psemi(leds=rated(10), dimming={"source": "pwm"}), None),
        (psemi(leds=rated(10), dimming={"source": "both"}), 16383),
        (psemi("arc2c0608", max_current="15 mA", set_resistor="50 kΩ", leds=rated(12)), 3276),
        (sc653(leds=rated(20)), None),
        (sc653(leds=rated(4.7)), 9),
        (sc653(leds=rated(0.3)), 0),
        (sc668(banks={"panel": {"strings": [1], "max_current": "25 mA"}}, leds=rated(12)), 20),
    ],
)
def test_the_rating_binds_only_where_a_level_bounds_the_current(entry, level):
    assert scale_of(entry).rated == level


@pytest.mark.parametrize(("rating", "peak"), [(12, 10), (5, 5), (3, 2.5), (2, 0.2)])
def test_kept_pulses_are_lowered_to_the_rating(rating, peak):
    board = Board(psemi("pe23108", leds=rated(rating)))
    preset(board.model, {0x03: 0x32, 0x07: 0x1B})  # hybrid, with a transition of 100%
    board.start(want_of(board.setup, 0.01))
    assert board.model.peaks_ma()[1] == pytest.approx(peak, rel=0.002)


@pytest.mark.parametrize("model", PSEMI)
def test_no_pulse_on_the_way_to_another_transition_passes_the_rating(model):
    analog, hybrid = (
        want_of(psemi(model, leds=rated(3), dimming={"mode": mode, "transition": transition}), 0.05)
        for mode, transition in [("analog", "100%"), ("hybrid", "12.5%")]
    )
    board = Board(analog.setup).start(analog)
    seen = board.watch(lambda: [board.driver.apply(want) for want in (hybrid, analog)], board.model.peaks_ma)
    assert max(peaks[1] for peaks in seen) == 2.5


@pytest.mark.parametrize("entry", [*(psemi(model) for model in PSEMI), sc668()], ids=lambda entry: entry["model"])
def test_a_self_test_keeps_to_the_rating(start, entry):
    rig = start(panel=entry | {"leds": rated(1.5)})
    for name in rig.board.lights:
        show_full(rig, name)
    seen = after_each_write(rig.model(), getattr(rig.model(), "peaks_ma", rig.model().currents_ma))
    rig.wait(features.selftest(rig.chip()))
    assert 1.49 < max(max(currents.values()) for currents in seen) <= 1.5


def test_an_sc653s_self_test_keeps_to_the_rating(start):
    rig = start(panel=sc653(leds=rated(1.5)))
    rig.wait(features.selftest(rig.chip()))
    assert max(value for register, value in rig.model().writes if register == 0x00) == 0x06


@pytest.mark.parametrize(("adc", "firmware"), [({"bright_current": "20 mA"}, {}), ({}, {0x06: 0x1C})])
def test_the_light_sensors_current_keeps_to_the_rating(build, adc, firmware):
    rig = build(panel=sc668(adc=adc, leds=rated(12)))
    preset(rig.model(), firmware)
    assert rig.start().model().peek()[0x06] == 0x14


@pytest.mark.parametrize("model", PSEMI)
def test_a_slow_fader_does_not_delay_a_new_rating(model):
    slow = psemi(model, dimming={"fader_step": "7.8 ms"})
    board = Board(slow).start(want_of(slow))
    board.driver.apply(want_of(slow | {"leds": rated(10)}, 0.49))
    assert board.currents()[0] == pytest.approx(9.8, abs=0.01)
