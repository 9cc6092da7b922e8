"""Local time. A moment counts seconds since 1970 in UTC, and a local time counts them as the wall clock shows them.

The zone's file is read here and not by tzset(). musl reads it only once, and so does glibc if TZ is set.
"""

import io
import os
import struct
import time
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

Zone = Callable[[int], int]
"""The local time at a moment."""

DAY_S = 24 * 3600
WEEK_S = 7 * DAY_S
FIRST_MONDAY = 4 * DAY_S
LOCALTIME = Path("/etc/localtime")
LONGEST_FILE = 1 << 20


def first_moment(local: int, zone: Zone) -> int:
    """When the wall clock first reaches a local time. For one that it skips, that is the jump."""
    by_old, by_new = (local - (zone(near) - near) for near in (local - DAY_S, local + DAY_S))
    if by_old <= by_new:
        return by_old if zone(by_old) >= local else by_new
    return by_new + bisect_left(range(by_new, by_old), local, key=zone)


def zone_file() -> Path:
    """Where the zone is, as the C library understands TZ. If TZ is a rule such as `CET-1`, there is no such file."""
    name = os.environ.get("TZ")
    if name is None:
        return LOCALTIME
    return Path(os.environ.get("TZDIR") or "/usr/share/zoneinfo", name.removeprefix(":") or "UTC")


def read_zone(path: Path) -> Zone:
    """Without a whole file, the zone is TZ's rule, or else UTC."""
    try:
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY), "rb") as file:
            return zone_of(ZoneInfo.from_file(_Whole(file.read(LONGEST_FILE))))
    except (OSError, ValueError, EOFError, struct.error):
        return (lambda moment: moment) if path == LOCALTIME else _by_the_c_library


def zone_of(info: ZoneInfo) -> Zone:
    def local(moment: int) -> int:
        offset = datetime.fromtimestamp(moment, info).utcoffset()
        return moment + (round(offset.total_seconds()) if offset else 0)

    return local


def _by_the_c_library(moment: int) -> int:
    return moment + time.localtime(moment).tm_gmtoff


class _Whole(io.BytesIO):
    """zoneinfo would loop for ever on a file that ends within its last line, as one can while it is copied."""

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if len(data) < (size or 0):
            raise EOFError
        return data
