"""What each fault means, and what ends it."""

from dataclasses import dataclass
from enum import Enum


class Recovery(Enum):
    SELF = "clears by itself"
    RESET = "stays latched until a reset"
    RETEST = "stays until the strings are switched off and on"


@dataclass(frozen=True)
class Fault:
    name: str
    recovery: Recovery
    summary: str
    cause: str
    check: str


FAULTS = {
    fault.name: fault
    for fault in (
        Fault(
            "led_open",
            Recovery.RETEST,
            "an LED string is open",
            "An enabled string draws no current, or its pin is grounded. The other strings stay lit.",
            "Check the panel's connector, that `strings` lists only wired outputs, and that `boost.ovp` is "
            "above the string voltage. `blightctl selftest` names the string, and `blightctl recover` retests it.",
        ),
        Fault(
            "led_short",
            Recovery.RETEST,
            "an LED string is shorted",
            "One string drops much less voltage than the rest, so the chip has switched it off.",
            "Look for a shorted LED, or strings of unequal length. `blightctl selftest` names the string.",
        ),
        Fault(
            "tsd",
            Recovery.SELF,
            "the chip is too hot",
            "The die passed about 150 °C. The light is off until it has cooled by about 20 °C.",
            "Check the chip's thermal vias and airflow, or lower `max_current`.",
        ),
        Fault(
            "vout_ovp",
            Recovery.SELF,
            "the output is over its voltage limit",
            "The output reached `boost.ovp`. The converter pauses until it falls.",
            "Look for an open string. `blightctl check` compares `boost.ovp` with the string voltage.",
        ),
        Fault(
            "vx_ov",
            Recovery.SELF,
            "the boost stage is over its voltage limit",
            "The VX node, between the boost stage and the charge pump, rose too high.",
            "Check the flying capacitors. Above 40 V, an ARC3C0845 needs `charge_pump.ratio: 3x`.",
        ),
        Fault(
            "disc_ocp",
            Recovery.SELF,
            "the output draws too much current",
            "The output switch opened on an over-current. It closes when the fault has gone.",
            "Look for a short from VOUT to ground, in the panel's cable above all.",
        ),
        Fault(
            "vx_uv",
            Recovery.RESET,
            "the boost stage has collapsed",
            "The VX node fell too low, and the chip has latched off.",
            "Check the inductor and its joints, the supply under load, and for a short on VX.",
        ),
        Fault(
            "ss_timeout",
            Recovery.RESET,
            "the converter did not start",
            "The output did not rise within 10 ms, and the chip has latched off.",
            "Check for a missing inductor or a shorted output. `blightctl check` tells whether the supply "
            "is too high for the strings.",
        ),
        Fault(
            "bst_ilim_sec",
            Recovery.RESET,
            "the inductor current ran away",
            "The current passed the secondary limit, and the chip has latched off.",
            "Check for a saturating or shorted inductor, and that `boost.frequency` suits it.",
        ),
        Fault(
            "cap_ovp",
            Recovery.RESET,
            "a flying capacitor is over its voltage limit",
            "A charge-pump capacitor passed about 18 V, and the chip has latched off.",
            "Check both flying capacitors and their joints.",
        ),
    )
}
