"""Notices a request that puts a light back where it was, as a desktop does after it has dimmed for idleness."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from blightd.core.events import LightEvent
from blightd.core.policy.changes import Ask, Cause
from blightd.core.policy.light import Light
from blightd.core.policy.request import Request

BURST_S = 2
"""Requests that are closer than this are one change: a ramp, a slider's drag, or a key that is held."""
PASSING_S = 0.5
"""A slider that moves on this soon has only passed over the old level."""
MAX_ORIGINS = 16
FEW_LEVELS = 7
"""With fewer, a person often picks an old level by chance."""


class Bookmark(Protocol):
    """Automatic brightness as it was at one moment."""

    def is_same_room(self) -> bool: ...
    def restore(self) -> None: ...


class Origin(NamedTuple):
    """A light as it was before somebody changed it."""

    light: Light
    shown: int
    """Under a limit, this is the level that another program reads, and puts back."""
    auto: Bookmark | None

    @property
    def is_same_room(self) -> bool:
        return not self.auto or self.auto.is_same_room()

    def is_asked_for(self, ask: Ask, cause: Cause, request: Request) -> bool:
        old, maximum = self.light.request, self.light.scale.maximum
        if not request.level:  # putting a light out is always a choice
            return False
        if not self.is_same_room:
            # In other ambient light a wrong guess overrules a person, so what people do does not count.
            is_read_back = ask.how is Request.at_percent and self.light.automatic and old.level < maximum
            if maximum < FEW_LEVELS or not (ask.how is Request.at_level or is_read_back):
                return False
        if cause is Cause.KERNEL or ask.is_bridged:
            return any(_is_copy(int(ask.amount), level, maximum) for level in (old.level, self.shown))
        return request.level == old.level  # any other caller's absolute level must stay exact


class Detours:
    """It only judges. LiveLight restores the request, and RoomFollower what was learned."""

    def __init__(self) -> None:
        self.bookmark: Callable[[], Bookmark] | None = None
        self.returned_to: Origin | None = None
        """Set if the latest change has put the light back."""
        self._origins: list[Origin] = []
        """The oldest first. A desktop may dim in stages."""
        self._candidates: list[Origin] = []
        """The same as the present burst found them, and then its own start."""
        self._asked = self._asked_before_burst = 0
        self._burst_ends = -math.inf
        self._has_returned = False

    def forget(self) -> None:
        self._origins, self._burst_ends = [], -math.inf

    def take(self, event: LightEvent, now: float) -> None:
        before, light, change, cause = event
        self.returned_to = None
        if before.scale != light.scale:
            self.forget()
        if not isinstance(change, Ask) or cause not in (Cause.PERSON, Cause.KERNEL):
            return
        if is_new := now >= self._burst_ends:
            start = Origin(before, _shown(before, now), self.bookmark() if self.bookmark else None)
            self._candidates, self._has_returned = [*self._origins, start], False
            self._asked_before_burst = self._asked
        self._asked = light.request.level
        *older, start = self._candidates
        for index in reversed(range(len(self._candidates) - is_new)):
            if self._candidates[index].is_asked_for(change, cause, light.request):
                self.returned_to, self._origins = self._candidates[index], older[:index]
                self._burst_ends, self._has_returned = now + PASSING_S, True
                return
        if self._has_returned and start.auto:
            start.auto.restore()
        # The ambient light may change between two stages of a dim.
        is_next_stage = change.how is Request.at_level and self._asked < self._asked_before_burst
        kept = (
            each for each in older if each.is_same_room or (is_next_stage and each.shown > self._asked_before_burst)
        )
        self._origins = [*kept, start][-MAX_ORIGINS:]
        self._burst_ends, self._has_returned = now + BURST_S, False


def _shown(light: Light, now: float) -> int:
    fade = light.running_fade(now)
    return fade.level(now) if fade and fade.ramps else min(light.goal, light.ceiling)


def _is_copy(written: int, level: int, maximum: int) -> bool:
    """GNOME remembers a level as a whole percent, on a scale that starts at 1% or at level 1."""
    if written == level or maximum <= 100:
        return written == level
    for lowest in (1, maximum // 100):
        step = (maximum - lowest) / 100
        if abs(written - lowest - step * round((level - lowest) / step)) <= 0.5:
            return True
    return False
