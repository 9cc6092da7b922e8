"""A board's sensors, and the lights that follow them."""

import asyncio
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial

from blightd.core.ambient import heat, room
from blightd.core.ambient.followers import HeatFollower, RoomFollower, set_ceiling
from blightd.core.ambient.sampler import AdcInput, Source
from blightd.core.ambient.sensor import Sensor
from blightd.core.control import Control
from blightd.core.events import Events, RequestEvent
from blightd.core.supervision.chip import Chip
from blightd.profile.board import SensorProfile
from blightd.transport.host import Host
from blightd.transport.thread import SideThread
from blightd.transport.worker import Worker

UNUSED_PERIOD_S = 2
"""For a light sensor that nothing follows, and that is read only to be shown."""


class Surroundings:
    def __init__(
        self, host: Host, loop: asyncio.AbstractEventLoop, new_thread: Callable[[str], SideThread], events: Events
    ) -> None:
        self.sensors: dict[str, Sensor] = {}
        self._host = host
        self._loop = loop
        self._new_thread = new_thread
        self._events = events
        self._awake = False
        self._wired: dict[Hashable, Sensor] = {}
        self._rooms: dict[str, RoomFollower] = {}
        self._heats: dict[str, HeatFollower] = {}
        events.requested.connect(self._requested)
        events.changed.connect(lambda _: self._look())

    def load(
        self,
        sensors: Mapping[str, SensorProfile],
        lights: Mapping[str, Control],
        chips: Mapping[str, Chip],
        buses: Mapping[Hashable, Worker],
    ) -> None:
        """A sensor that is described as before goes on undisturbed."""
        before, self._wired, self.sensors = self._wired, {}, {}
        for name, profile in sensors.items():
            chip = chips[profile.link.pattern] if profile.link.source == "adc" else None
            sensor = before.pop((name, profile, chip), None) or self._add(name, profile, chip, buses)
            self.sensors[name] = self._wired[name, profile, chip] = sensor
        self._attach(lights)
        for sensor in before.values():
            sensor.read_every(None)
            if sensor.link.source != "adc":
                sensor.worker.close()

    def set_awake(self, awake: bool) -> None:
        self._awake = awake
        self._look()

    def _add(self, name: str, profile: SensorProfile, chip: Chip | None, buses: Mapping[Hashable, Worker]) -> Sensor:
        if chip:
            source, worker = (
                Source(profile, partial(AdcInput, chip, profile.points)),
                buses[chip.profile.setup.link.bus],
            )
        else:
            # Each has its own thread, so that one which hangs holds up nothing else.
            source = Source(profile, partial(self._host.open_sensor, profile.link))
            worker = Worker(self._loop, self._new_thread(f"sensor {name}"))
        return Sensor(name, source, worker, self._events, self._take_news)

    def _attach(self, lights: Mapping[str, Control]) -> None:
        rooms, heats, self._rooms, self._heats = self._rooms, self._heats, {}, {}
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

    def _followers(self, sensor: Sensor) -> Iterator[RoomFollower | HeatFollower]:
        yield from (each for each in self._rooms.values() if each.sensor is sensor)
        yield from (each for each in self._heats.values() if each.sensor is sensor)

    def _take_news(self, sensor: Sensor) -> None:
        for follower in self._followers(sensor):
            follower.take_news()

    def _requested(self, event: RequestEvent) -> None:
        if follower := self._rooms.get(event.light):
            follower.requested(event)
            self._look()

    def _look(self) -> None:
        for sensor in self.sensors.values():
            sensor.read_every(period_s := self._period_s(sensor))
            if period_s and not sensor.first_reading.done():
                for follower in self._followers(sensor):
                    follower.control.chip.awaited.add(sensor.first_reading)
        for heated in self._heats.values():
            heated.report()

    def _period_s(self, sensor: Sensor) -> float | None:
        if not self._awake:
            return None
        if sensor.link.kind == "temperature":
            return heat.PERIOD_S
        lights = [follower.control.light for follower in self._followers(sensor)]
        if any(light.is_on and light.learned.on for light in lights):
            return room.PERIOD_S
        return UNUSED_PERIOD_S if not lights or any(light.is_on for light in lights) else None
