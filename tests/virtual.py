"""An asyncio event loop and its side threads, on a clock that jumps to whatever is due next."""

import asyncio
import math
from collections import deque


class Clock:
    def __init__(self):
        self.now = 1000.0

    def time(self):
        return self.now

    def pause(self, seconds):
        self.now += seconds


class VirtualThread:
    """A greenlet, so that a job can be held in the middle of a transfer while everything else goes on."""

    def __init__(self, loop):
        self._loop = loop
        self._alarm = self._wake = None
        self.items = deque()
        self.held = False

    def start(self, main, on_alarm):
        # Imported late, since the process-level tests share the rig's profiles and need no virtual time.
        from greenlet import greenlet

        self._on_alarm = on_alarm
        self.greenlet = greenlet(main)
        self._resume_after(0)

    def is_alive(self):
        return not self.greenlet.dead

    def put(self, item):
        self.items.append(item)
        self._resume_after(0)

    def take(self, wait_s):
        self._resume_after(0 if self.items else wait_s)
        self.greenlet.parent.switch()
        return self.items.popleft() if self.items else None

    def call_on_loop(self, callback, *args):
        self._loop.call_soon(callback, *args)

    def set_alarm(self, after_s):
        if self._alarm:
            self._alarm.cancel()
        self._alarm = None if after_s == math.inf else self._loop.call_later(after_s, self._on_alarm)

    def hold(self):
        self.held = True
        self.greenlet.parent.switch()

    def release(self):
        self.held = False
        self._resume_after(0)

    def _resume_after(self, seconds):
        if self._wake:
            self._wake.cancel()
        self._wake = None if seconds == math.inf else self._loop.call_later(seconds, self._resume)

    def _resume(self):
        if not self.held and not self.greenlet.dead and not self._loop.killed:
            self._loop.current = self
            self.greenlet.switch()


class VirtualLoop(asyncio.BaseEventLoop):
    def __init__(self, clock):
        super().__init__()
        self.time = clock.time
        self.threads = {}
        self.current = None
        self.killed = False
        self._clock = clock
        self._selector = self
        self._errors = []
        self.set_exception_handler(lambda loop, context: self._errors.append(context))

    def new_thread(self, name):
        if name in self.threads:
            self.threads[object()] = self.threads[name]
        self.threads[name] = VirtualThread(self)
        return self.threads[name]

    def hold_this_thread(self):
        self.current.hold()

    def release_threads(self):
        for thread in self.threads.values():
            if thread.held:
                thread.release()

    def run_until(self, deadline, condition=lambda: False):
        """Stop at the deadline or once the condition holds, and then only when nothing more is due."""
        self._deadline, self._condition, self._turns_at_once = deadline, condition, 0
        self.run_forever()
        assert self._errors == []

    def kill(self):
        """As SIGKILL: no thread gets any further."""
        self.killed = True
        for task in asyncio.all_tasks(self):
            task.cancel()
        self.run_until(self._clock.now)

    def free_threads(self):
        for thread in self.threads.values():
            thread.greenlet.throw()
        self.close()

    def select(self, timeout):
        now = self._clock.now
        if timeout == 0:
            self._turns_at_once += 1
            assert self._turns_at_once < 200_000, "the event loop spins"
        elif self._condition() or now >= self._deadline:
            self.stop()
        else:
            self._turns_at_once = 0
            self._clock.now = min(self._deadline, math.inf if timeout is None else now + timeout + 1e-9)
        return []

    def _process_events(self, events):
        pass

    def _write_to_self(self):
        pass
