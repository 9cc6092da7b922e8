"""pSemi ARC2C0608, from datasheet DOC-83410-5 (07/2025)."""

from collections.abc import Iterator
from typing import ClassVar

from blightd.sim.psemi import PsemiChip
from blightd.sim.registers import Bits, Register, bit

I2CPASS = Bits(0x1A, 7, 0)
I2CADDR = Bits(0x1B, 2, 0)
PASSWORD = 0x6C
AT_40_KHZ = 0b100


class Arc2c0608(PsemiChip):
    """It has no address pin: whatever address it is given, it is at 0x30 until software moves it."""

    ADDRESS = 0x30
    REGISTERS: ClassVar = {
        0x00: Register("COMMAND", 0x00, reserved=0x22),
        0x01: Register("CONFIG", 0x29, reserved=0xE0),
        0x02: Register("STATUS1", 0x00, read_only=0xFF, clears_on_read=0xFF),
        0x03: Register("STATUS2", 0x00, read_only=0xFF, clears_on_read=0xFF),
        0x04: Register("WLED_FADING_CTRL", 0x00),
        0x05: Register("ILED_CONFIG", 0x53),
        0x06: Register("LEDEN", 0x00, reserved=0x40),
        0x07: Register("WLED_ISET_LSB", 0x00, reserved=0x0F, read_only=0x0F),
        0x08: Register("WLED_ISET_MSB", 0x00),
        0x09: Register("PWM_DIM_FREQ", 0x01, reserved=0xF8),
        0x0A: Register("CONFIG_COMP", 0x70),
        0x0B: Register("FILTER_SETTINGS", 0x00, reserved=0xF0, read_only=0xF0),
        0x0C: Register("IMAXTUNE", 0x00, reserved=0xC0, read_only=0xC0),
        0x1A: Register("I2C_PASSWORD", 0x00),
        0x1B: Register("I2C_LOWER_3_BITS", 0x00, reserved=0xF8, read_only=0xF8),
    }
    RESERVED_CODES: ClassVar = {
        "OVP_TH": (Bits(0x00, 3, 2), {0b11}),
        "FSW_BOOST": (Bits(0x01, 4, 0), {0, 1}),  # Table 10 starts at 2
        "PWM_DIM_FREQ": (Bits(0x09, 2, 0), {0b101, 0b110, 0b111}),
    }
    STATUS: ClassVar = {
        "bst_ilim_sec": bit(0x02, 7),
        "vout_ovp": bit(0x02, 6),
        "vx_ov": bit(0x02, 5),
        "vx_uv": bit(0x02, 4),
        "cap_ovp": bit(0x02, 3),
        "disc_ocp": bit(0x02, 2),
        "tsd": bit(0x02, 1),
        "ss_timeout": bit(0x02, 0),
        "led_open": bit(0x03, 1),
        "led_short": bit(0x03, 0),
    }
    STICKY_STRING_FAULTS = True  # "Register STATUS2"; the other two datasheets have no such rule

    STANDBY = bit(0x00, 7)
    RESET = bit(0x00, 6)
    FADING_SPEED = Bits(0x04, 7, 0)
    LOG_MODE = bit(0x05, 7)
    DIM_MODE = bit(0x05, 6)
    PWM_IX = Bits(0x05, 5, 4)
    DIMCODE = Bits(0x05, 3, 2)
    MAX_I = Bits(0x05, 1, 0)
    ISET_EXT = bit(0x06, 7)
    LEDEN = Bits(0x06, 5, 0)
    LEVEL_LSB = 0x07
    LEVEL_MSB = 0x08
    PWM_DIM_FREQ = Bits(0x09, 2, 0)
    RCFILTER = Bits(0x0B, 3, 2)
    IMAXTUNE = Bits(0x0C, 5, 0)

    FADE_STEP_US = tuple(50 * code for code in range(256))
    MAX_I_MA = (15, 20, 25, 30)
    KISET = (937.5, 1250, 1562.5, 1875)  # the last as in "Current Setting"; Table 4 has 1876
    # Table 9, then "Register IMAXTUNE"
    IMAXTUNE_PERCENT: ClassVar = {0x00: 0, 0x05: 2.41, 0x0A: 4.96, 0x0F: 7.64, 0x20: 20.2, 0x3F: 41.5}

    def answers(self, address: int) -> bool:
        return self._en_high and address == self.ADDRESS | self._get(I2CADDR)

    def _lowest_pulsed_code(self) -> float:
        # "Phase Shift PWM Dimming": at 40 kHz only the high byte counts.
        return max(super()._lowest_pulsed_code(), 0x010 if self._get(self.PWM_DIM_FREQ) == AT_40_KHZ else 0)

    def _objections(self, register: int, old: int, new: int) -> Iterator[str]:
        yield from super()._objections(register, old, new)
        if self._locked_out(register, new):
            yield "moves the address without the password"

    def _store(self, register: int, value: int) -> None:
        if not self._locked_out(register, value):
            super()._store(register, value)

    def _locked_out(self, register: int, value: int) -> bool:
        return register == I2CADDR.register and I2CADDR.of(value) != 0 and self._get(I2CPASS) != PASSWORD
