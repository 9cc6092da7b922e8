"""What a profile asks of its chip while nothing is saved."""

from blightd.chips.setup import Output, Want
from blightd.core.policy.effects import fit_effect
from blightd.core.policy.light import Light
from blightd.profile.board import ChipProfile


def first_want(chip: ChipProfile) -> Want:
    scales = chip.setup.chip.scales(chip.setup)
    lights = [Light(name, profile, scales[name]) for name, profile in chip.lights.items()]
    for light in lights:
        if light.profile.effect:
            light.play(fit_effect(chip.setup, light.name, light.profile.effect, lights, 0), 0)
    if chip.setup.device:  # the kernel has the level, and a chip's own registers for it stay at 0
        return Want(chip.setup, dict.fromkeys(chip.lights, Output(0)))
    return Want(chip.setup, {light.name: light.output(0) for light in lights})
