"""Semtech SC668: eight sinks in up to four banks, lighting effects, four LDOs and an ADC.

Behaviour follows the datasheet. The copy at hand lacks its figures and register map, so bit positions follow
two Android kernel drivers (sc668.h), and every register is taken to reset to 0. The PWM input cannot be
bypassed, and there is no dropout protection, since their bits are unknown. So are those that enable ambient-light
switching: the model takes it to be on whenever the ADC's control register and its rising threshold are both set.
"""

from bisect import bisect_left
from collections.abc import Callable, Collection
from functools import cache
from math import inf
from typing import NamedTuple

from blightd.sim.sc653 import LDO1_VOLTS, LDO2_VOLTS, MAX_BREACHES

ENABLE_1_6, ENABLE_7_8 = 0x00, 0x01
START, TARGET = 0x02, 0x06  # Four of each, one a bank.
LDO1, LDO2, LDO3, LDO4 = range(0x0A, 0x0E)
BANKS, RATES = 0x0E, 0x0F
TIMES = 0x10  # Two, one a group.
ADC_CONTROL, ADC_RESULT, ADC_RISING, ADC_FALLING, OTHER = range(0x12, 0x17)

WRITABLE_BITS = {
    ENABLE_1_6: 0x3F,
    ENABLE_7_8: 0x03,
    **dict.fromkeys(range(START, TARGET + 4), 0x3F),
    LDO1: 0x0F,
    LDO2: 0x07,
    LDO3: 0x0F,
    LDO4: 0x0F,
    BANKS: 0x1F,
    **dict.fromkeys((RATES, TIMES, TIMES + 1), 0x3F),
    **dict.fromkeys((ADC_CONTROL, ADC_RISING, ADC_FALLING, OTHER), 0xFF),
}
BANK_COMMAND = 0x30  # In ENABLE_7_8.
EFFECT_ENABLE = 0x20  # BxFEN in a start register, BxBEN in a target register.
AUTO_DIM_NONE, AUTO_DIM_FULL, AUTO_DIM_PARTIAL = range(3)

SINKS = range(1, 9)
LAYOUTS = (  # The bank of BL1 to BL8.
    (1, 1, 1, 1, 1, 1, 1, 1),
    (2, 1, 1, 1, 1, 1, 1, 1),
    (2, 2, 1, 1, 1, 1, 1, 1),
    (3, 2, 1, 1, 1, 1, 1, 1),
    (2, 2, 2, 1, 1, 1, 1, 1),
    (4, 3, 2, 1, 1, 1, 1, 1),
    (4, 3, 2, 2, 1, 1, 1, 1),
    (4, 3, 2, 2, 2, 1, 1, 1),
)
# Table 1: each code's current, and its distance in fade steps from 0 mA.
CURRENTS_MA = (0, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25)
STEPS = (0, 1, 2, 4, *range(10, 47, 4), 54, 59, 64, 68, 72, 76, *range(80, 99, 2), 102, 106)
FADE_STEP_MS = (0, 1, 2, 4, 6, 8, 12, 16)
HOLD_MS = (32, 64, 256, 512, 1024, 2048, 3072, 4096)
START_UP_S = 900e-6 - 1e-9  # tEN, less enough that a wait of exactly that survives float rounding


class Leg(NamedTuple):
    """Walk to a fade step (or jump, if step_ms is 0), then stay there."""

    goal: int
    step_ms: int = 0
    hold_ms: float = inf


