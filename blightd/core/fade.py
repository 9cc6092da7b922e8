"""Fades, computed from elapsed time, so that a slow bus drops steps and still ends on time."""

import math
from bisect import bisect_left

from blightd.chips.device import Scale
from blightd.chips.setup import Ramp
from blightd.core.curve import Curve
from blightd.transport.worker import next_multiple

TICK_S = 0.0075
"""133 updates a second, on one grid for all lights."""
ON_TIME_S = 0.001


class SoftwareFade:
    """Even in perceived brightness."""

    ramp = None

    def __init__(self, curve: Curve, start_percent: float, target: int, now: float, seconds: float) -> None:
        self._curve = curve
        self._from, self._to = start_percent, curve.percent(target)
        self._target = target
        self._start, self.end = now, now + seconds
        self._sampled = now + TICK_S
        """The furthest moment whose level has gone to the chip. The fade never turns back from it."""

    def percent(self, now: float) -> float:
        share = min(1, (max(now, self._sampled) - self._start) / (self.end - self._start))
        return self._from + (self._to - self._from) * share

    def sample(self, when: float) -> int:
        self._sampled = max(self._sampled, when)
        return self._target if self.finished else self._curve.level(self.percent(when))

    @property
    def finished(self) -> bool:
        return self._sampled >= self.end - ON_TIME_S

    def next_update(self, now: float, shown: int, latency_s: float) -> float:
        """When to sample next: once the level will differ, and in time for the last write to land at the end."""
        last = self.end - latency_s
        if shown == self._target or self._from == self._to:
            return last
        following = shown + (1 if self._target > shown else -1)
        boundary = (self._curve.percent(shown) + self._curve.percent(following)) / 2
        due = self._start + (self.end - self._start) * (boundary - self._from) / (self._to - self._from)
        # A bus that is slower than the grid is kept busy.
        when = max(due - latency_s, now) if latency_s > TICK_S else next_multiple(TICK_S, max(due - TICK_S, now))
        return when if when + latency_s <= last else last


class ChipFade:
    """The chip's own fader has the target, and this is an estimate of its progress."""

    def __init__(self, scale: Scale, ramp: Ramp, target: int, now: float) -> None:
        self.ramp = ramp
        self._scale = scale
        self._from = scale.fader_position(ramp.start)
        self._distance = scale.fader_position(target) - self._from
        self._start, self.end = now, now + abs(self._distance) * ramp.step_s

    def level(self, now: float) -> int:
        moved = min(abs(self._distance), (now - self._start) / self.ramp.step_s)
        position = self._from + math.copysign(moved, self._distance)
        return bisect_left(range(self._scale.maximum), position, key=self._scale.fader_position)
