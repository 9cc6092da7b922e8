"""enable_gpio.low_in_sleep, on the whole core."""

import logging

import pytest

from tests.chips.bench import PSEMI, preset, refusal, show_full
from tests.rig import profile_text, psemi, sc653, sc668

EN = {"chip": "gpiochip0", "line": 4}
LOW = EN | {"low_in_sleep": True}
STANDBY = {"arc2c0608": 0x00, "arc3c0845": 0x08, "pe23108": 0x08}
RATED_10_MA = {"in_series": 8, "forward_voltage": "3 V", "max_current": "10 mA"}


def is_enabled(rig, name="panel"):
    rig.advance(0.002)
    return any(map(rig.model(name).answers, range(0x80)))


def watch(rig, look):
    """A list that gains each transfer, with look() from just before it."""
    seen = []
    rig.host.before_transfer = lambda transfer: seen.append((transfer, look()))
    return seen


def falls(seen):
    return [looked for transfer, looked in seen if transfer.kind == "edge" and not transfer.value]


@pytest.fixture
def warnings(caplog):
    """Those of the running daemon, and not its review of the profile."""
    return lambda: [
        text for _, level, text in caplog.record_tuples if level >= logging.WARNING and "design warning" not in text
    ]


@pytest.mark.parametrize("dimming", [{}, {"source": "pwm", "device": "/sys/class/backlight/pwm"}], ids=["i2c", "pwm"])
@pytest.mark.parametrize("model", PSEMI)
def test_en_falls_after_standby_and_the_resume_restores_everything_quietly(start, warnings, model, dimming):
    rig = start(panel=psemi(model, enable_gpio=LOW, dimming=dimming))
    show_full(rig)
    before = rig.model().peek(), rig.currents()
    for _ in range(2):
        seen = watch(rig, lambda: rig.model().peek()[STANDBY[model]] & 0x80)
        rig.wait(rig.board.suspend())
        rig.advance(30)
        assert (falls(seen), is_enabled(rig), rig.chip().state) == ([0x80], False, "suspended")
        assert [each.kind for each, _ in seen if each.kind == "edge" or each.address][-1] == "edge"
        rig.wait(rig.board.resume())
        rig.advance(30)
        assert (rig.model().peek(), rig.currents()) == before
    assert (rig.chip().state, rig.fault_events, warnings()) == ("ready", [], [])


def test_en_stays_high_without_the_key_and_while_the_light_is_only_off(start):
    plain, low = start(panel=psemi(enable_gpio=EN)), start(panel=psemi(enable_gpio=LOW))
    plain.wait(plain.board.suspend())
    low.wait(low.light().set_power(False))
    low.stop()
    assert (is_enabled(plain), is_enabled(low)) == (True, True)


@pytest.mark.parametrize("model", PSEMI)
def test_at_the_resume_only_a_pe23108_passes_the_rating_and_only_until_its_first_transfer(start, model):
    rig = start(panel=psemi(model, enable_gpio=LOW, leds=RATED_10_MA))
    show_full(rig)
    rig.wait(rig.board.suspend())
    seen = watch(rig, lambda: max(rig.currents()))
    rig.wait(rig.board.resume())
    rig.advance(5)
    currents = [milliamps for transfer, milliamps in seen if transfer.kind in ("read", "write")]
    assert max(currents[model == "pe23108" :]) == pytest.approx(10, abs=0.01)


def test_what_firmware_had_set_comes_back(build):
    rig = build(panel=psemi("arc2c0608", enable_gpio=LOW))
    rig.model().set_enable(True)
    rig.advance(0.002)
    preset(rig.model(), {0x00: 0x04})  # OVP at 24 V
    rig.start().wait(rig.board.suspend())
    rig.wait(rig.board.resume())
    assert rig.model().peek()[0x00] == 0x04


@pytest.mark.parametrize("recover", [True, False])
def test_a_fault_from_after_the_last_poll_is_reported_and_ends_at_the_resume(start, recover):
    rig = start(panel=psemi(enable_gpio=LOW, faults={"recover": recover}))
    rig.host.inject("panel", "vx_uv")
    rig.host.clear("panel", "vx_uv")
    rig.wait(rig.board.suspend())
    assert rig.fault_events == [("vx_uv", True)]
    rig.wait(rig.board.resume())
    rig.advance(5)
    assert (rig.fault_events[1:], rig.chip().state, any(rig.currents())) == ([("vx_uv", False)], "ready", True)


