"""The kernel's backlights and LEDs, or any folder that has their files."""

import errno
import glob
import os
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from blightd.transport.host import BusError, NoAccessError, NoAnswerError
from blightd.transport.inotify import Inotify
from blightd.transport.links import KernelLink

CLASSES = Path("/sys/class")
BRIDGE_MARK = "blightd_bridge"
"""A file that the bridge module adds to each of its devices."""
WRITTEN_FILES = ("brightness", "bl_power")
REFUSALS = (errno.EACCES, errno.EPERM, errno.EROFS)
REREAD_WAIT_S = 0.002
REREADS = 5
LARGEST_GROUP = 250
"""One message can carry 253 descriptors."""

Writer = Callable[[int], None]
Writers = Mapping[str, Writer]
"""What writes each file, by its name."""


class MissingLightError(NoAnswerError, NoAccessError):
    """Early in a boot, its driver may still be loading."""


class NoSuchLightError(BusError):
    """The profile names something that is there, but is not one backlight or LED."""


class SysfsLight:
    """No file is kept open, since a program may replace one in a plain folder by a rename."""

    def __init__(self, folder: Path, borrow: Callable[[Path], Writers] | None = None) -> None:
        """`borrow` offers another way to write a folder that this process may only read, or raises BusError."""
        self.path = str(folder)
        self.identity = self._identify()
        self._writers: Writers = {name: partial(_write, f"{folder}/{name}") for name in _writable(folder)}
        if "brightness" not in self._writers:
            if not borrow:
                raise BusError(f"no permission to write {folder}/brightness: run blightd as its service, or as root")
            self._writers = borrow(folder)

    def read(self, name: str) -> str | None:
        try:
            return read_file(f"{self.path}/{name}")
        except OSError as error:
            raise self._explain(error, f"reading {self.path}/{name}") from error

    def read_property(self, name: str) -> bytes | None:
        # A backlight's node is its parent's, unless its driver has given it one too.
        for node in ("device/of_node", "of_node"):
            with suppress(OSError):
                return Path(self.path, node, name).read_bytes()
        return None

    def can_write(self, name: str) -> bool:
        return name in self._writers

    def write(self, name: str, value: int) -> None:
        try:
            self._writers[name](value)
        except OSError as error:
            raise self._explain(error, f"writing {value} to {self.path}/{name}") from error

    def take_notices(self) -> dict[str, bool]:
        return {name: watch.drain() for name, watch in self._watches.items()}

    @cached_property
    def _watches(self) -> dict[str, Inotify]:
        """In a plain folder every change is a write, so word of one says nothing of who made it."""
        watches = {}
        with suppress(OSError):
            is_stored = Path(self.path, "max_brightness").stat().st_blocks > 0
            for name in ["brightness_hw_changed"] + ["brightness"] * (not is_stored):
                if Path(self.path, name).exists():
                    weakref.finalize(self, (watch := Inotify()).close)
                    if watch.watch(f"{self.path}/{name}"):
                        watches[name] = watch
        return watches

    def confirm(self) -> None:
        if self._identify() != self.identity:
            raise NoAnswerError(f"{self.path} was replaced by another device")

    def _identify(self) -> tuple[object, ...]:
        try:
            status = os.stat(self.path)  # noqa: PTH116
        except OSError as error:
            raise self._explain(error, f"reading {self.path}") from error
        # The mark comes a moment after the bridge's device does.
        return status.st_dev, status.st_ino, self.read("max_brightness"), self.read(BRIDGE_MARK)

    def _explain(self, error: OSError, doing: str) -> BusError:
        if error.errno in (errno.ENOENT, errno.ENODEV):
            return NoAnswerError(f"{self.path} has gone: check that its driver is loaded and bound")
        fix = "run blightd as its service, or as root" if error.errno in REFUSALS else "dmesg may say why"
        return BusError(f"{doing} failed ({error.strerror}): {fix}")


