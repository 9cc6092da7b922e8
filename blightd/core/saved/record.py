"""This boot's changes, each noted at once in memory that outlives the process.

The state file lags behind, or may not be writable at all. This is what lets a restart go on from the last request.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

LINE_BYTES = 512
MAX_LINES = 2048
ORIGIN = "origin"


class RunRecord:
    """A line of fixed length for each key, so that a change is one write, which a kill cannot tear."""

    def __init__(self, path: Path | None, boot: str) -> None:
        self.boot = boot
        self._path = path
        self._lines: dict[str, int] = {}
        self._fd = _open(path)

    def load(self, saved_in: str) -> dict[str, Any]:
        """What the last daemon noted on top of a state file from this boot, or from the boot `saved_in`."""
        found, data = {}, os.pread(self._fd, LINE_BYTES * MAX_LINES, 0)
        for number, line in enumerate(data.splitlines()):
            with suppress(ValueError, TypeError, RecursionError):
                key, value = json.loads(line.strip(b"\0"))
                found[key], self._lines[key] = value, number
        # A state file that someone has replaced since then wins.
        origin = found.pop(ORIGIN, None)
        if len(self._lines) * LINE_BYTES != len(data) or not (
            isinstance(origin, list) and origin[:1] == [self.boot] and saved_in in origin
        ):
            found, self._lines = {}, {}
            if data:
                os.ftruncate(self._fd, 0)
        self.note(ORIGIN, [self.boot, saved_in])
        return found

    def note(self, key: str, value: object) -> None:
        """Only the event loop may bring a new key."""
        number = self._lines.setdefault(key, len(self._lines))
        line = json.dumps((key, value)).encode()
        if number < MAX_LINES and len(line) < LINE_BYTES:
            try:
                os.pwrite(self._fd, line.ljust(LINE_BYTES - 1) + b"\n", number * LINE_BYTES)
            except OSError:
                self.discard()  # a record with a gap would restore an old request

    def discard(self) -> None:
        if self._path:
            with suppress(OSError):
                self._path.unlink()

    def __del__(self) -> None:
        os.close(self._fd)


def _open(path: Path | None) -> int:
    if path:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    return os.open(os.devnull, os.O_RDWR)  # no later daemon could find the record anyway
