"""Semtech SC653: four sinks and two LDOs behind one write-only SemPulse wire."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from blightd.chips.description import Description, Identify
from blightd.chips.device import Device, Proceed, Scale, SelfTest, Status
from blightd.chips.registers import Image, Plan, Register, overlay, string_bits, string_table
from blightd.chips.review import Finding, currents, lower_current
from blightd.chips.semtech import family
from blightd.chips.setup import Bank, Setup, Want
from blightd.chips.tables import magnitudes, quantities
from blightd.chips.units import amperes, volts
from blightd.transport.host import BusError, Host
from blightd.transport.links import GpioLink, SpiLink
from blightd.transport.sempulse import GpioWire, OverrunError, SpiWire, Wire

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

RATED_OUTPUT_VOLTS = 4.2
LOWEST_OVP_VOLTS = 5.3
FULL_LOAD_SUPPLY_VOLTS = 3.2
LOW_SUPPLY_AMPERES = 0.08
OVERRUN_ATTEMPTS = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Sc653(Description):
    def scale(self, setup: Setup, bank: Bank) -> Scale:
        table = [current for code, current in magnitudes(CURRENTS).items() if code <= bank.current_code]
        return Scale(len(table) - 1, table, fader_position=CODES.__getitem__)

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

    def review(self, setup: Setup) -> Iterator[Finding]:
        yield from family.review(setup)
        (bank,) = setup.banks
        if bank.leds and (string := bank.leds.in_series * bank.leds.forward_volts) > RATED_OUTPUT_VOLTS:
            yield Finding(
                "error" if string >= LOWEST_OVP_VOLTS else "warning",
                "leds.in_series",
                f"the string's {volts(string)} is above the charge pump's rated {volts(RATED_OUTPUT_VOLTS)}, "
                f"and its OVP trips from {volts(LOWEST_OVP_VOLTS)}: use one LED of a lower voltage on each sink",
            )
        load = currents(setup)[bank.current_code] * len(bank.strings)
        if setup.supply_volts and setup.supply_volts[0] < FULL_LOAD_SUPPLY_VOLTS and load > LOW_SUPPLY_AMPERES:
            yield Finding(
                "warning",
                "supply.min",
                f"the load of {amperes(load)} is near the chip's 100 mA, which is guaranteed only above "
                f"{volts(FULL_LOAD_SUPPLY_VOLTS)}: {lower_current(setup, LOW_SUPPLY_AMPERES / load)}",
            )

    def read_banks(self, image: Image) -> list[tuple[frozenset[int] | None, int | None]]:
        return [(None, None)]

    def driver(self, host: Host, identify: Identify) -> Device:
        return Sc653Driver(host)


CHIP = Sc653(
    model="sc653",
    sinks=4,
    registers=(CURRENT, ENABLE, LDO1, LDO2, FADE),
    current=LEVEL,
    settings={"ldos.1": family.ldo(1, LDO1), "ldos.2": family.ldo(2, LDO2)},
    controls=(STRINGS, FADE_RATE, FADE_ON),
)


class Sc653Driver:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._wire: Wire | None = None
        self._written: Image = {}
        """Nothing can be read back, so this is all that is known."""
        self._garbled = False

    def connect(self, want: Want) -> Mapping[str, int]:
        self.close()
        link = want.setup.link
        assert isinstance(link, SpiLink | GpioLink)
        self._wire = SpiWire(self._host, link) if isinstance(link, SpiLink) else GpioWire(self._host, link)
        self._written = {}
        return {}

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return setup.chip.scales(setup)

    def apply(self, want: Want) -> None:
        for attempts_left in reversed(range(OVERRUN_ATTEMPTS)):
            try:
                self._put_all(want)
                self._garbled = False
                return
            except OverrunError:
                self._written, self._garbled = {}, True
                if not attempts_left:
                    raise

    def poll(self) -> Status:
        return Status()

    def read_registers(self) -> Image:
        return dict(self._written)

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        return family.show_each_string(self._host, want, self.apply, proceed)

    def close(self) -> None:
        if self._wire:
            self._wire.close()
            self._wire = None

    def _put_all(self, want: Want) -> None:
        plan = CHIP.plan(want)
        target = overlay(CHIP.defaults, plan)
        # The stray write of an overrun may have hit an LDO that the profile does not name.
        for register in (LDO1, LDO2):
            if self._garbled or any(field.register == register for field in plan):
                self._put(register, target[register.address])
        if ENABLE.address in self._written:
            self._put(ENABLE, self._written[ENABLE.address] & target[ENABLE.address])
        (output,) = want.outputs.values()
        level = target[CURRENT.address]
        if self._written.get(CURRENT.address) != level:
            # No level may be written during a fade, and cancelling one jumps to its end: go back at once.
            self._put(FADE, 0)
            if output.ramp:
                self._put(CURRENT, CODES[output.ramp.start])
        self._put(FADE, target[FADE.address])
        self._put(CURRENT, level)
        self._put(ENABLE, target[ENABLE.address])

    def _put(self, register: Register, value: int) -> None:
        if self._wire is None:
            raise BusError("the chip is not connected")
        if self._written.get(register.address) != value:
            self._wire.write(register.address, value)
            self._written[register.address] = value
