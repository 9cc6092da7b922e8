"""Writes the device-tree overlay that hands a chip, and the panels that use it, from a kernel driver to blightd."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from blightd.profile.devicetree import is_path

BRIDGE = "blightd,backlight"
# What the Devicetree Specification allows in a node's name. Anything else could be read as source.
SAFE_PLACE = re.compile(r"(&\w+)?(/[\w,.+@-]+)*", re.ASCII)


class HeldLine(NamedTuple):
    """An EN line that the kernel is to keep asserted, since blightd cannot drive it."""

    controller: str
    cells: Sequence[int]


def can_amend(place: str) -> bool:
    return bool(SAFE_PLACE.fullmatch(place)) and (is_path(place) or place.startswith("&"))


def overlay_source(light: str, chip: str, panels: Sequence[str], held: HeldLine | None) -> str:
    """Nodes are named by path where that is known, so that the board's tree needs no __symbols__."""
    label = f"blightd_{light.replace('-', '_')}"
    parts = [_amend(chip, "No kernel driver binds to the chip any more.", ['status = "disabled";'])]
    if held:
        hog = ["gpio-hog;", f"gpios = <{' '.join(map(str, held.cells))}>;", "output-high;"]
        parts.append(_amend(held.controller, "The chip's EN stays asserted.", _node(f"blightd-{light}-hog", hog)))
    if panels:
        backlight = _node(f"{label}: backlight-blightd-{light}", [f'compatible = "{BRIDGE}";', f'label = "{light}";'])
        parts.append(_amend("", "The label is the light's name in the profile.", backlight))
        parts += (_amend(panel, "This panel switches it.", [f"backlight = <&{label}>;"]) for panel in panels)
    return "\n".join(["/dts-v1/;\n/plugin/;\n", *parts])


def _amend(place: str, comment: str, body: Sequence[str]) -> str:
    target, *children = place.split("/") if place.startswith("&") else [f"&{{{place or '/'}}}"]
    for name in reversed(children):
        body = _node(name, body)
    return "\n".join([f"/* {comment} */", *_node(target, body), ""])


def _node(name: str, body: Sequence[str]) -> list[str]:
    return [f"{name} {{", *(f"\t{line}" for line in body), "};"]
