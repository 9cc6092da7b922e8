"""What a light shows while it moves: the lowest of its ramps.

A fade never changes once it is made, so the bus's thread can play it without asking the event loop.
"""

import math
from typing import NamedTuple

from blightd.core.policy.ramp import ON_TIME_S, TICK_S, Ramp, next_multiple

CHIP_FADE_REPORT_S = 0.1


class Fade(NamedTuple):
    ramps: tuple[Ramp, ...]
    """Empty while the chip's own fader runs the fade."""
    bound: int
    """The lowest of the request and the limits that stand still."""
    end: float
    """When the light comes to rest. A ramp that lies above another may run on unseen."""

    @classmethod
    def lowest_of(cls, ramps: tuple[Ramp, ...], bound: int) -> "Fade":
        rest = min(bound, *(ramp.afterwards for ramp in ramps))
        has_fallen = -math.inf if bound == rest else min(ramp.end for ramp in ramps if ramp.afterwards == rest)
        rest_percent = ramps[0].curve.percent(rest)
        has_risen = (
            ramp.time_of(rest_percent) if ramp.target > rest else ramp.end
            for ramp in ramps
            if ramp.start_percent < rest_percent
        )
        return cls(ramps, bound, max([has_fallen, *has_risen]))

    def is_running(self, when: float) -> bool:
        return when < self.end - ON_TIME_S

    def level(self, when: float) -> int:
        lowest = self.bound
        for ramp in self.ramps:
            lowest = min(lowest, ramp.level(when))
        return lowest

    def next_frame(self, now: float, shown: int, shown_at: float, latency_s: float) -> float:
        """Returns when to write next: once the level will differ, and in time for each ramp to land at its end."""
        if not self.ramps:  # nothing needs writing, but the estimate moves
            return min(next_multiple(CHIP_FADE_REPORT_S, now), self.end)
        due, deadline = math.inf, self.end
        for ramp in self.ramps:
            if shown_at < ramp.end - ON_TIME_S:
                deadline = min(deadline, ramp.end)
                # A ramp that left this level long ago is hidden behind another, or held at the lowest lit level.
                if shown_at - TICK_S <= (leaves := ramp.time_to_leave(shown)) < due:
                    due = leaves
        last = deadline - latency_s
        if due > deadline:
            return last
        # A bus that is slower than the grid is kept busy.
        when = max(due - latency_s, now) if latency_s > TICK_S else next_multiple(TICK_S, max(due - TICK_S, now))
        return when if when + latency_s <= last else last
