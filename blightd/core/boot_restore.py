"""Tells the level that systemd-backlight restores from one that somebody has asked for."""

import math

from blightd.core.events import LightEvent
from blightd.core.policy.changes import Ask, Cause, Reconcile

RESTORE_S = 5
"""As a kernel light appears in a boot, systemd-backlight gives it the last boot's level, which nobody has asked for."""
RESTORE_FLOOR = 0.05
"""The largest share of the maximum to which systemd-backlight raises a dark level."""


class BootRestore:
    def __init__(self) -> None:
        self.until = -math.inf
        self._left: tuple[int, int] | None = None

    def note(self, event: LightEvent, now: float) -> None:
        handover = event.before.handover
        if isinstance(event.change, Reconcile) and handover and handover.is_saved and not handover.this_boot:
            self._left, self.until = handover.left, now + RESTORE_S

    def fits(self, event: LightEvent, now: float) -> bool:
        """Returns whether the change writes the last boot's level back."""
        if event.cause is not Cause.KERNEL or now >= self.until or not self._left or not isinstance(event.change, Ask):
            return False
        left, maximum = self._left
        return left <= event.change.amount <= max(left, 1, RESTORE_FLOOR * maximum)
