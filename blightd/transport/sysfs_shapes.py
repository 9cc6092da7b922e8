"""Makes an ordinary kernel light of one that is inverted, or of a group of LEDs."""

import glob
from collections.abc import Callable
from pathlib import Path
from typing import Any

from blightd.transport.host import LightFolder, NoAnswerError
from blightd.transport.links import KernelLink
from blightd.transport.sysfs import SysfsLight, Writers, find_folders

Borrow = Callable[[Path], Writers]


def open_light(link: KernelLink, own_tree: Path | None = None, borrow: Borrow | None = None) -> LightFolder:
    light = LedGroup(link, own_tree, borrow) if link.group else SysfsLight(find_folders(link, own_tree)[0], borrow)
    return Inverted(light) if link.inverted else light


def member_name(folder: Path) -> str:
    """What a loan calls the `brightness` of another LED in the group."""
    return f"led{folder.stat().st_ino}"


class Inverted:
    """A light whose 0 is brightest, with its levels turned round."""

    def __init__(self, light: SysfsLight) -> None:
        self._light = light
        self._maximum = _maximum(light)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._light, name)

    def read(self, name: str) -> str | None:
        text = self._light.read(name)
        if name not in ("brightness", "actual_brightness") or not text or not text.isdecimal():
            return text
        # Many drivers report 0 while they are blanked, which is not full brightness.
        if name == "actual_brightness" and text == "0" and self._light.read("bl_power") not in (None, "0"):
            return text
        return str(max(self._maximum - int(text), 0))

    def write(self, name: str, value: int) -> None:
        self._light.write(name, self._maximum - value if name == "brightness" else value)


class LedGroup(SysfsLight):
    """The first LED stands for them all. The others are given its level, whoever has set that."""

    def __init__(self, link: KernelLink, own_tree: Path | None, borrow: Borrow | None) -> None:
        self._pattern, self._borrow = link.pattern, borrow
        self._matches = self._list()
        self._loans: list[Writers] = []
        self._level: int | None = None
        first, *others = find_folders(link, own_tree)
        lender = self._lend if borrow else None
        super().__init__(first, lender)
        self._maximum = _maximum(self)
        self._others = [(led, _maximum(led)) for led in (SysfsLight(each, lender) for each in others)]

    def read(self, name: str) -> str | None:
        text = super().read(name)
        if name == "brightness" and text and text.isdecimal():
            self._spread(min(int(text), self._maximum))
        return text

    def write(self, name: str, value: int) -> None:
        super().write(name, value)
        self._spread(value)

    def confirm(self) -> None:
        super().confirm()
        if self._list() != self._matches:
            raise NoAnswerError(f"the LEDs that fit {self._pattern} have changed")

    def _spread(self, level: int) -> None:
        if level == self._level:
            return
        self._level = None
        for led, maximum in self._others:
            own = max(round(level * maximum / self._maximum), min(level, 1))
            # Some drivers have one brightness for all keys, and send the whole keyboard at each write.
            if led.read("brightness") != str(own):
                led.write("brightness", own)
        self._level = level

    def _list(self) -> set[str]:
        return set(glob.glob(self._pattern))  # noqa: PTH207 - Path.glob takes no absolute pattern

    def _lend(self, folder: Path) -> Writers:
        """The service's helper is slow to start, so one loan has the whole group."""
        assert self._borrow
        try:
            name = member_name(folder)
        except OSError:
            raise NoAnswerError(f"{folder} has gone: check that its driver is loaded and bound") from None
        for loan in self._loans:
            if name in loan:
                return {"brightness": loan[name]}
        self._loans.append(self._borrow(folder))
        return self._loans[-1]


def _maximum(light: SysfsLight) -> int:
    text = light.read("max_brightness") or ""
    if not text.isdecimal() or not int(text):
        raise NoAnswerError(f"{light.path} has gone: check that its driver is loaded and bound")
    return int(text)
