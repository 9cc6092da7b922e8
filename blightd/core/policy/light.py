"""A light: from its request, its limits, its fade and the time, it says what should be shown."""

import copy
from collections.abc import Callable
from typing import NamedTuple

from blightd.chips.device import Scale
from blightd.chips.setup import Effect, Output, Playing, Ramp
from blightd.core.policy.fade import ON_TIME_S, ChipFade, Fade, SoftwareFade, TwoLegFade
from blightd.core.policy.limits import DIM, RATING, Cause, Limits, without
from blightd.core.policy.request import Request
from blightd.profile.board import LightProfile, Points
from blightd.profile.curve import Curve

FaderStep = Callable[[float], float]
"""From the ideal time for a step of the chip's own fader, to the nearest that it has."""
_DIM = Cause(DIM)


class Handover(NamedTuple):
    """What is known of a shared device before the first look at it."""

    is_saved: bool
    left: tuple[int, int] | None = None
    """The level and the maximum at which blightd left it, earlier in this boot."""


class Learned(NamedTuple):
    """What outlives a boot of automatic brightness."""

    on: bool = True
    lessons: Points = ()
    """Lux and percent."""


class Light:
    """Each change takes the time, and the seconds that it may take."""

    def __init__(self, name: str, profile: LightProfile, scale: Scale) -> None:
        self.name = name
        self.power = True
        self.blanked = False
        """Off for now at the kernel's word, whatever the power."""
        self.playing: Playing | None = None
        self.limits: Limits = {}
        self.fade: Fade | None = None
        self.handover: Handover | None = None
        """Stands until the device is met, or something is asked of the light."""
        self.learned = Learned()
        self.automatic = False
        """The request came from the light sensor, and so is not saved."""
        self._take_up(profile, scale, profile.initial)

    @property
    def is_on(self) -> bool:
        return self.power and not self.blanked

    @property
    def rated(self) -> int:
        return self.scale.maximum if self.scale.rated is None else self.scale.rated

    @property
    def ceiling(self) -> int:
        ceiling = self.rated
        for cause in self.limits:
            ceiling = min(ceiling, self.request.curve.level(self._limit_percent(cause)))
        return ceiling

    def reasons(self) -> list[tuple[str, float]]:
        """Each reason for a limit with its percent, the lowest first."""
        found = [(cause.reason, self._limit_percent(cause)) for cause in self.limits]
        if self.scale.rated is not None:
            found.append((RATING, self.request.curve.percent(self.scale.rated)))
        lowest = dict(sorted(found, key=lambda entry: -entry[1]))
        return sorted(lowest.items(), key=lambda entry: (entry[1], entry[0]))

    def running_fade(self, when: float) -> Fade | None:
        return self.fade if self.fade and when < self.fade.end - ON_TIME_S else None

    def output(self, now: float) -> Output:
        """Where the light comes to rest, and how the chip's own fader takes it there."""
        ceiling, playing, fade = self.ceiling, self.playing, self.fade
        if playing:
            playing = playing._replace(high=min(playing.high, ceiling), low=min(playing.low, ceiling))
        ramp = fade.ramp if isinstance(fade, ChipFade) and self.running_fade(now) else None
        return Output(min(self.request.level, ceiling), self.is_on, ramp, playing)

    def ask(self, change: Callable[[Request], None], now: float, seconds: float, step: FaderStep | None = None) -> None:
        """A new request, which ends a dim and an effect. With `step`, the chip's own fader runs the fade."""
        start = self._position(now) if seconds and not self.playing else None
        before = self.request.level
        change(self.request)
        self.limits.pop(_DIM, None)
        # A slider that follows automatic brightness may write it back, which is nobody's choice.
        self.playing, self.automatic = None, self.automatic and self.request.level == before
        if self.is_on:  # or it is dark already, or fading out
            self._move(start, now, seconds, step)

    def follow(self, percent: float, now: float, seconds: float) -> None:
        """The request that suits the room. A dim and an effect go on."""
        start, target, fade = self._position(now), self._target(), self.running_fade(now)
        self.request.set_percent(percent)
        self.automatic = True
        if self._target() != target and not self.playing:
            self._move(start, now, max(seconds, fade.end - now if fade else 0))

    def adopt(self, level: int | None, on: bool | None, now: float) -> None:
        """Take what another program has set on a shared device as the request."""
        if level is not None:
            self.ask(lambda request: request.set_level(min(level, self.scale.maximum)), now, 0)
        if on is not None:
            self.switch(on, now, 0)

    def meet(self, found: Output) -> None:
        """Keep what a shared device shows, where that is a newer word than the saved one."""
        if not self.handover:
            return
        (is_saved, left), self.handover = self.handover, None
        moved = left is not None and left[1] == self.scale.maximum and left[0] != found.level
        # A 0 is not taken from a screen, or from a light that blightd switched off.
        is_level = found.level > 0 or (self.power and self.profile.kind != "display")
        if is_level and not self.automatic and (moved or (not is_saved and self.profile.starts_as_found)):
            self.request.set_level(found.level)
        elif found.level != self.request.level:  # the minimum, now that the scale is known
            self.restore(None, self.request.exact_percent, this_boot=True)
        self.power |= found.on and found.level > 0

    def restore(self, level: int | None, percent: float, this_boot: bool) -> None:
        """Take up a saved request. The level counts if it was saved on the same scale."""
        request = self.request
        request.set_percent(percent)
        if level is not None and level != request.level and level >= self.scale.lowest_lit:
            request.set_level(level)
        # A keyboard light that was put out stays out until the next boot. A screen never starts dark.
        may_be_dark = this_boot and self.profile.kind != "display"
        as_in_profile = request.level == request.curve.level(self.profile.initial)
        if request.level < request.minimum and not may_be_dark and not as_in_profile:
            request.set_percent(request.minimum_percent)

    def switch(self, on: bool, now: float, seconds: float) -> None:
        # An instant off also cuts a fade-out short.
        if on != self.power or not (on or seconds):
            start = None if self.playing else self._position(now)
            self.power = on
            self._move(start, now, seconds)

    def blank(self, blanked: bool) -> None:
        if blanked != self.blanked:
            self.blanked = blanked
            self.settle()

    def play(self, effect: Effect | None, now: float) -> None:
        """Start an effect, or end it and show the request again."""
        level = self.request.curve.level
        self.playing = Playing(effect, level(effect.high), level(effect.low), now) if effect else None
        self.settle()

    def dim(self, percent: float, now: float, seconds: float) -> None:
        if percent <= self.limits.get(_DIM, percent):
            self.limit(_DIM, percent, now, seconds)

    def limit(self, cause: Cause, percent: float, now: float, seconds: float) -> None:
        self._set_limits(self.limits | {cause: percent}, now, seconds, cause)

    def lift(self, ends: Callable[[Cause], bool], now: float, seconds: float) -> None:
        self._set_limits(without(self.limits, ends), now, seconds)

    def end_passing_limits(self) -> None:
        """Once blightd has let go of the light, no one could end a dim or a hold."""
        self.limits = without(self.limits, lambda cause: cause == _DIM or bool(cause.owner))

    def settle(self) -> None:
        """End the fade, so that the next write is its target."""
        self.fade = None

    def configure(self, profile: LightProfile, scale: Scale) -> None:
        """Take up a new profile, or what the device says of its levels, at the same brightness."""
        if (profile, scale) == (self.profile, self.scale):
            return
        old, other_curve = self.request, profile.curve != self.profile.curve
        self._take_up(profile, scale, old.exact_percent)
        was_exact = old.level != old.curve.level(old.exact_percent)
        if scale.maximum == old.curve.maximum and (other_curve or was_exact):
            self.request.set_level(old.level)
        self.play(self.playing.effect if self.playing else None, self.playing.started if self.playing else 0)

    def successor(self, name: str, profile: LightProfile, scale: Scale, now: float) -> "Light":
        """This light under a new profile."""
        light = copy.copy(self)
        light.request, light.limits = self.request.copy(), dict(self.limits)
        light.name, light.automatic = name, self.automatic and profile.auto is not None
        light.configure(profile, scale)
        if profile.effect != self.profile.effect:
            light.play(profile.effect, now)
        return light

    def _take_up(self, profile: LightProfile, scale: Scale, percent: float) -> None:
        self.profile, self.scale = profile, scale
        self._perceived = Curve(scale, perceptual=True)
        curve = Curve(scale, perceptual=profile.curve == "perceptual")
        # Not even a minimum of 0 lets a step put a screen out.
        floor = profile.minimum or (curve.percent(1) if profile.kind == "display" else 0)
        self.request = Request(curve, floor, percent)

    def _limit_percent(self, cause: Cause) -> float:
        """Only a dim may go below the minimum, since any key press ends it."""
        return self.limits[cause] if cause == _DIM else max(self.limits[cause], self.request.minimum_percent)

    def _target(self) -> int:
        return min(self.request.level, self.ceiling) if self.is_on else 0

    def _position(self, now: float) -> float:
        """In perceived percent."""
        fade = self.running_fade(now)
        if isinstance(fade, SoftwareFade):
            return fade.percent(now)
        return self._perceived.percent(fade.level(now) if fade else self._target())

    def _set_limits(self, limits: Limits, now: float, seconds: float, cause: Cause | None = None) -> None:
        """`cause` is the limit that is to bind within the seconds."""
        start, before, fade = self._position(now), self._target(), self.running_fade(now)
        self.limits = limits
        if self.playing:
            return
        target, left_s = self._target(), fade.end - now if fade else 0
        cap = self.request.curve.level(self._limit_percent(cause)) if cause else self.scale.maximum
        was_falling, highest = start > self._perceived.percent(before), self._perceived.percent(cap)
        if start <= highest:
            # A fade down to a limit that has gone ends with it. Any other keeps its time.
            if target != before:
                self._move(start, now, seconds if was_falling and target > before else max(seconds, left_s))
        elif not was_falling:
            self._move(start, now, seconds)
        elif target != before or (seconds < left_s and self._position(now + seconds) > highest):
            self._fall(start, now, *sorted([(seconds, cap), (left_s, before)]))

    def _fall(self, start: float, now: float, first: tuple[float, int], last: tuple[float, int]) -> None:
        """Two ways down, each as seconds and a level, both keep their time."""
        (first_s, level), (last_s, _), curve, target = first, last, self._perceived, self._target()
        if level <= target or last_s - first_s < ON_TIME_S:
            self._move(start, now, first_s)
        elif not first_s:
            self._move(curve.percent(level), now, last_s)
        else:
            self.fade = TwoLegFade(SoftwareFade(curve, start, level, now, first_s), target, now + last_s)

    def _move(self, start: float | None, now: float, seconds: float, step: FaderStep | None = None) -> None:
        self.settle()
        if start is None or not seconds or start == self._perceived.percent(target := self._target()):
            return
        if not step:
            self.fade = SoftwareFade(self._perceived, start, target, now, seconds)
            return
        level = self._perceived.level(start)
        if steps := abs(self.scale.fader_position(target) - self.scale.fader_position(level)):
            self.fade = ChipFade(self.scale, Ramp(level, step(seconds / steps)), target, now)
