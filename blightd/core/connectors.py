"""Blanks a light while its display's connector is off."""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping

from blightd.core.control import Control
from blightd.core.policy.changes import Cause, switch
from blightd.core.policy.limits import Reach, Reason
from blightd.core.policy.ramp import next_multiple
from blightd.core.source import Wiring
from blightd.profile.board import Profile
from blightd.transport.worker import Worker, succeed

log = logging.getLogger(__name__)

CONNECTOR = Reason("connector", reach=Reach.SWITCH)
WHILE_OFF_S = 0.1
"""The kernel announces no change, and a person is waiting for the picture."""
PHASE_S = 0.025
"""Threads that wake together wake again for the interpreter's lock, so this keeps off the chips' polls."""
FIRST_READING_WAIT_S = 0.5


class _Polling:
    """Runs on the side thread. The event loop only reads `states`."""

    def __init__(self, periods_s: dict[str, float], is_on: Callable[[str], bool | None], now: Callable[[], float]):
        self.states: dict[str, bool | None] = {}
        self.due = -math.inf
        self._periods_s, self._is_on, self._now = periods_s, is_on, now

    def step(self) -> bool:
        before, self.states = self.states, {pattern: self._is_on(pattern) for pattern in self._periods_s}
        period_s = min(*self._periods_s.values(), WHILE_OFF_S if False in self.states.values() else math.inf)
        self.due = next_multiple(period_s, self._now() - PHASE_S) + PHASE_S
        return self.states != before


class Connectors:
    def __init__(self, wiring: Wiring) -> None:
        self._host, self._loop = wiring.host, wiring.loop
        self._worker = Worker(wiring.loop, wiring.new_thread("connectors"))
        self._lights: dict[Control, str] = {}
        self._running: asyncio.Future[None] | None = None
        self._missing: set[str] = set()

    def load(self, profile: Profile, lights: Mapping[str, Control]) -> None:
        self._lights = {light: light.profile.connector for light in lights.values() if light.profile.connector}
        for light in lights.values():
            if light not in self._lights:
                _blank(light, False)

    def set_awake(self, awake: bool) -> None:
        if self._running:
            self._running.cancel()
        self._running = self._start() if awake and self._lights else None

    def _start(self) -> asyncio.Future[None]:
        periods_s: dict[str, float] = {}
        first_reading: asyncio.Future[None] = self._loop.create_future()
        self._loop.call_later(FIRST_READING_WAIT_S, succeed, first_reading, None)
        for light, pattern in self._lights.items():
            periods_s[pattern] = min(light.chip.profile.poll_s, periods_s.get(pattern, math.inf))
            light.chip.await_reading(light.live, first_reading)
        polling = _Polling(periods_s, self._host.connector_is_on, self._loop.time)

        def restart() -> None:
            if running is self._running:
                self.set_awake(True)

        def take_news() -> None:
            if running is not self._running:
                return
            self._take({} if running.done() else polling.states)
            succeed(first_reading, None)
            if running.done():  # a read has hung
                self._worker.call_when_free(restart)

        running = self._worker.keep_running(polling, take_news)
        return running

    def _take(self, states: Mapping[str, bool | None]) -> None:
        for light, pattern in self._lights.items():
            _blank(light, states.get(pattern) is False)
        before, self._missing = self._missing, {each for each in self._lights.values() if states.get(each) is None}
        for pattern in sorted(self._missing - before):
            log.warning("no connector %s can be read, so its light stays lit: look in /sys/class/drm", pattern)
        for pattern in sorted((before - self._missing) & states.keys()):
            log.info("the connector %s is found", pattern)


def _blank(light: Control, blanked: bool) -> None:
    if blanked != (CONNECTOR in light.light.limits):
        light.change(switch(CONNECTOR, dark=blanked), Cause.DAEMON)
