"""The SC653, through the waveform that its model decodes."""

import pytest

from blightd.core import features
from blightd.core.errors import UnreachableError
from tests.chips.bench import refusal, show
from tests.rig import profile_text, sc653

CURRENTS_MA = [0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
LDOS = {
    1: [3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5],
    2: [1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2],
}
GPIO = {"gpio": {"chip": "gpiochip0", "line": 5}}
WIRES = [{"spi": "/dev/spidev0.0"}, {"spi": "/dev/spidev0.0", "inverted": True}, GPIO | {"allow_ldos": True}]


def preempt(rig, stalls, *, before):
    """Lose the processor at some edges from now on, just before or just after the line moves."""
    drive, edges = type(rig.host).drive, []

    def stalled(pin, high):
        seconds = stalls(len(edges))
        edges.append(high)
        rig.clock.pause(seconds if before else 0)
        drive(rig.host, pin, high)
        rig.clock.pause(0 if before else seconds)

    rig.host.drive = stalled
    return edges


@pytest.mark.parametrize("wire", WIRES)
def test_each_level_is_one_write_that_skips_the_reserved_codes(start, wire):
    rig = start(panel=sc653(sempulse=wire, strings=[1, 3], max_current="25 mA"))
    for level, (code, milliamps) in enumerate([(0, 0), *enumerate(CURRENTS_MA, 4)]):
        rig.model().writes.clear()
        show(rig, level)
        assert (list(rig.model().writes), rig.currents()) == ([(0x00, code)], [milliamps, 0, milliamps, 0])


@pytest.mark.parametrize("wire", WIRES)
@pytest.mark.parametrize("number", LDOS)
def test_each_voltage_has_its_code_and_the_other_regulator_is_not_written(start, wire, number):
    rig = start(panel=sc653(sempulse=wire))
    for code, volts in enumerate(LDOS[number], 1):
        rig.reload(profile_text(panel=sc653(sempulse=wire, ldos={number: f"{volts} V"})))
        assert (rig.model().peek()[1 + number], rig.model().ldo_volts()[number]) == (code, volts)
    assert 4 - number not in {register for register, _ in rig.model().writes}


def test_a_current_of_the_sc668_that_is_reserved_here_is_refused():
    assert "lowest is 500 µA" in refusal(panel=sc653(max_current="0.2 mA"))


@pytest.mark.parametrize("wire", WIRES)
def test_off_suspend_recovery_and_exit_leave_the_regulators_on(start, wire):
    rig = start(panel=sc653(sempulse=wire, ldos={1: "2.8 V", 2: "1.8 V"}))
    rig.wait(rig.light().set_power(False))
    assert not any(rig.currents())
    for action in (rig.board.suspend, rig.board.resume, rig.chip().recover, rig.board.stop):
        rig.wait(action())
        rig.advance(1)
        assert rig.model().ldo_volts() == {1: 2.8, 2: 1.8}
    assert {write for write in rig.model().writes if write[0] in (2, 3)} == {(2, 6), (3, 1)}


def test_recover_rewrites_a_chip_that_lost_power_and_a_dump_says_last_written(start):
    rig = start(panel=sc653(ldos={1: "2.8 V"}))
    before = rig.model().peek()
    rig.model().lose_power()
    assert {row["origin"] for row in rig.wait(features.dump(rig.chip()))} == {"last written"}
    rig.wait(rig.chip().recover())
    assert rig.model().peek() == before


@pytest.mark.parametrize(("step_ms", "fade"), [(32, 0b001), (24, 0b011), (16, 0b101), (8, 0b111)])
def test_the_chips_fader_counts_codes_at_each_rate(start, step_ms, fade):
    rig = start(panel=sc653(light={"fader": "chip"}))
    show(rig, 1)
    show(rig, 25, fade_ms=24 * step_ms)
    assert rig.model().peek()[0x04] == fade
    rig.model().writes.clear()
    rig.advance(9.2 * step_ms / 1e3)
    assert rig.currents()[0] == 5
    rig.advance(1)
    assert (rig.currents()[0], list(rig.model().writes)) == (20, [])


@pytest.mark.parametrize("slowed", [False, True])
def test_a_fade_is_cancelled_before_the_next_level(start, slowed):
    rig = start(panel=sc653(light={"fader": "chip"}))
    show(rig, 1)
    show(rig, 25, fade_ms=200)
    if slowed:
        show(rig, 25, fade_ms=800)
    rig.advance(0.4 if slowed else 0.1)
    rig.model().writes.clear()
    show(rig, 2, fade_ms=200)
    assert rig.model().writes[0] == (0x04, 0)
    assert 1 < rig.currents()[0] < 20
    rig.advance(1)
    assert rig.currents()[0] == 1


@pytest.mark.parametrize("before", [True, False])
@pytest.mark.parametrize("seconds", [300e-6, 700e-6, 6e-3, 15e-3], ids=["long", "a hold", "a reset", "a shutdown"])
def test_a_gpio_write_that_is_preempted_at_any_edge_ends_right(start, seconds, before):
    rig = start(panel=sc653(sempulse=WIRES[2], ldos={1: "2.8 V"}, strings=[3, 4], max_current="2 mA"))
    show(rig, 4)
    edges = preempt(rig, lambda edge: 0, before=before)
    rig.wait(rig.chip().recover())
    assert len(edges) > 60
    for late in range(len(edges)):
        preempt(rig, lambda edge, late=late: seconds * (edge == late), before=before)
        rig.wait(rig.chip().recover())
        rig.advance(0.02)
        assert rig.model().peek() == {0: 0x07, 1: 0x0C, 2: 0x06, 3: 0, 4: 0}, late
    assert max(value for register, value in rig.model().writes if register == 0) == 0x07
    assert rig.model().breaches, "the model saw the late edges"
    rig.model().breaches.clear()


def test_a_gpio_that_always_runs_late_is_an_error_and_is_repaired_later(start):
    rig = start(panel=sc653(sempulse=GPIO))
    preempt(rig, lambda edge: 700e-6, before=True)
    with pytest.raises(UnreachableError, match="drive it from SPI"):
        show(rig, 10)
    preempt(rig, lambda edge: 0, before=True)
    rig.advance(3)
    assert rig.model().peek() == {0: 0x0D, 1: 0x0F, 2: 0, 3: 0, 4: 0}
    rig.model().breaches.clear()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sempulse": GPIO, "ldos": {1: "2.8 V"}}, "allow_ldos: true"),
        ({"sempulse": GPIO | WIRES[0]}, "either spi or gpio"),
        ({"sempulse": {}}, "either spi or gpio"),
        ({"sempulse": {"spi": ""}}, "sempulse.spi: needs one value"),
        ({"sempulse": {"spi": "/dev/\0"}}, "control character"),
        ({"sempulse": GPIO | {"inverted": True}}, "are for spi"),
        ({"sempulse": WIRES[1] | {"idle_high": True}}, "remove idle_high"),
    ],
)
def test_a_wire_that_cannot_work_or_lacks_consent_is_refused(keys, cause):
    assert cause in refusal(panel=sc653(**keys))


