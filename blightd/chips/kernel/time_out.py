"""Firmware that puts a keyboard light out while nobody types, and lights it again at the next key.

dell-laptop reads `brightness` from the firmware, so it says 0 then. It and thinkpad_acpi report only the hotkey, in
`brightness_hw_changed`, and sysfs reports every program's write. So a 0 that nobody announces is the firmware's.
"""

import math
from collections.abc import Mapping

from blightd.transport.host import BusError, LightFolder

HOTKEY_FILE = "brightness_hw_changed"
LANDS_WITHIN_S = 1.5
"""A write may be announced before the LED has it."""


class TimeOut:
    def __init__(self, folder: LightFolder) -> None:
        self.hidden: int | None = None
        """While the light is timed out, the level that `brightness` had before."""
        self._hotkey = _read(folder, HOTKEY_FILE)
        self._announced_until = -math.inf

    @staticmethod
    def is_possible(folder: LightFolder, notices: Mapping[str, bool]) -> bool:
        return _read(folder, "stop_timeout") is not None or notices.keys() >= {"brightness", HOTKEY_FILE}

    def listen(self, folder: LightFolder, notices: Mapping[str, bool], now: float) -> None:
        before, self._hotkey = self._hotkey, _read(folder, HOTKEY_FILE)
        if notices.get("brightness") or (self._hotkey == "0" and (before != "0" or notices.get(HOTKEY_FILE))):
            self._announced_until = now + LANDS_WITHIN_S

    def mask(self, brightness: int, before: int, now: float) -> int:
        """Returns `brightness` as it would be with no time-out. `before` is the last such value."""
        is_timed_out = not brightness and now >= self._announced_until
        self.hidden = before if is_timed_out and before else None
        if not self.hidden and brightness != before:
            self._announced_until = -math.inf
        return self.hidden or brightness


def _read(folder: LightFolder, name: str) -> str | None:
    try:
        return folder.read(name)
    except BusError:  # the hotkey's file fails until the first hotkey
        return ""
