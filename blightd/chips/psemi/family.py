"""What the pSemi chips have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from blightd.chips.description import Description
from blightd.chips.psemi.ratings import Ratings
from blightd.chips.registers import Field, Image, Plan, string_bits
from blightd.chips.scale import Scale
from blightd.chips.setup import Bank, Setup, Want
from blightd.chips.tables import magnitudes, quantities, words

CONDUCTION = words("dcm", "ccm")
MAPPING = words("linear", "logarithmic")
DIMMING_MODE = words("analog", "hybrid")
TRANSITION = quantities("%", [12.5, 25, 50, 100])
SOURCE = words("pwm", "i2c", "both")
FADER_50_US = words("off") | quantities("s", range(1, 256), scale=50e-6, first=1)
# The master clock of 10.24 MHz, divided by the code + 1.
BOOST_10_MHZ = quantities("Hz", [round(10_240 / (code + 1)) for code in range(2, 32)], scale=1e3, first=2)
# CP_FREQ_TRAN, SEL_CP_FREQ and CP_FREQ_DIV together: the charge pump's share of the boost frequency.
PUMP_FREQUENCY = words(*["auto"] * 4, "1/2", "1/4", "1/8", "1/8", *["1/4 to 1/2", "1/8 to 1/4"] * 4)

ALWAYS = {
    "dimming.source": 1,
    "dimming.mapping": 0,
    "dimming.fader_step": 0,
    "current_trim": 0,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class PsemiChip(Description):
    ratings: Ratings
    strings: Field
    level_low: Field
    level_high: Field
    dither_bits: Field | None = None
    standby: Field
    reset: Field
    external_resistor: Field | None = None
    set_resistor_ohms: tuple[float, float] | None = None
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
    def setting_registers(self) -> list[int]:
        return sorted({field.register.address for field in (self.current, *self.settings.values())})

    @cached_property
    def limit_registers(self) -> list[int]:
        """Those that only a new profile changes."""
        fader = self.settings["dimming.fader_step"].register.address
        return [each for each in (self.strings.register.address, *self.setting_registers) if each != fader]

    def code(self, setup: Setup, key: str) -> int:
        """A setting's code: the profile's, else blightd's own default, else the chip's."""
        if key not in self.settings:
            return 0
        return setup.codes.get(key, self.always.get(key, self.settings[key].get(self.defaults)))

    def spare_bits(self, setup: Setup) -> int:
        """How many low bits of the 15-bit brightness code a level leaves out.

        That the logarithmic table takes the top bits is an assumption; the datasheets do not say.
        """
        return 3 * (1 - self.code(setup, "dimming.dither")) + 2 * self.code(setup, "dimming.mapping")

    def scale(self, setup: Setup, bank: Bank) -> Scale:
        # The fader is taken to step through the codes without their dither bits.
        divisor = 8 if self.code(setup, "dimming.dither") else 1
        return Scale(
            maximum=0x7FFF >> self.spare_bits(setup),
            logarithmic=bool(self.code(setup, "dimming.mapping")),
            fader_position=lambda level: level / divisor,
        )

    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        steps = magnitudes(self.settings["dimming.fader_step"].table or {})
        fixed = self.code(want.setup, "dimming.fader_step")
        return [steps[fixed]] if fixed else list(steps.values())

    def plan(self, want: Want) -> Plan:
        setup = want.setup
        (bank,), (output,) = setup.banks, want.outputs.values()
        plan = self.plan_settings(setup) | self.plan_level(setup, output.level)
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

    def plan_level(self, setup: Setup, level: int) -> Plan:
        code = level << self.spare_bits(setup)
        plan = {self.level_high: code >> 7, self.level_low: code >> 3 & 0xF}
        if self.dither_bits:
            plan[self.dither_bits] = code & 7
        return plan

    def level_in(self, setup: Setup, image: Image) -> int:
        dither = self.dither_bits.get(image) if self.dither_bits else 0
        return (self.level_high.get(image) << 7 | self.level_low.get(image) << 3 | dither) >> self.spare_bits(setup)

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
        level, maximum = self.level_high.get(image) << 4 | self.level_low.get(image), 0xFFF
        if self.dither_bits and self.settings["dimming.dither"].get(image):
            level, maximum = level << 3 | self.dither_bits.get(image), 0x7FFF
        spare = 2 * self.settings["dimming.mapping"].get(image)
        return Scale(maximum >> spare, logarithmic=bool(spare)), level >> spare
