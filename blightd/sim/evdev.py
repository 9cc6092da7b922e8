"""An input device and its readers, as the kernel's drivers/input/input.c and evdev.c treat them."""

import asyncio
import errno
from collections.abc import Callable, Collection, Iterable, Mapping

from blightd.sim.bus import os_error
from blightd.transport.inputs import codes
from blightd.transport.inputs.codes import ABS_MT_SLOT, ABS_MT_TRACKING_ID, EV_ABS, EV_KEY, EV_SW, EV_SYN
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Axis, Event

QUEUE_LENGTH = 64


class InputModel:
    def __init__(self, found: FoundInput, axes: Mapping[int, Axis], now: Callable[[], float]) -> None:
        self.found, self.axes, self.now = found, axes, now
        self.is_plugged = True
        self.readers: list[Reader] = []
        self.grabber: Reader | None = None
        self.on: dict[int, set[int]] = {EV_KEY: set(), EV_SW: set()}
        self.values = {code: axis.value for code, axis in axes.items()}
        count = axes[ABS_MT_SLOT].maximum + 1 if ABS_MT_SLOT in axes else 0
        self.slots = [{code: -(code == ABS_MT_TRACKING_ID) for code in axes} for _ in range(count)]
        self._slot = 0
        self._packet: list[Event] = []

    def report(self, events: Iterable[tuple[int, int, int]]) -> None:
        for event_type, code, value in events:
            if (event_type, code) == (EV_SYN, codes.SYN_REPORT):
                packet, self._packet = self._packet, []
                for reader in [self.grabber] if self.grabber else self.readers:
                    reader.receive(packet, self.now())
            elif event_type == EV_ABS:
                self._move(code, value)
            elif event_type not in self.on or value == codes.KEY_REPEAT:
                self._packet.append(Event(event_type, code, value))
            elif bool(value) != (code in self.on[event_type]):
                self.on[event_type] ^= {code}
                self._packet.append(Event(event_type, code, value))

    def unplug(self) -> None:
        self.is_plugged, self.grabber = False, None
        for reader in self.readers:
            reader.wake()

    def _move(self, code: int, value: int) -> None:
        if code == ABS_MT_SLOT:
            self._slot = value
            return
        is_in_slot = code in codes.SLOT_AXES and self.slots
        values = self.slots[self._slot] if is_in_slot else self.values
        if (value := _smoothed(value, values[code], self.axes[code].fuzz)) == values[code]:
            return
        values[code] = value
        if is_in_slot and self._slot != self.values[ABS_MT_SLOT]:
            self.values[ABS_MT_SLOT] = self._slot
            self._packet.append(Event(EV_ABS, ABS_MT_SLOT, self._slot))
        self._packet.append(Event(EV_ABS, code, value))


def _smoothed(value: int, old: int, fuzz: int) -> int:
    step = abs(value - old)
    if step < fuzz // 2:
        return old
    if step < fuzz:
        return (3 * old + value) // 4
    return (old + value) // 2 if step < 2 * fuzz else value


class Reader:
    def __init__(self, model: InputModel, loop: asyncio.AbstractEventLoop | None = None) -> None:
        self._model, self.loop = model, loop
        self.writable = True
        self._queue: list[Event] = []
        self._masks: dict[int, Collection[int]] = {}
        self._readable: Callable[[], object] | None = None
        model.readers.append(self)

    @property
    def _plugged(self) -> InputModel:
        if not self._model.is_plugged:
            raise os_error(errno.ENODEV)
        return self._model

    def receive(self, packet: list[Event], now: float) -> None:
        if admitted := list(filter(self._admits, packet)):
            for event in (*admitted, Event(EV_SYN, codes.SYN_REPORT, 0)):
                if len(self._queue) == QUEUE_LENGTH - 1:
                    self._queue = [Event(EV_SYN, codes.SYN_DROPPED, 0, now)]
                self._queue.append(event._replace(time=now))
            self.wake()

    def wake(self) -> None:
        if self.loop and self._readable and not self.loop.is_closed():
            self.loop.call_soon(self._poll)

    def listen(self, readable: Callable[[], object] | None) -> None:
        self._readable = readable
        self.wake()

    def read(self) -> list[Event]:
        assert self in self._plugged.readers
        events, self._queue = self._queue, []
        return events

    def write(self, events: Iterable[Event]) -> None:
        if not self.writable:
            raise os_error(errno.EBADF)
        self._plugged.report(event[:3] for event in events)

    def admit(self, event_type: int, codes: Collection[int]) -> None:
        self._masks[event_type] = codes

    def active(self, event_type: int) -> frozenset[int]:
        self._queue = [event for event in self._queue if event.type != event_type]
        return frozenset(self._plugged.on[event_type])

    def axis(self, code: int) -> Axis:
        return self._plugged.axes[code]._replace(value=self._model.values[code])

    def slots(self, code: int) -> list[int]:
        return [slot[code] for slot in self._plugged.slots]

    def grab(self) -> None:
        if self._plugged.grabber:
            raise os_error(errno.EBUSY)
        self._model.grabber = self

    def ungrab(self) -> float:
        if self._plugged.grabber is not self:
            raise os_error(errno.EINVAL)
        self._model.grabber = None
        return self._model.now()

    def close(self) -> None:
        self._readable = None
        self._model.readers.remove(self)
        if self._model.grabber is self:
            self._model.grabber = None

    def _poll(self) -> None:
        if self._readable and (self._queue or not self._model.is_plugged):
            self._readable()

    def _admits(self, event: Event) -> bool:
        is_type_admitted = event.type in self._masks.get(EV_SYN, [event.type])
        return event.type == EV_SYN or (is_type_admitted and event.code in self._masks.get(event.type, [event.code]))
