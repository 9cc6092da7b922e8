"""The device-tree nodes of Linux's arcxcnn_bl and of its vendor versions, as the registers that they stand for."""

from collections.abc import Mapping, Sequence

from blightd.chips.psemi import arc2c0608, arc3c0845
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Image, overlay

COMPATIBLES: dict[str, PsemiChip | None] = {
    "arc,arc2c0608": arc2c0608.CHIP,
    "arctic,arc2c0608": arc2c0608.CHIP,
    "arctic,arc3c0845": arc3c0845.CHIP,
    "arctic,arc1c0608": None,
}
"""None is a model for which there is no description."""
# The vendor's driver prefers its own prefix, so that one comes last.
RAW_BYTES = {
    f"{vendor},{name}": register
    for vendor in ("arc", "arctic")
    for name, register in (
        ("led-config-0", arc2c0608.FADING),
        ("led-config-1", arc2c0608.ILED_CONFIG),
        ("dim-freq", arc2c0608.DIM_FREQ),
        ("comp-config", arc2c0608.CONFIG_COMP),
        ("filter-config", arc2c0608.FILTERS),
        ("trim-config", arc2c0608.IMAXTUNE),
    )
}
NUMERIC = ("reg", "default-brightness", "led-sources", *RAW_BYTES)


def registers(chip: PsemiChip, cells: Mapping[str, Sequence[int]]) -> Image:
    """Only those that the node gives."""
    usable = cells.keys() - unconverted(chip, cells)
    image = {each.address: cells[name][0] & 0xFF for name, each in RAW_BYTES.items() if name in usable and cells[name]}
    if sources := cells.get("led-sources"):
        if max(sources) >= chip.sinks:
            raise ValueError(f"led-sources has {max(sources)}, but the chip's are 0 to {chip.sinks - 1}: mend the node")
        image[chip.strings.register.address] = sum(1 << source for source in set(sources))
    if brightness := cells.get("default-brightness"):
        level = min(brightness[0], 0xFFF)
        blank = {chip.level_low.register.address: 0, chip.level_high.register.address: 0}
        image |= overlay(blank, {chip.level_high: level >> 4, chip.level_low: level & 0xF})
    return image


def unconverted(chip: PsemiChip, cells: Mapping[str, Sequence[int]]) -> list[str]:
    """The raw bytes for registers that this chip lacks. The binding defines them by the ARC2C0608's map alone."""
    return [name for name, register in RAW_BYTES.items() if name in cells and register not in chip.registers]


def where_silent(chip: PsemiChip) -> dict[str, str]:
    """By profile key: what the kernel driver did if the node does not give it."""
    if chip is not arc2c0608.CHIP:
        return {"strings": "The node has no led-sources.", "max_current": "The node cannot give this model's current."}
    return {
        "strings": "The node has no led-sources, so the kernel driver enabled all six, wired or not.",
        "max_current": "The node has no led-config-1, so the kernel driver kept the chip's default of 30 mA.",
    }
