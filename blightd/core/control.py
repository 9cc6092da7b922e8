"""A light as the front ends see it. Each method checks its arguments, changes the light, and has the chip show it."""

import asyncio
from collections.abc import Callable

from blightd.chips.device import Scale
from blightd.chips.setup import Effect, Playing
from blightd.core.errors import InvalidRequestError, UnsupportedError
from blightd.core.events import Origin, RequestEvent
from blightd.core.policy.effects import fit_effect
from blightd.core.policy.light import Learned, Light
from blightd.core.policy.limits import DIM, Cause, check_hold
from blightd.core.policy.request import Request, check_percent
from blightd.core.supervision.chip import Chip
from blightd.profile.board import MAX_FADE_MS

PROFILE_FADE = -1

Shown = asyncio.Future[None]
"""Done once the chip has the change, or has begun its fade. It may fail with UnreachableError."""


class Control:
    def __init__(self, light: Light, chip: Chip) -> None:
        self.light = light
        self.chip = chip
        self.name = light.name
        self.profile = light.profile
        self._now = chip.loop.time
        self._is_shared = chip.profile.setup.device is not None

    @property
    def scale(self) -> Scale:
        return self.light.scale

    @property
    def request(self) -> Request:
        return self.light.request

    @property
    def power(self) -> bool:
        return self.light.power

    @property
    def playing(self) -> Playing | None:
        return self.light.playing

    @property
    def actual(self) -> int:
        return self.chip.actual(self.light)

    @property
    def fading(self) -> bool:
        return self.light.running_fade(self.chip.session.shown_until) is not None

    @property
    def auto(self) -> bool:
        return self.profile.auto is not None and self.light.learned.on

    def set_level(self, level: int, fade_ms: int) -> Shown:
        return self._ask(lambda request: request.set_level(level), fade_ms)

    def set_percent(self, percent: float, fade_ms: int) -> Shown:
        return self._ask(lambda request: request.set_percent(percent), fade_ms)

    def step_level(self, delta: int, fade_ms: int) -> Shown:
        return self._ask(lambda request: request.step_level(delta), fade_ms)

    def step_percent(self, delta: float, fade_ms: int) -> Shown:
        return self._ask(lambda request: request.step_percent(delta), fade_ms)

    def set_power(self, on: bool, fade_ms: int = 0) -> Shown:
        # Another program's level may have lit a shared device that is off.
        if self._is_shared and not on and not self.power:
            self.chip.request_seq += 1
        self.light.switch(on, self._now(), self._seconds(fade_ms))
        return self._requested(switched=True)

    def toggle(self, fade_ms: int) -> Shown:
        return self.set_power(not self.power, fade_ms)

    def set_blanked(self, blanked: bool) -> Shown:
        self.light.blank(blanked)
        return self.chip.show()

    def set_effect(self, effect: Effect | None) -> Shown:
        now, chip = self._now(), self.chip
        self.light.play(effect and fit_effect(chip.profile.setup, self.name, effect, chip.lights.values(), now), now)
        return self._requested(switched=True)

    def set_auto(self, on: bool) -> Shown:
        if on and not self.profile.auto:
            raise UnsupportedError(f"{self.name} follows no sensor: give it light.auto in the profile, and reload")
        self.light.learned = self.light.learned._replace(on=on) if self.profile.auto else self.light.learned
        self.light.automatic &= on
        return self._requested(switched=True)

    def forget(self) -> Shown:
        self.light.learned = Learned(self.light.learned.on)
        return self._requested(switched=True)

    def dim(self, percent: float, fade_ms: int) -> Shown:
        check_percent(percent)
        self.light.dim(percent, self._now(), self._seconds(fade_ms))
        return self.chip.show()

    def undim(self, fade_ms: int) -> Shown:
        return self.lift(Cause(DIM).__eq__, fade_ms)

    def hold(self, owner: str, reason: str, percent: float, fade_ms: int) -> Shown:
        check_percent(percent)
        check_hold(self.light.limits, Cause(reason, owner))
        self.light.limit(Cause(reason, owner), percent, self._now(), self._seconds(fade_ms))
        self.chip.events.held.emit(None)
        return self.chip.show()

    def release(self, owner: str, reason: str, fade_ms: int) -> Shown:
        return self.lift(Cause(reason, owner).__eq__, fade_ms)

    def lift(self, ends: Callable[[Cause], bool], fade_ms: int) -> Shown:
        self.light.lift(ends, self._now(), self._seconds(fade_ms))
        return self.chip.show()

    def _ask(self, change: Callable[[Request], None], fade_ms: int) -> Shown:
        ends_effect, step = self.light.playing is not None, self._fader_step if self.profile.fader == "chip" else None
        self.light.ask(change, self._now(), self._seconds(fade_ms), step)
        if self._is_shared:
            self.chip.request_seq += 1
        return self._requested(switched=ends_effect, level_from=Origin.CALLER)

    def _requested(self, *, switched: bool, level_from: Origin | None = None) -> Shown:
        self.light.handover = None
        self.chip.events.requested.emit(RequestEvent(self.name, switched, level_from))
        return self.chip.show()

    def _fader_step(self, ideal_s: float) -> float:
        want = self.chip.scene().want(self._now())
        return want.setup.chip.fader_step(want, self.name, ideal_s)

    def _seconds(self, fade_ms: int) -> float:
        if not PROFILE_FADE <= fade_ms <= MAX_FADE_MS:
            raise InvalidRequestError(
                f"a fade of {fade_ms} ms is out of range: use 0 to {MAX_FADE_MS}, or -1 for the profile's"
            )
        return self.profile.fade_s if fade_ms == PROFILE_FADE else fade_ms / 1e3
