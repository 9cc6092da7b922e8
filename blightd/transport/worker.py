"""One thread a bus, so that a slow or hung bus never blocks the event loop. All its work has a deadline."""

import asyncio
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol, TypeVar

from blightd.transport.host import BusError
from blightd.transport.thread import SideThread

T = TypeVar("T")

PATIENCE_S = 2.5

progress: ContextVar[Callable[[], object]] = ContextVar("progress", default=lambda: None)
"""A transport calls this after each transfer, so that a long job on a slow bus is not taken for a hang."""


class HungError(BusError):
    """The thread is stuck. What it is stuck in may yet end, but nothing that waited behind it will run."""


class Routine(Protocol):
    """Work that the thread times by itself, so that a step with no news wakes no other thread."""

    @property
    def due(self) -> float: ...

    def step(self) -> bool:
        """Returns whether there is news."""


class _Running(NamedTuple):
    routine: Routine
    on_news: Callable[[], object]
    ended: asyncio.Future[None]


def fail(future: asyncio.Future[Any] | None, error: Exception) -> None:
    if future and not future.done():
        future.set_exception(error)
        future.exception()  # not every caller waits for its answer, and asyncio would log that


def succeed(future: asyncio.Future[T] | None, result: T) -> None:
    if future and not future.done():
        future.set_result(result)


class Worker:
    def __init__(self, loop: asyncio.AbstractEventLoop, thread: SideThread, patience_s: float = PATIENCE_S) -> None:
        self.loop = loop
        self._thread = thread
        self._patience_s = patience_s
        self._waiting: dict[asyncio.Future[Any], None] = {}
        self._when_free: set[Callable[[], object]] = set()
        self._hung = self._closed = False
        # Replaced whole, and only by the event loop, so it needs no lock.
        self._routines: tuple[_Running, ...] = ()
        # Written only by the thread.
        self._last_progress = self._alarm_due = math.inf
        thread.start(self._serve, self._check_progress)

    def run(self, job: Callable[..., T], *args: Any) -> asyncio.Future[T]:
        """Run a job after those before it, unless its future is done by then. It may fail with HungError."""
        future: asyncio.Future[T] = self.loop.create_future()
        if self._hung:
            fail(future, self._hung_error())
        else:
            self._waiting[future] = None
            self._thread.put((future, job, args))
        return future

    def post(self, job: Callable[..., object], *args: Any) -> None:
        """Run a job that cannot fail, however late."""
        self._thread.put((None, job, args))

    def keep_running(self, routine: Routine, on_news: Callable[[], object]) -> asyncio.Future[None]:
        """Until the future is cancelled, or fails with a step's error or HungError. A failure is news too."""
        running = _Running(routine, on_news, self.loop.create_future())

        def end(ended: asyncio.Future[None]) -> None:
            self._routines = tuple(other for other in self._routines if other is not running)
            if not ended.cancelled():
                on_news()

        running.ended.add_done_callback(end)
        if self._hung:
            fail(running.ended, self._hung_error())
        self._routines += (running,)
        self.post(lambda: None)
        return running.ended

    def call_when_free(self, callback: Callable[[], object]) -> None:
        if self._hung:
            self._when_free.add(callback)
        else:
            self.loop.call_soon(callback)

    def close(self) -> None:
        """End once the jobs before this have run."""
        self.post(setattr, self, "_closed", True)

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def _hung_error(self) -> HungError:
        return HungError(f"its bus has hung for {self._patience_s:g} s: check for a part that holds it low")

    def _check_progress(self) -> None:
        left_s = self._last_progress + self._patience_s - self.loop.time()
        if self._hung or left_s == math.inf:
            return
        if left_s > 1e-3:
            self._thread.set_alarm(left_s)
            return
        self._hung, waiting, self._waiting = True, self._waiting, {}
        for future in (*waiting, *(running.ended for running in self._routines)):
            fail(future, self._hung_error())
        self.post(self._thread.call_on_loop, self._free)

    def _free(self) -> None:
        self._hung, callbacks, self._when_free = False, self._when_free, set()
        for callback in callbacks:
            callback()

    def _succeeded(self, future: asyncio.Future[T], result: T) -> None:
        self._waiting.pop(future, None)
        succeed(future, result)

    def _failed(self, future: asyncio.Future[Any], error: Exception) -> None:
        self._waiting.pop(future, None)
        fail(future, error)

    # On the thread.

    def _serve(self) -> None:
        progress.set(self._note_progress)
        while not self._closed:
            due = self._step_routines()
            self._last_progress = math.inf
            if due >= self._alarm_due != math.inf:
                self._alarm_due = math.inf
                self._thread.set_alarm(math.inf)
            # One job gets its turn after each round, even where the routines alone would fill the bus.
            if item := self._thread.take(max(0, due - self.loop.time())):
                self._run_job(*item)

    def _step_routines(self) -> float:
        """Returns when the next step is due."""
        soonest, now = math.inf, self.loop.time()
        for routine, on_news, ended in self._routines:
            if ended.done():
                continue
            if routine.due <= now:
                self._note_progress()
                try:
                    if routine.step():
                        self._thread.call_on_loop(on_news)
                except Exception as error:
                    self._thread.call_on_loop(fail, ended, error)
                    continue
            soonest = min(soonest, routine.due)
        return soonest

    def _run_job(self, future: asyncio.Future[Any] | None, job: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self._note_progress()
        if future is None:
            job(*args)
            return
        try:
            result = None if future.done() else job(*args)
        except Exception as error:
            self._thread.call_on_loop(self._failed, future, error)
        else:
            self._thread.call_on_loop(self._succeeded, future, result)

    def _note_progress(self) -> None:
        self._last_progress = now = self.loop.time()
        due = now + self._patience_s
        # An alarm that rings early is only set again, so it need not be moved for every transfer.
        if due != math.inf and not due - self._patience_s / 5 < self._alarm_due <= due:
            self._alarm_due = due
            self._thread.set_alarm(self._patience_s)
