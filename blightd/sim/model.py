"""What every chip model offers to the simulated wiring and to tests."""

from typing import Protocol, runtime_checkable


class Model(Protocol):
    breaches: list[str]
    """Each breach of the datasheet's rules so far, one sentence each."""

    faults: tuple[str, ...]
    """The names that inject() takes."""

    def currents_ma(self) -> dict[int, float]:
        """The time-averaged current in each output now, by output number from 1."""

    def peek(self) -> dict[int, int]:
        """Every register, without the side effects of a read."""

    def inject(self, fault: str, string: int | None = None) -> None:
        """Bring about the physical cause of a fault. It lasts until clear()."""

    def clear(self, fault: str) -> None:
        """Remove the cause. What the chip latched stays latched."""

    def lose_power(self) -> None:
        """A dip in the supply: the chip is back at once, as at power-up."""


@runtime_checkable
class I2cModel(Model, Protocol):
    def answers(self, address: int) -> bool:
        """Whether the chip acknowledges this address now."""

    def read(self, register: int) -> int: ...

    def write(self, register: int, value: int) -> None: ...

    def set_enable(self, high: bool) -> None:
        """Drive the EN pin. It is high from the start unless this is called."""
