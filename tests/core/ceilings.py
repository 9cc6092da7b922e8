"""What a light's limits allow at each moment, worked out from what was asked and never from the code under test."""

from dataclasses import dataclass


@dataclass
class Deadline:
    percent: float
    time: float
    answer: object = None
    """The future of the call that set it. A write that was under way before that was done may be of older news."""


class Ceilings:
    def __init__(self):
        self._deadlines = {}

    def set(self, reason, percent, deadline, answer=None):
        """A limit that is lowered keeps its earlier deadlines too."""
        kept = [each for each in self._deadlines.get(reason, ()) if each.percent >= percent]
        self._deadlines[reason] = [*kept, Deadline(percent, deadline, answer)]

    def lift(self, reason):
        self._deadlines.pop(reason, None)

    def percent(self, reason):
        return self._deadlines[reason][-1].percent if reason in self._deadlines else 100

    def at(self, now):
        passed = (each for every in self._deadlines.values() for each in every if each.time <= now)
        return min((each.percent for each in passed if not each.answer or each.answer.done()), default=100)

    def at_rest(self):
        return min(map(self.percent, self._deadlines), default=100)
