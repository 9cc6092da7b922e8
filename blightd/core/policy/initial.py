"""What a profile asks of its chip while nothing is saved."""

from blightd.chips.setup import Output, Want
from blightd.core.policy.apply import apply
from blightd.core.policy.changes import Cause, Play
from blightd.core.policy.effects import fit_effect
from blightd.core.policy.light import Light
from blightd.profile.board import ChipProfile


def first_want(chip: ChipProfile) -> Want:
    if chip.setup.device:  # the kernel has the level, and a chip's own registers for it stay at 0
        return Want(chip.setup, dict.fromkeys(chip.lights, Output(0)))
    scales = chip.setup.chip.scales(chip.setup)
    lights = {name: Light.first(name, profile, scales[name]) for name, profile in chip.lights.items()}
    for name, profile in chip.lights.items():
        if profile.effect:
            effect = fit_effect(chip.setup, name, profile.effect, lights.values(), 0)
            lights[name] = apply(lights[name], Play(effect), Cause.DAEMON, 0)
    return Want(chip.setup, {name: light.output(0) for name, light in lights.items()})
