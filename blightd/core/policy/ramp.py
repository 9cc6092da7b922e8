"""One way from a brightness to a level. A ramp is computed from elapsed time, so a slow bus still ends on time."""

import math
from bisect import bisect_right
from typing import NamedTuple

from blightd.chips.device import Scale
from blightd.chips.setup import Ramp as FaderSetting
from blightd.profile.curve import Curve

TICK_S = 0.0075
"""The time between two updates of a fade, on one grid for all lights."""
ON_TIME_S = 0.001
"""A ramp that has less than this left counts as ended."""


def next_multiple(period_s: float, now: float) -> float:
    """Returns the next time on a grid. Timers on one grid share their wake-ups."""
    return (math.floor(now / period_s + 1e-6) + 1) * period_s


class Ramp(NamedTuple):
    """Moves evenly in perceived brightness. Its percents are on that curve, whatever the profile's is."""

    curve: Curve
    start: float
    end: float
    start_percent: float
    percent_per_s: float
    target: int
    highest: int
    """A limit or an exact level may lie between the levels that a percent can reach."""
    afterwards: int
    """The level once it has ended."""

    @classmethod
    def between(cls, curve: Curve, percent: float, target: int, start: float, end: float) -> "Ramp":
        percent_per_s = (curve.percent(target) - percent) / (end - start)
        return cls(curve, start, end, percent, percent_per_s, target, max(target, curve.level(percent)), target)

    def percent(self, when: float) -> float:
        """The first frame is a tick ahead, so that a key press shows at once."""
        if when >= self.end - ON_TIME_S:
            return self.curve.percent(self.afterwards)
        elapsed_s = min(max(when, self.start + TICK_S), self.end) - self.start
        return self.start_percent + self.percent_per_s * elapsed_s

    def level(self, when: float) -> int:
        if when >= self.end - ON_TIME_S:
            return self.afterwards
        return min(self.curve.level(self.percent(when)), self.highest)

    def time_of(self, percent: float) -> float:
        return self.start + (percent - self.start_percent) / self.percent_per_s

    def time_to_leave(self, level: int) -> float:
        """Returns when the ramp moves on from this level, or infinity if it stops short of that."""
        if (self.target - level) * self.percent_per_s <= 0:
            return math.inf
        following = level + (1 if self.target > level else -1)
        return self.time_of((self.curve.percent(level) + self.curve.percent(following)) / 2)


class ChipRamp(NamedTuple):
    """The chip's own fader has the target, and this is an estimate of its progress."""

    scale: Scale
    setting: FaderSetting
    start: float
    end: float
    target: int

    def level(self, when: float) -> int:
        """Returns the lit level at or below the fader, so that a ramp which takes over starts no brighter."""
        step_of = self.scale.fader_position
        first, last = step_of(self.setting.start), step_of(self.target)
        step = first + math.copysign(min(abs(last - first), (when - self.start) / self.setting.step_s), last - first)
        return max(bisect_right(range(1, self.scale.maximum + 1), step, key=step_of), int(step > 0))


def is_running(ramp: Ramp | ChipRamp, when: float) -> bool:
    return when < ramp.end - ON_TIME_S
