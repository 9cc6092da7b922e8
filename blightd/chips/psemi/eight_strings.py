"""The fields that the ARC3C0845 and the PE23108 have in common, checked against both datasheets."""

from typing import Any

from blightd.chips.psemi import family
from blightd.chips.registers import Field, Register
from blightd.chips.tables import quantities, words

ISET_LSB = Register(0x05, "WLED_ISET_LSB")
ISET_MSB = Register(0x06, "WLED_ISET_MSB")
CONFIG4 = Register(0x08, "CONFIG4")
FILTERS = Register(0x09, "FILTER_SETTINGS", default=0x24)
CONFIG_CP = Register(0x0B, "CONFIG_CP")
CHKSUM0 = Register(0x0C, "CHKSUM0", read_only=True)
CHKSUM1 = Register(0x0D, "CHKSUM1", read_only=True)
STATUS1 = Register(0x0E, "STATUS1", clears_on_read=True)
STATUS2 = Register(0x0F, "STATUS2", clears_on_read=True)
REGISTERS = (ISET_LSB, ISET_MSB, CONFIG4, FILTERS, CONFIG_CP, CHKSUM0, CHKSUM1, STATUS1, STATUS2)

OVP = quantities("V", [47.5 - 1.875 * code for code in range(16)])
LOOP_GAIN = quantities("dB", range(0, -16, -2))
LED_SHORT = quantities("V", [4.35, 4.85, 5.25, 5.75])
PWM_FILTER = words("off", *(f"{steps} steps" for steps in range(2, 16, 2)))


def settings(command: Register, config2: Register, config3: Register) -> dict[str, Field]:
    """These three registers share these fields, but not their defaults."""
    return {
        "led_short_threshold": config3.field("LED_SHORT_VTH", 6, 5, LED_SHORT),
        "boost.conduction": command.bit("BOOST_MODE", 4, family.CONDUCTION),
        "boost.loop_gain": command.field("SEL_VR", 7, 5, LOOP_GAIN),
        "charge_pump.frequency": CONFIG_CP.field("CP_FREQ", 3, 0, family.PUMP_FREQUENCY),
        "dimming.source": FILTERS.field("DIMCODE", 7, 6, family.SOURCE),
        "dimming.mapping": config2.bit("LOG_MODE", 6, family.MAPPING),
        "dimming.mode": config2.bit("DIM_MODE", 5, family.DIMMING_MODE),
        "dimming.transition": config3.field("PWM_IX", 4, 3, family.TRANSITION),
        "dimming.dither": FILTERS.bit("DITHER_ENABLE", 5),
        "dimming.pwm_filter": FILTERS.field("PWMFILTER", 2, 0, PWM_FILTER),
    }


COMMON: dict[str, Any] = {
    "sinks": 8,
    # The ARC2C0608 has registers at 0x1A and 0x1B.
    "unlisted": (0x1A, 0x1B, 0x10, 0x15),
    "always": family.ALWAYS | {"dimming.dither": 1},
    "standby": CONFIG4.bit("I2C_STANDBY", 7),
    "reset": CONFIG4.bit("RESET", 6),
    "level_low": ISET_LSB.field("WLED_ISET[3:0]", 7, 4),
    "dither_bits": ISET_LSB.field("DITHER_LSB", 3, 1),
    "level_high": ISET_MSB.field("WLED_ISET[11:4]", 7, 0),
    "has_nvm": True,
    "nvm_command": STATUS2.field("MTP_WRITE_CMD", 7, 3),
    "nvm_done": STATUS2.bit("MTP_WRITE_DNE", 2),
    "nvm_checksum_ok": STATUS2.bit("CRCOK", 1),
    "controls": (CHKSUM0.field("CHKSUM0", 7, 0), CHKSUM1.field("CHKSUM1", 7, 0)),
    "fault_bits": (
        STATUS1.bit("BST_ILIM_SEC", 7),
        STATUS1.bit("VOUT_OVP", 6),
        STATUS1.bit("VX_OV", 5),
        STATUS1.bit("VX_UV", 4),
        STATUS1.bit("DISC_OCP", 3),
        STATUS1.bit("TSD", 2),
        STATUS1.bit("SS_TIMEOUT", 1),
        STATUS1.bit("LED_SHORT", 0),
        STATUS2.bit("LED_OPEN", 0),
    ),
}
