"""Carries requests across restarts and reloads."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from blightd.chips.device import RefusedError
from blightd.core.chip import Chip
from blightd.core.clock import Alarm, Clock
from blightd.core.light import Light
from blightd.core.reply import InvalidRequestError, Reply
from blightd.core.state import SavedChip, SavedLight, State, StateFile
from blightd.transport.worker import Worker

SAVE_DELAY_S = 1


class Memory:
    def __init__(
        self, file: StateFile, boot: str, disk: Worker, clock: Clock, chips: Callable[[], Mapping[str, Chip]]
    ) -> None:
        self._file = file
        self._disk = disk
        self._chips = chips
        self._alarm = Alarm(clock, self.save)
        self._saving = Reply().finish()
        self._written = loaded = file.load()
        same_boot = loaded.boot == boot
        self.was_killed = same_boot and not loaded.stopped
        self._from_this_boot = set(loaded.lights) if same_boot else set()
        self._state = State(boot, False, loaded.lights, loaded.chips if same_boot else {})

    def restore(self, chip: Chip) -> None:
        saved = self._state.chips.get(chip.name, SavedChip())
        chip.tracker.active = frozenset(saved.faults) & chip.profile.setup.chip.faults.keys()
        chip.ldos_off = frozenset(saved.ldos_off) & chip.profile.setup.ldos.keys()
        for light in chip.lights.values():
            self.restore_light(light)
            self._raise_to_minimum(light)

    def restore_light(self, light: Light) -> None:
        saved, effect = self._state.lights.get(light.name), light.profile.effect
        if saved:
            light.request.set_percent(saved.percent)
            if saved.maximum == light.scale.maximum and light.request.level != saved.level:
                light.request.set_level(saved.level)
            if light.name in self._from_this_boot:
                light.power, effect = saved.power, saved.effect if effect == saved.profile_effect else effect
        # The profile may have changed since, so that the effect no longer fits.
        with suppress(RefusedError, InvalidRequestError):
            light.playing = light.prepare(effect) if effect else None

    def adopt(self, chip: Chip, expected: Mapping[str, int], found: Mapping[str, int]) -> None:
        """After a kill, the chip knows the last level better than the file does."""
        for name, light in chip.lights.items():
            level = found.get(name, light.request.level)
            untouched = light.request.level == expected.get(name)
            if untouched and level != light.request.level and level <= light.scale.maximum:
                light.request.set_level(level)
                self._raise_to_minimum(light)
        self.changed(False)

    def changed(self, urgent: bool) -> None:
        if urgent or not self._alarm.is_set:
            self._alarm.after(0 if urgent else SAVE_DELAY_S)

    def capture(self) -> None:
        """Lights that have left the profile keep their entries, in case they return."""
        lights, chips = dict(self._state.lights), {}
        for chip in self._chips().values():
            chips[chip.name] = SavedChip(tuple(chip.tracker.held), tuple(sorted(chip.ldos_off)))
            for name, light in chip.lights.items():
                request, effect = light.request, light.playing.effect if light.playing else None
                lights[name] = SavedLight(
                    request.level, light.scale.maximum, request.exact_percent, light.power, effect, light.profile.effect
                )
                self._from_this_boot.add(name)
        for name in lights.keys() - self._from_this_boot:
            lights[name] = replace(lights[name], power=True, effect=None, profile_effect=None)
        self._state = replace(self._state, lights=lights, chips=chips)

    def save(self, *, stopping: bool = False) -> Reply:
        if not self._saving.done and not stopping:
            # One write at a time, so that a slow disk builds no queue.
            self._saving.then(lambda _: self.changed(True))
            return self._saving
        self._alarm.cancel()
        self.capture()
        self._state = replace(self._state, stopped=self._state.stopped or stopping)
        if self._state != self._written:
            self._written, self._saving = self._state, Reply()
            self._disk.submit(partial(self._file.save, self._state), self._saving.finish)
        return self._saving

    def _raise_to_minimum(self, light: Light) -> None:
        # A keyboard light that was put out stays out until the next boot. A screen never starts dark.
        may_be_dark = light.profile.kind != "display" and light.name in self._from_this_boot
        request = light.request
        as_in_profile = request.level == request.curve.level(light.profile.initial)
        if request.level < request.minimum and not may_be_dark and not as_in_profile:
            request.set_percent(request.minimum_percent)
