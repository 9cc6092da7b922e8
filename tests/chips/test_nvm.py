"""Storing the profile as the chip's power-on state, and living with a chip that has it."""

import pytest

from blightd.chips.device import RefusedError, UnsupportedError
from blightd.core import features
from tests.chips.bench import WITH_NVM, show, show_full
from tests.rig import profile_text, psemi

pytestmark = pytest.mark.parametrize("model", WITH_NVM)


def linear(model, **keys):
    return psemi(model, light={"curve": "linear", "initial": "50%"}, **keys)


def store(rig, percent=features.PROFILE_LEVEL):
    return rig.wait(features.write_nvm(rig.chip(), percent))


def stored_registers(rig):
    return [rig.model().peek()[register] for register in range(0x0C)]


def test_the_chip_lights_by_itself_with_what_was_shown_beforehand(start, model):
    rig = start(panel=linear(model, boost={"ovp": "25 V"}))
    show_full(rig)
    level, _, rows = rig.wait(features.plan_nvm(rig.chip(), 25))
    assert rig.model().mtp_cycles == 0
    assert "verified: the chip set its done bit" in store(rig, 25)
    assert (rig.model().mtp_cycles, rig.currents()[0]) == (1, 20)
    rig.stop()
    rig.model().lose_power()
    assert (level, stored_registers(rig)) == (8192, [row["value"] for row in rows])
    assert rig.currents() == pytest.approx([5] * 4 + [0] * 4, abs=0.01)


def test_a_running_fade_waits_for_the_cycle_and_then_ends(start, model):
    rig = start(panel=linear(model))
    show(rig, 32767, fade_ms=500)
    rig.advance(0.1)
    store(rig)
    rig.advance(1)
    assert (rig.model().mtp_cycles, rig.breaches(), rig.currents()[0]) == (1, [], 20)


def test_a_fault_that_shares_the_done_bits_register_is_not_lost(start, model):
    rig = start(panel=linear(model))
    rig.model().inject("led_open", 2)
    rig.model().clear("led_open")
    store(rig)
    assert ("led_open", True) in rig.fault_events


def test_a_dump_takes_no_fault_from_the_poll(start, model):
    rig = start(panel=linear(model))
    rig.model().inject("led_short", 2)
    rig.model().clear("led_short")
    rig.wait(features.dump(rig.chip()))
    rig.advance(1)
    assert rig.fault_events == [("led_short", True)]


def test_a_missing_done_bit_is_an_error_and_the_level_comes_back(start, model):
    rig = start(panel=linear(model))
    show_full(rig)
    read = rig.model().read
    rig.model().read = lambda register: read(register) & (0xFB if register == 0x0F else 0xFF)
    with pytest.raises(RefusedError, match="done bit"):
        store(rig)
    assert rig.currents()[0] == 20


def test_nothing_is_stored_if_a_register_does_not_take_its_value(start, model):
    rig = start(panel=linear(model))
    show_full(rig)
    write = rig.model().write
    rig.model().write = lambda register, value: None if register == 0x06 else write(register, value)
    with pytest.raises(RefusedError, match="read back"):
        store(rig)
    rig.advance(1)
    assert rig.model().mtp_cycles == 0


@pytest.mark.parametrize("then", ["stay", "reboot", "restart", "resume"])
@pytest.mark.parametrize("level", [0, 8, 0x4001, 0x7FFF])
def test_a_power_loss_is_noticed_although_only_the_level_differs(start, model, level, then):
    rig = start(panel=psemi(model, light={"curve": "linear", "initial": "50%", "kind": "keyboard"}))
    store(rig)
    if then == "reboot":
        rig.reboot()
    show(rig, level)
    if then == "restart":
        rig.restart()
    elif then == "resume":
        rig.wait(rig.board.suspend())
        rig.wait(rig.board.resume())
    rig.advance(2)
    rig.model().lose_power()
    # After a restart, nothing says that it is the low byte alone that tells 0x4001 from the stored 0x4000.
    rig.advance(90 if (level, then) == (0x4001, "restart") else 1)
    assert rig.model().shown_level() == level


def test_a_level_written_just_after_a_power_loss_does_not_hide_it(start, model):
    rig = start(panel=linear(model))
    store(rig)
    show(rig, 0x1005)
    rig.advance(2)
    rig.model().lose_power()
    show(rig, 0x2005)
    rig.advance(1)
    assert rig.model().shown_level() == 0x2005


@pytest.mark.parametrize(("restart", "seconds"), [(False, 1), (True, 90)])
def test_a_stored_current_above_the_profiles_does_not_outlast_a_power_loss(start, model, restart, seconds):
    rig = start(panel=linear(model, max_current="33 mA"))
    store(rig)
    # The hardest case: the profile's byte is the datasheet's default.
    milliamps = {"arc3c0845": 30, "pe23108": 20}[model]
    rig.reload(profile_text(panel=linear(model, max_current=f"{milliamps} mA")))
    if restart:
        rig.restart()
    rig.advance(2)
    rig.model().lose_power()
    rig.advance(seconds)
    assert rig.currents()[0] == pytest.approx(milliamps / 2, abs=0.01)


def test_nothing_else_programs_the_memory_and_a_chip_without_one_says_so(start, model):
    rig = start(panel=linear(model), other=psemi("arc2c0608", i2c={"bus": 2}))
    rig.wait(rig.chip().recover())
    rig.wait(features.selftest(rig.chip()))
    rig.reboot()
    assert rig.model().mtp_cycles == 0
    with pytest.raises(UnsupportedError, match="no memory"):
        features.write_nvm(rig.chip("other"), 50)
