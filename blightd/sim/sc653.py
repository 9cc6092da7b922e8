"""Semtech SC653: four sinks and two LDOs behind one write-only wire. ENL1 and ENL2 are tied high."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from threading import Lock

from blightd.sim.sempulse import Decoder, spi_edges

CURRENT, ENABLE, LDO1, LDO2, FADE = range(5)
DEFINED_BITS = {CURRENT: 0x1F, ENABLE: 0x0F, LDO1: 0x0F, LDO2: 0x07, FADE: 0x07}
SINKS = range(1, 5)

# Tables 1 to 4. The reserved codes have no stated current, and are dark here.
RESERVED_CURRENTS = (1, 2, 3)
CURRENTS_MA = (0, 0, 0, 0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25)
LDO1_VOLTS = (0.0, 3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5)
LDO2_VOLTS = (0.0, 1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2)
FADE_STEP_MS = (32, 24, 16, 8)

MAX_BREACHES = 100


class Sc653:
    faults: tuple[str, ...] = ()

    def __init__(self, clock: Callable[[], float], wired: Collection[int]) -> None:
        self._clock = clock
        self._wired = frozenset(wired)
        self._breaches: list[str] = []
        self._writes: deque[tuple[int, int]] = deque(maxlen=1000)
        self._decoder = Decoder(self._write, self._reset, self._breach)
        self._transfer_ends = float("-inf")
        self._lock = Lock()  # A query advances the decoder too, and may come from another thread.
        self._reset()

    def edge(self, high: bool) -> None:
        """The line takes this level now."""
        with self._present() as now:
            self._decoder.edge(high, now)

    def spi(self, data: bytes, clock_hz: float, inverted: bool = False, gap: tuple[int, float] | None = None) -> float:
        """One transfer on MOSI, MSB first, queued behind any that the clock has not yet passed. Gives its length.

        A gap is a count of bytes, and the seconds for which the line then keeps its level.
        """
        before_gap, gap_s = gap or (0, 0.0)
        with self._present() as now:
            for bit, high in spi_edges(data, inverted):
                elapsed_s = bit / clock_hz + (gap_s if bit >= 8 * before_gap else 0)
                self._decoder.edge(high, now + elapsed_s)
            self._transfer_ends = now + elapsed_s
        return elapsed_s

    @property
    def breaches(self) -> list[str]:
        with self._present():
            return self._breaches

    @breaches.setter
    def breaches(self, breaches: list[str]) -> None:
        self._breaches = breaches

    @property
    def writes(self) -> deque[tuple[int, int]]:
        """The latest (register, value) pairs, as decoded."""
        with self._present():
            return self._writes

    def currents_ma(self) -> dict[int, float]:
        with self._present() as now:
            current = float(CURRENTS_MA[self._code(now)])
            lit = self._enabled() & self._wired
            return {sink: current if sink in lit else 0.0 for sink in SINKS}

    def ldo_volts(self) -> dict[int, float]:
        registers = self.peek()
        return {1: LDO1_VOLTS[registers[LDO1]], 2: LDO2_VOLTS[registers[LDO2]]}

    def peek(self) -> dict[int, int]:
        with self._present():
            return dict(self._registers)

    def inject(self, fault: str, string: int | None = None) -> None:
        raise ValueError(f"the SC653 has no fault {fault!r}: it reports none")

    def clear(self, fault: str) -> None:
        raise ValueError(f"the SC653 has no fault {fault!r}: it reports none")

    def lose_power(self) -> None:
        with self._present():
            self._decoder.reset()
            self._reset()

    @contextmanager
    def _present(self) -> Iterator[float]:
        """The time on the line. A hold ends with no edge to announce it, so every call catches up first."""
        with self._lock:
            now = max(self._clock(), self._transfer_ends)
            self._decoder.advance(now)
            yield now

    def _reset(self) -> None:
        self._registers = dict.fromkeys(DEFINED_BITS, 0)
        self._fade_from, self._fade_since = 0, 0.0

    def _write(self, register: int, value: int, now: float) -> None:
        self._writes.append((register, value))
        if register not in DEFINED_BITS:
            self._breach(f"0x{value:02X} was written to unlisted register 0x{register:02X}.")
            return
        if value & ~DEFINED_BITS[register]:
            self._breach(f"0x{value:02X} sets a bit of register 0x{register:02X} that must be 0.")
        value &= DEFINED_BITS[register]
        code = self._code(now)
        if register == CURRENT and value in RESERVED_CURRENTS:
            self._breach(f"Current code {value} is reserved.")
        if register == CURRENT and code != self._registers[CURRENT]:
            self._breach("A level was written during a fade.")
        if register in (CURRENT, FADE) and value != self._registers[register]:
            self._fade_from, self._fade_since = code, now
        self._registers[register] = value
        if register == ENABLE and (unwired := self._enabled() - self._wired):
            self._breach(f"Unwired sinks {sorted(unwired)} were enabled.")

    def _enabled(self) -> set[int]:
        return {sink for sink in SINKS if self._registers[ENABLE] >> (sink - 1) & 1}

    def _code(self, now: float) -> int:
        """The current code in force. A fade counts in binary, through the reserved codes (under Table 4)."""
        goal, fade = self._registers[CURRENT], self._registers[FADE]
        if not fade & 1:
            return goal
        steps = int(round((now - self._fade_since) * 1e3, 5) // FADE_STEP_MS[fade >> 1])
        return max(self._fade_from - steps, min(goal, self._fade_from + steps))

    def _breach(self, sentence: str) -> None:
        if len(self._breaches) < MAX_BREACHES:
            self._breaches.append(sentence)
