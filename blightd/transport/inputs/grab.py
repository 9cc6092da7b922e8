"""Takes a device from other programs, and gives it back in the state in which they last saw it.

The kernel sends a value only when it differs from the last one, and a slot's number only when it changes. After a
swallowed touch, the next one at the same place would reach other programs without its position, or in the wrong slot.
So the old values are written back while the grab still hides them.
"""

from collections.abc import Callable, Iterable

from blightd.transport.inputs import codes
from blightd.transport.inputs.codes import ABS_MT_SLOT, ABS_MT_TRACKING_ID, EV_ABS, EV_KEY, EV_SW, EV_SYN
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Event, Port

REPORT = Event(EV_SYN, codes.SYN_REPORT, 0)
MARK = Event(EV_SYN, codes.SYN_MT_REPORT, 1)
"""Stands on both sides of a write, to tell its echo from real events. Drivers send this code only with the value 0."""

Values = dict[tuple[int | None, int], int]
"""By slot and code. An axis that is not a slot's has None."""


def can_swallow(found: FoundInput) -> bool:
    """Not a device that has only power keys, nor a touchscreen that does not say when the finger lifts."""
    if found.is_touched:
        return found.has_slots or codes.BTN_TOUCH in found.keys
    return bool(found.keys - codes.POWER_KEYS or found.axes or found.relative_axes)


def _is_never_swallowed(event: Event) -> bool:
    is_power = event.type == EV_KEY and event.code in codes.POWER_KEYS and event.value != codes.KEY_REPEAT
    return is_power or event.type == EV_SW


def _without_echo(events: list[Event]) -> list[Event]:
    marks = [index for index, event in enumerate(events) if event[:3] == MARK[:3]]
    return events[: marks[0]] + events[marks[1] :] if len(marks) == 2 else []


class Grab:
    """Made while nothing is held down, just before the port is grabbed."""

    def __init__(self, found: FoundInput, port: Port) -> None:
        self._found = found
        self._port = port
        self._seen = self._values()
        self._seen_slot = self._slot()
        self._is_owed: Callable[[Event], bool] = _is_never_swallowed
        self.owed: list[Event] = []
        """What other programs must still get."""

    def hear(self, events: Iterable[Event]) -> None:
        self.owed += filter(self._is_owed, events)

    def swallow_nothing(self) -> None:
        self._is_owed = lambda event: event.type != EV_SYN

    def rewind_axes(self) -> None:
        slot = self._slot()
        if events := self._axes_as_seen(lift_fingers=False):
            self._port.write([*events, REPORT, *self._select(slot)])
            self.hear(self._port.read())

    def break_off(self) -> None:
        """Ends the grab in the middle of a gesture, and passes on what is owed.

        What is held down is released while nobody sees it, so the kernel drops the real release. The owed events are
        written without their report, which follows the grab's end. Ending a grab takes milliseconds, and a power key
        that is let go meanwhile must find itself down in the kernel's state, or it would stick.
        """
        port, slot = self._port, self._slot()
        axes = self._axes_as_seen(lift_fingers=True)
        self.hear(port.read())
        down = port.active(EV_KEY)
        keys = down | {event.code for event in self.owed if event.type == EV_KEY}
        # This makes up for events that were lost. The kernel drops those that change nothing.
        self.hear(Event(EV_KEY, code, int(code in down)) for code in keys)
        switches = {event.code: int(not event.value) for event in reversed(self.owed) if event.type == EV_SW}
        undone = [Event(EV_KEY, code, 0) for code in keys] + [Event(EV_SW, *each) for each in switches.items()]
        port.write([MARK, *undone, *axes, MARK, REPORT, *self.owed, *self._select(slot)])
        ended = port.ungrab()
        # A key that was let go in the last moment of the grab is tapped again, since others may have had its press.
        hidden = [event for event in _without_echo(port.read()) if event.time < ended and self._is_owed(event)]
        missed = [event for event in hidden if event.type == EV_KEY and not event.value]
        port.write([*(event._replace(value=value) for event in missed for value in (1, 0)), REPORT])

    def _axes_as_seen(self, *, lift_fingers: bool) -> list[Event]:
        now = self._values()
        changed = [key for key in now if now[key] != self._seen[key] and (lift_fingers or key[1] != ABS_MT_TRACKING_ID)]
        if self._found.has_slots and (changed or self._slot() != self._seen_slot):
            # The current slot is the one that changed last.
            changed.append((self._seen_slot, codes.ABS_MT_POSITION_X))
        events = []
        for slot, code in changed:
            seen = self._seen[slot, code]
            # The kernel smooths a step of less than twice the fuzz, so the value comes from far away.
            far = max(seen, now[slot, code]) + 2 * self._port.axis(code).fuzz + 1
            events += [*self._select(slot), Event(EV_ABS, code, far), Event(EV_ABS, code, seen)]
        return events

    def _values(self) -> Values:
        values: Values = {}
        for code in sorted(self._found.axes):
            if code < ABS_MT_SLOT:
                values[None, code] = self._port.axis(code).value
            elif code in codes.SLOT_AXES and self._found.has_slots:
                values |= {(slot, code): value for slot, value in enumerate(self._port.slots(code))}
        return values

    def _slot(self) -> int | None:
        return self._port.axis(ABS_MT_SLOT).value if self._found.has_slots else None

    @staticmethod
    def _select(slot: int | None) -> list[Event]:
        """The kernel sends nothing for this until a value in the slot changes."""
        return [] if slot is None else [Event(EV_ABS, ABS_MT_SLOT, slot)]
