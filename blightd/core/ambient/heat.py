"""From a temperature sensor's readings to a ceiling on a light."""

from blightd.core.ambient.points import interpolate
from blightd.profile.board import Thermal

PERIOD_S = 2
HYSTERESIS_C = 3
"""Dimming cools the board, so without this the ceiling would go up and down for ever."""
RAMP_PERCENT_PER_S = 5


class HeatFilter:
    def __init__(self, now: float, celsius: float) -> None:
        self.value = self.latest = celsius

    def take(self, now: float, celsius: float, nominal_count: float = 1) -> bool:
        """Returns whether the temperature that counts has moved."""
        self.latest = celsius
        moves = not self.value - HYSTERESIS_C < celsius <= self.value
        if moves:
            self.value = celsius
        return moves


def ceiling(thermal: Thermal, celsius: float | None, *, is_absent: bool) -> float:
    """Returns the percent for the last good reading. `celsius` is None if there has never been one."""
    if thermal.if_absent is not None and (is_absent or celsius is None):
        return thermal.if_absent
    if celsius is None:
        return thermal.points[-1][1]
    return 100 if celsius < thermal.points[0][0] else interpolate(thermal.points, celsius)
