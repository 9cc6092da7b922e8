"""The receiving end of SemPulse, from the SC653 datasheet's "SemPulse Interface" and its timing table."""

from collections.abc import Callable, Iterator
from itertools import groupby

PULSE_MIN_US, PULSE_MAX_US = 0.75, 250  # tHI and tLO
HOLD_MIN_US = 500  # tHOLDA and tHOLDD
ADDRESS_HOLD_MAX_US = 5_000  # The bus resets here, so the longer tBR needs no rule of its own.
START_UP_US = 1_000  # tSU
SHUTDOWN_US = 10_000  # tSD
ADDRESS_MAX, DATA_MAX = 31, 63


def spi_edges(data: bytes, inverted: bool) -> Iterator[tuple[int, bool]]:
    """Each level that a transfer puts on the pin, with the bit it begins at; the last is the idle level."""
    position = 0
    for bit, run in groupby("".join(f"{byte:08b}" for byte in data)):
        yield position, (bit == "1") != inverted
        position += len(list(run))
    yield position, True


class Decoder:
    """Turns timed edges into writes. Times are in seconds and never go back."""

    def __init__(
        self,
        on_write: Callable[[int, int, float], None],
        on_shutdown: Callable[[], None],
        on_breach: Callable[[str], None],
    ) -> None:
        """on_write gets the register, the value and the time at which they latched."""
        self._on_write, self._on_shutdown, self._on_breach = on_write, on_shutdown, on_breach
        self._high = True
        self._since = float("-inf")
        self.reset()

    def reset(self) -> None:
        """Forget a write in progress. The chip runs on only if the line is high."""
        self._running = self._high
        self._pulses = 0
        self._address: int | None = None

    def edge(self, high: bool, now: float) -> None:
        self.advance(now)
        if high == self._high:
            return
        width_us = self._width_us(now)
        if self._running:
            is_hold = self._high and width_us >= HOLD_MIN_US
            # The datasheet leaves a bad pulse's fate open; here it counts like any other.
            if not is_hold and not PULSE_MIN_US <= width_us <= PULSE_MAX_US:
                level = "high" if self._high else "low"
                self._on_breach(f"A {level} pulse of {width_us:g} µs is outside 0.75 to 250 µs.")
            if high:
                self._pulses += 1
        elif self._high:
            self._on_breach(f"The line fell {width_us:g} µs into the 1 ms start-up time.")
        self._high, self._since = high, now

    def advance(self, now: float) -> None:
        """Act on how long the line has kept its level."""
        width_us = self._width_us(now)
        if not self._running:
            self._running = self._high and width_us >= START_UP_US
        elif self._high:
            if self._pulses and width_us >= HOLD_MIN_US:
                self._latch()
            if self._address is not None and width_us > ADDRESS_HOLD_MAX_US:
                self._on_breach(f"The hold after address 0x{self._address:02X} exceeded 5000 µs.")
                self.reset()
        elif width_us >= SHUTDOWN_US:
            self.reset()
            self._on_shutdown()

    def _latch(self) -> None:
        address, value = self._address, self._pulses - 1
        self.reset()
        kind, limit = ("address", ADDRESS_MAX) if address is None else ("data", DATA_MAX)
        if value > limit:
            self._on_breach(f"A train of {value + 1} {kind} pulses is longer than {limit + 1}.")
        elif address is None:
            self._address = value
        else:
            self._on_write(address, value, self._since + HOLD_MIN_US / 1e6)

    def _width_us(self, now: float) -> float:
        # Rounded, so that floating-point error cannot push a width that is on a limit over it.
        return round((now - self._since) * 1e6, 2)
