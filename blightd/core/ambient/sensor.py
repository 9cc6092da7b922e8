"""A sensor as the event loop sees it."""

import asyncio
from collections.abc import Awaitable, Callable

from blightd.core.alarm import Alarm
from blightd.core.ambient.readers import Reader
from blightd.core.ambient.room import BRIGHTER, distance
from blightd.core.ambient.sampler import Finding, Reading, Sampler
from blightd.core.errors import UnreachableError
from blightd.core.events import Events, SensorEvent
from blightd.profile.board import SensorProfile
from blightd.transport.worker import PATIENCE_S, HungError, succeed

FIRST_READING_WAIT_S = 0.5
"""A light waits no longer than this to start at the right level."""
FRESH_S = 3
"""A reading on demand stands for the room this long."""
HUNG = f"a read has hung for {PATIENCE_S:g} s: check the sensor's bus and its driver"


class Sensor:
    def __init__(
        self, name: str, profile: SensorProfile, reader: Reader, events: Events, on_news: Callable[["Sensor"], None]
    ) -> None:
        self.name = name
        self.profile, self.link = profile, profile.link
        self.reader = reader
        self.level: float | None = None
        """What counts: the room's light, or the temperature. None while the sensor is not read, or has failed."""
        self.last_level = 0.0
        self.trouble = self.asleep = ""
        self.first_reading: asyncio.Future[None] = reader.loop.create_future()
        """Done once this run of readings has a result, good or bad, or has been waited for long enough."""
        self._events = events
        self._on_news = on_news
        self._sampler: Sampler | None = None
        self._running: asyncio.Future[None] | None = None
        self._reading: asyncio.Future[Reading] | None = None
        self._fresh_until = 0.0
        self._staleness = Alarm(reader.loop, self._check_freshness)

    @property
    def state(self) -> str:
        return "absent" if self.trouble else "idle" if self.level is None and not self._fresh_until else "ready"

    @property
    def is_read(self) -> bool:
        return self._sampler is not None

    @property
    def latest(self) -> float | None:
        return self._sampler.latest if self._sampler and self.level is not None else None

    def read_every(self, period_s: float | None) -> None:
        """None stops it. What is read after that is a fresh start, since the machine may have been moved."""
        if self._sampler and period_s:
            if period_s != self._sampler.period_s:
                self._sampler.period_s = period_s
                self.reader.reschedule()
        elif period_s:
            self._start(period_s)
        elif self._sampler and self._running:
            self._running.cancel()
            self._sampler = self._running = self.level = None
            self.asleep = ""
            succeed(self.first_reading, None)
            self._events.changed.emit("")

    async def read(self) -> float:
        """One reading, unfiltered. Those who ask at once share it."""
        try:
            return (await asyncio.shield(self._shared_reading())).value
        except Exception as error:
            cause = HUNG if isinstance(error, HungError) else error
            raise UnreachableError(f"{self.name} cannot be read: {cause}") from None

    def refresh(self) -> Awaitable[object] | None:
        """Reads a light sensor that has no recent reading. What this returns never fails."""
        if not self._is_on_demand or self._fresh_until:
            return None
        return asyncio.wait([self._shared_reading()])

    @property
    def _is_on_demand(self) -> bool:
        return self.link.kind == "light" and not self._sampler

    def _shared_reading(self) -> asyncio.Future[Reading]:
        if not self._reading or self._reading.done():
            self._reading = self.reader.read()
            self._reading.add_done_callback(self._show)
        return self._reading

    def _show(self, reading: asyncio.Future[Reading]) -> None:
        """A reading on demand is for people to see. Lights act only on its failure."""
        if reading.cancelled() or not self._is_on_demand:
            return
        try:
            lux = reading.result().value
        except Exception as error:
            self._fresh_until = 0
            self._set_condition(Finding(trouble=HUNG) if isinstance(error, HungError) else Finding.of_error(error))
            self._on_news(self)
        else:
            if not self._fresh_until or distance(lux, self.last_level) > BRIGHTER.slack:
                self.last_level = lux
            self._fresh_until = self.reader.loop.time() + FRESH_S
            self._staleness.ring_by(self._fresh_until)
            self._set_condition(Finding())
        self._events.changed.emit("")

    def _check_freshness(self) -> None:
        if self._fresh_until - self.reader.loop.time() > 1e-3:
            self._staleness.ring_by(self._fresh_until)
        else:
            self._fresh_until = 0
            self._events.changed.emit("")

    def _start(self, period_s: float) -> None:
        loop = self.reader.loop
        self._sampler = Sampler(self.link.kind, loop.time, period_s)
        self._running = self.reader.keep_reading(self._sampler, self._take_news)
        self.first_reading = loop.create_future()
        loop.call_later(0 if self.trouble else FIRST_READING_WAIT_S, succeed, self.first_reading, None)

    def _take_news(self) -> None:
        if not self._sampler or not self._running:
            return
        if self._running.done():
            self._take(Finding(trouble=HUNG))
            self.reader.call_when_free(self._restart)
        elif self._sampler.finding:
            self._take(self._sampler.finding)

    def _restart(self) -> None:
        if self._sampler and self._running and self._running.done():
            self._start(self._sampler.period_s)

    def _take(self, finding: Finding) -> None:
        succeed(self.first_reading, None)
        if finding in (Finding(), (self.level, self.trouble, self.asleep)):
            return
        self.level, self._fresh_until = finding.level, 0
        self.last_level = self.last_level if self.level is None else self.level
        self._set_condition(finding)
        self._on_news(self)
        self._events.changed.emit("")

    def _set_condition(self, finding: Finding) -> None:
        was_failing, self.trouble, self.asleep = bool(self.trouble), finding.trouble, finding.asleep
        if was_failing != bool(self.trouble):
            self._events.sensor.emit(SensorEvent(self.name, self.link.kind, self.trouble))
