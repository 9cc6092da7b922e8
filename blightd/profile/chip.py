"""One chip's entry: its keys, read by its model's rules, and then checked against each other."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from blightd.chips.banks import fit
from blightd.chips.catalog import MODELS
from blightd.chips.description import Description
from blightd.chips.device import RefusedError
from blightd.chips.kernel.light_type import KERNEL
from blightd.chips.setup import Bank, Leds, Output, Playing, Setup
from blightd.chips.tables import Value
from blightd.chips.units import Quantity
from blightd.profile.board import ChipProfile, locate
from blightd.profile.document import Node
from blightd.profile.keys import MODEL, OLDER_NAMES, TYPES, chip_keys, flatten
from blightd.profile.kinds import KEEP, Kind, Reading, Schema, Setting
from blightd.profile.light import light_of
from blightd.profile.unused import unused_keys
from blightd.transport.links import GpioLink, I2cLink, KernelLink, Link, Pin, SpiLink

Entry = dict[str, Any]


class ChipEntry(Kind):
    """Reads as the entry's values, with None for each that is invalid, and under "chip" its ChipProfile."""

    def read(self, node: Node, key: str, reading: Reading) -> Entry | None:
        if not isinstance(node.value, dict) or "model" not in node.value:
            raise ValueError(f"needs {self.describe()}")
        model = reading.read(MODEL, node.value["model"], f"{key}.model")
        if model is None:
            return None
        if model == KERNEL.model:
            return _read_kernel_light(node, key, reading)
        chip, before = MODELS[model], len(reading.problems)
        reading.scales = _scales(chip, node)
        entry = chip_keys(chip).read(node, key, reading)

        def report(problems: Iterator[tuple[str, str]]) -> None:
            reading.problems.extend(locate(reading.lines, f"{key}.{name}", text) for name, text in problems)

        report(_mismatches(chip, entry))
        if len(reading.problems) == before:
            name = key.removeprefix("chips.")
            scales = {name: value for name, value in reading.scales.items() if value}
            entry["chip"] = built = _note_given(_build(chip, name, entry, scales), key, reading)
            report(_dimmer_problems(built))
            report(chip.conflicts(built.setup))
            report(_effect_problems(built))
        return entry

    def describe(self) -> str:
        return f"a mapping with a model: {MODEL.describe()}"

    def schema(self) -> Schema:
        return {
            "type": "object",
            "properties": {"model": MODEL.schema()},
            "required": ["model"],
            "allOf": [
                {
                    "if": {"properties": {"model": {"enum": [chip.model, *chip.aliases]}}},
                    "then": chip_keys(chip).schema(),
                }
                for chip in TYPES
            ],
        }


def banks_of(name: str, entry: Entry) -> dict[str, Entry]:
    banks = (entry["banks"] or {}) if "banks" in entry else {name: entry}
    return {name: bank for name, bank in banks.items() if bank}


def link_of(entry: Entry) -> Link | None:
    """None while a key that it needs is invalid."""
    if (i2c := entry.get("i2c")) and None not in i2c.values():
        return I2cLink(**i2c)
    wire = entry.get("sempulse") or {}
    if wire.get("spi"):
        link = SpiLink(wire["spi"], bool(wire["inverted"]), bool(wire["idle_high"]))
        return replace(link, clock_hz=round(wire["clock"])) if wire["clock"] else link
    pin = pin_of(wire.get("gpio"))
    return GpioLink(pin) if pin else None


def device_of(entry: Entry) -> KernelLink | None:
    link: KernelLink | None = entry.get("device") or (entry.get("dimming") or {}).get("device")
    return link


def pin_of(values: Entry | None) -> Pin | None:
    return Pin(values["chip"].removeprefix("/dev/"), values["line"]) if values and None not in values.values() else None


def is_low_in_sleep(entry: Entry) -> bool:
    return bool((entry.get("enable_gpio") or {}).get("low_in_sleep"))


def _read_kernel_light(node: Node, key: str, reading: Reading) -> Entry:
    before, name = len(reading.problems), key.removeprefix("chips.")
    entry = chip_keys(KERNEL).read(node, key, reading)
    if len(reading.problems) == before:
        link = replace(entry["device"], group=entry["group"], inverted=entry["light"]["inverted"])
        setup = Setup(KERNEL, link, (Bank(name, frozenset(), 0),), device=link)
        lights, faults = {name: light_of(entry["light"])}, entry["faults"]
        built = ChipProfile(KERNEL.model, setup, lights, faults["poll"], faults["recover"])
        entry["chip"] = _note_given(built, key, reading)
    return entry


def _note_given(chip: ChipProfile, key: str, reading: Reading) -> ChipProfile:
    """Add what depends on whether the file gives a key, or leaves it at its default."""
    given = {each.removeprefix(f"{key}.") for each in reading.lines if each.startswith(f"{key}.")}
    chip = replace(chip, unused=unused_keys(chip.setup, chip.lights, given))
    if not chip.setup.device or "light.initial" in given:
        return chip
    return replace(chip, lights={name: replace(light, starts_as_found=True) for name, light in chip.lights.items()})


def _dimmer_problems(chip: ChipProfile) -> Iterator[tuple[str, str]]:
    if not chip.setup.device:
        return
    if chip.setup.values.get("dimming.source") not in ("pwm", "both", "direct-pwm"):
        yield "dimming.device", "dims the chip through its PWM pin: set dimming.source: pwm or both, or remove it"
    if any(light.fader == "chip" for light in chip.lights.values()):
        yield "light.fader", "the kernel's device sets the level, so the chip cannot run a fade: use software"


