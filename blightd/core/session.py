"""A driver's life on its bus's worker: connect when need be, and let go at the first failure."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from blightd.chips.device import Device, RefusedError, Status
from blightd.chips.setup import Want

Action = Callable[[Any, Want], Any]


class Report(NamedTuple):
    result: Any
    """The action's value, or its RefusedError."""
    status: Status | None = None


class Session:
    """Every method runs on the worker."""

    def __init__(self, driver: Device) -> None:
        self._driver = driver
        self._connected = False
        self._reported = Status()

    def survey(self, want: Want) -> Mapping[str, int]:
        """The levels that the chip shows already."""
        levels: Mapping[str, int] = self._guarded(self._driver.connect, want)
        self._connected = True
        return levels

    def perform(self, action: Action, want: Want, then_poll: bool) -> Report:
        if not self._connected:
            self.survey(want)
            then_poll = True
        try:
            result = self._guarded(action, self._driver, want)
        except RefusedError as refusal:
            result = refusal  # the poll still follows, since the action may have read a fault
        if not then_poll:
            return Report(result)
        self._reported = self._guarded(self._driver.poll)
        return Report(result, self._reported)

    def poll(self) -> Status | None:
        """None when there is no news, so that the event loop can sleep on."""
        if not self._connected:
            return None
        status: Status = self._guarded(self._driver.poll)
        before, self._reported = self._reported, status
        return status if status.faults != before.faults or status.released or status.lost_power else None

    def close(self) -> None:
        self._connected = False
        self._driver.close()

    def _guarded(self, function: Callable[..., Any], *args: Any) -> Any:
        try:
            return function(*args)
        except RefusedError:
            raise
        except Exception:
            self.close()
            raise
