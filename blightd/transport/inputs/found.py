"""Input devices as sysfs describes them, which needs no right to open them."""

import glob
import os
import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from blightd.transport.inputs import codes

CLASS = Path("/sys/class/input")
NODES = Path("/dev/input")
# The kernel prints a bitmap in words of the reader's size, also for a 32-bit program on a 64-bit kernel.
WORD_BITS = 8 * struct.calcsize("l")


@dataclass(frozen=True)
class FoundInput:
    node: str
    name: str
    identity: str
    """Differs for a device that has taken another's node."""
    keys: frozenset[int] = frozenset()
    axes: frozenset[int] = frozenset()
    relative_axes: frozenset[int] = frozenset()
    switches: frozenset[int] = frozenset()
    properties: frozenset[int] = frozenset()

    def __str__(self) -> str:
        return f"{self.name} ({self.node})"

    @property
    def is_accelerometer(self) -> bool:
        """By udev's rule, since most drivers do not set the property."""
        has_three_axes = self.axes >= {codes.ABS_X, codes.ABS_Y, codes.ABS_Z}
        return codes.INPUT_PROP_ACCELEROMETER in self.properties or (has_three_axes and not self.keys)

    @property
    def reports_activity(self) -> bool:
        return bool(self.keys or self.axes or self.relative_axes) and not self.is_accelerometer

    @property
    def is_lid(self) -> bool:
        return codes.SW_LID in self.switches

    @property
    def is_multitouch(self) -> bool:
        # The axes of a HID device that has very many run on through the reserved number into those of multi-touch.
        return codes.ABS_MT_POSITION_X in self.axes and codes.ABS_RESERVED not in self.axes

    @property
    def has_slots(self) -> bool:
        return self.is_multitouch and self.axes >= {codes.ABS_MT_SLOT, codes.ABS_MT_TRACKING_ID}

    @property
    def is_touched(self) -> bool:
        return self.is_multitouch or codes.BTN_TOUCH in self.keys or self.axes >= {codes.ABS_X, codes.ABS_PRESSURE}

    @property
    def is_pointer(self) -> bool:
        """Whether its axes are a place on the screen, which changes only when a person moves it."""
        has_buttons = bool(self.keys & {codes.BTN_LEFT, codes.BTN_TOOL_PEN})
        return self.is_touched or (has_buttons and not self.keys & codes.JOYSTICK_BUTTONS)

    @property
    def kind(self) -> str:
        kinds = {
            "accelerometer": self.is_accelerometer,
            "touch": self.is_touched,
            "joystick": self.keys & codes.JOYSTICK_BUTTONS and self.axes,
            "pointer": (self.relative_axes or self.axes) and self.is_pointer,
            "keys": self.keys,
            "axes": self.axes or self.relative_axes,
            "switches": self.switches,
        }
        return next((kind for kind, fits in kinds.items() if fits), "other")

    @property
    def pattern(self) -> str | None:
        """How a profile names it, if it can. A node's number changes from boot to boot, so the name comes first."""
        if not self.reports_activity:
            return None
        literal = "".join("?" if not char.isprintable() else glob.escape(char) for char in self.name)
        return (f"?{literal[1:]}" if literal.startswith("/") else literal) or self.node

    def is_named(self, patterns: Iterable[str]) -> bool:
        """Whether a profile's `inputs` take it in. They never take in a device that reports no activity."""
        return self.reports_activity and any(map(self._fits, patterns))

    def _fits(self, pattern: str) -> bool:
        if pattern == self.name:
            return True
        if pattern.startswith("/"):
            return self.node in map(os.path.realpath, glob.glob(pattern))  # noqa: PTH207
        return fnmatchcase(self.name, pattern)


def list_inputs() -> list[FoundInput]:
    found = []
    for folder in sorted(CLASS.glob("event*"), key=lambda folder: (len(folder.name), folder.name)):
        with suppress(OSError):  # it was unplugged just now
            found.append(_describe(folder))
    return found


def open_node(found: FoundInput, *, writable: bool) -> int:
    fd = os.open(found.node, (os.O_RDWR if writable else os.O_RDONLY) | os.O_NONBLOCK | os.O_NOFOLLOW)
    # The node's number may have passed to a device that the profile does not name.
    if os.path.realpath(CLASS / Path(found.node).name / "device") != found.identity:
        os.close(fd)
        raise FileNotFoundError(found.node)
    return fd


def _describe(folder: Path) -> FoundInput:
    device = (folder / "device").resolve()
    name = (device / "name").read_bytes().decode(errors="replace").removesuffix("\n")
    files = ("capabilities/key", "capabilities/abs", "capabilities/rel", "capabilities/sw", "properties")
    return FoundInput(str(NODES / folder.name), name, str(device), *(_bitmap(device / file) for file in files))


def _bitmap(file: Path) -> frozenset[int]:
    return set_bits(int(word, 16) for word in reversed(file.read_text().split()))


def set_bits(words: Iterable[int]) -> frozenset[int]:
    """The numbers in a kernel bitmap, whose lowest word comes first."""
    return frozenset(
        index * WORD_BITS + bit
        for index, word in enumerate(words)
        for bit in range(word.bit_length())
        if word >> bit & 1
    )
