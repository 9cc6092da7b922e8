"""SemPulse: a write-only wire that idles high. A value N is N + 1 low pulses.

A write is the address, a hold, the data and a hold.
"""

from typing import Protocol

from blightd.transport.host import BusError, Host, drive, explain
from blightd.transport.links import GpioLink, SpiLink

PULSE_MAX_S = 250e-6
ADDRESS_HOLD_MAX_S = 5e-3
# The datasheet's least values are 0.75 µs, 500 µs and 10 ms.
PULSE_S = 2e-6
HOLD_S = 700e-6
BUS_RESET_S = 12e-3

# A byte lasts 32 µs. The holds stay legal on a controller that runs up to four times slower than this.
SPI_HZ = 250_000
# The low pulse lies inside its byte, so a gap between bytes only lengthens a high level.
SPI_PULSE = b"\xc3"
SPI_HOLD = b"\xff" * 32
SPI_BUS_RESET = SPI_HOLD * 12


class OverrunError(BusError):
    """A pulse or hold ran long, so any register may hold any value. The bus has been reset."""


class Wire(Protocol):
    def write(self, register: int, value: int) -> None: ...
    def close(self) -> None: ...


class SpiWire:
    """One write is one transfer on MOSI, which no preemption can stretch."""

    def __init__(self, host: Host, link: SpiLink) -> None:
        self._link = link
        try:
            self._device = host.open_spi(link, SPI_HZ)
        except OSError as error:
            raise self._explain(error) from error
        try:
            self._send(SPI_BUS_RESET)
        except BusError:
            self.close()
            raise

    def write(self, register: int, value: int) -> None:
        self._send(SPI_PULSE * (register + 1) + SPI_HOLD + SPI_PULSE * (value + 1) + SPI_HOLD)

    def close(self) -> None:
        self._device.close()

    def _send(self, waveform: bytes) -> None:
        try:
            self._device.transfer(bytes(byte ^ 0xFF for byte in waveform) if self._link.inverted else waveform)
        except OSError as error:
            raise self._explain(error) from error

    def _explain(self, error: OSError) -> BusError:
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
            raise OverrunError(f"SemPulse on {self._pin} keeps missing its timing: drive it from SPI instead")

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
