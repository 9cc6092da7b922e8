"""Chip models behind the Host interface, on buses that can be made to misbehave."""

import errno
import itertools
import threading
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from blightd.sim import kernel_light
from blightd.sim.bus import Bus, SimulatedI2c, SimulatedSpi, Transfer, os_error
from blightd.sim.catalog import PSEMI
from blightd.sim.kernel_light import KernelLightModel, SimulatedFolder
from blightd.sim.part import CONDITIONS, Part, Wiring
from blightd.sim.psemi import PsemiChip
from blightd.sim.sc653 import Sc653
from blightd.sim.sc668 import Sc668
from blightd.text import did_you_mean
from blightd.transport.host import NoAnswerError, SensorDevice, WallClock
from blightd.transport.links import (
    Adapter,
    AdapterMatch,
    FoundSensor,
    I2cLink,
    KernelLight,
    KernelLink,
    Pin,
    SensorLink,
    SpiLink,
)

if TYPE_CHECKING:
    import asyncio

    from blightd.sim.clock import ClockModel
    from blightd.sim.inputs import InputDevices
    from blightd.sim.sensor import SensorModel
    from blightd.sim.supply import SupplyModel
    from blightd.transport.inputs.found import FoundInput
    from blightd.transport.inputs.watch import Inputs
    from blightd.transport.supplies import Supply

__all__ = ["SimulatedHost", "Wiring"]

FIRST_MATCHED_BUS = 100
DISPLAY_OFF = "display-off"


