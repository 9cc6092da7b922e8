"""The few parts of trio that pyfuse3 uses, on asyncio's callbacks.

With pyfuse3's own stand-in, each request registers and removes the descriptor and passes a lock between two tasks,
which takes longer than all the rest of a write. Here a request is read in the callback that hears of it. So a handler
runs in no task: it may await futures, but not use asyncio.timeout().

The kernel takes back a request whose caller is killed, even after it has reported the descriptor as readable. The read
then finds nothing, and would wait with the interpreter's lock held. A timer's signal ends that read, since EINTR is the
one error that pyfuse3 passes over. O_NONBLOCK will not do: on EAGAIN a reader dies and leaks its buffer of 1 MiB, which
any user could repeat at will.
"""

import asyncio
import signal
import types
from collections.abc import Callable, Coroutine, Generator
from contextlib import nullcontext
from typing import Any, Self

from blightd.frontends.tree.library import pyfuse3

Reader = Coroutine[Any, Any, None]
"""One of pyfuse3's loops, which reads a request and answers it."""

EMPTY_READ_S = 0.005
"""Longer than a tick at 250 Hz. A timer that is due before the next tick costs each request 12 µs in a VM."""


class _Trio:
    """The module, its `lowlevel`, its nursery and its current task, all in one."""

    name = "fuse"
    Lock = nullcontext  # only one reader is resumed for each request anyway

    class ClosedResourceError(Exception):
        pass

    def __init__(self) -> None:
        self.lowlevel = self
        self._loop = asyncio.get_running_loop()
        self._idle: list[Reader] = []
        self._readers = 0
        self._watched: int | None = None
        self._all_ended = self._loop.create_future()

    def current_trio_token(self) -> str:
        return "asyncio"

    def current_task(self) -> Self:
        return self

    def open_nursery(self) -> Self:
        return self

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._all_ended

    def start_soon(self, main: Callable[..., Reader], *args: Any, name: str | None = None) -> None:
        self._readers += 1
        self._loop.call_soon(self._resume, main(*args))

    @types.coroutine
    def wait_readable(self, fd: int) -> Generator[None, None, None]:
        if self._watched is None:
            self._watched = fd
            self._loop.add_reader(fd, self._readable)
        yield
        if self._watched is None:
            raise self.ClosedResourceError

    def notify_closing(self, fd: int) -> None:
        self._unwatch()
        while self._idle:
            self._resume(self._idle.pop())

    def _readable(self) -> None:
        if not self._idle:
            self._unwatch()
            return
        # It repeats, because the first signal may come before the read has begun.
        signal.setitimer(signal.ITIMER_REAL, EMPTY_READ_S, EMPTY_READ_S)
        try:
            self._resume(self._idle.pop())
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _unwatch(self) -> None:
        if self._watched is not None:
            self._loop.remove_reader(self._watched)
            self._watched = None

    def _resume(self, reader: Reader) -> None:
        try:
            awaited = reader.send(None)
        except Exception as end:
            self._readers -= 1
            if not self._readers:
                self._all_ended.set_result(None)
            if not isinstance(end, StopIteration):
                raise
        else:
            if awaited is None:
                self._idle.append(reader)
            else:
                awaited.add_done_callback(lambda _: self._resume(reader))


def enable() -> None:
    """Call it on the main thread, which is the one that the kernel gives the signal to."""
    signal.signal(signal.SIGALRM, lambda *_: None)  # asyncio's handlers would have the read restarted
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    vars(pyfuse3)["trio"] = _Trio()
