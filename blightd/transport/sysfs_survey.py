"""Which lights the kernel has, and which backlight drives the built-in screen."""

import re
from contextlib import suppress
from pathlib import Path

from blightd.transport import sysfs
from blightd.transport.links import KernelLight

TYPES = ("firmware", "platform", "raw")
"""In the order of preference that the kernel's ABI gives."""
GRAPHICS_CARD = "0x030000"
CONNECTOR = re.compile(r"card\d+-.+")
BUILT_IN_CONNECTOR = re.compile(r"card\d+-(LVDS|eDP|DSI|Embedded DisplayPort)-.+")


def list_lights(classes: Path = sysfs.CLASSES) -> list[KernelLight]:
    """The backlights, best first, and then the LEDs. The bridge's devices are left out."""
    backlights, leds = (
        [each for each in sorted(classes.glob(f"{name}/*")) if not sysfs.is_own(each) and not sysfs.flaw(each)]
        for name in ("backlight", "leds")
    )
    cards = [each for each in classes.parent.glob("bus/pci/devices/*") if _read(each / "class") == GRAPHICS_CARD]

    def rank(backlight: Path) -> tuple[bool, bool, int]:
        kind = _read(backlight / "type")
        passed_over = kind == "raw" and _systemd_skips(backlight, backlights, several_cards=len(cards) > 1)
        # Of two cards' backlights, systemd restores both, and only one has the panel.
        return passed_over, passed_over or not _has_lit_panel(backlight), (*TYPES, kind).index(kind)

    return [
        *(_describe(each, "display") for each in sorted(backlights, key=rank)),
        *(_describe(each, "keyboard" if "kbd_backlight" in each.name else "indicator") for each in leds),
    ]


def _systemd_skips(raw: Path, backlights: list[Path], *, several_cards: bool) -> bool:
    """systemd-backlight leaves a raw device alone where the firmware or the platform offers the same control."""
    owner = _owner(raw)
    if owner is None:
        return True
    for other in backlights:
        if _read(other / "type") != "raw" and (rival := _owner(other)):
            serves_the_only_card = (_bus(rival), _bus(owner)) == ("platform", "pci") and not several_cards
            if rival == owner or serves_the_only_card:
                return True
    return False


def _owner(backlight: Path) -> Path | None:
    """The graphics card or platform device that it belongs to. An external monitor's has none."""
    for parent in backlight.resolve().parents:
        if CONNECTOR.fullmatch(parent.name) and not BUILT_IN_CONNECTOR.fullmatch(parent.name):
            return None
        if _bus(parent) == "platform" or (_bus(parent) == "pci" and _read(parent / "class") == GRAPHICS_CARD):
            return parent
    return None


def _has_lit_panel(backlight: Path) -> bool:
    parent = backlight.resolve().parent
    return bool(BUILT_IN_CONNECTOR.fullmatch(parent.name)) and _read(parent / "enabled") == "enabled"


def _bus(device: Path) -> str:
    return (device / "subsystem").resolve().name


def _describe(folder: Path, kind: str) -> KernelLight:
    return KernelLight(str(folder), kind, int(_read(folder / "max_brightness") or 0), _read(folder / "type"))


def _read(path: Path) -> str:
    with suppress(OSError):
        return sysfs.read_file(path) or ""
    return ""
