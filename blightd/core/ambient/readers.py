"""The two ways to read a sensor: on a thread of its own, or by orders to the loop of the chip that has it."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple, Protocol

from blightd.core import features
from blightd.core.ambient.points import interpolate
from blightd.core.ambient.sampler import Reading, Sampler, checked
from blightd.core.ambient.waking import Waking
from blightd.core.supervision.chip import Chip, Phase
from blightd.profile.board import SensorProfile
from blightd.transport.host import AsleepError, BusError, Host, SensorDevice
from blightd.transport.links import SensorLink
from blightd.transport.worker import Worker


class Reader(Protocol):
    loop: asyncio.AbstractEventLoop

    def read(self) -> asyncio.Future[Reading]: ...

    def keep_reading(self, sampler: Sampler, on_news: Callable[[], object]) -> asyncio.Future[None]:
        """Feeds the sampler until the future is cancelled. The future fails if a read hangs."""

    def reschedule(self) -> None:
        """The sampler has a new period."""

    def set_awake(self, awake: bool) -> None:
        """The machine goes to sleep, or is awake."""

    def call_when_free(self, callback: Callable[[], object]) -> None:
        """Calls back once a read that hung has ended."""

    def close(self) -> None: ...


class _Sampling(NamedTuple):
    sampler: Sampler
    read: Callable[[], Reading]

    @property
    def due(self) -> float:
        return self.sampler.due

    def step(self) -> bool:
        return self.sampler.sample(self.read)


class ThreadReader:
    """Finds the device again after any failure."""

    def __init__(self, link: SensorLink, host: Host, worker: Worker) -> None:
        self.loop = worker.loop
        self._link, self._host, self._worker = link, host, worker
        self._device: SensorDevice | None = None
        self._waking = Waking(self.loop.time)

    def read(self) -> asyncio.Future[Reading]:
        return self._worker.run(self._read)

    def keep_reading(self, sampler: Sampler, on_news: Callable[[], object]) -> asyncio.Future[None]:
        return self._worker.keep_running(_Sampling(sampler, self._read), on_news)

    def reschedule(self) -> None:
        self._worker.post(lambda: None)

    def set_awake(self, awake: bool) -> None:
        self._waking.set_awake(awake)

    def call_when_free(self, callback: Callable[[], object]) -> None:
        self._worker.call_when_free(callback)

    def close(self) -> None:
        self._worker.close()

    def _read(self) -> Reading:
        device = self._device = self._device or self._host.open_sensor(self._link)
        try:
            return Reading(checked(self._link, self._waking.read(device)), device.count * self._link.scale)
        except Exception as error:
            self._device = device if isinstance(error, AsleepError) else None
            raise


class AdcReader:
    """A hung bus is the chip's trouble, and only fails the reads."""

    def __init__(self, profile: SensorProfile, chip: Chip) -> None:
        self.loop = chip.loop
        self._profile, self._chip = profile, chip

    def read(self) -> asyncio.Future[Reading]:
        return self.loop.create_task(self._read())

    def keep_reading(self, sampler: Sampler, on_news: Callable[[], object]) -> asyncio.Future[None]:
        return self.loop.create_task(self._feed(sampler, on_news))

    def reschedule(self) -> None:
        """The new period starts after the next reading."""

    def set_awake(self, awake: bool) -> None:
        """The chip sees to that."""

    def call_when_free(self, callback: Callable[[], object]) -> None:
        self.loop.call_soon(callback)

    def close(self) -> None:
        pass

    async def _feed(self, sampler: Sampler, on_news: Callable[[], object]) -> None:
        while True:
            reading = self.read()
            await asyncio.gather(reading, return_exceptions=True)
            if sampler.sample(reading.result):
                on_news()
            await asyncio.sleep(sampler.due - self.loop.time())

    async def _read(self) -> Reading:
        # An order would have the loop try a lost chip again, several times a second.
        if self._chip.contact.phase is not Phase.SERVING:
            raise BusError(f"its chip {self._chip.name} cannot be reached: see `blightctl status`")
        volts = await features.read_adc(self._chip)
        return Reading(checked(self._profile.link, interpolate(self._profile.points, volts)))
