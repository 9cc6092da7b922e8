"""The properties of Linux's arc,arc2c0608 device-tree node, as the registers that its driver writes."""

from collections.abc import Mapping, Sequence

from blightd.chips.psemi import arc2c0608
from blightd.chips.registers import Image, overlay

COMPATIBLE = "arc,arc2c0608"
CHIP = arc2c0608.CHIP
RAW_BYTES = {
    "arc,led-config-0": arc2c0608.FADING,
    "arc,led-config-1": arc2c0608.ILED_CONFIG,
    "arc,dim-freq": arc2c0608.DIM_FREQ,
    "arc,comp-config": arc2c0608.CONFIG_COMP,
    "arc,filter-config": arc2c0608.FILTERS,
    "arc,trim-config": arc2c0608.IMAXTUNE,
}
NUMERIC = ("reg", "default-brightness", "led-sources", *RAW_BYTES)
WHERE_SILENT = {
    "strings": "The node has no led-sources, so the kernel driver enabled all six, wired or not.",
    "max_current": "The node has no arc,led-config-1, so the kernel driver kept the chip's default of 30 mA.",
}


def registers(cells: Mapping[str, Sequence[int]]) -> Image:
    """Only those that the node gives."""
    image = {register.address: cells[name][0] & 0xFF for name, register in RAW_BYTES.items() if cells.get(name)}
    if sources := cells.get("led-sources"):
        if max(sources) >= CHIP.sinks:
            raise ValueError(f"led-sources has {max(sources)}, but the chip's are 0 to {CHIP.sinks - 1}: mend the node")
        image[arc2c0608.LEDEN.address] = sum(1 << source for source in set(sources))
    if brightness := cells.get("default-brightness"):
        level = min(brightness[0], 0xFFF)
        blank = {arc2c0608.ISET_LSB.address: 0, arc2c0608.ISET_MSB.address: 0}
        image |= overlay(blank, {CHIP.level_high: level >> 4, CHIP.level_low: level & 0xF})
    return image
