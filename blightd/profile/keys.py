"""Every key that a chip's entry may have, built from the chip's description."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

from blightd.chips.catalog import CHIPS, MODELS
from blightd.chips.description import Description
from blightd.chips.kernel.light_type import KERNEL
from blightd.chips.setup import ChipType
from blightd.profile.document import Node
from blightd.profile.kinds import (
    Amount,
    Device,
    Integer,
    Keepable,
    Key,
    Kind,
    Named,
    Reading,
    Schema,
    Section,
    Setting,
    Span,
    Strings,
    Text,
    one_of,
)
from blightd.profile.light import light_keys
from blightd.transport.links import AdapterMatch, KernelLink, i2c_node
from blightd.transport.waveform import HIGHEST_CLOCK_HZ, LOWEST_CLOCK_HZ

SETTING_HELP = {
    "current_trim": "Raises the current above max_current; keep uses the trim that is in the chip",
    "led_short_threshold": "The sink voltage at which a string counts as shorted",
    "boost": "The boost converter",
    "boost.ovp": "The output voltage at which over-voltage protection trips",
    "boost.frequency": "The switching frequency; it must suit the inductor",
    "boost.current_limit": "The highest inductor current in each switching cycle",
    "boost.conduction": "Discontinuous (dcm) or forced continuous (ccm) conduction",
    "boost.start_voltage": "The output voltage that the converter aims for at start-up",
    "boost.loop_gain": "The control loop's DC gain, relative to its highest",
    "boost.compensation": "Where the compensation network's zero is fitted",
    "boost.zero_frequency": "The frequency of the internal feed-forward zero",
    "boost.zero_resistance": "The resistance of the internal zero",
    "charge_pump": "The charge pump after the boost converter",
    "charge_pump.ratio": "The factor by which the charge pump multiplies the voltage",
    "charge_pump.frequency": "The pump's fraction of the boost frequency; a range switches at half brightness",
    "dimming": "How a level becomes current",
    "dimming.source": "What sets the brightness; both multiplies the PWM pin's duty cycle by the level",
    "dimming.mapping": "How the chip turns a level into a current",
    "dimming.mode": "How the chip dims; hybrid uses PWM below the transition point",
    "dimming.transition": "The brightness below which hybrid mode uses PWM",
    "dimming.frequency": "The frequency of the PWM in hybrid mode",
    "dimming.dither": "Adds three bits of resolution",
    "dimming.fader_step": "A fixed time for each step of the chip's fader, which then smooths every change",
    "dimming.rc_filter": "A filter in the chip that smooths changes of brightness",
    "dimming.pwm_filter": "How much jitter on the PWM pin the chip ignores",
    "banks_in_group_1": "How many banks, from bank 1, share the first group's effect timing",
    "ldos": "The regulators that blightd may switch; any other is never written",
    **{f"ldos.{number}": f"The voltage of LDO{number}" for number in range(1, 5)},
    "adc": "The ADC and its light-sensor function",
    "adc.rising_threshold": "The ADC voltage above which bank 1 goes to bright_current",
    "adc.falling_threshold": "The ADC voltage below which bank 1 returns to its level",
    "adc.bright_current": "Bank 1's current in bright ambient light",
    "raw": "Bits that the public datasheet does not explain; omitted, they stay as found",
    "raw.adc_control": "Register 0x12",
    "raw.pwm_bypass": "Register 0x16, bit 0, which bypasses the PWM input",
    "raw.dropout": "Register 0x16, bits 6:4",
}
OLDER_NAMES = {"raw.pwm_bypass": "pwm_polarity"}

FLAG = one_of(True, False)
PIN = Section(
    {
        "chip": Key(Device(), "The GPIO chip: gpiochip0, a path, or its node in /proc/device-tree", required=True),
        "line": Key(Integer(0, 65535), "The line's offset on the GPIO chip", required=True),
    }
)
MATCH = Section(
    {
        "name": Key(Text(), "A pattern for the adapter's name"),
        "path": Key(Text(), "A pattern for its path under /sys"),
        "of_node": Key(Text(), "A pattern for its device-tree node"),
    }
)
LEDS = Section(
    {
        "in_series": Key(Integer(1, 100), "The number of LEDs in each string", required=True),
        "forward_voltage": Key(Span(Amount("V", 0.5, 50)), "The forward voltage of one LED", required=True),
        "max_current": Key(Amount("A", 1e-5, 5), "The LEDs' rated current; blightd limits the light to it"),
        "parallel_sinks": Key(Integer(1, 8), "How many of the outputs are tied together on each string", default="1"),
    }
)
ANODE_SUPPLY = Section(
    {
        "min": Key(Amount("V", 0.5, 100), "The lowest anode voltage, if the LEDs have their own supply", required=True),
        "max": Key(Amount("V", 0.5, 100), "The highest anode voltage", required=True),
    }
)
SUPPLY = Section(
    {
        "min": Key(Amount("V", 0.5, 100), "The lowest input voltage", required=True),
        "max": Key(Amount("V", 0.5, 100), "The highest input voltage, with the charger connected", required=True),
    }
)
AMBIENT = Section({"max": Key(Amount("°C", -40, 150), "The highest air temperature in the closed case", required=True)})
FAULTS = Section(
    {
        "poll": Key(Amount("s", 0.01, 3600), "How often blightd checks the chip", default="1 s"),
        "recover": Key(FLAG, "Whether blightd resets the chip after a latched fault", default="true"),
    }
)
SEMPULSE = Section(
    {
        "spi": Key(Device(), "The spidev node whose MOSI drives the wire"),
        "clock": Key(
            Amount("Hz", LOWEST_CLOCK_HZ, HIGHEST_CLOCK_HZ),
            "The SPI clock to ask for; raise it if the controller cannot run so slowly",
            default="250 kHz",
        ),
        "inverted": Key(FLAG, "An inverter sits between MOSI and the chip", default="false"),
        "idle_high": Key(FLAG, "Ask for SPI_MOSI_IDLE_HIGH, where the kernel allows it", default="false"),
        "gpio": Key(PIN, "The GPIO that drives the wire, in place of spi"),
        "refresh": Key(
            Amount("s", 0.1, 3600), "How often to rewrite the chip in case it lost power; if omitted, never"
        ),
        "allow_ldos": Key(FLAG, "Accept that a late GPIO edge can briefly set a wrong LDO voltage", default="false"),
    }
)


class Bus(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> str | AdapterMatch | None:
        if isinstance(node.value, dict) and node.value:
            patterns = MATCH.read(node, key, reading)
            return None if None in patterns.values() else AdapterMatch(**patterns)
        path = i2c_node(self.text(node))
        if not path.startswith("/") or not path.isprintable():
            raise ValueError(f"'{path}' is not a bus: give {self.describe()}")
        return path

    def describe(self) -> str:
        return "a number, a device path, or a match on name, path or of_node"

    def schema(self) -> Schema:
        return {
            "anyOf": [
                {"type": ["integer", "string"], "minimum": 0},
                MATCH.schema() | {"type": "object", "minProperties": 1},
            ]
        }


class KernelFolder(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> KernelLink:
        pattern = Device().read(node, key, reading)
        if not pattern.startswith("/"):
            raise ValueError(f"'{pattern}' is not a whole path: give {self.describe()}")
        return KernelLink(os.path.normpath(pattern))

    def describe(self) -> str:
        return "a folder such as /sys/class/backlight/NAME, or a shell pattern that fits one"

    def schema(self) -> Schema:
        return {"type": "string", "pattern": r"^\s*/"}


@dataclass
class Address(Kind):
    valid: tuple[int, ...]
    movable_to: tuple[int, ...] = ()

    def read(self, node: Node, key: str, reading: Reading) -> int:
        try:
            address = Integer(0, 0xFF).read(node, key, reading)
        except ValueError:
            raise ValueError(f"is not an address of this chip: use {self.describe()}") from None
        if address in self.valid:
            return address
        if address >> 1 in self.valid:
            raise ValueError(f"{address:#04x} is an 8-bit address: use the 7-bit one, {address >> 1:#04x}")
        if address in self.movable_to:
            raise ValueError(f"the chip powers up at {self.describe()}: write move_to: {address:#04x} to move it")
        raise ValueError(f"the chip cannot be at {address:#04x}: use {self.describe()}")

    def describe(self) -> str:
        return ", ".join(f"{address:#04x}" for address in self.valid)

    def schema(self) -> Schema:
        spelled = [text for address in self.valid for text in (f"{address:#04x}", f"0x{address:02X}", str(address))]
        return {"enum": [*self.valid, *dict.fromkeys(spelled)]}


def _light(chip: ChipType) -> Section:
    return Section(light_keys(chip), partial(_lacking, chip, "light."))


def _leds(chip: Description) -> Section:
    keys = dict(LEDS.keys)
    if chip.takes_anode_supply:
        keys["anode_supply"] = Key(ANODE_SUPPLY, "A separate supply for the LEDs")
    return Section(keys, partial(_lacking, chip, "leds."))


def _bank(chip: Description) -> dict[str, Key]:
    return {
        "strings": Key(Strings(chip.sinks), "The outputs that are wired", required=True),
        "max_current": Key(
            Setting(chip.current, allow_zero=False), "The current in each output at full brightness", True
        ),
        "leds": Key(_leds(chip), "The LEDs, for the design review"),
        "light": Key(_light(chip), "How the light behaves", default=""),
    }


def _wiring(chip: Description) -> dict[str, Key]:
    if not chip.addresses:
        return {"sempulse": Key(SEMPULSE, "The SemPulse wire", required=True)}
    address = Address(chip.addresses, chip.movable_to)
    i2c = {
        "bus": Key(Bus(), "The I²C adapter; `blightctl probe` prints a match for it", required=True),
        "address": Key(address, "The 7-bit address", default=f"{chip.addresses[0]:#04x}"),
    }
    if chip.movable_to:
        i2c["move_to"] = Key(Address(chip.movable_to), "The address that blightd moves the chip to")
    enable = dict(PIN.keys)
    if chip.may_drop_enable:
        enable["low_in_sleep"] = Key(FLAG, "Drive EN low while the machine sleeps, to save power", default="false")
    return {
        "i2c": Key(Section(i2c, partial(_lacking, chip, "i2c.")), "Where the chip is", required=True),
        "enable_gpio": Key(
            Section(enable, partial(_lacking, chip, "enable_gpio.")), "The EN line, if the host drives it"
        ),
        "identify": Key(FLAG, "Before any write, read the chip to check that it is this model", default="true"),
    }


def _settings(chip: Description) -> dict[str, Key]:
    sections: dict[str, dict[str, Key]] = {"": {}}
    for key, field in chip.settings.items():
        section, _, name = key.rpartition(".")
        default = field.describe(chip.always[key], {}) if key in chip.always else None
        setting = (Keepable if key in chip.keepable else Setting)(field, allow_zero=section != "ldos")
        sections.setdefault(section, {})[name] = Key(setting, SETTING_HELP[key], default=default)
        if key in OLDER_NAMES:
            sections[section][OLDER_NAMES[key]] = Key(setting, f"An older name for {name}")
    keys = sections.pop("")
    if chip.has_inductor:
        sections["boost"]["inductor"] = Key(Amount("H", 1e-7, 1e-3), "The inductance, for the design review")
    if "dimming.source" in chip.settings:
        sections["dimming"]["device"] = Key(
            KernelFolder(), "With source: pwm or both, the kernel backlight on the PWM pin"
        )
    if chip.has_pwm_pin:
        frequency = Key(Amount("Hz", 1, 1e8), "The frequency of the signal on the PWM pin, for the design review")
        sections.setdefault("dimming", {})["pin_frequency"] = frequency
    if chip.set_resistor_ohms:
        resistor = Amount("Ω", *chip.set_resistor_ohms)
        keys = {"set_resistor": Key(resistor, "The ISET resistor, if it is to scale the current")} | keys
    for section, inner in sections.items():
        keys[section] = Key(Section(inner, partial(_lacking, chip, f"{section}.")), SETTING_HELP[section])
    return keys


@cache
def chip_keys(chip: ChipType) -> Section:
    return _kernel_keys() if chip is KERNEL else _described_keys(MODELS[chip.model])


def _described_keys(chip: Description) -> Section:
    lights = _bank(chip)
    if chip.layouts:
        banks = Named(Section(lights), "lights", max(map(len, chip.layouts)))
        lights = {
            "banks": Key(banks, "The lights", required=True),
            "leds": Key(_leds(chip), "The LEDs of banks that list none of their own"),
        }
    keys = {
        "model": Key(one_of(chip.model, *chip.aliases), "The chip's model", required=True),
        **_wiring(chip),
        **lights,
        **_settings(chip),
        "supply": Key(SUPPLY, "The chip's input, for the design review"),
        "ambient": Key(AMBIENT, "The air around the chip, for the design review"),
        "faults": Key(FAULTS, "How blightd watches for faults", default=""),
    }
    return Section(keys, partial(_lacking, chip, ""))


def _kernel_keys() -> Section:
    keys = {
        "model": Key(one_of(KERNEL.model), "The chip's model", required=True),
        "device": Key(KernelFolder(), "The kernel's backlight or LED; `blightctl probe` lists them", required=True),
        "group": Key(FLAG, "Drive all the LEDs that `device` fits as one light", default="false"),
        "light": Key(_light(KERNEL), "How the light behaves", default=""),
        "faults": Key(FAULTS, "How blightd watches for faults", default=""),
    }
    return Section(keys, partial(_lacking, KERNEL, ""))


def flatten(section: Section, prefix: str = "") -> Iterator[tuple[str, Key]]:
    for name, key in section.keys.items():
        yield prefix + name, key
        if isinstance(key.kind, Section):
            yield from flatten(key.kind, f"{prefix}{name}.")
        elif isinstance(key.kind, Named) and isinstance(key.kind.item, Section):
            yield from flatten(key.kind.item, f"{prefix}{name}.NAME.")


@cache
def _names(chip: ChipType) -> frozenset[str]:
    return frozenset(name for name, _ in flatten(chip_keys(chip)))


def _lacking(chip: ChipType, prefix: str, name: str) -> str | None:
    key = prefix + name
    if f"banks.NAME.{key}" in _names(chip):
        return f"the {chip.model.upper()} takes this for each light: move it under banks"
    if key in ("group", "light.inverted", "banks.NAME.light.inverted"):
        return "is for model: kernel: remove it"
    if key == "device":
        if "dimming.device" in _names(chip):
            return "the kernel device on this chip's PWM pin goes under dimming, with source: pwm"
        return "is for model: kernel: remove it"
    owners = [other.model.upper() for other in CHIPS if {key, f"banks.NAME.{key}"} & _names(other)]
    if not owners:
        return None
    if chip is KERNEL:
        return "a kernel light has no such setting, since its driver sets it up: remove it"
    return f"the {chip.model.upper()} has no such setting (only the {', '.join(owners)}): remove it"


TYPES: tuple[ChipType, ...] = (*CHIPS, KERNEL)
MODEL = one_of(*MODELS, KERNEL.model)
