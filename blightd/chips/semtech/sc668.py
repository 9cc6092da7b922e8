"""Semtech SC668: eight sinks in up to four banks, lighting effects, four LDOs and an ADC.

The public datasheet ends before its register map. This one agrees with its prose and with two Android
drivers; docs/datasheets.md says what remains unknown.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from blightd.chips.banks import Layout, fit
from blightd.chips.description import Description
from blightd.chips.power import Sinks
from blightd.chips.refusal import RefusedError
from blightd.chips.registers import Image, Plan, Register, Scaling, string_bits, string_table
from blightd.chips.scale import Scale
from blightd.chips.semtech import family
from blightd.chips.setup import Bank, Effect, Output, Setup, Want
from blightd.chips.tables import choose, magnitudes, quantities, words
from blightd.chips.units import Quantity

ENABLE_LOW = Register(0x00, "BL_ENABLE_1_6")
# Bits 5 and 4 make this a command for whole banks, unwired sinks too. They are never set.
ENABLE_HIGH = Register(0x01, "BL_ENABLE_7_8", write_only=True)
STARTS = [Register(0x02 + bank, f"BANK{bank + 1}_START") for bank in range(4)]
TARGETS = [Register(0x06 + bank, f"BANK{bank + 1}_TARGET") for bank in range(4)]
LDOS = [Register(0x0A + index, f"LDO{index + 1}") for index in range(4)]
ASSIGNMENT = Register(0x0E, "ASSIGNMENT")
RATES = Register(0x0F, "EFFECT_RATES")
TIMES = [Register(0x10 + group, f"GROUP{group + 1}_TIMES") for group in range(2)]
ADC_CONTROL = Register(0x12, "ADC_CONTROL")
ADC_RESULT = Register(0x13, "ADC_RESULT", read_only=True)
ADC_RISE = Register(0x14, "ADC_RISE")
ADC_FALL = Register(0x15, "ADC_FALL")
OTHER = Register(0x16, "ADP_AUTO_DIM_PWM")

CURRENTS = quantities("A", [0, 0.05, 0.1, 0.2, *family.CURRENTS_FROM_CODE_4_MA], scale=1e-3)
# The 0 mA row of Table 1.
FADE_POSITIONS = (0, 1, 2, 4, *range(10, 47, 4), 54, 59, *range(64, 81, 4), *range(82, 99, 2), 102, 106)
RATE_MS = (1, 2, 4, 6, 8, 12, 16)
FADE_STEPS = quantities("s", RATE_MS, scale=1e-3, first=1)
BREATHE_STEPS = quantities("s", RATE_MS, scale=4e-3, first=1)
HOLD_MS = (32, 64, 256, 512, 1024, 2048, 3072, 4096)
HOLDS = quantities("s", HOLD_MS, scale=1e-3)
AUTO_DIM_HOLDS = quantities("s", HOLD_MS, scale=8e-3)
AUTO_DIM_CODES = {"dim-off": 1, "dim": 2}
ADC_VOLTS = quantities("V", range(256), scale=1 / 256)
ADC_REFERENCE = Scaling("ldos.4", float, required=True)
LAYOUTS: tuple[Layout, ...] = tuple(
    tuple(frozenset(range(first, last + 1)) for first, last in banks)
    for banks in (
        [(1, 8)],
        [(2, 8), (1, 1)],
        [(3, 8), (1, 2)],
        [(3, 8), (2, 2), (1, 1)],
        [(4, 8), (1, 3)],
        [(4, 8), (3, 3), (2, 2), (1, 1)],
        [(5, 8), (3, 4), (2, 2), (1, 1)],
        [(6, 8), (3, 5), (2, 2), (1, 1)],
    )
)

SINKS_LOW = ENABLE_LOW.field("BLEN", 5, 0, string_table(1, 6))
SINKS_HIGH = ENABLE_HIGH.field("BLEN", 1, 0, string_table(7, 2))
START = [register.field("START", 4, 0, CURRENTS) for register in STARTS]
FADE_ON = [register.bit("FEN", 5) for register in STARTS]
TARGET = [register.field("TARGET", 4, 0, CURRENTS) for register in TARGETS]
BLINK_ON = [register.bit("BEN", 5) for register in TARGETS]
GROUP_1_BANKS = ASSIGNMENT.field("GROUP1_BANKS", 4, 3, dict(enumerate(range(1, 5))))
LAYOUT = ASSIGNMENT.field("LAYOUT", 2, 0)
RATE = [RATES.field(f"ER{group + 1}", 3 * group + 2, 3 * group, words("off") | FADE_STEPS) for group in range(2)]
TARGET_TIME = [register.field("TT", 5, 3, HOLDS) for register in TIMES]
START_TIME = [register.field("ST", 2, 0, HOLDS) for register in TIMES]
ADC_READING = ADC_RESULT.field("AD", 7, 0, ADC_VOLTS, ADC_REFERENCE)
AUTO_DIM = OTHER.field("AUTO_DIM", 3, 1, words("off", "full", "partial"))


@dataclass(frozen=True)
class Placement:
    layout: int
    banks: Mapping[str, tuple[int, ...]]
    """The indexes of each light's banks, lowest first."""
    group_1_banks: int

    def group(self, light: str) -> int:
        return int(self.banks[light][0] >= self.group_1_banks)

    @property
    def in_bank_1(self) -> str | None:
        """The light that the PWM pin, light sensing and auto-dim act on."""
        return next((name for name, indexes in self.banks.items() if 0 in indexes), None)

    def numbers(self, light: str) -> str:
        *others, last = (str(index + 1) for index in self.banks[light])
        return f"banks {', '.join(others)} and {last}" if others else f"bank {last}"


