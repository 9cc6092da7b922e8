"""Notices a sleep that nobody announced."""

from collections.abc import Callable

from blightd.transport.host import Host

SHORTEST_SLEEP_S = 0.5


class SleepClock:
    def __init__(self, host: Host, on_wake: Callable[[], object]) -> None:
        self._host = host
        self._on_wake = on_wake
        self.reset()

    def has_slept(self) -> bool:
        """Any thread may ask this."""
        return self._host.slept_s() > self._known_s + SHORTEST_SLEEP_S

    def check(self) -> None:
        if self.has_slept():
            self.reset()
            self._on_wake()

    def reset(self) -> None:
        # A reading that was interrupted comes out too low.
        self._known_s = max(self._host.slept_s(), self._host.slept_s())
