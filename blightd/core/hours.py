"""How long a light has been lit, and how hard. It needs no timer: it is told of each change, and adds up when asked."""

import math
from itertools import pairwise
from typing import NamedTuple

from blightd.chips.scale import Scale
from blightd.chips.setup import Playing

HOUR_S = 3600


class Hours(NamedTuple):
    lit: float = 0
    weighted: float = 0
    """The hours at the light's full current that would pass the same charge."""


class _Stretch(NamedTuple):
    seconds: float
    lit: float
    """The share of this time."""
    current: float
    """The mean, as a share of the full one."""


class HourMeter:
    def __init__(self, hours: Hours) -> None:
        self._before = hours
        self._since = 0.0
        self._shown: tuple[int | Playing, Scale] | None = None

    def show(self, now: float, shown: tuple[int | Playing, Scale] | None) -> None:
        """A level or an effect, on its scale. None is dark."""
        if shown != self._shown:
            self._before, self._since, self._shown = self.read(now), now, shown

    def read(self, now: float) -> Hours:
        (lit, weighted), left_s = self._before, now - self._since
        for stretch in _course(*self._shown) if self._shown else ():
            seconds = min(left_s, stretch.seconds)
            lit += stretch.lit * seconds / HOUR_S
            weighted += stretch.current * seconds / HOUR_S
            left_s -= seconds
        return Hours(lit, weighted)


def _course(shown: int | Playing, scale: Scale) -> list[_Stretch]:
    def hold(level: int, seconds: float) -> _Stretch:
        return _Stretch(seconds, 1, scale.share(level)) if level >= scale.lowest_lit else _Stretch(seconds, 0, 0)

    if isinstance(shown, int):
        return [hold(shown, math.inf)]
    # Until the next write after a reload, the effect's levels are on the old scale.
    shown = shown._replace(high=min(shown.high, scale.maximum), low=min(shown.low, scale.maximum))
    effect = shown.effect
    high, low = hold(shown.high, effect.high_ms / 1e3), hold(shown.low, effect.low_ms / 1e3)
    if effect.kind == "dim":
        return [high, low._replace(seconds=math.inf)]
    if effect.kind == "dim-off":
        return [high, low]
    # A breath passes each level twice. A blink has no step time, so its ramps count for nothing.
    bottom, top = sorted((shown.low, shown.high))
    cycle = [high, low]
    for one, other in pairwise(range(bottom, top + 1)):
        steps = scale.fader_position(other) - scale.fader_position(one)
        cycle.append(_Stretch(2 * steps * effect.step_ms / 1e3, 1, (scale.share(one) + scale.share(other)) / 2))
    period_s = sum(each.seconds for each in cycle)
    lit_s, full_s = sum(each.seconds * each.lit for each in cycle), sum(each.seconds * each.current for each in cycle)
    return [_Stretch(math.inf, lit_s / period_s, full_s / period_s)]
