"""Runs a chip's real driver against its model at power-on, and notes what reaches the bus."""

import math
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from blightd.chips.catalog import open_driver
from blightd.chips.description import description_of
from blightd.chips.setup import Want
from blightd.sim.bus import Transfer
from blightd.sim.host import SimulatedHost
from blightd.sim.part import Wiring


class Write(NamedTuple):
    wait_ms: int
    """Before the write."""
    address: int
    register: int
    value: int
    moves: bool = False
    """The chip leaves its address with this write, perhaps before it acknowledges."""


def record(want: Want, wiring: Wiring) -> list[Write]:
    """A register with a kept setting is left out, since a list of writes cannot read it first."""
    worst, setup = description_of(want.setup).worst_kept(want.setup), want.setup
    codes = {key: worst[description_of(setup).settings[key]] for key in setup.kept}
    want = want._replace(setup=replace(setup, codes={**setup.codes, **codes}))
    recorder = _Recorder(wiring, {field.register.address for field in worst})
    with closing(open_driver(want.setup.chip, recorder.host)) as device:
        device.connect(want)
        device.apply(want)
    writes = recorder.writes
    moving = [index for index, write in enumerate(writes) if write.address != writes[-1].address][-1:]
    return [write._replace(moves=index in moving) for index, write in enumerate(writes)]


class _Recorder:
    def __init__(self, wiring: Wiring, left_out: set[int]) -> None:
        self._left_out = left_out
        self.writes: list[Write] = []
        self._time = self._waited_s = 0.0
        self._answered = True
        self.host = SimulatedHost(lambda: self._time, self._pause)
        self.host.wire({"chip": wiring})
        self.host.before_transfer = self._note

    def _note(self, transfer: Transfer) -> None:
        if transfer.address is None or transfer.register is None:
            return
        self._answered = self.host.parts["chip"].has_address(transfer.address)
        if transfer.kind == "write" and transfer.register not in self._left_out:
            wait_ms, self._waited_s = math.ceil(round(self._waited_s * 1e3, 6)), 0
            self.writes.append(Write(wait_ms, transfer.address, transfer.register, transfer.value))

    def _pause(self, seconds: float) -> None:
        self._time += seconds
        # A movable chip is first sought at its new address. The pauses between those tries are not the chip's need.
        if self._answered:
            self._waited_s += seconds
