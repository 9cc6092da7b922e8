"""A SemPulse write as the bytes of one SPI transfer on MOSI. The limits are the SC653 datasheet's."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

PULSE_MIN_S, PULSE_MAX_S = 0.75e-6, 250e-6
HOLD_MIN_S, ADDRESS_HOLD_MAX_S = 500e-6, 5e-3
LAST_ADDRESS, LAST_VALUE = 31, 63

HIGH = b"\xff"
# A controller that has DMA may keep it for long transfers. spi-omap2-mcspi asks the most, and feeds anything
# shorter from a loop that can be preempted.
SHORTEST_TRANSFER = 160
# spidev's buffer, unless its bufsiz is raised.
LONGEST_TRANSFER = 4096
LONGEST_HOLD = 1500
LOWEST_CLOCK_HZ, HIGHEST_CLOCK_HZ = 50e3, 10e6


@dataclass(frozen=True)
class Waveform:
    """Legal from half of the clock that it is made for, up to `fastest_hz`."""

    pulse_bits: int
    hold_bytes: int

    @classmethod
    def for_clock(cls, asked_hz: float, real_hz: float) -> "Waveform":
        """The pulses allow twice the asked clock. The holds suit the real one, which may be lower."""
        pulse_bits = next(bits for bits in (1, 2, 4, 8, 16) if bits / (2 * asked_hz) >= PULSE_MIN_S)
        # Dividers are often powers of two, so the clock may be as low as half. The pulses beside a hold lengthen it.
        hold_bytes = int(0.49 * ADDRESS_HOLD_MAX_S * real_hz / 8) - 1
        return cls(pulse_bits, min(hold_bytes, LONGEST_HOLD))

    @property
    def fastest_hz(self) -> float:
        return min(self.pulse_bits / PULSE_MIN_S, (8 * self.hold_bytes + self.pulse_bits) / HOLD_MIN_S)

    @cached_property
    def length(self) -> int:
        """Of every write, so that each takes the same time and a late one stands out."""
        return max(SHORTEST_TRANSFER, len(self._pulses_and_holds(LAST_ADDRESS, LAST_VALUE)))

    def write(self, register: int, value: int) -> bytes:
        return self._pulses_and_holds(register, value).ljust(self.length, HIGH)

    def damage(self, register: int, gap_s: float) -> tuple[set[int], set[int]]:
        """What one gap of up to this length can do to a write: the registers it can set to anything, and to 0 only."""
        groups = self._groups(register)
        # The pulses before the gap are taken for the address, and the rest of it for the data.
        garbled = {pulses - 1 for pulses in accumulate(groups)}
        zeroed = garbled & {register - 1}
        garbled -= zeroed
        # After a gap that resets the bus, the pulses behind it are taken for the address.
        if gap_s > ADDRESS_HOLD_MAX_S - PULSE_MAX_S:
            garbled |= {pulses - 1 for pulses in accumulate(reversed(groups))}
        return garbled, zeroed

    def _pulses_and_holds(self, register: int, value: int) -> bytes:
        hold = HIGH * self.hold_bytes
        return self._train(register) + hold + self._train(value) + hold

    def _train(self, number: int) -> bytes:
        """Each group of pulses ends high and on a byte's end, so that a gap there only lengthens a high level."""
        pulse = "0" * self.pulse_bits + "1" * self.pulse_bits
        bits = "".join((pulse * count).ljust(8, "1") for count in self._groups(number))
        return int(bits, 2).to_bytes(len(bits) // 8)

    def _groups(self, number: int) -> list[int]:
        """As many pulses as fit share a byte, which no gap can split.

        The odd ones go last. So, at four to a byte, no address below 4 can be cut, and a cut 4 can switch an LDO off
        but never on.
        """
        size = max(1, 4 // self.pulse_bits)
        return [size] * (number // size) + [number % size + 1]
