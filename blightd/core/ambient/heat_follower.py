"""What a temperature sensor does to a light."""

from blightd.core.ambient import heat
from blightd.core.ambient.sensor import Sensor
from blightd.core.control import Control
from blightd.core.events import HeatEvent
from blightd.core.policy.changes import Cause, SetLimit
from blightd.core.policy.limits import THERMAL


class HeatFollower:
    def __init__(self, control: Control, sensor: Sensor, before: "HeatFollower | None") -> None:
        self.control, self.sensor = control, sensor
        self._binds: bool = before._binds if before else False
        self._celsius: float | None = before._celsius if before else None
        """The last good reading."""

    def take_news(self) -> None:
        if self.sensor.level is not None:
            self._celsius = self.sensor.level
        if self.sensor.asleep:  # and so is what it measures, which then makes no heat
            set_ceiling(self.control, 100)
        elif thermal := self.control.profile.thermal:
            set_ceiling(self.control, heat.ceiling(thermal, self._celsius, is_absent=bool(self.sensor.trouble)))

    def report(self) -> None:
        """Tells when the ceiling has come to hold the light below its request, and when it no longer does."""
        light = self.control.light
        limit = light.limits.get(THERMAL)
        binds = limit is not None and limit.level < light.request.level
        # Until a sensor has had its first try, its ceiling is only a precaution.
        if binds != self._binds and (self._celsius is not None or self.sensor.trouble):
            self._binds = binds
            percent = light.floored(THERMAL, limit.percent) if limit else 100
            celsius = None if self.sensor.trouble or self.sensor.asleep else self._celsius
            self.control.chip.events.heat.emit(HeatEvent(light.name, self.sensor.name, celsius, percent, binds))


def set_ceiling(control: Control, percent: float) -> None:
    """Moves the thermal limit at a fixed pace from what is shown. 100% lifts it."""
    request, limit = control.request, control.light.limits.get(THERMAL)
    if percent == (limit.percent if limit else 100):
        return
    shown = request.curve.percent(control.actual)
    distance = shown - percent if percent < shown else abs(min(percent, request.exact_percent) - shown)
    seconds = control.own_fade(distance / heat.RAMP_PERCENT_PER_S)
    control.change(SetLimit(THERMAL, percent if percent < 100 else None, seconds), Cause.DAEMON)
