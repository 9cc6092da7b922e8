"""A sensor whose reading can be set, and which can fail as real ones do."""

import math
import threading

from blightd.transport.host import BusError, SensorDevice
from blightd.transport.links import SensorLink
from blightd.transport.sensors import open_sensor

CONDITIONS = {
    "unplugged": "the sensor is gone",
    "garbage": "it gives no number",
    "hang": "a read never returns",
}
AT_FIRST = {"light": 100.0, "temperature": 35.0}


class SensorModel:
    def __init__(self, link: SensorLink, changed: threading.Condition) -> None:
        self.link = link
        self.conditions: set[str] = set()
        self.reads = 0
        self._changed = changed
        # A file, or a folder outside /sys, is no hardware but something that the user feeds. So it is really read.
        is_real = link.source == "file" or (link.pattern.startswith("/") and not link.pattern.startswith("/sys/"))
        self._unset = None if is_real else AT_FIRST[link.kind]
        self._value = self._unset
        self._real: SensorDevice | None = None

    def open(self) -> "SensorModel":
        self._real = None
        return self

    def set(self, value: float) -> None:
        self._value = value

    def inject(self, what: str) -> None:
        self.conditions.add(_known(what))

    def clear(self, what: str) -> None:
        """With no condition named, all is as at first."""
        with self._changed:
            self.conditions -= {_known(what)} if what else CONDITIONS.keys()
            self._value = self._value if what else self._unset
            self._changed.notify_all()

    def read(self) -> float:
        self.reads += 1
        with self._changed:
            self._changed.wait_for(lambda: "hang" not in self.conditions)
        if "unplugged" in self.conditions:
            raise BusError(f"{self.link} is not there: load its driver, or name another")
        if "garbage" in self.conditions:
            return math.nan
        return self._device.read() if self._value is None else self._value / self.link.scale

    @property
    def count(self) -> float:
        return self._device.count if self._value is None else 1 / self.link.scale

    @property
    def sticks_after_sleep(self) -> bool:
        return self._device.sticks_after_sleep if self._value is None else False

    def is_powered_down(self) -> bool:
        return self._device.is_powered_down()

    @property
    def _device(self) -> SensorDevice:
        self._real = self._real or open_sensor(self.link)
        return self._real


def _known(what: str) -> str:
    if what not in CONDITIONS:
        raise ValueError(f"a sensor cannot simulate {what!r}: use {', '.join(CONDITIONS)}")
    return what
