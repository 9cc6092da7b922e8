"""A touchscreen for each pattern of a profile, and a lid."""

import asyncio
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from blightd.transport.inputs.watch import Mode


@dataclass
class Touchscreen:
    plugged: bool = True
    held: bool = False
    delivered: int = 0


class Watch:
    def __init__(self, machine: "InputDevices", patterns: Sequence[str], changed: Callable[[], object]) -> None:
        self._machine, self._patterns, self.changed = machine, patterns, changed
        self.mode, self.last = Mode.LIT, -math.inf

    def names(self, name: str) -> bool:
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in self._patterns)

    @property
    def held(self) -> bool:
        return any(each.held for name, each in self._machine.screens.items() if self.names(name))

    @property
    def readable(self) -> bool:
        return any(each.plugged for name, each in self._machine.screens.items() if self.names(name))

    @property
    def trouble(self) -> str:
        return "no input matches: `blightctl probe` lists them" if self._patterns and not self.readable else ""

    @property
    def closed(self) -> bool:
        return self._machine.lid_closed

    def last_activity(self) -> float:
        return self._machine.loop.time() if self.held else self.last

    def set_mode(self, mode: Mode) -> None:
        self.mode = mode

    def refresh(self) -> None:
        pass

    def close(self) -> None:
        self._machine.watches.remove(self)


class InputDevices:
    loop: asyncio.AbstractEventLoop

    def __init__(self) -> None:
        self.screens: dict[str, Touchscreen] = {}
        self.watches: list[Watch] = []
        self.lid_closed = False

    def wire(self, patterns: Iterable[str]) -> None:
        self.screens = {name: self.screens.get(name) or Touchscreen() for name in patterns}

    @property
    def names(self) -> list[str]:
        return list(self.screens)

    def touch(self, name: str | None = None) -> None:
        self.hold(name)
        self.release(name)

    def hold(self, name: str | None = None) -> None:
        screen = self.screens[self._named(name)]
        if screen.plugged and not screen.held:
            screen.delivered += not self.is_grabbed(name)
            self._move(name, True)

    def release(self, name: str | None = None) -> None:
        if self.screens[self._named(name)].held:
            self._move(name, False)

    def unplug(self, name: str | None = None) -> None:
        self.release(name)
        self.screens[self._named(name)].plugged = False
        self._tell()

    def plug(self, name: str | None = None) -> None:
        self.screens[self._named(name)].plugged = True
        self._tell()

    def set_lid(self, closed: bool) -> None:
        self.lid_closed = closed
        self._tell()

    def delivered(self, name: str | None = None) -> int:
        return self.screens[self._named(name)].delivered

    def is_grabbed(self, name: str | None = None) -> bool:
        return any(each.mode is Mode.SWALLOW and each.names(self._named(name)) for each in self.watches)

    def watch(self, patterns: Sequence[str], changed: Callable[[], object]) -> Watch:
        self.watches.append(Watch(self, patterns, changed))
        self._tell()
        return self.watches[-1]

    def lid(self, changed: Callable[[], object]) -> Watch:
        return self.watch((), changed)

    def _named(self, name: str | None) -> str:
        if not self.screens:
            raise ValueError("the profile names no input: add idle.inputs to a light")
        if name and name not in self.screens:
            raise ValueError(f"there is no simulated input {name!r}: use {', '.join(self.names)}")
        return name or self.names[0]

    def _move(self, name: str | None, held: bool) -> None:
        self.screens[self._named(name)].held = held
        for watch in self.watches:
            if watch.names(self._named(name)):
                watch.last = self.loop.time()
        self._tell()

    def _tell(self) -> None:
        for watch in self.watches:
            self.loop.call_soon(self._tell_one, watch)

    def _tell_one(self, watch: Watch) -> None:
        if watch in self.watches:
            watch.changed()
