"""Word of writes to files. In sysfs it covers more than uevents do: an LED and `bl_power` send none."""

import ctypes
import os
from contextlib import suppress

IN_MODIFY, IN_ATTRIB, IN_CLOSE_WRITE, IN_MOVED_TO, IN_CREATE = 0x2, 0x4, 0x8, 0x80, 0x100
IN_DELETE, IN_DELETE_SELF, IN_MOVE_SELF, IN_DONT_FOLLOW = 0x200, 0x400, 0x800, 0x2000000

_libc = ctypes.CDLL(None, use_errno=True)


class Inotify:
    """Readable once a watched file was written, or notified by its driver."""

    def __init__(self) -> None:
        self._fd: int = _libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number))

    def fileno(self) -> int:
        return self._fd

    def watch(self, path: str, events: int = IN_MODIFY | IN_MOVED_TO) -> bool:
        """Returns False for a file that is missing, or cannot be watched."""
        return bool(_libc.inotify_add_watch(self._fd, os.fsencode(path), events) >= 0)

    def drain(self) -> bool:
        """Whether there was any word."""
        heard = False
        with suppress(BlockingIOError):
            while os.read(self._fd, 4096):
                heard = True
        return heard

    def close(self) -> None:
        os.close(self._fd)
