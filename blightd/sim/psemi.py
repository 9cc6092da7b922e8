"""What the pSemi models share. Each chip's own file holds its tables.

The two filters are stored and have no effect. A pulse in hybrid mode is either dark or of its exact
width: the low bits that a high PWM frequency drops still count here.
"""

import errno
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import ClassVar

from blightd.sim.registers import UNLISTED, Bits, Register

MAX_BREACHES = 100
ENABLE_WAIT_S = 0.001
SOFT_START_S = 0.010
SLACK_S = 1e-9  # so that a wait of exactly the stated time survives float rounding
ISET_MV = 400

LATCHED = frozenset({"bst_ilim_sec", "vx_uv", "cap_ovp", "ss_timeout"})
SELF_RECOVERING = frozenset({"vout_ovp", "vx_ov", "disc_ocp", "tsd"})

FROM_I2C, FROM_BOTH, DIRECT_PWM = 0b01, 0b10, 0b11  # DIMCODE; 00 is the PWM pin's duty cycle
DITHER_BITS = 3
TOP_LEVEL = 0x7FFF  # levels are kept in 15 bits, whether or not dither is on
CODES = 4096  # of the 12-bit brightness code
TRANSITIONS = (0.125, 0.25, 0.5, 1.0)  # PWM_IX
SHORTEST_PULSE_TICKS = 2  # 200 ns at 10.24 MHz, and 700 ns at 2.857 MHz


