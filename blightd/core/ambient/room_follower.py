"""What a light sensor does to a light, and which of the light's changes it learns from."""

from collections.abc import Iterator

from blightd.core.alarm import Alarm
from blightd.core.ambient.auto import PROMPT_S, Auto
from blightd.core.ambient.preference import Preference
from blightd.core.ambient.room import fade_seconds
from blightd.core.ambient.sensor import Sensor
from blightd.core.boot_restore import BootRestore
from blightd.core.control import Control
from blightd.core.events import LightEvent
from blightd.core.policy.changes import Ask, Cause, Change, Learn, Reconcile
from blightd.core.policy.light import Light
from blightd.core.policy.request import Request
from blightd.text import is_likely_percent

PENDING_CHECK_S = 1


class RoomFollower:
    def __init__(self, control: Control, sensor: Sensor, before: "RoomFollower | None") -> None:
        self.control, self.sensor = control, sensor
        self._loop = control.chip.loop
        self._auto: Auto = before._auto if before and before.sensor is sensor else Auto(_preference(control.light))
        self._auto.take_up(_preference(control.light))
        self._alarm = Alarm(self._loop, self._check_pending)
        self._restore = BootRestore()
        control.live.rules["auto"] = self
        control.live.detours.bookmark = lambda: self._auto.bookmark()
        if not before or self._auto is not before._auto:
            control.live.detours.forget()

    @property
    def needs_readings(self) -> bool:
        """A light that is off needs one reading, to learn a request in the ambient light in which it was made."""
        light, pending = self.control.light, self._auto.pending
        is_new = pending and pending.reading is None and self._loop.time() - pending.time < PROMPT_S
        return light.learned.on and (light.is_on or bool(is_new))

    def take_news(self) -> None:
        for change, cause in self._follow(self.control.light):
            self.control.change(change, cause)

    def react(self, event: LightEvent) -> Iterator[tuple[Change, Cause]]:
        before, light, change, cause = event
        now = self._loop.time()
        self._restore.note(event, now)
        if isinstance(change, Learn) and cause is Cause.PERSON and light.learned != before.learned:
            self._auto = Auto(_preference(light))
            self.control.live.detours.forget()
            yield from self._follow(light)
        elif (origin := self.control.live.detours.returned_to) and origin.auto:
            origin.auto.restore()
            yield from self._follow(light) if self.sensor.level is not None else self._lessons(light)
        elif isinstance(change, Reconcile) and (handover := before.handover):
            left = handover.left if handover.this_boot else None
            if left and left[0] != light.request.level == change.found.level and light.learned.on:
                self._asked(None)  # somebody set it while the daemon was starting, or before
        elif isinstance(change, Ask) and cause is not Cause.ROOM and light.learned.on and not light.automatic:
            if self._restore.fits(event, now):
                yield from self._follow(light)
            else:
                self._asked(light.request.exact_percent if self._teaches(event, now) else None)
                yield from self._lessons(light)

    def readings_ended(self) -> None:
        self._auto.readings_ended()

    def slept(self) -> None:
        self._auto.slept()

    def close(self) -> None:
        self._alarm.cancel()
        del self.control.live.rules["auto"]
        self.control.live.detours.bookmark = None

    def _teaches(self, event: LightEvent, now: float) -> bool:
        """Nobody can judge a brightness that a limit hides. Another program also steps from the limited level.

        A level that another program writes early in a boot may be a restore, after a power cut.
        A very low level that is asked of blightd itself may be a slip: `set 50` for `set 50%`.
        """
        before, light, change, cause = event
        if light.ceiling < light.goal:
            return False
        is_level = isinstance(change, Ask) and change.how is Request.at_level and not change.is_bridged
        if is_level and cause is Cause.PERSON and is_likely_percent(light.request.level, light.scale.maximum):
            return False
        is_free = before.allowed(now) >= before.goal or not light.request.level
        return cause is Cause.PERSON or (now >= self._restore.until and is_free)

    def _asked(self, lesson: float | None) -> None:
        self._auto.asked(lesson, self.sensor.latest, self._loop.time())
        self._watch_pending()

    def _check_pending(self) -> None:
        self._auto.reading_is(self.sensor.latest, self._loop.time())
        for change, cause in self._lessons(self.control.light):
            self.control.change(change, cause)
        self._watch_pending()

    def _watch_pending(self) -> None:
        if self._auto.pending and self._auto.pending.reading is not None:
            self._alarm.ring_by(self._loop.time() + PENDING_CHECK_S)

    def _follow(self, light: Light) -> Iterator[tuple[Change, Cause]]:
        if not light.learned.on:
            return
        percent, request = None, light.request
        if self.sensor.level is not None:
            percent = self._auto.room_is(self.sensor.level, self._loop.time())
            self._watch_pending()
            yield from self._lessons(light)
        elif self.sensor.trouble and light.automatic and light.profile.kind == "display":
            # A level that suited the night would be unreadable by day.
            percent = max(request.exact_percent, light.profile.initial, request.range.lowest_percent)
        if percent is not None:
            seconds = self.control.own_fade(fade_seconds(request.exact_percent, percent))
            yield Ask(Request.at_percent, percent, seconds), Cause.ROOM

    def _lessons(self, light: Light) -> Iterator[tuple[Change, Cause]]:
        if self._auto.preference.lessons != light.learned.lessons:
            yield Learn(light.learned._replace(lessons=self._auto.preference.lessons)), Cause.ROOM


def _preference(light: Light) -> Preference:
    return Preference.of(light.profile).with_lessons(light.learned.lessons)
