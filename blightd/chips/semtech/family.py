"""What the Semtech chips have in common: their currents, their LDOs and a test by eye."""

from collections.abc import Callable

from blightd.chips.description import Description
from blightd.chips.device import Proceed, SelfTest
from blightd.chips.registers import Field, Plan, Register
from blightd.chips.setup import Want, with_only
from blightd.chips.tables import quantities
from blightd.transport.host import Host

CURRENTS_FROM_CODE_4_MA = (*(half / 2 for half in range(1, 11)), *range(6, 22), 23, 25)
# Code 0 is off. The SC653's Tables 2 and 3.
WIDE_LDO = {0: "off"} | quantities(
    "V", [3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5], first=1
)
LOW_LDO = {0: "off"} | quantities("V", [1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2], first=1)

TEST_AMPERES = 2e-3
TEST_GLOW_S = 0.25


def ldo(number: int, register: Register) -> Field:
    return register.field("LDO2", 2, 0, LOW_LDO) if number == 2 else register.field(f"LDO{number}", 3, 0, WIDE_LDO)


def plan_ldos(chip: Description, want: Want) -> Plan:
    return {chip.settings[f"ldos.{number}"]: 0 for number in want.ldos_off & want.setup.ldos.keys()}


def show_each_string(host: Host, want: Want, apply: Callable[[Want], None], proceed: Proceed) -> SelfTest:
    try:
        for bank in want.setup.banks:
            table = want.setup.chip.scale(want.setup, bank).currents or ()
            level = max(level for level, current in enumerate(table) if current <= TEST_AMPERES)
            for string in sorted(bank.strings):
                proceed()
                apply(with_only(want, bank, frozenset([string]), level))
                host.pause(TEST_GLOW_S)
    finally:
        apply(want)
    return SelfTest(
        {string: "unknown" for bank in want.setup.banks for string in sorted(bank.strings)},
        "This chip has no status register, so it can detect neither an open string nor a shorted one. "
        "Each string was lit alone in the order listed: one that stayed dark is faulty.",
    )
