"""Turns a device tree's backlight into a profile, and into the overlay that the board then needs."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from blightd.chips import binding
from blightd.profile.devicetree import Tree, is_path, lineage, read_tree
from blightd.profile.draft import HEADING, Draft, quoted
from blightd.profile.overlay import BRIDGE, HeldLine, can_amend, overlay_source
from blightd.transport.links import DEVICE_TREE, AdapterMatch

PWM = "pwm-backlight"
ACTIVE_LOW = 1
# Their drivers translate the device tree's line number to another on the character device.
RENUMBERING_GPIOS = re.compile(r"qcom,.*(spmi|ssbi|pm\w+)-(gpio|mpp)|nvidia,tegra(186|194|2\d\d)-gpio.*")


@dataclass
class Conversion:
    profile: Draft | str
    """The finished text, for kernel lights."""
    panels: list[str] = field(default_factory=list)
    overlay: str | None = None
    notes: list[str] = field(default_factory=list)


def convert(path: Path) -> Conversion:
    """Raises ValueError or OSError."""
    tree = read_tree(path)
    chips, pwms = (
        [place for place in tree.compatible(*names) if tree.chosen in lineage(place) or not tree.chosen]
        for names in (binding.COMPATIBLES, [PWM])
    )
    enabled_chips, enabled_pwms = ([place for place in places if tree.is_enabled(place)] for places in (chips, pwms))
    # Our own overlay disables the chip's node.
    if not enabled_chips and not (chips and tree.compatible(BRIDGE)) and (enabled_pwms or not chips):
        return _kernel_lights(tree, enabled_pwms or pwms)
    place, *others = enabled_chips or chips
    if others:
        raise ValueError(f"has {' and '.join([place, *others])}: give the folder of one, or a file with only that one")
    return _chip(tree, place)


def _kernel_lights(tree: Tree, places: list[str]) -> Conversion:
    if not places:
        known = ", ".join([*binding.COMPATIBLES, PWM])
        raise ValueError(f"has no node that is compatible with {known}: give the board's tree, or a model's name")
    panels = {place: _panels(tree, place) for place in places}
    devices: dict[str, str] = {}
    for place in sorted(places, key=lambda place: not panels[place]):
        name = _light_name(tree, place, "backlight" if devices else "panel")
        while name in devices:
            name = f"{name[:36]}{len(devices) + 1}"
        devices[name] = f"/sys/class/backlight/{_device_name(tree, place)}"
    lines = [*HEADING, "chips:"]
    for name, device in devices.items():
        lines += [f"  {quoted(name)}:", "    model: kernel", f"    device: {quoted(device)}"]
    note = f"no overlay is needed: {PWM} keeps its panel and its enable-gpios, and blightd shares its device"
    return Conversion("\n".join(lines) + "\n", [panel for place in places for panel in panels[place]], notes=[note])


def _device_name(tree: Tree, place: str) -> str:
    """A pattern for the kernel's name: the nodes' names, joined by colons, from the last one that has an address."""
    names: list[str] = []
    for each in reversed(lineage(place)[1:]):
        name = glob.escape(each.rpartition("/")[2])
        if "reg" in tree.nodes.get(each, {}):
            return ":".join([f"*{name.partition('@')[0]}*", *names])
        names.insert(0, name)
    return "*" * (not is_path(place)) + ":".join(names if is_path(place) else names[-1:])


def _chip(tree: Tree, place: str) -> Conversion:
    compatible = next(each for each in tree.texts(place, "compatible") if each in binding.COMPATIBLES)
    if not (chip := binding.COMPATIBLES[compatible]):
        model = compatible.partition(",")[2].upper()
        raise ValueError(
            f"{place} is an {model}, which blightd does not support: keep its kernel driver, and use init --from-kernel"
        )
    draft = Draft(chip.model, _light_name(tree, place, "panel"))
    cells = {name: tree.cells(place, name) for name in binding.NUMERIC if name in tree.nodes[place]}
    if address := cells.get("reg"):
        draft.take_address(address[0])
    draft.take_registers(binding.registers(chip, cells), stated=True)
    if is_path(adapter := place.rpartition("/")[0]):
        draft.values["i2c.bus"] = str(AdapterMatch(of_node=glob.escape(adapter)))
    draft.remarks |= {key: remark for key, remark in binding.where_silent(chip).items() if key in draft.missing}

    result = Conversion(draft, _panels(tree, place))
    if raw := binding.unconverted(chip, cells):
        result.notes.append(
            f"{', '.join(raw)} cannot be converted, since the {chip.model.upper()} has no such register: "
            "take those settings from the schematic"
        )
    held = _take_enable(tree, place, draft, result.notes)
    if not result.panels and not tree.is_enabled(place):
        result.notes.append(f"no overlay is needed: {place} is disabled, and no panel points at it")
    elif all(map(can_amend, [place, *result.panels, *([held.controller] if held else [])])):
        result.overlay = overlay_source(draft.name, place, result.panels, held)
        result.notes += _overlay_notes(tree, place, result.panels)
    else:
        result.notes.append("the board needs an overlay, which cannot be written from this: give its whole .dtb")
    return result


def _take_enable(tree: Tree, place: str, draft: Draft, notes: list[str]) -> HeldLine | None:
    """Put EN in the profile. Returns the line instead, if only the kernel can drive it."""
    name = next((each for each in ("enable-gpios", "enable-gpio") if each in tree.nodes[place]), None)
    if not name:
        return None
    controller = tree.target(place, name) or "."
    try:
        cells = tree.arguments(place, name)
    except ValueError:
        cells = []
    is_inverted = len(cells) > 1 and cells[-1] & ACTIVE_LOW
    if is_inverted or len(cells) > 2 or any(map(RENUMBERING_GPIOS.fullmatch, tree.texts(controller, "compatible"))):
        reason = "is active low" if is_inverted else "has a line number that only its controller's driver understands"
        notes.append(f"{name} {reason}, so the overlay keeps EN asserted, and the profile has no enable_gpio")
        return HeldLine(controller, cells)
    draft.values["enable_gpio.chip"] = quoted(DEVICE_TREE + controller) if is_path(controller) else ""
    draft.values["enable_gpio.line"] = str(cells[0]) if cells else ""
    for key in {"enable_gpio.chip", "enable_gpio.line"} & {*draft.missing}:
        draft.remarks[key] = f"The node has {name}, but only the compiled tree gives this."
    return None


def _overlay_notes(tree: Tree, place: str, panels: list[str]) -> Iterator[str]:
    if not panels:
        yield f"no panel in this tree points at {place}, so the overlay only disables it"
        for pwm in filter(tree.is_enabled, tree.compatible(PWM)):
            dimming = f"{{source: pwm, device: {quoted(f'/sys/class/backlight/{_device_name(tree, pwm)}')}}}"
            yield f"if {pwm} drives the chip's PWM pin, set dimming: {dimming}"
    if not all(map(is_path, [place, *panels])):
        yield "includes are not read, so the overlay may miss a panel, and it needs __symbols__: prefer the .dtb"
    if lost := [name for name in tree.nodes[place] if re.fullmatch(r"pinctrl-\d+|.+-supply", name)]:
        yield (
            f"once the node is disabled, the kernel ignores its {', '.join(lost)}: "
            "move its pins to the I²C controller's node, and make its supplies regulator-always-on"
        )


def _panels(tree: Tree, backlight: str) -> list[str]:
    # A Raspberry Pi's /__overrides__ refers to nodes too, but is no device.
    devices = (place for place in tree.nodes if not place.startswith("/__"))
    return sorted(place for place in devices if tree.target(place, "backlight") == backlight)


def _light_name(tree: Tree, place: str, default: str) -> str:
    return re.sub(r"[^\w-]+", "_", tree.texts(place, "label")[0], flags=re.ASCII).strip("_-")[:40] or default