class PsemiChip:
    """An I2cModel. Time passes only in _catch_up(), which runs on both sides of every change that can matter."""

    ADDRESS: ClassVar[int]
    REGISTERS: ClassVar[Mapping[int, Register]]
    RESERVED_CODES: ClassVar[Mapping[str, tuple[Bits, Collection[int]]]]
    STATUS: ClassVar[Mapping[str, Bits]]
    STICKY_STRING_FAULTS: ClassVar[bool] = False

    STANDBY: ClassVar[Bits]
    RESET: ClassVar[Bits]
    LEDEN: ClassVar[Bits]
    LEVEL_LSB: ClassVar[int]
    LEVEL_MSB: ClassVar[int]
    DIMCODE: ClassVar[Bits]
    LOG_MODE: ClassVar[Bits]
    RCFILTER: ClassVar[Bits]
    DITHER_ENABLE: ClassVar[Bits | None] = None

    DIM_MODE: ClassVar[Bits]
    PWM_IX: ClassVar[Bits]
    PWM_DIM_FREQ: ClassVar[Bits]
    SLOWEST_PERIOD_TICKS: ClassVar[int] = 4096  # of the chip's clock; each code of PWM_DIM_FREQ halves it

    FADING_SPEED: ClassVar[Bits]
    FADE_STEP_US: ClassVar[Sequence[float]]
    MAX_I: ClassVar[Bits]
    MAX_I_MA: ClassVar[Sequence[float]]
    IMAXTUNE: ClassVar[Bits]
    IMAXTUNE_PERCENT: ClassVar[Mapping[int, float]]  # codes left out are interpolated
    ISET_EXT: ClassVar[Bits | None] = None
    KISET: ClassVar[Sequence[float]] = ()

    def __init__(
        self,
        clock: Callable[[], float],
        wired: Collection[int],
        address: int | None = None,
        set_resistor_ohms: float | None = None,
    ) -> None:
        self.breaches: list[str] = []
        self.faults = tuple(self.STATUS)
        self.resets = 0
        self._clock = clock
        self._outputs = range(1, self.LEDEN.high + 2)
        self._wired = frozenset(wired)
        self._address = self.ADDRESS if address is None else address
        self._set_resistor_ohms = set_resistor_ohms
        self._pwm_duty = 1.0
        self._en_high = True
        self._ready_at = -math.inf
        self._causes: dict[str, set[int]] = {}  # with the strings, which matter to led_open and led_short
        self._defaults = {number: register.default for number, register in self.REGISTERS.items()}
        self._power_up()

    # The bus

    def answers(self, address: int) -> bool:
        return self._en_high and address == self._address

    def read(self, register: int) -> int:
        self._begin_transfer(register)
        if register not in self._registers:
            return UNLISTED.default
        value = self._registers[register]
        self._registers[register] = value & ~self.REGISTERS[register].clears_on_read
        return value

    def write(self, register: int, value: int) -> None:
        self._begin_transfer(register)
        spec = self.REGISTERS.get(register, UNLISTED)
        if self._at_rest and register in (self.LEVEL_LSB, self.LEVEL_MSB) and not value & spec.reserved:
            # Most writes are these, and a benchmark pays for them. Nothing follows from one but the light.
            self._low_byte = self._registers[self.LEVEL_LSB]
            self._registers[register] = value
            return
        self._catch_up()
        old = self._registers.get(register, spec.default)
        if value != old:
            for reason in self._objections(register, old, value):
                self._breach(f"Writing {value:#04x} to {register:#04x} ({spec.name}) {reason}.")
        self._low_byte = self._registers[self.LEVEL_LSB]
        if spec.read_only != 0xFF:
            self._store(register, value & ~spec.read_only)
        self._catch_up()

    def peek(self) -> dict[int, int]:
        self._catch_up()
        return dict(self._registers)

    def _begin_transfer(self, register: int) -> None:
        if not self._en_high:
            raise OSError(errno.ENXIO, "no acknowledge: EN is low")
        if not self._reached(self._ready_at):
            self._breach(f"Register {register:#04x} was accessed within 1 ms of EN rising.")
        if not self._at_rest:
            self._catch_up()

    def _objections(self, register: int, old: int, new: int) -> Iterator[str]:
        def changes(bits: Bits) -> bool:
            return bits.register == register and bits.of(old) != bits.of(new)

        spec = self.REGISTERS.get(register, UNLISTED)
        if spec.read_only == 0xFF:
            yield "is not allowed: it is not writable"
        if (old ^ new) & spec.reserved:
            yield "changes a reserved bit"
        for name, (bits, codes) in self.RESERVED_CODES.items():
            if changes(bits) and bits.of(new) in codes:
                yield f"gives {name} the reserved code {bits.of(new)}"
        if changes(self.RCFILTER) and self._switched_on():
            yield "changes the RC filter while strings are on"
        if changes(self.LEDEN) and (unwired := _strings(self.LEDEN.of(new & ~old)) - self._wired):
            yield f"enables strings that are not wired: {sorted(unwired)}"

    def _store(self, register: int, value: int) -> None:
        self._registers[register] = value
        if self._get(self.RESET):
            self._registers[register] &= ~(1 << self.RESET.low)
            # The table of reset and standby states gives RESET no effect while I2C_STANDBY is 1.
            if not self._get(self.STANDBY):
                self.resets += 1
                self._reset()

    def _breach(self, sentence: str) -> None:
        if len(self.breaches) < MAX_BREACHES:
            self.breaches.append(sentence)

    # Pins and supply

    @property
    def pwm_duty(self) -> float:
        return self._pwm_duty

    @pwm_duty.setter
    def pwm_duty(self, duty: float) -> None:
        self._catch_up()
        self._pwm_duty = duty
        self._catch_up()

    def set_enable(self, high: bool) -> None:
        if high != self._en_high:
            self._catch_up()
            self._en_high = high
            self._ready_at = self._clock() + ENABLE_WAIT_S
            self._power_up()

    def lose_power(self) -> None:
        self._catch_up()
        self._power_up()

    def _power_up(self) -> None:
        self._reset()
        self._catch_up()

    def _reset(self) -> None:
        self._registers = dict(self._defaults)
        self._low_byte = self._registers[self.LEVEL_LSB]
        self._level = 0
        self._stepped_at = self._clock()
        self._latched_off = False
        self._soft_start_ends: float | None = None
        self._found_open: set[int] = set()
        self._found_short: set[int] = set()

    # Light

    def shown_level(self) -> int:
        """The code that the fader has reached. With DIMCODE 00 it comes from the PWM pin."""
        self._catch_up()
        return self._level if self._get(self.DITHER_ENABLE) else self._level >> DITHER_BITS

    def currents_ma(self) -> dict[int, float]:
        self._catch_up()
        return self._in_each_string(self._sink_ma())

    def peaks_ma(self) -> dict[int, float]:
        """The height of each string's pulses; where the current is steady, that current."""
        self._catch_up()
        brightness = self._brightness()
        height = max(brightness, self._pulse_height()) if brightness else 0.0
        return self._in_each_string(self._full_scale_ma() * height)

    def _in_each_string(self, milliamps: float) -> dict[int, float]:
        # An open string conducts again once it is reconnected; a shorted one stays disabled.
        conducting = self._lit() - self._open() - self._found_short
        return {string: milliamps if string in conducting else 0.0 for string in self._outputs}

    def _sink_ma(self) -> float:
        return self._full_scale_ma() * self._brightness()

    def _pulse_height(self) -> float:
        """The fraction of full scale below which the current comes in pulses, of that height."""
        if self._get(self.DIMCODE) == DIRECT_PWM:
            return 1.0
        return TRANSITIONS[self._get(self.PWM_IX)] if self._get(self.DIM_MODE) else 0.0

    def _lowest_pulsed_code(self) -> float:
        """The 12-bit code of the shortest pulse. What a shorter one does is not said; here it is dark."""
        period_ticks = self.SLOWEST_PERIOD_TICKS / 2 ** self._get(self.PWM_DIM_FREQ)
        return max(1, CODES * self._pulse_height() * SHORTEST_PULSE_TICKS / period_ticks)

    def _full_scale_ma(self) -> float:
        code = self._get(self.MAX_I)
        if not self._get(self.ISET_EXT):
            untrimmed = self.MAX_I_MA[code]
        else:
            untrimmed = ISET_MV / (self._set_resistor_ohms or math.inf) * self.KISET[code]
        return untrimmed * (1 + _interpolate(self.IMAXTUNE_PERCENT, self._get(self.IMAXTUNE)) / 100)

    def _brightness(self) -> float:
        source = self._get(self.DIMCODE)
        if source == DIRECT_PWM:
            return self._pwm_duty
        logarithmic = self._get(self.LOG_MODE)
        unused_bits = (0 if self._get(self.DITHER_ENABLE) else DITHER_BITS) + (2 if logarithmic else 0)
        fraction = (self._level >> unused_bits) / (TOP_LEVEL >> unused_bits)
        if logarithmic and fraction:
            # Assumed, as no table is published: the top bits, in equal ratios over the linear range.
            fraction = math.pow(4095, fraction - 1)
        if source == FROM_BOTH:
            fraction *= self._pwm_duty
        return 0.0 if self._get(self.DIM_MODE) and fraction * CODES < self._lowest_pulsed_code() else fraction

    def _fade(self) -> None:
        if self._get(self.DIMCODE) in (FROM_I2C, FROM_BOTH):
            target = self._registers[self.LEVEL_MSB] << 7 | self._low_byte >> 1
        else:
            target = round(self._pwm_duty * TOP_LEVEL)
        if not self._get(self.DITHER_ENABLE):
            target = target >> DITHER_BITS << DITHER_BITS
        now = self._clock()
        if step_s := self.FADE_STEP_US[self._get(self.FADING_SPEED)] / 1e6:
            if self._get(self.STANDBY):  # It stops the digital blocks, so a fade waits.
                self._stepped_at = now
            steps = int((now - self._stepped_at + SLACK_S) / step_s)
            reach = steps << DITHER_BITS  # assumed: a step is one 12-bit code in every mode
            if reach < abs(target - self._level):
                self._level += reach if target > self._level else -reach
                self._stepped_at += steps * step_s
                return
        self._level, self._stepped_at = target, now

    # Faults

    def inject(self, fault: str, string: int | None = None) -> None:
        if fault not in self.faults:
            raise ValueError(f"no fault {fault!r}; this chip has {', '.join(self.faults)}")
        if string is None:
            string = min(self._wired, default=1)
        if string not in self._outputs:
            raise ValueError(f"no string {string}; this chip has 1 to {len(self._outputs)}")
        self._catch_up()
        self._causes.setdefault(fault, set()).add(string)
        self._catch_up()

    def clear(self, fault: str) -> None:
        self._catch_up()
        self._causes.pop(fault, None)
        self._catch_up()

    def _catch_up(self) -> None:
        if self._en_high:
            self._fade()
            self._watch_converter()
            self._watch_strings()
        self._at_rest = not self._has_work()

    def _has_work(self) -> bool:
        """Whether time, a read or a new level can change anything but the light, which is worked out on demand."""
        return bool(self._get(self.FADING_SPEED)) or self._has_trouble()

    def _has_trouble(self) -> bool:
        return bool(self._causes or self._found_open or self._found_short) or not self._enabled() <= self._wired

    def _flag(self, faults: Iterable[str]) -> None:
        for fault in faults:
            self._registers[self.STATUS[fault].register] |= 1 << self.STATUS[fault].low

    def _watch_converter(self) -> None:
        self._flag(self._causes.keys() & SELF_RECOVERING)
        if self._latched_off or not self._switched_on():
            self._soft_start_ends = None
            return
        if self._soft_start_ends is None:
            self._soft_start_ends = self._clock() + SOFT_START_S if self._stalled() else -math.inf
        tripped = self._causes.keys() & LATCHED
        if not self._reached(self._soft_start_ends):
            tripped.discard("ss_timeout")
        self._flag(tripped)
        self._latched_off = bool(tripped)

    def _watch_strings(self) -> None:
        if not self._has_trouble():
            return
        enabled, lit = self._enabled(), self._lit()
        open_now = lit & self._open()
        short_now = (lit - open_now) & self._causes.get("led_short", set())
        if open_now - self._found_open:
            self._flag(["vout_ovp"])  # "LED Open Circuit Protection": this is how the chip finds one
        self._found_open = (self._found_open & enabled) | open_now
        self._found_short = self._found_short | short_now if enabled else set()
        if self._found_open if self.STICKY_STRING_FAULTS else open_now:
            self._flag(["led_open"])
        if self._found_short if self.STICKY_STRING_FAULTS else short_now:
            self._flag(["led_short"])

    def _stalled(self) -> bool:
        return "ss_timeout" in self._causes

    def _open(self) -> set[int]:
        # Unused pins are grounded, which the chip cannot tell from an open string.
        return (set(self._outputs) - self._wired) | self._causes.get("led_open", set())

    def _lit(self) -> frozenset[int]:
        """The strings that the chip is trying to drive."""
        stopped = self._latched_off or self._stalled() or self._causes.keys() & SELF_RECOVERING
        return self._enabled() if self._switched_on() and not stopped and self._sink_ma() else frozenset()

    def _switched_on(self) -> bool:
        return self._en_high and bool(self._get(self.LEDEN)) and not self._get(self.STANDBY)

    def _enabled(self) -> frozenset[int]:
        return _strings(self._get(self.LEDEN))

    def _get(self, bits: Bits | None) -> int:
        """A field's value; 0 for one that this chip lacks."""
        return bits.of(self._registers[bits.register]) if bits else 0

    def _reached(self, deadline: float) -> bool:
        return self._clock() + SLACK_S >= deadline


@cache
def _strings(leden: int) -> frozenset[int]:
    return frozenset(bit + 1 for bit in range(8) if leden >> bit & 1)


def _interpolate(points: Mapping[int, float], code: int) -> float:
    low, high = next((low, high) for low, high in pairwise(points) if code <= high)
    return points[low] + (points[high] - points[low]) * (code - low) / (high - low)
