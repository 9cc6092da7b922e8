"""Which of a device's events a person caused, and whether they still hold something down."""

from collections.abc import Iterable

from blightd.transport.inputs import codes
from blightd.transport.inputs.codes import EV_ABS, EV_KEY, EV_REL, EV_SW, EV_SYN
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Axis, Event, Port

FEWEST_ANALOG_STEPS = 64
"""An axis with fewer is a hat or a detented knob, and has no jitter."""
JITTER_SHARE = 0.1
CENTRE_SHARE = 0.2


class Activity:
    def __init__(self, found: FoundInput, port: Port) -> None:
        self._found = found
        self._port = port
        self._controls = {} if found.is_pointer else {code: port.axis(code) for code in found.axes}
        """The axes of sticks, triggers and knobs, each as it was when it last moved."""
        sticks = {codes.ABS_X, codes.ABS_Y, codes.ABS_RX, codes.ABS_RY} if codes.ABS_Y in found.axes else set()
        # Some pads give a trigger a stick's code. It rests at one end, and would count as held for ever.
        self._sprung = [
            code for code, axis in self._controls.items() if code in sticks | codes.HATS and _is_centred(axis)
        ]
        self.admit_movement(True)

    def admit_movement(self, admitted: bool) -> None:
        """Without it, only events that can end a gesture wake the process. Scan codes and LEDs never do."""
        self._port.admit(EV_SYN, [EV_KEY, EV_ABS, EV_SW, *[EV_REL] * admitted])
        self._port.admit(EV_ABS, self._found.axes if admitted else [codes.ABS_MT_TRACKING_ID, *self._sprung])

    def latest(self, events: Iterable[Event]) -> float | None:
        return max((event.time for event in events if self._counts(event)), default=None)

    def is_an_axis_held(self) -> bool:
        """Whether a finger is down, or a stick is pushed."""
        if self._found.has_slots and max(self._port.slots(codes.ABS_MT_TRACKING_ID)) >= 0:
            return True
        return not all(_is_centred(self._port.axis(code)) for code in self._sprung)

    def _counts(self, event: Event) -> bool:
        if event.type == EV_ABS and (axis := self._controls.get(event.code)):
            if moved := abs(event.value - axis.value) > _jitter(axis):
                self._controls[event.code] = axis._replace(value=event.value)
            return moved
        if (event.type, event.code) == (EV_SYN, codes.SYN_DROPPED):
            return not self._controls  # or jitter may be what filled the queue
        return event.type in (EV_KEY, EV_REL, EV_ABS)


def _jitter(axis: Axis) -> float:
    span = axis.maximum - axis.minimum
    return 0 if span < FEWEST_ANALOG_STEPS else max(2 * axis.flat, JITTER_SHARE * span)


def _is_centred(axis: Axis) -> bool:
    reach = max(axis.flat, CENTRE_SHARE * (axis.maximum - axis.minimum))
    return abs(axis.value - (axis.minimum + axis.maximum) / 2) <= reach
