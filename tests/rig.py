"""The whole daemon below its front ends, on simulated chips and a clock that the test moves."""

import heapq
import itertools
import json
import textwrap
from collections import deque
from pathlib import Path

from blightd.core.board import Board
from blightd.core.state import StateFile
from blightd.profile.load import parse_profile
from blightd.sim.host import SimulatedHost
from blightd.simulation import wirings
from blightd.transport.worker import next_multiple, outcome


class Timer:
    def __init__(self, callback):
        self.callback = callback

    def cancel(self):
        self.callback = None


class FakeClock:
    def __init__(self):
        self.now = 1000.0
        self._timers = []
        self._order = itertools.count()

    def time(self):
        return self.now

    def pause(self, seconds):
        self.now += seconds

    def call_at(self, when, callback):
        timer = Timer(callback)
        heapq.heappush(self._timers, (max(when, self.now), next(self._order), timer))
        return timer

    def run_next(self, until):
        """Run the first timer that is due by `until`, and say whether there was one."""
        while self._timers and self._timers[0][0] <= max(until, self.now):
            when, _, timer = heapq.heappop(self._timers)
            if timer.callback:
                self.now = max(self.now, when)
                timer.callback()
                return True
        return False

    def advance(self, seconds=0.0):
        until = self.now + seconds
        while self.run_next(until):
            pass
        self.now = max(self.now, until)

    def forget_timers(self):
        self._timers.clear()


class FakeWorker:
    """Runs each job from the clock. Nothing runs while `hung`."""

    def __init__(self, clock):
        self._clock = clock
        self._hung = False
        self.queue = deque()

    @property
    def hung(self):
        return self._hung

    @hung.setter
    def hung(self, hung):
        self._hung = hung
        for _ in self.queue:
            self._clock.call_at(0, self._run_one)

    def submit(self, job, done):
        self.queue.append((job, done))
        self._clock.call_at(0, self._run_one)

    def _run_one(self):
        if self.queue and not self._hung:
            job, done = self.queue.popleft()
            result = outcome(job)
            self._clock.call_at(0, lambda: done(result))

    def repeat(self, period_s, job, done):
        def run():
            nonlocal timer
            result = None if self._hung else outcome(job)
            timer = self._clock.call_at(next_multiple(period_s, self._clock.now), run)
            if result is not None:
                self._clock.call_at(0, lambda: done(result))

        timer = self._clock.call_at(next_multiple(period_s, self._clock.now), run)
        return lambda: timer.cancel()

    def close(self):
        pass

    def is_alive(self):
        return True


def profile_text(**chips):
    """A profile from each chip's keys. JSON is YAML too."""
    return json.dumps({"version": 1, "chips": chips}, indent=1, ensure_ascii=False)


def psemi(model="arc3c0845", **keys):
    return {"model": model, "i2c": {"bus": 1}, "strings": [1, 2, 3, 4], "max_current": "20 mA", **keys}


def sc668(**keys):
    banks = {
        "lcd": {"strings": [4, 5, 6, 7, 8], "max_current": "20 mA"},
        "keys": {"strings": [1, 2, 3], "max_current": "5 mA", "light": {"kind": "keyboard"}},
    }
    return {"model": "sc668", "i2c": {"bus": 2}, "banks": banks, **keys}


def sc653(**keys):
    wire = {"spi": "/dev/spidev0.0"}
    return {"model": "sc653", "sempulse": wire, "strings": [1, 2, 3, 4], "max_current": "20 mA", **keys}


class Rig:
    """The models outlive the daemon: they can be prepared before start(), and stay through restart()."""

    def __init__(self, text, state_dir):
        self.clock = FakeClock()
        self.host = SimulatedHost(self.clock.time, self.clock.pause)
        self.state_path = Path(state_dir) / "state.json"
        self.boot = "first boot"
        self.fault_events = []
        self.workers = {}
        self.profile = parse_profile(textwrap.dedent(text))
        self.host.wire(wirings(self.profile))

    def start(self):
        self.board = Board(self.host, self._new_worker, self.clock, StateFile(self.state_path), self.boot)
        self.board.events.fault.connect(lambda event: self.fault_events.append((event.fault.name, event.active)))
        self.host.on_adapters_changed = self.board.adapters_changed
        self.wait(self.board.load(self.profile))
        return self

    def stop(self, *, kill=False):
        if not kill:
            self.wait(self.board.stop())
        self.clock.forget_timers()

    def restart(self, *, kill=False):
        self.stop(kill=kill)
        self.start()

    def reboot(self):
        self.stop()
        self.boot += ", and another"
        for name in self.host.parts:
            self.host.lose_power(name)
        self.start()

    def reload(self, text):
        self.profile = parse_profile(textwrap.dedent(text))
        self.host.wire(wirings(self.profile))
        self.wait(self.board.load(self.profile))

    def wait(self, reply):
        """Let time pass until the reply comes. Returns its value, or raises its failure."""
        deadline = self.clock.now + 60
        while not reply.done:
            assert self.clock.run_next(deadline), "the reply never came"
        self.clock.advance()
        if isinstance(reply.result, Exception):
            raise reply.result
        return reply.result

    def advance(self, seconds):
        self.clock.advance(seconds)

    def chip(self, name="panel"):
        return self.board.chips[name]

    def light(self, name="panel"):
        return self.board.lights[name]

    def part(self, name="panel"):
        """Has .counts of reads and writes, and .writes, the latest I²C (register, value) pairs."""
        return self.host.parts[name]

    def model(self, name="panel"):
        return self.host.parts[name].model

    def currents(self, name="panel"):
        return list(self.model(name).currents_ma().values())

    def breaches(self):
        return [f"{name}: {breach}" for name, part in self.host.parts.items() for breach in part.model.breaches]

    def _new_worker(self, name):
        self.workers[name] = FakeWorker(self.clock)
        return self.workers[name]
