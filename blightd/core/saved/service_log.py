"""The fault history and the lights' hours. They go with every save, and cause at most one an hour themselves."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from blightd.chips.faults import Recovery
from blightd.core.alarm import Alarm
from blightd.core.events import Events, FaultEvent
from blightd.core.hours import HOUR_S, HourMeter, Hours
from blightd.core.saved.file import UNREADABLE, Service, decode_entry
from blightd.core.saved.record import RunRecord
from blightd.core.supervision.chip import Chip, Goal
from blightd.core.supervision.health import HistoryEntry

T = TypeVar("T")

HISTORY_LENGTH = 100
MAX_DEPARTED = 8
"""So many of the chips, and of the lights, that have left the profile are kept in case they return."""


class ServiceLog:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, record: RunRecord, events: Events, save: Callable[[], object]
    ) -> None:
        self._loop = loop
        self._record = record
        self._save = save
        self._alarm = Alarm(loop, self._save_if_changed)
        self._alarm.ring_by(loop.time() + HOUR_S)
        self._saved_at = -math.inf
        self._saved = Service()
        self._boots = self._last_number = 0
        self._chips: dict[str, Chip] = {}
        self._histories: dict[str, deque[HistoryEntry]] = {}
        self._meters: dict[str, HourMeter] = {}
        events.changed.connect(self._measure)
        events.fault.connect(self._add)

    def load(self, saved: Service, noted: Iterable[Any], *, is_new_boot: bool) -> None:
        """`noted` is what the last daemon of this boot left in the run record."""
        self._boots = saved.boots + is_new_boot
        self._meters = {name: HourMeter(hours) for name, hours in saved.hours.items()}
        entries = {(part, entry) for part, history in saved.history.items() for entry in history}
        for note in noted:
            with suppress(*UNREADABLE):
                entries.add((str(note[0]), decode_entry(note[1])))
        for part, entry in sorted(entries, key=lambda each: each[1].number):
            self._history_of(part).append(entry)
            self._last_number = entry.number
        self._saved = saved._replace(boots=self._boots)

    def follow(self, chips: Collection[Chip]) -> None:
        self._chips = {chip.name: chip for chip in chips}
        for chip in chips:
            chip.health.history = self._history_of(chip.profile.part)
            chip.meters = {name: self._meters.setdefault(name, HourMeter(Hours())) for name in chip.lights}
        lights = [name for chip in chips for name in chip.lights]
        for name in self._meters.keys() - lights:
            self._meters[name].show(self._loop.time(), None)
        self._meters = _bounded(self._meters, lights)
        self._histories = _bounded(self._histories, [chip.profile.part for chip in chips])

    def snapshot(self) -> Service:
        hours = {name: meter.read(self._loop.time()) for name, meter in self._meters.items()}
        return Service(self._boots, hours, {part: tuple(each) for part, each in self._histories.items() if each})

    def close(self) -> None:
        self._alarm.cancel()

    def _history_of(self, part: str) -> deque[HistoryEntry]:
        return self._histories.setdefault(part, deque(maxlen=HISTORY_LENGTH))

    def _measure(self, name: str) -> None:
        if not (chip := self._chips.get(name)):
            return
        now, want, faults = self._loop.time(), chip.session.shown, chip.health.faults
        is_dark = chip.contact.trouble or chip.goal is Goal.SLEEP or (faults.active and faults.of_kind(Recovery.RESET))
        for light in chip.values:
            output = want.outputs.get(light.name) if want and not is_dark else None
            shown = (output.playing or chip.actual(light), light.scale) if output and output.on else None
            chip.meters[light.name].show(now, shown)

    def _add(self, event: FaultEvent) -> None:
        if not (chip := self._chips.get(event.chip)):
            return
        self._last_number = number = self._last_number + 1
        micros = max(0, int(event.unix_time * 1e6))
        entry = HistoryEntry(number, self._boots, micros, event.fault.name, event.active, event.status.hex(" "))
        chip.health.history.append(entry)
        self._record.note(f"event {number % HISTORY_LENGTH}", (chip.profile.part, entry))
        self._alarm.ring_by(max(self._saved_at + HOUR_S, self._loop.time()))

    def _save_if_changed(self) -> None:
        now = self._loop.time()
        if (snapshot := self.snapshot()) != self._saved:
            self._saved, self._saved_at = snapshot, now
            self._save()
        self._alarm.ring_by(now + HOUR_S)


def _bounded(entries: dict[str, T], present: list[str]) -> dict[str, T]:
    """Those that are present go last, so that the first are those that left longest ago."""
    departed = [name for name in entries if name not in present]
    return {name: entries[name] for name in (*departed[-MAX_DEPARTED:], *present)}
