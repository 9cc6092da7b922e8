"""The machine's wall clock: an alarm that never polls, and word when the clock is set or the time zone changes."""

import asyncio
import errno
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from blightd.transport import inotify
from blightd.transport.timerfd import ABSTIME, CANCEL_ON_SET, Timer
from blightd.transport.zone import read_zone, zone_file

log = logging.getLogger(__name__)

SETTLE_S = 0.1
"""`ln -sf` and `cp` can leave no zone, or half of one, for a moment."""
MOST_LINKS = 40
FILE_EVENTS = inotify.IN_CLOSE_WRITE | inotify.IN_ATTRIB | inotify.IN_MOVE_SELF | inotify.IN_DELETE_SELF
FOLDER_EVENTS = inotify.IN_CREATE | inotify.IN_MOVED_TO


class LinuxWallClock:
    def __init__(self, loop: asyncio.AbstractEventLoop, on_news: Callable[[], object]) -> None:
        self._loop, self._on_news = loop, on_news
        self._watch: inotify.Inotify | None = None
        self._pending: asyncio.Handle | None = None
        self._timer = Timer(time.CLOCK_REALTIME, "the schedule would stand still")
        self.ring_at(math.inf)
        loop.add_reader(self._timer.fd, self._ring)
        self._read_zone()

    now = staticmethod(time.time)

    def ring_at(self, moment: float) -> None:
        try:
            self._timer.set(moment, ABSTIME | CANCEL_ON_SET)
        except OSError as error:
            if error.errno != errno.ECANCELED:
                raise
            # The clock was set since the caller read it, and this is the kernel's only word of that.
            self._look_soon()

    def close(self) -> None:
        if self._pending:
            self._pending.cancel()
        self._stop_watching()
        self._loop.remove_reader(self._timer.fd)
        os.close(self._timer.fd)

    def _ring(self) -> None:
        # ECANCELED says that the clock was set, or that the machine has resumed.
        with suppress(OSError):
            os.read(self._timer.fd, 8)
        self._on_news()

    def _look_soon(self) -> None:
        self._stop_watching()
        self._pending = self._pending or self._loop.call_later(SETTLE_S, self._look)

    def _look(self) -> None:
        self._pending = None
        self._read_zone()
        self._on_news()

    def _read_zone(self) -> None:
        """The watch comes first, so that no change is missed."""
        path = zone_file()
        self._stop_watching()
        try:
            self._watch = inotify.Inotify()
        except OSError as error:
            log.warning("a new time zone will need a restart: raise fs.inotify.max_user_instances (%s)", error.strerror)
        else:
            for step in _steps(path):
                if not self._watch.watch(str(step), FILE_EVENTS | inotify.IN_DONT_FOLLOW):
                    self._watch.watch(str(step.parent), FOLDER_EVENTS)
            self._loop.add_reader(self._watch, self._look_soon)
        self.zone = read_zone(path)

    def _stop_watching(self) -> None:
        if self._watch:
            self._loop.remove_reader(self._watch)
            self._watch.close()
            self._watch = None


def _steps(path: Path) -> Iterator[Path]:
    """Each link on the way to a file, and the file. A read-only /etc has a link to a link that can be replaced."""
    for _ in range(MOST_LINKS):
        yield path
        try:
            path = path.parent / path.readlink()
        except OSError:
            return
