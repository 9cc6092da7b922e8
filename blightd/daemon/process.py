"""Wires the parts together: the lights first, and then the front ends."""

import asyncio
import logging
import os
import signal
import time
import zlib
from collections.abc import Awaitable
from contextlib import AsyncExitStack, ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from blightd.core.board import Board
from blightd.core.events import ConditionEvent
from blightd.core.saved.file import StateFile
from blightd.core.saved.record import RunRecord
from blightd.daemon.alone import StartError, claim_bus, claim_folder
from blightd.daemon.systemd import DescriptorStore, report_to_systemd
from blightd.frontends.bridge import Bridge
from blightd.frontends.journal import condition_text, log_condition, log_fault, log_heat, log_noise, log_sensor
from blightd.profile.board import Profile
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from blightd.transport.host import BusError, Host, LockedError
from blightd.transport.links import Pin
from blightd.transport.linux import LinuxHost
from blightd.transport.thread import OsThread

if TYPE_CHECKING:
    from blightd.daemon.kernel_lights import KernelLights
    from blightd.frontends.dbus.interfaces import Manager
    from blightd.sim.host import SimulatedHost

log = logging.getLogger(__name__)

FIRST_LIGHT_WAIT_S = 1
"""A slow or hung bus keeps the front ends waiting no longer than this."""
STOP_WAIT_S = 4
EXTRA = {"pyfuse3": "the tree", "systemd": "the journal's fields and systemd's readiness and watchdog"}


@dataclass(frozen=True)
class Options:
    config: Path
    bus: str
    tree: Path | None
    state_dir: Path
    runtime_dir: Path | None
    simulate: bool
    injections: list[str]
    tree_socket: Path | None = None
    light_socket: Path | None = None


