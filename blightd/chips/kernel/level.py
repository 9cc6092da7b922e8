"""A level that others set too, as a value. `transition` tells their changes from blightd's own, and does no I/O.

The rules are described in docs/architecture.md, under "A shared device".
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

SETTLE_S = 0.5
"""An LED's write may be queued, and firmware may ramp to a level."""
LATEST_ANSWER_S = 4
"""How long blightd waits for an `actual_brightness` that has not moved at all since a write."""
ROUNDING_SHARE = 0.1
"""Of the maximum. The coarsest backlights have about eight real steps, so rounding moves a level by less."""
GAIN_SHARE = 0.25
"""Of the level. Some firmware shows a fixed share more or less than it is given."""


class Wanted(NamedTuple):
    """blightd wants this level."""

    level: int
    insist: bool = False
    """Also write a level that the device has, if `brightness` shows another."""


class Reading(NamedTuple):
    """The files at one moment. None stands for a file that was not read, or that told nothing."""

    brightness: int | None
    actual: int | None
    """0 while the screen is blanked."""
    time: float


class Echo(Enum):
    """What `brightness` has been seen to hold right after a write."""

    EXACT = auto()
    ALTERED = auto()
    """The level, rounded or clamped."""
    QUEUED = auto()
    """An older level."""


class Answer(Enum):
    """How `actual_brightness` has followed a write."""

    UNREAD = auto()
    """It was not read after the write, or the screen was blanked, so the last reading proves nothing."""
    AWAITED = auto()
    MOVING = auto()
    GIVEN = auto()


@dataclass(frozen=True)
class Steady:
    """The device has come to rest, so any change is someone else's."""


@dataclass(frozen=True)
class Stale:
    """A hotkey has changed the hardware and not `brightness`, so the next level is written even if it is the same."""


@dataclass(frozen=True)
class Settling:
    """A level was set a moment ago, and the files may still move because of it."""

    since: float
    answer: Answer
    unconfirmed: tuple[int, ...] = ()
    """The latest levels that were written but not read back."""


@dataclass(frozen=True)
class Writing:
    """A level is being written, and the next reading is its echo."""

    level: int
    interrupted: Settling | None = None
    doubted_echo: int | None = None
    """The echo of the first try, if this is the second."""


@dataclass(frozen=True)
class Probing:
    """The hardware rests far from the level, which is being written again to see whether a hotkey did that."""


@dataclass(frozen=True)
class SharedLevel:
    maximum: int
    has_silent_keys: bool
    """Whether firmware may act on a hotkey and tell nobody. Only then can `actual_brightness` be a request."""
    echo: Echo
    level: int
    """What was last asked of the device, by anyone, before any rounding."""
    brightness: int
    """The file as it was last read."""
    actual: int | None
    """`actual_brightness` as it was last read while the screen was lit."""
    rounded: int | None = None
    """What the hardware made of the level. The kernel copies this into `brightness` when a driver reports an event."""
    phase: Steady | Stale | Settling | Writing | Probing = Steady()

    def is_near(self, one: int, other: int) -> bool:
        return abs(one - other) <= ROUNDING_SHARE * self.maximum

    def may_give(self, actual: int | None) -> bool:
        """Whether rounding or a gain could make this of the level."""
        return actual is not None and (
            self.is_near(actual, self.level) or abs(actual - self.level) <= GAIN_SHARE * self.level
        )

    @property
    def shows_a_copy(self) -> bool:
        return self.level != self.brightness == self.rounded

    def needs_actual(self, brightness: int | None, now: float) -> bool:
        """Whether the next reading must include `actual_brightness`, which may be slow or wake a GPU."""
        match self.phase:
            case Writing(interrupted=Settling()):
                return self.has_silent_keys or self.rounded not in (None, self.level)
            case Writing() | Probing():
                return True
            case Settling(since):
                return brightness != self.brightness or now >= since + SETTLE_S
            case _:
                return brightness != self.brightness or self.has_silent_keys or self.shows_a_copy


