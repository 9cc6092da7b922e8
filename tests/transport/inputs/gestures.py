"""Both ends of the kernel's multi-touch protocol B, from Documentation/input/multi-touch-protocol.rst."""

import itertools
from collections import defaultdict

from evdev import ecodes as e


class Screen:
    """A driver: it reports every finger in every frame, and leaves it to the kernel to drop what is unchanged."""

    def __init__(self):
        self._ids, self._next_id = {}, itertools.count(1)

    def frame(self, fingers):
        """`fingers` has the place of each slot that is touched."""
        events = []
        for slot in sorted({*self._ids, *fingers}):
            events.append((e.EV_ABS, e.ABS_MT_SLOT, slot))
            if slot not in fingers:
                del self._ids[slot]
                events.append((e.EV_ABS, e.ABS_MT_TRACKING_ID, -1))
                continue
            events.append((e.EV_ABS, e.ABS_MT_TRACKING_ID, self._ids.setdefault(slot, next(self._next_id))))
            events += zip([e.EV_ABS] * 2, (e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y), fingers[slot], strict=True)
        if fingers:
            events += zip([e.EV_ABS] * 2, (e.ABS_X, e.ABS_Y), fingers[min(fingers)], strict=True)
        return [*events, (e.EV_KEY, e.BTN_TOUCH, int(bool(fingers)))]


class Program:
    """A reader, which knows only what it was sent."""

    def __init__(self):
        self._slot, self._slots = 0, defaultdict(lambda: defaultdict(int, {e.ABS_MT_TRACKING_ID: -1}))
        self._axes = defaultdict(int)

    def frames(self, events):
        """The fingers at each report. The emulated pointer must be under the first."""
        frames = []
        for event_type, code, value in events:
            if (event_type, code) == (e.EV_SYN, e.SYN_REPORT):
                fingers = {
                    slot: (values[e.ABS_MT_POSITION_X], values[e.ABS_MT_POSITION_Y])
                    for slot, values in self._slots.items()
                    if values[e.ABS_MT_TRACKING_ID] >= 0
                }
                assert not fingers or (self._axes[e.ABS_X], self._axes[e.ABS_Y]) == fingers[min(fingers)]
                frames.append(fingers)
            elif (event_type, code) == (e.EV_ABS, e.ABS_MT_SLOT):
                self._slot = value
            elif event_type == e.EV_ABS:
                (self._slots[self._slot] if code > e.ABS_MT_SLOT else self._axes)[code] = value
        return frames
