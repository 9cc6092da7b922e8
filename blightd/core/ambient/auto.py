"""One light's automatic brightness: when the room decides, when the user does, and what a request teaches."""

import math
from typing import NamedTuple

from blightd.core.ambient.preference import Preference
from blightd.core.ambient.room import RECENT_S, distance, is_same_light

CATCH_UP_S = RECENT_S + 10
"""The longest that the filtered ambient light lags behind a lasting change."""
PROMPT_S = 2.5
"""A first reading that comes this soon after a request shows the ambient light in which it was made."""


class PendingLesson(NamedTuple):
    """A request for which the filtered ambient light was missing, or differed from the sensor's latest reading."""

    percent: float | None
    """None if the request teaches nothing."""
    reading: float | None
    time: float
    before: Preference


class Auto:
    def __init__(self, preference: Preference) -> None:
        self.preference = preference
        self.pending: PendingLesson | None = None
        self._room: float | None = None
        """The filtered ambient light."""
        self._asked_in: float | None = None
        """The ambient light for which the user's request stands."""

    def take_up(self, preference: Preference) -> None:
        """After a reload."""
        if preference != self.preference:
            self.preference = preference
            self.pending = self.pending and self.pending._replace(before=preference)

    def asked(self, lesson: float | None, reading: float | None, now: float) -> None:
        """Takes a request: the percent that it teaches, if any, and the sensor's latest reading, if it has one."""
        before = self.pending.before if self.pending else self.preference
        self._asked_in, self.pending = self._room, PendingLesson(lesson, reading, now, before)
        # People reach for the keys on entering a room, sooner than the filter moves.
        if reading is not None:
            self._teach(self.pending, reading)
            self.reading_is(reading, now)

    def reading_is(self, reading: float | None, now: float) -> None:
        """Ends a pending lesson once reading and filter agree: the filter has caught up, or a hand's shadow is gone."""
        if not (pending := self.pending) or pending.reading is None:
            return
        if reading is not None and self._room is not None and is_same_light(reading, self._room):
            if self._asked_in == self._room:
                self._teach(pending, self._room)
            self.pending = None
        elif now - pending.time >= CATCH_UP_S:
            self.pending = None

    def room_is(self, lux: float, now: float) -> float | None:
        """Returns the percent to show, or None while the user's request stands."""
        pending, last, self._room = self.pending, self._room, lux
        if pending and pending.reading is None:
            self.pending = None
            if now - pending.time < PROMPT_S:
                self._teach(pending, lux)
            if now - pending.time < CATCH_UP_S:
                self._asked_in = lux
        elif pending and pending.reading is not None and lux != last:
            if last is None or distance(lux, pending.reading) < distance(last, pending.reading):
                self._asked_in = lux
            else:
                self.pending = None
        if self._asked_in is not None and is_same_light(lux, self._asked_in):
            return None
        self._asked_in = None
        return self.preference.percent(lux)

    def bookmark(self) -> "AutoBookmark":
        asked_in = self.pending.reading if self.pending and self.pending.reading is not None else self._asked_in
        return AutoBookmark(self, self.preference, self._room, asked_in)

    def is_in(self, room: float | None) -> bool:
        return room is None or self._room is None or is_same_light(room, self._room)

    def go_back(self, preference: Preference, asked_in: float | None) -> None:
        self.preference, self._asked_in, self.pending = preference, asked_in, None

    def readings_ended(self) -> None:
        """What the sensor reads next may be another room, so a request belongs to the reading that it had."""
        if self.pending and self.pending.reading is not None:
            self._asked_in, self.pending = self.pending.reading, None

    def slept(self) -> None:
        """The clock stands still in sleep, so a request that had no reading may be hours old."""
        self.readings_ended()
        self.pending = self.pending and self.pending._replace(time=-math.inf)

    def _teach(self, pending: PendingLesson, lux: float) -> None:
        if pending.percent is not None:
            self.preference = pending.before.taught(lux, pending.percent)


class AutoBookmark(NamedTuple):
    auto: Auto
    preference: Preference
    room: float | None
    asked_in: float | None

    def is_same_room(self) -> bool:
        return self.auto.is_in(self.room)

    def restore(self) -> None:
        self.auto.go_back(self.preference, self.asked_in)