class Outcome(NamedTuple):
    state: SharedLevel
    write: int | None = None
    """Write this to `brightness`, and pass the next reading to `transition` at once."""
    request: int | None = None
    """Someone else has set this level."""


def as_found(maximum: int, brightness: int, actual: int | None, *, has_silent_keys: bool, echo: Echo) -> SharedLevel:
    state = SharedLevel(maximum, has_silent_keys, echo, brightness, brightness, actual or None)
    if not actual or actual == brightness:
        return state
    if state.may_give(actual):
        state = replace(state, rounded=actual)
    return replace(state, phase=Stale()) if has_silent_keys and not state.is_near(actual, brightness) else state


def transition(state: SharedLevel, event: Wanted | Reading) -> Outcome:
    """Returns the next state, and what the caller must write or report."""
    phase = state.phase
    if isinstance(event, Wanted):
        is_shown = not isinstance(phase, Stale) and not (event.insist and state.brightness != event.level)
        if event.level == state.level and is_shown:
            return Outcome(state)
        writing = Writing(event.level, phase if isinstance(phase, Settling) else None)
        return Outcome(replace(state, phase=writing), write=event.level)
    if isinstance(phase, Writing):
        return _judge_echo(state, phase, event)
    if isinstance(phase, Probing):
        return _judge_probe(state, event)
    if event.brightness is not None and event.brightness != state.brightness:
        return _judge_brightness(state, event.brightness, event)
    if isinstance(phase, Settling) and event.time < phase.since + SETTLE_S:
        return Outcome(state)
    if state.shows_a_copy and event.actual and event.actual != state.actual:
        # A copy leaves the hardware alone, so this was a program's write of the same number.
        return Outcome(_settling(state, state.brightness, event), request=state.brightness)
    if isinstance(phase, Settling):
        return _judge_settling(state, phase, event)
    return _judge_actual(state, event.actual, Stale())


def _judge_echo(state: SharedLevel, writing: Writing, reading: Reading) -> Outcome:
    """An echo that differs from the level comes from the device, or from a writer that queued behind blightd."""
    level, interrupted = writing.level, writing.interrupted
    echo = level if reading.brightness is None else reading.brightness
    unconfirmed = interrupted.unconfirmed if interrupted else ()
    is_frame = interrupted is not None and state.is_near(state.level, level)

    def written(brightness: int, kind: Echo = state.echo, unconfirmed: tuple[int, ...] = unconfirmed) -> SharedLevel:
        answer = interrupted.answer if interrupted and is_frame else Answer.AWAITED
        return _settling(replace(state, brightness=brightness, echo=kind), level, reading, answer, unconfirmed)

    def overtaken() -> Outcome:
        return Outcome(_settling(replace(state, brightness=echo), echo, reading), request=echo)

    if (theirs := writing.doubted_echo) is not None:
        if echo == theirs:  # only the device gives the same answer twice
            return Outcome(written(echo, Echo.ALTERED))
        if echo == level:  # the second try has overwritten the other writer's level, so that is put back
            return Outcome(replace(state, brightness=echo, phase=Writing(theirs)), write=theirs, request=theirs)
        return overtaken()
    if echo == level:
        return Outcome(written(echo))
    if echo == state.brightness or echo in unconfirmed:
        kind = state.echo if state.is_near(state.brightness, level) else Echo.QUEUED
        return Outcome(written(echo, kind, (*unconfirmed[-7:], level)))
    if state.echo is not Echo.EXACT:
        return Outcome(written(echo))
    if is_frame and state.brightness == state.level and not state.is_near(echo, level):
        return overtaken()  # a second write would show as a flicker
    return Outcome(replace(state, phase=replace(writing, doubted_echo=echo)), write=level)


