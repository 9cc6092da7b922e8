"""From a schedule's present entry, and what people have done during it, to a ceiling."""

import math
from typing import TYPE_CHECKING, NamedTuple

from blightd.core.conditions.idle import Answer
from blightd.core.policy.changes import Ask, Change
from blightd.core.policy.light import Light
from blightd.core.policy.limits import SCHEDULE
from blightd.core.policy.request import Request
from blightd.profile.board import IdleTimes
from blightd.profile.schedule import Schedule

if TYPE_CHECKING:
    from blightd.core.timetable import Period

LIT_FOR_S = 30
"""How long activity lights a screen during `off`, if idleness has no time of its own."""


class Night(NamedTuple):
    period: "Period"
    is_lifted: bool = False
    active_at: float = -math.inf
    """Only activity since the entry began counts, so that `off` comes on time."""

    def ceiling(self, schedule: Schedule, times: IdleTimes, now: float) -> Answer:
        if self.is_lifted:
            return Answer()
        percent, until = self.period.ceiling, math.inf
        lit_until = self.active_at + (times.off_after_s if times.off_after_s < math.inf else LIT_FOR_S)
        if not percent and now < lit_until:
            from blightd.core.timetable import lowest_lit

            percent, until = lowest_lit(schedule) or 100, lit_until
        return Answer(percent if percent < 100 else None, until)


def night_in(period: "Period", before: Night | None) -> Night:
    is_same = before and (before.period.began, before.period.ceiling) == (period.began, period.ceiling)
    return before._replace(period=period) if before and is_same else Night(period)


def lifts_schedule(change: Change, light: Light) -> bool:
    """Returns whether this change, which made the light, asks for more than the schedule allows."""
    if not isinstance(change, Ask) or SCHEDULE not in light.limits:
        return False
    # A step down must not brighten the light, and a slider that writes back the room's level is nobody's choice.
    is_echo = light.automatic and change.how is Request.at_level and change.amount == light.request.level
    return change.amount >= 0 and not is_echo and light.goal > light.limits[SCHEDULE].level
