"""The one description of a chip that feeds validation, encoding, check, dump, the schema and the docs."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from blightd.chips.banks import Layout
from blightd.chips.faults import FAULTS, Fault
from blightd.chips.power import Converter
from blightd.chips.refusal import UnsupportedError
from blightd.chips.registers import Field, Image, Plan, Register, overlay
from blightd.chips.scale import Scale
from blightd.chips.setup import ChipType, Setup, Want


@dataclass(frozen=True, kw_only=True, eq=False)
class Description(ChipType):
    sinks: int
    supply_volts: tuple[float, float]
    converter: Converter
    theta_ja: Mapping[str, float]
    """From the junction to the air in °C/W, by model or alias, since it depends on the package."""
    addresses: tuple[int, ...] = ()
    """The I²C addresses at power-up. A chip with none speaks SemPulse."""
    movable_to: tuple[int, ...] = ()
    current: Field
    """Its table holds the values of `max_current`."""
    settings: Mapping[str, Field]
    always: Mapping[str, int] = field(default_factory=dict)
    """Settings that are written even if the profile omits them, with the codes that they then get."""
    keepable: tuple[str, ...] = ()
    """Those of them that may be given as `keep`. Their highest code gives the most current."""
    has_pwm_pin: bool = True
    controls: tuple[Field, ...] = ()
    """The fields that are neither settings nor faults."""
    fault_bits: tuple[Field, ...] = ()
    unlisted: tuple[int, ...] = ()
    """Addresses that read 0xFF, which helps to tell the chip from other parts."""
    layouts: tuple[Layout, ...] = ()
    """The ways to split the sinks among several lights. A chip with none drives one light."""
    set_resistor_ohms: tuple[float, float] | None = None
    """The range of the resistor that can scale the current."""
    has_inductor: bool = False
    may_drop_enable: bool = False
    """Whether EN may go low in sleep. On other chips it holds up regulators that the board needs."""
    takes_anode_supply: bool = False
    """Whether the LEDs may have a supply of their own, where other chips feed them."""

    def __post_init__(self) -> None:
        for register in self.registers:
            masks = [each.mask for each in self.fields if each.register == register]
            if sum(masks).bit_count() != sum(mask.bit_count() for mask in masks):
                raise ValueError(f"{self.model}: fields overlap in {register.name}")

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        every = dict.fromkeys((self.current, *self.settings.values(), *self.controls, *self.fault_bits))
        return tuple(sorted(every, key=lambda each: (each.register.address, -each.low)))

    @cached_property
    def defaults(self) -> Image:
        return {register.address: register.default for register in self.registers}

    @cached_property
    def faults(self) -> dict[str, Fault]:
        return {bit.name.lower(): FAULTS[bit.name.lower()] for bit in self.fault_bits}

    def reserved_mask(self, register: Register) -> int:
        return 0xFF - sum(each.mask for each in self.fields if each.register == register)

    def plan_settings(self, setup: Setup) -> Plan:
        codes = {**self.always, **setup.codes}
        return {self.settings[key]: code for key, code in codes.items() if key not in setup.kept}

    def worst_kept(self, setup: Setup) -> Plan:
        """Returns the codes to assume for the kept settings, while the chip has not been read."""
        return {self.settings[key]: self.settings[key].largest for key in setup.kept}

    def assumed(self, setup: Setup) -> Image:
        """Returns the registers to assume while the chip has not been read."""
        return overlay(self.defaults, self.worst_kept(setup))

    def sink_amperes(self, setup: Setup, scale: Scale, level: int) -> float:
        """Returns the current in each sink of a light that is on. A PWM pin whose duty is unknown counts as high."""
        return (scale.currents or ())[level]

    def conflicts(self, setup: Setup) -> Iterator[tuple[str, str]]:
        """Each profile key that is valid alone but not with the others, and why."""
        return iter(())

    @abstractmethod
    def plan(self, want: Want) -> Plan: ...

    def plan_over(self, want: Want, kept: Image) -> Plan:
        """The plan for a chip that holds these registers, which stay wherever the plan is silent."""
        return self.plan(want)

    @abstractmethod
    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        """The strings and current code of each light, as far as a live chip's registers prove them."""

    def uses_set_resistor(self, image: Image) -> bool:
        return False

    def read_level(self, image: Image) -> tuple[Scale, int] | None:
        """The scale and level that these registers hold, or None if no register says what full brightness is."""
        return None


def description_of(setup: Setup) -> Description:
    if not isinstance(setup.chip, Description):
        raise UnsupportedError(f"a {setup.chip.model} light has no registers")
    return setup.chip
