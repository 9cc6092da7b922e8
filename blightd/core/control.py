"""A light as the front ends see it. Each method checks its arguments, changes the light, and has the chip show it."""

import asyncio
from collections.abc import Callable

from blightd.chips.device import Scale
from blightd.chips.setup import Effect, Playing
from blightd.core.errors import InvalidRequestError, UnsupportedError
from blightd.core.live_light import LiveLight
from blightd.core.policy.changes import Activity, Ask, Cause, Change, KeepAwake, Learn, Play, SetLimit, switch
from blightd.core.policy.effects import fit_effect
from blightd.core.policy.light import Learned, Light
from blightd.core.policy.limits import BLANKED, DIM, OFF, Reach, Reason, check_hold, check_reason
from blightd.core.policy.request import Request, check_percent
from blightd.core.supervision.chip import Chip
from blightd.profile.board import MAX_FADE_MS

PROFILE_FADE = -1

Shown = asyncio.Future[None]
"""Done once the chip has the change, or has begun its fade. It may fail with UnreachableError."""


class Control:
    def __init__(self, live: LiveLight, chip: Chip) -> None:
        self.live = live
        self.chip = chip
        self.name = live.value.name
        self.profile = live.value.profile
        self._now = chip.loop.time
        self._is_shared = chip.profile.setup.device is not None

    @property
    def light(self) -> Light:
        return self.live.value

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
    def blanked(self) -> bool:
        return any(reason.reach is Reach.SWITCH and reason != OFF for reason in self.light.limits)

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

    @property
    def _is_at_0(self) -> bool:
        return not self.request.level and not self.playing

    def own_fade(self, seconds: float) -> float:
        """Returns how long a move takes that nobody asked for: no time in the dark, or with `fade: 0 ms`."""
        return seconds if self.actual and self.profile.fade_s else 0

    def change(self, change: Change, cause: Cause = Cause.PERSON) -> Shown:
        self.live.change(change, cause)
        return self.chip.show()

    def set_level(self, level: int, fade_ms: int) -> Shown:
        return self._ask(Request.at_level, level, fade_ms)

    def set_bridged_level(self, level: int) -> Shown:
        return self.change(Ask(Request.at_level, level, is_bridged=True))

    def set_percent(self, percent: float, fade_ms: int) -> Shown:
        return self._ask(Request.at_percent, percent, fade_ms)

    def step_level(self, delta: int, fade_ms: int) -> Shown:
        return self._ask(Request.stepped_by_level, delta, fade_ms)

    def step_percent(self, delta: float, fade_ms: int) -> Shown:
        return self._ask(Request.stepped_by_percent, delta, fade_ms)

    def set_power(self, on: bool, fade_ms: int = 0) -> Shown:
        change = switch(OFF, dark=not on, seconds=self._seconds(fade_ms))
        # Another program's level may have lit a shared device that is off.
        if self._is_shared and not on and not self.power:
            self.chip.request_seq += 1
        return self.change(change)

    def turn(self, on: bool, fade_ms: int = 0) -> Shown:
        """Like set_power, but a light at level 0 also gets its last level above that."""
        if on and self._is_at_0:
            percent = self.live.last_lit or self.profile.initial or self.request.curve.percent(self.scale.lowest_lit)
            self.set_percent(percent, fade_ms)
        return self.set_power(on, fade_ms)

    def toggle(self, fade_ms: int) -> Shown:
        return self.turn(not self.power or self._is_at_0, fade_ms)

    def set_blanked(self, blanked: bool) -> Shown:
        return self.change(switch(BLANKED, dark=blanked), Cause.DAEMON)

    def set_effect(self, effect: Effect | None) -> Shown:
        chip = self.chip
        return self.change(Play(effect and fit_effect(chip.profile.setup, self.name, effect, chip.values, self._now())))

    def set_auto(self, on: bool) -> Shown:
        if self.profile.auto:
            return self.change(Learn(self.light.learned._replace(on=on)))
        if on:
            raise UnsupportedError(f"{self.name} uses no sensor: give it light.auto in the profile, and reload")
        return self.chip.show()

    def forget(self) -> Shown:
        return self.change(Learn(Learned(self.light.learned.on)))

    def dim(self, percent: float, fade_ms: int) -> Shown:
        check_percent(percent)
        return self.change(SetLimit(DIM, percent, self._seconds(fade_ms)))

    def undim(self, fade_ms: int) -> Shown:
        return self.change(SetLimit(DIM, None, self._seconds(fade_ms)))

    def hold(self, owner: str, reason: str, percent: float, fade_ms: int) -> Shown:
        check_percent(percent)
        check_hold(self.light.limits, Reason(reason, owner))
        shown = self.change(SetLimit(Reason(reason, owner), percent, self._seconds(fade_ms)))
        self.chip.events.held.emit(None)
        return shown

    def release(self, owner: str, reason: str, fade_ms: int) -> Shown:
        return self.change(SetLimit(Reason(reason, owner), None, self._seconds(fade_ms)))

    def activity(self) -> Shown:
        return self.change(Activity())

    def keep_awake(self, owner: str, reason: str) -> Shown:
        check_reason(self.light.kept_awake, Reason(reason, owner), "keep-awake")
        shown = self.change(KeepAwake(Reason(reason, owner), is_kept=True))
        self.chip.events.held.emit(None)
        return shown

    def allow_idle(self, owner: str, reason: str) -> Shown:
        return self.change(KeepAwake(Reason(reason, owner), is_kept=False))

    def _ask(self, how: Callable[[Request, float], Request], amount: float, fade_ms: int) -> Shown:
        fader_step = self._fader_step if self.profile.fader == "chip" else None
        shown = self.change(Ask(how, amount, self._seconds(fade_ms), fader_step))
        self.chip.request_seq += self._is_shared
        return shown

    def _fader_step(self, ideal_s: float) -> float:
        want = self.chip.scene().want(self._now())
        return want.setup.chip.fader_step(want, self.name, ideal_s)

    def _seconds(self, fade_ms: int) -> float:
        if not PROFILE_FADE <= fade_ms <= MAX_FADE_MS:
            raise InvalidRequestError(
                f"a fade of {fade_ms} ms is out of range: use 0 to {MAX_FADE_MS}, or -1 for the profile's"
            )
        return self.profile.fade_s if fade_ms == PROFILE_FADE else fade_ms / 1e3
