"""The one way in which a light changes: a change and its cause go in, and a new value comes out."""

import math

from blightd.chips.setup import Effect, Output, Playing
from blightd.core.policy import changes, motion
from blightd.core.policy.changes import Ask, Cause, Change, SetLimit
from blightd.core.policy.light import Light
from blightd.core.policy.limits import DIM, OFF, OUTLAST_THE_DAEMON, Reach
from blightd.core.policy.request import Request

LARGEST_KEY_STEP = 1 / 8
"""As a share of the maximum. The coarsest brightness keys have eight steps."""


def apply(light: Light, change: Change, cause: Cause, now: float) -> Light:
    """Raises InvalidRequestError for a request that is out of range."""
    changed = _changed(motion.without_ended_ramps(light, now), change, cause, now)
    if changed.handover and cause is Cause.PERSON and _is_request(change):
        changed = changed._replace(handover=None)
    return motion.with_fade(changed, now)


def _is_request(change: Change) -> bool:
    if isinstance(change, SetLimit):
        return change.reason == OFF
    return not isinstance(change, changes.Activity | changes.KeepAwake)


def _changed(light: Light, change: Change, cause: Cause, now: float) -> Light:
    match change:
        case Ask():
            return _follow_room(light, change, now) if cause is Cause.ROOM else _ask(light, change, cause, now)
        case SetLimit(reason, percent, seconds):
            if reason == DIM and percent is not None and DIM in light.limits and percent > light.limits[DIM].percent:
                return light  # a dim never brightens
            return motion.move_limit(light, reason, percent, 0 if light.playing else seconds, now)
        case changes.SetFactor(factor):
            return motion.rescale(light, factor, now)
        case changes.Activity():
            return light
        case changes.KeepAwake(reason, is_kept):
            return light._replace(kept_awake=light.kept_awake | {reason} if is_kept else light.kept_awake - {reason})
        case changes.Play(effect):
            return _play(light, effect, now)
        case changes.Learn(learned):
            return light._replace(learned=learned, automatic=light.automatic and learned.on)
        case changes.EndFades():
            return motion.at_rest(light)
        case changes.LetGo():
            limits = {reason: limit for reason, limit in light.limits.items() if reason in OUTLAST_THE_DAEMON}
            return motion.at_rest(light._replace(limits=limits, factor=1))
        case changes.Configure():
            return _configure(light, change, now)
        case changes.Restore(level, percent, this_boot, automatic):
            automatic &= light.profile.auto is not None and light.learned.on
            return light._replace(request=_restored(light, level, percent, this_boot), automatic=automatic)
        case changes.AwaitDevice(handover):
            return light._replace(handover=handover)
        case changes.Reconcile(found):
            return _reconcile(light, found, now)


def _ask(light: Light, ask: Ask, cause: Cause, now: float) -> Light:
    """A request ends a dim and an effect."""
    request = ask.how(light.request, ask.amount)
    if cause is Cause.KERNEL:
        request = _meant(light, request, ask.previous_level or 0, now)
    moved = motion.take_over(light, request, 0 if light.playing else ask.seconds, ask.fader_step, now)
    # A slider that follows automatic brightness may write it back, which is nobody's choice.
    automatic = light.automatic and request.level == light.request.level
    if light.playing or automatic != light.automatic:
        return moved._replace(playing=None, automatic=automatic)
    return moved


def _meant(light: Light, written: Request, previous_level: int, now: float) -> Request:
    """Returns the request behind another program's write, which is the level that it wants to see."""
    request = written
    if light.scaled(written.exact_percent) < written.exact_percent:
        request = written.at_percent(min(written.exact_percent / light.factor, 100))
    # A limit may have come between the write and blightd's hearing of it, so it alone cannot tell up from down.
    is_step_up = previous_level < written.level and _is_step_up(light, written.level, now)
    return light.request if is_step_up and request.level < light.request.level else request


