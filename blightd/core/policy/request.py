"""The brightness that was asked for, and the rules for changing it."""

import copy
from collections import deque

from blightd.core.errors import InvalidRequestError
from blightd.profile.curve import Curve

FINE_ENOUGH_PERCENT = 0.5
REMEMBERED_STEPS = 256


class Request:
    def __init__(self, curve: Curve, minimum_percent: float, percent: float) -> None:
        self.curve = curve
        self.minimum = curve.level(minimum_percent)
        self.minimum_percent = minimum_percent
        self.level = curve.level(percent)
        self.exact_percent = percent
        """As asked, not rounded to a level, so that steps add up without drift."""
        self._steps: deque[tuple[float, int, float]] = deque(maxlen=REMEMBERED_STEPS)

    @property
    def percent(self) -> float:
        shown = self.curve.percent(self.level)
        return self.exact_percent if abs(shown - self.exact_percent) <= FINE_ENOUGH_PERCENT else shown

    def copy(self) -> "Request":
        twin = copy.copy(self)
        twin._steps = self._steps.copy()
        return twin

    def set_level(self, level: int) -> None:
        if not 0 <= level <= self.curve.maximum:
            raise InvalidRequestError(f"level {level} is out of range: use 0 to {self.curve.maximum}")
        self._steps.clear()
        self.level, self.exact_percent = level, self.curve.percent(level)

    def set_percent(self, percent: float) -> None:
        check_percent(percent)
        self._steps.clear()
        self.level, self.exact_percent = self.curve.level(percent), percent

    def step_level(self, delta: int) -> None:
        if delta > 0 or (delta < 0 and self.level > self.minimum):
            self.set_level(self._landing(self.level + delta, delta))

    def step_percent(self, delta: float) -> None:
        if not -100 <= delta <= 100:
            raise InvalidRequestError(f"a step of {delta:g}% is out of range: use -100 to 100")
        # A forced move to the next level is wider than its step, so arithmetic alone would not lead back.
        if self._steps and self._steps[-1][0] == -delta and self._is_landing(self._steps[-1][1]):
            _, self.level, self.exact_percent = self._steps.pop()
            return
        if delta == 0 or (delta < 0 and self.level <= self.minimum):
            return
        before = (delta, self.level, self.exact_percent)
        wanted = round(self.exact_percent + delta, 9)
        percent = min(max(wanted, self.minimum_percent), 100)
        level = self.curve.level(percent)
        if (level - self.level) * delta <= 0 and not (delta > 0 and level == self.curve.maximum):
            level = self._landing(self.level + (1 if delta > 0 else -1), delta)
            self.exact_percent = self.curve.percent(level)
        else:
            self.exact_percent = percent
        self.level = level
        if percent != wanted:
            self._steps.clear()
        else:
            self._steps.append(before)

    def _is_landing(self, level: int) -> bool:
        return self.minimum <= level and not 0 < level < self.curve.lowest_lit

    def _landing(self, level: int, delta: float) -> int:
        """Where a step towards this level ends: within the range, and never on a code that is too short to light."""
        level = min(max(level, self.minimum), self.curve.maximum)
        if self._is_landing(level):
            return level
        return 0 if delta < 0 and self.level <= self.curve.lowest_lit else self.curve.lowest_lit


def check_percent(percent: float) -> None:
    if not 0 <= percent <= 100:  # NaN fails this too
        raise InvalidRequestError(f"{percent:g}% is out of range: use 0 to 100")