class Course(NamedTuple):
    """What a bank does over time. It repeats, unless a leg holds for ever."""

    legs: tuple[Leg, ...] = (Leg(0),)
    origin: int = 0
    since: float = 0.0

    def step_at(self, now: float) -> int:
        if len(self.legs) == 1 and not self.legs[0].step_ms:
            return self.legs[0].goal
        origins = (self.origin, *(leg.goal for leg in self.legs[:-1]))
        spans_ms = [
            abs(leg.goal - origin) * leg.step_ms + leg.hold_ms for origin, leg in zip(origins, self.legs, strict=True)
        ]
        elapsed_ms = max(0, round((now - self.since) * 1e3, 5)) % sum(spans_ms)
        index = 0
        while elapsed_ms >= spans_ms[index]:
            elapsed_ms -= spans_ms[index]
            index += 1
        origin, leg = origins[index], self.legs[index]
        if not leg.step_ms:
            return leg.goal
        steps = int(elapsed_ms // leg.step_ms)
        return max(origin - steps, min(leg.goal, origin + steps))


def _milliamps(step: int) -> float:
    """The steps between two codes lie on a straight line (Figures 10 to 15)."""
    code = bisect_left(STEPS, step)
    if STEPS[code] == step:
        return float(CURRENTS_MA[code])
    slope = (CURRENTS_MA[code] - CURRENTS_MA[code - 1]) / (STEPS[code] - STEPS[code - 1])
    return CURRENTS_MA[code] - slope * (STEPS[code] - step)


@cache
def _sinks(enable_bits: int) -> frozenset[int]:
    return frozenset(sink for sink in SINKS if enable_bits >> (sink - 1) & 1)


@cache
def _banks(sinks: frozenset[int], layout: int) -> frozenset[int]:
    return frozenset(LAYOUTS[layout][sink - 1] for sink in sinks)


class Sc668:
    faults: tuple[str, ...] = ()

    def __init__(self, clock: Callable[[], float], wired: Collection[int], address: int = 0x70) -> None:
        self.breaches: list[str] = []
        self._adc_input_volts = 0.0
        self.pwm_duty = 1.0  # It scales bank 1.
        self._clock = clock
        self._wired = frozenset(wired)
        self._address = address
        self._en_rose: float | None = -inf
        self.lose_power()

    @property
    def adc_input_volts(self) -> float:
        return self._adc_input_volts

    @adc_input_volts.setter
    def adc_input_volts(self, volts: float) -> None:
        self._adc_input_volts = volts
        self._compare_ambient_light()
        self._courses[1] = self._plan(1, self._clock(), was_lit=True)

    def answers(self, address: int) -> bool:
        if address != self._address or self._en_rose is None:
            return False
        return self._clock() - self._en_rose >= START_UP_S

    def read(self, register: int) -> int:
        # What ENABLE_7_8 reads as is unknown. 0xFF makes a read-modify-write of it show up as a breach.
        if not self._listening() or register == ENABLE_7_8:
            return 0xFF
        return (self.peek() if register == ADC_RESULT else self._registers).get(register, 0xFF)

    def write(self, register: int, value: int) -> None:
        if not self._listening():
            return
        if register not in WRITABLE_BITS:
            kind = "read-only" if register == ADC_RESULT else "unlisted"
            self._breach(f"0x{value:02X} was written to {kind} register 0x{register:02X}.")
            return
        if register == ENABLE_7_8 and value & BANK_COMMAND:
            self._breach(f"0x{value:02X} in register 0x01 is a bank command, which reaches unwired sinks.")
            return
        if value & ~WRITABLE_BITS[register]:
            self._breach(f"0x{value:02X} sets an undefined bit of register 0x{register:02X}.")
        if START <= register < LDO1:
            # A level concerns one bank. Most writes are these, and a benchmark pays for them.
            bank = (register - START) % 4 + 1
            self._registers[register] = value & WRITABLE_BITS[register]
            self._courses[bank] = self._plan(bank, self._clock(), was_lit=True)
            return
        enabled, lit_banks = self._enabled(), self._lit_banks()
        self._registers[register] = value & WRITABLE_BITS[register]
        if unwired := self._enabled() - enabled - self._wired:
            self._breach(f"Unwired sinks {sorted(unwired)} were enabled.")
        if register == OTHER and self._auto_dim() > AUTO_DIM_PARTIAL:
            self._breach(f"Auto-dim code {self._auto_dim()} is undefined.")
        self._compare_ambient_light()
        now = self._clock()
        for bank in self._courses:
            self._courses[bank] = self._plan(bank, now, was_lit=bank in lit_banks)

    def set_enable(self, high: bool) -> None:
        if not high:
            self._en_rose = None
            self.lose_power()
        elif self._en_rose is None:
            self._en_rose = self._clock()

    def currents_ma(self) -> dict[int, float]:
        """A blink or a breath is slow enough to see, so it is sampled rather than averaged."""
        now, lit = self._clock(), self._enabled() & self._wired
        banks = {bank: _milliamps(course.step_at(now)) for bank, course in self._courses.items()}
        banks[1] *= self.pwm_duty
        layout = LAYOUTS[self._registers[BANKS] & 7]
        return {sink: banks[layout[sink - 1]] if sink in lit else 0.0 for sink in SINKS}

    def ldo_volts(self) -> dict[int, float]:
        return {
            number: (LDO2_VOLTS if register == LDO2 else LDO1_VOLTS)[self._registers[register]]
            for number, register in enumerate((LDO1, LDO2, LDO3, LDO4), 1)
        }

    def peek(self) -> dict[int, int]:
        return self._registers | {ADC_RESULT: self._adc_result()}

    def inject(self, fault: str, string: int | None = None) -> None:
        raise ValueError(f"the SC668 has no fault {fault!r}: it reports none")

    def clear(self, fault: str) -> None:
        raise ValueError(f"the SC668 has no fault {fault!r}: it reports none")

    def lose_power(self) -> None:
        self._registers = dict.fromkeys(range(OTHER + 1), 0)
        self._courses = dict.fromkeys((1, 2, 3, 4), Course())
        self._auto_dim_since: float | None = None
        self._is_bright = False

    def _adc_result(self) -> int:
        reference = self.ldo_volts()[4]
        return max(0, min(round(256 * self._adc_input_volts / reference), 255)) if reference else 0

    def _compare_ambient_light(self) -> None:
        """Between the two thresholds, the last answer stays. The ADC needs LDO4."""
        registers, result = self._registers, self._adc_result()
        if not (registers[ADC_CONTROL] and registers[ADC_RISING] and registers[LDO4]):
            self._is_bright = False
        elif result > registers[ADC_RISING]:
            self._is_bright = True
        elif result < registers[ADC_FALLING]:
            self._is_bright = False

    def _plan(self, bank: int, now: float, was_lit: bool) -> Course:
        """The bank's course under the present registers. One that a write leaves as it was runs on."""
        registers, course = self._registers, self._courses[bank]
        group = 0 if bank <= (registers[BANKS] >> 3) + 1 else 1
        rate_ms = FADE_STEP_MS[registers[RATES] >> 3 * group & 7]
        target_ms, start_ms = HOLD_MS[registers[TIMES + group] >> 3], HOLD_MS[registers[TIMES + group] & 7]
        fade, start_code = divmod(registers[START + bank - 1], EFFECT_ENABLE)
        blink, target_code = divmod(registers[TARGET + bank - 1], EFFECT_ENABLE)
        start, target = STEPS[start_code], STEPS[target_code]
        fade_ms = rate_ms if fade else 0
        lit = bank in self._lit_banks()
        effect = lit and blink and rate_ms  # Rate 0 blocks every effect, even those that take no steps.

        # Auto-dim takes over bank 1's blink bit, but only enabling the bank sets it going.
        auto_dim = effect and bank == 1 and self._auto_dim() in (AUTO_DIM_FULL, AUTO_DIM_PARTIAL)
        if bank == 1 and not (auto_dim and was_lit):
            self._auto_dim_since = now if auto_dim else None
        if auto_dim and self._auto_dim_since is not None:
            dim_ms = 8 * start_ms if self._auto_dim() == AUTO_DIM_FULL else inf
            dimming = Leg(target, fade_ms, 8 * target_ms), Leg(start, fade_ms, dim_ms), Leg(0)
            return Course(dimming, 0, self._auto_dim_since)

        if not lit:
            new = Course()
        elif auto_dim or not effect:
            new = Course((Leg(target if bank == 1 and self._is_bright else start, fade_ms),), course.step_at(now), now)
        elif fade:
            new = Course((Leg(target, 4 * rate_ms, target_ms), Leg(start, 4 * rate_ms, start_ms)), start, now)
        else:
            new = Course((Leg(start, 0, start_ms), Leg(target, 0, target_ms)), start, now)
        return course if new.legs == course.legs else new

    def _enabled(self) -> frozenset[int]:
        return _sinks(self._registers[ENABLE_7_8] << 6 | self._registers[ENABLE_1_6])

    def _lit_banks(self) -> frozenset[int]:
        return _banks(self._enabled(), self._registers[BANKS] & 7)

    def _auto_dim(self) -> int:
        return self._registers[OTHER] >> 1 & 7

    def _listening(self) -> bool:
        listening = self.answers(self._address)
        if not listening:
            self._breach("The bus was used before EN had been high for 900 µs.")
        return listening

    def _breach(self, sentence: str) -> None:
        if len(self.breaches) < MAX_BREACHES:
            self.breaches.append(sentence)
