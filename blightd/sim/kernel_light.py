"""A kernel backlight or LED, after Linux's backlight and LED classes, with the habits of real drivers."""

import struct
from collections import Counter
from collections.abc import Callable, Sequence

from blightd.sim.bus import Machine, Transfer
from blightd.transport.host import BusError, NoAnswerError
from blightd.transport.links import KernelLight, KernelLink

CONDITIONS = ("unplugged", "hang", "slow", "unwritable", "blanked", "hotkey")
OWNS_ENABLE = "enable-gpios"
"""No trouble, but a wiring: a `pwm-backlight` has the EN of the chip that it dims."""
TIMED_OUT = "timed-out"
"""Firmware has put a keyboard light out, until the next key."""
SLOW_WRITE_S = 0.04
BLANK = 4


class KernelLightModel:
    step = 1
    """The hardware shows only multiples of this. An LED's `brightness` reads back rounded too."""
    glow = 0
    """What level 0 still gives, as on amdgpu."""
    obeys_bl_power = True
    notifies = True
    type = "raw"
    scale = "linear"
    has_node = True
    """Whether its device-tree node, that of a `pwm-backlight`, can be read."""
    levels: Sequence[int] | None = None
    """The node's `brightness-levels`. None stands for a straight line."""

    def __init__(self, machine: Machine, link: KernelLink, notify: Callable[[KernelLink], object]) -> None:
        self.link = link
        self.is_led = "/leds/" in link.pattern
        self.kind = "keyboard" if "kbd_backlight" in link.pattern else "indicator" if self.is_led else "display"
        self.maximum = {"keyboard": 3, "indicator": 255, "display": 1023}[self.kind]
        self.conditions: set[str] = set()
        self.counts: Counter[str] = Counter()
        self.drives: Callable[[float, bool], None] = lambda duty, enabled: None
        """Told after each change what a chip's PWM pin gets, and whether this device leaves its EN high."""
        self.notices: set[str] = set()
        """The files that sysfs has announced a change of."""
        self._last_hotkey: int | None = None
        self._machine = machine
        self._notify = notify
        self._bindings = self._hardware = self.brightness = self.bl_power = 0
        self.bind()

    @property
    def emitted(self) -> int:
        if self.conditions & {"unplugged", "blanked", TIMED_OUT} or (self.bl_power and self.obeys_bl_power):
            return 0
        return max(self._hardware, self.glow)

    def bind(self, maximum: int | None = None) -> None:
        """The driver starts, and registers a new device."""
        self._bindings += 1
        self.maximum = maximum or self.maximum
        self.bl_power = BLANK * ("blanked" in self.conditions)
        self._set(self.maximum // 2)

    def store(self, name: str, value: int) -> None:
        """A write by another program."""
        self._store(name, value)
        self.notices.add(name)
        if self.notifies:
            self._notify(self.link)

    def press_hotkey(self, level: int) -> None:
        """A driver that hears of it copies the level to `brightness`. One that does not leaves that stale."""
        before = self.brightness
        self._set(level)
        self.brightness = self._hardware if self.notifies or self.is_led else before
        if self.notifies:
            self._last_hotkey = level
            self.notices.add("brightness_hw_changed")
            self._notify(self.link)

    def inject(self, condition: str) -> None:
        if condition == "hotkey":
            self.press_hotkey((self.brightness + max(1, self.maximum // 10)) % (self.maximum + 1))
            return
        self.conditions.add(condition)
        if condition == "blanked":
            self.bl_power = BLANK  # as a DRM driver does it, with no notification
        self.drive()

    def clear(self, condition: str) -> None:
        if condition not in self.conditions:
            return
        self.conditions.remove(condition)
        if condition == "unplugged":
            self.bind()
        elif condition == "blanked":
            self.bl_power = 0
        self.drive()

    def drive(self) -> None:
        level, levels = self.emitted, self.levels
        duty = levels[level] / max(levels) if levels and level else level / self.maximum
        self.drives(duty, bool(level) or OWNS_ENABLE not in self.conditions)

    def properties(self) -> dict[str, bytes]:
        if self.is_led or not self.has_node:
            return {}
        levels = self.levels or range(self.maximum + 1)
        node = {"compatible": b"pwm-backlight\0", "brightness-levels": struct.pack(f">{len(levels)}I", *levels)}
        return node | dict.fromkeys(self.conditions & {OWNS_ENABLE}, bytes(12))

    def files(self) -> dict[str, str]:
        files: dict[str, object] = {"brightness": self.brightness, "max_brightness": self.maximum}
        if not self.is_led:
            actual = self._hardware if self.emitted else 0
            files |= {"actual_brightness": actual, "bl_power": self.bl_power, "type": self.type, "scale": self.scale}
        elif self.kind == "keyboard" and self.notifies:
            files["brightness_hw_changed"] = "" if self._last_hotkey is None else self._last_hotkey
        if self.is_led and TIMED_OUT in self.conditions:
            files["brightness"] = 0
        return {name: str(value) for name, value in files.items()}

    def describe(self) -> KernelLight:
        return KernelLight(self.link.pattern, self.kind, self.maximum, "" if self.is_led else self.type)

    def open(self) -> "SimulatedFolder":
        folder = SimulatedFolder(self, self._bindings)
        folder.confirm()
        if "unwritable" in self.conditions:
            raise self._refusal()
        return folder

    def access(self, binding: int, name: str | None, value: int | None = None) -> str | None:
        """A read through a folder that was opened at that binding, or a write if there is a value."""
        machine = self._machine
        if machine.before_transfer:
            machine.before_transfer(Transfer("read" if value is None else "write", self.link, value=value))
        if value is not None and "slow" in self.conditions:
            machine.pause(SLOW_WRITE_S)
        with machine.changed:
            machine.changed.wait_for(lambda: "hang" not in self.conditions)
            if "unplugged" in self.conditions or binding != self._bindings:
                raise NoAnswerError(f"{self.link} is not there: load its driver, or name another device")
            if name is None or value is None:
                self.counts["reads"] += 1
                return self.files().get(name or "")
            if "unwritable" in self.conditions:
                raise self._refusal()
            if value > self.maximum and name == "brightness" and not self.is_led:
                raise BusError(f"writing {value} to {self.link}/brightness failed (Invalid argument)")
            self.counts["writes"] += 1
            self._store(name, value)
        return None

    def _refusal(self) -> BusError:
        return BusError(f"no permission to write {self.link}/brightness: run blightd as its service, or as root")

    def _store(self, name: str, value: int) -> None:
        if name == "brightness":
            self._set(value)
        else:
            self.bl_power = value
            self.drive()

    def _set(self, level: int) -> None:
        level = min(level, self.maximum)
        if level:
            self.conditions.discard(TIMED_OUT)
        self._hardware = level - level % self.step
        self.brightness = self._hardware if self.is_led else level
        self.drive()


class SimulatedFolder:
    def __init__(self, model: KernelLightModel, binding: int) -> None:
        self._model, self._binding = model, binding
        self.path = model.link.pattern
        self.identity: tuple[object, ...] = (model, binding)

    def read(self, name: str) -> str | None:
        return self._model.access(self._binding, name)

    def read_property(self, name: str) -> bytes | None:
        return self._model.properties().get(name)

    def can_write(self, name: str) -> bool:
        return name == "brightness" or not self._model.is_led

    def write(self, name: str, value: int) -> None:
        self._model.access(self._binding, name, value)

    def take_notices(self) -> dict[str, bool]:
        notices, self._model.notices = self._model.notices, set()
        return {name: name in notices for name in self._model.files().keys() & {"brightness", "brightness_hw_changed"}}

    def confirm(self) -> None:
        self._model.access(self._binding, None)
