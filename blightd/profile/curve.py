"""Between levels and percent."""

from bisect import bisect_left

from blightd.chips.device import Scale

# CIE 1976 lightness is linear below L* = 8, and a cube root above.
KNEE = 8
KAPPA = 24389 / 27


class Curve:
    def __init__(self, scale: Scale, *, perceptual: bool) -> None:
        self.maximum = scale.maximum
        self.lowest_lit = scale.lowest_lit
        self._currents = scale.currents
        # A logarithmic chip has a curve of its own, so no second one goes on top.
        self._lightness = perceptual and not scale.logarithmic

    def percent(self, level: int) -> float:
        share = self._currents[level] / self._currents[-1] if self._currents else level / self.maximum
        if not self._lightness:
            return 100 * share
        return KAPPA * share if KAPPA * share <= KNEE else float(116 * share ** (1 / 3) - 16)

    def level(self, percent: float) -> int:
        """The nearest level. Only 0% is dark."""
        if percent <= 0:
            return 0
        share = percent / 100
        if self._lightness:
            share = percent / KAPPA if percent <= KNEE else ((percent + 16) / 116) ** 3
        if self._currents:
            below = bisect_left(self._currents, share * self._currents[-1]) - 1
        else:
            below = int(share * self.maximum)
        if below >= self.maximum:
            return self.maximum
        return max(self.lowest_lit, below + (2 * percent > self.percent(below) + self.percent(below + 1)))