def _scales(chip: Description, node: Node) -> dict[str, Value | None]:
    """Read ahead the keys that scale other keys' tables, wherever they stand in the entry."""
    keys = dict(flatten(chip_keys(chip)))
    scales: dict[str, Value | None] = {}
    for name in {field.scaling.key for field in chip.fields if field.scaling}:
        child: Node | None = node
        for part in name.split("."):
            child = child.value.get(part) if child and isinstance(child.value, dict) else None
        if child:
            kind, scales[name] = keys[name].kind, None
            with suppress(ValueError):
                value = kind.read(child, name, Reading())
                scales[name] = (kind.field.table or {})[value] if isinstance(kind, Setting) else Quantity(value, "Ω")
    return scales


def _mismatches(chip: Description, entry: Entry) -> Iterator[tuple[str, str]]:
    yield from _range_problems("supply", entry.get("supply"))
    for name, bank in banks_of("", entry).items():
        prefix = f"banks.{name}." if name and bank.get("leds") else ""
        leds, strings = bank.get("leds") or entry.get("leds") or {}, bank["strings"]
        yield from _range_problems(f"{prefix}leds.anode_supply", leds.get("anode_supply"))
        if strings and len(strings) % (tied := leds.get("parallel_sinks") or 1):
            whose = f"{name}'s " * bool(name)
            message = f"{whose}{len(strings)} outputs do not make groups of {tied}: list every tied one under strings"
            yield f"{prefix}leds.parallel_sinks", message
    for key, older in OLDER_NAMES.items():
        section, _, name = key.rpartition(".")
        if {name, older} <= (entry.get(section) or {}).keys():
            yield f"{section}.{older}", f"is an older name for {name}, which is given too: remove it"
    if wire := entry.get("sempulse"):
        if ("spi" in wire) == ("gpio" in wire):
            yield "sempulse", "needs either spi or gpio: give one"
        elif "gpio" in wire and (wire["inverted"] or wire["idle_high"]):
            yield "sempulse", "inverted and idle_high are for spi: remove them"
        elif wire["inverted"] and wire["idle_high"]:
            yield "sempulse", "behind an inverter, a high MOSI would shut the chip down: remove idle_high"
        elif "gpio" in wire and entry.get("ldos") and not wire["allow_ldos"]:
            yield (
                "ldos",
                "over a GPIO, one late edge can set a wrong voltage until it is rewritten: use spi, "
                "or accept that with sempulse.allow_ldos: true",
            )
    lights = [bank["strings"] for bank in banks_of("", entry).values()]
    if chip.layouts and lights and all(lights) and not fit(chip.layouts, lights):
        layouts = "; ".join(
            " | ".join(f"{min(sinks)}-{max(sinks)}" if len(sinks) > 1 else f"{min(sinks)}" for sinks in layout)
            for layout in chip.layouts
        )
        yield "banks", f"in every layout, two lights would share a bank: give each its own banks of {layouts}"


def _range_problems(key: str, supply: Entry | None) -> Iterator[tuple[str, str]]:
    if supply and supply["min"] and supply["max"] and supply["min"] > supply["max"]:
        yield key, "min is above max: swap them"


def _build(chip: Description, name: str, entry: Entry, scales: dict[str, Value]) -> ChipProfile:
    codes = {}
    for key in chip.settings:
        section, _, inner = key.rpartition(".")
        given = entry.get(section, {}) if section else entry
        code = given.get(inner, given.get(OLDER_NAMES.get(key, inner)))
        if code is not None:
            codes[key] = code
    kept = frozenset(key for key, code in codes.items() if code == KEEP)
    codes = {key: code for key, code in codes.items() if key not in kept}
    values = scales | {
        key: table[code] for key, code in codes.items() if (table := chip.settings[key].table_for(scales))
    }
    if henries := entry.get("boost", {}).get("inductor"):
        values["boost.inductor"] = Quantity(henries, "H")
    if hertz := entry.get("dimming", {}).get("pin_frequency"):
        values["dimming.pin_frequency"] = Quantity(hertz, "Hz")
    banks, link = banks_of(name, entry), link_of(entry)
    assert link
    setup = Setup(
        chip,
        link,
        tuple(
            Bank(light, bank["strings"], bank["max_current"], _leds(bank.get("leds") or entry.get("leds")))
            for light, bank in banks.items()
        ),
        codes,
        values,
        enable=pin_of(entry.get("enable_gpio")),
        low_in_sleep=is_low_in_sleep(entry),
        identify=entry.get("identify", True),
        supply_volts=_range(entry.get("supply")),
        ambient_c=entry.get("ambient", {}).get("max"),
        kept=kept,
        refresh_s=(entry.get("sempulse") or {}).get("refresh"),
        device=device_of(entry),
    )
    lights = {light: light_of(bank["light"]) for light, bank in banks.items()}
    # A refresh is all that a poll can do for a chip that cannot be read.
    poll_s = setup.refresh_s or entry["faults"]["poll"]
    return ChipProfile(entry["model"], setup, lights, poll_s, entry["faults"]["recover"])


def _leds(leds: Entry | None) -> Leds | None:
    if not leds:
        return None
    anodes = _range(leds.get("anode_supply"))
    return Leds(leds["in_series"], leds["forward_voltage"], leds.get("max_current"), leds["parallel_sinks"], anodes)


def _range(supply: Entry | None) -> tuple[float, float] | None:
    return (supply["min"], supply["max"]) if supply else None


def _effect_problems(chip: ChipProfile) -> Iterator[tuple[str, str]]:
    others: dict[str, Output] = {}
    for name, light in chip.lights.items():
        if light.effect:
            try:
                effect = chip.setup.chip.check_effect(chip.setup, name, light.effect, others)
                others[name] = Output(0, playing=Playing(effect, 0, 0, 0))
            except (RefusedError, ValueError) as error:
                yield f"banks.{name}.light.effect", str(error)
