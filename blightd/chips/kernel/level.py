"""A level that others set too. It tells their changes from blightd's own, however the kernel echoes those."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from blightd.transport.host import BusError, LightFolder, NoAnswerError

SETTLE_S = 0.5
"""An LED's write may be queued, and firmware may ramp to a level."""
ROUNDING_SHARE = 0.1
"""The coarsest backlights have about eight real steps, so rounding moves a level by less than this."""


def read_number(folder: LightFolder, name: str) -> int | None:
    """None while the file is missing or being rewritten."""
    text = folder.read(name)
    try:
        return int(text) if text else None
    except ValueError:
        raise BusError(f"{folder.path}/{name} holds {text!r}, not a number: check the device") from None


class SharedLevel:
    def __init__(self, folder: LightFolder, now: Callable[[], float]) -> None:
        self.folder = folder
        self.maximum = read_number(folder, "max_brightness") or 1
        self._now = now
        self.is_led = folder.read("bl_power") is None and folder.read("type") is None
        # Firmware may act on a hotkey and tell nobody. A GPU's `actual_brightness` proves nothing: amdgpu's
        # follows its own power saving, and has had another scale.
        self._has_silent_keys = folder.read("type") in ("firmware", "platform")
        if (found := self._read()) is None:
            raise NoAnswerError(f"{folder.path}/brightness is missing or empty: check the device")
        self.held = found
        """The level that was last asked of the device, by anyone, before any rounding."""
        self._last_read = found
        self._actual = self._read_actual()
        self._is_in_step = not (self._has_silent_keys and self._actual) or self._near(self._actual, found)
        """Whether `brightness` and the hardware agree. Such a hotkey leaves the file behind."""
        self._rounded: int | None = None
        self._unconfirmed: deque[int] = deque(maxlen=8)
        """Written, but not read back: rounded to where it was, or still queued."""
        self._has_queued = False
        self._alters_levels = self.is_led
        self._changed_at: float | None = None

    def write(self, level: int) -> None:
        if level == self.held and self._is_in_step:
            return
        echo = self._write_and_read(level)
        if echo != level and (echo == self._last_read or echo in self._unconfirmed):
            self._unconfirmed.append(level)
            self._has_queued |= not self._near(self._last_read, level)
        elif echo != level and self._is_from_another_writer(echo, level):
            echo = level  # so that the next look finds a change
        self._last_read = echo
        self._hold(level)

    def _is_from_another_writer(self, echo: int, level: int) -> bool:
        """One that queued behind this write. Otherwise the device has rounded or clamped the level."""
        if self._alters_levels:
            return False
        is_frame = self._changed_at is not None and self._last_read == self.held and self._near(self.held, level)
        if is_frame and not self._near(echo, level):
            return True  # and a second write would show as a flicker
        # Only the device gives the same answer twice.
        again = self._write_and_read(level)
        self._alters_levels = again == echo
        if again == level:
            self.folder.write("brightness", echo)
        return not self._alters_levels

    def _write_and_read(self, level: int) -> int:
        self.folder.write("brightness", level)
        echo = self._read()
        return level if echo is None else echo

    def take_change(self) -> int | None:
        """The level that someone else has set since the last call."""
        level = self._read()
        if level is None or level == self._last_read:
            return self._take_hardware_change()
        self._last_read = level
        # When a driver reports an event, the core copies the rounded `actual_brightness` into `brightness`.
        if level == self._rounded or level in self._unconfirmed:
            return None
        if self._has_queued and any(self._near(level, each) for each in self._unconfirmed):
            return None
        return self._hold(level)

    def _take_hardware_change(self) -> int | None:
        just_settled = self._changed_at is not None
        if self._changed_at is not None and self._now() < self._changed_at + SETTLE_S:
            return None
        self._changed_at = None
        self._unconfirmed.clear()
        actual = self._read_actual() if just_settled or self._has_silent_keys else None
        if not actual:  # the screen is blanked
            self._actual = None if just_settled else self._actual
            return None
        if actual == self._actual:
            is_far_off = just_settled and actual == self._rounded and not self._near(actual, self.held)
            return self._take_hidden_hotkey(actual) if is_far_off and actual <= self.maximum else None
        is_first_reading, self._actual = just_settled or not self._actual, actual
        if is_first_reading and self._near(actual, self.held):
            self._rounded = actual
            return None
        if not self._has_silent_keys or actual > self.maximum:
            return None
        self.held, self._rounded, self._is_in_step = actual, None, False
        return actual

    def _take_hidden_hotkey(self, actual: int) -> int | None:
        """One right behind a write reads like a floor or a coarse step. Only those give the same answer twice."""
        self.folder.write("brightness", self.held)
        if self._read_actual() in (actual, None):
            return None
        self._is_in_step = False
        self.write(actual)
        return actual

    def _hold(self, level: int) -> int:
        # What firmware makes of a level at once may be far off, and yet no hotkey. In a plain folder it never moves.
        actual = self._read_actual() if self._has_silent_keys else None
        if actual and actual != self._actual:
            self._actual = self._rounded = actual
        elif actual != self._rounded:
            self._rounded = None
        self.held, self._changed_at, self._is_in_step = level, self._now(), True
        return level

    def _near(self, one: int, other: int) -> bool:
        return abs(one - other) <= ROUNDING_SHARE * self.maximum

    def _read(self) -> int | None:
        level = read_number(self.folder, "brightness")
        return None if level is None else max(0, min(level, self.maximum))

    def _read_actual(self) -> int | None:
        # Some firmware can set a level but not tell it.
        with suppress(BusError):
            return read_number(self.folder, "actual_brightness")
        return None
