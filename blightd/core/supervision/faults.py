"""Which of a chip's faults are active, and when a latched one earns a reset."""

import math
from collections.abc import Mapping
from enum import Enum, auto

from blightd.chips.device import Status
from blightd.chips.faults import Fault, Recovery

RESET_DELAYS_S = (0, 0.5, 1, 2, 4)
"""Before each reset in a row. After the last, recovery is given up."""
HEALTHY_AFTER_S = 60


class FreshStart(Enum):
    """A reset that is no recovery: a chip keeps its latch through a warm reboot, though its bit has been read."""

    IF_LATCHED = auto()
    """The chip has not been polled in this boot."""
    OWED = auto()
    DONE = auto()


class Faults:
    def __init__(self, known: Mapping[str, Fault]) -> None:
        self.known = known
        self.active: frozenset[str] = frozenset()
        self.fresh_start = FreshStart.IF_LATCHED
        self._resets = 0
        self._last_reset = -math.inf

    def of_kind(self, *kinds: Recovery) -> list[str]:
        return sorted(name for name in self.active if self.known[name].recovery in kinds)

    @property
    def held(self) -> list[str]:
        """Reading clears such a fault's bit while the chip or string stays off, so only its remedy ends it."""
        return self.of_kind(Recovery.RESET, Recovery.RETEST)

    @property
    def gave_up(self) -> str:
        """Why recovery was given up, if it was."""
        if self._resets < len(RESET_DELAYS_S) or not (latched := self.of_kind(Recovery.RESET)):
            return ""
        return (
            f"{', '.join(latched)} came back after {self._resets} resets, "
            "so recovery is given up: mend the board, then run `blightctl recover`"
        )

    @property
    def await_retest(self) -> bool:
        return bool(self.active and self.of_kind(Recovery.RETEST))

    @property
    def is_recovering(self) -> bool:
        return self.fresh_start is not FreshStart.OWED

    def update(self, status: Status, now: float) -> list[Fault]:
        """Take in a poll. Returns the faults that appeared or cleared."""
        if not self.of_kind(Recovery.RESET) and now - self._last_reset > HEALTHY_AFTER_S:
            self._resets = 0
        still_held = {name for name in self.held if self.known[name].recovery not in status.released}
        before, self.active = self.active, status.faults | still_held
        if Recovery.RESET in status.released:
            self.fresh_start = FreshStart.DONE
        elif self.fresh_start is FreshStart.IF_LATCHED:
            self.fresh_start = FreshStart.OWED if self.of_kind(Recovery.RESET) else FreshStart.DONE
        return [self.known[name] for name in sorted(before ^ self.active)]

    def reset_due(self, *, recover: bool) -> float:
        # A chip that is too hot or overloaded is left to recover first.
        if self.active and self.of_kind(Recovery.SELF):
            return math.inf
        if self.fresh_start is FreshStart.OWED:
            return -math.inf
        if not self.active or not recover or not self.of_kind(Recovery.RESET) or self.gave_up:
            return math.inf
        return self._last_reset + RESET_DELAYS_S[self._resets]

    def count_reset(self, now: float) -> None:
        self._resets, self._last_reset = self._resets + 1, now

    def forget_resets(self) -> None:
        self._resets = 0