class SimulatedHost:
    before_transfer: Callable[[Transfer], object] | None = None
    """Called before each transfer and GPIO edge, outside the lock. If it raises, the transfer fails untouched."""

    def __init__(self, now: Callable[[], float], pause: Callable[[float], None]) -> None:
        self.now, self.pause = now, pause
        self.parts: dict[str, Part] = {}
        self.kernel: dict[str, KernelLightModel] = {}
        """By chip. One of `model: kernel` has no part."""
        self.sensor_models: dict[str, SensorModel] = {}
        self.display_is_on: bool | None = None
        """What every connector says. None until one is read."""
        self.slept_s: Callable[[], float] = lambda: 0
        self.on_light_changed: Callable[[KernelLink], object] = lambda link: None
        self.on_adapters_changed: Callable[[], object] = lambda: None
        # The clock that the SPI controller really runs when asked for one. It raises OSError to refuse.
        self.spi_clock: Callable[[int], float] = lambda asked_hz: asked_hz
        # The models are reached from the workers and from the event loop.
        self.lock = threading.RLock()
        self.changed = threading.Condition(self.lock)
        self._buses: dict[object, Bus] = {}
        self._numbers = itertools.count(FIRST_MATCHED_BUS)

    # The board

    def wire(self, wirings: Mapping[str, Wiring]) -> None:
        """Build a board. A part that is wired as before stays as it is."""
        with self.lock:
            kept = {part.wiring: part for part in self.parts.values()}
            chips = {name: each for name, each in wirings.items() if each.link != each.device}
            self.parts = {name: kept.get(each) or Part(each, self.now) for name, each in chips.items()}
            self._wire_kernel({name: each.device for name, each in wirings.items() if each.device})
            for key in (each.link.bus for each in chips.values()):
                if key not in self._buses:
                    self._buses[key] = Bus(self, key, self._new_node(key))
            for bus in self._buses.values():
                bus.parts = [part for part in self.parts.values() if part.wiring.link.bus == bus.key]
            self.changed.notify_all()

    def wire_sensors(self, links: Mapping[str, SensorLink]) -> None:
        kept, models = {model.link: model for model in self.sensor_models.values()}, {}
        for name, link in links.items():
            from blightd.sim.sensor import SensorModel

            models[name] = kept.setdefault(link, SensorModel(link, self.changed))
        self.sensor_models = models

    @cached_property
    def input_devices(self) -> "InputDevices":
        from blightd.sim.inputs import InputDevices

        return InputDevices(lambda: self.now())

    @cached_property
    def supply(self) -> "SupplyModel":
        from blightd.sim.supply import SupplyModel

        return SupplyModel(self.changed)

    @cached_property
    def clock(self) -> "ClockModel":
        from blightd.sim.clock import ClockModel

        return ClockModel(self.now)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys((*self.parts, *self.kernel)))

    def injectable(self, name: str) -> list[str]:
        own = self.parts[name].injectable() if name in self.parts else []
        if name in self.kernel:
            own = list(dict.fromkeys((*own, *kernel_light.CONDITIONS, *[kernel_light.OWNS_ENABLE] * bool(own))))
        return own + [DISPLAY_OFF] * (self.display_is_on is not None)

    def inject(self, name: str, what: str, string: int = 0) -> None:
        """Bring about a fault or a bus condition, or put another model in the chip's place."""
        part = self._part_for(name, what)
        with self.lock:
            if what == DISPLAY_OFF:
                self.display_is_on = False
            elif not part:
                self.kernel[name].inject(what)
            elif what in CONDITIONS:
                part.conditions.add(what)
            elif what in PSEMI:
                self._solder(name, what)
            else:
                part.model.inject(what, string or None)

    def clear(self, name: str, what: str) -> None:
        part = self._part_for(name, what)
        with self.lock:
            if what == DISPLAY_OFF:
                self.display_is_on = True
            elif not part:
                self.kernel[name].clear(what)
            elif what in PSEMI:
                self._solder(name, part.wiring.model)
            elif what not in CONDITIONS:
                part.model.clear(what)
            elif what == "unplugged" and what in part.conditions:
                bus = self._buses[part.wiring.link.bus]
                bus.node = self._new_node(bus.key)
            if part:
                part.conditions.discard(what)
            self.changed.notify_all()
        if what == "unplugged":
            self.on_adapters_changed()

    def lose_power(self, name: str) -> None:
        with self.lock:
            if name in self.parts:
                self.parts[name].model.lose_power()
            else:
                self.kernel[name].bind()

    def set_adc_input(self, name: str, volts: float) -> None:
        if isinstance(model := self.parts[name].model, Sc668):
            model.adc_input_volts = volts

    def misread(self, name: str, corrupt: Callable[[int], int]) -> None:
        """Corrupt the chip's next read on its way back. Bits that clear on read are lost."""
        self.parts[name].next_misread = corrupt

    def stall(self, name: str, after_bytes: int, seconds: float) -> None:
        """Pause the chip's next SPI transfer, as a controller does when the processor that feeds it is called away."""
        self.parts[name].next_stall = after_bytes, seconds

    def inspect(self, name: str) -> dict[str, Any]:
        part, light = self.parts.get(name), self.kernel.get(name)
        with self.lock:
            model, counts = part.model if part else None, (part or self.kernel[name]).counts
            semtech = model if isinstance(model, Sc653 | Sc668) else None
            currents, registers = (model.currents_ma(), model.peek()) if model else ({}, {})
            return {
                "currents_ma": {str(string): float(ma) for string, ma in currents.items()},
                "ldo_volts": {str(ldo): float(v) for ldo, v in semtech.ldo_volts().items()} if semtech else {},
                "registers": {f"{address:#04x}": value for address, value in sorted(registers.items())},
                "reads": counts["reads"],
                "writes": counts["writes"],
                "resets": getattr(model, "resets", 0),
                "conditions": sorted({what for each in (part, light) if each for what in each.conditions}),
                "breaches": list(model.breaches) if model else [],
                "files": light.files() if light else {},
            }

    def trace(self, name: str) -> list[list[float]]:
        """The latest I²C writes: time, register, value."""
        if not (part := self.parts.get(name)):
            return []
        with self.lock:
            return [[when, *write] for when, write in zip(part.write_times, part.writes, strict=False)]

    def _part_for(self, name: str, what: str) -> Part | None:
        """None where it befalls the kernel light."""
        if what not in self.injectable(name):
            known = [*self.injectable(name)]
            fix = did_you_mean(what, known) or f"use {', '.join(known)}"
            if what == DISPLAY_OFF:
                fix = "give a light a connector in the profile"
            raise ValueError(f"{name} cannot simulate {what!r}: {fix}")
        part = self.parts.get(name)
        return part if part and what in part.injectable() else None

    def _solder(self, name: str, model: str) -> None:
        self.parts[name].solder(model)
        if name in self.kernel:
            self.kernel[name].drive()

    def _wire_kernel(self, links: Mapping[str, KernelLink]) -> None:
        kept = {light.link: light for light in self.kernel.values()}
        self.kernel = {
            name: kept.get(link) or KernelLightModel(self, link, lambda link: self.on_light_changed(link))
            for name, link in links.items()
        }
        for name, light in self.kernel.items():
            light.drives = partial(self._drive_pwm, name)
            light.drive()

    def _drive_pwm(self, name: str, duty: float, enabled: bool) -> None:
        if (part := self.parts.get(name)) and isinstance(part.model, PsemiChip):
            part.model.pwm_duty = duty
            if not part.wiring.enable:
                part.model.set_enable(enabled)

    def _new_node(self, bus: object) -> str:
        return f"/dev/i2c-{next(self._numbers)}" if isinstance(bus, AdapterMatch) else str(bus)

    # The Host interface

    def adapters(self) -> list[Adapter]:
        nodes = (bus.node for bus in self._plugged() if isinstance(bus.parts[0].wiring.link, I2cLink))
        return [Adapter(node, f"simulated adapter {index}", "/devices/virtual") for index, node in enumerate(nodes)]

    def matching(self, match: AdapterMatch) -> list[Adapter]:
        bus = self._buses.get(match)
        return [adapter for adapter in self.adapters() if bus and adapter.node == bus.node]

    def open_i2c(self, node: str, address: int, *, exclusive: bool) -> SimulatedI2c:
        bus = self._open(node)
        if any("held" in part.conditions and part.has_address(address) for part in bus.parts):
            raise os_error(errno.EBUSY)
        return SimulatedI2c(bus, address)

    def open_spi(self, link: SpiLink, speed_hz: int) -> SimulatedSpi:
        return SimulatedSpi(self._open(link.bus), speed_hz)

    def kernel_lights(self) -> list[KernelLight]:
        return [light.describe() for light in self.kernel.values() if "unplugged" not in light.conditions]

    def open_light(self, link: KernelLink) -> SimulatedFolder:
        for light in self.kernel.values():
            if light.link == link:
                return light.open()
        raise NoAnswerError(f"{link} is not there: load its driver, or name another device")

    def sensors(self) -> list[FoundSensor]:
        return [
            FoundSensor(each.link, "simulated") for each in self.sensor_models.values() if each.link.source != "file"
        ]

    def open_sensor(self, link: SensorLink) -> SensorDevice:
        for model in self.sensor_models.values():
            if model.link == link:
                return model.open()
        raise NoAnswerError(f"{link} is not simulated")

    def find_inputs(self) -> "list[FoundInput]":
        return self.input_devices.find()

    def inputs(self, loop: "asyncio.AbstractEventLoop") -> "Inputs":
        return self.input_devices.hub(loop)

    def connector_is_on(self, pattern: str) -> bool | None:
        """A folder outside /sys is no hardware but something that the user feeds, so it is really read."""
        self.display_is_on = self.display_is_on is not False
        if self.display_is_on and pattern.startswith("/") and not pattern.startswith("/sys/"):
            from blightd.transport.drm import connector_is_on

            return connector_is_on(pattern)
        return self.display_is_on

    def supplies(self, pattern: str) -> "list[Supply]":
        return self.supply.read(pattern)

    def watch_supplies(self, loop: "asyncio.AbstractEventLoop", changed: Callable[[], object]) -> Callable[[], None]:
        return self.supply.watch(changed)

    def open_clock(self, loop: "asyncio.AbstractEventLoop", on_news: Callable[[], object]) -> WallClock:
        from blightd.sim.clock import SimulatedWallClock

        return SimulatedWallClock(self.clock, loop, on_news)

    def is_settling(self, node: str) -> bool:
        return False

    def drive(self, pin: Pin, high: bool) -> None:
        if self.before_transfer:
            self.before_transfer(Transfer("edge", pin, value=high))
        if bus := self._buses.get(pin):
            bus.drive(high)
        with self.lock:
            for part in self.parts.values():
                if part.wiring.enable == pin and not isinstance(part.model, Sc653):
                    part.model.set_enable(high)

    def _plugged(self) -> list[Bus]:
        with self.lock:
            return [bus for bus in self._buses.values() if bus.parts and not bus.has("unplugged")]

    def _open(self, node: str) -> Bus:
        for bus in self._plugged():
            if bus.node == node:
                return bus
        raise os_error(errno.ENOENT)
