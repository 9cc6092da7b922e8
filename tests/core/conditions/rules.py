"""The state machine's rules for inputs, the lid, the supply and the clock."""

import math
from zoneinfo import ZoneInfo

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from blightd.transport.zone import zone_of
from tests.core.ceilings import Conditions

POLICY = {
    "idle": {"inputs": ["touch"], "dim": {"after": "8 s", "to": "12.5%"}, "off": {"after": "20 s"}, "swallow": True},
    "on_battery": {
        "scale": "70%",
        "low": {"below": "15%", "limit": "30%"},
        "idle": {"dim": {"after": "3 s", "to": "12.5%"}, "off": {"after": "10 s"}},
    },
    "schedule": {"01:00": "off", "06:00": "100%", "22:00": "20%"},
    "lid": "off",
}
GOVERNED = ("arc2", "pe", "lcd")
FADE_S = 1.1
LAG_S = 0.05
"""A transfer takes virtual time too, and no timer rings meanwhile."""
NOON = 20_000 * 86400 + 12 * 3600


class ConditionRules:
    def start_conditions(self):
        self.inputs = self.rig.host.input_devices
        self.on_battery = self.is_low = self.is_held = self.lid_closed = self.lid_broken = False
        self.has_input, self.charge, self.switch_closed = True, 100, False
        self.rig.host.clock.set_zone(zone_of(ZoneInfo("UTC")))
        self.set_clock(NOON)
        self.the_daemon_starts()

    def the_daemon_starts(self):
        self.conditions = {name: Conditions(self, self.rig.clock.now) for name in GOVERNED}
        self.is_asleep = self.is_low = self.lid_broken = False
        self.the_daemon_looks()

    def the_daemon_looks(self):
        self.changed_at = self.rig.clock.now
        if not self.is_asleep:
            self.is_low = self.on_battery and self.charge < (18 if self.is_low else 15)
            if self.lid_closed and not self.switch_closed:
                self.note_activity(*GOVERNED)
            self.lid_closed = self.switch_closed
            self.lid_broken &= self.lid_closed

    def suspend(self):
        self.is_asleep = True
        return self.rig.board.suspend()

    def resume(self):
        if self.is_asleep:
            self.is_asleep = False
            self.note_activity(*GOVERNED)
            self.the_daemon_looks()
        return self.rig.board.resume()

    def note_activity(self, *names):
        for name in self.conditions.keys() & set(names):
            self.conditions[name].activity(self.rig.clock.now)

    def note_request(self, name, milliamperes, *, is_step_down):
        if not (conditions := self.conditions.get(name)):
            return
        now, percent = self.rig.clock.now, self.light(name).request.exact_percent
        ceiling = conditions.limits(now).get("schedule")
        if self.is_asleep or self.is_automatic(name):
            conditions.unsure_in = conditions.entry(now)
        elif ceiling is not None and not is_step_down:
            shown = max(percent * conditions.SCALE, min(percent, 1)) if self.on_battery else percent
            if milliamperes(shown) > milliamperes(ceiling):
                conditions.lifted_in = conditions.entry(now)
        conditions.activity(now)

    def conditions_allow(self, name, when):
        """A limit may take its fade to bind."""
        if name not in GOVERNED or not self.rig.loop or self.is_asleep or when < self.changed_at + FADE_S:
            return 100
        # One limit may end and the next begin within that time, and the light then falls from where it has risen to.
        start, now = when - FADE_S, self.rig.clock.now
        parts = min(math.ceil((now - start) / 0.3), 200)
        return max(self.conditions[name].at(start + (now - start) * part / parts) for part in range(parts + 1))

    def conditions_at_rest(self, name):
        """Each percent that may show: with the schedule's entry lifted, and not, if that cannot be known."""
        if name not in GOVERNED or not self.rig.loop:
            return [100]
        conditions, now = self.conditions[name], self.rig.clock.now
        percent = conditions.at(now, self.light(name).request.exact_percent)
        unsure = conditions.unsure_in == conditions.entry(now)
        return [percent, *[min(percent, each) for each in (0, 20) if unsure]]

    def let_conditions_settle(self):
        """An entry that may have been lifted is not followed here, so the limit's own fade is waited for."""

        def is_moving(name):
            limits, now = self.conditions[name].limits, self.rig.clock.now
            return limits(now - FADE_S) != limits(now + 0.01) or self.light(name).fading

        for _ in range(10):
            if any(map(is_moving, GOVERNED)):
                self.rig.advance(FADE_S)

    def set_clock(self, local):
        self.clock_ahead_s = local - self.rig.clock.now
        self.rig.host.clock.set(local)

    @rule(seconds=st.sampled_from([0, 0, 2, 25]))
    def a_finger_touches(self, seconds):
        if not self.has_input or self.is_asleep:
            return
        self.rig.advance(0.001)
        self.is_held, self.lid_broken = True, self.lid_closed
        self.inputs.hold()
        self.rig.advance(seconds)
        self.inputs.release()
        self.note_activity(*GOVERNED)
        self.is_held = False
        self.rig.advance(0)

    @rule(seconds=st.sampled_from([4, 9, 21]))
    def nobody_comes(self, seconds):
        self.rig.advance(seconds)

    @rule(plugged=st.booleans())
    def the_input_comes_or_goes(self, plugged):
        self.has_input = plugged
        self.inputs.plug() if plugged else self.inputs.unplug()
        self.the_daemon_looks()
        self.rig.advance(0)

    @rule(closed=st.booleans())
    def the_lid_moves(self, closed):
        self.switch_closed = closed
        self.inputs.set_lid(closed)
        self.the_daemon_looks()
        self.rig.advance(0)

    @rule(on_battery=st.booleans(), charge=st.sampled_from([80, 16, 10]))
    def the_supply_changes(self, on_battery, charge):
        self.on_battery, self.charge = on_battery, charge
        self.rig.host.supply.set(on_battery=on_battery, charge=charge)
        self.the_daemon_looks()
        self.rig.advance(0.3)
        self.changed_at = self.rig.clock.now

    @rule(hour=st.sampled_from([1, 6, 22]), seconds=st.sampled_from([-2.5, 60]))
    def the_clock_is_set(self, hour, seconds):
        local = self.clock_ahead_s + self.rig.clock.now
        self.set_clock(local + (hour * 3600 + seconds - local) % 86400)
        self.the_daemon_looks()

    @rule(light=st.sampled_from(GOVERNED), call=st.sampled_from(["activity", "keep_awake", "allow_idle", "leave"]))
    def a_program_calls(self, light, call):
        control, conditions = self.light(light), self.conditions[light]
        if call == "activity":
            self.send(control.activity)
            self.note_activity(light)
        elif call == "keep_awake":
            self.send(lambda: control.keep_awake(":1.2", "film"))
            conditions.kept_awake.add("film")
        else:
            self.rig.board.release_holds({":1.2"}) if call == "leave" else control.allow_idle(":1.2", "film")
            for each in self.conditions.values() if call == "leave" else [conditions]:
                if each.kept_awake:
                    each.kept_awake, each.active_at = set(), self.rig.clock.now

    @invariant()
    def each_condition_has_exactly_its_limit(self):
        now = self.rig.clock.now
        for name, conditions in self.conditions.items():
            expected = conditions.limits(now)
            is_steady = conditions.limits(now - LAG_S) == expected == conditions.limits(now + LAG_S)
            if is_steady and not self.is_asleep and now > self.changed_at:
                names = {"idle", "lid", "low-battery", *["schedule"] * (conditions.unsure_in != conditions.entry(now))}
                limits = self.light(name).light.limits
                assert {each.name: limits[each].percent for each in limits if each.name in names} == expected, name

    @invariant()
    def the_input_is_taken_only_while_a_touch_would_light_a_dark_screen(self):
        def may_be_taken():
            lights = map(self.light, GOVERNED)
            return not self.is_asleep and any(light.power and not light.light.is_on for light in lights)

        if self.inputs.is_grabbed() and not may_be_taken():
            self.rig.advance(0)  # it is let go in the loop's next turn
            assert not self.inputs.is_grabbed() or may_be_taken()
