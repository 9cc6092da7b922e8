"""A sensor as the event loop sees it."""

import asyncio
from collections.abc import Callable

from blightd.core.ambient.readers import Reader
from blightd.core.ambient.sampler import Finding, Sampler
from blightd.core.errors import UnreachableError
from blightd.core.events import Events, SensorEvent
from blightd.profile.board import SensorProfile
from blightd.text import printable
from blightd.transport.worker import PATIENCE_S, HungError, succeed

FIRST_READING_WAIT_S = 0.5
"""A light waits no longer than this to start at the right level."""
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
        self.trouble = ""
        self.first_reading: asyncio.Future[None] = reader.loop.create_future()
        """Done once this run of readings has a result, good or bad, or has been waited for long enough."""
        self._events = events
        self._on_news = on_news
        self._sampler: Sampler | None = None
        self._running: asyncio.Future[None] | None = None
        self._reading: asyncio.Future[float] | None = None

    @property
    def state(self) -> str:
        return "absent" if self.trouble else "idle" if self.level is None else "ready"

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
            succeed(self.first_reading, None)
            self._events.changed.emit("")

    async def read(self) -> float:
        """One reading, unfiltered. Those who ask at once share it."""
        if not self._reading or self._reading.done():
            self._reading = self.reader.read()
        try:
            return await asyncio.shield(self._reading)
        except Exception as error:
            cause = HUNG if isinstance(error, HungError) else error
            raise UnreachableError(f"{self.name} cannot be read: {cause}") from None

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
        if finding in (Finding(), (self.level, self.trouble)):
            return
        was_failing, self.level, self.trouble = bool(self.trouble), finding.level, printable(finding.trouble)
        self.last_level = self.last_level if self.level is None else self.level
        if was_failing != bool(self.trouble):
            self._events.sensor.emit(SensorEvent(self.name, self.link.kind, self.trouble))
        self._on_news(self)
        self._events.changed.emit("")