def place(setup: Setup) -> Placement:
    fitted = fit(LAYOUTS, [bank.strings for bank in setup.banks])
    assert fitted, "the profile's checks found a layout"
    layout, places = fitted
    # A lone light puts all banks in group 1. That keeps ASSIGNMENT away from 0, so it shows a reset.
    split = 4 if len(places) == 1 else setup.codes.get("banks_in_group_1", _first_boundary(places) - 1) + 1
    return Placement(layout, {bank.name: each for bank, each in zip(setup.banks, places, strict=True)}, split)


def _first_boundary(places: Collection[tuple[int, ...]]) -> int:
    """The fewest banks that group 1 can have, if it holds the first light and no light lies in both groups."""
    counts = range(min(places)[0] + 1, len(STARTS) + 1)
    return next(count for count in counts if not any(each[0] < count <= each[-1] for each in places))


def _bank_of(layout: int, sink: int) -> int:
    return next(index for index, sinks in enumerate(LAYOUTS[layout]) if sink in sinks)


def plan_sinks(want: Want) -> Plan:
    lit = sum(string_bits(bank.strings) for bank in want.setup.banks if want.outputs[bank.name].on)
    return {SINKS_LOW: lit & 0x3F, SINKS_HIGH: lit >> 6}


def _code(table: Mapping[int, Quantity | str | int], milliseconds: float) -> int:
    return choose(table, Quantity(milliseconds / 1e3, "s"))


def _timing(effect: Effect, group: int) -> Plan:
    """The fields of its group that an effect depends on."""
    holds = AUTO_DIM_HOLDS if effect.kind in AUTO_DIM_CODES else HOLDS
    plan = {TARGET_TIME[group]: _code(holds, effect.high_ms)}
    if effect.kind != "dim":
        plan[START_TIME[group]] = _code(holds, effect.low_ms)
    if effect.kind == "breathe":
        plan[RATE[group]] = _code(BREATHE_STEPS, effect.step_ms)
    if group == 0:
        plan[AUTO_DIM] = AUTO_DIM_CODES.get(effect.kind, 0)
    return plan


