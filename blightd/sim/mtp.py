"""What the two eight-string models share, and their stored defaults."""

from collections.abc import Iterator
from typing import ClassVar

from blightd.sim.psemi import PsemiChip
from blightd.sim.registers import Bits, bit

MTP_CYCLE_S = 0.050
CHKSUM0, CHKSUM1, STATUS1, STATUS2 = 0x0C, 0x0D, 0x0E, 0x0F
STORED = range(CHKSUM0)
MTP_WRITE_CMD = Bits(STATUS2, 7, 3)
MTP_START = 0b10010
MTP_WRITE_DNE = 1 << 2


class MtpChip(PsemiChip):
    """The two eight-string chips: the fields that both have in the same place, and stored defaults."""

    STATUS: ClassVar = {
        "bst_ilim_sec": bit(STATUS1, 7),
        "vout_ovp": bit(STATUS1, 6),
        "vx_ov": bit(STATUS1, 5),
        "vx_uv": bit(STATUS1, 4),
        "disc_ocp": bit(STATUS1, 3),
        "tsd": bit(STATUS1, 2),
        "ss_timeout": bit(STATUS1, 1),
        "led_short": bit(STATUS1, 0),
        "led_open": bit(STATUS2, 0),
    }
    LOG_MODE = bit(0x03, 6)
    DIM_MODE = bit(0x03, 5)
    MAX_I = Bits(0x03, 4, 0)
    LEDEN = Bits(0x04, 7, 0)
    LEVEL_LSB = 0x05
    LEVEL_MSB = 0x06
    PWM_IX = Bits(0x07, 4, 3)
    PWM_DIM_FREQ = Bits(0x07, 2, 0)
    STANDBY = bit(0x08, 7)
    RESET = bit(0x08, 6)
    DIMCODE = Bits(0x09, 7, 6)
    DITHER_ENABLE = bit(0x09, 5)
    RCFILTER = Bits(0x09, 4, 3)
    IMAXTUNE = Bits(0x0A, 3, 0)

    mtp_cycles = 0
    """Programming cycles that ran to their end."""

    _mtp_ends: float | None

    def set_enable(self, high: bool) -> None:
        self._catch_up()
        if not high and self._mtp_ends is not None:
            self._breach("EN fell during the MTP cycle.")
        super().set_enable(high)

    def _has_work(self) -> bool:
        return self._mtp_ends is not None or super()._has_work()

    def _objections(self, register: int, old: int, new: int) -> Iterator[str]:
        yield from super()._objections(register, old, new)
        if register == STATUS2 and MTP_WRITE_CMD.of(new) not in (0, MTP_START):
            yield "is not the MTP command"

    def _store(self, register: int, value: int) -> None:
        if self._mtp_ends is not None:
            self._breach(f"Register {register:#04x} was written during the MTP cycle.")
        if register != STATUS2:
            super()._store(register, value)
        elif MTP_WRITE_CMD.of(value) == MTP_START and self._mtp_ends is None:
            self._registers[STATUS2] = self._registers[STATUS2] & ~MTP_WRITE_DNE | value
            self._mtp_ends = self._clock() + MTP_CYCLE_S

    def _catch_up(self) -> None:
        if self._mtp_ends is not None and self._reached(self._mtp_ends):
            self._defaults.update({number: self._registers[number] for number in STORED})
            self._registers[STATUS2] = self._registers[STATUS2] & ~(MTP_START << MTP_WRITE_CMD.low) | MTP_WRITE_DNE
            self._mtp_ends = None
            self.mtp_cycles += 1
        super()._catch_up()

    def _power_up(self) -> None:
        # RESET does not refresh the checksum. Its algorithm is not published, so a sum stands in.
        total = sum(self._defaults[number] for number in STORED)
        self._defaults[CHKSUM1], self._defaults[CHKSUM0] = divmod(total, 0x100)
        super()._power_up()

    def _reset(self) -> None:
        self._mtp_ends = None
        super()._reset()
