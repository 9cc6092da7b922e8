"""pSemi PE23108, from its product specification (2025)."""

from typing import ClassVar

from blightd.sim.mtp import MtpChip
from blightd.sim.registers import Bits, Register


class Pe23108(MtpChip):
    """It has no ISET pin, so a set resistor changes nothing."""

    ADDRESS = 0x48
    REGISTERS: ClassVar = {
        0x00: Register("COMMAND", 0xC2),
        0x01: Register("CONFIG1", 0x4B, reserved=0x90),
        0x02: Register("FADING_SPEED", 0x02, reserved=0x0F),
        0x03: Register("CONFIG2", 0x12, reserved=0x80),
        0x04: Register("LEDEN", 0xFF),
        0x05: Register("WLED_ISET_LSB", 0x00, reserved=0x01),
        0x06: Register("WLED_ISET_MSB", 0x00),
        0x07: Register("CONFIG3", 0x0B, reserved=0x80),
        0x08: Register("CONFIG4", 0x00, reserved=0x3F),
        0x09: Register("FILTER_SETTINGS", 0x24),
        0x0A: Register("VREG_IMAXTUNE", 0x00),
        0x0B: Register("CONFIG_CP", 0x00, reserved=0xF0),
        0x0C: Register("CHKSUM0", 0x00, read_only=0xFF),
        0x0D: Register("CHKSUM1", 0x00, read_only=0xFF),
        0x0E: Register("STATUS1", 0x00, read_only=0xFF, clears_on_read=0xFF),
        # Listed as 0x00, but a sound MTP sets CRCOK.
        0x0F: Register("STATUS2", 0x02, read_only=0x07, clears_on_read=0x05),
    }
    RESERVED_CODES: ClassVar = {
        "OVP_TH": (Bits(0x00, 3, 0), {0b0000, 0b0001}),
        "PWM_DIM_FREQ": (Bits(0x07, 2, 0), {0b100, 0b101, 0b110, 0b111}),
        "DIMCODE": (MtpChip.DIMCODE, {0b11}),
        "LED_VREG_CNT_INIT": (Bits(0x0A, 7, 4), {0b1100, 0b1101, 0b1110, 0b1111}),
    }

    FADING_SPEED = Bits(0x02, 7, 4)

    SLOWEST_PERIOD_TICKS = 1024  # 2.857 MHz ÷ 2.79 kHz
    FADE_STEP_US = (0, 44.7, 1432, 2148, 2860, 3548, 4290, 5012,
                    5700, 6440, 7160, 7800, 8590, 9300, 10024, 10700)  # fmt: skip
    MAX_I_MA = range(2, 34)
    IMAXTUNE_PERCENT: ClassVar = dict(enumerate((
        0.00, 0.52, 0.93, 1.45, 1.86, 2.38, 2.79, 3.31,
        3.84, 4.37, 4.77, 5.30, 5.70, 6.23, 6.63, 7.60,
    )))  # fmt: skip