def test_chips_that_power_up_at_one_address_are_moved_again(start, warnings):
    def twin(line):
        return psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x30 + line}, enable_gpio=LOW | {"line": line})

    rig = start(left=twin(1), right=twin(2))
    before = rig.currents("left")
    rig.wait(rig.board.suspend())
    assert (is_enabled(rig, "left"), is_enabled(rig, "right")) == (False, False)
    rig.wait(rig.board.resume())
    assert (rig.model("left").answers(0x31), rig.model("right").answers(0x32)) == (True, True)
    assert (rig.currents("left"), rig.currents("right"), warnings()) == (before, before, [])


@pytest.mark.parametrize("kill", [True, False])
@pytest.mark.parametrize("model", PSEMI)
def test_a_daemon_that_ends_in_sleep_leaves_a_chip_that_the_next_one_lights(start, warnings, model, kill):
    rig = start(panel=psemi(model, enable_gpio=LOW))
    before = rig.currents()
    rig.wait(rig.board.suspend())
    rig.restart(kill=kill)
    rig.wait(rig.board.resume())
    rig.advance(5)
    assert (rig.currents(), rig.chip().state, rig.fault_events, warnings()) == (before, "ready", [], [])


@pytest.mark.parametrize("polls", [0, 2])
def test_en_darkens_a_chip_that_no_longer_answers_and_is_not_raised_to_find_it(start, polls):
    rig = start(panel=psemi("pe23108", enable_gpio=LOW))
    before = rig.currents()
    rig.host.inject("panel", "silent")
    rig.advance(polls)
    seen = watch(rig, lambda: None)
    rig.wait(rig.board.suspend())
    rig.advance(30)
    assert {transfer.value for transfer, _ in seen if transfer.kind == "edge"} == {False}
    assert not any(rig.currents())
    rig.host.clear("panel", "silent")
    rig.wait(rig.board.resume())
    assert rig.currents() == before


@pytest.mark.parametrize("transfers", range(0, 12, 2))
def test_a_resume_in_the_middle_of_the_way_down_ends_lit(start, warnings, transfers):
    rig = start(panel=psemi("pe23108", enable_gpio=LOW))
    before = rig.currents()
    rig.hang(after=transfers)
    rig.board.suspend()
    rig.advance(0.1)
    rig.board.resume()
    rig.unhang()
    rig.advance(5)
    assert (rig.currents(), rig.chip().state, warnings()) == (before, "ready", [])


def test_the_key_may_go_during_sleep(start, warnings):
    rig = start(panel=psemi(enable_gpio=LOW))
    rig.wait(rig.board.suspend())
    rig.reload(profile_text(panel=psemi(enable_gpio=EN)))
    rig.wait(rig.board.resume())
    assert (any(rig.currents()), warnings()) == (True, [])


def pair(start):
    second = psemi(i2c={"bus": 2}, enable_gpio=LOW, faults={"recover": False})
    return start(panel=psemi(enable_gpio=LOW, faults={"recover": False}), second=second)


def test_a_shared_line_falls_once_both_chips_are_in_standby(start, warnings):
    rig = pair(start)
    seen = watch(rig, lambda: [rig.model(name).peek()[0x08] for name in ("panel", "second")])
    for _ in range(2):
        rig.wait(rig.board.suspend())
        rig.wait(rig.board.resume())
    assert falls(seen) == [[0x80, 0x80]] * 2
    assert (any(rig.currents()), any(rig.currents("second")), warnings()) == (True, True, [])


def test_a_latched_fault_stays_if_the_shared_line_could_not_fall(start):
    rig = pair(start)
    rig.host.inject("panel", "vx_uv")
    rig.host.clear("panel", "vx_uv")
    rig.hang("second")
    rig.wait(rig.board.suspend())
    assert is_enabled(rig)
    rig.wait(rig.board.resume())
    assert (rig.fault_events, any(rig.currents())) == ([("vx_uv", True)], False)


@pytest.mark.parametrize(
    "other", [psemi(i2c={"bus": 2}, enable_gpio=EN), sc668(enable_gpio=EN)], ids=["psemi", "sc668"]
)
def test_a_line_that_another_chip_needs_high_is_refused(other):
    for chips in ({"panel": psemi(enable_gpio=LOW), "other": other}, {"other": other, "panel": psemi(enable_gpio=LOW)}):
        assert "panel.enable_gpio.low_in_sleep: other is on this line too" in refusal(**chips)


@pytest.mark.parametrize("chip", [sc668, sc653])
def test_a_chip_with_regulators_refuses_the_key(chip):
    assert "has no such setting (only the ARC2C0608, ARC3C0845, PE23108" in refusal(panel=chip(enable_gpio=LOW))
