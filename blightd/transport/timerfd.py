"""The kernel's timer descriptors. os.timerfd_create() needs Python 3.13."""

import ctypes
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

ABSTIME, CANCEL_ON_SET = 1, 2

_libc = ctypes.PyDLL(None, use_errno=True)


def _timerfd_settime(libc: ctypes.CDLL) -> tuple[Callable[..., int], Any]:
    """The function, and the type of its struct itimerspec. Nanoseconds are padded to the width of time_t."""
    # A 32-bit C library with two sizes of time_t has two functions. The plain name gives the narrow one in glibc and
    # the wide one in musl, whatever Python was built with; this name is the wide one in both.
    with suppress(AttributeError):
        return libc["__timerfd_settime64"], ctypes.c_int64 * 4
    # Any other has one size, which is Python's own. It is not the size of a long on x32 or 32-bit RISC-V.
    try:
        time.gmtime(2**31)
    except OverflowError:
        return libc["timerfd_settime"], ctypes.c_int32 * 4
    return libc["timerfd_settime"], ctypes.c_int64 * 4


class Timer:
    """Readable once its time has come. `stake` completes the message of a failure: "..., so STAKE"."""

    def __init__(self, clock: int, stake: str) -> None:
        self._stake = stake
        self.fd = self._checked(_libc.timerfd_create(clock, os.O_NONBLOCK | os.O_CLOEXEC), "timerfd_create")
        self._settime, self._itimerspec = _timerfd_settime(_libc)

    def set(self, seconds: float, flags: int = 0) -> None:
        """Replaces any earlier setting. Infinity means never."""
        nanoseconds = 0 if seconds == math.inf else max(1, round(seconds * 10**9))
        setting = self._itimerspec(0, 0, *divmod(nanoseconds, 10**9))
        self._checked(self._settime(self.fd, flags, setting, None), "timerfd_settime")

    def _checked(self, result: int, function: str) -> int:
        if result < 0:
            number = ctypes.get_errno()
            raise OSError(number, f"{function} failed, so {self._stake}: {os.strerror(number)}")
        return result
