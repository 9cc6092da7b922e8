"""From a light sensor's readings to the room's level: what has lasted, and is worth a change of the screen.

The eye sees ratios, so levels here are log(1 + lux), in which 0.1 is about 10% and 1 is a factor of 2.7.
"""

import math
from collections import deque
from typing import NamedTuple

from blightd.core.ambient.counts import Counts

PERIOD_S = 0.3
"""Leaves room for a temperature sensor within four wake-ups a second."""
JITTER_S = 0.05
NOISE = 0.31
"""From 15% below a level to 15% above it."""
DRIFT_S = 8
"""A change within the noise counts only once it has kept to one side for this long, as dusk does and noise does not."""
STEADY_AFTER_S = 300
"""A room whose light has kept within the noise for this long is left alone."""
RECENT_S = 30
"""To undo a move within this time looks like hunting."""


class Direction(NamedTuple):
    lasts_s: float
    """Only what every reading of this time agrees on counts."""
    slack: float
    """A smaller gap is ignored."""
    slack_to_undo: float
    evidence: float
    """The gap beyond the slack, times the seconds that it has stood: a large one acts at once, a small one later."""
    fade_s: float


# A screen that is too dark cannot be read, while one that is too bright is only wasteful. So it brightens as soon as
# a two-second flash is ruled out, and darkens on five times the evidence, to the brightest of the last seconds.
BRIGHTER = Direction(lasts_s=2.1, slack=0.1, slack_to_undo=0.2, evidence=0.1, fade_s=0.5)
DARKER = Direction(lasts_s=4.5, slack=0.05, slack_to_undo=0.9, evidence=0.5, fade_s=1)


def distance(lux: float, other_lux: float) -> float:
    return abs(math.log1p(lux) - math.log1p(other_lux))


def is_same_light(lux: float, other_lux: float) -> bool:
    return distance(lux, other_lux) <= NOISE


class _Case:
    """The case for a move in one direction."""

    def __init__(self, direction: Direction) -> None:
        self.levels: deque[float] = deque()
        self.evidence = self.stood_s = 0.0
        self._direction = direction
        self._times: deque[float] = deque()

    def add(self, now: float, level: float) -> None:
        times, start = self._times, now - self._direction.lasts_s + JITTER_S
        times.append(now)
        self.levels.append(level)
        while len(times) > 1 and times[1] <= start:
            times.popleft()
            self.levels.popleft()

    def is_made(self, gap: float, seconds: float, is_undo: bool) -> bool:
        excess = gap - (self._direction.slack_to_undo if is_undo else self._direction.slack)
        if excess <= 0:
            self.drop()
            return False
        self.evidence += excess * seconds
        self.stood_s += seconds
        return self.evidence > self._direction.evidence

    def drop(self) -> None:
        self.evidence = self.stood_s = 0


class _Spread:
    """How far the light has ranged, flashes and shadows aside."""

    def __init__(self, at_least: float, at_most: float) -> None:
        self._highest, self._lowest = at_least, at_most

    def exceeds_noise_with(self, at_least: float, at_most: float) -> bool:
        if at_least > self._highest:
            self._highest = at_least
        if at_most < self._lowest:
            self._lowest = at_most
        return self._highest - self._lowest > NOISE


class RoomFilter:
    def __init__(self, now: float, lux: float) -> None:
        self.value = self.latest = lux
        self._counts = Counts(now, lux)
        self._level = level = math.log1p(lux)
        self._time = self._steady_from = now
        self._brighter, self._darker = _Case(BRIGHTER), _Case(DARKER)
        self._since_move, self._since_unrest = _Spread(level, level), _Spread(level, level)
        self._last_move: _Case | None = None
        self._moved_at = -math.inf
        self.take(now, lux)

    def take(self, now: float, lux: float, nominal_count: float = 1) -> bool:
        """Returns whether the room's level has moved. `nominal_count` is the least by which a reading can change."""
        self.latest = self._counts.steadied(now, lux, self.value, nominal_count)
        latest, brighter, darker = math.log1p(self.latest), self._brighter, self._darker
        seconds, self._time = now - self._time, now
        brighter.add(now, latest)
        darker.add(now, latest)
        at_least, at_most = min(brighter.levels), max(darker.levels)
        if self._since_unrest.exceeds_noise_with(at_least, at_most):
            self._since_unrest, self._steady_from = _Spread(at_least, at_most), now + STEADY_AFTER_S
        has_changed = self._since_move.exceeds_noise_with(at_least, at_most)
        recent = self._last_move if now - self._moved_at < RECENT_S else None
        rises = brighter.is_made(at_least - self._level, seconds, recent is darker)
        falls = darker.is_made(self._level - at_most, seconds, recent is brighter)
        case = brighter if rises else darker if falls else None
        if not case or now >= self._steady_from or not (has_changed or case.stood_s >= DRIFT_S):
            return False
        # Light that is rising will most likely go on, so the move goes half-way to the latest reading.
        self._level = level = (at_least + latest) / 2 if rises else at_most
        self._last_move, self._moved_at, self._since_move = case, now, _Spread(level, level)
        case.drop()
        self.value = round(math.expm1(level), 6)
        return True


def fade_seconds(from_percent: float, to_percent: float) -> float:
    return (BRIGHTER if to_percent > from_percent else DARKER).fade_s
