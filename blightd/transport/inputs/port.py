"""The kernel's evdev interface, as the real machine and the simulator both offer it."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol

from blightd.transport.inputs.found import FoundInput


class Event(NamedTuple):
    type: int
    code: int
    value: int
    time: float = 0


class Axis(NamedTuple):
    value: int
    minimum: int
    maximum: int
    fuzz: int = 0
    flat: int = 0


class Port(Protocol):
    """One open descriptor. Failures are the kernel's OSErrors: ENODEV once the device has gone."""

    writable: bool

    def listen(self, readable: Callable[[], object] | None) -> None: ...
    def read(self) -> list[Event]:
        """All that is waiting, timed by the loop's clock."""

    def write(self, events: Sequence[Event]) -> None:
        """As if the driver had reported them. They change the state at once, and are sent with the next SYN_REPORT."""

    def admit(self, event_type: int, codes: Collection[int]) -> None:
        """Have the kernel keep the type's other codes from this descriptor. The codes of EV_SYN are event types."""

    def active(self, event_type: int) -> frozenset[int]:
        """The keys that are down, or the switches that are on. Waiting events of that type are dropped."""

    def axis(self, code: int) -> Axis: ...
    def slots(self, code: int) -> list[int]: ...
    def grab(self) -> None: ...
    def ungrab(self) -> float:
        """Returns the time up to which events were hidden. The kernel takes milliseconds more to answer."""

    def close(self) -> None: ...


class Machine(Protocol):
    def find(self) -> list[FoundInput]: ...
    def open(self, found: FoundInput, done: Callable[[Port | str], None]) -> None:
        """Calls `done` at once or later, with the port or with the reason why there is none."""

    def on_plug(self, patterns: Collection[str], changed: Callable[[], None]) -> Callable[[], None]:
        """Calls `changed` when a device or a path in `patterns` may have come or gone. Returns the way to stop."""
