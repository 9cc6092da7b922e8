"""One address on one I²C bus: single-byte transfers, retried, with errors that say what to do."""

import errno
from collections.abc import Callable
from typing import TypeVar

from blightd.transport.clients import advice_for_held
from blightd.transport.host import (
    BusError,
    Host,
    I2cDevice,
    LockedError,
    NoAccessError,
    NoAnswerError,
    OccupiedError,
    explain,
)
from blightd.transport.links import AdapterMatch
from blightd.transport.worker import progress

T = TypeVar("T")

ATTEMPTS = 3
RETRY_PAUSE_S = 0.001
# hid-cp2112 and i2c-mchp-pci1xxxx report a missing acknowledgement as a timeout, but without the wait: most drivers
# give a stuck bus 100 ms or more.
WAITED_OUT_S = 0.08
STUCK_S = 0.8
"""After this long in timeouts, a transfer is not tried again."""
LIST_ADAPTERS = "load the i2c-dev module (modprobe i2c-dev); `blightctl probe` lists the adapters"
LASTING: dict[int | None, str] = {
    errno.ENODEV: "was unplugged: plug the adapter in again",
    errno.EOPNOTSUPP: "cannot read or write a register: check that this is the chip's adapter",
}
"""The errors that no retry mends. Adapters report a missing acknowledgement under many numbers."""


def resolve(host: Host, bus: str | AdapterMatch) -> str:
    """The device node that a profile's bus means right now."""
    if isinstance(bus, str):
        return bus
    nodes = [adapter.node for adapter in host.matching(bus)]
    if not nodes:
        raise NoAccessError(f"no I²C adapter matches {bus}: {LIST_ADAPTERS}")
    if len(nodes) > 1:
        raise BusError(f"{bus} matches {' and '.join(nodes)}: narrow it; `blightctl probe` shows a match for each")
    return nodes[0]


class I2cPort:
    def __init__(
        self,
        host: Host,
        bus: str | AdapterMatch,
        address: int,
        *,
        exclusive: bool = True,
        on_retry: Callable[[], object] = lambda: None,
    ) -> None:
        """`on_retry` is told of each repeat that a transfer needed to get through. An absent chip causes none."""
        self._host = host
        self._on_retry = on_retry
        self._node = resolve(host, bus)
        self.address = address
        self.place = f"{address:#04x} on {self._node}"
        try:
            self._device: I2cDevice = host.open_i2c(self._node, address, exclusive=exclusive)
        except OSError as error:
            raise self._explain_open(error) from error

    def read(self, register: int) -> int:
        return self._transfer(self._device.read, register)

    def write(self, register: int, value: int) -> None:
        self._transfer(self._device.write, register, value)

    def close(self) -> None:
        self._device.close()

    def _transfer(self, operation: Callable[..., T], *args: int) -> T:
        timeouts_s: list[float] = []
        retries = 0
        while True:
            began = self._host.now()
            try:
                result = operation(*args)
                break
            except OSError as error:
                if error.errno == errno.ETIMEDOUT:
                    timeouts_s.append(self._host.now() - began)
                retries += 1
                if sum(timeouts_s) > STUCK_S:
                    raise self._stuck() from error
                if retries == ATTEMPTS or error.errno == errno.EADDRINUSE or error.errno in LASTING:
                    raise self._explain_transfer(error, timeouts_s) from error
            self._host.pause(RETRY_PAUSE_S)
        progress.get()()
        for _ in range(retries):
            self._on_retry()
        return result

    def _explain_transfer(self, error: OSError, timeouts_s: list[float]) -> BusError:
        if error.errno == errno.EADDRINUSE:
            return self._held()
        if error.errno in LASTING:
            return BusError(f"{self._node} {LASTING[error.errno]}")
        if error.errno in (errno.EBUSY, errno.EAGAIN):
            return BusError(f"{self._node} stays busy: check for a second master, or a part that holds SDA low")
        silence = f"nothing answers at {self.place}: check the address, the chip's supply and EN"
        if error.errno != errno.ETIMEDOUT:
            return NoAnswerError(silence)
        if min(timeouts_s) > WAITED_OUT_S:
            return self._stuck()
        return NoAnswerError(f"{silence}; this adapter says the same of a stuck bus, where a part holds SDA low")

    def _explain_open(self, error: OSError) -> BusError:
        if error.errno == errno.EAGAIN:
            return LockedError(f"another blightd, or another chip of this profile, drives {self.place}")
        if error.errno in (errno.EBUSY, errno.EADDRINUSE):
            return self._held()
        return explain(error, self._node, if_missing=LIST_ADAPTERS, group="i2c")

    def _stuck(self) -> BusError:
        return BusError(f"{self._node} timed out: check for a part that holds SDA low")

    def _held(self) -> OccupiedError:
        return OccupiedError(advice_for_held(self._node, self.address, self.place))