def _is_step_up(light: Light, level: int, now: float) -> bool:
    """Another program steps from the level that it reads, which under a limit is not the request.

    Under a dim, a jump that is too large for a key is a level of its own, because it is going to show.
    """
    allowed = light.allowed(now)
    stays_hidden = level > light.top or any(
        reason.reach is Reach.MINIMUM and level > limit.level for reason, limit in light.limits.items()
    )
    return allowed < level and (stays_hidden or level - allowed <= math.ceil(LARGEST_KEY_STEP * light.scale.maximum))


def _follow_room(light: Light, ask: Ask, now: float) -> Light:
    """A dim and an effect go on."""
    request = ask.how(light.request, ask.amount)
    return motion.retarget(light, request, 0 if light.playing else ask.seconds, now)._replace(automatic=True)


def _play(light: Light, effect: Effect | None, started: float) -> Light:
    level = light.request.curve.level
    playing = Playing(effect, level(effect.high), level(effect.low), started) if effect else None
    return motion.at_rest(light)._replace(playing=playing)


def _configure(old: Light, change: changes.Configure, now: float) -> Light:
    light = Light.first(*change)
    if (light.profile, light.scale) == (old.profile, old.scale):
        return old._replace(name=light.name)
    before, request = old.request, light.request.at_percent(old.request.exact_percent)
    was_exact = before.level != before.curve.level(before.exact_percent)
    was_exact |= before.is_raw and bool(light.profile.calibration or old.profile.calibration)
    if light.scale.maximum == old.scale.maximum and (was_exact or light.profile.curve != old.profile.curve):
        request = request.at_level(before.level)
    automatic = old.automatic and light.profile.auto is not None
    light = light._replace(request=request, handover=old.handover, learned=old.learned, automatic=automatic)
    light = light._replace(factor=old.factor, kept_awake=old.kept_awake)
    for reason, limit in old.limits.items():
        light = motion.move_limit(light, reason, limit.percent, 0, now)
    if light.profile.effect != old.profile.effect:
        return _play(light, light.profile.effect, now)
    return _play(light, old.playing.effect, old.playing.started) if old.playing else light


def _restored(light: Light, level: int | None, percent: float, this_boot: bool) -> Request:
    request = light.request.at_percent(percent)
    if level is not None and (level != request.level or light.profile.calibration) and level >= light.scale.lowest_lit:
        request = request.at_level(level)
    # A keyboard light that was put out stays out until the next boot. A screen never starts dark.
    may_be_dark = this_boot and light.profile.kind != "display"
    as_in_profile = request.level == request.curve.level(light.profile.initial)
    if request.level < request.range.lowest and not may_be_dark and not as_in_profile:
        return request.at_percent(request.range.lowest_percent)
    return request


def _reconcile(light: Light, found: Output, now: float) -> Light:
    """Keeps what a shared device shows, where that is newer than the saved request."""
    if not (handover := light.handover):
        return light
    request, automatic, left = light.request, light.automatic, handover.left
    if handover.raw and handover.raw[1] == light.scale.maximum and not automatic:
        request = request.at_level(handover.raw[0])
    was_moved = handover.this_boot and left is not None and left[1] == light.scale.maximum and left[0] != found.level
    starts_as_found = not handover.is_saved and light.profile.starts_as_found and not automatic
    # A 0 is not taken from a screen, or from a light that blightd switched off.
    is_level = found.level > 0 or (light.power and light.profile.kind != "display")
    if is_level and (was_moved or starts_as_found):
        # A step up from the ceiling at which blightd left the device does not lower the request.
        if not (was_moved and left and left[0] < found.level < request.level and light.power and not automatic):
            request, automatic = request.at_level(found.level), False
        if starts_as_found and 0 < found.level < light.scale.lowest_lit:
            request = request.at_level(light.scale.lowest_lit)
    elif found.level != request.level:  # the minimum applies now that the scale is known
        level = request.level if handover.raw and request.is_raw else None
        request = _restored(light, level, request.exact_percent, this_boot=True)
    light = motion.at_rest(light)._replace(request=request, automatic=automatic, handover=None)
    return motion.move_limit(light, OFF, None, 0, now) if found.on and found.level > 0 else light
