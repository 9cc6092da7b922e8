"""The part of a sensor that runs on a side thread. It reads and filters, and has news only when something counts."""

import math
from collections.abc import Callable
from typing import NamedTuple

from blightd.chips.device import HasAdc
from blightd.core.ambient.heat import HeatFilter
from blightd.core.ambient.points import interpolate
from blightd.core.ambient.room import RoomFilter
from blightd.core.policy.fade import next_multiple
from blightd.core.supervision.chip import Chip
from blightd.profile.board import Points, SensorProfile
from blightd.profile.sensors import RANGES
from blightd.transport.host import BusError, SensorDevice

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


class AdcInput(NamedTuple):
    chip: Chip
    points: Points

    def read(self) -> float:
        session = self.chip.session
        if not session.scene or not session.shown:
            raise BusError(f"its chip {self.chip.name} cannot be reached: see `blightctl status`")
        assert isinstance(session.device, HasAdc)
        return interpolate(self.points, session.device.read_adc(session.shown))


class Source:
    """Finds the device again after any failure."""

    def __init__(self, profile: SensorProfile, open_device: Callable[[], SensorDevice]) -> None:
        self.profile, self.link = profile, profile.link
        self._open = open_device
        self._device: SensorDevice | None = None

    def read(self) -> float:
        device, self._device = self._device or self._open(), None
        value, valid = device.read() * self.link.scale, RANGES[self.link.kind]
        if not valid.lowest <= value <= valid.highest:
            raise BusError(f"it reads {value:g} {valid.unit}, outside {valid.describe()}: check it, and its scale")
        self._device = device
        return value


class Sampler:
    """One unbroken run of readings. The event loop reads the public attributes, and sets only the period."""

    def __init__(self, source: Source, clock: Callable[[], float], period_s: float) -> None:
        self.period_s = period_s
        self.finding: Finding | None = None
        self.latest: float | None = None
        self._source = source
        self._clock = clock
        self._filter: RoomFilter | HeatFilter | None = None
        self._read_at = -math.inf
        self._failing_since = math.inf

    @property
    def due(self) -> float:
        if not self.finding:
            return -math.inf
        period_s, phase_s = max(self.period_s, RETRY_S if self.finding.trouble else 0), PHASES_S[self._source.link.kind]
        return next_multiple(period_s, self._read_at - phase_s) + phase_s

    def step(self) -> bool:
        before = self.finding
        try:
            self.finding = self._take(self._source.read())
        except Exception as error:
            self.finding = self._miss(error)
        self._read_at = self._clock()
        return self.finding != before

    def _take(self, value: float) -> Finding:
        self.latest, self._failing_since = value, math.inf
        if self._filter:
            self._filter.take(self._clock(), value)
        else:
            self._filter = FILTERS[self._source.link.kind](self._clock(), value)
        return Finding(self._filter.value)

    def _miss(self, error: Exception) -> Finding:
        self._failing_since = min(self._failing_since, self._clock())
        if self._clock() - self._failing_since < GRACE_S - 0.1:
            return self.finding or Finding()
        self.latest = self._filter = None
        return Finding(trouble=str(error) or repr(error))
