"""A light, as a value: its request and its limits, each with its ramp. What it shows is the lowest of them.

Only apply.py makes a new one from an old one.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from blightd.chips.device import Scale
from blightd.chips.setup import Output, Playing
from blightd.core.policy.fade import Fade
from blightd.core.policy.limits import BATTERY, BLANKED, MAXIMUM, OFF, RATING, Limit, Reach, Reason
from blightd.core.policy.ramp import ChipRamp, Ramp, is_running
from blightd.core.policy.request import Request
from blightd.profile.board import LightProfile, Points
from blightd.profile.curve import Curve


class Handover(NamedTuple):
    """What is known of a shared device before it is first read."""

    is_saved: bool = False
    left: tuple[int, int] | None = None
    """The level and the maximum at which blightd left it."""
    this_boot: bool = False
    raw: tuple[int, int] | None = None
    """The level and the maximum of a calibrated light's saved request, if that was for a level."""


class Learned(NamedTuple):
    """The part of automatic brightness that outlives a boot."""

    on: bool = True
    lessons: Points = ()
    """Lux and percent."""


class Light(NamedTuple):
    name: str
    profile: LightProfile
    scale: Scale
    perceived: Curve
    """The curve on which every ramp is even. It is never calibrated, so it spans the levels above 100% too."""
    top: int
    """The highest level that the LEDs' rating and the profile's maximum allow."""
    request: Request
    ramp: Ramp | ChipRamp | None = None
    """The request's."""
    limits: Mapping[Reason, Limit] = {}
    rises: Mapping[Reason, Ramp] = {}
    """The way up of each limit that was raised or lifted."""
    fade: Fade | None = None
    """The lowest of all those ramps."""
    playing: Playing | None = None
    handover: Handover | None = None
    """Cleared by the first read of the device, or by the first request."""
    learned: Learned = Learned()
    automatic: bool = False
    """The request came from the light sensor, and so is not saved."""
    factor: float = 1
    """The share of the request's percent that shows. It is below 1 on battery."""
    kept_awake: frozenset[Reason] = frozenset()
    """Why programs put off idleness."""

    @classmethod
    def first(cls, name: str, profile: LightProfile, scale: Scale) -> "Light":
        """Returns a light at the profile's initial brightness."""
        scale = replace(scale, lowest_lit=min(max(scale.lowest_lit, profile.lowest_level), scale.maximum))
        curve = profile.curve_on(scale)
        # Not even a minimum of 0 lets a step put a screen out.
        lowest = profile.minimum or (curve.percent(1) if profile.kind == "display" else 0)
        top, highest = scale.within_rating(profile.highest_level(curve)), profile.maximum
        if highest < 100 and top < curve.level(highest):
            highest = max(curve.percent(top), lowest)
        request = Request.first(curve, profile.initial, lowest, highest)
        return cls(name, profile, scale, Curve(scale, perceptual=True), top, request)

    @property
    def power(self) -> bool:
        return OFF not in self.limits

    @property
    def blanked(self) -> bool:
        """Off for now because the kernel says so, whatever the power."""
        return BLANKED in self.limits

    @property
    def is_on(self) -> bool:
        return not any(map(self.darkens, self.limits))

    @property
    def ceiling(self) -> int:
        """The highest level that the limits allow once they are at rest, while the light is on."""
        lowest = self.top
        for reason, limit in self.limits.items():
            if not self.darkens(reason):
                lowest = min(lowest, limit.level)
        return lowest

    @property
    def goal(self) -> int:
        """Where the request's ramp ends."""
        return min(self._scaled_level(self.request.level, self.request.exact_percent), self.top)

    def scaled(self, percent: float) -> float:
        """Returns what the factor leaves of a percent. It stops at the minimum."""
        return max(percent * self.factor, min(percent, self.request.range.lowest_percent))

    def floored(self, reason: Reason, percent: float) -> float:
        return max(percent, self.request.range.lowest_percent) if reason.reach is Reach.MINIMUM else percent

    def reasons(self) -> list[tuple[str, float]]:
        """Returns each reason for a limit with its percent, the lowest first."""
        found = [
            (reason.name, self.floored(reason, limit.percent))
            for reason, limit in self.limits.items()
            if reason.reach is not Reach.SWITCH
        ]
        if self.scale.rated is not None:
            found.append((RATING, self.request.curve.percent(self.scale.rated)))
        if self.factor < 1:
            found.append((BATTERY, round(self.scaled(self.request.exact_percent), 9)))
        if self.profile.maximum < 100:
            found.append((MAXIMUM, self.profile.maximum))
        lowest = dict(sorted(found, key=lambda entry: -entry[1]))
        return sorted(lowest.items(), key=lambda entry: (entry[1], entry[0]))

    def running_fade(self, when: float) -> Fade | None:
        return self.fade if self.fade and self.fade.is_running(when) else None

    def output(self, now: float) -> Output:
        """Returns where the light comes to rest, and how the chip's own fader takes it there."""
        ceiling, playing, ramp = self.ceiling, self.playing, self.ramp
        if playing:
            high = self._scaled_level(playing.high, playing.effect.high)
            low = self._scaled_level(playing.low, playing.effect.low)
            playing = playing._replace(high=min(high, ceiling), low=min(low, ceiling))
        setting = ramp.setting if isinstance(ramp, ChipRamp) and is_running(ramp, now) else None
        return Output(min(self.goal, ceiling), self.is_on, setting, playing, ceiling)

    # Positions are in perceived percent, and are not rounded to a level.

    def position(self, now: float) -> float:
        """Returns what is shown."""
        limits = (self.limit_position(reason, now) for reason in (*self.limits, *self.rises))
        return min([self.request_position(now), *limits])

    def request_position(self, now: float) -> float:
        if isinstance(self.ramp, Ramp):
            return self.ramp.percent(now)
        return self.perceived.percent(self.ramp.level(now) if self.ramp else self.goal)

    def limit_position(self, reason: Reason, now: float) -> float:
        """Returns 100 for a limit that is not there."""
        limit, rise = self.limits.get(reason), self.rises.get(reason)
        if limit and limit.falls:
            return min(ramp.percent(now) for ramp in limit.falls)
        return min(self.perceived.percent(limit.level) if limit else 100, rise.percent(now) if rise else 100)

    def allowed(self, now: float) -> int:
        """Returns the highest level that the listed limits allow at this moment."""
        listed = (reason for reason in (*self.limits, *self.rises) if reason.reach is not Reach.SWITCH)
        return min([self.top, *(self.perceived.level(self.limit_position(reason, now)) for reason in listed)])

    def darkens(self, reason: Reason) -> bool:
        """Returns whether one of the light's limits puts its chip in standby."""
        return reason.reach is Reach.SWITCH or (reason.reach is Reach.STANDBY and not self.limits[reason].percent)

    def _scaled_level(self, level: int, percent: float) -> int:
        return level if self.factor == 1 else min(level, self.request.curve.level(self.scaled(percent)))