def _judge_brightness(state: SharedLevel, brightness: int, reading: Reading) -> Outcome:
    """A new value is a request, unless it is a late echo or the kernel's copy of `actual_brightness`."""
    state, phase = replace(state, brightness=brightness), state.phase
    unconfirmed = phase.unconfirmed if isinstance(phase, Settling) else ()
    if brightness == state.level or brightness in unconfirmed:
        return Outcome(state)
    if state.echo is Echo.QUEUED and any(state.is_near(brightness, each) for each in unconfirmed):
        return Outcome(state)
    if brightness == state.rounded and reading.actual in (None, 0, brightness):
        return Outcome(state)
    is_awaited = isinstance(phase, Settling) and phase.answer in (Answer.AWAITED, Answer.MOVING)
    if is_awaited and not state.may_give(state.actual) and brightness == reading.actual and state.may_give(brightness):
        return Outcome(replace(state, actual=brightness, rounded=brightness, phase=Steady()))
    return Outcome(_settling(state, brightness, reading, unconfirmed=unconfirmed), request=brightness)


def _judge_settling(state: SharedLevel, settling: Settling, reading: Reading) -> Outcome:
    """Follows `actual_brightness` until it comes to rest."""
    actual, steady = reading.actual, replace(state, phase=Steady())
    is_early = reading.time < settling.since + LATEST_ANSWER_S
    is_unanswered = settling.answer in (Answer.UNREAD, Answer.AWAITED)
    if is_unanswered and is_early and actual in (0, state.actual or 0):
        return Outcome(replace(state, phase=replace(settling, unconfirmed=())))
    if not actual:
        return Outcome(replace(steady, actual=None))
    if actual == state.actual:
        is_far_off = actual == state.rounded and actual <= state.maximum and not state.is_near(actual, state.level)
        if state.has_silent_keys and is_far_off:
            return Outcome(replace(state, phase=Probing()), write=state.level)
        return Outcome(steady)
    is_closer = state.actual is None or abs(actual - state.level) < abs(state.actual - state.level)
    if actual != state.level and (is_closer or (settling.answer is not Answer.GIVEN and state.may_give(actual))):
        return Outcome(replace(state, actual=actual, rounded=actual, phase=Settling(settling.since, Answer.MOVING)))
    if state.is_near(actual, state.level) or not state.has_silent_keys:
        return Outcome(replace(steady, actual=actual, rounded=actual))
    return _judge_actual(steady, actual, Steady() if is_unanswered else Stale())


def _judge_probe(state: SharedLevel, reading: Reading) -> Outcome:
    """A floor or a coarse step gives the same answer twice, and a hotkey right behind a write does not."""
    hotkey = state.actual
    if hotkey is None or reading.actual in (hotkey, None):
        return Outcome(replace(state, phase=Steady()))
    return Outcome(replace(state, actual=reading.actual or None, phase=Writing(hotkey)), write=hotkey, request=hotkey)


def _judge_actual(state: SharedLevel, actual: int | None, after_hotkey: Steady | Stale) -> Outcome:
    """A move of the hardware alone is a hotkey, where firmware has those."""
    if not actual or actual == state.actual:
        return Outcome(state)
    if state.actual is None and state.may_give(actual):  # the first reading since the screen was blanked
        return Outcome(replace(state, actual=actual, rounded=actual))
    if not state.has_silent_keys or actual > state.maximum:
        return Outcome(replace(state, actual=actual))
    # A small move may be the hardware settling late. Written back, it would settle again, and so on down to black.
    is_small = abs(actual - state.level) <= GAIN_SHARE * state.level
    phase = Steady() if is_small else after_hotkey
    return Outcome(replace(state, level=actual, actual=actual, rounded=None, phase=phase), request=actual)


def _settling(
    state: SharedLevel, level: int, reading: Reading, answer: Answer = Answer.AWAITED, unconfirmed: tuple[int, ...] = ()
) -> SharedLevel:
    """The state right after anyone has set a level. In a plain folder, `actual_brightness` never moves."""
    actual = reading.actual
    has_moved = bool(actual) and actual != state.actual
    rounded = actual if has_moved or actual == state.rounded else None
    if has_moved or actual == level:
        answer = Answer.GIVEN
    elif not actual and answer is not Answer.GIVEN:
        answer = Answer.UNREAD
    phase = Settling(reading.time, answer, unconfirmed)
    return replace(state, level=level, actual=actual or state.actual, rounded=rounded, phase=phase)
