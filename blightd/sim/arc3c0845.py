"""pSemi ARC3C0845 and ARC3C0845W, from datasheet DOC-83497-10 (02/2025)."""

from typing import ClassVar

from blightd.sim.mtp import MtpChip
from blightd.sim.registers import Bits, Register, bit


class Arc3c0845(MtpChip):
    ADDRESS = 0x30
    REGISTERS: ClassVar = {
        0x00: Register("COMMAND", 0xE0),
        0x01: Register("CONFIG1", 0x53, reserved=0x80),
        0x02: Register("FADING_SPEED", 0x00),
        0x03: Register("CONFIG2", 0x32, reserved=0x80),
        0x04: Register("LEDEN", 0x00),
        0x05: Register("WLED_ISET_LSB", 0x00, reserved=0x01),
        0x06: Register("WLED_ISET_MSB", 0x00),
        0x07: Register("CONFIG3", 0x08),
        0x08: Register("CONFIG4", 0x00, reserved=0x3F, read_only=0x3F),
        0x09: Register("FILTER_SETTINGS", 0x24),
        0x0A: Register("VREG_IMAXTUNE", 0x70),
        0x0B: Register("CONFIG_CP", 0x00, reserved=0x30),
        0x0C: Register("CHKSUM0", 0x00, read_only=0xFF),
        0x0D: Register("CHKSUM1", 0x00, read_only=0xFF),
        0x0E: Register("STATUS1", 0x00, read_only=0xFF, clears_on_read=0xFF),
        # Listed as 0x00, but a sound MTP sets CRCOK.
        0x0F: Register("STATUS2", 0x02, read_only=0x07, clears_on_read=0x05),
    }
    RESERVED_CODES: ClassVar = {
        "PWM_DIM_FREQ": (Bits(0x07, 2, 0), {0b101, 0b110, 0b111}),
        "DIMCODE": (MtpChip.DIMCODE, {0b11}),  # the prose calls it direct PWM
    }

    FADING_SPEED = Bits(0x02, 7, 0)
    ISET_EXT = bit(0x07, 7)

    FADE_STEP_US = tuple(50 * code for code in range(256))
    MAX_I_MA = range(12, 44)
    KISET = tuple(400 + code * 100 / 3 for code in range(32))  # Table 10
    IMAXTUNE_PERCENT: ClassVar = {0b0000: 0, 0b0001: 0.47, 0b1101: 7.12, 0b1111: 7.66}
