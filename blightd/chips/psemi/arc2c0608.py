"""pSemi ARC2C0608: six strings, up to 30 V. Datasheet DOC-83410-5 (07/2025)."""

from blightd.chips.power import Boost
from blightd.chips.psemi import family
from blightd.chips.psemi.ratings import Ratings
from blightd.chips.registers import Register, Scaling, string_table
from blightd.chips.tables import interpolated, quantities, words

COMMAND = Register(0x00, "COMMAND")
CONFIG = Register(0x01, "CONFIG", default=0x29)
STATUS1 = Register(0x02, "STATUS1", clears_on_read=True)
STATUS2 = Register(0x03, "STATUS2", clears_on_read=True)
FADING = Register(0x04, "WLED_FADING_CTRL")
ILED_CONFIG = Register(0x05, "ILED_CONFIG", default=0x53)
LEDEN = Register(0x06, "LEDEN")
ISET_LSB = Register(0x07, "WLED_ISET_LSB")
ISET_MSB = Register(0x08, "WLED_ISET_MSB")
DIM_FREQ = Register(0x09, "PWM_DIM_FREQ", default=0x01)
CONFIG_COMP = Register(0x0A, "CONFIG_COMP", default=0x70)
FILTERS = Register(0x0B, "FILTER_SETTINGS")
IMAXTUNE = Register(0x0C, "IMAXTUNE")
PASSWORD = Register(0x1A, "I2C_PASSWORD")
LOWER_BITS = Register(0x1B, "I2C_LOWER_3_BITS")

# I = 0.4 V ÷ R × KISET, which is the table's current at 25 kΩ.
SET_RESISTOR = Scaling("set_resistor", lambda ohms: 25e3 / ohms)
# Table 9 and the register's description.
TRIM = interpolated("%", {0x00: 0, 0x05: 2.41, 0x0A: 4.96, 0x0F: 7.64, 0x20: 20.2, 0x3F: 41.5})

CHIP = family.PsemiChip(
    model="arc2c0608",
    sinks=6,
    addresses=(0x30,),
    movable_to=tuple(range(0x31, 0x38)),
    registers=(
        *(COMMAND, CONFIG, STATUS1, STATUS2, FADING, ILED_CONFIG, LEDEN, ISET_LSB, ISET_MSB),
        *(DIM_FREQ, CONFIG_COMP, FILTERS, IMAXTUNE, PASSWORD, LOWER_BITS),
    ),
    # 0x0D goes first: it tells an ARC3C0845 apart before that chip's status at 0x0E is read, and so lost.
    unlisted=(0x0D, 0x0E, 0x10, 0x15),
    current=ILED_CONFIG.field("MAX_I", 1, 0, quantities("A", [15, 20, 25, 30], scale=1e-3), SET_RESISTOR),
    set_resistor_ohms=(24.9e3, 250e3),
    settings={
        "current_trim": IMAXTUNE.field("IMAXTUNE", 5, 0, TRIM),
        "boost.ovp": COMMAND.field("OVP_TH", 3, 2, quantities("V", [31.4, 24, 20])),
        "boost.frequency": CONFIG.field("FSW_BOOST", 4, 0, family.BOOST_10_MHZ),
        "boost.conduction": COMMAND.bit("BOOST_MODE", 4, family.CONDUCTION),
        "boost.start_voltage": CONFIG_COMP.field(
            "LEDVREGCNTINIT", 7, 4, interpolated("V", {0: 8.9, 7: 19.1, 15: 30.8})
        ),
        "boost.compensation": COMMAND.bit("EXT_COMP", 0, words("internal", "external")),
        "boost.zero_frequency": CONFIG_COMP.field(
            "SEL_ZERO2", 3, 2, quantities("Hz", [11.6, 8.4, 7.1, 6.1], scale=1e3)
        ),
        "boost.zero_resistance": CONFIG_COMP.field("SEL_ZERO1", 1, 0, quantities("Ω", [0, 4.2, 8.4, 16.8], scale=1e3)),
        "dimming.source": ILED_CONFIG.field("DIMCODE", 3, 2, family.SOURCE | {3: "direct-pwm"}),
        "dimming.mapping": ILED_CONFIG.bit("LOG_MODE", 7, family.MAPPING),
        "dimming.mode": ILED_CONFIG.bit("DIM_MODE", 6, family.DIMMING_MODE),
        "dimming.transition": ILED_CONFIG.field("PWM_IX", 5, 4, family.TRANSITION),
        "dimming.frequency": DIM_FREQ.field("PWM_DIM_FREQ", 2, 0, quantities("Hz", [2.5, 5, 10, 20, 40], scale=1e3)),
        "dimming.fader_step": FADING.field("FADING_SPEED", 7, 0, family.FADER_50_US),
        "dimming.rc_filter": FILTERS.field("RCFILTER", 3, 2, words("off", "low", "medium", "high")),
        "dimming.pwm_filter": FILTERS.field("PWMFILTER", 1, 0, words("off", "2 steps", "4 steps", "8 steps")),
    },
    always=family.ALWAYS,
    standby=COMMAND.bit("I2C_STANDBY", 7),
    reset=COMMAND.bit("RESET", 6),
    external_resistor=LEDEN.bit("ISET_EXT", 7),
    strings=LEDEN.field("LEDEN", 5, 0, string_table(1, 6)),
    level_low=ISET_LSB.field("WLED_ISET[3:0]", 7, 4),
    level_high=ISET_MSB.field("WLED_ISET[11:4]", 7, 0),
    shortest_pulse=2,  # 200 ns at 2.5 kHz
    lowest_codes={4: 16},  # at 40 kHz, only the high byte counts
    address_password=PASSWORD.field("I2CPASS", 7, 0),
    address_bits=LOWER_BITS.field("I2CADDR", 2, 0),
    fault_bits=(
        STATUS1.bit("BST_ILIM_SEC", 7),
        STATUS1.bit("VOUT_OVP", 6),
        STATUS1.bit("VX_OV", 5),
        STATUS1.bit("VX_UV", 4),
        STATUS1.bit("CAP_OVP", 3),
        STATUS1.bit("DISC_OCP", 2),
        STATUS1.bit("TSD", 1),
        STATUS1.bit("SS_TIMEOUT", 0),
        STATUS2.bit("LED_OPEN", 1),
        STATUS2.bit("LED_SHORT", 0),
    ),
    supply_volts=(4.5, 13.2),
    # Figure 16: 9 × 2.85 V at 180 mA warms it by 18.2 °C, which takes 0.41 W.
    converter=Boost(efficiency=0.918, at_volts=7.4),
    theta_ja={"arc2c0608": 44.4},
    ratings=Ratings(
        output_volts=(18, 30),
        absolute_volts=32,
        absolute_sink_volts=26.4,
        vx_trip_volts=17,
        headroom_volts=0.18,
        sink_amperes=0.04,
        trip_amperes=0.25,
        load_amperes=0.18,
        boost_limit_amperes=2.3,
        least_on_s=50e-9,
        least_off_s=50e-9,
        clock_tolerance=0.1,
        inductor_henries=(6.8e-6, 15e-6),
        pin_hertz=(200, 40e3),
        pin_pulse_s=100e-9,
        short_volts=6.3,
        # Soft start times out below twice the supply.
        pump_ratio=2,
    ),
)
