"""One open input: when it was last used, and when to grab it and let it go."""

import errno
import math
from collections.abc import Callable
from contextlib import suppress

from blightd.transport.inputs.activity import Activity
from blightd.transport.inputs.codes import EV_KEY
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.grab import Grab, can_swallow
from blightd.transport.inputs.port import Event, Port


class Device:
    """It calls `used` with the time of activity, and `changed` when it has other news."""

    def __init__(
        self,
        found: FoundInput,
        port: Port,
        now: Callable[[], float],
        used: Callable[[float], None],
        changed: Callable[[], None],
    ) -> None:
        self.found = found
        self.port = port
        self._now = now
        self._used = used
        self._changed = changed
        self._activity = Activity(found, port)
        self._grab: Grab | None = None
        self.held = False
        self.taken = False
        """Another program has grabbed it, so no event arrives."""
        self.checked_at = -math.inf
        """When `taken` was last put to the test."""

    @property
    def is_grabbed(self) -> bool:
        return self._grab is not None

    def read(self) -> None:
        heard = self._hear(self.port.read())
        # The kernel is asked, so that no lost event can make this wrong, and no record of keys is needed.
        down = self.port.active(EV_KEY)
        was_held, self.held = self.held, bool(down) or self._activity.is_an_axis_held()
        if self._grab:
            self._grab.hear(Event(EV_KEY, code, 1) for code in down)
        # The events have the better time, but a lost one has none.
        if self.held != was_held and not heard:
            self._used(self._now())

    def swallow(self, wanted: bool) -> None:
        """Grabs and lets go only between gestures, so it must be called again after each read."""
        if self._grab:
            self.read()
        if self._grab and not wanted and not self.held:
            self._let_go(self._grab)
        if self._grab and self._grab.owed:
            self.break_off()
        if wanted and not self._grab and self.port.writable and can_swallow(self.found):
            self._take(keep=True)
        self._activity.admit_movement(not (self._grab and self.held))

    def check_for_other_grab(self) -> None:
        """Only a grab of our own can tell."""
        self.checked_at = self._now()
        if not self._grab:
            self._take(keep=False)

    def break_off(self) -> None:
        if grab := self._grab:
            self._grab = None
            grab.break_off()
            self.read()

    def close(self) -> None:
        if self.held:
            self._used(self._now())
        with suppress(OSError):
            self.break_off()
        self.port.close()

    def _hear(self, events: list[Event]) -> bool:
        if events and (self.taken or self._grab):
            self.taken = False
            self._changed()
        if self._grab:
            self._grab.hear(events)
        if (latest := self._activity.latest(events)) is not None:
            self._used(min(latest, self._now()))
        return latest is not None

    def _take(self, *, keep: bool) -> None:
        self._activity.admit_movement(True)
        self.read()
        grab = Grab(self.found, self.port)
        if self.held or self._hear(self.port.read()):
            return
        try:
            self.port.grab()
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            self.taken = True
            return
        # These came just before the grab or just after it. Other programs may get a press twice, but miss nothing.
        raced = self.port.read()
        if not keep and not (raced and self.port.writable):
            self.port.ungrab()
            self._hear(raced)
        elif self._hear(raced) or not keep:
            grab.swallow_nothing()
            grab.hear(raced)
            grab.break_off()
        else:
            grab.hear(raced)
            self._grab = grab
        self.taken = False

    def _let_go(self, grab: Grab) -> None:
        grab.rewind_axes()
        self.read()
        if not self.held and not grab.owed:
            self._grab = None
            self.port.ungrab()
