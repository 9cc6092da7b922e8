"""One count of a coarse sensor is noise. In the dark it is a large ratio, which the room's filter would follow."""

import math

COARSE_LX = 9
"""A step up to this is taken for one count at first sight, if the sensor has shown no smaller one."""
COARSEST_LX = 50
"""A step up to this is taken for one count once the reading has flickered by it."""
FLICKER_TURNS = 3
GUESS_HOLDS_S = 20
"""A step that may be a count, or a real change, is followed once it has stood this long."""
COUNT_HOLDS_S = 300
"""The same, for a step that is known to be a count."""


class Counts:
    """Finds what a count is worth from the smallest step between readings, since few drivers tell."""

    def __init__(self, now: float, lux: float) -> None:
        self._before = self._last = lux
        self._changed_at = now
        self._step = math.inf
        self._turns = self._most_turns = 0

    def steadied(self, now: float, lux: float, room: float, nominal_count: float) -> float:
        """Returns `room` for a reading that is one count from it, and otherwise the reading."""
        if lux != self._last:
            self._note_change(now, lux)
        is_noise = abs(lux - room) <= self._step * 1.01 and now - self._changed_at < self._holds_s(nominal_count)
        return room if is_noise else lux

    def _note_change(self, now: float, lux: float) -> None:
        step = abs(lux - self._last)
        if step < self._step * 0.99:
            self._step, self._most_turns = step, 0
        is_turn = lux == self._before and step <= self._step * 1.01 and now - self._changed_at < GUESS_HOLDS_S
        self._turns = self._turns + 1 if is_turn else 0
        self._most_turns = max(self._most_turns, self._turns)
        self._before, self._last, self._changed_at = self._last, lux, now

    def _holds_s(self, nominal_count: float) -> float:
        has_flickered = self._most_turns >= FLICKER_TURNS and self._step <= COARSEST_LX
        if has_flickered or math.isclose(self._step, nominal_count, rel_tol=0.01):
            return COUNT_HOLDS_S
        return GUESS_HOLDS_S if self._step <= COARSE_LX else 0
