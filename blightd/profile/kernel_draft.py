"""Writes a profile for the lights that a machine's kernel already drives."""

import glob
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from blightd.profile.draft import HEADING, quoted
from blightd.transport.links import KernelLight

# These follow the order in which cards and input devices were found, which can differ at the next boot.
COUNTERS = re.compile(r"(amdgpu_bl|radeon_bl|nvidia_|/input)\d+")


def stable_pattern(light: KernelLight, among: Sequence[KernelLight]) -> str:
    """Free of numbers that change, where it then still fits this light alone."""
    exact = glob.escape(light.device)
    loose = COUNTERS.sub(r"\1*", exact)
    return loose if sum(fnmatchcase(other.device, loose) for other in among) == 1 else exact


def kernel_profile(lights: Sequence[KernelLight]) -> str:
    """The first backlight and every keyboard's. Raises ValueError if there is neither."""
    screens, keyboards = ([each for each in lights if each.kind == kind] for kind in ("display", "keyboard"))
    if not screens and not keyboards:
        raise ValueError("the kernel has no backlight for a screen or a keyboard")

    def entry(name: str, light: KernelLight) -> Iterator[str]:
        yield from (f"  {name}:", "    model: kernel", f"    device: {quoted(stable_pattern(light, lights))}")

    lines = [*HEADING, "chips:"]
    if screens:
        lines += entry("screen", screens[0])
    if screens[1:]:
        lines.append("    # If the screen does not follow, try another of its backlights:")
        lines += (f"    # device: {quoted(stable_pattern(each, lights))}" for each in screens[1:])
    for number, keyboard in enumerate(keyboards, 1):
        lines += [*entry(f"keyboard{number if number > 1 else ''}", keyboard), "    light: {kind: keyboard}"]
    return "\n".join(lines) + "\n"
