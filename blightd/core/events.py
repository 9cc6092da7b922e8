"""What the core tells the front ends."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from blightd.chips.faults import Fault

T = TypeVar("T")


class Signal(Generic[T]):
    def __init__(self) -> None:
        self._listeners: list[Callable[[T], object]] = []

    def connect(self, listener: Callable[[T], object]) -> None:
        self._listeners.append(listener)

    def emit(self, event: T) -> None:
        for listener in self._listeners:
            listener(event)


class FaultEvent(NamedTuple):
    chip: str
    model: str
    fault: Fault
    active: bool
    status: bytes
    unix_time: float


class Events:
    def __init__(self) -> None:
        self.changed: Signal[str] = Signal()
        """A chip, by name, or one of its lights may read differently now. No name means the daemon itself."""
        self.fault: Signal[FaultEvent] = Signal()
        self.reloaded: Signal[None] = Signal()
        """Chips and lights may have come, gone or been replaced."""
