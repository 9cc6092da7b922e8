"""One light's automatic brightness: when the room decides, when the user does, and what a request teaches."""

from typing import NamedTuple

from blightd.core.ambient.preference import Preference
from blightd.core.ambient.room import RECENT_S, distance, is_same_light

CATCH_UP_S = RECENT_S + 10
"""The longest that the room's level lags behind a lasting change."""


class Doubt(NamedTuple):
    """A request for which the room's level may have been out of date."""

    percent: float
    reading: float | None
    time: float
    before: Preference


class Auto:
    def __init__(self, preference: Preference) -> None:
        self.preference = preference
        self._room: float | None = None
        self._asked_in: float | None = None
        """The room's level for which the user's request stands."""
        self._doubt: Doubt | None = None

    @property
    def request_stands(self) -> bool:
        return self._asked_in is not None or self._doubt is not None

    def take_up(self, preference: Preference) -> None:
        """After a reload."""
        if preference != self.preference:
            self.preference, self._doubt = preference, None

    def asked(self, percent: float, reading: float | None, now: float) -> None:
        """A request, with the sensor's latest reading if it is being read."""
        doubt, before, room = self._doubt, self.preference, self._room
        if doubt and now - doubt.time < CATCH_UP_S:
            before = doubt.before
        self._asked_in, self._doubt = room, Doubt(percent, reading, now, before)
        if reading is not None and room is not None:
            self.preference = self.preference.taught(room, percent)
            if is_same_light(reading, room):
                self._doubt = None

    def room_is(self, lux: float, now: float) -> float | None:
        """The percent to show, or None while the user's request stands."""
        doubt, self._doubt = self._doubt, None
        if doubt and self._was_meant_for(doubt, lux, now):
            self.preference, self._asked_in = doubt.before.taught(lux, doubt.percent), lux
            if doubt.reading is not None and not is_same_light(lux, doubt.reading):
                self._doubt = doubt  # the room's level is still on its way
        self._room = lux
        if self._asked_in is not None and is_same_light(lux, self._asked_in):
            return None
        self._asked_in = None
        return self.preference.percent(lux)

    def _was_meant_for(self, doubt: Doubt, lux: float, now: float) -> bool:
        """People reach for the keys on entering a room, sooner than the filter moves; but hands cast shadows too."""
        is_fresh = now - doubt.time < CATCH_UP_S
        if doubt.reading is None or self._room is None:
            return is_fresh or (self._room is not None and is_same_light(lux, self._room))
        return is_fresh and distance(lux, doubt.reading) < distance(self._room, doubt.reading)
