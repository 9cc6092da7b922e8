"""Chip models behind the Host interface, on buses that can be made to misbehave."""

import errno
import itertools
import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from blightd.sim.catalog import PSEMI, build
from blightd.sim.sc653 import Sc653
from blightd.sim.sc668 import Sc668
from blightd.transport.links import Adapter, AdapterMatch, I2cLink, Link, Pin, SpiLink

CONDITIONS = {
    "nack": "one transfer is not acknowledged",
    "silent": "the chip does not answer",
    "unplugged": "its adapter is gone; a matched one returns under another number",
    "hang": "transfers on its bus never return",
    "slow": "each transfer on its bus takes 5 ms",
    "held": "a kernel driver holds its address when it is next opened",
    "foreign": "a temperature sensor answers in its place",
}
SLOW_TRANSFER_S = 0.005
FIRST_MATCHED_BUS = 100
REMEMBERED_WRITES = 512


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


@dataclass(frozen=True)
class Wiring:
    model: str
    link: Link
    strings: frozenset[int]
    enable: Pin | None = None
    set_resistor_ohms: float | None = None


class Part:
    def __init__(self, wiring: Wiring, clock: Callable[[], float]) -> None:
        self.wiring = wiring
        self._clock = clock
        self.conditions: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.writes: deque[tuple[int, int]] = deque(maxlen=REMEMBERED_WRITES)
        self.write_times: deque[float] = deque(maxlen=REMEMBERED_WRITES)
        self.solder(wiring.model)
        if wiring.enable and not isinstance(self.model, Sc653):
            self.model.set_enable(False)

    def solder(self, model: str) -> None:
        wiring = self.wiring
        address = wiring.link.address if isinstance(wiring.link, I2cLink) else 0
        self.model = build(model, self._clock, wiring.strings, address, wiring.set_resistor_ohms)

    def count_write(self, register: int, value: int) -> None:
        self.counts["writes"] += 1
        self.writes.append((register, value))
        self.write_times.append(self._clock())


