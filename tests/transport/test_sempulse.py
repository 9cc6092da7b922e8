"""SemPulse waveforms against the SC653 datasheet's timing table."""

import errno
from itertools import groupby, pairwise

import pytest

from blightd.transport.host import BusError
from blightd.transport.links import GpioLink, Pin, SpiLink
from blightd.transport.sempulse import GpioWire, OverrunError, SpiWire

WRITES = [(0, 0), (0, 31), (4, 7), (5, 3), (31, 63)]


class Scope:
    """A host that records the line."""

    def __init__(self):
        self.time = 0.0
        self.edges, self.stalls = [], {}

    def drive(self, pin, high):
        self.time += self.stalls.get(len(self.edges), 0)
        self.edges.append((high, self.time))

    def now(self):
        return self.time

    def pause(self, seconds):
        self.time += seconds

    def levels(self):
        edges = pairwise([*self.edges, (0, self.time)])
        return [(high, round((end - begin) * 1e6, 4)) for (high, begin), (_, end) in edges]


class Controller(Scope):
    """A host whose SPI controller puts its bytes on the line, at its own clock."""

    def __init__(self, real_hz=None, inverted=False):
        super().__init__()
        self.real_hz, self.inverted = real_hz, inverted
        self.transfers, self.edges = [], [(True, 0.0)]
        self.gaps, self.overheads = {}, []
        """The next transfer's pauses, by the byte that they come before; and each call's own time, in turn."""

    def open_spi(self, link, speed_hz):
        self.real_hz = self.real_hz or speed_hz
        return self

    def transfer(self, data):
        self.transfers.append(data)
        began, gaps, self.gaps = self.time, self.gaps, {}
        for index, byte in enumerate(data):
            self.time += gaps.get(index, 0)
            for bit, run in groupby(f"{byte:08b}"):
                if (high := (bit == "1") != self.inverted) != self.edges[-1][0]:
                    self.edges.append((high, self.time))
                self.time += len(list(run)) / self.real_hz
        self.time += self.overheads.pop(0) if self.overheads else 0
        return self.time - began

    def close(self):
        pass

    def wire(self, **link):
        return SpiWire(self, SpiLink("/dev/spidev0.0", self.inverted, **link))


def decode(levels):
    """The address and data of one write that is within every limit. Times are in microseconds."""
    levels = levels[1:] if levels[0][0] else levels
    pulses, trains = 0, []
    for high, lasted in levels:
        if high and lasted >= 500:
            assert trains or lasted <= 5000
            trains, pulses = [*trains, pulses - 1], 0
        else:
            assert 0.75 <= lasted <= 250
            pulses += not high
    assert pulses == 0
    return tuple(trains)


def latched(levels):
    """The writes that a chip takes from the line, however ill-timed."""
    pulses, address, writes = 0, None, []
    for high, lasted in levels:
        pulses += not high
        if high and lasted >= 500 and pulses:
            if address is not None:
                writes.append((address, pulses - 1))
            address, pulses = pulses - 1 if address is None and lasted <= 5000 else None, 0
    return writes


CLOCKS = {
    "as asked": (250e3, 250e3),
    "a power of two below": (250e3, 125e3),
    "bit-banged": (250e3, 40e3),
    "spi-cadence at 166.67 MHz / 256": (250e3, 651e3),
    "spi-cadence at 200 MHz / 256": (250e3, 781e3),
    "the fastest": (250e3, 1.2e6),
    **{
        f"{asked:g} × {share}": (asked, asked * share)
        for asked in (50e3, 666e3, 1e6, 4e6, 10e6)
        for share in (0.5, 1, 2)
    },
}


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("asked_hz", "real_hz"), CLOCKS.values(), ids=CLOCKS)
def test_a_write_is_one_legal_transfer_that_is_long_enough_for_dma(asked_hz, real_hz, inverted):
    controller = Controller(real_hz, inverted)
    wire = controller.wire(clock_hz=int(asked_hz))
    assert controller.levels() == [(True, pytest.approx(controller.time * 1e6))]
    assert controller.time >= 10e-3
    for write in WRITES:
        controller.edges, controller.transfers = [(True, controller.time)], []
        wire.write(*write)
        assert decode(controller.levels()) == write
        (data,) = controller.transfers
        assert 160 <= len(data) <= 4096


@pytest.mark.parametrize(("real_hz", "words"), [(1.3e6, "1300 kHz"), (12.5e6, "12500 kHz"), (20e3, "20 kHz")])
def test_a_clock_that_no_write_would_survive_is_named_before_any_pulse(real_hz, words):
    controller = Controller(real_hz)
    controller.overheads = [200e-6] * 9
    with pytest.raises(BusError, match=f"runs at about {words} when asked for 250 kHz: set sempulse.clock"):
        controller.wire()
    assert len(controller.edges) == 1


