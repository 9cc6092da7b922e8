"""The whole daemon below its front ends, on simulated chips and virtual time."""

import asyncio
import json
import textwrap
from pathlib import Path

from blightd.core.board import Board
from blightd.core.saved.file import StateFile
from blightd.core.saved.record import RunRecord
from blightd.profile.load import parse_profile
from blightd.sim.host import SimulatedHost
from blightd.simulation import sensor_links, wirings
from tests.virtual import Clock, VirtualLoop


def profile_text(sensors=None, **chips):
    """A profile from each chip's keys. JSON is YAML too."""
    return json.dumps(
        {"version": 1, "chips": chips} | ({"sensors": sensors} if sensors else {}), indent=1, ensure_ascii=False
    )


def psemi(model="arc3c0845", **keys):
    return {"model": model, "i2c": {"bus": 1}, "strings": [1, 2, 3, 4], "max_current": "20 mA", **keys}


def sc668(**keys):
    banks = {
        "lcd": {"strings": [4, 5, 6, 7, 8], "max_current": "20 mA"},
        "keys": {"strings": [1, 2, 3], "max_current": "5 mA", "light": {"kind": "keyboard"}},
    }
    return {"model": "sc668", "i2c": {"bus": 2}, "banks": banks, **keys}


def kernel(name="backlight/lid", **keys):
    return {"model": "kernel", "device": f"/sys/class/{name}", **keys}


def sc653(**keys):
    wire = {"spi": "/dev/spidev0.0"}
    return {"model": "sc653", "sempulse": wire, "strings": [1, 2, 3, 4], "max_current": "20 mA", **keys}


class Rig:
    """The models outlive the daemon: they can be prepared before start(), and stay through restart()."""

    def __init__(self, text, state_dir):
        self.clock = Clock()
        self.host = SimulatedHost(self.clock.time, self.clock.pause)
        self.state_path = Path(state_dir) / "state.json"
        self.record_path = Path(f"{state_dir}-record")
        self.boot = "first boot"
        self.fault_events = []
        self._wire(text)
        self.loop = None
        self._ended = []

    def _wire(self, text):
        self.profile = parse_profile(textwrap.dedent(text))
        self.host.wire(wirings(self.profile))
        self.host.wire_sensors(sensor_links(self.profile))
        self.host.input_devices.wire(self.profile.input_patterns)

    def launch(self):
        """Start, and return at once with the future of the first set-up."""
        self.loop = VirtualLoop(self.clock)
        state_file, record = StateFile(self.state_path), RunRecord(self.record_path, self.boot)
        self.board = Board(self.host, self.loop, self.loop.new_thread, state_file, record)
        self.board.events.fault.connect(lambda event: self.fault_events.append((event.fault.name, event.active)))
        self.host.on_light_changed = self.board.light_changed
        self.host.on_adapters_changed = self.board.adapters_changed
        return self.board.load(self.profile)

    def start(self):
        self.wait(self.launch())
        return self

    def stop(self, *, kill=False):
        if not kill:
            self.wait(self.board.stop())
        self.loop.kill()
        self.host.on_light_changed = lambda link: None
        # The kernel closes what a process leaves open.
        for clock in list(self.host.clock.users):
            clock.close()
        self._ended.append(self.loop)
        self.loop = None

    def close(self):
        if self.loop:
            self.stop(kill=True)
        self.host.before_transfer = None
        for loop in self._ended:
            loop.free_threads()

    def restart(self, *, kill=False):
        self.stop(kill=kill)
        self.start()

    def reboot(self, *, warm=False):
        """The chips keep their power through a warm one."""
        self.stop()
        self.boot += ", and another"
        for name in () if warm else self.host.parts:
            self.host.lose_power(name)
        for light in self.host.kernel.values():
            light.bind()
        self.start()

    def reload(self, text):
        self._wire(text)
        self.wait(self.board.load(self.profile))

    def wait(self, awaitable):
        """Let time pass until the answer comes. Returns its value, or raises its failure."""
        future = asyncio.ensure_future(awaitable, loop=self.loop)
        self.loop.run_until(self.clock.now + 60, future.done)
        assert future.done(), "the answer never came"
        return future.result()

    def advance(self, seconds):
        if self.loop:
            self.loop.run_until(self.clock.now + seconds)
        else:
            self.clock.pause(seconds)

    def hang(self, name="panel", *, after=0):
        """Let this many more transfers through, and then hold the chip's bus until unhang(). It takes the hook."""
        bus, left = self.profile.chips[name].setup.link.bus, [after]

        def hook(transfer):
            if transfer.bus == bus:
                left[0] -= 1
                if left[0] < 0:
                    self.loop.hold_this_thread()

        self.host.before_transfer = hook

    def unhang(self):
        self.host.before_transfer = None
        if self.loop:
            self.loop.release_threads()

    def chip(self, name="panel"):
        return self.board.chips[name]

    def light(self, name="panel"):
        return self.board.lights[name]

    def part(self, name="panel"):
        """Has .counts of reads and writes, and .writes, the latest I²C (register, value) pairs."""
        return self.host.parts[name]

    def model(self, name="panel"):
        return self.host.parts[name].model

    def kernel(self, name="panel"):
        return self.host.kernel[name]

    def sensor(self, name="room"):
        return self.host.sensor_models[name]

    def currents(self, name="panel"):
        return list(self.model(name).currents_ma().values())

    def breaches(self):
        return [f"{name}: {breach}" for name, part in self.host.parts.items() for breach in part.model.breaches]
