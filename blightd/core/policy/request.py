"""The brightness that was asked for, and the rules for changing it."""

from typing import NamedTuple

from blightd.core.errors import InvalidRequestError
from blightd.profile.curve import Curve

FINE_ENOUGH_PERCENT = 0.5
REMEMBERED_STEPS = 256


class StepRange(NamedTuple):
    """Where steps stop. An absolute request may lie outside."""

    lowest_percent: float
    highest_percent: float
    lowest: int
    highest: int
    """For steps by level. On a calibrated light, it may lie above 100%."""


class Request(NamedTuple):
    curve: Curve
    range: StepRange
    level: int
    exact_percent: float
    """As asked, not rounded to a level, so that steps add up without drift."""
    steps: tuple[tuple[float, int, float], ...] = ()
    """Each recent step, with the level and the percent before it."""
    is_raw: bool = False
    """It was for a level, which a calibration does not move."""

    @classmethod
    def first(cls, curve: Curve, percent: float, lowest_percent: float, highest_percent: float = 100) -> "Request":
        highest = curve.level(highest_percent) if highest_percent < 100 else curve.maximum
        ends = StepRange(lowest_percent, highest_percent, curve.level(lowest_percent), highest)
        return cls(curve, ends, curve.level(percent), percent)

    @property
    def percent(self) -> float:
        shown = self.curve.percent(self.level)
        return self.exact_percent if abs(shown - self.exact_percent) <= FINE_ENOUGH_PERCENT else shown

    def at_level(self, level: float) -> "Request":
        if not 0 <= level <= self.curve.maximum:
            fix = f"use 0 to {self.curve.maximum}, or a percent such as 50%"
            raise InvalidRequestError(f"level {level} is out of range: {fix}")
        return Request(self.curve, self.range, int(level), self.curve.percent(int(level)), is_raw=True)

    def at_percent(self, percent: float) -> "Request":
        check_percent(percent)
        return Request(self.curve, self.range, self.curve.level(percent), percent)

    def stepped_by_level(self, delta: float) -> "Request":
        if not self._has_room(delta):
            return self
        return self.at_level(self._landing(min(self.level, self.range.highest) + int(delta), delta))

    def stepped_by_percent(self, delta: float) -> "Request":
        if not -100 <= delta <= 100:
            raise InvalidRequestError(f"a step of {delta:g}% is out of range: use -100 to 100, such as +5%")
        # A forced move to the next level is wider than its step, so arithmetic alone would not lead back.
        if self.steps and self.steps[-1][0] == -delta and self._is_landing(self.steps[-1][1]):
            return Request(self.curve, self.range, *self.steps[-1][1:], self.steps[:-1])
        if not self._has_room(delta):
            return self
        curve, ends = self.curve, self.range
        if self.level > (highest := curve.level(ends.highest_percent)):
            return self if delta > 0 else self.at_percent(ends.highest_percent).stepped_by_percent(delta)
        # Many percents share the lowest lit level, and a step among them would not show.
        start = self.percent if self.level == curve.lowest_lit > 1 else self.exact_percent
        # So do all those that a dim unit cannot reach.
        wanted = round(min(start, curve.percent(curve.maximum)) + delta, 9)
        percent = exact = min(max(wanted, ends.lowest_percent), ends.highest_percent)
        level = curve.level(percent)
        if (level - self.level) * delta <= 0 and not (delta > 0 and level == highest):
            level = self._landing(self.level + (1 if delta > 0 else -1), delta)
            exact = curve.percent(level)
        steps = (*self.steps, (delta, self.level, self.exact_percent)) if percent == wanted else ()
        return Request(curve, ends, level, exact, steps[-REMEMBERED_STEPS:])

    def _has_room(self, delta: float) -> bool:
        return self.level <= self.range.highest if delta > 0 else delta < 0 and self.level > self.range.lowest

    def _is_landing(self, level: int) -> bool:
        return self.range.lowest <= level and not 0 < level < self.curve.lowest_lit

    def _landing(self, level: int, delta: float) -> int:
        """Returns where a step towards this level ends: within the range, and never below the lowest lit level."""
        level = min(max(level, self.range.lowest), self.range.highest)
        if self._is_landing(level):
            return level
        return 0 if delta < 0 and self.level <= self.curve.lowest_lit else self.curve.lowest_lit


def check_percent(percent: float) -> None:
    if not 0 <= percent <= 100:  # NaN fails this too
        raise InvalidRequestError(f"{percent:g}% is out of range: use 0 to 100, such as 50%")
