"""A touchscreen for each pattern of a profile, and a lid."""

import asyncio
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from blightd.sim.evdev import InputModel, Reader
from blightd.transport.inputs import codes
from blightd.transport.inputs.codes import BTN_TOUCH, EV_KEY, EV_SW, EV_SYN, SW_LID
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.hub import Hub
from blightd.transport.inputs.port import Axis, Port

REPORT = EV_SYN, codes.SYN_REPORT, 0


class Touchscreen:
    """With another program that reads it."""

    def __init__(self, model: InputModel) -> None:
        self.delivered = 0
        self.connect(model)

    def connect(self, model: InputModel) -> None:
        self.model, self._other_program = model, Reader(model)

    def press(self, is_down: bool) -> None:
        if self.model.is_plugged:
            self.model.report([(EV_KEY, BTN_TOUCH, is_down), REPORT])
            self.delivered += sum(event[:3] == (EV_KEY, BTN_TOUCH, 1) for event in self._other_program.read())


class InputDevices:
    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._hub: Hub | None = None
        self._numbers = itertools.count()
        self._models: dict[FoundInput, InputModel] = {}
        self._plug_watchers: list[Callable[[], None]] = []
        self._screens: dict[str, Touchscreen] = {}
        self.lid = self.add(FoundInput("", "Lid Switch", "", switches=frozenset([SW_LID])))

    def hub(self, loop: asyncio.AbstractEventLoop) -> Hub:
        """Another loop is another process, so the last one's descriptors are gone."""
        if not self._hub or self._hub.loop is not loop:
            self._plug_watchers.clear()
            for reader in [reader for model in self._models.values() for reader in model.readers if reader.loop]:
                reader.close()
            self._hub = Hub(self, loop)
        return self._hub

    def add(self, like: FoundInput, axes: Mapping[int, Axis] | None = None) -> InputModel:
        """Plugs in any kind of device."""
        node = f"simulated/event{next(self._numbers)}"
        found = replace(like, node=node, identity=node, axes=frozenset(axes or ()))
        self._models[found] = InputModel(found, axes or {}, self._now)
        self._tell_of_plug()
        return self._models[found]

    def remove(self, model: InputModel) -> None:
        self._models.pop(model.found, None)
        model.unplug()
        self._tell_of_plug()

    def wire(self, patterns: Collection[str]) -> None:
        for name in self._screens.keys() - set(patterns):
            self.remove(self._screens[name].model)
        self._screens = {name: self._screens.get(name) or Touchscreen(self._new_screen(name)) for name in patterns}

    @property
    def names(self) -> list[str]:
        return list(self._screens)

    def touch(self, name: str | None = None) -> None:
        self.hold(name)
        self.release(name)

    def hold(self, name: str | None = None) -> None:
        self._screen(name).press(True)

    def release(self, name: str | None = None) -> None:
        self._screen(name).press(False)

    def unplug(self, name: str | None = None) -> None:
        self.remove(self._screen(name).model)

    def plug(self, name: str | None = None) -> None:
        if not (screen := self._screen(name)).model.is_plugged:
            screen.connect(self._new_screen(screen.model.found.name))

    def set_lid(self, closed: bool) -> None:
        self.lid.report([(EV_SW, SW_LID, closed), REPORT])

    @property
    def lid_closed(self) -> bool:
        return SW_LID in self.lid.on[EV_SW]

    def delivered(self, name: str | None = None) -> int:
        """How many touches were not swallowed."""
        return self._screen(name).delivered

    def is_grabbed(self, name: str | None = None) -> bool:
        return self._screen(name).model.grabber is not None

    # The Machine interface

    def find(self) -> list[FoundInput]:
        return list(self._models)

    def open(self, found: FoundInput, done: Callable[[Port], None]) -> None:
        done(Reader(self._models[found], self._hub.loop if self._hub else None))

    def on_plug(self, patterns: Iterable[str], changed: Callable[[], None]) -> Callable[[], None]:
        self._plug_watchers.append(changed)
        return lambda: self._plug_watchers.remove(changed)

    def _tell_of_plug(self) -> None:
        if self._hub and not self._hub.loop.is_closed():
            self._hub.loop.call_soon(lambda: [changed() for changed in list(self._plug_watchers)])

    def _new_screen(self, name: str) -> InputModel:
        return self.add(FoundInput("", name, "", keys=frozenset([BTN_TOUCH])))

    def _screen(self, name: str | None) -> Touchscreen:
        if not self._screens:
            raise ValueError("the profile names no input: add idle.inputs to a light")
        if name and name not in self._screens:
            raise ValueError(f"there is no simulated input {name!r}: use {', '.join(self.names)}")
        return self._screens[name or self.names[0]]
