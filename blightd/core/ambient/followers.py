"""What a light sensor and a temperature sensor each do to a light."""

import math

from blightd.core.ambient import heat
from blightd.core.ambient.auto import Auto
from blightd.core.ambient.preference import Preference
from blightd.core.ambient.room import fade_seconds
from blightd.core.ambient.sensor import Sensor
from blightd.core.control import Control
from blightd.core.events import HeatEvent, Origin, RequestEvent
from blightd.core.policy.limits import THERMAL, Cause

HEAT = Cause(THERMAL)
RESTORE_S = 5
"""As a kernel light appears in a boot, systemd-backlight gives it the last boot's level, which nobody has asked for."""


class RoomFollower:
    def __init__(self, control: Control, sensor: Sensor, before: "RoomFollower | None") -> None:
        self.control, self.sensor = control, sensor
        self._light = control.light
        self._learned = self._light.learned
        preference = Preference.of(control.profile).with_lessons(self._learned.lessons)
        self._auto: Auto = before._auto if before and before.sensor is sensor else Auto(preference)
        self._auto.take_up(preference)
        handover = self._light.handover
        self._restores_until = math.inf if handover and handover.is_saved and not handover.left else -math.inf

    def take_news(self) -> None:
        if not self._learned.on:
            return
        request, profile = self._light.request, self._light.profile
        if self.sensor.level is not None:
            percent = self._auto.room_is(self.sensor.level, self.control.chip.loop.time())
            self._keep_lessons()
            if percent is not None:
                self._follow(percent)
        elif self.sensor.trouble and profile.kind == "display" and not self._auto.request_stands:
            # A level that suited the night would be unreadable by day.
            self._follow(max(request.exact_percent, profile.initial, request.minimum_percent))

    def requested(self, event: RequestEvent) -> None:
        light, now = self._light, self.control.chip.loop.time()
        if not light.handover:
            self._restores_until = min(self._restores_until, now + RESTORE_S)
        if light.learned != self._learned:  # switched, or told to forget
            self._learned = light.learned
            self._auto = Auto(Preference.of(light.profile).with_lessons(light.learned.lessons))
            self.take_news()
        elif not event.level_from or not light.learned.on or light.automatic:
            return
        elif event.level_from is Origin.SHARED_DEVICE and now < self._restores_until:
            self.take_news()
        else:
            self._auto.asked(light.request.exact_percent, self.sensor.latest, now)
            self._keep_lessons()

    def _follow(self, percent: float) -> None:
        light, chip = self._light, self.control.chip
        seconds = fade_seconds(light.request.exact_percent, percent) if self.control.actual else 0
        light.follow(percent, chip.loop.time(), seconds)
        chip.show()

    def _keep_lessons(self) -> None:
        if self._auto.preference.lessons != self._learned.lessons:
            self._light.learned = self._learned = self._learned._replace(lessons=self._auto.preference.lessons)
            self.control.chip.events.requested.emit(RequestEvent(self._light.name))


class HeatFollower:
    def __init__(self, control: Control, sensor: Sensor, before: "HeatFollower | None") -> None:
        self.control, self.sensor = control, sensor
        self._binds: bool = before._binds if before else False

    def take_news(self) -> None:
        """A sensor that fails leaves the last ceiling."""
        if self.sensor.level is not None and self.control.profile.thermal:
            set_ceiling(self.control, heat.ceiling(self.control.profile.thermal.points, self.sensor.level))

    def report(self) -> None:
        """Tell when the ceiling has come to hold the light below its request, and when it no longer does."""
        light, request = self.control.light, self.control.request
        percent = dict(light.reasons()).get(THERMAL, 100)
        if (binds := request.curve.level(percent) < request.level) != self._binds:
            self._binds = binds
            event = HeatEvent(light.name, self.sensor.name, self.sensor.last_level, percent, binds)
            self.control.chip.events.heat.emit(event)


def set_ceiling(control: Control, percent: float) -> None:
    light, request, now = control.light, control.request, control.chip.loop.time()
    if percent == light.limits.get(HEAT, 100):
        return
    distance = abs(min(percent, request.exact_percent) - request.curve.percent(control.actual))
    seconds = distance / heat.RAMP_PERCENT_PER_S if control.actual else 0
    if percent < 100:
        light.limit(HEAT, percent, now, seconds)
    else:
        light.lift(HEAT.__eq__, now, seconds)
    control.chip.show()
