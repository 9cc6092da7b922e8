"""What brightness suits what light: the profile's curve, bent by what the user has asked for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from blightd.core.ambient.points import interpolate
from blightd.core.ambient.room import NOISE, distance
from blightd.profile.board import LightProfile, Points
from blightd.profile.sensors import default_curve

REACH = math.log(10)
"""A lesson bends the curve from a tenth of its light to ten times it."""
OFF_REACH = 3 * NOISE
"""Any percent above 0 lights a coarse light fully, so a lesson of 0 stays exactly that for this far."""
MAX_LESSONS = 16


@dataclass(frozen=True)
class Preference:
    curve: Points
    """Lux and percent, like the lessons."""
    minimum: float
    is_display: bool
    lessons: Points = ()
    """The oldest first."""

    @classmethod
    def of(cls, light: LightProfile) -> "Preference":
        curve = light.auto.points if light.auto else default_curve(light.kind)
        return cls(curve, light.minimum, light.kind == "display")

    def percent(self, lux: float) -> float:
        if self._is_put_out(lux):
            return 0
        percent = interpolate(self._bent, math.log1p(lux))
        if self.is_display:
            # More light never gives a darker screen, even where that carries a lesson beyond its reach.
            percent = max([percent, *(taught for at, taught in self.lessons if at <= lux)])
            percent = min([percent, *(taught for at, taught in self.lessons if at >= lux)])
        return max(percent, self.minimum) if percent or self.is_display else 0

    def taught(self, lux: float, percent: float) -> "Preference":
        """The new lesson replaces those for about the same light, and those that it contradicts."""
        if self.is_display and percent < self.minimum:
            return self  # that puts the screen out, which is no liking for a brightness
        lux, percent = round(lux, 2), round(percent, 4)
        kept = [
            (at, taught)
            for at, taught in self.lessons
            if distance(at, lux) > 2 * NOISE
            if not self.is_display or (at - lux) * (taught - percent) >= 0
        ]
        return replace(self, lessons=(*kept, (lux, percent))[-MAX_LESSONS:])

    def with_lessons(self, lessons: Points) -> "Preference":
        """They are taught afresh, since they may come from a file, or from a light of another kind."""
        preference = replace(self, lessons=())
        for lesson in lessons:
            preference = preference.taught(*lesson)
        return preference

    def _is_put_out(self, lux: float) -> bool:
        """Whether the nearest lesson is a 0 that holds here: close by, or wherever the curve asks for less."""
        if self.is_display or not self.lessons:
            return False
        at, taught = min(self.lessons, key=lambda lesson: distance(lesson[0], lux))
        curve = [(math.log1p(each), percent) for each, percent in self.curve]
        asks_for_less = interpolate(curve, math.log1p(lux)) < interpolate(curve, math.log1p(at))
        return not taught and (distance(at, lux) <= OFF_REACH or asks_for_less)

    @cached_property
    def _bent(self) -> list[tuple[float, float]]:
        """Level through the noise around each lesson, and from there straight back to the curve, or to the next."""
        curve = [(math.log1p(lux), percent) for lux, percent in self.curve]
        lessons = [(math.log1p(lux), percent) for lux, percent in self.lessons]
        ends = [(x + side, interpolate(curve, x + side)) for x, _ in lessons for side in (-REACH, REACH)]
        untouched = [point for point in curve + ends if all(abs(point[0] - x) > REACH - 1e-9 for x, _ in lessons)]
        return sorted(untouched + [(x + side, percent) for x, percent in lessons for side in (-NOISE, NOISE)])