def test_a_controller_that_does_not_wait_for_the_wire_is_trusted():
    controller = Controller(1e12)
    controller.wire().write(4, 5)
    assert controller.time >= 10e-3
    slow = Controller(250e3)
    slow.transfer(controller.transfers[-1])
    assert decode(slow.levels()) == (4, 5)


@pytest.mark.parametrize(
    ("number", "words"), [(errno.EINVAL, "250 kHz: set sempulse.clock"), (errno.EMSGSIZE, "bufsiz")]
)
def test_a_refused_transfer_names_the_setting(number, words):
    def refuse(data):
        raise OSError(number, "")

    controller = Controller()
    controller.transfer = refuse
    with pytest.raises(BusError, match=words):
        controller.wire()


@pytest.mark.parametrize("clock_hz", [250_000, 1_000_000, 2_000_000])
@pytest.mark.parametrize("gap_s", [260e-6, 1e-3, 6e-3])
@pytest.mark.parametrize("write", [(0, 31), (1, 15), (2, 12), (3, 7), (4, 5)])
def test_a_gap_in_any_pulse_train_is_an_overrun_that_names_what_it_hit(write, gap_s, clock_hz):
    controller = Controller()
    wire = controller.wire(clock_hz=clock_hz)
    wire.write(*write)
    for byte in [index + 1 for index, value in enumerate(controller.transfers[-1]) if value != 0xFF]:
        controller.edges, controller.gaps = [(True, controller.time)], {byte: gap_s}
        with pytest.raises(OverrunError) as caught:
            wire.write(*write)
        for register, value in latched(controller.levels()):
            assert register in caught.value.suspects or (register in caught.value.zeroed and value == 0)
        assert all(high or lasted <= 250 for high, lasted in controller.levels())
        assert controller.levels()[-1] >= (True, 10_000)
        if clock_hz == 250_000:
            assert not caught.value.suspects & {2, 3} - {write[0]}, "no other write can switch an LDO on"


def test_a_gap_that_leaves_the_pulses_legal_is_no_overrun():
    controller = Controller()
    wire = controller.wire()
    controller.gaps = {1: 190e-6}
    wire.write(4, 5)
    assert decode(controller.levels()) == (4, 5)


def test_a_gap_that_a_busy_start_hid_is_found_by_the_next_write():
    controller = Controller()
    controller.overheads = [1e-3] * 3
    wire = controller.wire()
    controller.gaps = {1: 1e-3}
    wire.write(4, 5)
    with pytest.raises(OverrunError) as caught:
        wire.write(1, 15)
    assert (caught.value.suspects, caught.value.zeroed) == ({4}, {3})


def test_a_clock_that_follows_the_processors_costs_one_overrun():
    controller = Controller()
    wire = controller.wire()
    controller.real_hz = 156e3
    with pytest.raises(OverrunError):
        wire.write(0, 9)
    controller.edges = [(True, controller.time)]
    wire.write(0, 9)
    assert decode(controller.levels()) == (0, 9)


@pytest.mark.parametrize(("number", "advice"), [(errno.ENOENT, "bind spidev"), (errno.EACCES, "join the group")])
def test_a_node_that_cannot_be_opened_says_what_to_do(number, advice):
    def fail(link, speed_hz):
        raise OSError(number, "")

    scope = Controller()
    scope.open_spi = fail
    with pytest.raises(BusError, match=advice):
        SpiWire(scope, SpiLink("/dev/spidev0.0"))


def gpio(stalls):
    scope = Scope()
    scope.stalls = stalls
    return scope, GpioWire(scope, GpioLink(Pin("gpiochip0", 5)))


@pytest.mark.parametrize("write", WRITES)
def test_a_gpio_write_follows_a_bus_reset_and_leaves_the_line_high(write):
    scope, wire = gpio({})
    wire.write(*write)
    wire.close()
    assert scope.levels()[0][1] >= 10_000
    assert decode(scope.levels()) == write


def test_uneven_pulses_within_the_limits_are_no_overrun():
    """The datasheet's timing example 1."""
    scope, wire = gpio({2: 200e-6, 5: 120e-6, 16: 200e-6})
    wire.write(5, 3)
    assert decode(scope.levels()) == (5, 3)


@pytest.mark.parametrize("edge", range(2, 21))
def test_any_late_edge_is_an_overrun_and_resets_the_bus(edge):
    """Edge 7 is the datasheet's timing example 2. Edge 13 ends the address hold."""
    scope, wire = gpio({edge: 4.5e-3 if edge == 13 else 251e-6})
    with pytest.raises(OverrunError):
        wire.write(5, 3)
    high, lasted = scope.levels()[-1]
    assert high
    assert lasted >= 10_000
