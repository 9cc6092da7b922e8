"""Which entry of a schedule applies at a moment, and until when."""

import math
from bisect import bisect_right
from typing import NamedTuple

from blightd.profile.schedule import Schedule
from blightd.transport.zone import FIRST_MONDAY, WEEK_S, Zone, first_moment


class Period(NamedTuple):
    began: int
    """The local time of its entry, with the date. It tells this occurrence from every other, in any zone."""
    ceiling: float
    """In percent. 0 is off."""
    ends: int
    """The moment of the next entry."""


def period_at(schedule: Schedule, moment: float, zone: Zone) -> Period:
    """An entry has passed once the clock has reached its time, even if daylight saving then takes the clock back."""
    monday = zone(math.floor(moment))
    monday -= (monday - FIRST_MONDAY) % WEEK_S

    def local_time(index: int) -> int:
        weeks, place = divmod(index, len(schedule))
        return monday + (weeks - 1) * WEEK_S + schedule[place].second

    # Last week's entries, this week's and next week's, which a clock that went back on Monday morning has reached.
    following = bisect_right(range(3 * len(schedule)), moment, key=lambda index: first_moment(local_time(index), zone))
    ceiling = schedule[(following - 1) % len(schedule)].ceiling
    return Period(local_time(following - 1), ceiling, first_moment(local_time(following), zone))


def lowest_lit(schedule: Schedule) -> float | None:
    """None for a schedule that is always off."""
    return min((entry.ceiling for entry in schedule if entry.ceiling), default=None)
