"""A board's sensors, and the lights that follow them."""

from collections.abc import Hashable, Iterator, Mapping

from blightd.core.ambient import heat, room
from blightd.core.ambient.heat_follower import HeatFollower, set_ceiling
from blightd.core.ambient.readers import AdcReader, Reader, ThreadReader
from blightd.core.ambient.room_follower import RoomFollower
from blightd.core.ambient.sensor import Sensor
from blightd.core.control import Control
from blightd.core.source import Wiring
from blightd.core.supervision.chip import Chip
from blightd.profile.board import Profile, SensorProfile
from blightd.transport.worker import Worker


class Surroundings:
    def __init__(self, wiring: Wiring) -> None:
        self.sensors: dict[str, Sensor] = {}
        self._host, self._loop, self._new_thread, self._events = wiring
        self._awake = False
        self._wired: dict[Hashable, Sensor] = {}
        self._rooms: dict[str, RoomFollower] = {}
        self._heats: dict[str, HeatFollower] = {}
        wiring.events.light.connect(lambda _: self._look())
        wiring.events.changed.connect(lambda _: self._look())

    def load(self, board: Profile, lights: Mapping[str, Control]) -> None:
        """A sensor that is described as before goes on undisturbed."""
        before, self._wired, self.sensors = self._wired, {}, {}
        chips = {control.chip.name: control.chip for control in lights.values()}
        for name, profile in board.sensors.items():
            chip = chips[profile.link.pattern] if profile.link.source == "adc" else None
            sensor = before.pop((name, profile, chip), None) or self._add(name, profile, chip)
            self.sensors[name] = self._wired[name, profile, chip] = sensor
        self._attach(lights)
        for sensor in before.values():
            sensor.read_every(None)
            sensor.reader.close()

    def set_awake(self, awake: bool) -> None:
        if awake != self._awake:
            for follower in self._rooms.values():
                follower.slept()
        self._awake = awake
        for sensor in self.sensors.values():
            sensor.reader.set_awake(awake)
        self._look()

    def _add(self, name: str, profile: SensorProfile, chip: Chip | None) -> Sensor:
        reader: Reader
        if chip:
            reader = AdcReader(profile, chip)
        else:
            # Each has its own thread, so that one which hangs holds up nothing else.
            reader = ThreadReader(profile.link, self._host, Worker(self._loop, self._new_thread(f"sensor {name}")))
        return Sensor(name, profile, reader, self._events, self._take_news)

    def _attach(self, lights: Mapping[str, Control]) -> None:
        rooms, heats, self._rooms, self._heats = self._rooms, self._heats, {}, {}
        for follower in rooms.values():
            follower.close()
        for name, control in lights.items():
            if auto := control.profile.auto:
                self._rooms[name] = RoomFollower(control, self.sensors[auto.sensor], rooms.get(name))
            if thermal := control.profile.thermal:
                self._heats[name] = HeatFollower(control, self.sensors[thermal.sensor], heats.get(name))
            else:
                set_ceiling(control, 100)
                if name in heats:
                    HeatFollower(control, heats[name].sensor, heats[name]).report()
        for sensor in self.sensors.values():
            self._take_news(sensor)

    def _room_followers(self, sensor: Sensor) -> list[RoomFollower]:
        return [each for each in self._rooms.values() if each.sensor is sensor]

    def _followers(self, sensor: Sensor) -> Iterator[RoomFollower | HeatFollower]:
        yield from self._room_followers(sensor)
        yield from (each for each in self._heats.values() if each.sensor is sensor)

    def _take_news(self, sensor: Sensor) -> None:
        for follower in self._followers(sensor):
            follower.take_news()

    def _look(self) -> None:
        for sensor in self.sensors.values():
            period_s = self._period_s(sensor)
            if sensor.is_read and not period_s:
                for following in self._room_followers(sensor):
                    following.readings_ended()
            sensor.read_every(period_s)
            if period_s and not sensor.first_reading.done():
                for follower in self._followers(sensor):
                    follower.control.chip.await_reading(follower.control.live, sensor.first_reading)
        for heated in self._heats.values():
            heated.report()

    def _period_s(self, sensor: Sensor) -> float | None:
        if not self._awake:
            return None
        if sensor.link.kind == "temperature":
            return heat.PERIOD_S
        return room.PERIOD_S if any(each.needs_readings for each in self._room_followers(sensor)) else None
