"""What the pSemi chips have in common."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from blightd.chips.description import Description
from blightd.chips.power import Boost
from blightd.chips.psemi.ratings import Ratings
from blightd.chips.registers import Field, Image, Plan, Register, overlay, string_bits
from blightd.chips.scale import LOG_RANGE, Scale
from blightd.chips.setup import Bank, Output, Setup, Want
from blightd.chips.tables import magnitudes, quantities, words

CONDUCTION = words("dcm", "ccm")
MAPPING = words("linear", "logarithmic")
DIMMING_MODE = words("analog", "hybrid")
TRANSITION = quantities("%", [12.5, 25, 50, 100])
SOURCE = words("pwm", "i2c", "both")
FROM_I2C, FROM_BOTH = 1, 2
FADER_50_US = words("off") | quantities("s", range(1, 256), scale=50e-6, first=1)
# The master clock of 10.24 MHz, divided by the code + 1.
BOOST_10_MHZ = quantities("Hz", [round(10_240 / (code + 1)) for code in range(2, 32)], scale=1e3, first=2)
# CP_FREQ_TRAN, SEL_CP_FREQ and CP_FREQ_DIV together: the charge pump's share of the boost frequency.
PUMP_FREQUENCY = words(*["auto"] * 4, "1/2", "1/4", "1/8", "1/8", *["1/4 to 1/2", "1/8 to 1/4"] * 4)

TOP_CODE = 0x7FFF
TRIM = "current_trim"

ALWAYS = {
    "dimming.source": 1,
    "dimming.mapping": 0,
    "dimming.fader_step": 0,
    TRIM: 0,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class PsemiChip(Description):
    has_inductor: bool = True
    may_drop_enable: bool = True
    keepable: tuple[str, ...] = (TRIM,)
    converter: Boost
    ratings: Ratings
    strings: Field
    level_low: Field
    level_high: Field
    dither_bits: Field | None = None
    shortest_pulse: float
    """As a 12-bit code, at the lowest dimming frequency and a transition of 100%."""
    lowest_codes: Mapping[int, int] = field(default_factory=dict)
    """By dimming frequency code, where low bits are dropped beyond that."""
    standby: Field
    reset: Field
    external_resistor: Field | None = None
    address_password: Field | None = None
    address_bits: Field | None = None
    nvm_command: Field | None = None
    nvm_done: Field | None = None
    nvm_checksum_ok: Field | None = None

    def __post_init__(self) -> None:
        named = (each for each in vars(self).values() if isinstance(each, Field))
        object.__setattr__(self, "controls", (*self.controls, *named))
        super().__post_init__()

    @cached_property
    def own_registers(self) -> list[Register]:
        """Those that a set-up may write."""
        fields = (self.current, self.strings, self.standby, self.level_low, self.level_high, *self.settings.values())
        return sorted({each.register for each in fields}, key=lambda register: register.address)

    @cached_property
    def own_fields(self) -> list[Field]:
        return [each for each in self.fields if each.register in self.own_registers]

    @cached_property
    def setting_registers(self) -> list[int]:
        return sorted({each.register.address for each in (self.current, *self.settings.values())})

    @cached_property
    def limit_registers(self) -> list[int]:
        """Those that only a new profile changes."""
        fader = self.settings["dimming.fader_step"].register.address
        return [each for each in (self.strings.register.address, *self.setting_registers) if each != fader]

    def code(self, setup: Setup, key: str) -> int:
        """A setting's code: the profile's, else blightd's own default, else the chip's. A kept one's worst."""
        if key not in self.settings:
            return 0
        if key in setup.kept:
            return setup.codes.get(key, self.settings[key].largest)
        return setup.codes.get(key, self.always.get(key, self.settings[key].get(self.defaults)))

    def spare_bits(self, setup: Setup) -> int:
        """How many low bits of the 15-bit brightness code a level leaves out."""
        return _spare_bits(self.code(setup, "dimming.dither"), self.code(setup, "dimming.mapping"))

    def scale(self, setup: Setup, bank: Bank) -> Scale:
        return self.scale_over(setup, self.assumed(setup))

    def scale_over(self, setup: Setup, kept: Image) -> Scale:
        setup = self._with_kept(setup, kept)
        image = overlay(kept, self.plan_over(Want(setup, {setup.banks[0].name: Output(0)}), kept))
        scale, share = replace(self._scale_in(image), trim_percent=self._trim_percent(setup)), self.rated_share(setup)
        if share is None or not self.follows_level(image) or self.must_scale_pin(setup):
            return scale
        return replace(scale, rated=max(0, math.floor(_level_at(scale, share) + 1e-9)))

    def resistor_gain(self, setup: Setup) -> float:
        """What the set resistor makes of the table's currents."""
        return self._untrimmed_amperes(setup) / magnitudes(self.current.table or {})[setup.banks[0].current_code]

    def full_amperes(self, setup: Setup) -> float:
        return self._untrimmed_amperes(setup) * (1 + self._trim_percent(setup) / 100)

    def sink_amperes(self, setup: Setup, scale: Scale, level: int) -> float:
        full, leds = self._untrimmed_amperes(setup) * (1 + scale.trim_percent / 100), setup.banks[0].leds
        if not scale.share_at and self.code(setup, "dimming.source") not in (FROM_I2C, FROM_BOTH):
            return min(full, (leds and leds.max_amperes) or full)
        return full * scale.share(level)

    def rated_share(self, setup: Setup) -> float | None:
        """The share of the full current that the LEDs' rating allows, if that is not all of it."""
        leds = setup.banks[0].leds
        share = leds.max_amperes / self.full_amperes(setup) if leds and leds.max_amperes else 1
        return share if share < 0.999999 else None

    def must_scale_pin(self, setup: Setup) -> bool:
        """Whether a PWM pin that blightd does not drive could pass the LEDs' rating."""
        follows_pin_alone = self.code(setup, "dimming.source") not in (FROM_I2C, FROM_BOTH)
        return follows_pin_alone and not setup.device and self.rated_share(setup) is not None

    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        steps = magnitudes(self.settings["dimming.fader_step"].table or {})
        fixed = self.code(want.setup, "dimming.fader_step")
        return [steps[fixed]] if fixed else list(steps.values())

    def plan(self, want: Want) -> Plan:
        setup = want.setup
        (bank,), (output,) = setup.banks, want.outputs.values()
        if self.must_scale_pin(setup) or (setup.device and self.code(setup, "dimming.source") == FROM_BOTH):
            # The pin sets the brightness alone, and the level only makes its full duty the highest current allowed.
            scale = self.scale(with_codes(setup, {"dimming.source": FROM_I2C}), bank)
            setup = with_codes(setup, {"dimming.source": FROM_BOTH})
            output = Output(scale.within_rating(scale.maximum), output.on)
        plan = self.plan_settings(setup) | self.plan_code(output.level << self.spare_bits(setup))
        plan |= {
            self.current: bank.current_code,
            self.strings: string_bits(bank.strings),
            self.standby: not output.on,
            self.reset: 0,
        }
        if self.external_resistor:
            plan[self.external_resistor] = "set_resistor" in setup.values
        if output.ramp:
            fader = self.settings["dimming.fader_step"]
            codes = {step_s: code for code, step_s in magnitudes(fader.table or {}).items()}
            plan[fader] = codes[output.ramp.step_s]
        return plan

    def plan_over(self, want: Want, kept: Image) -> Plan:
        """No level lowers hybrid mode's pulses, so kept settings give way if those would pass the LEDs' rating."""
        want = want._replace(setup=self._with_kept(want.setup, kept))
        plan, share = self.plan(want), self.rated_share(want.setup)
        mode, transition = self.settings["dimming.mode"], self.settings["dimming.transition"]
        image = overlay(kept, plan)
        fitting = [code for code, percent in magnitudes(TRANSITION).items() if percent / 100 <= (share or 1) * 1.000001]
        if not mode.get(image) or transition.get(image) in fitting:
            return plan
        return {transition: max(fitting)} | plan if fitting and transition not in plan else {mode: 0} | plan

    def plan_code(self, code: int) -> Plan:
        """From the 15-bit brightness code."""
        plan = {self.level_high: code >> 7, self.level_low: code >> 3 & 0xF}
        if self.dither_bits:
            plan[self.dither_bits] = code & 7
        return plan

    def code_in(self, image: Image) -> int:
        """The 15-bit brightness code, without the bits that have no effect."""
        dither = self.dither_bits.get(image) if self.dither_bits else 0
        spare = self._spare_bits_in(image)
        return (self.level_high.get(image) << 7 | self.level_low.get(image) << 3 | dither) >> spare << spare

    def follows_level(self, image: Image) -> bool:
        return self.settings["dimming.source"].get(image) in (FROM_I2C, FROM_BOTH)

    def is_off(self, image: Image) -> bool:
        return bool(self.standby.get(image) or not self.strings.get(image))

    def is_dark(self, image: Image) -> bool:
        """Whatever the PWM pin does, once any fade has ended."""
        if self.is_off(image):
            return True
        scale, level = self.read_level(image)
        return self.follows_level(image) and level < scale.lowest_lit

    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        # A field that is still at its default proves nothing, unless firmware has lit the strings with it.
        enabled, current = self.strings.get(image), self.current.get(image)
        chosen = enabled not in (0, self.strings.get(self.defaults))
        strings = frozenset(bit + 1 for bit in range(self.sinks) if enabled >> bit & 1)
        known = not self.uses_set_resistor(image) and (chosen or current != self.current.get(self.defaults))
        return [(strings if chosen else None, current if known else None)]

    def uses_set_resistor(self, image: Image) -> bool:
        return bool(self.external_resistor and self.external_resistor.get(image))

    def read_level(self, image: Image) -> tuple[Scale, int]:
        return self._scale_in(image), self.code_in(image) >> self._spare_bits_in(image)

    def _with_kept(self, setup: Setup, kept: Image) -> Setup:
        """Adds the codes that the chip has for its kept settings. They count in every limit, but enter no plan."""
        found = {key: self.settings[key].get(kept) for key in setup.kept - setup.codes.keys()}
        return with_codes(setup, found) if found else setup

    def _trim_percent(self, setup: Setup) -> float:
        return magnitudes(self.settings[TRIM].table or {})[self.code(setup, TRIM)]

    def _untrimmed_amperes(self, setup: Setup) -> float:
        return magnitudes(self.current.table_for(setup.values) or {})[setup.banks[0].current_code]

    def _setting_in(self, image: Image, key: str) -> int:
        return self.settings[key].get(image) if key in self.settings else 0

    def _spare_bits_in(self, image: Image) -> int:
        return _spare_bits(self._setting_in(image, "dimming.dither"), self._setting_in(image, "dimming.mapping"))

    def _scale_in(self, image: Image) -> Scale:
        # The fader is taken to step through the codes without their dither bits.
        per_code = 8 if self._setting_in(image, "dimming.dither") else 1
        scale = Scale(
            maximum=TOP_CODE >> self._spare_bits_in(image),
            logarithmic=bool(self._setting_in(image, "dimming.mapping")),
            fader_position=lambda level: level / per_code,
            log_range=LOG_RANGE if self._setting_in(image, "dimming.mapping") else None,
        )
        if not self._setting_in(image, "dimming.mode") or not self.follows_level(image):
            return scale
        # Each code doubles the frequency or the transition, and so halves the pulse.
        frequency, transition = (self._setting_in(image, f"dimming.{key}") for key in ("frequency", "transition"))
        code = max(self.shortest_pulse * 2 ** (frequency + transition) / 8, self.lowest_codes.get(frequency, 1))
        return replace(scale, lowest_lit=max(1, math.ceil(_level_at(scale, code / 4096))))


def with_codes(setup: Setup, codes: Mapping[str, int]) -> Setup:
    return replace(setup, codes={**setup.codes, **codes})


def _spare_bits(dither: int, logarithmic: int) -> int:
    """That the logarithmic table takes the top bits is an assumption; the datasheets do not say."""
    return 3 * (1 - dither) + 2 * logarithmic


def _level_at(scale: Scale, share: float) -> float:
    """Where the current is this share of the full one."""
    return scale.maximum * (1 + math.log(share, LOG_RANGE) if scale.logarithmic else share)
