"""What the Semtech chips have in common: their currents, their LDOs and a test by eye."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from blightd.chips.description import Description
from blightd.chips.device import Proceed, SelfTest
from blightd.chips.registers import Field, Plan, Register
from blightd.chips.scale import Scale
from blightd.chips.setup import Bank, Ramp, Want, with_only, without_fades
from blightd.chips.tables import quantities
from blightd.transport.host import Host

SUPPLY_VOLTS = (2.9, 5.5)
CURRENTS_FROM_CODE_4_MA = (*(half / 2 for half in range(1, 11)), *range(6, 22), 23, 25)
# Code 0 is off. The SC653's Tables 2 and 3.
WIDE_LDO = {0: "off"} | quantities(
    "V", [3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 2.4, 2.2, 1.8, 1.7, 1.6, 1.5], first=1
)
LOW_LDO = {0: "off"} | quantities("V", [1.8, 1.7, 1.6, 1.5, 1.4, 1.3, 1.2], first=1)

TEST_AMPERES = 2e-3
TEST_GLOW_S = 0.25


@dataclass(frozen=True)
class Fade:
    """One that the chip runs. Its progress cannot be read, so it is reckoned."""

    ramp: Ramp
    goal: int
    positions: Sequence[int]
    """How many steps each level lies above 0."""
    started: float

    @property
    def end(self) -> float:
        return self.started + abs(self.positions[self.goal] - self.positions[self.ramp.start]) * self.ramp.step_s

    def level(self, now: float) -> int:
        """The lit level at or below where it is, before its end."""
        steps = (now - self.started) / self.ramp.step_s
        position = self.positions[self.ramp.start] + (steps if self.goal > self.ramp.start else -steps)
        return max(1, bisect_right(self.positions, position) - 1)


def table_scale(bank: Bank, currents: Sequence[float], fader_positions: Sequence[int]) -> Scale:
    maximum, rating = len(currents) - 1, bank.leds and bank.leds.max_amperes
    rated = bisect_right(currents, rating * 1.000001) - 1 if rating else maximum
    return Scale(
        maximum, currents, fader_position=fader_positions.__getitem__, rated=rated if rated < maximum else None
    )


def ldo(number: int, register: Register) -> Field:
    return register.field("LDO2", 2, 0, LOW_LDO) if number == 2 else register.field(f"LDO{number}", 3, 0, WIDE_LDO)


def plan_ldos(chip: Description, want: Want) -> Plan:
    return {chip.settings[f"ldos.{number}"]: 0 for number in want.ldos_off & want.setup.ldos.keys()}


def show_each_string(host: Host, want: Want, apply: Callable[[Want], None], proceed: Proceed) -> SelfTest:
    proceed()
    try:
        for bank in want.setup.banks:
            scale = want.setup.chip.scale(want.setup, bank)
            level = scale.within_rating(bisect_right(scale.currents or (), TEST_AMPERES) - 1)
            for string in sorted(bank.strings):
                proceed()
                apply(with_only(want, bank, frozenset([string]), level))
                host.pause(TEST_GLOW_S)
    finally:
        apply(without_fades(want))
    return SelfTest(
        {string: "unknown" for bank in want.setup.banks for string in sorted(bank.strings)},
        "This chip has no status register, so it can detect neither an open string nor a shorted one. "
        "Each string was lit alone in the order listed: one that stayed dark is faulty.",
    )
