"""The drivers on simulated adapters that behave as Linux's do."""

import errno
from itertools import count

import pytest

from blightd.chips.survey import probe
from blightd.transport.host import BusError
from blightd.transport.links import SpiLink
from blightd.transport.sempulse import SpiWire
from tests.chips.bench import refusal, show
from tests.chips.test_movable_address import moved, place
from tests.rig import profile_text, psemi, sc653

SPI = {"spi": "/dev/spidev0.0"}


def test_probe_passes_empty_addresses_that_time_out_and_stops_at_a_stuck_bus(start):
    rig = start(panel=psemi("pe23108", i2c={"bus": 1}))
    rig.host.inject("panel", "timeouts")
    assert [sighting.address for sighting in probe(rig.host, "/dev/i2c-1")] == [0x48]
    rig.host.inject("panel", "stuck")
    began = rig.host.now()
    with pytest.raises(BusError, match="timed out: check for a part that holds SDA low"):
        probe(rig.host, "/dev/i2c-1")
    assert rig.host.now() - began == pytest.approx(1), "one of the adapter's timeouts"


def test_a_chip_is_moved_where_an_empty_address_times_out(start):
    rig = start(panel=moved(0x33))
    rig.host.inject("panel", "timeouts")
    rig.model().lose_power()
    rig.advance(1)
    assert (rig.chip().state, place(rig)) == ("ready", ([0x33], 20))


def test_a_stuck_bus_that_looks_empty_does_not_cost_a_lit_chip_its_enable(start):
    rig = start(panel=moved(0x33, line=1), other=moved(0x34, line=2))
    levels = []

    def as_a_cp2112(transfer):
        if transfer.kind != "edge":
            raise OSError(errno.ETIMEDOUT, "")
        levels.append(transfer.value)

    rig.host.before_transfer = as_a_cp2112
    rig.advance(5)
    assert rig.chip().state == "absent"
    assert set(levels) == {True}


@pytest.mark.parametrize("real_hz", [45e3, 125e3, 651e3, 1.2e6])
def test_an_sc653_is_set_at_a_clock_that_was_not_asked_for(start, real_hz):
    rig = start(panel=sc653(sempulse=SPI))
    rig.host.spi_clock = lambda asked_hz: real_hz
    rig.restart()
    show(rig, 10)
    assert (rig.currents()[0], rig.model().breaches) == (5, [])


def test_the_clock_key_reaches_the_controller(start):
    rig = start(panel=sc653(sempulse=SPI))
    asked = set()
    rig.host.spi_clock = lambda asked_hz: asked.add(asked_hz) or asked_hz
    rig.reload(profile_text(panel=sc653(sempulse=SPI | {"clock": "1.5 MHz"})))
    asked.clear()
    show(rig, 10)
    assert (asked, rig.currents()[0]) == ({1_500_000}, 5)


@pytest.mark.parametrize(("clock", "words"), [("20 MHz", "50 kHz to 10 MHz"), ("0 Hz", "range"), (250000, "no unit")])
def test_a_clock_that_no_waveform_suits_is_refused(clock, words):
    assert words in refusal(panel=sc653(sempulse=SPI | {"clock": clock}))


@pytest.mark.parametrize("clock", ["250 kHz", "2 MHz"])
@pytest.mark.parametrize("gap_s", [1e-3, 6e-3])
@pytest.mark.parametrize("named", [1, 2])
def test_a_gap_after_any_byte_of_any_write_is_repaired(start, gap_s, clock, named):
    rig = start(panel=sc653(sempulse=SPI | {"clock": clock}, ldos={named: "1.8 V"}))
    show(rig, 10)
    right, writes, stall = rig.model().peek(), [], {}

    def watch(transfer):
        if set(transfer.value) != {0xFF}:
            if len(writes) in stall:
                rig.host.stall("panel", stall[len(writes)], gap_s)
            writes.append(transfer.value)

    rig.host.before_transfer = watch
    rig.wait(rig.chip().recover())
    gaps = [(write, at + 1) for write, data in enumerate(writes) for at, byte in enumerate(data) if byte != 0xFF]
    assert len(gaps) > 10
    for write, after in gaps:
        writes.clear()
        stall = {write: after}
        rig.wait(rig.chip().recover())
        assert rig.model().peek() == right, (write, after)
    rig.model().breaches.clear()


@pytest.mark.parametrize("seconds", [1e-3, 20e-3])
@pytest.mark.parametrize("write", range(3))
def test_a_false_alarm_leaves_the_regulators_that_firmware_set(start, write, seconds):
    rig = start(panel=sc653(sempulse=SPI))
    firmware = SpiWire(rig.host, SpiLink(SPI["spi"]))
    firmware.write(2, 6)
    firmware.write(3, 1)
    writes, told = count(), []
    rig.board.events.noise.connect(told.append)

    def return_late(transfer):
        if set(transfer.value) != {0xFF} and next(writes) == write:
            rig.host.stall("panel", len(transfer.value), seconds)

    rig.host.before_transfer = return_late
    rig.wait(rig.chip().recover())
    assert next(writes) > 3, "the late write was repeated"
    assert rig.model().ldo_volts() == {1: 2.8, 2: 1.8}
    assert (rig.chip().health.retries, told) == (1, []), "it is counted, but the wiring is not blamed"


def test_a_missing_node_is_an_error_only_once_udev_has_finished(build, caplog):
    caplog.set_level("INFO")
    rig, settling = build(panel=sc653(sempulse=SPI)), [True]
    rig.host.is_settling = lambda node: settling[0]
    rig.host.inject("panel", "unplugged")
    rig.start()
    for settling[0] in (True, False, True, False):
        rig.advance(5)
    assert [
        (record.levelname, record.getMessage()) for record in caplog.records if "spidev" in record.getMessage()
    ] == [
        ("INFO", "panel: waiting for udev to set up /dev/spidev0.0"),
        ("ERROR", "panel: /dev/spidev0.0 does not exist: bind spidev to the SPI device"),
    ]
