"""The lid switch. It has descriptors of its own, through which the kernel sends no key."""

import asyncio
from collections.abc import Callable

from blightd.transport.inputs.codes import EV_SW, EV_SYN, SW_LID
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.pool import Pool
from blightd.transport.inputs.port import Machine, Port


class Lid:
    def __init__(self, machine: Machine, loop: asyncio.AbstractEventLoop, changed: Callable[[], object]) -> None:
        self._loop = loop
        self._changed: Callable[[], object] | None = changed
        self.closed = False
        self._pool = Pool(machine, self._adopt, lambda: loop.call_soon(self._look))
        self._pool.want(lambda found: found.is_lid)
        self._read()

    @property
    def trouble(self) -> str:
        if self._pool.members or (self._pool.opening and not self._pool.failures):
            return ""
        return next(iter(self._pool.failures.values()), "no input device has a lid switch: load its driver")

    def refresh(self) -> None:
        if self._pool.failures:
            self._pool.scan()
        self._read()
        self._loop.call_soon(self._look)

    def close(self) -> None:
        self._changed = None
        self._pool.want(None)

    def _adopt(self, found: FoundInput, port: Port) -> Port:
        port.admit(EV_SYN, [EV_SW])
        port.admit(EV_SW, [SW_LID])
        port.listen(self._look)
        return port

    def _read(self) -> None:
        self.closed = False
        for found, port in list(self._pool.members.items()):
            with self._pool.using(found):
                port.read()
                self.closed |= SW_LID in port.active(EV_SW)

    def _look(self) -> None:
        self._read()
        is_unread = self._pool.opening and not self._pool.members
        if self._changed and not is_unread:
            self._changed()
