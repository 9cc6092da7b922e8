"""The status registers. A read clears them, so every read goes through here and no fault is lost."""

from collections.abc import Callable, Iterable

from blightd.chips.device import Status
from blightd.chips.faults import Recovery
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Image, overlay
from blightd.chips.shadow import Shadow


class StatusReader:
    def __init__(self, chip: PsemiChip, shadow: Shadow, before_read: Callable[[], None]) -> None:
        self._before_read = before_read
        self._chip = chip
        self._shadow = shadow
        self.last: Image = {register.address: 0 for register in chip.registers if register.clears_on_read}
        self._unreported = dict(self.last)
        self._released: frozenset[Recovery] = frozenset()
        self._lost_power = False

    def read(self) -> Image:
        self._before_read()
        for register in self.last:
            self.last[register] = self._shadow.port.read(register)
            self._unreported[register] |= self.last[register]
        return self.last

    def faults_in(self, status: Image) -> frozenset[str]:
        return frozenset(bit.name.lower() for bit in self._chip.fault_bits if bit.get(status))

    def report(self) -> Status:
        """All that was read or has happened since the last report."""
        raw, self._unreported = self._unreported, dict.fromkeys(self.last, 0)
        status = Status(self.faults_in(raw), bytes(raw.values()), self._released, self._lost_power)
        self._released, self._lost_power = frozenset(), False
        return status

    def discard(self, names: Iterable[str]) -> None:
        unwanted = set(names)
        bits = (bit for bit in self._chip.fault_bits if bit.name.lower() in unwanted)
        self._unreported = overlay(self._unreported, dict.fromkeys(bits, 0))

    def release(self, *kinds: Recovery) -> None:
        """These faults have had their remedy. Any that the chip raises from now on is new."""
        self.discard(name for name, fault in self._chip.faults.items() if fault.recovery in kinds)
        self._released |= set(kinds)

    def note_power_loss(self) -> None:
        self.release(*Recovery)
        self._lost_power = True
