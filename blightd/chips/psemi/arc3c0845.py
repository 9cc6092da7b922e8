"""pSemi ARC3C0845 and ARC3C0845W: eight strings, up to 45 V. The W is the same die in another package."""

from blightd.chips.power import Boost
from blightd.chips.psemi import eight_strings, family
from blightd.chips.psemi.eight_strings import CONFIG_CP, FILTERS
from blightd.chips.psemi.ratings import Ratings
from blightd.chips.registers import Register, Scaling, string_table
from blightd.chips.tables import interpolated, quantities, words

COMMAND = Register(0x00, "COMMAND", default=0xE0)
CONFIG1 = Register(0x01, "CONFIG1", default=0x53)
FADING = Register(0x02, "FADING_SPEED")
CONFIG2 = Register(0x03, "CONFIG2", default=0x32)
LEDEN = Register(0x04, "LEDEN")
CONFIG3 = Register(0x07, "CONFIG3", default=0x08)
VREG = Register(0x0A, "VREG_IMAXTUNE", default=0x70)

# I = 0.4 V ÷ R × KISET, and KISET is 400 at 12 mA (Table 10).
SET_RESISTOR = Scaling("set_resistor", lambda ohms: 0.4 * 400 / 12e-3 / ohms)
BOOST_FREQUENCY = family.BOOST_10_MHZ | dict.fromkeys((0, 1), family.BOOST_10_MHZ[2])
START_VOLTAGE = interpolated("V", {0: 13.75, 1: 16.02, 2: 18.28, 7: 29.61, 8: 31.88, 14: 45.47, 15: 47.73})
RC_FILTER = words("off") | quantities("s", [417, 207, 103], scale=1e-3, first=1)

CHIP = family.PsemiChip(
    **eight_strings.COMMON,
    model="arc3c0845",
    aliases=("arc3c0845w",),
    addresses=(0x30, 0x32, 0x35),
    registers=(COMMAND, CONFIG1, FADING, CONFIG2, LEDEN, CONFIG3, VREG, *eight_strings.REGISTERS),
    current=CONFIG2.field("MAX_I", 4, 0, quantities("A", range(12, 44), scale=1e-3), SET_RESISTOR),
    set_resistor_ohms=(13.3e3, 133e3),
    settings={
        "current_trim": VREG.field("IMAXTUNE", 3, 0, interpolated("%", {0: 0, 1: 0.47, 13: 7.12, 15: 7.66})),
        "boost.ovp": COMMAND.field("OVP_TH", 3, 0, eight_strings.OVP),
        "boost.frequency": CONFIG1.field("FSW_BOOST", 4, 0, BOOST_FREQUENCY),
        "boost.current_limit": CONFIG1.field("BOOST_ILIM", 6, 5, quantities("A", [2, 1, 3, 4])),  # not ascending
        "boost.start_voltage": VREG.field("LED_VREG_CNT_INIT", 7, 4, START_VOLTAGE),
        # AUTO_CP_RATIO, where 0 is automatic, and SEL_CP_RATIO.
        "charge_pump.ratio": CONFIG_CP.field("CP_RATIO", 7, 6, words("auto", "auto", "2x", "3x")),
        **eight_strings.settings(COMMAND, CONFIG2, CONFIG3),
        "dimming.frequency": CONFIG3.field("PWM_DIM_FREQ", 2, 0, quantities("Hz", [2.5, 5, 10, 20, 40], scale=1e3)),
        "dimming.fader_step": FADING.field("FADING_SPEED", 7, 0, family.FADER_50_US),
        "dimming.rc_filter": FILTERS.field("RCFILTER", 4, 3, RC_FILTER),
    },
    external_resistor=CONFIG3.bit("ISET_EXT", 7),
    strings=LEDEN.field("LEDEN", 7, 0, string_table(1, 8)),
    shortest_pulse=2,  # 200 ns at 2.5 kHz
    supply_volts=(4.5, 15),
    # Figure 45: it loses 1.5 W with 38 V of LEDs at 240 mA.
    converter=Boost(efficiency=0.86, at_volts=5.5),
    theta_ja={"arc3c0845": 47, "arc3c0845w": 46},
    ratings=Ratings(
        output_volts=(18, 45),
        absolute_volts=47,
        absolute_sink_volts=40,
        vx_trip_volts=22.25,
        headroom_volts=0.5,
        sink_amperes=0.043,
        trip_amperes=0.375,
        watts=10,
        least_on_s=50e-9,
        least_off_s=50e-9,
        clock_tolerance=0.06,
        inductor_henries=(2.2e-6, 10e-6),
        pin_hertz=(200, 40e3),
        pin_pulse_s=100e-9,
    ),
)
