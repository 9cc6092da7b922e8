"""Reads that are repeated until they can be believed, since I²C has no checksum."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from blightd.chips.registers import Image, Register
from blightd.transport.host import BusError
from blightd.transport.i2c import I2cPort

# By how many reads a value must outnumber all others together.
QUIET_LEAD = 3
NOISY_LEAD = 10
MOST_READS = 40
SAMPLES = 5
NOISE_FIX = "check the bus's pull-ups and wiring, or lower its clock"


class MisreadError(BusError):
    """The bus is too noisy to tell what a register holds."""


@dataclass
class BusCounts:
    misreads: int = 0
    retries: int = 0

    def count_retry(self) -> None:
        self.retries += 1


class Readings:
    """One look at a chip, during which nothing writes to it."""

    def __init__(self, port: I2cPort, counts: BusCounts | None = None) -> None:
        self.port = port
        self._counts = counts or BusCounts()
        self._seen: defaultdict[int, Counter[int]] = defaultdict(Counter)

    @property
    def disagreed(self) -> bool:
        return any(len(values) > 1 for values in self._seen.values())

    def confirm(self, address: int) -> int:
        return self._settle([address])[address]

    def confirm_all(self, addresses: Collection[int]) -> Image:
        """In rounds, so that a burst of noise cannot spoil every read of one register."""
        for address in addresses:
            self._read(address)
        return self._settle(addresses)

    def read_again(self) -> None:
        self.confirm_all(list(self._seen))

    def holds(self, address: int, expected: int) -> bool:
        """One read is enough if it gives what is expected."""
        return self._read(address) == expected or self.confirm(address) == expected

    def sample(self, address: int) -> int:
        """A measurement may change between reads, so it is their median."""
        return sorted(self.port.read(address) for _ in range(SAMPLES))[SAMPLES // 2]

    def image(self, registers: Iterable[Register]) -> Image:
        """All that can be read without a side effect."""
        readable = [register for register in registers if register.safe_to_read]
        samples = {register.address: self.sample(register.address) for register in readable if register.read_only}
        return self.confirm_all([register.address for register in readable if not register.read_only]) | samples

    def _settle(self, addresses: Collection[int]) -> Image:
        while unsettled := [address for address in addresses if not self._settled(address)]:
            for address in unsettled:
                self._read(address)
        return {address: self._seen[address].most_common(1)[0][0] for address in addresses}

    def _settled(self, address: int) -> bool:
        lead = self._seen[address].total() - 2 * self._wrong(address)
        return lead >= (NOISY_LEAD if self._counts.misreads else QUIET_LEAD)

    def _wrong(self, address: int) -> int:
        values = self._seen[address]
        return values.total() - max(values.values(), default=0)

    def _read(self, address: int) -> int:
        if self._seen[address].total() >= MOST_READS:
            raise MisreadError(f"register {address:#04x} of {self.port.place} keeps reading differently: {NOISE_FIX}")
        value, wrong = self.port.read(address), self._wrong(address)
        self._seen[address][value] += 1
        self._counts.misreads += self._wrong(address) - wrong
        return value


Identify = Callable[[Readings], None]
"""Raises unless the chip is the one expected."""


def read_if_ours(readings: Readings, identify: Identify | None, registers: Iterable[Register]) -> Image:
    if identify:
        identify(readings)
    image = readings.image(registers)
    # Noise that outvoted the true values has spoilt the reserved bits too.
    if identify and readings.disagreed:
        identify(readings)
    return image
