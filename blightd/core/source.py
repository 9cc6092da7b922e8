"""A source watches one part of the world, such as the sensors, and changes lights because of what it finds."""

import asyncio
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from blightd.core.control import Control
from blightd.core.events import Events
from blightd.profile.board import Profile
from blightd.transport.host import Host
from blightd.transport.thread import SideThread


class Wiring(NamedTuple):
    """What a source is built with."""

    host: Host
    loop: asyncio.AbstractEventLoop
    new_thread: Callable[[str], SideThread]
    events: Events


class Source(Protocol):
    def load(self, profile: Profile, lights: Mapping[str, Control], /) -> None:
        """Takes up a profile, first or new. A limit that is set here binds from the first write."""

    def set_awake(self, awake: bool) -> None:
        """Called after each load, and before the chips go to sleep, wake up or are let go."""
