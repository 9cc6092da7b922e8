"""From a temperature sensor's readings to a ceiling on a light."""

from blightd.core.ambient.points import interpolate
from blightd.profile.board import Points

PERIOD_S = 2
HYSTERESIS_C = 3
"""Dimming cools the board, so without this the ceiling would go up and down for ever."""
RAMP_PERCENT_PER_S = 5


class HeatFilter:
    def __init__(self, now: float, celsius: float) -> None:
        self.value = celsius

    def take(self, now: float, celsius: float) -> bool:
        """Returns whether the temperature that counts has moved."""
        moves = not self.value - HYSTERESIS_C < celsius <= self.value
        if moves:
            self.value = celsius
        return moves


def ceiling(limits: Points, celsius: float) -> float:
    return 100 if celsius < limits[0][0] else interpolate(limits, celsius)
