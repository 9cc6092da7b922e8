"""The files that `setup` writes. Each starts with a checksum, so that `--undo` can tell them from the user's work."""

import os
import re
import zlib
from enum import Enum, auto
from pathlib import Path

from blightd.ctl.common.output import CommandError

STAMP = "# Made by `blightctl setup`. You may edit this file; `--undo` notices that by the checksum {}.\n"
ANY_STAMP = re.compile(b"^" + re.escape(STAMP).replace(r"\{\}", "([0-9a-f]{8})").encode(), re.MULTILINE)


class Origin(Enum):
    ABSENT = auto()
    SETUP = auto()
    EDITED = auto()
    USER = auto()


def origin(path: Path) -> Origin:
    if not os.path.lexists(path):
        return Origin.ABSENT
    data = _read(path)
    if not (stamp := ANY_STAMP.search(data)):
        return Origin.USER
    is_intact = data == _stamped(data[stamp.end() :]) and not path.is_symlink()
    return Origin.SETUP if is_intact else Origin.EDITED


def holds(path: Path, text: str) -> bool:
    return _read(path) == _stamped(text.encode())


def write(path: Path, text: str) -> Path | None:
    """Returns the new name of the user's file, if one was in the way."""
    fresh, backup = path.with_name(f".{path.name}.new"), None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            fresh.write_bytes(_stamped(text.encode()))
            if origin(path) in (Origin.EDITED, Origin.USER):
                backup = path.rename(_backup(path, max(_backup_numbers(path), default=0) + 1))
            fresh.rename(path)
        finally:
            fresh.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"cannot write {path} ({error.strerror}): check its folder and the free space") from None
    return backup


def remove(path: Path) -> Path | None:
    """Puts back the file that this one replaced, if there is one, and returns the name that it had meanwhile."""
    try:
        if numbers := _backup_numbers(path):
            (backup := _backup(path, max(numbers))).rename(path)
            return backup
        path.unlink()
    except OSError as error:
        raise CommandError(f"cannot remove {path} ({error.strerror}): check who owns its folder") from None
    return None


def _stamped(data: bytes) -> bytes:
    return STAMP.format(f"{zlib.crc32(data):08x}").encode() + data


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def _backup(path: Path, number: int) -> Path:
    return path.with_name(f"{path.name}.before-setup-{number}")


def _backup_numbers(path: Path) -> list[int]:
    endings = (each.name.rpartition("-")[2] for each in path.parent.glob(f"{path.name}.before-setup-*"))
    return [int(ending) for ending in endings if ending.isdecimal()]
