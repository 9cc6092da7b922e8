"""What the core asks of a device, and the further interfaces that one may offer.

Every method blocks, runs on the bus's thread, and may raise BusError, after which the device is closed.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

from blightd.chips.faults import Recovery
from blightd.chips.refusal import RefusedError as RefusedError
from blightd.chips.refusal import UnsupportedError as UnsupportedError
from blightd.chips.registers import Image
from blightd.chips.scale import Scale as Scale
from blightd.chips.setup import Output, Setup, Want

Proceed = Callable[[], None]
"""An order calls this wherever it is safe to stop. It raises RefusedError once the order's caller has been told
that it failed."""

ALREADY_STORED = "skipped: the chip has these defaults already"


class OutsideRequest(NamedTuple):
    """What another program or the firmware has set on a shared device. None stands for no change."""

    level: int | None = None
    on: bool | None = None
    previous_level: int | None = None
    """What the device had just before that level."""


@dataclass(frozen=True)
class Status:
    faults: frozenset[str] = frozenset()
    raw: bytes = b""
    released: frozenset[Recovery] = frozenset()
    """Faults of these kinds have had their reset or retest, so a clear bit now means that they are gone."""
    lost_power: bool = False
    requests: Mapping[str, OutsideRequest] = field(default_factory=dict)
    """By light, since the last poll."""
    misreads: int = 0
    """Like the retries, counted over the device's whole life."""
    retries: int = 0
    poll_within_s: float = math.inf
    """The next poll must come this soon, even if the profile's period is longer."""


@dataclass(frozen=True)
class SelfTest:
    strings: Mapping[int, str]
    """ok, open, short, suspect (one of several is shorted) or unknown."""
    limits: str


class Device(Protocol):
    def connect(self, want: Want) -> object:
        """Reach the device, make sure that it is ours, and learn what it holds."""

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        """Each light's scale under this set-up, with what the connected device keeps of its own."""

    def apply(self, want: Want) -> None:
        """Write what differs, in a safe order."""

    def poll(self) -> Status:
        """Collect what has happened since the last poll. A chip that lost power is restored."""

    def close(self) -> None:
        """Let go of the bus. The device stays as it is."""


@runtime_checkable
class IsShared(Protocol):
    def found(self) -> Mapping[str, Output]:
        """What each light was set to when the device was connected, before anything is applied.

        A light is left out if it is dark and that may be the firmware's time-out.
        """

    def ignore_changes(self) -> None:
        """Until the next apply(), a change of the device is not a request. It makes no transfer."""


@runtime_checkable
class SeesDarkness(Protocol):
    def dark_lights(self, setup: Setup) -> Collection[str]:
        """The lights that the connected chip's registers prove to be dark. It makes no transfer."""


@runtime_checkable
class NotesItsBlanking(Protocol):
    """A shared device, on which blightd's own blanking looks just like another program's."""

    def track_blanking(self, was_blanked_by_us: bool, note: Callable[[bool], None]) -> None:
        """Called once, before connect(), with the last daemon's note. What `note` is told outlives a crash."""


@runtime_checkable
class LatchesFaults(Protocol):
    """Any other device recovers by being connected afresh."""

    before_status_read: Callable[[], None]
    """The core sets this, and the device calls it before each read that would clear a latched fault's bit."""

    def reset(self, want: Want, proceed: Proceed) -> None:
        """Reset the chip, and set it up again."""

    def retest(self, want: Want) -> None:
        """Apply, and give the strings that had a fault a new try."""


@runtime_checkable
class HasRegisters(Protocol):
    def read_registers(self) -> Image:
        """Every register, without taking a fault from poll()."""


@runtime_checkable
class TestsItself(Protocol):
    def selftest(self, want: Want, proceed: Proceed) -> SelfTest: ...


@runtime_checkable
class StoresDefaults(Protocol):
    def store(self, want: Want, proceed: Proceed) -> list[str]:
        """Make this the power-on state. Returns what was verified and what was not, or ALREADY_STORED."""

    def read_defaults(self, proceed: Proceed) -> Image:
        """The stored registers. They show only after a reset, and the chip is then set up again."""


@runtime_checkable
class HasAdc(Protocol):
    def read_adc(self, want: Want) -> float: ...
