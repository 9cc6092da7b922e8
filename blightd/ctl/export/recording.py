"""Runs a chip's real driver against its model at power-on, and notes what reaches the bus."""

import math
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from blightd.chips.catalog import open_driver
from blightd.chips.setup import Want
from blightd.sim.host import SimulatedHost, Wiring
from blightd.transport.host import I2cDevice


class Write(NamedTuple):
    wait_ms: int
    """Before the write."""
    address: int
    register: int
    value: int
    moves: bool = False
    """The chip leaves its address with this write, perhaps before it acknowledges."""


def record(want: Want, wiring: Wiring) -> list[Write]:
    host = _RecordingHost(wiring)
    with closing(open_driver(want.setup.chip, host)) as device:
        device.connect(want)
        device.apply(want)
    final = host.writes[-1].address
    moving = [index for index, write in enumerate(host.writes) if write.address != final][-1:]
    return [write._replace(moves=index in moving) for index, write in enumerate(host.writes)]


class _RecordingHost(SimulatedHost):
    def __init__(self, wiring: Wiring) -> None:
        self.writes: list[Write] = []
        self.unanswered = False
        self._time = self._waited_s = 0.0
        super().__init__(lambda: self._time, self._pause)
        self.wire({"chip": wiring})

    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> I2cDevice:
        self.unanswered = False
        return _RecordingDevice(self, super().open_i2c(node, address, exclusive=exclusive), address)

    def note(self, address: int, register: int, value: int) -> None:
        self.writes.append(Write(math.ceil(round(self._waited_s * 1e3, 6)), address, register, value))
        self._waited_s = 0

    def _pause(self, seconds: float) -> None:
        self._time += seconds
        # A movable chip is first sought at its new address. The pauses between those tries are not the chip's need.
        if not self.unanswered:
            self._waited_s += seconds


@dataclass
class _RecordingDevice:
    host: _RecordingHost
    device: I2cDevice
    address: int

    def read(self, register: int) -> int:
        self.host.unanswered = True
        value = self.device.read(register)
        self.host.unanswered = False
        return value

    def write(self, register: int, value: int) -> None:
        self.device.write(register, value)
        self.host.note(self.address, register, value)

    def close(self) -> None:
        self.device.close()
