"""When to save: a lone change promptly, and sustained ones ever more seldom, to spare the flash."""

import math

LEVEL_DELAY_S = 1
SUSTAINED_S = 2.5
"""A change that comes within this of the last one continues a streak."""
LONGEST_DELAY_S = 60


class SavePace:
    def __init__(self) -> None:
        self.due = self._latest = math.inf
        self._streak_began = self._last_change = -math.inf

    def changed(self, now: float, *, switched: bool) -> None:
        gap_s, self._last_change = now - self._last_change, now
        if gap_s > SUSTAINED_S:
            self._streak_began = now
        # Each save waits as long as the streak has lasted, so the intervals double.
        delay_s = min(max(now - self._streak_began, 0 if switched else LEVEL_DELAY_S), LONGEST_DELAY_S)
        self._latest = min(self._latest, now + delay_s)
        # A streak that has missed two beats is over.
        self.due = min(self._latest, now + max(LEVEL_DELAY_S, 2 * gap_s))

    def saved(self) -> None:
        self.due = self._latest = math.inf
