"""A light: its request, its power, its effect, and the fade on the way to the request."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from blightd.chips.setup import Effect, Output, Playing, Ramp, Setup, Want
from blightd.core.clock import Alarm, Clock
from blightd.core.curve import Curve
from blightd.core.fade import ChipFade, SoftwareFade
from blightd.core.reply import InvalidRequestError, Reply
from blightd.core.request import Request, check_percent
from blightd.profile.board import MAX_FADE_MS, ChipProfile, LightProfile

PROFILE_FADE = -1
CHIP_FADE_REPORT_S = 0.1


class Owner(Protocol):
    """What a light needs of its chip."""

    name: str

    def want(self) -> Want: ...
    def sync(self) -> Reply: ...
    def requested(self, *, urgent: bool) -> Reply: ...
    def announce(self) -> None: ...


class Light:
    def __init__(self, name: str, profile: LightProfile, setup: Setup, chip: Owner, clock: Clock) -> None:
        self.name = name
        self.profile = profile
        self.chip = chip
        self.scale = setup.chip.scale(setup, setup.bank(name))
        self.request = initial_request(name, profile, setup)
        self.power = True
        self.playing: Playing | None = None
        self._clock = clock
        self._perceived = Curve(self.scale, perceptual=True)
        self._fade: SoftwareFade | ChipFade | None = None
        self._shown = Output(0, on=False)
        self._alarm = Alarm(clock, self._advance)

    @property
    def fading(self) -> bool:
        return self._fade is not None

    @property
    def is_shown(self) -> bool:
        """Whether the chip has nothing more to be told."""
        return not self._fade and self._shown == (self.request.level, self.power, None, self.playing)

    @property
    def linear(self) -> bool:
        return not self.scale.logarithmic and not self.scale.currents

    @property
    def actual(self) -> int:
        """What the chip shows; during an effect, its bright level."""
        if not self._shown.on:
            return 0
        if isinstance(self._fade, ChipFade):
            return self._fade.level(self._clock.time())
        return self._shown.playing.high if self._shown.playing else self._shown.level

    def set_level(self, level: int, fade_ms: int) -> Reply:
        return self._move(partial(self.request.set_level, level), fade_ms)

    def set_percent(self, percent: float, fade_ms: int) -> Reply:
        return self._move(partial(self.request.set_percent, percent), fade_ms)

    def step_level(self, delta: int, fade_ms: int) -> Reply:
        return self._move(partial(self.request.step_level, delta), fade_ms)

    def step_percent(self, delta: float, fade_ms: int) -> Reply:
        return self._move(partial(self.request.step_percent, delta), fade_ms)

    def set_power(self, on: bool) -> Reply:
        if on != self.power:
            self.power = on
            self.settle()
        return self.chip.requested(urgent=True)

    def set_effect(self, effect: Effect | None) -> Reply:
        """Start an effect, or end it and show the request again."""
        self.playing = self.prepare(effect) if effect else None
        self.settle()
        return self.chip.requested(urgent=True)

    def prepare(self, effect: Effect) -> Playing:
        want = self.chip.want()
        others = {name: output for name, output in want.outputs.items() if name != self.name}
        return prepare_effect(want.setup, self.name, self.request.curve, effect, others, self._clock.time())

    def succeed(self, old: "Light") -> None:
        """After a reload, the chip shows what it did until it is next written."""
        self._shown = Output(round(old.actual * self.scale.maximum / old.scale.maximum))

    def settle(self) -> None:
        """End the fade, so that the next write is the request itself."""
        self._fade = None
        self._alarm.cancel()

    def output(self, when: float) -> Output:
        """What the chip is to show at a moment."""
        if isinstance(self._fade, SoftwareFade):
            return Output(self._fade.sample(when))
        return Output(self.request.level, self.power, self._fade.ramp if self._fade else None, self.playing)

    def shown(self, output: Output, latency_s: float) -> None:
        """The chip has this output now."""
        self._shown, now = output, self._clock.time()
        if isinstance(self._fade, ChipFade):
            self._alarm.at(min(self._fade.end, now + CHIP_FADE_REPORT_S))
        elif self._fade and self._fade.finished and output.level == self.request.level:
            self.settle()
        elif self._fade:
            self._alarm.at(self._fade.next_update(now, output.level, latency_s))

    def _advance(self) -> None:
        if not isinstance(self._fade, ChipFade):
            self.chip.sync()
            return
        if self._clock.time() >= self._fade.end - 1e-6:
            self.settle()
            self._shown = self._shown._replace(ramp=None)
        else:
            self.shown(self._shown, 0)
        self.chip.announce()

    def _seconds(self, fade_ms: int) -> float:
        if not PROFILE_FADE <= fade_ms <= MAX_FADE_MS:
            raise InvalidRequestError(
                f"a fade of {fade_ms} ms is out of range: use 0 to {MAX_FADE_MS}, or -1 for the profile's"
            )
        return self.profile.fade_s if fade_ms == PROFILE_FADE else fade_ms / 1e3

    def _move(self, change_request: Callable[[], None], fade_ms: int) -> Reply:
        # The fade is checked first, so that a bad one leaves the request as it was.
        seconds, before = self._seconds(fade_ms), self.request.level
        change_request()
        target, now, fade = self.request.level, self._clock.time(), self._fade
        ended_effect, self.playing = self.playing is not None, None
        self.settle()
        if seconds and self.power and not ended_effect and (fade or before != target):
            if self.profile.fader == "software":
                start = fade.percent(now) if isinstance(fade, SoftwareFade) else self._perceived.percent(before)
                self._fade = SoftwareFade(self._perceived, start, target, now, seconds)
            else:
                self._fade = self._chip_fade(fade.level(now) if isinstance(fade, ChipFade) else before, seconds)
        return self.chip.requested(urgent=ended_effect)

    def _chip_fade(self, start: int, seconds: float) -> ChipFade | None:
        target, want = self.request.level, self.chip.want()
        steps = abs(self.scale.fader_position(target) - self.scale.fader_position(start))
        if not steps:
            return None
        step_s = want.setup.chip.fader_step(want, self.name, seconds / steps)
        return ChipFade(self.scale, Ramp(start, step_s), target, self._clock.time())


def initial_request(name: str, profile: LightProfile, setup: Setup) -> Request:
    curve = Curve(setup.chip.scale(setup, setup.bank(name)), perceptual=profile.curve == "perceptual")
    return Request(curve, profile.minimum, profile.initial)


def prepare_effect(
    setup: Setup, name: str, curve: Curve, effect: Effect, others: dict[str, Output], now: float
) -> Playing:
    if setup.chip.effects and effect.kind not in setup.chip.effects:
        raise InvalidRequestError(f"there is no effect {effect.kind!r}: use {', '.join(setup.chip.effects)}")
    check_percent(effect.high)
    check_percent(effect.low)
    try:
        effect = setup.chip.check_effect(setup, name, effect, others)
    except ValueError as error:
        raise InvalidRequestError(str(error)) from None
    return Playing(effect, curve.level(effect.high), curve.level(effect.low), now)


def first_want(chip: ChipProfile) -> Want:
    """What a profile asks of its chip while nothing is saved."""
    setup = chip.setup
    outputs: dict[str, Output] = {}
    for name, profile in chip.lights.items():
        request = initial_request(name, profile, setup)
        playing = profile.effect and prepare_effect(setup, name, request.curve, profile.effect, outputs, 0)
        outputs[name] = Output(request.level, playing=playing or None)
    return Want(setup, outputs)
