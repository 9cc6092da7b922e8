"""One address on one I²C bus: single-byte transfers, retried, with errors that say what to do."""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from blightd.transport.host import (
    BusError,
    Host,
    I2cDevice,
    LockedError,
    NoAnswerError,
    OccupiedError,
    explain,
)
from blightd.transport.links import AdapterMatch

T = TypeVar("T")

ATTEMPTS = 3
RETRY_PAUSE_S = 0.001
LIST_ADAPTERS = "load the i2c-dev module (modprobe i2c-dev); `blightctl probe` lists the adapters"
LASTING: dict[int | None, str] = {
    errno.ETIMEDOUT: "timed out: check for a part that holds SDA low",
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
        raise BusError(f"no I²C adapter matches {bus}: {LIST_ADAPTERS}")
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
        for retries in range(ATTEMPTS):
            try:
                result = operation(*args)
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    raise self._held() from error
                if error.errno in LASTING:
                    raise BusError(f"{self._node} {LASTING[error.errno]}") from error
                busy = error.errno in (errno.EBUSY, errno.EAGAIN)
                self._host.pause(RETRY_PAUSE_S)
            else:
                for _ in range(retries):
                    self._on_retry()
                return result
        if busy:
            raise BusError(f"{self._node} stays busy: check for a second master, or a part that holds SDA low")
        raise NoAnswerError(f"nothing answers at {self.place}: check the address, the chip's supply and EN")

    def _explain_open(self, error: OSError) -> BusError:
        if error.errno == errno.EAGAIN:
            return LockedError(f"another blightd, or another chip of this profile, drives {self.place}")
        if error.errno in (errno.EBUSY, errno.EADDRINUSE):
            return self._held()
        return explain(error, self._node, if_missing=LIST_ADAPTERS, group="i2c")

    def _held(self) -> OccupiedError:
        client = f"{Path(self._node).resolve().name.removeprefix('i2c-')}-{self.address:04x}"
        driver = Path("/sys/bus/i2c/devices", client, "driver")
        name = f" {driver.resolve().name}" if driver.exists() else ""
        return OccupiedError(
            f"the kernel driver{name} holds {self.place}: blacklist it, "
            f"or release the chip with `echo {client} | sudo tee {driver}/unbind`"
        )
