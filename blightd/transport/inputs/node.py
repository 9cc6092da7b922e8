"""An open /dev/input/eventN."""

import array
import asyncio
import fcntl
import os
import struct
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from evdev import InputDevice, ecodes

from blightd.transport.inputs.found import WORD_BITS, set_bits
from blightd.transport.inputs.port import Axis, Event

INPUT_EVENT = struct.Struct("LLHHi")
INPUT_MASK = struct.Struct("IIQ")
BITMAP_WORDS = ecodes.KEY_CNT // WORD_BITS
# The direction and number of each request that python-evdev lacks, or makes with the interpreter's lock held.
WRITE, READ = 1, 2
EVIOCGMTSLOTS, EVIOCGRAB, EVIOCSMASK, EVIOCSCLOCKID = (READ, 0x0A), (WRITE, 0x90), (WRITE, 0x93), (WRITE, 0xA0)
GET_STATE = {ecodes.EV_KEY: (READ, 0x18), ecodes.EV_SW: (READ, 0x1B)}


class _OpenDevice(InputDevice):  # type: ignore[type-arg,misc,unused-ignore]
    def __init__(self, fd: int) -> None:
        """The library opens only paths, and the service is lent a descriptor."""
        self.fd = fd

    def __del__(self) -> None:
        pass


class Node:
    def __init__(self, fd: int, loop: asyncio.AbstractEventLoop) -> None:
        self._fd = fd
        self._loop = loop
        self._device = _OpenDevice(fd)
        self.writable = fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDWR
        self._ioctl(EVIOCSCLOCKID, array.array("i", [time.CLOCK_MONOTONIC]))

    def listen(self, readable: Callable[[], object] | None) -> None:
        if readable:
            self._loop.add_reader(self._fd, readable)
        else:
            self._loop.remove_reader(self._fd)

    def read(self) -> list[Event]:
        events: list[Event] = []
        with suppress(BlockingIOError):
            while True:
                events += [Event(each.type, each.code, each.value, each.timestamp()) for each in self._device.read()]
        return events

    def write(self, events: Sequence[Event]) -> None:
        # In one call, so that the driver's own events have little chance to come between them.
        os.write(self._fd, b"".join(INPUT_EVENT.pack(0, 0, *event[:3]) for event in events))

    def admit(self, event_type: int, codes: Collection[int]) -> None:
        bitmap = array.array("L", [0] * BITMAP_WORDS)
        for code in codes:
            bitmap[code // WORD_BITS] |= 1 << code % WORD_BITS
        mask = INPUT_MASK.pack(event_type, len(bitmap) * bitmap.itemsize, bitmap.buffer_info()[0])
        self._ioctl(EVIOCSMASK, array.array("B", mask))

    def active(self, event_type: int) -> frozenset[int]:
        return set_bits(self._ioctl(GET_STATE[event_type], array.array("L", [0] * BITMAP_WORDS)))

    def axis(self, code: int) -> Axis:
        return Axis(*self._device.absinfo(code)[:5])

    def slots(self, code: int) -> list[int]:
        count = self.axis(ecodes.ABS_MT_SLOT).maximum + 1
        return self._ioctl(EVIOCGMTSLOTS, array.array("i", [code] + [0] * count)).tolist()[1:]

    def grab(self) -> None:
        self._device.grab()

    def ungrab(self) -> float:
        request, ended = _request(EVIOCGRAB, struct.calcsize("i")), time.monotonic()
        # The kernel waits for a grace period here, and the lights' threads must go on meanwhile.
        fcntl.ioctl(self._fd, request, 0)
        return ended

    def close(self) -> None:
        self.listen(None)
        os.close(self._fd)

    def _ioctl(self, request: tuple[int, int], data: "array.array[Any]") -> "array.array[int]":
        fcntl.ioctl(self._fd, _request(request, len(data) * data.itemsize), data)
        return data


def _request(request: tuple[int, int], size: int) -> int:
    direction, number = request
    return direction << 30 | size << 16 | ord("E") << 8 | number
