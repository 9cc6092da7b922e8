"""The state machine's rules for sensors, and for the lights that follow them."""

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from blightd.core.ambient.preference import Preference
from blightd.core.supervision.chip import Goal
from tests.core.ceilings import Ceilings

SENSORS = {"room": {"iio": "als"}, "case": {"hwmon": "lm75"}}
AUTO = {"auto": {"sensor": "room"}}
THERMAL = {"thermal": {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}}
FOLLOWING, HEATED = ("pe", "keys"), ("pe", "front")
CEILINGS = {30: 100, 65: 85, 90: 40}
LONGEST_LAG_S = 45
HEAT_SEEN_S, POINTS_A_SECOND = 2.1, 5


class SensorRules:
    def __init__(self):
        super().__init__()
        self.lux, self.celsius = 100, 30
        self.asked_in = {}
        """By light: the lux at its last request, or None if the daemon could not see the room then."""
        self.heat = Ceilings()
        self.heats = {100}
        """The thermal ceilings that the daemon may have now. It knows only what its thermometer has told it."""
        self.thermometer_works = True

    def heat_goes_unseen(self):
        self.heats |= {min(CEILINGS.values())}

    def heat_is_seen(self):
        ceiling = CEILINGS[self.celsius]
        self.heats = {ceiling}
        self.heat.set("thermal", ceiling, self.rig.clock.now + (100 - ceiling) / POINTS_A_SECOND)

    def mend_the_sensors(self):
        for name in SENSORS:
            self.rig.sensor(name).conditions.clear()
            vars(self.rig.sensor(name)).pop("read", None)
        self.rig.loop.release_threads()

    @rule(lux=st.sampled_from([0, 8, 100, 700, 20_000]), seconds=st.sampled_from([0, 2.5, 6]))
    def the_room_changes(self, lux, seconds):
        self.lux = lux
        self.rig.sensor().set(lux)
        self.rig.advance(seconds)

    @rule(celsius=st.sampled_from(list(CEILINGS)), wait=st.booleans())
    def the_heat_changes(self, celsius, wait):
        self.celsius = celsius
        self.rig.sensor("case").set(celsius)
        self.heats.add(CEILINGS[celsius])
        if CEILINGS[celsius] > self.heat.percent("thermal"):
            self.heat.lift("thermal")
        if wait and self.thermometer_works and self.chip("pe").goal is Goal.SERVE:
            self.rig.advance(HEAT_SEEN_S)
            self.heat_is_seen()

    @rule(name=st.sampled_from(list(SENSORS)), what=st.sampled_from(["unplugged", "garbage", "hang"]))
    def a_sensor_fails(self, name, what):
        sensor = self.rig.sensor(name)
        self.thermometer_works &= name != "case"

        def hang_once():
            del sensor.read
            self.rig.loop.call_later(7, self.rig.loop.current.release)
            self.rig.loop.hold_this_thread()
            return sensor.read()

        if what == "hang":
            sensor.read = hang_once
        else:
            sensor.inject(what)

    @rule(light=st.sampled_from(FOLLOWING), action=st.sampled_from(["on", "off", "forget"]))
    def auto(self, light, action):
        control = self.light(light)
        self.send(control.forget if action == "forget" else lambda: control.set_auto(action == "on"))

    @rule()
    def once_the_sensors_work_their_lights_suit_the_room_and_the_heat(self):
        self.mend_the_sensors()
        self.resume()
        self.rig.advance(LONGEST_LAG_S)
        self.thermometer_works = True
        for name in HEATED:
            assert dict(self.light(name).light.reasons()).get("thermal", 100) == CEILINGS[self.celsius]
        for name in FOLLOWING:
            control = self.light(name)
            light = control.light
            if control.auto and light.is_on:
                preference = Preference.of(light.profile).with_lessons(light.learned.lessons)
                near = [light.request.curve.level(preference.percent(self.lux * share)) for share in (0.7, 1, 1.4)]
                stands = not light.automatic and self.asked_in.get(name, -1) in (self.lux, None)
                assert min(near) <= light.request.level <= max(near) or stands
        self.once_quiet_every_chip_shows_its_request()

    @invariant()
    def only_requests_teach_and_the_room_never_puts_a_screen_out(self):
        for name in FOLLOWING:
            light = self.light(name).light
            assert {percent for _, percent in light.learned.lessons} <= self.asked[name]
            assert not light.automatic or light.profile.kind != "display" or light.request.level > 0

    @invariant()
    def the_light_sensor_is_not_followed_while_nothing_needs_it(self):
        lights = [self.light(name) for name in FOLLOWING]
        if not any(light.power and light.chip.goal is Goal.SERVE for light in lights):
            assert self.rig.board.sensors["room"].state != "ready"
