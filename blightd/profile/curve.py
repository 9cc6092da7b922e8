"""Between levels, percent and luminance."""

import math
from bisect import bisect_left
from typing import NamedTuple

from blightd.chips.device import Scale

# CIE 1976 lightness is linear below L* = 8, and a cube root above.
KNEE = 8
KAPPA = 24389 / 27
LOG_KNEE = 0.01
"""Below this share of its levels, a logarithmic scale is taken to run straight to 0."""
MIN_NITS, MAX_NITS = 0.001, 100_000


class Measured(NamedTuple):
    """A light meter's readings of one unit, and the scale that they were made on."""

    maximum: int
    logarithmic: bool
    readings: tuple[tuple[int, float], ...]
    """Levels and nits, both rising."""

    def fits(self, scale: Scale) -> bool:
        return (self.maximum, self.logarithmic) == (scale.maximum, scale.logarithmic)


class Curve:
    """The nominal curve, on which the top level is 100% and the light follows the current."""

    def __init__(self, scale: Scale, *, perceptual: bool) -> None:
        self.maximum = scale.maximum
        self.lowest_lit = scale.lowest_lit
        self._currents = scale.currents
        # A logarithmic chip has a curve of its own, so no second one goes on top.
        self._lightness = perceptual and not scale.logarithmic
        self._logarithmic, self._log_range = scale.logarithmic, scale.log_range

    def percent(self, level: int) -> float:
        share = self._currents[level] / self._currents[-1] if self._currents else level / self.maximum
        return _lightness(share) if self._lightness else 100 * share

    def level(self, percent: float) -> int:
        """The nearest level. Only 0% is dark."""
        if percent <= 0:
            return 0
        below = self._level_below(percent)
        if below >= self.maximum:
            return self.maximum
        return max(self.lowest_lit, below + self._is_nearer_next(below, percent))

    def light(self, level: int) -> float:
        """Returns the level's luminance, as a share of that at 100%."""
        percent = Curve.percent(self, level)
        if self._log_range:
            exponent = max(percent / 100, LOG_KNEE) - 1
            return math.pow(self._log_range, exponent) * min(percent / 100 / LOG_KNEE, 1)
        # The kernel's non-linear scale is meant to be perceptual.
        return _share(percent) if self._lightness or self._logarithmic else percent / 100

    def percent_of_light(self, share: float) -> float:
        """Returns the percent at which the luminance is this share of that at 100%."""
        if self._log_range:
            knee = math.pow(self._log_range, LOG_KNEE - 1)
            return 100 * (1 + math.log(share, self._log_range) if share > knee else LOG_KNEE * share / knee)
        return _lightness(share) if self._lightness or self._logarithmic else 100 * share

    def _level_below(self, percent: float) -> int:
        share = _share(percent) if self._lightness else percent / 100
        if self._currents:
            return bisect_left(self._currents, share * self._currents[-1]) - 1
        return int(share * self.maximum)

    def _is_nearer_next(self, level: int, percent: float) -> bool:
        return 2 * percent > self.percent(level) + self.percent(level + 1)


class CalibratedCurve(Curve):
    """One unit's curve, on which 100% is the profile's luminance. Every level above that counts as 100% too."""

    def __init__(self, scale: Scale, measured: Measured, luminance: float, *, perceptual: bool) -> None:
        super().__init__(scale, perceptual=perceptual)
        self._nominal = [Curve.light(self, level) for level, _ in measured.readings]
        self._gains = [nits / luminance / Curve.light(self, level) for level, nits in measured.readings]

    def percent(self, level: int) -> float:
        return min(self._unbounded_percent(level), 100.0)

    def light(self, level: int) -> float:
        """Between two readings, the light is a power of the current. Beyond them, the nearest one's gain holds."""
        nominal, known, gains = super().light(level), self._nominal, self._gains
        above = bisect_left(known, nominal)
        if above in (0, len(known)):
            return nominal * gains[min(above, len(known) - 1)]
        way = math.log(nominal / known[above - 1], known[above] / known[above - 1])
        return nominal * gains[above - 1] * math.pow(gains[above] / gains[above - 1], way)

    def _unbounded_percent(self, level: int) -> float:
        return self.percent_of_light(self.light(level))

    def _level_below(self, percent: float) -> int:
        return bisect_left(range(1, self.maximum + 1), percent, key=self._unbounded_percent)

    def _is_nearer_next(self, level: int, percent: float) -> bool:
        return 2 * percent > self._unbounded_percent(level) + self._unbounded_percent(level + 1)


def _lightness(share: float) -> float:
    return KAPPA * share if KAPPA * share <= KNEE else float(116 * share ** (1 / 3) - 16)


def _share(lightness: float) -> float:
    return lightness / KAPPA if lightness <= KNEE else ((lightness + 16) / 116) ** 3
