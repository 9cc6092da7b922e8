"""Carries requests and faults across restarts, boots and reloads."""

import asyncio
import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any

from blightd.chips.faults import FAULTS, Recovery
from blightd.core.alarm import Alarm
from blightd.core.errors import InvalidRequestError, RefusedError
from blightd.core.events import Events, LightEvent
from blightd.core.live_light import LiveLight
from blightd.core.policy.changes import AwaitDevice, Cause, Change, Learn, Play, Restore, switch
from blightd.core.policy.effects import fit_effect
from blightd.core.policy.light import Handover, Learned, Light
from blightd.core.policy.limits import OFF
from blightd.core.saved.file import (
    UNREADABLE,
    SavedChip,
    SavedLight,
    State,
    StateFile,
    decode_chip,
    decode_learned,
    decode_light,
)
from blightd.core.saved.pace import SavePace
from blightd.core.saved.record import RunRecord
from blightd.core.saved.service_log import ServiceLog
from blightd.core.supervision.chip import Chip
from blightd.core.supervision.faults import FreshStart
from blightd.transport.worker import Worker

FIRST_RETRY_S, LONGEST_RETRY_S = 1, 30


class SavedState:
    def __init__(self, file: StateFile, record: RunRecord, disk: Worker, events: Events) -> None:
        self._file = file
        self._record = record
        self._disk = disk
        self._loop = disk.loop
        self._pace = SavePace()
        self._alarm = Alarm(self._loop, self._save_if_due)
        self._saving: asyncio.Future[bool] | None = None
        self._retry_s: float = FIRST_RETRY_S
        self._live_lights: dict[str, LiveLight] = {}
        self._live_chips: dict[str, Chip] = {}
        self._parts: set[str] = set()
        self._flags: dict[str, bool] = {}
        self._written: State | None = None
        # Lights and parts that have left the profile keep their entries, in case they return.
        self._lights: dict[str, SavedLight] = {}
        self._chips: dict[str, SavedChip] = {}
        self._learned: dict[str, Learned] = {}
        self._automatic: set[str] = set()
        self._under_automatic: dict[str, SavedLight] = {}
        """What was saved while the room last decided. It counts again once a desktop has put its dim back."""
        self._from_this_boot: set[str] = set()
        self._left_last_boot: dict[str, int | None] = {}
        self._service = ServiceLog(self._loop, record, events, self._save_anyway)
        self._load()
        events.light.connect(self._light_changed)
        events.remember.connect(self._remember)

    def restore_lights(self, chip: Chip, fresh: Iterable[LiveLight]) -> None:
        """Give the fresh lights what is saved under their names, and all the chip's lights their effects."""
        for light in fresh:
            for change in self._restoring(light.value, is_shared=chip.profile.setup.device is not None):
                light.change(change, Cause.DAEMON)
        # The profile may have changed, so that an effect no longer fits beside those before it.
        unchecked = {name for name, light in chip.lights.items() if light.value.playing}
        for name, light in chip.lights.items():
            if playing := light.value.playing:
                unchecked.remove(name)
                others, effect = [each for each in chip.values if each.name not in unchecked], None
                with suppress(RefusedError, InvalidRequestError):
                    effect = fit_effect(chip.profile.setup, name, playing.effect, others, playing.started)
                if effect != playing.effect:
                    light.change(Play(effect), Cause.DAEMON)

    def follow(self, chips: Collection[Chip]) -> None:
        self._service.follow(chips)
        self._parts = {chip.profile.part for chip in chips}
        self._live_lights = {name: light for chip in chips for name, light in chip.lights.items()}
        for name, light in self._live_lights.items():
            if (saved := self._lights.get(name)) and saved.last_lit:
                light.last_lit = saved.last_lit
            self._note_light(light)
        self._alarm.ring_by(self._loop.time())

    def restore_chip(self, chip: Chip) -> None:
        part, faults = chip.profile.part, chip.health.faults
        # Release 1 kept a chip under its name.
        if saved := self._chips.pop(part, None) or self._chips.pop(chip.name, None):
            faults.active = frozenset(saved.faults) & faults.known.keys()
            chip.ldos_off |= frozenset(saved.ldos_off) & chip.profile.setup.ldos.keys()
            faults.fresh_start = FreshStart.OWED if saved.reset_owed and faults.known else FreshStart.DONE
        elif any(_is_latched(self._chips[key]) for key in self._chips.keys() - self._parts if _alike(key, part)):
            faults.fresh_start = FreshStart.OWED
        self._live_chips[part] = chip
        self._settle_doubt(chip)
        self._note_chip(chip)

    def leave(self, chip: Chip) -> None:
        part = chip.profile.part
        self._settle_doubt(chip)
        self._remember(part)
        if chip.profile.setup.device and chip.session.shown and not chip.contact.trouble:
            for name in chip.session.shown.outputs.keys() & self._lights.keys():
                self._lights[name] = self._lights[name]._replace(left=chip.session.shown.outputs[name].level)
        del self._live_chips[part]

    def flag(self, key: str) -> tuple[bool, Callable[[bool], None]]:
        """A flag that outlives a crash: its value, and a function that sets it from any thread."""

        def set_flag(value: bool) -> None:
            if value != self._flags[key]:
                self._flags[key] = value
                self._record.note(key, value)

        self._record.note(key, self._flags.setdefault(key, False))
        return self._flags[key], set_flag

    def save(self, *, stopped: bool = False) -> asyncio.Future[bool]:
        """Says whether the file is up to date."""
        self._alarm.cancel()
        self._pace.saved()
        lights, chips, learned = dict(self._lights), dict(self._chips), dict(self._learned)
        automatic, service = frozenset(self._automatic), self._service.snapshot()
        state = State(self._record.boot, stopped, lights, chips, learned, automatic, service)
        self._saving = self._disk.run(self._write, state)
        if not stopped:
            self._saving.add_done_callback(self._retry_if_failed)
        return self._saving

    async def close(self, *, keep_record: bool) -> None:
        self._service.close()
        if await self.save(stopped=True) and not keep_record:
            self._record.discard()
        self._alarm.cancel()
        self._disk.close()

    def _restoring(self, light: Light, *, is_shared: bool) -> Iterator[Change]:
        name, effect = light.name, light.profile.effect
        saved, this_boot = self._lights.get(name), name in self._from_this_boot
        yield Learn(self._learned.get(name, light.learned))
        if is_shared:
            level = saved.left if saved and this_boot else self._left_last_boot.get(name)
            left = (level, saved.maximum) if saved and level is not None else None
            raw = (saved.level, saved.maximum) if saved and saved.is_raw else None
            yield AwaitDevice(Handover(saved is not None, left, this_boot, raw))
        if saved:
            # A shared device has yet to tell its scale.
            same_scale = saved.maximum == light.scale.maximum and not is_shared
            level = saved.level if same_scale and (saved.is_raw or not light.profile.calibration) else None
            yield Restore(level, saved.percent, this_boot, name in self._automatic)
            yield switch(OFF, dark=not saved.power)
            effect = saved.effect if this_boot and effect == saved.profile_effect else effect
        yield Play(effect)

    def _settle_doubt(self, chip: Chip) -> None:
        faults = chip.health.faults
        # Reading a fault clears its bit, so one that was read and not saved is gone.
        if self._flags[f"unsaved {chip.profile.part}"] and faults.is_recovering and not faults.of_kind(Recovery.RESET):
            chip.health.log(logging.WARNING, "a fault may have been lost in a read that was cut short: a reset follows")
            faults.fresh_start = FreshStart.OWED

    def _load(self) -> None:
        state = self._file.load()
        self._automatic = set(state.automatic)
        noted, self._learned = self._record.load(state.boot), dict(state.learned)
        this_boot = state.boot == self._record.boot
        events = [noted.pop(key) for key in list(noted) if key.startswith("event ")]
        self._service.load(state.service, events, is_new_boot=not this_boot)
        # With no record to say otherwise, a file that may have missed the last requests puts nothing out.
        if this_boot and (noted or (state.stopped and self._file.is_writable())):
            self._lights, self._chips = dict(state.lights), dict(state.chips)
            self._from_this_boot = set(state.lights)
        else:
            self._lights = {name: _with_request(SavedLight(0, 0, 0), saved) for name, saved in state.lights.items()}
            self._left_last_boot = {name: saved.left for name, saved in state.lights.items()}
            for key, saved in state.chips.items():
                if this_boot:
                    self._chips[key] = saved._replace(ldos_off=())
                elif _is_latched(saved):
                    self._chips[key] = SavedChip(reset_owed=True)
        for key, value in noted.items():
            with suppress(*UNREADABLE):
                self._take_note(*key.split(" ", 1), value=value)

    def _take_note(self, kind: str, name: str, *, value: Any) -> None:
        if kind == "light":
            self._lights[name] = decode_light(dict(zip(SavedLight._fields, value, strict=False)))
            self._from_this_boot.add(name)
        elif kind == "learned":
            self._learned[name] = decode_learned(*value)
        elif kind == "automatic":
            self._automatic = self._automatic | {name} if value else self._automatic - {name}
        elif kind == "chip":
            self._chips[name] = decode_chip(dict(zip(SavedChip._fields, value, strict=False)))
        else:
            self._flags[f"{kind} {name}"] = bool(value)

    def _light_changed(self, event: LightEvent) -> None:
        before, light = event.before, event.light
        live = self._live_lights.get(light.name)
        if live and live.value is light and _saved_part(before) != _saved_part(light) and self._note_light(live):
            # Unlike a level, these seldom come in a burst.
            switched = (before.power, before.playing) != (light.power, light.playing) or isinstance(event.change, Learn)
            self._pace.changed(self._loop.time(), switched=switched and event.cause is Cause.PERSON)
            self._alarm.ring_by(self._pace.due)

    def _remember(self, part: str) -> None:
        if (chip := self._live_chips.get(part)) and self._note_chip(chip):
            self._pace.saved()
            self._alarm.ring_by(self._loop.time())

    def _note_light(self, live: LiveLight) -> bool:
        """Returns whether there is something new for the disk."""
        light = live.value
        if light.handover and not light.handover.is_saved:  # or `initial` would pass for a request next time
            return False
        # This alone is worth no write to the disk.
        if light.automatic != (light.name in self._automatic):
            self._automatic ^= {light.name}
            self._record.note(f"automatic {light.name}", light.automatic)
        request, effect = light.request, light.playing.effect if light.playing else None
        saved = SavedLight(
            request.level, light.scale.maximum, request.exact_percent, light.power, effect, light.profile.effect
        )
        if request.is_raw and light.profile.calibration:
            saved = saved._replace(is_raw=True)
        if not request.level:
            saved = saved._replace(last_lit=live.last_lit)
        before = self._lights.get(light.name)
        if light.automatic:
            older = self._under_automatic.get(light.name, before) if live.detours.returned_to else before
            saved = self._under_automatic[light.name] = _with_request(saved, older or saved)
        changed, self._lights[light.name] = saved != before, saved
        if light.profile.auto and light.learned != self._learned.get(light.name, Learned()):
            changed, self._learned[light.name] = True, light.learned
            self._record.note(f"learned {light.name}", light.learned)
        self._from_this_boot.add(light.name)
        self._record.note(f"light {light.name}", saved)
        return changed

    def _note_chip(self, chip: Chip) -> bool:
        part, faults = chip.profile.part, chip.health.faults
        if faults.fresh_start is FreshStart.IF_LATCHED and not chip.ldos_off:
            return False
        saved = SavedChip(tuple(faults.held), tuple(sorted(chip.ldos_off)), faults.fresh_start is FreshStart.OWED)
        changed, self._chips[part] = saved != self._chips.get(part), saved
        self._record.note(f"chip {part}", saved)
        return changed

    def _save_anyway(self) -> None:
        self._disk.post(setattr, self, "_written", None)
        self.save()

    def _save_if_due(self) -> None:
        if self._loop.time() + 1e-3 < self._pace.due < math.inf:
            self._alarm.ring_by(self._pace.due)
        elif self._saving and not self._saving.done():
            # One write at a time, so that a slow disk builds no queue.
            self._saving.remove_done_callback(self._save_again)
            self._saving.add_done_callback(self._save_again)
        else:
            self.save()

    def _retry_if_failed(self, saving: asyncio.Future[bool]) -> None:
        if saving.cancelled() or saving.result():
            self._retry_s = FIRST_RETRY_S
        else:
            self._alarm.ring_by(self._loop.time() + self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _save_again(self, _: object) -> None:
        self._alarm.ring_by(self._loop.time())

    def _write(self, state: State) -> bool:
        """On the disk's thread."""
        if state != self._written and self._file.save(state):
            self._written = state
        return state == self._written


def _with_request(saved: SavedLight, other: SavedLight) -> SavedLight:
    level, maximum, percent = other[:3]
    return saved._replace(level=level, maximum=maximum, percent=percent, is_raw=other.is_raw, last_lit=other.last_lit)


def _saved_part(light: Light) -> tuple[object, ...]:
    return light.request, light.power, light.playing, light.learned, light.automatic, light.handover


def _is_latched(saved: SavedChip) -> bool:
    return saved.reset_owed or any(FAULTS[name].recovery is not Recovery.SELF for name in FAULTS.keys() & saved.faults)


def _alike(part: str, other: str) -> bool:
    """Whether the two may be one part, whose bus the profile now names in another way."""
    return part.partition(" on ")[0] == other.partition(" on ")[0]
