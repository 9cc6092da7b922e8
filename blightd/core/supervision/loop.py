"""A chip's loop: compare what is wanted with what is known to be shown, do one job, and wait for a change."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from blightd.chips.device import IsShared, OutsideRequest, SeesDarkness
from blightd.chips.setup import Output
from blightd.core.alarm import Alarm
from blightd.core.errors import RefusedError
from blightd.core.events import FoundEvent
from blightd.core.policy.changes import Ask, Cause, Configure, Reconcile, switch
from blightd.core.policy.light import Light
from blightd.core.policy.limits import OFF
from blightd.core.policy.request import Request
from blightd.core.supervision.chip import Chip, Contact, Goal, Order, Phase
from blightd.profile.board import ChipProfile
from blightd.transport.host import BusError, NoAccessError, OccupiedError
from blightd.transport.worker import HungError, Worker, fail, succeed

T = TypeVar("T")
Job = Callable[[], Awaitable[None]]

RETRY_S = 2
RETRY_OCCUPIED_S = 30
"""Another part is read seldom, since it is not ours."""


class ChipLoop:
    def __init__(self, chip: Chip, worker: Worker, is_settling: Callable[[str], bool]) -> None:
        self._chip = chip
        self._session = chip.session
        self._worker = worker
        self._is_settling = is_settling
        self._alarm = Alarm(chip.loop, chip.wake)
        self._scaled_for: ChipProfile | None = None
        self._routine: asyncio.Future[None] | None = None
        """The polls and a fade's frames, which the bus's thread times by itself while the chip is served."""

    async def run(self) -> None:
        """Ends once the chip has been let go."""
        chip, job = self._chip, None
        while chip.goal is not Goal.LET_GO or chip.callers:
            self._session.sleep.check()
            goal, job = chip.goal, self._next_job(after=job)
            try:
                await (job or self._wait)()
                self._take_news()
            except Exception as error:
                self._lose(error)
                # A suspend or an exit that came meanwhile still gets a try of its own.
                if chip.goal is goal:
                    fail(chip.take_callers(), chip.unreachable(error))
            # A request is announced only once it shows.
            if job or not chip.callers:
                chip.events.changed.emit(chip.name)
        await self._let_go()

    def _next_job(self, after: Job | None) -> Job | None:
        chip, phase, now = self._chip, self._chip.contact.phase, self._chip.loop.time()
        if chip.has_slept:
            return self._wake_afresh
        if phase is Phase.ASLEEP:
            return self._connect if chip.goal is not Goal.SLEEP else self._stay_asleep if chip.callers else None
        if phase is Phase.ABSENT or phase is Phase.OCCUPIED:
            return self._connect if chip.callers or chip.orders or chip.look_due <= now else None
        if self._scaled_for is not chip.profile:
            return self._learn_scales
        if chip.awaits_sensor:
            # The sensor may be this chip's own ADC, which is read by an order. A reset would show the scene.
            return self._carry_out if phase is Phase.SERVING and chip.orders and chip.orders[0].action else None
        if self._reset_due() <= now:
            return self._reset
        # Requests and orders take turns, so that a flood of one cannot starve the other.
        if phase is Phase.CONNECTED or (chip.callers and not (chip.orders and after == self._show)):
            return self._show
        if chip.orders:
            return self._carry_out
        return self._poll if chip.look_due <= now else None

    async def _wait(self) -> None:
        """For a change, for news from the bus's thread, or for the next deadline."""
        chip = self._chip
        phase = chip.contact.phase
        due = chip.look_due if phase in (Phase.ABSENT, Phase.OCCUPIED) else math.inf
        if phase is Phase.SERVING and not chip.awaits_sensor:
            due = min(chip.look_due, self._reset_due())
        if due < math.inf:
            self._alarm.ring_by(due)
        chip.woken = chip.loop.create_future()
        await chip.woken

    async def _connect(self) -> None:
        chip = self._chip
        chip.look_due, self._scaled_for = math.inf, None
        await self._on_bus(self._session.connect, chip.scene())
        chip.contact = chip.contact._replace(phase=Phase.CONNECTED)

    async def _wake_afresh(self) -> None:
        self._chip.has_slept = False
        self._stop_routine()
        self._worker.post(self._session.forget_sleep)
        await self._connect()

    async def _learn_scales(self) -> None:
        chip, profile = self._chip, self._chip.profile
        self._stop_routine()
        chip.contact = chip.contact._replace(phase=Phase.CONNECTED)
        scales = await self._on_bus(self._session.take_up, profile)
        device = self._session.device
        found = await self._on_bus(device.found) if isinstance(device, IsShared) else {}
        dark = await self._on_bus(device.dark_lights, profile.setup) if isinstance(device, SeesDarkness) else ()
        if profile is not chip.profile:
            return
        self._scaled_for = profile
        for name, light in chip.lights.items():
            light.change(Configure(name, profile.lights[name], scales[name]), Cause.DAEMON)
            if isinstance(device, IsShared):
                light.change(Reconcile(found.get(name) or _as_left(light.value)), Cause.KERNEL)
            if (lowest := profile.lights[name].lowest_level) > scales[name].maximum:
                fix = f"the device has only {scales[name].maximum} levels, so it stays at its top: lower the key"
                chip.health.log(logging.WARNING, f"light.lowest_level is {lowest}, but {fix}")
            chip.events.found.emit(FoundEvent(name, name in dark))

    async def _show(self) -> None:
        chip = self._chip
        callers, goal, scene = chip.take_callers(), chip.goal, chip.scene()
        try:
            if scene != self._session.scene:
                await self._on_bus(self._session.show, scene, chip.health.faults.await_retest)
            # No poll is to follow that would find a chip which has lost its settings.
            if goal is not Goal.SERVE:
                await self._on_bus(self._session.poll)
        except Exception as error:
            fail(callers, chip.unreachable(error))
            raise
        succeed(callers, None)
        if goal is Goal.SLEEP:
            self._stop_routine()
            self._enter(Phase.ASLEEP)
        elif not self._routine:
            self._routine = self._worker.keep_running(self._session, chip.wake)
            self._enter(Phase.SERVING)
        await asyncio.sleep(0)  # the callers get their answers before the listeners run

    async def _stay_asleep(self) -> None:
        succeed(self._chip.take_callers(), None)

    async def _poll(self) -> None:
        self._chip.look_due = math.inf
        await self._on_bus(self._session.poll)

    async def _reset(self) -> None:
        """An automatic reset, not one that a user asked for."""
        chip = self._chip
        is_recovery = chip.health.faults.is_recovering
        await self._do(Order(None, chip.loop.create_future()))
        if is_recovery and chip.goal is Goal.SERVE:
            chip.health.count_reset(chip.loop.time())

    async def _carry_out(self) -> None:
        order = self._chip.orders.popleft()
        if await self._do(order) and not order.action:
            self._chip.health.faults.forget_resets()

    async def _do(self, order: Order) -> bool:
        """Returns whether the order was carried out."""
        chip, session = self._chip, self._session

        def proceed() -> None:
            if order.outcome.done() or chip.goal is not Goal.SERVE:
                raise RefusedError(f"{chip.name} stopped half-way: {chip.goal.value or 'its bus had hung'}")

        try:
            if order.action:
                result = await self._on_bus(session.perform, order.action, proceed)
            else:
                chip.health.log(logging.INFO, "resetting the chip")
                result = await self._on_bus(session.reset, chip.scene(), proceed)
        except RefusedError as refusal:
            fail(order.outcome, refusal)
            return False
        except Exception as error:
            fail(order.outcome, chip.unreachable(error))
            raise
        succeed(order.outcome, result)
        self._take_news()
        return True

    async def _let_go(self) -> None:
        self._stop_routine()
        self._alarm.cancel()
        self._worker.post(self._session.close)
        with suppress(HungError):
            await self._worker.run(lambda: None)
        self._take_news()

    def _take_news(self) -> None:
        news = self._session.news
        while news:
            self._chip.health.take(news[0], self._chip.loop.time())
            self._adopt(news.popleft().requests)  # it leaves the queue only now that it is saved
        if self._routine and self._routine.done():
            self._routine.result()

    def _adopt(self, requests: Mapping[str, OutsideRequest]) -> None:
        chip = self._chip
        chip.acked_external_seq += bool(requests)
        for name, (level, on, previous_level) in requests.items():
            if light := chip.lights.get(name):
                if level is not None:
                    level = min(level, light.value.scale.maximum)
                    light.change(Ask(Request.at_level, level, previous_level=previous_level), Cause.KERNEL)
                if on is not None:
                    light.change(switch(OFF, dark=not on), Cause.KERNEL)
                chip.show()

    def _lose(self, error: Exception) -> None:
        chip, occupied = self._chip, isinstance(error, OccupiedError)
        level, known = logging.ERROR, str(chip.contact.trouble)
        if isinstance(error, NoAccessError) and str(error) != known and self._is_settling(error.node):
            level, error = logging.INFO, BusError(f"waiting for udev to set up {error.node or chip.place}")
        if str(error) != known:
            chip.health.log(level, str(error), None if isinstance(error, BusError) else error)
        chip.contact = Contact(Phase.OCCUPIED if occupied else Phase.ABSENT, error)
        chip.look_due = min(chip.look_due, chip.loop.time() + (RETRY_OCCUPIED_S if occupied else RETRY_S))
        if isinstance(error, HungError):
            self._worker.call_when_free(chip.look)
        self._stop_routine()
        self._take_news()
        chip.end_fades()
        chip.drop_orders(error)

    def _enter(self, phase: Phase) -> None:
        chip = self._chip
        if chip.contact.trouble:
            what = chip.profile.model.upper() if chip.profile.setup.chip.registers else "the kernel's light"
            chip.health.log(logging.INFO, f"{what} is set up ({chip.place})")
        chip.contact = Contact(phase)

    def _reset_due(self) -> float:
        chip = self._chip
        return chip.health.faults.reset_due(recover=chip.profile.recover) if chip.goal is Goal.SERVE else math.inf

    def _on_bus(self, job: Callable[..., T], *args: Any) -> asyncio.Future[T]:
        return self._worker.run(self._session.guard, job, *args)

    def _stop_routine(self) -> None:
        if self._routine:
            self._routine.cancel()
            self._routine = None


def _as_left(light: Light) -> Output:
    """Stands for a device that is dark, perhaps only for a time-out. With nothing saved, it stays dark."""
    handover = light.handover
    if not handover or not handover.is_saved:
        return Output(0)
    return Output(handover.left[0] if handover.left else light.request.level, on=False)
