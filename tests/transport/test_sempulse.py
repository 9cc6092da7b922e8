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
        self.transfers, self.edges, self.stalls = [], [], {}

    def open_spi(self, link, speed_hz):
        self.speed_hz = speed_hz
        return self

    def transfer(self, data):
        self.transfers.append(data)

    def close(self):
        pass

    def drive(self, pin, high):
        self.time += self.stalls.get(len(self.edges), 0)
        self.edges.append((high, self.time))

    def now(self):
        return self.time

    def pause(self, seconds):
        self.time += seconds

    def gpio_levels(self):
        return [(high, (end - begin) * 1e6) for (high, begin), (_, end) in pairwise([*self.edges, (0, self.time)])]

    def spi_levels(self, data, inverted=False, slower=1):
        bits = groupby("".join(f"{byte:08b}" for byte in data))
        return [((bit == "1") != inverted, len(list(run)) * 1e6 * slower / self.speed_hz) for bit, run in bits]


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


@pytest.mark.parametrize("slower", [1, 4])
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("write", WRITES)
def test_a_write_is_one_spi_transfer_within_spidevs_buffer(write, inverted, slower):
    scope = Scope()
    SpiWire(scope, SpiLink("/dev/spidev0.0", inverted)).write(*write)
    reset, data = scope.transfers
    ((high, lasted),) = scope.spi_levels(reset, inverted)
    assert high
    assert lasted >= 10_000
    assert max(len(reset), len(data)) <= 4096
    assert decode(scope.spi_levels(data, inverted, slower)) == write


def test_a_gap_between_spi_bytes_cannot_stretch_a_low_pulse():
    scope = Scope()
    SpiWire(scope, SpiLink("/dev/spidev0.0")).write(31, 63)
    assert all(byte & 0x81 == 0x81 for byte in scope.transfers[-1])


@pytest.mark.parametrize(("number", "advice"), [(errno.ENOENT, "bind spidev"), (errno.EACCES, "join the group")])
def test_a_node_that_cannot_be_opened_says_what_to_do(number, advice):
    def fail(link, speed_hz):
        raise OSError(number, "")

    scope = Scope()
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
    assert scope.gpio_levels()[0][1] >= 10_000
    assert decode(scope.gpio_levels()) == write


def test_uneven_pulses_within_the_limits_are_no_overrun():
    """The datasheet's timing example 1."""
    scope, wire = gpio({2: 200e-6, 5: 120e-6, 16: 200e-6})
    wire.write(5, 3)
    assert decode(scope.gpio_levels()) == (5, 3)


@pytest.mark.parametrize("edge", range(2, 21))
def test_any_late_edge_is_an_overrun_and_resets_the_bus(edge):
    """Edge 7 is the datasheet's timing example 2. Edge 13 ends the address hold."""
    scope, wire = gpio({edge: 4.5e-3 if edge == 13 else 251e-6})
    with pytest.raises(OverrunError):
        wire.write(5, 3)
    high, lasted = scope.gpio_levels()[-1]
    assert high
    assert lasted >= 10_000
