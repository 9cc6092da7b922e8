"""A thread beside the event loop: its queue, its way back, and a timer that it can set without waking the loop."""

import asyncio
import math
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from blightd.transport.timerfd import Timer


class SideThread(Protocol):
    """Tests bring one that runs on virtual time."""

    def start(self, main: Callable[[], None], on_alarm: Callable[[], None]) -> None: ...
    def is_alive(self) -> bool: ...
    def put(self, item: Any) -> None: ...

    def take(self, wait_s: float) -> Any:
        """None once the wait is over."""

    def call_on_loop(self, callback: Callable[..., object], *args: Any) -> None: ...

    def set_alarm(self, after_s: float) -> None:
        """Have the event loop call `on_alarm`, in place of any earlier setting. Infinity means never."""


class OsThread:
    def __init__(self, name: str, loop: asyncio.AbstractEventLoop) -> None:
        self._name = name
        self._loop = loop
        self._items: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.put = self._items.put
        # A byte for each call. This is cheaper than call_soon_threadsafe(), and every request comes this way.
        self._calls: deque[tuple[Callable[..., object], tuple[Any, ...]]] = deque()
        self._ear, self._bell = os.pipe()
        self._timer = Timer(time.CLOCK_MONOTONIC, "a hung bus would go unseen")
        self.set_alarm(math.inf)  # so that a system which refuses it is found at once, and not on the thread

    def start(self, main: Callable[[], None], on_alarm: Callable[[], None]) -> None:
        def ring() -> None:
            with suppress(BlockingIOError):  # it has been set again meanwhile
                os.read(self._timer.fd, 8)
                on_alarm()

        def run() -> None:
            main()
            self.call_on_loop(self._close)

        self._loop.add_reader(self._timer.fd, ring)
        self._loop.add_reader(self._ear, self._answer)
        # A thread that is stuck in the kernel must not keep the process from exiting.
        self._thread = threading.Thread(target=run, name=self._name, daemon=True)
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def take(self, wait_s: float) -> Any:
        try:
            return self._items.get(timeout=None if wait_s == math.inf else wait_s)
        except queue.Empty:
            return None

    def call_on_loop(self, callback: Callable[..., object], *args: Any) -> None:
        self._calls.append((callback, args))
        os.write(self._bell, b".")

    def set_alarm(self, after_s: float) -> None:
        self._timer.set(after_s)

    def _answer(self) -> None:
        for _ in os.read(self._ear, 64):
            callback, args = self._calls.popleft()
            try:
                callback(*args)
            except Exception as error:
                self._loop.call_exception_handler({"message": f"{callback} failed", "exception": error})

    def _close(self) -> None:
        for fd in (self._timer.fd, self._ear, self._bell):
            self._loop.remove_reader(fd)
            os.close(fd)
