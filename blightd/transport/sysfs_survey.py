"""Which lights the kernel has, and which backlight drives the built-in screen."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from blightd.transport import sysfs
from blightd.transport.links import KernelLight

TYPES = ("firmware", "platform", "raw")
"""In the order of preference that the kernel's ABI gives."""
GRAPHICS_CARD = "0x03"
"""The PCI base class. A GPU that is not the VGA device is 0x0302 or 0x0380."""
CONNECTOR = re.compile(r"card\d+-.+")
BUILT_IN_CONNECTOR = re.compile(r"card\d+-(LVDS|eDP|DSI|DPI|Embedded DisplayPort)-.+")
MULTIPLEXERS = ("gmux_backlight", "nvidia_wmi_ec_backlight")
"""These exist only where they dim the panel, whichever GPU has it."""
SECOND_SCREENS = ("asus_screenpad",)
"""The panels of these have connectors that look external."""
SCREEN_LED = re.compile(r"(^|:)((lcd|display|panel|screen)\d*[-_]?(backlight|bl)|wled|backlight)([-_]?\d+)?$")
KEYBOARD_LED = re.compile(r"(kbd_|kbd_zoned_|keyboard[-_])backlight")


def list_lights(classes: Path = sysfs.CLASSES) -> list[KernelLight]:
    """The backlights, best first, and then the LEDs. The bridge's devices are left out."""
    backlights, leds = (
        [each for each in sorted(classes.glob(f"{name}/*")) if not sysfs.is_own(each) and not sysfs.flaw(each)]
        for name in ("backlight", "leds")
    )
    cards = [each for each in classes.parent.glob("bus/pci/devices/*") if _is_card(each)]
    rivals = [each for each in backlights if each.name not in SECOND_SCREENS]

    def rank(backlight: Path) -> tuple[object, ...]:
        kind, panel = _read(backlight / "type"), _panel(backlight)
        passed_over = kind == "raw" and _systemd_skips(backlight, rivals, several_cards=len(cards) > 1)
        # Of two cards' backlights, systemd restores both, and only one has the panel.
        has_panel = panel is not None and not passed_over
        is_lit = panel is not None and has_panel and _read(panel / "enabled") == "enabled"
        role = (backlight.name in SECOND_SCREENS, backlight.name not in MULTIPLEXERS)
        connector = panel.name.partition("-")[2] if panel else ""
        return *role, passed_over, not has_panel, not is_lit, (*TYPES, kind).index(kind), connector

    backlights.sort(key=rank)
    several_panels = sum(map(_is_panel, classes.glob("drm/*"))) > 1
    panels = [_what_it_lights(each, several_panels=several_panels) for each in backlights]
    # A backlight whose panel is not known is taken for one of the first panel's.
    first = next((panel for panel in panels if panel and panel not in SECOND_SCREENS), "")
    return [
        *(_describe(each, "display", "" if at == first else at) for each, at in zip(backlights, panels, strict=True)),
        *map(_describe_led, leds),
    ]


def led_warnings(led: Path) -> Iterator[str]:
    """Each setting of the LED class that keeps an LED from showing its level."""
    # `trigger` lists every trigger, with the one in use in brackets.
    with suppress(OSError):
        if (active := re.search(r"\[([!-~]+)]", (led / "trigger").read_text(errors="replace"))) and active[1] != "none":
            yield (
                f"{led.name} has the trigger {active[1]}: each change that it makes is a request, and level 0 removes "
                "it: write none to its trigger file"
            )
    if set(_read(led / "multi_intensity").split()) == {"0"}:
        yield f"{led.name} has every colour at 0, so no level lights it: write a colour to its multi_intensity"


def _what_it_lights(backlight: Path, *, several_panels: bool) -> str:
    if backlight.name in SECOND_SCREENS:
        return backlight.name
    if panel := _panel(backlight):
        return panel.name
    # On a board, sysfs does not link a backlight to its connector.
    owner = _owner(backlight)
    is_on_a_board = owner is not None and not _is_card(owner) and _read(backlight / "type") == "raw"
    return backlight.name if several_panels and is_on_a_board else ""


def _describe_led(led: Path) -> KernelLight:
    if KEYBOARD_LED.search(led.name):
        return _describe(led, "keyboard", str(led.resolve().parent))
    return _describe(led, "display" if SCREEN_LED.search(led.name) else "indicator", "")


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
        if _bus(parent) == "platform" or _is_card(parent):
            return parent
    return None


def _panel(backlight: Path) -> Path | None:
    """The connector of its built-in panel. Only some drivers put a backlight under that, and others under the card."""
    parent, owner = backlight.resolve().parent, _owner(backlight)
    if CONNECTOR.fullmatch(parent.name):
        return parent if _is_panel(parent) else None
    return next(filter(_is_panel, sorted(owner.glob("drm/card*/card*"))), None) if owner else None


def _is_panel(connector: Path) -> bool:
    is_built_in = bool(BUILT_IN_CONNECTOR.fullmatch(connector.name))
    return is_built_in and (_read(connector / "enabled") == "enabled" or _read(connector / "status") == "connected")


def _is_card(device: Path) -> bool:
    return _bus(device) == "pci" and _read(device / "class").startswith(GRAPHICS_CARD)


def _bus(device: Path) -> str:
    return (device / "subsystem").resolve().name


def _describe(folder: Path, kind: str, lights: str) -> KernelLight:
    maximum = int(_read(folder / "max_brightness") or 0)
    return KernelLight(str(folder), kind, maximum, _read(folder / "type"), str(folder.resolve()), lights)


def _read(path: Path) -> str:
    with suppress(OSError):
        return sysfs.read_file(path) or ""
    return ""
