"""A value against time, of any length, in bounded memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

MAX_SLOTS = 4096


class Span(NamedTuple):
    low: float
    high: float
    last: float

    def then(self, later: "Span") -> "Span":
        return Span(min(self.low, later.low), max(self.high, later.high), later.last)


class Envelope:
    """The lowest and highest value in each slot of time. The slots widen as the samples go on."""

    def __init__(self) -> None:
        self.start = self.end = 0.0
        self._slot_s = 0.01
        self._slots: dict[int, Span] = {}

    def noting(self, samples: Iterable[tuple[float, float]]) -> Iterator[tuple[float, float]]:
        for seconds, value in samples:
            if not self._slots:
                self.start = seconds
            self.end = seconds
            while (slot := int((seconds - self.start) / self._slot_s)) >= MAX_SLOTS:
                self._slot_s *= 2
                self._slots = _merge((slot // 2, span) for slot, span in self._slots.items())
            span = Span(value, value, value)
            self._slots[slot] = self._slots[slot].then(span) if slot in self._slots else span
            yield seconds, value

    def columns(self, count: int, duration_s: float) -> list[Span]:
        """A value holds until the next, so each column starts where the last one ended."""
        per_slot = self._slot_s * count / duration_s
        filled = _merge((min(int(slot * per_slot), count - 1), span) for slot, span in self._slots.items())
        columns = [filled[0]]
        for index in range(1, count):
            held = Span(*[columns[-1].last] * 3)
            columns.append(held.then(filled.get(index, held)))
        return columns


def _merge(spans: Iterable[tuple[int, Span]]) -> dict[int, Span]:
    merged: dict[int, Span] = {}
    for index, span in spans:
        merged[index] = merged[index].then(span) if index in merged else span
    return merged
