"""A board's inputs, lid, supply and clock, and the lights that follow them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from blightd.core.alarm import Alarm
from blightd.core.conditions.follower import Follower
from blightd.core.conditions.lid import Lid
from blightd.core.control import Control
from blightd.core.events import ConditionEvent, LightEvent
from blightd.core.source import Wiring
from blightd.profile.board import Profile
from blightd.text import printable
from blightd.transport.host import WallClock
from blightd.transport.inputs.watch import InputWatch

if TYPE_CHECKING:
    from blightd.core.power_supply import PowerSupply


class Conditions:
    """Any news only says "look again", and one look reads them all."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._loop = wiring, wiring.loop
        self._followers: dict[str, Follower] = {}
        self._alarms: dict[str, Alarm] = {}
        self._lid: Lid | None = None
        self._clock: WallClock | None = None
        self._supply: PowerSupply | None = None
        self._supply_pattern: str | None = None
        self._is_awake: bool | None = None
        self._reported: set[tuple[str, str]] = set()
        wiring.events.light.connect(self._light_changed)

    def load(self, profile: Profile, lights: Mapping[str, Control]) -> None:
        for name in self._followers.keys() - lights.keys():
            self._followers.pop(name).close()
            self._alarms.pop(name).cancel()
            self._report("inputs-lost", name, "")
        for name, control in lights.items():
            if name not in self._followers:
                self._followers[name] = Follower(control, self._watch_inputs)
                self._alarms[name] = Alarm(self._loop, self._look)
            self._followers[name].take_up(control)
        self._supply_pattern = profile.power_supply if any(light.on_battery for light in profile.lights) else None
        self._use_lid(profile.uses_lid)
        self._use_clock(any(light.schedule for light in profile.lights))

    def set_awake(self, awake: bool) -> None:
        has_resumed, self._is_awake = awake and self._is_awake is False, awake
        self._use_supply(self._supply_pattern if awake else None)
        if self._lid and has_resumed:
            self._lid.switch.refresh()
        for name, follower in self._followers.items():
            follower.is_awake = awake
            if awake:
                self._await_readings(follower.control)
            else:
                self._listen(name)
        self._look(has_resumed=has_resumed)

    def _look(self, *, has_resumed: bool = False) -> None:
        if not self._is_awake:
            return
        followers = self._followers.values()
        used = [follower for follower in followers if follower.read_inputs()]
        held = [follower for follower in followers if follower.is_held]
        has_opened = self._lid is not None and self._lid.look(was_used=bool(used), is_held=bool(held))
        self._read_clock()
        self._read_supply()
        for name, follower in self._followers.items():
            follower.take_lid(is_closed=self._lid is not None and self._lid.is_closed)
            if is_active := has_resumed or has_opened or follower in held:
                follower.note_activity(self._loop.time())
            follower.set_limits(at_once=is_active or follower in used)
            self._listen(name)
            self._report("inputs-lost", name, follower.inputs.trouble if follower.inputs else "")
        self._report("lid-lost", "", self._lid.switch.trouble if self._lid else "")
        if self._lid and self._lid.is_broken:  # its end is not reported, so a loose switch cannot fill the journal
            self._report("lid-broken", "", "it reads closed while an input is in use")

    def _read_clock(self) -> None:
        if not (clock := self._clock):
            for follower in self._followers.values():
                follower.take_period(None)
            return
        from blightd.core.timetable import period_at

        moment, ends = clock.now(), math.inf
        for follower in self._followers.values():
            schedule = follower.control.profile.schedule
            follower.take_period(period := period_at(schedule, moment, clock.zone) if schedule else None)
            ends = min(ends, period.ends) if period else ends
        clock.ring_at(ends)

    def _read_supply(self) -> None:
        if self._supply and not self._supply.first_reading.done():
            return
        on_battery, charge, trouble = self._supply.power if self._supply else (False, None, "")
        self._report("supply-lost", "", trouble)
        for name, follower in self._followers.items():
            follower.take_power(on_battery=on_battery, charge=charge)
            self._report("low-battery", name, f"{charge:.0f}% is left" if follower.is_low else "")

    def _light_changed(self, event: LightEvent) -> None:
        if event.light.name in self._followers:
            self._listen(event.light.name)

    def _listen(self, name: str) -> None:
        self._alarms[name].cancel()
        if (due := self._followers[name].listen()) < math.inf:
            self._alarms[name].ring_by(due)

    def _report(self, topic: str, light: str, detail: str) -> None:
        """Tells once when something starts, and once when it ends."""
        if bool(detail) != ((topic, light) in self._reported):
            self._reported ^= {(topic, light)}
            self._wiring.events.condition.emit(ConditionEvent(topic, light, printable(detail)))

    def _watch_inputs(self, patterns: tuple[str, ...]) -> InputWatch:
        return self._wiring.host.inputs(self._loop).watch(patterns, self._look)

    def _use_lid(self, is_needed: bool) -> None:
        if is_needed:
            self._lid = self._lid or Lid(self._wiring, self._look)
        elif self._lid:
            self._lid.switch.close()
            self._lid = None

    def _use_clock(self, is_needed: bool) -> None:
        if is_needed:
            self._clock = self._clock or self._wiring.host.open_clock(self._loop, self._look)
        elif self._clock:
            self._clock.close()
            self._clock = None

    def _use_supply(self, pattern: str | None) -> None:
        """It is closed for a sleep, so that a resume waits for a fresh reading as a start does."""
        if self._supply and self._supply.pattern != pattern:
            self._supply.close()
            self._supply = None
        if pattern and not self._supply:
            from blightd.core.power_supply import PowerSupply

            self._supply = PowerSupply(pattern, self._wiring, self._look)
            self._supply.first_reading.add_done_callback(lambda _: self._look())

    def _await_readings(self, control: Control) -> None:
        for is_followed, part in ((control.profile.lid, self._lid), (control.profile.on_battery, self._supply)):
            if is_followed and part and not part.first_reading.done():
                control.chip.await_reading(control.live, part.first_reading)
