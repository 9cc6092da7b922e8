"""pSemi PE23108: eight strings, up to 42 V. All its strings are on at power-up."""

from blightd.chips.power import Boost
from blightd.chips.psemi import eight_strings, family
from blightd.chips.psemi.eight_strings import FILTERS
from blightd.chips.psemi.ratings import Ratings
from blightd.chips.registers import Register, string_table
from blightd.chips.tables import quantities, words

COMMAND = Register(0x00, "COMMAND", default=0xC2)
CONFIG1 = Register(0x01, "CONFIG1", default=0x4B)
FADING = Register(0x02, "FADING_SPEED", default=0x02)
CONFIG2 = Register(0x03, "CONFIG2", default=0x12)
LEDEN = Register(0x04, "LEDEN", default=0xFF)
CONFIG3 = Register(0x07, "CONFIG3", default=0x0B)
VREG = Register(0x0A, "VREG_IMAXTUNE")

OVP = {code: value for code, value in eight_strings.OVP.items() if code >= 2}
BOOST_KHZ = [1430, 953, 715, 572, 477, 409, 358, 318, 286, 260, 238, 220, 204, 191]
BOOST_FREQUENCY = quantities("Hz", BOOST_KHZ, scale=1e3, first=2) | quantities("Hz", [1430e3, 1430e3])
START_VOLTAGE = quantities("V", [13.75 + 2.27 * code for code in range(12)])
TRIM = [0, 0.52, 0.93, 1.45, 1.86, 2.38, 2.79, 3.31, 3.84, 4.37, 4.77, 5.30, 5.70, 6.23, 6.63, 7.60]
FADER_MS = [0.0447, 1.432, 2.148, 2.86, 3.548, 4.29, 5.012, 5.7, 6.44, 7.16, 7.8, 8.59, 9.3, 10.024, 10.7]
FADER = words("off") | quantities("s", FADER_MS, scale=1e-3, first=1)
DIMMING_FREQUENCY = quantities("Hz", [2.79, 5.59, 11.2, 22.49], scale=1e3)
RC_FILTER = words("off") | quantities("s", [373.3, 185.2, 92.2], scale=1e-3, first=1)

CHIP = family.PsemiChip(
    **eight_strings.COMMON,
    model="pe23108",
    addresses=(0x48, 0x4A, 0x4D),
    registers=(COMMAND, CONFIG1, FADING, CONFIG2, LEDEN, CONFIG3, VREG, *eight_strings.REGISTERS),
    current=CONFIG2.field("MAX_I", 4, 0, quantities("A", range(2, 34), scale=1e-3)),
    settings={
        "current_trim": VREG.field("IMAXTUNE", 3, 0, quantities("%", TRIM)),
        "boost.ovp": COMMAND.field("OVP_TH", 3, 0, OVP),
        "boost.frequency": CONFIG1.field("FSW_BOOST", 3, 0, BOOST_FREQUENCY),
        "boost.current_limit": CONFIG1.field("BOOST_ILIM", 6, 5, quantities("A", [2, 1, 2.5, 3])),  # not ascending
        "boost.start_voltage": VREG.field("LED_VREG_CNT_INIT", 7, 4, START_VOLTAGE),
        **eight_strings.settings(COMMAND, CONFIG2, CONFIG3),
        "dimming.frequency": CONFIG3.field("PWM_DIM_FREQ", 2, 0, DIMMING_FREQUENCY),
        "dimming.fader_step": FADING.field("FADING_SPEED", 7, 4, FADER),
        "dimming.rc_filter": FILTERS.field("RCFILTER", 4, 3, RC_FILTER),
    },
    strings=LEDEN.field("LEDEN", 7, 0, string_table(1, 8)),
    shortest_pulse=8,  # 700 ns at 2.79 kHz
    supply_volts=(4.5, 15),
    # Figure 31: it loses 0.454 W with 38.48 V of LEDs at 120 mA.
    converter=Boost(efficiency=0.91, at_volts=6),
    theta_ja={"pe23108": 46},
    ratings=Ratings(
        output_volts=(18, 42),
        absolute_volts=45,
        absolute_sink_volts=40,
        vx_trip_volts=22.25,
        headroom_volts=0.32,
        sink_amperes=0.033,
        trip_amperes=0.25,
        watts=6,
        least_on_s=60e-9,
        least_off_s=170e-9,
        clock_tolerance=0.04,
        inductor_henries=(10e-6, 10e-6),
        pin_hertz=(100, 40e3),
        pin_pulse_s=350e-9,
        allows_parallel_sinks=True,
        pump_load_amperes=(("1/8", 0.12), ("1/4", 0.18), ("1/2", 1)),
    ),
)
