"""How a pSemi model's tables describe its registers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Register:
    name: str
    default: int
    reserved: int = 0x00
    read_only: int = 0x00
    clears_on_read: int = 0x00


@dataclass(frozen=True)
class Bits:
    register: int
    high: int
    low: int

    def of(self, byte: int) -> int:
        return (byte & ((2 << self.high) - 1)) >> self.low


def bit(register: int, number: int) -> Bits:
    return Bits(register, number, number)


UNLISTED = Register("an unlisted register", 0xFF, read_only=0xFF)
