"""Semtech SC653: four sinks and two LDOs behind one write-only SemPulse wire."""

from collections.abc import Sequence
from dataclasses import dataclass

from blightd.chips.description import Description
from blightd.chips.power import ChargePump
from blightd.chips.registers import Image, Plan, Register, string_bits, string_table
from blightd.chips.scale import Scale
from blightd.chips.semtech import family
from blightd.chips.setup import Bank, Setup, Want
from blightd.chips.tables import magnitudes, quantities

CURRENT = Register(0x00, "BL_CURRENT", write_only=True)
ENABLE = Register(0x01, "BL_ENABLE", write_only=True)
LDO1 = Register(0x02, "LDO1", write_only=True)
LDO2 = Register(0x03, "LDO2", write_only=True)
FADE = Register(0x04, "FADE", write_only=True)

# Codes 1 to 3 are reserved.
CURRENTS = quantities("A", [0]) | quantities("A", family.CURRENTS_FROM_CODE_4_MA, scale=1e-3, first=4)
CODES = tuple(CURRENTS)
FADE_STEPS = quantities("s", [32, 24, 16, 8], scale=1e-3)

LEVEL = CURRENT.field("BL", 4, 0, CURRENTS)
STRINGS = ENABLE.field("BLEN", 3, 0, string_table(1, 4))
FADE_RATE = FADE.field("FADE", 2, 1, FADE_STEPS)
FADE_ON = FADE.bit("FADE_EN", 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sc653(Description):
    def scale(self, setup: Setup, bank: Bank) -> Scale:
        table = [current for code, current in magnitudes(CURRENTS).items() if code <= bank.current_code]
        return family.table_scale(bank, table, CODES)

    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        return list(magnitudes(FADE_STEPS).values())

    def plan(self, want: Want) -> Plan:
        (bank,), (output,) = want.setup.banks, want.outputs.values()
        return {
            **self.plan_settings(want.setup),
            **family.plan_ldos(self, want),
            LEVEL: CODES[output.level],
            STRINGS: string_bits(bank.strings) if output.on else 0,
            FADE_ON: output.ramp is not None,
            FADE_RATE: self.fader_steps(want, bank.name).index(output.ramp.step_s) if output.ramp else 0,
        }

    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        return [(None, None)]


CHIP = Sc653(
    model="sc653",
    sinks=4,
    supply_volts=family.SUPPLY_VOLTS,
    # The transition voltages and their hysteresis: 3.27 + 0.25 V for 3.2 V at 1×, and 2.92 + 0.3 V for 4 V at 1.5×.
    converter=ChargePump({1: 3.8e-3, 1.5: 4.6e-3, 2: 4.6e-3}, margin_volts={1: 0.32, 1.5: 0.83}),
    theta_ja={"sc653": 45},
    has_pwm_pin=False,
    registers=(CURRENT, ENABLE, LDO1, LDO2, FADE),
    current=LEVEL,
    settings={"ldos.1": family.ldo(1, LDO1), "ldos.2": family.ldo(2, LDO2)},
    controls=(STRINGS, FADE_RATE, FADE_ON),
)
