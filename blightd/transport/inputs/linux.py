"""The real machine's input devices. Word of their coming and going is from inotify, which needs no udev."""

import asyncio
import glob
import os
from collections.abc import Callable, Collection
from importlib.util import find_spec
from pathlib import Path

from blightd.transport import inotify
from blightd.transport.inputs import found as sysfs
from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Port

OpenNode = Callable[[FoundInput, Callable[[int | str], None]], None]
"""Answers with a descriptor, or with the reason why there is none."""
NO_LIBRARY = "reading inputs needs python-evdev: install python3-evdev, or blightd's `system` extra"
POLL_S = 10
NAME_EVENTS = inotify.IN_CREATE | inotify.IN_DELETE | inotify.IN_MOVED_TO


class LinuxInputs:
    def __init__(self, loop: asyncio.AbstractEventLoop, open_node: OpenNode) -> None:
        self._loop = loop
        self._open_node = open_node

    def find(self) -> list[FoundInput]:
        return sysfs.list_inputs()

    def open(self, found: FoundInput, done: Callable[[Port | str], None]) -> None:
        def opened(fd: int | str) -> None:
            done(fd if isinstance(fd, str) else self._port(found, fd))

        if find_spec("evdev"):
            self._open_node(found, opened)
        else:
            done(NO_LIBRARY)

    def on_plug(self, patterns: Collection[str], changed: Callable[[], None]) -> Callable[[], None]:
        try:
            watcher = inotify.Inotify()
        except OSError:  # the user has no inotify instance left
            return self._loop.call_later(POLL_S, changed).cancel
        for pattern in (f"{sysfs.NODES}/*", *(each for each in patterns if each.startswith("/"))):
            _watch_folders(watcher, Path(pattern).parent)
        # udev gives a node its group after the kernel has made it.
        watcher.watch(str(sysfs.NODES), NAME_EVENTS | inotify.IN_ATTRIB)
        self._loop.add_reader(watcher, changed)

        def stop() -> None:
            self._loop.remove_reader(watcher)
            watcher.close()

        return stop

    def _port(self, found: FoundInput, fd: int) -> Port | str:
        from blightd.transport.inputs.node import Node

        try:
            return Node(fd, self._loop)
        except OSError as error:
            os.close(fd)
            return f"{found.node} failed ({error.strerror}): check its driver in `dmesg`"


def _watch_folders(watcher: inotify.Inotify, pattern: Path) -> None:
    """Watches the folders that match, and their parents where another may yet appear."""
    folders = glob.glob(str(pattern))  # noqa: PTH207
    if folders != [str(pattern)]:
        _watch_folders(watcher, pattern.parent)
        folders = glob.glob(str(pattern))  # noqa: PTH207
    for folder in folders:
        watcher.watch(folder, NAME_EVENTS)
