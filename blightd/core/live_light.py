"""The place that keeps a light's present value. Every change of a running light comes through here."""

from collections.abc import Callable, Iterable
from typing import Protocol

from blightd.core.detours import Detours
from blightd.core.events import Events, LightEvent
from blightd.core.policy.apply import apply
from blightd.core.policy.changes import Ask, Cause, Change
from blightd.core.policy.light import Light


class Rule(Protocol):
    """Something that answers a change with changes of its own, as automatic brightness learns from a request."""

    def react(self, event: LightEvent) -> Iterable[tuple[Change, Cause]]: ...


class LiveLight:
    def __init__(self, light: Light, clock: Callable[[], float], events: Events) -> None:
        self._value = light
        self._clock = clock
        self._events = events
        self.rules: dict[str, Rule] = {}
        self.detours = Detours()
        self.last_lit: float | None = None
        """The request's percent before it last fell to 0."""

    @property
    def value(self) -> Light:
        return self._value

    def change(self, change: Change, cause: Cause) -> None:
        """Applies the change and the rules' answers as one step, and then tells the listeners."""
        before, now = self._value, self._clock()
        light = apply(before, change, cause, now)
        self.detours.take(LightEvent(before, light, change, cause), now)
        if (origin := self.detours.returned_to) and isinstance(change, Ask):
            light = _put_back(light, origin.light, change.seconds, now)
        for rule in self.rules.values():
            for answer, its_cause in rule.react(LightEvent(before, light, change, cause)):
                light = apply(light, answer, its_cause, now)
        if before.request.level and not light.request.level:
            self.last_lit = before.request.exact_percent
        self._value = light
        self._events.light.emit(LightEvent(before, light, change, cause))


def _put_back(light: Light, old: Light, seconds: float, now: float) -> Light:
    """The level that was written may be the old request as a limit showed it, or as a desktop rounded it."""
    if light.request.level == old.request.level and not old.automatic:
        return light
    return apply(light, Ask(lambda *_: old.request, 0, seconds), Cause.ROOM if old.automatic else Cause.DAEMON, now)
