"""The line to one chip: one job on its bus at a time, so that work never piles up behind a slow bus."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from blightd.chips.device import RefusedError
from blightd.core.clock import Alarm, Clock
from blightd.core.reply import Reply, UnreachableError
from blightd.transport.worker import Job, Worker

STALL_S = 3
MAX_WAITING = 8

Prepare = Callable[[], tuple[Job, Callable[[Any], Any]]]
"""Called when its turn comes. Gives the job for the worker, and what turns its outcome into the reply."""


class _Turn(NamedTuple):
    prepare: Prepare
    reply: Reply


class Channel:
    def __init__(self, worker: Worker, clock: Clock, on_stall: Callable[[UnreachableError], None]) -> None:
        self._worker = worker
        self._on_stall = on_stall
        self._waiting: deque[_Turn] = deque()
        self._running: Reply | None = None
        self._alarm = Alarm(clock, self._stall)
        self._stalled: UnreachableError | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None

    def run(self, prepare: Prepare, *, refusable: bool = False) -> Reply:
        """Callers of one `prepare` share a turn until it starts, which is how the last request wins."""
        for turn in self._waiting:
            if turn.prepare == prepare:
                return turn.reply
        if self._stalled:
            return Reply().finish(self._stalled)
        if refusable and len(self._waiting) >= MAX_WAITING:
            return Reply().finish(RefusedError("the chip is busy with other requests: try again"))
        reply = Reply()
        self._waiting.append(_Turn(prepare, reply))
        self._start_next()
        return reply

    def fail_waiting(self, error: Exception) -> None:
        waiting, self._waiting = self._waiting, deque()
        for turn in waiting:
            turn.reply.finish(error)

    def _start_next(self) -> None:
        if self._running or not self._waiting:
            return
        prepare, reply = self._waiting.popleft()
        self._running = reply
        job, conclude = prepare()

        def done(outcome: Any) -> None:
            self._alarm.cancel()
            self._stalled = None
            try:
                reply.finish(conclude(outcome))
            finally:
                self._running = None
                self._start_next()

        self._alarm.after(STALL_S)
        # Last, so that the worker does not have to wait for this thread to let go of the interpreter.
        self._worker.submit(job, done)

    def _stall(self) -> None:
        self._stalled = UnreachableError(f"its bus has hung for {STALL_S} s: check for a part that holds it low")
        self._on_stall(self._stalled)
        if self._running:
            self._running.finish(self._stalled)
        self.fail_waiting(self._stalled)