@pytest.mark.parametrize("wire", WIRES)
def test_a_refresh_mends_a_power_loss_whatever_the_poll_period(start, wire):
    rig = start(panel=sc653(sempulse=wire | {"refresh": "5 s"}, ldos={1: "2.8 V"}, faults={"poll": "3600 s"}))
    before = rig.model().peek()
    rig.advance(12)
    rig.model().lose_power()
    rig.advance(5.1)
    assert rig.model().peek() == before


@pytest.mark.parametrize(("wire", "rounds"), [({}, 0), ({"refresh": "10 s"}, 6)])
def test_a_refresh_writes_only_what_the_chip_holds_and_is_off_by_default(start, wire, rounds):
    rig = start(panel=sc653(sempulse=WIRES[0] | wire, ldos={1: "2.8 V"}))
    rig.advance(11)
    held = rig.model().peek()
    rig.model().writes.clear()
    rig.advance(60)
    assert sorted(rig.model().writes) == sorted([(register, held[register]) for register in (0, 1, 2, 4)] * rounds)


def test_a_refresh_waits_for_the_chips_fade(start):
    rig = start(panel=sc653(sempulse=WIRES[0] | {"refresh": "100 ms"}, light={"fader": "chip"}))
    show(rig, 1)
    show(rig, 25, fade_ms=24 * 32)
    rig.model().writes.clear()
    rig.advance(0.7)
    assert not rig.model().writes
    rig.advance(1)
    rig.model().lose_power()
    rig.advance(0.15)
    assert rig.currents()[0] == 20
