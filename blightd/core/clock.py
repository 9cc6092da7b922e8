"""Time as the core sees it. An asyncio event loop is such a clock; tests bring their own."""

from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock(Protocol):
    def time(self) -> float: ...
    def call_at(self, when: float, callback: Callable[[], object], /) -> Timer: ...


class Alarm:
    """One timer, which each setting replaces."""

    def __init__(self, clock: Clock, callback: Callable[[], object]) -> None:
        self._clock = clock
        self._callback = callback
        self._timer: Timer | None = None

    @property
    def is_set(self) -> bool:
        return self._timer is not None

    def at(self, when: float) -> None:
        self.cancel()
        self._timer = self._clock.call_at(when, self._ring)

    def after(self, seconds: float) -> None:
        self.at(self._clock.time() + seconds)

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _ring(self) -> None:
        self._timer = None
        self._callback()
