"""One simulated bus: how a transfer reaches the parts on it, and how it fails."""

from __future__ import annotations

import errno
import os
import threading
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

from blightd.sim.part import Part
from blightd.sim.sc653 import Sc653
from blightd.transport.links import SpiLink

SLOW_TRANSFER_S = 0.005
STUCK_TRANSFER_S = 1.0  # the kernel's default time-out for an adapter


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Transfer(NamedTuple):
    kind: Literal["read", "write", "spi", "edge"]
    bus: object
    """As the link gives it; for an edge, the pin."""
    address: int | None = None
    register: int | None = None
    value: Any = None
    """The byte written, the bytes sent, or the pin's level."""


class Machine(Protocol):
    """What a bus needs of its host."""

    lock: threading.RLock
    changed: threading.Condition
    pause: Callable[[float], None]
    before_transfer: Callable[[Transfer], object] | None
    spi_clock: Callable[[int], float]


class Bus:
    def __init__(self, machine: Machine, key: object, node: str) -> None:
        self.key, self.node = key, node
        self.parts: list[Part] = []
        self._machine = machine

    def has(self, condition: str) -> bool:
        return any(condition in part.conditions for part in self.parts)

    def exchange(self, node: str, address: int, register: int, value: int | None) -> int:
        """One I²C transfer through an open node: a write, or a read if there is no value."""
        machine = self._machine
        if machine.before_transfer:
            machine.before_transfer(Transfer("read" if value is None else "write", self.key, address, register, value))
        self._suffer(node)
        wired_and = None
        with machine.lock:
            for part in self.parts:
                byte = part.transfer(address, register, value)
                if byte is not None:
                    wired_and = byte if wired_and is None else wired_and & byte
        if wired_and is None:
            raise os_error(errno.ETIMEDOUT if self.has("timeouts") else errno.ENXIO)
        return wired_and

    def send(self, node: str, data: bytes, asked_hz: int) -> float:
        machine = self._machine
        if machine.before_transfer:
            machine.before_transfer(Transfer("spi", self.key, value=data))
        self._suffer(node)
        clock_hz, lasted_s = machine.spi_clock(asked_hz), 0.0
        with machine.lock:
            for part in self.parts:
                assert isinstance(part.model, Sc653)
                assert isinstance(part.wiring.link, SpiLink)
                part.counts["writes"] += 1
                stall, part.next_stall = part.next_stall, None
                lasted_s = part.model.spi(data, clock_hz, part.wiring.link.inverted, stall)
        machine.pause(lasted_s)
        return lasted_s

    def drive(self, high: bool) -> None:
        self._suffer(self.node)
        with self._machine.lock:
            for part in self.parts:
                assert isinstance(part.model, Sc653)
                part.model.edge(high)

    def _suffer(self, node: str) -> None:
        """Delay or fail a transfer, as the conditions of any part on the bus demand."""
        for part in self.parts:
            if part.conditions:
                self._suffer_conditions()
                break
        if node != self.node:
            raise os_error(errno.ENODEV)

    def _suffer_conditions(self) -> None:
        machine = self._machine
        if self.has("slow"):
            machine.pause(SLOW_TRANSFER_S)
        with machine.changed:
            machine.changed.wait_for(lambda: not self.has("hang"))
        if self.has("unplugged"):
            raise os_error(errno.ENODEV)
        if self.has("stuck"):
            machine.pause(STUCK_TRANSFER_S)
            raise os_error(errno.ETIMEDOUT)


class SimulatedI2c:
    def __init__(self, bus: Bus, address: int) -> None:
        self._bus, self._node, self._address = bus, bus.node, address

    def read(self, register: int) -> int:
        return self._bus.exchange(self._node, self._address, register, None)

    def write(self, register: int, value: int) -> None:
        self._bus.exchange(self._node, self._address, register, value)

    def close(self) -> None:
        pass


class SimulatedSpi:
    def __init__(self, bus: Bus, speed_hz: int) -> None:
        self._bus, self._node, self._speed_hz = bus, bus.node, speed_hz

    def transfer(self, data: bytes) -> float:
        return self._bus.send(self._node, data, self._speed_hz)

    def close(self) -> None:
        pass