class Daemon:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._loop = asyncio.get_running_loop()
        self._profile = load_profile(options.config)
        self._has_bus = options.bus != "none"
        if self._has_bus and not find_spec("dbus_next"):
            raise StartError(f"--bus {options.bus} needs dbus-next: install it, or use --bus none")
        claim_folder(options.state_dir)
        self._starting = ExitStack()
        if self._has_bus:
            self._starting.enter_context(claim_bus(options.bus))
        self._simulator = self._simulate() if options.simulate else None
        self._store = DescriptorStore()
        self._host: Host = self._simulator or self._real_host()
        state_file = StateFile(options.state_dir / "state.json")
        new_thread, record = partial(OsThread, loop=self._loop), _record(options)
        self._board = Board(self._host, self._loop, new_thread, state_file, record, is_simulated=options.simulate)
        self._board.events.noise.connect(log_noise)
        self._board.events.fault.connect(log_fault)
        self._board.events.sensor.connect(log_sensor)
        self._board.events.heat.connect(log_heat)
        self._board.events.condition.connect(log_condition)
        self._warnings: dict[object, str] = {}
        self._board.events.condition.connect(self._note_warning)
        self._kernel_lights: KernelLights | None = None
        self._board.events.reloaded.connect(lambda _: self._follow_kernel_lights())

    async def run(self) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, stop.set)
        self._loop.add_signal_handler(signal.SIGHUP, self._reload_on_signal)
        self._loop.add_signal_handler(signal.SIGPWR, self._shut_down, stop)
        async with AsyncExitStack() as stack:
            stack.callback(self._free_inputs)
            stack.push_async_callback(lambda: _wait(self._board.stop(), STOP_WAIT_S))
            first_light = self._board.load(self._profile)
            # Before the first await, and so before the first write: a panel may want its light dark.
            bridge = None if self._simulator else Bridge(self._board, self._store, self._host.is_settling, self._loop)
            if bridge:
                stack.callback(bridge.close)
            await _wait(first_light, FIRST_LIGHT_WAIT_S)
            for chip in self._board.chips.values():
                if isinstance(chip.contact.trouble, LockedError):
                    raise StartError(f"{chip.detail}: stop it first")
            await self._serve(stack, stop, bridge)

    def reload(self) -> Awaitable[Any]:
        try:
            profile = load_profile(self._options.config)
        except ProfileError as error:
            log.error("the new profile is refused, and the old one stays")
            for line in str(error).split("\n"):
                log.error("%s", line)
            raise
        if self._simulator:
            _wire(self._simulator, profile)
        log.info("reloading %s", self._options.config)
        return self._board.load(profile)

    def _shut_down(self, stop: asyncio.Event) -> None:
        self._board.set_shutting_down(True)
        stop.set()

    def _reload_on_signal(self) -> None:
        with suppress(ProfileError):
            self.reload()

    async def _serve(self, stack: AsyncExitStack, stop: asyncio.Event, bridge: Bridge | None) -> None:
        # The front ends are imported only now, so that the panel does not wait for them.
        wanted = EXTRA if self._has_bus else ["pyfuse3"]
        if missing := [EXTRA[module] for module in wanted if not find_spec(module)]:
            log.info("blightd's `system` extra is not installed; it would add %s", ", ".join(missing))
        self._watch_adapters()
        manager = self._manager() if self._has_bus else None
        if bridge:
            self._start_bridge(bridge, manager)
        await self._mount_tree(stack, manager)
        serving = await self._join_bus(stack, manager) if manager else None
        self._starting.close()
        report_to_systemd(self._board, self._loop)
        log.info("ready: %s%s", ", ".join(self._board.lights), " (simulated)" if self._simulator else "")
        await (_until(stop, serving) if serving else stop.wait())

    def _note_warning(self, event: ConditionEvent) -> None:
        if event.detail and event.topic.endswith("-lost"):
            self._warnings[event.topic, event.light] = condition_text(event)
        else:
            self._warnings.pop((event.topic, event.light), None)
        self._board.events.changed.emit("")

    def _manager(self) -> "Manager":
        from blightd.frontends.dbus.interfaces import Manager

        return Manager(self._board, self.reload, self._simulator, bridge="off", warnings=self._warnings)

    async def _join_bus(self, stack: AsyncExitStack, manager: "Manager") -> asyncio.Task[None]:
        from blightd.frontends.dbus.service import NameTakenError, Service

        service = Service(manager, self._options.bus)
        serving = asyncio.create_task(service.run())
        stack.callback(serving.cancel)
        try:
            await _until(service.tried, serving)
        except NameTakenError as error:
            raise StartError(str(error)) from None
        return serving

    def _follow_kernel_lights(self) -> None:
        links = [link for chip in self._board.chips.values() if (link := chip.profile.setup.device)]
        if self._simulator:
            self._simulator.on_light_changed = self._board.light_changed
        elif links and not self._kernel_lights and isinstance(self._host, LinuxHost):
            from blightd.daemon.kernel_lights import KernelLights, borrower

            borrow = borrower(self._options.light_socket, self._options.bus)
            self._kernel_lights = KernelLights(self._loop, self._board.light_changed, borrow, self._options.tree)
            self._host.open_light = self._kernel_lights.open
        if self._kernel_lights:
            self._kernel_lights.follow(links)

    def _start_bridge(self, bridge: Bridge, manager: "Manager | None") -> None:
        from blightd.transport.udev import watch_subsystem

        def report(status: str) -> None:
            if manager:
                manager.bridge = status
                self._board.events.changed.emit("")

        # The watch comes first, so that a module which is loading just now is not missed. Without udev,
        # a reload finds it.
        with suppress(BusError, OSError):
            watch_subsystem(self._loop, "misc", bridge.refresh)
        bridge.start(report)

    async def _mount_tree(self, stack: AsyncExitStack, manager: "Manager | None") -> None:
        if not self._options.tree or not find_spec("pyfuse3"):
            return
        from blightd.frontends.tree.mount import TreeError, ask_for_mount

        try:
            from blightd.frontends.tree.service import Tree

            mounted = None
            if self._options.tree_socket:
                connection, mounted = await asyncio.to_thread(ask_for_mount, self._options.tree_socket)
                stack.callback(connection.close)
            stack.push_async_callback(Tree(self._board, self._options.tree, mounted).close)
            if manager:
                manager.tree = str(self._options.tree)
        except ImportError as error:
            log.warning("there is no tree, because pyfuse3 cannot be loaded (%s): install what it lacks", error)
        except TreeError as error:
            log.warning("%s", error)

    def _watch_adapters(self) -> None:
        if self._simulator:
            self._simulator.on_adapters_changed = self._board.adapters_changed
            return
        from blightd.transport.udev import watch_adapters

        # Without udev, as in a container, the slow retry finds a late adapter.
        with suppress(BusError, OSError):
            watch_adapters(self._loop, self._board.adapters_changed)
        # udev may have spoken between the first try and the watch.
        for chip in self._board.chips.values():
            if chip.state == "absent":
                chip.look()

    def _real_host(self) -> LinuxHost:
        host, setups = LinuxHost(self._store), [chip.setup for chip in self._profile.chips.values()]
        wired = [end for setup in setups for end in (setup.enable, setup.link.bus)]
        host.lines.release_inherited(but=[end for end in wired if isinstance(end, Pin)])
        if self._options.light_socket:
            host.open_input = partial(_borrow_input, self._options.light_socket, self._loop)
        return host

    def _free_inputs(self) -> None:
        """An exit frees them too, but would show other programs the rest of a swallowed gesture."""
        if isinstance(self._host, LinuxHost) and self._host.input_hub:
            self._host.input_hub.close()

    def _simulate(self) -> "SimulatedHost":
        from blightd.sim.host import SimulatedHost

        host = SimulatedHost(time.monotonic, LinuxHost.pause)
        host.slept_s = LinuxHost.slept_s
        _wire(host, self._profile)
        for injection in self._options.injections:
            chip, _, what = injection.rpartition(":")
            if chip not in host.names:
                raise StartError(f"--inject {injection}: write CHIP:FAULT with one of {', '.join(host.names)}")
            try:
                host.inject(chip, what)
            except ValueError as error:
                raise StartError(str(error)) from None
        return host


def _wire(host: "SimulatedHost", profile: Profile) -> None:
    from blightd.simulation import sensor_links, wirings

    host.wire(wirings(profile))
    host.wire_sensors(sensor_links(profile))
    if profile.input_patterns:
        host.input_devices.wire(profile.input_patterns)


def _borrow_input(*args: Any) -> None:
    from blightd.daemon.input_access import borrow_input

    borrow_input(*args)


def _record(options: Options) -> RunRecord:
    if options.simulate:  # simulated chips are new with each start, as real ones are with each boot
        return RunRecord(None, os.urandom(16).hex())
    name = f"record-{zlib.crc32(os.fsencode(options.state_dir.absolute())):08x}"
    return RunRecord(options.runtime_dir and options.runtime_dir / name, _boot_id())


def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return os.urandom(16).hex()


async def _wait(work: Awaitable[Any], seconds: float) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(work, seconds)


async def _until(event: asyncio.Event, task: asyncio.Task[None]) -> None:
    """Wait for an event, unless a task that should go on for ever fails first."""
    waiter = asyncio.create_task(event.wait())
    await asyncio.wait([waiter, task], return_when=asyncio.FIRST_COMPLETED)
    waiter.cancel()
    if task.done():
        task.result()