def _claims(output: Output, group: int) -> Plan:
    if output.playing:
        return _timing(output.playing.effect, group)
    return {RATE[group]: _code(FADE_STEPS, output.ramp.step_s * 1e3)} if output.ramp else {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Sc668(Description):
    def scale(self, setup: Setup, bank: Bank) -> Scale:
        table = list(magnitudes(CURRENTS).values())[: bank.current_code + 1]
        return family.table_scale(bank, table, FADE_POSITIONS)

    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        # A change of level is never refused: it takes the pace that its group already has.
        placement, steps = place(want.setup), magnitudes(FADE_STEPS)
        group = placement.group(light)
        for name, output in want.outputs.items():
            if name != light and (code := _claims(output, placement.group(name)).get(RATE[group])):
                return [steps[code]]
        return list(steps.values())

    def check_effect(self, setup: Setup, light: str, effect: Effect, others: Mapping[str, Output]) -> Effect:
        placement = place(setup)
        group, dims = placement.group(light), effect.kind in AUTO_DIM_CODES
        if dims and placement.banks[light] != (0,):
            raise RefusedError(f"only bank 1 can auto-dim, and {light} is {placement.numbers(light)}")
        hold_ms = 8192 if dims else 1024
        effect = effect._replace(
            high_ms=effect.high_ms or hold_ms,
            low_ms=0 if effect.kind == "dim" else effect.low_ms or hold_ms,
            step_ms=(effect.step_ms or 16) if effect.kind == "breathe" else 0,
        )
        wanted = _timing(effect, group)
        for name, output in others.items():
            claimed = _claims(output, placement.group(name))
            if any(claimed.get(field, code) != code for field, code in wanted.items()):
                running = output.playing.effect if output.playing else None
                what = (
                    "a fade"
                    if running is None
                    else (
                        f"{running.kind} (high, low, step: {running.high_ms}, {running.low_ms}, {running.step_ms} ms)"
                    )
                )
                raise RefusedError(
                    f"{light} shares its timing with {name}, which is running {what}: use the same times, "
                    "end that first, or regroup the banks with banks_in_group_1"
                )
        return effect

    def plan(self, want: Want) -> Plan:
        placement = place(want.setup)
        plan = self.plan_settings(want.setup) | family.plan_ldos(self, want) | plan_sinks(want)
        plan |= {
            LAYOUT: placement.layout,
            GROUP_1_BANKS: placement.group_1_banks - 1,
            AUTO_DIM: 0,
        }
        # A rate of 0 would block blinking too.
        plan |= {RATE[placement.group(name)]: 1 for name in want.outputs}
        for name, output in want.outputs.items():
            playing = output.playing
            plan |= _claims(output, placement.group(name))
            for index in placement.banks[name]:
                plan[START[index]] = playing.low if playing else output.level
                plan[FADE_ON[index]] = playing.effect.kind == "breathe" if playing else output.ramp is not None
                plan[BLINK_ON[index]] = playing is not None
                if playing:
                    plan[TARGET[index]] = playing.high
        return plan

    def plan_over(self, want: Want, kept: Image) -> Plan:
        setup, plan = want.setup, self.plan(want)
        placement, layout = place(setup), LAYOUT.get(kept)
        wired = (sink for bank in setup.banks for sink in bank.strings)
        if all(_bank_of(layout, sink) == _bank_of(placement.layout, sink) for sink in wired):
            plan[LAYOUT] = layout
        # The chip switches to these currents by itself, in bright light or in an effect, so the limits bind them here.
        for bank in setup.banks:
            output = want.outputs[bank.name]
            most = self.scale(setup, bank).within_rating(bank.current_code)
            most = most if output.ceiling is None else min(most, output.ceiling)
            for index in placement.banks[bank.name]:
                for current in (TARGET[index], START[index]) if output.playing else (TARGET[index],):
                    if plan.get(current, current.get(kept)) > most:
                        plan[current] = most
        return plan

    def conflicts(self, setup: Setup) -> Iterator[tuple[str, str]]:
        placement = place(setup)
        for bank in setup.banks:
            if bank.name == placement.in_bank_1 and setup.codes.get("adc.bright_current", 0) > bank.current_code:
                yield "adc.bright_current", f"is above the max_current of {bank.name}: lower it"
            if placement.banks[bank.name][0] < placement.group_1_banks <= placement.banks[bank.name][-1]:
                split = f"puts {bank.name}, which is {placement.numbers(bank.name)}, in both groups"
                fix = f"use {_first_boundary(placement.banks.values())}, or remove it"
                yield "banks_in_group_1", f"{split}, where it would fade at two rates: {fix}"

    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        # Sinks 7 and 8, which are always in bank 1, cannot be read. No register holds a bank's maximum.
        enabled = frozenset(bit + 1 for bit in range(6) if SINKS_LOW.get(image) >> bit & 1)
        return [(None, None), *((sinks & enabled or None, None) for sinks in LAYOUTS[LAYOUT.get(image)][1:])]


CHIP = Sc668(
    model="sc668",
    sinks=8,
    supply_volts=family.SUPPLY_VOLTS,
    converter=Sinks(quiescent_amperes=1.5e-3),
    theta_ja={"sc668": 35},
    addresses=(0x70,),
    registers=(
        *(ENABLE_LOW, ENABLE_HIGH, *STARTS, *TARGETS, *LDOS, ASSIGNMENT, RATES, *TIMES),
        *(ADC_CONTROL, ADC_RESULT, ADC_RISE, ADC_FALL, OTHER),
    ),
    current=START[0],
    settings={
        "banks_in_group_1": GROUP_1_BANKS,
        **{f"ldos.{number}": family.ldo(number, register) for number, register in enumerate(LDOS, 1)},
        "adc.rising_threshold": ADC_RISE.field("AD_RISE", 7, 0, ADC_VOLTS, ADC_REFERENCE),
        "adc.falling_threshold": ADC_FALL.field("AD_FALL", 7, 0, ADC_VOLTS, ADC_REFERENCE),
        "adc.bright_current": TARGET[0],
        "raw.adc_control": ADC_CONTROL.field("ADC_CONTROL", 7, 0),
        "raw.pwm_bypass": OTHER.field("PWM", 0, 0),
        "raw.dropout": OTHER.field("ADP", 6, 4),
    },
    controls=(
        *(SINKS_LOW, SINKS_HIGH, *START, *FADE_ON, *TARGET, *BLINK_ON, LAYOUT, *RATE),
        *(*TARGET_TIME, *START_TIME, ADC_READING, AUTO_DIM),
    ),
    layouts=LAYOUTS,
    takes_anode_supply=True,
    effects=("blink", "breathe", "dim", "dim-off"),
    has_adc=True,
)
