"""All the chips and lights of a profile."""

import logging
from collections.abc import Callable, Hashable
from functools import partial

from blightd.chips.catalog import open_driver
from blightd.core.chip import Chip
from blightd.core.clock import Clock
from blightd.core.events import Events
from blightd.core.light import Light
from blightd.core.memory import Memory
from blightd.core.reply import Reply, after_all
from blightd.core.state import StateFile
from blightd.profile.board import ChipProfile, Profile
from blightd.transport.host import Host
from blightd.transport.worker import Worker

log = logging.getLogger(__name__)


class Board:
    def __init__(
        self, host: Host, new_worker: Callable[[str], Worker], clock: Clock, state_file: StateFile, boot: str
    ) -> None:
        self.title = ""
        self.chips: dict[str, Chip] = {}
        self.events = Events()
        self._host = host
        self._new_worker = new_worker
        self._clock = clock
        self._disk = new_worker("disk")
        self._workers: dict[Hashable, Worker] = {}
        self._memory = Memory(state_file, boot, self._disk, clock, lambda: self.chips)
        self._started = self._suspended = False

    @property
    def lights(self) -> dict[str, Light]:
        return {name: light for chip in self.chips.values() for name, light in chip.lights.items()}

    @property
    def is_working(self) -> bool:
        return all(worker.is_alive() for worker in self._workers.values())

    def load(self, profile: Profile) -> Reply:
        """Take up a profile, first or new. Only what differs from the last one reaches a chip."""
        if self._started:
            self._memory.capture()
        self.title = profile.board
        before, self.chips = self.chips, {}
        # Those that go are closed first, since a newcomer may be at the same address.
        leaving = [name for name in before if not _same_part(before[name].profile, profile.chips.get(name))]
        closed = after_all([before.pop(name).close() for name in leaving])
        replies = [self._take_up(name, chip, before.get(name)) for name, chip in profile.chips.items()]
        if leaving:
            closed.then(lambda _: self.adapters_changed())
        for bus in self._workers.keys() - {chip.setup.link.bus for chip in profile.chips.values()}:
            self._workers.pop(bus).close()
        self._started = True
        for severity, finding in profile.findings():
            if severity != "note":
                log.warning("design %s: %s", severity, finding.located(profile.source))
        self.events.reloaded.emit(None)
        done = after_all(replies)
        done.then(lambda _: self._memory.changed(True))
        return done

    def adapters_changed(self) -> None:
        for chip in self.chips.values():
            if chip.error:
                chip.reconnect()
            else:
                # The kernel cannot finish removing an adapter until its node is closed, so look at once.
                chip.perform(lambda driver, want: None, then_poll=True)

    def suspend(self) -> Reply:
        self._suspended = True
        return after_all([self._memory.save(), *(chip.suspend() for chip in self.chips.values())])

    def resume(self) -> Reply:
        self._suspended = False
        return after_all(chip.resume() for chip in self.chips.values())

    def stop(self) -> Reply:
        """Finish the fades, save the requests and leave the lights as they are."""
        # Saved at once, in case a bus hangs; and again, in case a poll under way has taken a latched fault.
        done = Reply()
        closed = after_all([self._memory.save(stopping=True), *(chip.close() for chip in self.chips.values())])
        closed.then(lambda _: self._memory.save(stopping=True).then(done.finish))
        done.then(lambda _: self._disk.close())
        for worker in self._workers.values():
            worker.close()
        return done

    def _take_up(self, name: str, profile: ChipProfile, chip: Chip | None) -> Reply:
        if chip is None:
            chip = self._add(name, profile)
        elif chip.profile != profile:
            chip.reconfigure(profile, self._lights(chip, profile))
            for light in chip.lights.values():
                self._memory.restore_light(light)
        self.chips[name] = chip
        return chip.suspend() if self._suspended else chip.reconnect()

    def _add(self, name: str, profile: ChipProfile) -> Chip:
        bus = profile.setup.link.bus
        if bus not in self._workers:
            self._workers[bus] = self._new_worker(str(bus))
        driver = open_driver(profile.setup.chip, self._host)
        chip = Chip(name, profile, driver, self._workers[bus], self._clock, self.events, self._memory.changed)
        chip.reconfigure(profile, self._lights(chip, profile))
        self._memory.restore(chip)
        if self._memory.was_killed and not self._started:
            expected = {name: light.request.level for name, light in chip.lights.items()}
            chip.survey(partial(self._memory.adopt, chip, expected))
        return chip

    def _lights(self, chip: Chip, profile: ChipProfile) -> list[Light]:
        return [Light(name, light, profile.setup, chip, self._clock) for name, light in profile.lights.items()]


def _same_part(old: ChipProfile, new: ChipProfile | None) -> bool:
    if new is None:
        return False
    return (old.setup.chip, old.setup.link, old.setup.enable) == (
        new.setup.chip,
        new.setup.link,
        new.setup.enable,
    )
