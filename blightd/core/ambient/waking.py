"""Some light sensors stick at 0 if they are read while they wake from a sleep, until they have powered down again."""

import math
from collections.abc import Callable

from blightd.transport.host import AsleepError, SensorDevice

REST_S = 5
"""hid-sensor-trigger powers a sensor down 3 s after its last read."""


class Waking:
    """Decides when such a sensor may be read, and whether to believe its 0. Only `set_awake` is for the event loop."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._resumed_at = self._trusted_for = self._zero_at = -math.inf

    def set_awake(self, awake: bool) -> None:
        self._resumed_at = min(self._resumed_at, self._clock()) if awake else math.inf

    def read(self, device: SensorDevice) -> float:
        """Raises AsleepError until a reading can be trusted."""
        resumed_at = self._resumed_at
        if not device.sticks_after_sleep or self._trusted_for == resumed_at:
            return device.read()
        if self._clock() >= max(resumed_at, self._zero_at) + REST_S:
            # A stuck sensor recovers when it powers down, so a 0 on both sides of that is real darkness.
            has_restarted = self._zero_at > resumed_at and device.is_powered_down()
            if (value := device.read()) or has_restarted:
                self._trusted_for = resumed_at
                return value
            self._zero_at = self._clock()
        raise AsleepError("it is waking from a sleep")
