"""Gives a light's request and each of its limits a ramp of its own."""

from blightd.chips.setup import Ramp as FaderSetting
from blightd.core.policy.changes import FaderStep
from blightd.core.policy.fade import Fade
from blightd.core.policy.light import Light
from blightd.core.policy.limits import DIM, MAX_HOLDS, Limit, Reason
from blightd.core.policy.ramp import ChipRamp, Ramp, is_running
from blightd.core.policy.request import Request

MAX_FALLS = 8
"""Of one limit. Like the bound on rises, it keeps a flood of calls from making each frame slower."""


def take_over(light: Light, request: Request, seconds: float, fader_step: FaderStep | None, now: float) -> Light:
    """Moves to a person's request, from wherever a dim or a rising limit has the light. Both end."""
    limits = {reason: limit for reason, limit in light.limits.items() if reason != DIM}
    moved = light._replace(request=request, ramp=None, limits=limits, rises={})
    if not seconds or _is_dark(light, now):
        return moved
    own = min([light.request_position(now), *(light.limit_position(each, now) for each in (DIM, *light.rises))])
    start = _start(light, own, moved.goal, now)
    level = light.perceived.level(start)
    if fader_step and _is_lowest(moved, level):
        return moved._replace(ramp=_chip_ramp(moved, level, seconds, fader_step, now))
    return moved._replace(ramp=_ramp(moved, start, moved.goal, now, now + seconds))


def retarget(light: Light, request: Request, seconds: float, now: float) -> Light:
    """Moves to a request that nobody waits for. Every ramp that is under way keeps its time."""
    moved = light._replace(request=request)
    if moved.goal == light.goal:
        return moved
    end = now if _is_dark(light, now) else max(now + seconds, light.ramp.end if light.ramp else now)
    start = _start(light, light.request_position(now), moved.goal, now)
    moved = moved._replace(ramp=_ramp(moved, start, moved.goal, now, end), rises={})
    for reason, rise in light.rises.items():
        moved = _with_rise(moved, reason, rise.percent(now), now, rise.end)
    return moved


def rescale(light: Light, factor: float, now: float) -> Light:
    """Acts at once, so that no request can put it off. A fade goes on from there, and keeps its end."""
    moved = light._replace(factor=factor)
    if not light.ramp:
        return moved
    curve, perceived = light.request.curve, light.perceived
    unscaled = curve.percent(perceived.level(light.request_position(now))) / light.factor
    start = perceived.percent(curve.level(moved.scaled(min(unscaled, 100))))
    return moved._replace(ramp=_ramp(moved, start, moved.goal, now, light.ramp.end))


def move_limit(light: Light, reason: Reason, percent: float | None, seconds: float, now: float) -> Light:
    """Sets a limit, or lifts it if the percent is None."""
    old = light.limits.get(reason)
    if percent is None and not old:
        return light
    limits = {other: limit for other, limit in light.limits.items() if other != reason}
    if percent is not None:
        level = light.request.curve.level(light.floored(reason, percent))
        limits[reason] = Limit(percent, level, _falls(light, old, level, now, now + seconds) if seconds else ())
    moved = light._replace(limits=limits, rises={other: rise for other, rise in light.rises.items() if other != reason})
    if not seconds or _is_dark(moved, now):
        return moved
    return _with_rise(moved, reason, light.limit_position(reason, now), now, now + seconds)


def at_rest(light: Light) -> Light:
    limits = {reason: limit._replace(falls=()) for reason, limit in light.limits.items()}
    return light._replace(ramp=None, limits=limits, rises={})


def without_ended_ramps(light: Light, now: float) -> Light:
    if not light.fade:
        return light
    limits = {
        reason: limit._replace(falls=()) if limit.falls and not is_running(limit.falls[-1], now) else limit
        for reason, limit in light.limits.items()
    }
    rises = {reason: rise for reason, rise in light.rises.items() if is_running(rise, now)}
    ramp = light.ramp if light.ramp and is_running(light.ramp, now) else None
    return light._replace(ramp=ramp, limits=limits, rises=rises, fade=None)


def with_fade(light: Light, now: float) -> Light:
    """Combines the light's ramps into the fade that the bus's thread plays."""
    ramp = light.ramp
    if isinstance(ramp, ChipRamp):
        if _is_lowest(light, ramp.level(now)):
            return light._replace(fade=Fade((), light.top, ramp.end))
        ramp = _ramp(light, light.request_position(now), ramp.target, now, ramp.end)
    ramps, bound = ([ramp], light.top) if ramp else ([], light.goal)
    ramps += light.rises.values()
    for limit in light.limits.values():
        ramps += limit.falls
        bound = bound if limit.falls else min(bound, limit.level)
    if not ramps and not light.ramp:
        return light
    return light._replace(ramp=ramp, fade=Fade.lowest_of(tuple(ramps), bound) if ramps else None)


def _start(light: Light, own: float, goal: int, now: float) -> float:
    """Returns where the request's ramp starts. It skips any way down that a limit would hide."""
    return max(light.position(now), min(own, light.perceived.percent(goal)))


def _falls(light: Light, old: Limit | None, level: int, now: float, end: float) -> tuple[Ramp, ...]:
    """A limit starts at what is shown, so it acts at once. One that lies above that needs no ramp."""
    start = light.position(now)
    if start <= light.perceived.percent(level):
        return ()
    earlier = [ramp for ramp in (old.falls if old else ()) if ramp.target >= level and now < ramp.end < end]
    if len(earlier) == MAX_FALLS:
        end = earlier.pop().end
    return (*earlier, Ramp.between(light.perceived, start, level, now, end))


def _with_rise(light: Light, reason: Reason, start: float, now: float, end: float) -> Light:
    """A limit rises only as far as it shows, so that the way takes its whole time. Then it jumps to its place."""
    curve, limit = light.perceived, light.limits.get(reason)
    target = curve.level(max(light.request_position(now), light.request_position(end)))
    target = min(target, limit.level) if limit else target
    if start >= curve.percent(target):
        return light
    rise = Ramp.between(curve, start, target, now, end)._replace(afterwards=light.scale.maximum)
    return light._replace(rises=dict([*light.rises.items(), (reason, rise)][-MAX_HOLDS:]))


def _ramp(light: Light, start: float, target: int, now: float, end: float) -> Ramp | None:
    if end <= now or start == light.perceived.percent(target):
        return None
    return Ramp.between(light.perceived, start, target, now, end)


def _chip_ramp(light: Light, level: int, seconds: float, fader_step: FaderStep, now: float) -> ChipRamp | None:
    if not (steps := abs(light.scale.fader_position(light.goal) - light.scale.fader_position(level))):
        return None
    step_s = fader_step(seconds / steps)
    return ChipRamp(light.scale, FaderSetting(level, step_s), now, now + steps * step_s, light.goal)


def _is_lowest(light: Light, level: int) -> bool:
    """Returns whether the request, from this level on, stays below every limit. The chip's fader knows of none."""
    return light.is_on and not light.rises and max(level, light.goal) <= light.ceiling


def _is_dark(light: Light, now: float) -> bool:
    return not light.is_on and light.position(now) == 0
