"""All the chips and lights of a profile."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Hashable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from blightd.chips.catalog import open_device
from blightd.chips.device import NotesItsBlanking
from blightd.core.control import PROFILE_FADE, Control
from blightd.core.events import Events
from blightd.core.live_light import LiveLight
from blightd.core.policy.changes import Cause, Configure
from blightd.core.policy.light import Light
from blightd.core.saved.file import StateFile
from blightd.core.saved.record import RunRecord
from blightd.core.saved.state import SavedState
from blightd.core.sleep_clock import SleepClock
from blightd.core.source import Source, Wiring
from blightd.core.sources import SOURCES
from blightd.core.supervision.chip import Chip, Goal, Phase
from blightd.core.supervision.loop import ChipLoop
from blightd.core.supervision.session import Session
from blightd.profile.board import ChipProfile, Profile
from blightd.transport.host import Host
from blightd.transport.links import KernelLink
from blightd.transport.thread import SideThread
from blightd.transport.worker import Worker

if TYPE_CHECKING:
    from blightd.core.ambient.sensor import Sensor
    from blightd.core.ambient.surroundings import Surroundings
    from blightd.core.calibration import Calibrations

log = logging.getLogger(__name__)


class Board:
    def __init__(
        self,
        host: Host,
        loop: asyncio.AbstractEventLoop,
        new_thread: Callable[[str], SideThread],
        state_file: StateFile,
        record: RunRecord,
        *,
        is_simulated: bool = False,
    ) -> None:
        self.profile: Profile
        self.chips: dict[str, Chip] = {}
        self.lights: dict[str, Control] = {}
        self.events = Events()
        self._host = host
        self._loop = loop
        self._new_thread = new_thread
        self._workers: dict[Hashable, Worker] = {}
        self._running: dict[Chip, asyncio.Task[None]] = {}
        """The loops, those of chips that have left the profile and are still being let go included."""
        self._goal = Goal.SERVE
        self._is_shutting_down = False
        self._sleep = SleepClock(host, self._wake_afresh)
        self._sources: dict[str, Source] = {}
        # A slow disk is only waited for, so it has no deadline.
        self._disk = Worker(loop, new_thread("disk"), math.inf)
        self._saved = SavedState(state_file, record, self._disk, self.events)
        self._is_simulated = is_simulated

    @cached_property
    def calibrations(self) -> "Calibrations":
        from blightd.core.calibration import Calibrations

        calibrations = Calibrations(self._disk, lambda: self._take_up(self.profile), real=not self._is_simulated)
        self.events.found.connect(lambda found: calibrations.warn_if_nominal(self.lights.get(found.light)))
        return calibrations

    @property
    def is_working(self) -> bool:
        threads = all(worker.is_alive() for worker in self._workers.values())
        return threads and all(chip in self._running for chip in self.chips.values())

    @property
    def sensors(self) -> "dict[str, Sensor]":
        return cast("Surroundings", self._sources["sensors"]).sensors if "sensors" in self._sources else {}

    @property
    def holders(self) -> set[str]:
        lights = [control.light for control in self.lights.values()]
        return {each.owner for light in lights for each in (*light.limits, *light.kept_awake) if each.owner}

    def load(self, profile: Profile) -> asyncio.Future[Any]:
        """Take up a profile, first or new. Only what differs from the last one reaches a chip."""
        if profile.has_calibration:
            self.calibrations.read(profile)
        for severity, finding in profile.findings():
            if severity != "note":
                log.warning("design %s: %s", severity, finding.located(profile.source))
        return self._take_up(profile)

    def _take_up(self, profile: Profile) -> asyncio.Future[Any]:
        if self._goal is Goal.LET_GO:
            return self._all([])
        self.profile = profile = self.calibrations.applied_to(profile) if profile.has_calibration else profile
        before, self.chips = {_wiring(chip.profile): chip for chip in self.chips.values()}, {}
        staying = {name: before.pop(_wiring(each), None) for name, each in profile.chips.items()}
        for name, each in profile.chips.items():
            self.chips[name] = chip = staying[name] or self._add(name, each)
            if not staying[name] or (chip.name, chip.profile) != (name, each):
                self._configure(chip, name, each)
        self.lights = {name: Control(each, chip) for chip in self.chips.values() for name, each in chip.lights.items()}
        for chip in before.values():
            chip.aim_for(Goal.LET_GO)
        self._saved.follow(self.chips.values())
        self._load_sources(profile)
        self.events.reloaded.emit(None)
        return self._aim_for(self._goal)

    def adapters_changed(self) -> None:
        # Healthy chips look too: the kernel cannot finish removing an adapter until its node is closed.
        for chip in self.chips.values():
            chip.look()

    def light_changed(self, link: KernelLink) -> None:
        for chip in self.chips.values():
            if chip.profile.setup.device == link and not chip.contact.trouble:
                chip.look()

    def release_holds(self, owners: set[str]) -> None:
        for control in self.lights.values():
            for reason in control.light.limits:
                if reason.owner in owners:
                    control.release(reason.owner, reason.name, PROFILE_FADE)
            for reason in control.light.kept_awake:
                if reason.owner in owners:
                    control.allow_idle(reason.owner, reason.name)

    def suspend(self) -> asyncio.Future[Any]:
        return self._all([self._aim_for(Goal.SLEEP), self._saved.save()])

    async def stand_by(self) -> None:
        """Suspends without waiting for the disk. Once every chip has been tried, it fails if one was not reached."""
        self.suspend()
        for outcome in await self._aim_for(Goal.SLEEP):
            if isinstance(outcome, Exception):
                raise outcome

    def resume(self) -> asyncio.Future[Any]:
        if self._goal is not Goal.SLEEP:
            self._sleep.check()
            return self._all([])
        self._sleep.reset()
        return self._aim_for(Goal.SERVE)

    def set_shutting_down(self, is_shutting_down: bool) -> None:
        """The machine is about to power off or reboot, or has called that off."""
        self._is_shutting_down = is_shutting_down
        for chip in self.chips.values():
            chip.is_shutting_down = is_shutting_down
            chip.show()

    async def stop(self) -> None:
        """Save the requests, and leave each light showing its own."""
        self._aim_for(Goal.LET_GO)
        # Saved at once, in case a bus hangs; and again, in case a poll under way has taken a latched fault.
        await self._all([self._saved.save(), *self._running.values()])
        # A daemon that starts in the same boot, as after a soft reboot, must know that the dark is blightd's own.
        await self._saved.close(keep_record=self._is_shutting_down)

    def _aim_for(self, goal: Goal) -> asyncio.Future[Any]:
        if self._goal is Goal.LET_GO:
            return self._all([])
        self._goal = goal
        for source in self._sources.values():
            source.set_awake(goal is Goal.SERVE)
        return self._all([chip.aim_for(goal) for chip in self.chips.values()])

    def _wake_afresh(self) -> None:
        if self._goal is not Goal.SERVE:
            return
        log.info("the machine has slept unannounced, so the lights are set up afresh")
        for awake in (False, True):
            for source in self._sources.values():
                source.set_awake(awake)
        for chip in self.chips.values():
            chip.wake_afresh()

    def _load_sources(self, profile: Profile) -> None:
        """A source that a reload leaves without work stays, to lift its limits."""
        for name, (is_needed, make) in SOURCES.items():
            if name not in self._sources and is_needed(profile):
                self._sources[name] = make(Wiring(self._host, self._loop, self._new_thread, self.events))
        for source in self._sources.values():
            source.load(profile, self.lights)

    def _add(self, name: str, profile: ChipProfile) -> Chip:
        bus = profile.setup.link.bus
        if bus not in self._workers:
            self._workers[bus] = Worker(self._loop, self._new_thread(str(bus)))
        device = open_device(profile.setup, self._host)
        if isinstance(device, NotesItsBlanking):
            device.track_blanking(*self._saved.flag(f"blanked {profile.setup.device}"))
        session = Session(device, self._loop, self._sleep, self._saved.flag(f"unsaved {profile.part}")[1])
        chip = Chip(name, profile, session, self.events)
        chip.is_shutting_down = self._is_shutting_down
        self._running[chip] = self._loop.create_task(self._run(chip, earlier=dict(self._running)))
        return chip

    async def _run(self, chip: Chip, earlier: dict[Chip, asyncio.Task[None]]) -> None:
        bus = chip.profile.setup.link.bus
        if leaving := [task for other, task in earlier.items() if _may_overlap(other, chip.profile)]:
            await asyncio.wait(leaving)
        earlier.clear()
        self._saved.restore_chip(chip)
        try:
            await ChipLoop(chip, self._workers[bus], self._host.is_settling).run()
        finally:
            del self._running[chip]
        self._saved.leave(chip)
        if all(other.profile.setup.link.bus != bus for other in self._running):
            self._workers.pop(bus).close()
        for other in self.chips.values():
            if other.contact.phase is Phase.OCCUPIED:  # perhaps by this very chip, under another name for its bus
                other.look()

    def _configure(self, chip: Chip, name: str, profile: ChipProfile) -> None:
        scales, lights, fresh = profile.setup.chip.scales(profile.setup), [], []
        for light_name, each in profile.lights.items():
            if light := self._predecessor(chip, profile, light_name):
                # Only its device can tell a shared light's scale.
                scale = light.value.scale if profile.setup.device else scales[light_name]
                light = LiveLight(light.value, self._loop.time, self.events)
                light.change(Configure(light_name, each, scale), Cause.DAEMON)
            else:
                light = LiveLight(Light.first(light_name, each, scales[light_name]), self._loop.time, self.events)
                fresh.append(light)
            lights.append(light)
        chip.configure(name, profile, lights)
        self._saved.restore_lights(chip, fresh)

    def _predecessor(self, chip: Chip, profile: ChipProfile, name: str) -> LiveLight | None:
        """The light of that name, or else the one that is renamed with its chip."""
        if name in self.lights:
            return self.lights[name].live
        return chip.lights.get(chip.name) if len(profile.lights) == 1 else None

    def _all(self, futures: Iterable[Awaitable[Any]]) -> asyncio.Future[Any]:
        """Done when they all are, whether or not they failed. To give up waiting cancels none of them."""
        done = self._loop.create_future()
        done.set_result(None)
        return asyncio.shield(asyncio.gather(done, *futures, return_exceptions=True))


def _wiring(profile: ChipProfile) -> Hashable:
    """A chip whose wiring is the same stays, whatever its name."""
    return profile.setup.chip, profile.setup.link, profile.setup.enable, profile.setup.device


def _may_overlap(other: Chip, profile: ChipProfile) -> bool:
    """A chip that is leaving may still hold the newcomer's address."""
    return other.goal is Goal.LET_GO and other.profile.setup.link.bus == profile.setup.link.bus
