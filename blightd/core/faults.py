"""Which faults are active, and when a latched one earns a reset."""

from collections.abc import Iterable, Mapping

from blightd.chips.driver import Status
from blightd.chips.faults import Fault, Recovery

RESET_DELAYS_S = (0, 0.5, 1, 2, 4)
"""Before each reset in a row. After the last, recovery is given up."""
HEALTHY_AFTER_S = 60


class FaultTracker:
    def __init__(self, known: Mapping[str, Fault], held: Iterable[str] = ()) -> None:
        self._known = known
        self.active = frozenset(held) & known.keys()
        self.gave_up = False
        self._resets = 0
        self._last_reset = 0.0

    def of_kind(self, kind: Recovery) -> list[str]:
        return sorted(name for name in self.active if self._known[name].recovery is kind)

    def update(self, status: Status) -> list[tuple[Fault, bool]]:
        """Take in a poll. Returns each fault that appeared or cleared."""
        # Reading clears a bit while the chip or string stays off, so only its remedy ends such a fault.
        ended = {Recovery.SELF, *status.released}
        held = {name for name in self.active if self._known[name].recovery not in ended}
        before, self.active = self.active, status.faults | held
        self.gave_up &= bool(self.of_kind(Recovery.RESET))
        return [(self._known[name], name in self.active) for name in sorted(before ^ self.active)]

    @property
    def needs_reset(self) -> bool:
        # A chip that is too hot or overloaded is left to recover first.
        return bool(self.of_kind(Recovery.RESET)) and not self.of_kind(Recovery.SELF) and not self.gave_up

    def plan_reset(self, now: float) -> float | None:
        """The delay before the next reset, or None on giving up."""
        if now - self._last_reset > HEALTHY_AFTER_S:
            self._resets = 0
        if self._resets == len(RESET_DELAYS_S):
            self.gave_up = True
            return None
        self._resets, self._last_reset = self._resets + 1, now
        return RESET_DELAYS_S[self._resets - 1]

    def start_afresh(self) -> None:
        self._resets, self.gave_up = 0, False