class SimulatedHost:
    def __init__(self, now: Callable[[], float], pause: Callable[[float], None]) -> None:
        self.now, self.pause = now, pause
        self.parts: dict[str, Part] = {}
        self.on_adapters_changed: Callable[[], object] = lambda: None
        self._buses: dict[object, list[Part]] = {}
        self._nodes: dict[object, str] = {}
        self._numbers = itertools.count(FIRST_MATCHED_BUS)
        # The models are reached from the workers and from the event loop.
        self._lock = threading.Condition()

    def wire(self, wirings: Mapping[str, Wiring]) -> None:
        """Build a board. A part that is wired as before stays as it is."""
        with self._lock:
            kept = {part.wiring: part for part in self.parts.values()}
            self.parts = {name: kept.get(each) or Part(each, self.now) for name, each in wirings.items()}
            self._buses = {}
            for part in self.parts.values():
                self._buses.setdefault(part.wiring.link.bus, []).append(part)
            self._lock.notify_all()

    def injectable(self, name: str) -> list[str]:
        part = self.parts[name]
        if not isinstance(part.wiring.link, I2cLink):
            return ["unplugged"]
        return [*part.model.faults, *CONDITIONS, *(PSEMI if part.wiring.model in PSEMI else ())]

    def inject(self, name: str, what: str, string: int = 0) -> None:
        """Bring about a fault or a bus condition, or put another model in the chip's place."""
        part = self._part_for(name, what)
        with self._lock:
            if what in CONDITIONS:
                part.conditions.add(what)
            elif what in PSEMI:
                part.solder(what)
            else:
                part.model.inject(what, string or None)

    def clear(self, name: str, what: str) -> None:
        part = self._part_for(name, what)
        with self._lock:
            if what in PSEMI:
                part.solder(part.wiring.model)
            elif what not in CONDITIONS:
                part.model.clear(what)
            elif what == "unplugged" and what in part.conditions:
                self._nodes.pop(part.wiring.link.bus, None)
            part.conditions.discard(what)
            self._lock.notify_all()
        if what == "unplugged":
            self.on_adapters_changed()

    def lose_power(self, name: str) -> None:
        with self._lock:
            self.parts[name].model.lose_power()

    def inspect(self, name: str) -> dict[str, Any]:
        part = self.parts[name]
        with self._lock:
            model = part.model
            semtech = model if isinstance(model, Sc653 | Sc668) else None
            return {
                "currents_ma": {str(string): float(ma) for string, ma in model.currents_ma().items()},
                "ldo_volts": {str(ldo): float(v) for ldo, v in semtech.ldo_volts().items()} if semtech else {},
                "registers": {f"{address:#04x}": value for address, value in sorted(model.peek().items())},
                "reads": part.counts["reads"],
                "writes": part.counts["writes"],
                "resets": getattr(model, "resets", 0),
                "conditions": sorted(part.conditions),
                "breaches": list(model.breaches),
            }

    def trace(self, name: str) -> list[list[float]]:
        """The latest I²C writes: time, register, value."""
        part = self.parts[name]
        with self._lock:
            return [[when, *write] for when, write in zip(part.write_times, part.writes, strict=False)]

    def adapters(self) -> list[Adapter]:
        buses = (part.wiring.link.bus for part in self.parts.values() if isinstance(part.wiring.link, I2cLink))
        nodes = dict.fromkeys(self._node(bus) for bus in buses if not self._bus_has(bus, "unplugged"))
        return [Adapter(node, f"simulated adapter {index}", "/devices/virtual") for index, node in enumerate(nodes)]

    def matching(self, match: AdapterMatch) -> list[Adapter]:
        return [adapter for adapter in self.adapters() if adapter.node == self._node(match)]

    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> "_Device":
        buses = (part.wiring.link.bus for part in self.parts.values())
        device = self._open(next((bus for bus in buses if self._node(bus) == node), node), address)
        if any("held" in part.conditions for part in self._answering(device.bus, address)):
            raise _error(errno.EBUSY)
        return device

    def open_spi(self, link: SpiLink, speed_hz: int) -> "_Device":
        return self._open(link.bus, speed_hz)

    def drive(self, pin: Pin, high: bool) -> None:
        with self._lock:
            for part in self.parts.values():
                if part.wiring.enable == pin and not isinstance(part.model, Sc653):
                    part.model.set_enable(high)
                elif part.wiring.link.bus == pin and isinstance(part.model, Sc653):
                    if "unplugged" in part.conditions:
                        raise _error(errno.ENODEV)
                    part.model.edge(high)

    def exchange(self, device: "_Device", register: int, value: int | None) -> int:
        """One I²C transfer: a write, or a read if there is no value."""
        if self._bus_has(device.bus, "slow"):
            self.pause(SLOW_TRANSFER_S)
        with self._lock:
            self._lock.wait_for(lambda: not self._bus_has(device.bus, "hang"))
            self._check_plugged(device)
            parts = [part for part in self._answering(device.bus, device.setting) if "silent" not in part.conditions]
            if not parts or "nack" in parts[0].conditions:
                for part in parts:
                    part.conditions.discard("nack")
                raise _error(errno.ENXIO)
            wired_and = 0xFF
            for part in parts:
                assert not isinstance(part.model, Sc653)
                foreign = "foreign" in part.conditions
                if value is None:
                    part.counts["reads"] += 1
                    # An LM75 has four registers, which repeat.
                    wired_and &= (0x19, 0x00, 0x4B, 0x50)[register % 4] if foreign else part.model.read(register)
                else:
                    part.count_write(register, value)
                    if not foreign:
                        part.model.write(register, value)
            return wired_and

    def send(self, device: "_Device", data: bytes) -> None:
        with self._lock:
            self._check_plugged(device)
            for part in self._on(device.bus):
                assert isinstance(part.model, Sc653)
                assert isinstance(part.wiring.link, SpiLink)
                part.counts["writes"] += 1
                part.model.spi(data, device.setting, part.wiring.link.inverted)
        self.pause(8 * len(data) / device.setting)

    def _part_for(self, name: str, what: str) -> Part:
        if what not in self.injectable(name):
            raise ValueError(f"{name} cannot simulate {what!r}: use {', '.join(self.injectable(name))}")
        return self.parts[name]

    def _open(self, bus: object, setting: int) -> "_Device":
        if not self._on(bus) or self._bus_has(bus, "unplugged"):
            raise _error(errno.ENOENT)
        return _Device(self, bus, self._node(bus), setting)

    def _check_plugged(self, device: "_Device") -> None:
        if self._bus_has(device.bus, "unplugged") or device.node != self._node(device.bus):
            raise _error(errno.ENODEV)

    def _node(self, bus: object) -> str:
        if isinstance(bus, AdapterMatch) and bus not in self._nodes:
            self._nodes[bus] = f"/dev/i2c-{next(self._numbers)}"
        return self._nodes.get(bus) or str(bus)

    def _on(self, bus: object) -> list[Part]:
        return self._buses.get(bus, [])

    def _bus_has(self, bus: object, condition: str) -> bool:
        return any(condition in part.conditions for part in self._on(bus))

    def _answering(self, bus: object, address: int) -> list[Part]:
        return [part for part in self._on(bus) if not isinstance(part.model, Sc653) and part.model.answers(address)]


@dataclass
class _Device:
    host: SimulatedHost
    bus: object
    node: str
    setting: int
    """The I²C address, or the SPI clock in hertz."""

    def read(self, register: int) -> int:
        return self.host.exchange(self, register, None)

    def write(self, register: int, value: int) -> None:
        self.host.exchange(self, register, value)

    def transfer(self, data: bytes) -> None:
        self.host.send(self, data)

    def close(self) -> None:
        pass
