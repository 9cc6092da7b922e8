"""Automatic brightness over a recording, with the daemon's own filter, pace and fades."""

import math
from collections.abc import Iterable, Iterator

from blightd.core.ambient.preference import Preference
from blightd.core.ambient.room import PERIOD_S, STEADY_AFTER_S, RoomFilter, fade_seconds

Sample = tuple[float, float]
FRAME_S = 0.05
AT_REST_AFTER = round(2 * STEADY_AFTER_S / PERIOD_S)
"""Readings of one value, after which more change nothing. So a gap of a year takes no longer than one of minutes."""


def replay(trace: Iterable[Sample], preference: Preference, *, fades: bool = True) -> Iterator[Sample]:
    """From seconds and lux, to seconds and the percent that is shown from then on."""
    rooms = _rooms(trace)
    start, lux = next(rooms)
    shown = preference.percent(lux)
    target, frames = shown, list[Sample]()
    yield start, shown
    for now, lux in rooms:
        if (percent := preference.percent(lux)) != target:
            for frame in frames:
                if frame[0] <= now:
                    yield frame
                    shown = frame[1]
            target, frames = percent, _fade(now, shown, percent) if fades else [(round(now, 6), percent)]
    yield from frames


def _fade(now: float, start: float, target: float) -> list[Sample]:
    count = round(fade_seconds(start, target) / FRAME_S)
    return [(round(now + n * FRAME_S, 6), target + (start - target) * (1 - n / count)) for n in range(1, count + 1)]


def _rooms(trace: Iterable[Sample]) -> Iterator[Sample]:
    """The room's first level, and each move. A row's lux holds until the next row."""
    rows = iter(trace)
    start, held = next(rows)
    room, tick = RoomFilter(0, held), 1
    yield start, held
    for seconds, lux in rows:
        end = math.ceil((seconds - start) / PERIOD_S - 1e-4)
        for each in range(tick, min(end, tick + AT_REST_AFTER)):
            if room.take(each * PERIOD_S, held):
                yield start + each * PERIOD_S, room.value
        tick, held = max(tick, end), lux
