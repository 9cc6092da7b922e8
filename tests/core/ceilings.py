"""What a light's limits allow at each moment, worked out from what was asked and never from the code under test."""

import math
from dataclasses import dataclass


@dataclass
class Deadline:
    percent: float
    time: float
    answer: object = None
    """The future of the call that set it. A write that was under way before that was done may be of older news."""


class Ceilings:
    def __init__(self):
        self._deadlines = {}

    def set(self, reason, percent, deadline, answer=None):
        """A limit that is lowered keeps its earlier deadlines too."""
        kept = [each for each in self._deadlines.get(reason, ()) if each.percent >= percent]
        self._deadlines[reason] = [*kept, Deadline(percent, deadline, answer)]

    def lift(self, reason):
        self._deadlines.pop(reason, None)

    def percent(self, reason):
        return self._deadlines[reason][-1].percent if reason in self._deadlines else 100

    def at(self, now):
        passed = (each for every in self._deadlines.values() for each in every if each.time <= now)
        return min((each.percent for each in passed if not each.answer or each.answer.done()), default=100)

    def at_rest(self):
        return min(map(self.percent, self._deadlines), default=100)


class Conditions:
    """What a light's policy allows, from what has happened to it and to the machine."""

    DIM_S, OFF_S, DIM_TO = 8, 20, 12.5
    BATTERY_DIM_S, BATTERY_OFF_S = 3, 10
    SCALE, LOW_TO = 0.7, 30
    ENTRIES = ((1 * 3600, 0), (6 * 3600, 100), (22 * 3600, 20))

    def __init__(self, machine, now):
        self._machine = machine
        self.active_at, self.touched_at = now, -math.inf
        self.kept_awake = set()
        self.lifted_in = self.unsure_in = None
        """The entry that a request has lifted, and one that it may have."""

    def activity(self, now):
        self.active_at = self.touched_at = now
        self._touched_in = self.entry(now)

    def entry(self, now):
        """The local time at which the present entry began, and its ceiling."""
        local = self._machine.clock_ahead_s + now
        midnight = local - local % 86400
        starts = [(day + second, percent) for day in (midnight - 86400, midnight) for second, percent in self.ENTRIES]
        return max(each for each in starts if each[0] <= local)

    def limits(self, now):
        machine, found = self._machine, {}
        dim_s, off_s = (self.BATTERY_DIM_S, self.BATTERY_OFF_S) if machine.on_battery else (self.DIM_S, self.OFF_S)
        if not self.kept_awake and not machine.is_held and now >= self.active_at + dim_s:
            found["idle"] = 0 if now >= self.active_at + off_s and machine.has_input else self.DIM_TO
        entry = self.entry(now)
        if entry not in (self.lifted_in, self.unsure_in) and entry[1] < 100:
            is_woken = machine.is_held or (now < self.touched_at + off_s and self._touched_in == entry)
            found["schedule"] = entry[1] or 20 * is_woken
        if machine.lid_closed and not machine.lid_broken:
            found["lid"] = 0
        if machine.is_low:
            found["low-battery"] = self.LOW_TO
        return found

    def at(self, now, request=100):
        scaled = max(request * self.SCALE, min(request, 1)) if self._machine.on_battery else 100
        return min([scaled, *self.limits(now).values()])
