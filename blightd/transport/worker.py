"""One thread a bus, so that a slow or hung bus never blocks the event loop."""

import asyncio
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

Job = Callable[[], Any]
Done = Callable[[Any], object]
"""Called on the event loop with a job's result, or with the exception that it raised."""


class Worker(Protocol):
    def submit(self, job: Job, done: Done) -> None:
        """Run a job once, after those submitted before it."""

    def repeat(self, period_s: float, job: Job, done: Done) -> Callable[[], None]:
        """Run a job each period, until the returned function is called. A result of None is not reported."""

    def close(self) -> None:
        """End once the submitted jobs have run."""

    def is_alive(self) -> bool: ...


def outcome(job: Job) -> Any:
    try:
        return job()
    except Exception as error:
        return error


def next_multiple(period_s: float, now: float) -> float:
    """Timers on one grid share their wake-ups."""
    return (math.floor(now / period_s + 1e-6) + 1) * period_s


@dataclass(eq=False)
class _Repeat:
    period_s: float
    job: Job
    done: Done
    due: float


class ThreadWorker(threading.Thread):
    """It times the repeated jobs itself: a poll with no news wakes this thread and no other."""

    def __init__(self, name: str, loop: asyncio.AbstractEventLoop) -> None:
        # A thread that is stuck in the kernel must not keep the process from exiting.
        super().__init__(name=name, daemon=True)
        self._loop = loop
        self._jobs: queue.SimpleQueue[tuple[Job, Done | None] | None] = queue.SimpleQueue()
        # Replaced whole, and only by the event loop, so it needs no lock.
        self._repeats: tuple[_Repeat, ...] = ()
        self.start()

    def submit(self, job: Job, done: Done) -> None:
        self._jobs.put((job, done))

    def repeat(self, period_s: float, job: Job, done: Done) -> Callable[[], None]:
        entry = _Repeat(period_s, job, done, next_multiple(period_s, time.monotonic()))
        self._repeats += (entry,)
        self._jobs.put((lambda: None, None))

        def cancel() -> None:
            self._repeats = tuple(other for other in self._repeats if other is not entry)

        return cancel

    def close(self) -> None:
        self._jobs.put(None)

    def run(self) -> None:
        while True:
            due = min([entry.due for entry in self._repeats], default=None)
            wait_s = None if due is None else due - time.monotonic()
            if wait_s is not None and wait_s <= 0:
                self._run_due()
                # One waiting job gets its turn, even where the polls alone would fill the bus.
                wait_s = 0
            try:
                item = self._jobs.get(timeout=wait_s)
            except queue.Empty:
                continue
            if item is None:
                return
            self._report(item[1], outcome(item[0]))

    def _run_due(self) -> None:
        for entry in self._repeats:
            if entry.due <= time.monotonic() and entry in self._repeats:
                result = outcome(entry.job)
                entry.due = next_multiple(entry.period_s, time.monotonic())
                if result is not None:
                    self._report(entry.done, result)

    def _report(self, done: Done | None, result: Any) -> None:
        if done:
            try:
                self._loop.call_soon_threadsafe(done, result)
            except RuntimeError:  # the loop has closed: the process is exiting
                self.close()
