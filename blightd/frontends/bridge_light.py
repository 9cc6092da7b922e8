"""Carries requests and state between one light and its device in the kernel bridge."""

import asyncio
import errno
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from blightd.core.control import Control
from blightd.core.events import FoundEvent
from blightd.frontends.bridge_device import Answer, BridgeDevice, Identity, Request, panel_name

_REFUSED_BY_KERNEL = r"[^a-z0-9_.-]"
# KDE prefers an LED with lcd or wled in its name to every backlight, and UPower takes a kbd_backlight for the keyboard.
_MISLEADING_IN_LED = r"(?<=l)c(?=d)|(?<=w)l(?=ed)|(?<=kbd)_(?=backlight)"


def device_name(name: str, kind: str) -> str:
    unfit = _REFUSED_BY_KERNEL if kind == "display" else f"{_REFUSED_BY_KERNEL}|{_MISLEADING_IN_LED}"
    safe = re.sub(unfit, "-", name, flags=re.IGNORECASE | re.ASCII)
    if safe != name:
        safe += f"-{zlib.crc32(name.encode()) & 0xFFFF:04x}"  # or two names could become one
    return f"{safe}::kbd_backlight" if kind == "keyboard" else safe


def identity_of(light: Control, *, for_panel: bool = False) -> Identity:
    kind = light.profile.kind
    name = panel_name(light.name) if for_panel else device_name(light.name, kind)
    return Identity(name, kind, light.scale.maximum, light.scale.linear)


def level_of(light: Control) -> int:
    return light.request.level if light.power or light.profile.kind == "display" else 0


class Answerer:
    """Tells the kernel, which may be waiting, once the latest blanking has reached the chip or has failed to."""

    def __init__(self, device: BridgeDevice) -> None:
        self._device = device
        self._awaited: asyncio.Future[Any] | None = None

    def answer_after(self, shown: asyncio.Future[Any]) -> None:
        self._awaited = shown
        shown.add_done_callback(self._answer)

    def _answer(self, shown: asyncio.Future[Any]) -> None:
        if shown is self._awaited:
            with suppress(OSError):  # the device has gone, or is closed, so nobody waits
                self._device.answer(Answer.DONE)


class AsFound:
    """Keeps lights as the boot loader left them: each is blanked, unless its chip turns out to be lit."""

    def __init__(self) -> None:
        self._reached: set[str] = set()
        self._undecided: set[str] = set()

    def keep(self, light: Control) -> None:
        if light.name not in self._reached:
            self._undecided.add(light.name)
            light.set_blanked(True)

    def release(self, light: Control) -> None:
        self._undecided.discard(light.name)

    def is_decided(self, light: Control) -> bool:
        return light.name not in self._undecided

    def take(self, light: Control, found: FoundEvent) -> None:
        self._reached.add(light.name)
        if not self.is_decided(light) and not found.dark:
            light.set_blanked(False)
        self.release(light)


class BridgedLight:
    def __init__(
        self, light: Control, device: BridgeDevice, as_found: AsFound, lost: Callable[[], object], *, is_panel: bool
    ) -> None:
        """`lost` is called soon after the kernel has taken the device away."""
        self.light = light
        self.is_panel = is_panel
        self.identity = identity_of(light, for_panel=is_panel)
        self._device = device
        self._as_found = as_found
        self._lost = lost
        self._is_lost = self._owes_finding = False
        self._answerer = Answerer(device)
        self._loop = light.chip.loop
        self._loop.add_reader(device, self.take_request)

    def fits(self, light: Control) -> bool:
        if self._is_lost:
            return False
        return light.profile.kind == "display" if self.is_panel else identity_of(light) == self.identity

    def take_request(self) -> None:
        with self._noticing_loss():
            if request := self._device.read_request():
                self._apply(request)

    def publish(self) -> None:
        light = self.light
        level, actual, power = level_of(light), light.actual, light.power
        with self._noticing_loss():
            if self.is_panel:
                self._device.describe(identity_of(light, for_panel=True), level=level, actual=actual, power=power)
                self._tell_finding()
            else:
                self._device.publish(level=level, actual=actual, power=power)

    def close(self) -> None:
        self._loop.remove_reader(self._device)
        self._device.close()

    def _apply(self, request: Request) -> None:
        light = self.light
        if request.as_found:
            self._owes_finding = True
            self._as_found.keep(light)
            self._tell_finding()
        elif request.blanked is not None:
            self._owes_finding = False
            self._as_found.release(light)
        # An LED has no bl_power, so a level is the only way to switch it on.
        power = True if self.identity.kind != "display" and request.level and not light.power else request.power
        # In this order, a level that comes with a change of power is never shown by mistake.
        if request.blanked:
            shown = light.set_blanked(True)
            if self.is_panel:
                self._answerer.answer_after(shown)
        if power is False:
            light.set_power(False)
        if request.level is not None:
            light.set_bridged_level(request.level)
        if power:
            light.set_power(True)
        if request.blanked is False:
            light.set_blanked(False)

    def _tell_finding(self) -> None:
        """The kernel keeps it for the next daemon, which could not tell a user's `off` from a dark boot."""
        if self._owes_finding and self._as_found.is_decided(self.light):
            self._owes_finding = False
            self._device.answer(Answer.FOUND_DARK if self.light.light.blanked else Answer.FOUND_LIT)

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise
            self._is_lost = True
            self._loop.call_soon(self._lost)
