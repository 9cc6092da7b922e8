"""Shares the named devices among the lights that watch them, and keeps a stream of events from waking the process."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from blightd.transport.inputs.device import Device
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.grab import can_swallow
from blightd.transport.inputs.lid import Lid
from blightd.transport.inputs.pool import Pool
from blightd.transport.inputs.port import Machine, Port
from blightd.transport.inputs.watch import Mode

log = logging.getLogger(__name__)

REST_S = 1
"""After activity, events wait in the kernel for this long. A rest costs two wake-ups at most: its start and its end."""
RETRY_S = 10


class Watch:
    def __init__(self, hub: "Hub", patterns: Sequence[str], changed: Callable[[], object]) -> None:
        self._hub = hub
        self.patterns = patterns
        self.changed = changed
        self.named: list[FoundInput] = []
        self.mode = Mode.LIT
        self.left_lit_at = -math.inf
        self.is_waiting = False
        """For the first activity since the mode was set."""
        self.last = -math.inf
        self.told: object = None

    @property
    def devices(self) -> list[Device]:
        return [device for found in self.named if (device := self._hub.pool.members.get(found))]

    @property
    def held(self) -> bool:
        return any(device.held for device in self.devices)

    @property
    def readable(self) -> bool:
        return any(not device.taken for device in self.devices)

    @property
    def problems(self) -> list[str]:
        failures = [why for found, why in self._hub.pool.failures.items() if found in self.named]
        advice = "set it not to grab, or have it call `blightctl activity`"
        return failures + [f"another program has grabbed {each.found}: {advice}" for each in self.devices if each.taken]

    @property
    def trouble(self) -> str:
        pool = self._hub.pool
        if self.readable or not self.patterns or (pool.opening - pool.failures.keys()).intersection(self.named):
            return ""
        none = f"no input with keys or movement matches {', '.join(self.patterns)}: `blightctl probe` lists them"
        return "; ".join(self.problems) or none

    def last_activity(self) -> float:
        self._hub.read(self.devices)
        return self._hub.loop.time() if self.held else self.last

    def set_mode(self, mode: Mode) -> None:
        if mode is self.mode:
            return
        self._hub.read(self.devices)  # so that old events do not end the wait
        if self.mode is Mode.LIT:
            self.left_lit_at = self._hub.loop.time()
        self.mode, self.is_waiting = mode, mode is not Mode.LIT
        self._hub.review_soon()

    def close(self) -> None:
        self._hub.forget(self)


class Hub:
    def __init__(self, machine: Machine, loop: asyncio.AbstractEventLoop) -> None:
        self.loop = loop
        self.pool = Pool(machine, self._adopt, self._pool_changed)
        self._machine = machine
        self._watches: list[Watch] = []
        self._review: asyncio.Handle | None = None
        self._rest: asyncio.TimerHandle | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._reopened: set[FoundInput] = set()
        self._warned: set[str] = set()

    def watch(self, patterns: Sequence[str], changed: Callable[[], object]) -> Watch:
        self._watches.append(watch := Watch(self, patterns, changed))
        self._follow_watches()
        return watch

    def lid(self, changed: Callable[[], object]) -> Lid:
        return Lid(self._machine, self.loop, changed)

    def close(self) -> None:
        self._watches.clear()
        self._follow_watches()

    def forget(self, watch: Watch) -> None:
        if watch not in self._watches:
            return
        self._watches.remove(watch)
        for device in watch.devices:
            if not self._watching(device.found):
                with self.pool.using(device.found):
                    device.break_off()
        # A reload watches the same devices again at once, and the helper is slow to lend them.
        self.loop.call_soon(self._follow_watches)

    def read(self, devices: Iterable[Device]) -> None:
        for device in list(devices):
            with self.pool.using(device.found):
                device.read()

    def review_soon(self) -> None:
        self._review = self._review or self.loop.call_soon(self._tell_and_steer)

    def _follow_watches(self) -> None:
        patterns = {pattern for watch in self._watches for pattern in watch.patterns}
        self.pool.want((lambda found: found.is_named(patterns)) if patterns else None, patterns)

    def _pool_changed(self) -> None:
        for watch in self._watches:
            watch.named = [found for found in self.pool.present if found.is_named(watch.patterns)]
        self.review_soon()

    def _adopt(self, found: FoundInput, port: Port) -> Device:
        self.loop.call_soon(self._readable, found)  # something may be held down already
        return Device(found, port, self.loop.time, partial(self._used, found), self.review_soon)

    def _watching(self, found: FoundInput) -> list[Watch]:
        return [watch for watch in self._watches if found in watch.named]

    def _readable(self, found: FoundInput) -> None:
        if device := self.pool.members.get(found):
            self.read([device])

    def _used(self, found: FoundInput, when: float) -> None:
        for watch in self._watching(found):
            watch.last, watch.is_waiting = max(watch.last, when), False
        self._rest = self._rest or self.loop.call_later(REST_S, self._end_rest)
        self.review_soon()

    def _end_rest(self) -> None:
        self._rest = None
        self.read(self.pool.members.values())
        self.review_soon()

    def _tell_and_steer(self) -> None:
        """The lights hear first, and get a turn of the loop to start their writes: ending a grab takes milliseconds."""
        self._tell()
        self._review = self.loop.call_soon(self._steer_all)

    def _steer_all(self) -> None:
        self._review = None
        for device in list(self.pool.members.values()):
            with self.pool.using(device.found):
                self._steer(device, self._watching(device.found))
        self._tell()
        for watch in self._watches:
            if watch.readable:  # or its owner reports the trouble
                self._warn(watch.problems)
        # A light with no input is never dark for idleness, so this wakes no dark machine.
        if not self._retry and any(watch.problems and not watch.readable for watch in self._watches):
            self._retry = self.loop.call_later(RETRY_S, self._try_again)

    def _tell(self) -> None:
        for watch in list(self._watches):
            news = watch.last, watch.held, watch.readable, watch.trouble
            if news != watch.told and watch in self._watches:
                watch.told = news
                watch.changed()

    def _steer(self, device: Device, watches: list[Watch]) -> None:
        found, swallow = device.found, any(watch.mode is Mode.SWALLOW for watch in watches)
        device.swallow(swallow)
        if any(watch.mode is not Mode.LIT and watch.left_lit_at > device.checked_at for watch in watches):
            device.check_for_other_grab()
        if swallow and found.is_touched and not can_swallow(found):
            self._warn([f"{found} does not report when a finger lifts, so its touches are not swallowed"])
        elif swallow and not device.port.writable and found not in self._reopened:
            # The helper lends a device for writing only if the profile swallows, and a reload has changed that.
            self._reopened.add(found)
            self.pool.open(found)
        is_urgent = device.is_grabbed or any(watch.is_waiting for watch in watches)
        if self.pool.members.get(found) is device:
            device.port.listen(partial(self._readable, found) if is_urgent or not self._rest else None)

    def _try_again(self) -> None:
        self._retry = None
        for device in [device for device in self.pool.members.values() if device.taken]:
            with self.pool.using(device.found):
                device.check_for_other_grab()
        self.pool.scan()

    def _warn(self, problems: list[str]) -> None:
        for problem in problems:
            if problem not in self._warned:
                self._warned.add(problem)
                log.warning("%s", problem)
