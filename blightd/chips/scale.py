"""A light's range of levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

# The logarithmic table is not published. It is taken to cover the range of the 12-bit code in equal ratios.
LOG_RANGE = 4095


@dataclass(frozen=True)
class Scale:
    """What a light's levels mean."""

    maximum: int
    currents: Sequence[float] | None = None
    """The current at each level, where a table sets it."""
    logarithmic: bool = False
    fader_position: Callable[[int], float] = field(default=float, compare=False)
    """How many steps of the chip's own fader a level lies above 0."""
    lowest_lit: int = 1
    rated: int | None = None
    """The highest level within the LEDs' rating, where that is below the maximum."""
    trim_percent: float = 0
    """How far the current at the top level lies above `max_current`."""
    share_at: Callable[[int], float] | None = field(default=None, compare=False)
    """The share of the full current at each level, where those are the levels of a device on the PWM pin."""
    log_range: float | None = None
    """The full current over the lowest, where a chip's own mapping makes the scale logarithmic."""

    @property
    def linear(self) -> bool:
        return not self.logarithmic and not self.currents

    def share(self, level: float) -> float:
        """Returns the share of the full current at a level."""
        if self.share_at:
            return self.share_at(round(level))
        if self.currents:
            return self.currents[round(level)] / self.currents[-1]
        return float(LOG_RANGE ** (level / self.maximum - 1)) if self.logarithmic and level else level / self.maximum

    def within_rating(self, level: int) -> int:
        return level if self.rated is None else min(level, self.rated)
