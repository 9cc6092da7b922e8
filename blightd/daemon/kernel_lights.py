"""Opens the profile's kernel lights by whatever right this process has, and passes on the kernel's word of changes."""

import asyncio
import logging
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from blightd.transport.host import LightFolder
from blightd.transport.inotify import Inotify
from blightd.transport.links import KernelLink
from blightd.transport.sysfs import Writers
from blightd.transport.sysfs_shapes import open_light

log = logging.getLogger(__name__)

WATCHED_FILES = ("brightness", "bl_power", "actual_brightness", "brightness_hw_changed")
QUIET_S = 0.05
"""Each frame of blightd's own fades is a notification too."""


def borrower(light_socket: Path | None, bus: str) -> Callable[[Path], Writers] | None:
    """The way to write a light that this process may only read."""
    if light_socket:
        from blightd.daemon.light_access import Borrower

        return Borrower(light_socket)
    if bus == "session":
        from blightd.frontends.dbus.logind import through_logind

        return through_logind
    return None


class Watch:
    def __init__(self, loop: asyncio.AbstractEventLoop, changed: Callable[[], None]) -> None:
        self.inotify = Inotify()
        self._loop = loop
        self._changed = changed
        self._quiet: asyncio.TimerHandle | None = None
        self._listen()

    def close(self) -> None:
        if self._quiet:
            self._quiet.cancel()
        self._loop.remove_reader(self.inotify)
        self.inotify.close()

    def _listen(self) -> None:
        self._loop.add_reader(self.inotify, self._heard)

    def _heard(self) -> None:
        self._loop.remove_reader(self.inotify)
        self._quiet = self._loop.call_later(QUIET_S, self._listen)
        self.inotify.drain()
        self._changed()


class KernelLights:
    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        changed: Callable[[KernelLink], None],
        borrow: Callable[[Path], Writers] | None,
        own_tree: Path | None,
    ) -> None:
        self._loop = loop
        self._changed = changed
        self._borrow = borrow
        self._own_tree = own_tree
        self._watches: dict[KernelLink, Watch] = {}

    def follow(self, links: Collection[KernelLink]) -> None:
        for link in self._watches.keys() - set(links):
            self._watches.pop(link).close()
        for link in set(links) - self._watches.keys():
            try:
                self._watches[link] = Watch(self._loop, partial(self._changed, link))
            except OSError as error:
                log.warning("%s: no inotify (%s), so other programs' changes wait for the poll", link, error.strerror)

    def open(self, link: KernelLink) -> LightFolder:
        """Runs on the light's own thread."""
        light = open_light(link, self._own_tree, self._borrow)
        if watch := self._watches.get(link):
            watch.inotify.watch(light.path)  # a file's own watch ends when a rename replaces it
            for name in WATCHED_FILES:
                watch.inotify.watch(f"{light.path}/{name}")
        return light
