"""From the time of the last activity to a ceiling."""

import math
from typing import NamedTuple

from blightd.profile.board import IdleTimes


class Answer(NamedTuple):
    percent: float | None = None
    """None for no limit."""
    until: float = math.inf
    """When the rule must be asked again."""


def idle_ceiling(times: IdleTimes, active_at: float, now: float, *, may_darken: bool) -> Answer:
    stages = [(active_at + times.dim_after_s, times.dim_to), (active_at + times.off_after_s, 0)]
    stages = [(start, percent) for start, percent in stages if percent < 100 and (percent or may_darken)]
    return Answer(
        min((percent for start, percent in stages if start <= now), default=None),
        min((start for start, _ in stages if start > now), default=math.inf),
    )
