"""What idleness, the battery, the schedule and the lid do to one light."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from blightd.core.boot_restore import BootRestore
from blightd.core.conditions import battery
from blightd.core.conditions.idle import Answer, idle_ceiling
from blightd.core.conditions.night import Night, lifts_schedule, night_in
from blightd.core.control import Control
from blightd.core.events import LightEvent
from blightd.core.policy.changes import Ask, Cause, Change, KeepAwake, SetFactor, SetLimit, is_activity
from blightd.core.policy.light import Light
from blightd.core.policy.limits import IDLE, LID, LOW_BATTERY, SCHEDULE, Reach, Reason
from blightd.core.policy.request import Request
from blightd.profile.board import OnBattery
from blightd.transport.inputs.watch import InputWatch, Mode

if TYPE_CHECKING:
    from blightd.core.timetable import Period

GENTLE_S = 1
RULE = "conditions"


class Follower:
    """It lasts through reloads, as long as its light keeps its name."""

    def __init__(self, control: Control, open_inputs: Callable[[tuple[str, ...]], InputWatch]) -> None:
        self.control = control
        self.inputs: InputWatch | None = None
        self.is_awake = False
        self.is_low = False
        self._open_inputs = open_inputs
        self._now = control.chip.loop.time
        self._restore = BootRestore()
        self._idle_since = self._now()
        self._last_input = -math.inf
        self._battery: OnBattery | None = None
        """The light's profile for it, while the machine is on battery."""
        self._night: Night | None = None
        self._is_lid_closed = False

    @property
    def is_held(self) -> bool:
        return self.inputs is not None and self.inputs.held

    def take_up(self, control: Control) -> None:
        before, self.control = self.control.profile, control
        profile = control.profile
        if (before.idle, before.on_battery) != (profile.idle, profile.on_battery):
            self._idle_since = self._now()
        if before.idle.inputs != profile.idle.inputs:
            self._close_inputs()
        if profile.idle.inputs and not self.inputs:
            self.inputs = self._open_inputs(profile.idle.inputs)
        # It goes first, so that automatic brightness judges a request by the limits that are left after it.
        control.live.rules = {RULE: self} | {name: rule for name, rule in control.live.rules.items() if name != RULE}

    def close(self) -> None:
        del self.control.live.rules[RULE]
        self._close_inputs()

    def read_inputs(self) -> bool:
        """Returns whether they have been used since the last call."""
        if not self.inputs or (last := self.inputs.last_activity()) <= self._last_input:
            return False
        self._last_input = last
        self.note_activity(last)
        return True

    def note_activity(self, when: float) -> None:
        self._idle_since = max(self._idle_since, when)
        if self._night:
            self._night = self._night._replace(active_at=max(self._night.active_at, when))

    def take_power(self, *, on_battery: bool, charge: float | None) -> None:
        self._battery = self.control.profile.on_battery if on_battery else None
        self.is_low = self._battery is not None and battery.is_low(self._battery, charge, was_low=self.is_low)

    def take_period(self, period: "Period | None") -> None:
        self._night = period and night_in(period, self._night)

    def take_lid(self, *, is_closed: bool) -> None:
        self._is_lid_closed = is_closed and self.control.profile.lid

    def set_limits(self, *, at_once: bool) -> None:
        """`at_once` is for a light that activity wakes."""
        for change in self._changes(self.control.light, 0 if at_once or not self.control.profile.fade_s else GENTLE_S):
            self.control.change(change, Cause.DAEMON)

    def react(self, event: LightEvent) -> Iterator[tuple[Change, Cause]]:
        before, light, change, cause = event
        now, rise_s = self._now(), 0.0
        self._restore.note(event, now)
        if cause is Cause.KERNEL and isinstance(change, Ask) and LID in light.limits:
            self.control.chip.request_seq += 1  # the level may have lit a device that ignores bl_power
        if isinstance(change, Ask) and self._restore.fits(event, now):
            # The last boot left its request on the device, and not what the battery's factor made of it.
            if light.factor < 1:
                yield change, Cause.DAEMON
            return
        if isinstance(change, KeepAwake) and before.kept_awake != light.kept_awake:
            self._idle_since = now
        elif is_activity(change, cause):
            self.note_activity(now)
            rise_s = change.seconds if isinstance(change, Ask | SetLimit) else 0
            if self._night and self._is_back_under_schedule(change):
                self._night = self._night._replace(is_lifted=False)
            elif self._night and lifts_schedule(change, light):
                self._night = self._night._replace(is_lifted=True)
        else:
            return
        if self.is_awake:
            yield from ((each, Cause.DAEMON) for each in self._changes(light, rise_s))

    def listen(self) -> float:
        """Tells the inputs what activity would do now. Returns when the limits must next be set."""
        light = self.control.light
        if self.inputs:
            self.inputs.set_mode(_mode(light) if self.is_awake else Mode.LIT)
        return min(answer.until for answer in self._answers(light).values()) if self.is_awake else math.inf

    def _is_back_under_schedule(self, change: Change) -> bool:
        """A desktop that ends its dim asks for no more than the schedule allowed before."""
        origin = self.control.live.detours.returned_to
        is_level = isinstance(change, Ask) and change.how is Request.at_level
        return is_level and origin is not None and SCHEDULE in origin.light.limits

    def _answers(self, light: Light) -> dict[Reason, Answer]:
        profile, now = light.profile, self._now()
        times = self._battery.idle_times if self._battery else profile.idle.times
        # Nothing could wake a light whose inputs are all gone.
        idle = idle_ceiling(times, self._idle_since, now, may_darken=not self.inputs or self.inputs.readable)
        return {
            IDLE: Answer() if light.kept_awake else idle,
            SCHEDULE: self._night.ceiling(profile.schedule, times, now) if self._night else Answer(),
            LID: Answer(0 if self._is_lid_closed else None),
            LOW_BATTERY: Answer(self._battery.low_limit if self._battery and self.is_low else None),
        }

    def _changes(self, light: Light, rise_s: float) -> list[Change]:
        """Falls come first, because each starts at what is shown."""
        falls: list[Change] = []
        rises: list[Change] = []
        for reason, (percent, _) in self._answers(light).items():
            old = light.limits[reason].percent if reason in light.limits else None
            if percent is not None and (old is None or percent < old):
                falls.append(SetLimit(reason, percent, self._fall_s(reason, percent)))
            elif percent != old:
                rises.append(SetLimit(reason, percent, rise_s))
        factor = self._battery.factor if self._battery else 1
        return [*falls, *[SetFactor(factor)] * (factor != light.factor), *rises]

    def _fall_s(self, reason: Reason, percent: float) -> float:
        profile = self.control.profile
        if not self.control.actual or reason == LID:
            return 0
        if percent:
            return self.control.own_fade(GENTLE_S)
        # A touch on a screen that has almost faded out would press a button that nobody can see.
        return 0 if profile.idle.swallow else min(profile.fade_s, GENTLE_S)

    def _close_inputs(self) -> None:
        if self.inputs:
            self.inputs.close()
        self.inputs = None


def _mode(light: Light) -> Mode:
    """A touch is swallowed only if it is going to light the screen."""
    darkening = {reason.reach for reason in light.limits if light.darkens(reason)}
    if darkening == {Reach.STANDBY} and light.profile.idle.swallow:
        return Mode.SWALLOW
    return Mode.WAKE if IDLE in light.limits or Reach.STANDBY in darkening else Mode.LIT
