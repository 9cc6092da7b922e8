"""A wall clock that can be set, and that runs at the pace of the simulator's time."""

import asyncio
import math
import time
from collections.abc import Callable
from datetime import datetime, timedelta

from blightd.transport.zone import Zone, first_moment, read_zone, zone_file

EPOCH = datetime(1970, 1, 1)


class ClockModel:
    """It starts at the real time, in the real zone."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self.zone = read_zone(zone_file())
        self.users: list[SimulatedWallClock] = []
        self._monotonic = monotonic
        self._ahead_s = time.time() - monotonic()

    def now(self) -> float:
        return self._monotonic() + self._ahead_s

    def local(self) -> datetime:
        return EPOCH + timedelta(seconds=self.zone(math.floor(self.now())))

    def set(self, moment: float) -> None:
        self._ahead_s = moment - self._monotonic()
        self._announce()

    def set_local(self, local: datetime) -> None:
        self.set(first_moment((local - EPOCH) // timedelta(seconds=1), self.zone))

    def set_zone(self, zone: Zone) -> None:
        self.zone = zone
        self._announce()

    def _announce(self) -> None:
        for user in self.users:
            user.announce()


class SimulatedWallClock:
    def __init__(self, model: ClockModel, loop: asyncio.AbstractEventLoop, on_news: Callable[[], object]) -> None:
        self._model, self._loop, self._on_news = model, loop, on_news
        self._moment = math.inf
        self._timer: asyncio.Handle | None = None
        model.users.append(self)

    @property
    def zone(self) -> Zone:
        return self._model.zone

    def now(self) -> float:
        return self._model.now()

    def ring_at(self, moment: float) -> None:
        self._moment = moment
        if self._timer:
            self._timer.cancel()
        # A little late, since the sum of two floats could fall just short of the moment.
        self._timer = None if moment == math.inf else self._loop.call_later(moment - self.now() + 1e-6, self._ring)

    def announce(self) -> None:
        if not self._loop.is_closed():
            self.ring_at(self._moment)
            self._on_news()

    def close(self) -> None:
        self.ring_at(math.inf)
        self._model.users.remove(self)

    def _ring(self) -> None:
        self._moment = math.inf
        self._on_news()
