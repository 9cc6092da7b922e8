"""What the core asks of any chip. Every method runs on the bus's worker, and may raise BusError."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

from blightd.chips.faults import Recovery
from blightd.chips.registers import Image
from blightd.chips.setup import Bank, Output, Want


class RefusedError(Exception):
    """The chip could do this, but not as asked or not now."""


class UnsupportedError(RefusedError):
    """The chip has no such feature."""


@dataclass(frozen=True)
class Status:
    faults: frozenset[str] = frozenset()
    raw: bytes = b""
    released: frozenset[Recovery] = frozenset()
    """Faults of these kinds have had their reset or retest, so a clear bit now means that they are gone."""
    lost_power: bool = False


@dataclass(frozen=True)
class SelfTest:
    strings: Mapping[int, str]
    """ok, open, short, suspect (one of several is shorted) or unknown."""
    limits: str


class Driver(ABC):
    @abstractmethod
    def connect(self, want: Want) -> Mapping[str, int]:
        """Reach the chip and make sure that it is ours. Returns the levels of lights already set up as wanted."""

    @abstractmethod
    def apply(self, want: Want) -> None:
        """Write what differs, in a safe order."""

    @abstractmethod
    def poll(self) -> Status:
        """Collect the faults since the last poll. A chip that lost power is restored."""

    @abstractmethod
    def read_registers(self) -> Image:
        """Every register, without taking a fault from poll()."""

    @abstractmethod
    def selftest(self, want: Want) -> SelfTest: ...

    @abstractmethod
    def close(self) -> None:
        """Let go of the bus. The chip stays as it is."""

    def recover(self, want: Want) -> None:
        self.connect(want)
        self.apply(want)

    def retest(self, want: Want) -> None:
        """Apply, and give the strings that had a fault a new try."""
        self.apply(want)

    def store(self, want: Want) -> list[str]:
        """Make this the power-on state. Returns what was verified and what was not."""
        raise UnsupportedError("this chip has no memory for its defaults")

    def read_adc(self, want: Want) -> float:
        raise UnsupportedError("this chip has no ADC")


def with_only(want: Want, bank: Bank, strings: frozenset[int], level: int) -> Want:
    """The same board with only these strings lit."""
    banks = tuple(replace(each, strings=strings) if each is bank else each for each in want.setup.banks)
    outputs = {name: Output(0, on=False) for name in want.outputs} | {bank.name: Output(level)}
    return Want(replace(want.setup, banks=banks), outputs, want.ldos_off)
