"""Files that hold one short value, as those in sysfs do."""

import os
from pathlib import Path

LONGEST_TEXT = 64


def read_text(path: Path) -> str:
    """Returns more than LONGEST_TEXT characters only if the file is too long."""
    # A pipe with no writer would hold the thread for ever.
    fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        return os.read(fd, LONGEST_TEXT + 1).decode("utf-8-sig", "replace").strip(" \t\r\n\0")
    finally:
        os.close(fd)


def text_or_nothing(path: Path) -> str:
    try:
        return read_text(path)
    except OSError:
        return ""
