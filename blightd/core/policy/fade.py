"""Fades, computed from elapsed time, so that a slow bus drops steps and still ends on time.

A fade never changes once it is made, so the bus's thread can play it without asking the event loop.
"""

import math
from bisect import bisect_right

from blightd.chips.device import Scale
from blightd.chips.setup import Ramp
from blightd.profile.curve import Curve

TICK_S = 0.0075
"""133 updates a second, on one grid for all lights."""
ON_TIME_S = 0.001


def next_multiple(period_s: float, now: float) -> float:
    """Timers on one grid share their wake-ups."""
    return (math.floor(now / period_s + 1e-6) + 1) * period_s


class SoftwareFade:
    """Even in perceived brightness."""

    def __init__(self, curve: Curve, start_percent: float, target: int, now: float, seconds: float) -> None:
        self.end = now + seconds
        self._curve = curve
        self._target = target
        self._start, self._from = now, start_percent
        self._percent_per_s = (curve.percent(target) - start_percent) / seconds
        # A limit and an exact level may lie between the levels that a percent can reach.
        self._highest = max(target, curve.level(start_percent))

    def percent(self, when: float) -> float:
        """The first frame is a tick ahead, so that a key press shows at once."""
        return self._from + self._percent_per_s * (min(max(when, self._start + TICK_S), self.end) - self._start)

    def level(self, when: float) -> int:
        if when >= self.end - ON_TIME_S:
            return self._target
        return min(self._curve.level(self.percent(when)), self._highest)

    def next_frame(self, now: float, shown: int, latency_s: float) -> float:
        """When to write next: once the level will differ, and in time for the last write to land at the end."""
        last = self.end - latency_s
        if shown == self._target or not self._percent_per_s:
            return last
        following = shown + (1 if self._target > shown else -1)
        boundary = (self._curve.percent(shown) + self._curve.percent(following)) / 2
        due = self._start + (boundary - self._from) / self._percent_per_s
        # A bus that is slower than the grid is kept busy.
        when = max(due - latency_s, now) if latency_s > TICK_S else next_multiple(TICK_S, max(due - TICK_S, now))
        return when if when + latency_s <= last else last


class TwoLegFade(SoftwareFade):
    """Goes on from where another fade ends, at a pace of its own."""

    def __init__(self, first: SoftwareFade, target: int, end: float) -> None:
        super().__init__(first._curve, first.percent(first.end), target, first.end, end - first.end)
        self._first = first

    def percent(self, when: float) -> float:
        return self._first.percent(when) if when < self._first.end else super().percent(when)

    def level(self, when: float) -> int:
        return self._first.level(when) if when < self._first.end else super().level(when)

    def next_frame(self, now: float, shown: int, latency_s: float) -> float:
        if now + latency_s < self._first.end - ON_TIME_S:
            return self._first.next_frame(now, shown, latency_s)
        return super().next_frame(now, shown, latency_s)


class ChipFade:
    """The chip's own fader has the target, and this is an estimate of its progress."""

    REPORT_S = 0.1

    def __init__(self, scale: Scale, ramp: Ramp, target: int, now: float) -> None:
        self.ramp = ramp
        self._scale = scale
        self._from = scale.fader_position(ramp.start)
        self._distance = scale.fader_position(target) - self._from
        self._start, self.end = now, now + abs(self._distance) * ramp.step_s

    def level(self, when: float) -> int:
        """The lit level at or below the fader, so that a fade which takes over from here starts no brighter."""
        moved = min(abs(self._distance), (when - self._start) / self.ramp.step_s)
        position = self._from + math.copysign(moved, self._distance)
        level = bisect_right(range(1, self._scale.maximum + 1), position, key=self._scale.fader_position)
        return max(level, int(position > 0))

    def next_frame(self, now: float, shown: int, latency_s: float) -> float:
        """Nothing needs writing, but the estimate has moved."""
        return min(next_multiple(self.REPORT_S, now), self.end)


Fade = SoftwareFade | ChipFade
