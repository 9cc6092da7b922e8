"""SemPulse: a write-only wire that idles high. A value N is N + 1 low pulses.

A write is the address, a hold, the data and a hold.
"""

import errno
from collections.abc import Iterable
from typing import Protocol

from blightd.transport.host import BusError, Host, drive, explain
from blightd.transport.links import GpioLink, SpiLink
from blightd.transport.waveform import (
    ADDRESS_HOLD_MAX_S,
    HIGH,
    HIGHEST_CLOCK_HZ,
    LAST_ADDRESS,
    LONGEST_TRANSFER,
    PULSE_MAX_S,
    SHORTEST_TRANSFER,
    Waveform,
)
from blightd.transport.worker import progress

# The datasheet's least values are 0.75 µs, 500 µs and 10 ms.
PULSE_S = 2e-6
HOLD_S = 700e-6
BUS_RESET_S = 12e-3

LATE_S = 200e-6
"""A gap this long leaves the high level that it lengthens still legal."""
TIMINGS = 3
SLOWEST_SHARE = 1 / 4
"""Holds that are made for this share of the asked clock are still legal at the whole of it."""


class OverrunError(BusError):
    """A pulse or hold may have run long: the `suspects` may hold any value, and the `zeroed` 0. The bus is reset."""

    def __init__(self, message: str, suspects: Iterable[int], zeroed: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.suspects, self.zeroed = frozenset(suspects), frozenset(zeroed)


class Wire(Protocol):
    def write(self, register: int, value: int) -> None: ...
    def close(self) -> None: ...


class SpiWire:
    """One write is one transfer on MOSI.

    spidev tells neither the real clock nor whether the controller paused, so each transfer is timed. One that is late
    may only have been slow to return: the two cannot be told apart.
    """

    _waveform: Waveform
    _quickest_s: float
    _slowest_s: dict[int, float]
    """For each register, since the bus was reset."""

    def __init__(self, host: Host, link: SpiLink) -> None:
        self._host = host
        self._link = link
        try:
            self._device = host.open_spi(link, link.clock_hz)
        except OSError as error:
            raise self._explain(error) from error
        try:
            self._reset_bus()
        except BusError:
            self.close()
            raise

    def write(self, register: int, value: int) -> None:
        took_s = self._send(self._waveform.write(register, value))
        progress.get()()
        self._slowest_s[register] = max(took_s, self._slowest_s.get(register, 0))
        # A quicker transfer than any before can show that an earlier write was late after all.
        self._quickest_s = min(took_s, self._quickest_s)
        gaps_s = {each: slowest_s - self._quickest_s for each, slowest_s in self._slowest_s.items()}
        if damage := [self._waveform.damage(each, gap_s) for each, gap_s in gaps_s.items() if gap_s > LATE_S]:
            suspects, zeroed = (set().union(*registers) for registers in zip(*damage, strict=True))
            self._reset_bus()
            raise OverrunError(
                f"SemPulse on {self._link.bus} keeps missing its timing: "
                "give the controller DMA and no other device, or lighten the processor's load",
                suspects,
                zeroed,
            )

    def close(self) -> None:
        self._device.close()

    def _reset_bus(self) -> None:
        """Hold the line high, and meanwhile learn how long a transfer takes now: a clock may follow the processor's."""
        asked_hz, end = self._link.clock_hz, self._host.now() + BUS_RESET_S
        self._use(Waveform.for_clock(asked_hz, asked_hz))
        # The call's own time is in this, so the real clock is no lower.
        least_hz = 8 * self._waveform.length / max(self._quickest_s, 1e-9)
        if least_hz > 0.7 * self._waveform.fastest_hz:
            self._refuse_a_fast_clock()
        elif least_hz < 0.6 * SLOWEST_SHARE * asked_hz:
            raise self._wrong_clock(least_hz)
        elif least_hz < 0.6 * asked_hz:
            self._use(Waveform.for_clock(asked_hz, max(least_hz, SLOWEST_SHARE * asked_hz)))
        self._host.pause(max(0, end - self._host.now()))

    def _use(self, waveform: Waveform) -> None:
        self._waveform = waveform
        self._quickest_s = self._time(waveform.length)
        self._slowest_s = {}

    def _refuse_a_fast_clock(self) -> None:
        """Holds that are too short would run two writes together, into one to any register."""
        extra_s = self._time(LONGEST_TRANSFER) - self._time(SHORTEST_TRANSFER)
        real_hz = 8 * (LONGEST_TRANSFER - SHORTEST_TRANSFER) / max(extra_s, 1e-9)
        # No divider stops so high. Such a controller, an emulated one for instance, does not wait for the wire.
        if self._waveform.fastest_hz < real_hz < 3 * HIGHEST_CLOCK_HZ:
            raise self._wrong_clock(real_hz)

    def _time(self, length: int) -> float:
        return min(self._send(HIGH * length) for _ in range(TIMINGS))

    def _send(self, waveform: bytes) -> float:
        """Returns how long it took."""
        data = bytes(byte ^ 0xFF for byte in waveform) if self._link.inverted else waveform
        try:
            return self._device.transfer(data)
        except OSError as error:
            raise self._explain(error) from error

    def _wrong_clock(self, real_hz: float) -> BusError:
        return BusError(
            f"{self._link.bus} runs at about {real_hz / 1e3:.0f} kHz when asked for {self._link.clock_hz / 1e3:g} kHz: "
            "set sempulse.clock to a rate that its controller can make"
        )

    def _explain(self, error: OSError) -> BusError:
        if error.errno == errno.EINVAL:
            return BusError(
                f"{self._link.bus} refuses to send at {self._link.clock_hz / 1e3:g} kHz: "
                "set sempulse.clock to a rate that its controller can make, such as 1 MHz or 2 MHz"
            )
        if error.errno == errno.EMSGSIZE:
            return BusError(f"{self._link.bus} refuses a long transfer: raise spidev.bufsiz, or lower sempulse.clock")
        return explain(error, self._link.bus, if_missing="bind spidev to the SPI device", group="spi")


class GpioWire:
    """Bit-banged, with every edge timed."""

    def __init__(self, host: Host, link: GpioLink) -> None:
        self._host = host
        self._pin = link.bus
        self._last_edge = 0.0
        self._reset_bus()

    def write(self, register: int, value: int) -> None:
        if not self._send_address(register) or not self._send_data(value):
            self._reset_bus()
            message = f"SemPulse on {self._pin} keeps missing its timing: drive it from SPI instead"
            raise OverrunError(message, range(LAST_ADDRESS + 1))

    def close(self) -> None:
        """The line stays high: low would shut the chip down, with its LDOs."""

    def _send_address(self, register: int) -> bool:
        # Stop at the first delay: an address without data writes nothing.
        return self._pulse(float("inf")) and all(
            self._elapsed() <= PULSE_MAX_S and self._pulse(PULSE_MAX_S) for _ in range(register)
        )

    def _send_data(self, value: int) -> bool:
        self._host.pause(HOLD_S)
        if self._elapsed() > ADDRESS_HOLD_MAX_S:
            return False
        # Finish even after a delay: to stop short would be sure to latch a wrong value.
        on_time = [self._pulse(PULSE_MAX_S if count else ADDRESS_HOLD_MAX_S) for count in range(value + 1)]
        self._host.pause(HOLD_S)
        return all(on_time)

    def _pulse(self, longest_high_s: float) -> bool:
        high_s, low_s = self._edge(high=False), self._edge(high=True)
        return high_s <= longest_high_s and low_s <= PULSE_MAX_S

    def _edge(self, *, high: bool) -> float:
        """Drive the line, and return the longest that its last level can have lasted."""
        before = self._host.now()
        drive(self._host, self._pin, high)
        lasted, self._last_edge = self._elapsed(), before
        self._host.pause(PULSE_S)
        return lasted

    def _elapsed(self) -> float:
        return self._host.now() - self._last_edge

    def _reset_bus(self) -> None:
        drive(self._host, self._pin, True)
        self._host.pause(BUS_RESET_S)
