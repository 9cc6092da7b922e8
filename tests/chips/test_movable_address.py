"""The ARC2C0608's address, which it forgets at each reset."""

import pytest

from tests.chips.bench import refusal
from tests.rig import psemi, sc668


def moved(address, line=None, current="20 mA"):
    enable = {"enable_gpio": {"chip": "gpiochip0", "line": line}} if line else {}
    i2c = {"bus": 1, "move_to": address}
    return psemi("arc2c0608", i2c=i2c, max_current=current, light={"initial": "100%"}, **enable)


def place(rig, name="panel"):
    return [address for address in range(0x30, 0x38) if rig.model(name).answers(address)], rig.currents(name)[0]


@pytest.mark.parametrize("address", range(0x31, 0x38))
def test_the_password_goes_first_and_then_the_low_bits(start, address):
    rig = start(panel=moved(address))
    assert list(rig.part().writes)[:2] == [(0x1A, 0x6C), (0x1B, address & 7)]
    assert place(rig) == ([address], 20)


def test_a_restart_finds_the_chip_where_it_was_moved(start):
    rig = start(panel=moved(0x33))
    rig.part().writes.clear()
    rig.restart(kill=True)
    assert (rig.chip().state, list(rig.part().writes)) == ("ready", [])


def test_the_chip_is_moved_again_after_a_reset(start):
    rig = start(panel=moved(0x33))
    rig.wait(rig.chip().recover())
    assert (rig.model().resets, place(rig)) == (1, ([0x33], 20))


def test_the_chip_is_moved_again_by_the_poll_after_a_power_loss(start):
    rig = start(panel=moved(0x33))
    rig.model().lose_power()
    rig.advance(1)
    assert (rig.chip().state, place(rig)) == ("ready", ([0x33], 20))


def test_switching_on_just_after_a_power_loss_succeeds(start):
    rig = start(panel=moved(0x33))
    rig.wait(rig.light().set_power(False))
    rig.model().lose_power()
    rig.wait(rig.light().set_power(True))
    assert place(rig) == ([0x33], 20)


@pytest.mark.parametrize("lost", [["left"], ["right"], ["left", "right"]])
def test_two_chips_on_one_bus_each_get_their_own_address_and_current(build, lost):
    rig = build(left=moved(0x31, line=1, current="15 mA"), right=moved(0x32, line=2, current="30 mA"))
    for name in lost:
        rig.model(name).set_enable(True)  # as a pull-up or firmware may leave it
    rig.advance(0.01)
    rig.start()
    assert (place(rig, "left"), place(rig, "right")) == (([0x31], 15), ([0x32], 30))
    for name in lost:
        rig.model(name).lose_power()
    rig.advance(1)
    assert (place(rig, "left"), place(rig, "right")) == (([0x31], 15), ([0x32], 30))


def test_resetting_one_chip_leaves_the_other_lit(start):
    rig = start(left=moved(0x31, line=1), right=moved(0x32, line=2))
    rig.part("right").writes.clear()
    rig.wait(rig.chip("left").recover())
    assert (place(rig, "right"), list(rig.part("right").writes)) == (([0x32], 20), [])


@pytest.mark.parametrize("other", [moved(0x32), moved(0x31, line=2), moved(0x32, line=1), psemi("arc3c0845")])
def test_chips_that_could_not_be_told_apart_at_power_up_are_refused(other):
    assert "their own move_to and enable_gpio" in refusal(left=moved(0x31, line=1), right=other)


def test_an_enable_line_that_may_drop_is_not_shared():
    regulators = sc668(enable_gpio={"chip": "/dev/gpiochip0", "line": 1})
    assert "chips.lmu.enable_gpio: blightd pulls this line low for left" in refusal(left=moved(0x31, 1), lmu=regulators)
