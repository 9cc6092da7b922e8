"""`model: kernel`. All else about it is learned from the device."""

from collections.abc import Sequence
from dataclasses import dataclass

from blightd.chips.scale import Scale
from blightd.chips.setup import Bank, ChipType, Setup, Want

UNKNOWN_SCALE = Scale(255)
"""Stands in until the device has been seen."""


@dataclass(frozen=True, kw_only=True, eq=False)
class KernelLightType(ChipType):
    def scale(self, setup: Setup, bank: Bank) -> Scale:
        return UNKNOWN_SCALE

    def fader_steps(self, want: Want, light: str) -> Sequence[float]:
        return ()


KERNEL = KernelLightType(model="kernel")
