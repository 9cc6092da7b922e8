"""The status registers. A read clears them, so every read goes through here and no fault is lost."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from blightd.chips.device import Status
from blightd.chips.faults import Recovery
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Image, overlay
from blightd.chips.shadow import Shadow

PROGRAM = 0b10010
# 0xFF, or that with one bit flipped. The first latched fault stops the converter, so no others follow it.
IMPOSSIBLE_BITS = 7
READS_FOR_A_POSSIBLE_BYTE = 3


class StatusReader:
    def __init__(self, chip: PsemiChip, shadow: Shadow, before_read: Callable[[], None]) -> None:
        self._chip = chip
        self._shadow = shadow
        self._before_read = before_read
        self.last: Image = {register.address: 0 for register in chip.registers if register.clears_on_read}
        self._unreported = dict(self.last)
        self._reserved = {register.address: chip.reserved_mask(register) for register in chip.registers}
        self._released: frozenset[Recovery] = frozenset()
        self._lost_power = False
        self._strings_seen_on = 0

    def read(self) -> Image:
        self._before_read()
        for register in self.last:
            self.last[register] = self._read_possible(register)
            self._unreported[register] |= self.last[register]
        return self.last

    def faults_in(self, status: Image) -> frozenset[str]:
        return frozenset(bit.name.lower() for bit in self._chip.fault_bits if bit.get(status))

    def report(self) -> Status:
        """All that was read or has happened since the last report."""
        raw, self._unreported = self._unreported, dict.fromkeys(self.last, 0)
        counts = self._shadow.counts
        status = Status(
            self.faults_in(raw),
            bytes(raw.values()),
            self._released,
            self._lost_power,
            misreads=counts.misreads,
            retries=counts.retries,
        )
        self._released, self._lost_power = frozenset(), False
        return status

    def release(self, *kinds: Recovery) -> None:
        """These faults have had their remedy. Any that the chip raises from now on is new."""
        self._discard(name for name, fault in self._chip.faults.items() if fault.recovery in kinds)
        self._released |= set(kinds)

    @contextmanager
    def keeping_faults(self) -> Iterator[None]:
        """Around a reset that is meant as no remedy: what was read before it is still reported."""
        before = dict(self._unreported)
        try:
            yield
        finally:
            self._unreported = {register: bits | before[register] for register, bits in self._unreported.items()}

    def note_power_loss(self) -> None:
        self.release(*Recovery)
        self._lost_power = True

    def note_strings_on(self, strings: int) -> None:
        self._strings_seen_on |= strings

    def forget_unwired(self, wired: int) -> None:
        """A PE23108 powers up with every string on, and takes the unwired ones for open. A real one shows again."""
        if self._strings_seen_on & ~wired:
            self.read()
            self._discard(("led_open", "vout_ovp"))
        self._strings_seen_on = 0

    def _discard(self, names: Iterable[str]) -> None:
        unwanted = set(names)
        bits = (bit for bit in self._chip.fault_bits if bit.name.lower() in unwanted)
        self._unreported = overlay(self._unreported, dict.fromkeys(bits, 0))

    def _read_possible(self, address: int) -> int:
        """The first read has cleared the register, so a later one shows only the faults that last."""
        for _ in range(READS_FOR_A_POSSIBLE_BYTE):
            value = self._shadow.port.read(address)
            if self._possible(address, value):
                return value
            self._shadow.counts.misreads += 1
        return 0

    def _possible(self, address: int, value: int) -> bool:
        command = self._chip.nvm_command
        if command and command.register.address == address:
            return command.get({address: value}) in (0, PROGRAM)
        return value.bit_count() < IMPOSSIBLE_BITS and not value & self._reserved[address]
