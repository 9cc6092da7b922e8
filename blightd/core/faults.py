"""Which of a chip's faults are active, and when a latched one earns a reset."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from blightd.chips.device import Status
from blightd.chips.faults import Recovery
from blightd.core.clock import Alarm, Clock
from blightd.core.events import FaultEvent, Signal
from blightd.profile.board import ChipProfile

RESET_DELAYS_S = (0, 0.5, 1, 2, 4)
"""Before each reset in a row. After the last, recovery is given up."""
HEALTHY_AFTER_S = 60
HISTORY_LENGTH = 100


class Supervised(Protocol):
    name: str
    profile: ChipProfile

    def log(self, level: int, message: str) -> None: ...


class FaultTracker:
    def __init__(self, chip: Supervised, clock: Clock, signal: Signal[FaultEvent], reset: Callable[[], object]) -> None:
        self.active: frozenset[str] = frozenset()
        self.history: deque[FaultEvent] = deque(maxlen=HISTORY_LENGTH)
        self.gave_up = ""
        """Why recovery was given up, if it was."""
        self._chip = chip
        self._known = chip.profile.setup.chip.faults
        self._clock = clock
        self._signal = signal
        self._alarm = Alarm(clock, reset)
        self._resets = 0
        self._last_reset = 0.0

    def of_kind(self, *kinds: Recovery) -> list[str]:
        return sorted(name for name in self.active if self._known[name].recovery in kinds)

    @property
    def held(self) -> list[str]:
        """Reading clears such a fault's bit while the chip or string stays off, so only its remedy ends it."""
        return self.of_kind(Recovery.RESET, Recovery.RETEST)

    def update(self, status: Status) -> None:
        """Take in a poll, and announce each fault that appeared or cleared."""
        still_held = {name for name in self.held if self._known[name].recovery not in status.released}
        before, self.active = self.active, status.faults | still_held
        if not self.of_kind(Recovery.RESET):
            self.gave_up = ""
        chip = self._chip
        for name in sorted(before ^ self.active):
            appeared = name in self.active
            event = FaultEvent(chip.name, chip.profile.model, self._known[name], appeared, status.raw, time.time())
            self.history.append(event)
            self._signal.emit(event)

    def plan_reset(self) -> None:
        latched = self.of_kind(Recovery.RESET)
        # A chip that is too hot or overloaded is left to recover first.
        if not latched or self.of_kind(Recovery.SELF) or self.gave_up or not self._chip.profile.recover:
            self.cancel_reset()
            return
        if self._alarm.is_set:
            return
        if self._clock.time() - self._last_reset > HEALTHY_AFTER_S:
            self._resets = 0
        if self._resets < len(RESET_DELAYS_S):
            self._alarm.after(RESET_DELAYS_S[self._resets])
            self._resets, self._last_reset = self._resets + 1, self._clock.time()
        else:
            self.gave_up = (
                f"{', '.join(latched)} came back after {self._resets} resets, "
                "so recovery is given up: mend the board, then run `blightctl recover`"
            )
            self._chip.log(logging.CRITICAL, self.gave_up)

    def cancel_reset(self) -> None:
        self._alarm.cancel()

    def start_afresh(self) -> None:
        self.cancel_reset()
        self._resets, self.gave_up = 0, ""