def find_folders(link: KernelLink, own_tree: Path | None = None) -> list[Path]:
    """The one device that the link names, or each LED of a group. Raises NoAnswerError if there is none yet."""
    # A folder's own name wins over what it would mean as a pattern.
    paths = [link.pattern] if os.path.lexists(link.pattern) else sorted(glob.glob(link.pattern))  # noqa: PTH207
    found = list({os.path.realpath(path): Path(path) for path in reversed(paths) if os.path.exists(path)}.values())  # noqa: PTH110
    foreign = sorted(folder for folder in found if not is_own(folder, own_tree))
    if paths == [link.pattern] and found and not foreign:
        raise NoSuchLightError(f"{found[0]} is blightd's own device for another light: name the kernel driver's device")
    if not foreign:
        raise MissingLightError(f"{link} is not there: load its driver, or name another device{_alternatives(link)}")
    devices = [folder for folder in foreign if not flaw(folder)]
    if not devices:
        fix = "`blightctl probe` lists those that are"
        raise NoSuchLightError(f"{foreign[0]} is no backlight or LED, as {flaw(foreign[0])}: {fix}")
    backlights = [folder for folder in devices if subsystem(folder) != "leds"]
    if link.group and backlights:
        raise NoSuchLightError(f"{backlights[0]} is no LED: give it a light of its own, with light.follows")
    if len(devices) > (LARGEST_GROUP if link.group else 1):
        fix = f"{LARGEST_GROUP} at most" if link.group else "only one" + ", or set group: true" * (not backlights)
        raise NoSuchLightError(f"{link} fits {len(devices)} devices ({_names(devices)}): make it fit {fix}")
    return devices


def is_own(folder: Path, own_tree: Path | None = None) -> bool:
    # The tree is known by its path alone, which costs it no request.
    in_tree = own_tree is not None and Path(os.path.realpath(folder)).is_relative_to(os.path.realpath(own_tree))
    return in_tree or os.path.lexists(folder / BRIDGE_MARK)


def flaw(folder: Path) -> str | None:
    """Why a folder is no light."""
    try:
        if not folder.is_dir():
            return "it is not a folder"
        # Only the maximum is read: an LED's brightness may ask its hardware.
        missing = [name for name in ("brightness", "max_brightness") if not (folder / name).is_file()]
        maximum = "" if missing else read_file(folder / "max_brightness") or ""
    except OSError as error:
        return f"it cannot be read ({error.strerror})"
    if missing:
        return f"it has no file named {missing[0]}"
    if not (maximum.isascii() and maximum.isdecimal() and 0 < int(maximum) < 2**31):
        return f"its max_brightness is {maximum!r}"
    return None


def subsystem(folder: Path) -> str:
    return "backlight" if any((folder / name).exists() for name in ("bl_power", "actual_brightness")) else "leds"


def read_file(path: str | Path) -> str | None:
    """The first line, or None if there is no such file."""
    for _ in range(REREADS):
        try:
            fd = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except FileNotFoundError:
            return None
        try:
            data = os.read(fd, 32)
        finally:
            os.close(fd)
        if data:
            break
        # Outside sysfs, a file is empty while another program rewrites it.
        time.sleep(REREAD_WAIT_S)
    return data.partition(b"\n")[0].decode(errors="replace").strip()


def _write(path: str, value: int) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_TRUNC | os.O_NONBLOCK)
    try:
        os.write(fd, b"%d\n" % value)
    finally:
        os.close(fd)


def _writable(folder: Path) -> list[str]:
    return [name for name in WRITTEN_FILES if os.access(folder / name, os.W_OK)]


def _alternatives(link: KernelLink) -> str:
    """A GPU's driver takes over from the firmware's under another name."""
    others = [each for each in sorted(CLASSES.glob("backlight/*")) if not is_own(each)]
    return f" (the kernel has {_names(others)})" if others and "/backlight/" in link.pattern else ""


def _names(folders: list[Path]) -> str:
    return ", ".join(folder.name for folder in folders[:4]) + ", …" * (len(folders) > 4)
