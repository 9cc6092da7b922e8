"""Filters a sensor's readings and paces them. It has news only when something counts."""

import math
from collections.abc import Callable
from typing import NamedTuple

from blightd.core.ambient.heat import HeatFilter
from blightd.core.ambient.room import RoomFilter
from blightd.core.policy.ramp import next_multiple
from blightd.profile.sensors import RANGES
from blightd.text import printable
from blightd.transport.host import AsleepError, BusError
from blightd.transport.links import SensorLink

GRACE_S = 2
"""A file that is being rewritten, or one failed transfer, is no failure of the sensor."""
RETRY_S = 1
PHASES_S = {"light": 0.05, "temperature": 0.5}
"""Off the polls' grid, and each other's: threads that wake together wake again for the interpreter's lock."""
FILTERS: dict[str, type[RoomFilter | HeatFilter]] = {"light": RoomFilter, "temperature": HeatFilter}


class Finding(NamedTuple):
    level: float | None = None
    """What the filter makes of the readings."""
    trouble: str = ""
    asleep: str = ""
    """Why there is no level, although nothing is wrong."""

    @classmethod
    def of_error(cls, error: Exception) -> "Finding":
        cause = printable(str(error) or repr(error))
        return cls(asleep=cause) if isinstance(error, AsleepError) else cls(trouble=cause)


class Reading(NamedTuple):
    value: float
    nominal_count: float = 1


def checked(link: SensorLink, raw: float) -> float:
    """Returns the reading in lux or °C. Raises BusError if it cannot be true."""
    value, valid = raw * link.scale, RANGES[link.kind]
    if not valid.lowest <= value <= valid.highest:
        raise BusError(f"it reads {value:g} {valid.unit}, outside {valid.describe()}: check it, and its scale")
    return value


class Sampler:
    """One unbroken run of readings. The event loop reads the public attributes, and sets only the period."""

    def __init__(self, kind: str, clock: Callable[[], float], period_s: float) -> None:
        self.period_s = period_s
        self.finding: Finding | None = None
        self.latest: float | None = None
        self._kind = kind
        self._clock = clock
        self._filter: RoomFilter | HeatFilter | None = None
        self._read_at = -math.inf
        self._failing_since = math.inf

    @property
    def due(self) -> float:
        if not self.finding:
            return -math.inf
        period_s, phase_s = max(self.period_s, RETRY_S if self.finding.trouble else 0), PHASES_S[self._kind]
        return next_multiple(period_s, self._read_at - phase_s) + phase_s

    def sample(self, read: Callable[[], Reading]) -> bool:
        """Returns whether there is news."""
        before = self.finding
        try:
            self.finding = self._take(read())
        except Exception as error:
            self.finding = self._miss(error)
        self._read_at = self._clock()
        return self.finding != before

    def _take(self, reading: Reading) -> Finding:
        if self._filter:
            self._filter.take(self._clock(), *reading)
        else:
            self._filter = FILTERS[self._kind](self._clock(), reading.value)
        self.latest, self._failing_since = self._filter.latest, math.inf
        return Finding(self._filter.value)

    def _miss(self, error: Exception) -> Finding:
        finding = Finding.of_error(error)
        if finding.asleep and not self._filter:
            self._failing_since = math.inf
            return finding
        self._failing_since = min(self._failing_since, self._clock())
        if self._clock() - self._failing_since < GRACE_S - 0.1:
            return self.finding or Finding()
        self.latest = self._filter = None
        return finding
