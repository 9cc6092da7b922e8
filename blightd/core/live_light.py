"""The place that keeps a light's present value. Every change of a running light comes through here."""

from collections.abc import Callable, Iterable
from typing import Protocol

from blightd.core.events import Events, LightEvent
from blightd.core.policy.apply import apply
from blightd.core.policy.changes import Cause, Change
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

    @property
    def value(self) -> Light:
        return self._value

    def change(self, change: Change, cause: Cause) -> None:
        """Applies the change and the rules' answers as one step, and then tells the listeners."""
        before, now = self._value, self._clock()
        light = apply(before, change, cause, now)
        for rule in self.rules.values():
            for answer, its_cause in rule.react(LightEvent(before, light, change, cause)):
                light = apply(light, answer, its_cause, now)
        self._value = light
        self._events.light.emit(LightEvent(before, light, change, cause))
