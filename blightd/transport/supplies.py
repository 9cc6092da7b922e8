"""Batteries and chargers, as Documentation/ABI/testing/sysfs-class-power describes them."""

import asyncio
import glob
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from blightd.transport.attributes import text_or_nothing

CLASS = Path("/sys/class/power_supply")
NETLINK_KOBJECT_UEVENT, KERNEL_GROUP = 15, 1
ASSUMED_UV = 10_000_000
"""For a battery that gives no voltage. Two such batteries then count by their charge."""
LEVELS = {"critical": 5, "low": 10, "normal": 55, "high": 70, "full": 100}
"""The percent that UPower takes each `capacity_level` for."""


class Supply(NamedTuple):
    path: str
    kind: str
    """`battery`, `ups`, `charger`, `peripheral` for one that feeds only its own device, or `empty` for a bay."""
    online: bool | None = None
    """Whether outside power comes in through it. None if it does not say."""
    status: str = ""
    """The kernel's word, in lower case."""
    charge: float | None = None
    """In percent."""
    full_wh: float | None = None
    trouble: str = ""
    """Why `online` or `status` is not known, although the supply should give it."""


def read_supplies(pattern: str) -> list[Supply]:
    """A pattern that is not a path fits the supplies' names. A read can take as long as the driver's bus does."""
    folders = sorted(glob.glob(str(CLASS / pattern)))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return [supply for folder in folders if (supply := _read(Path(folder)))]


def watch_supplies(loop: asyncio.AbstractEventLoop, changed: Callable[[], object]) -> Callable[[], None]:
    """Listens to the kernel itself, so it needs no udev. Returns the function that ends the watch."""
    try:
        uevents = socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT)
    except OSError:
        return lambda: None
    with suppress(OSError):
        uevents.bind((0, KERNEL_GROUP))

    def hear() -> None:
        # An error means that events overflowed the socket, and a supply's may be among them.
        with suppress(OSError):
            if b"SUBSYSTEM=power_supply" not in uevents.recv(8192).split(b"\0"):
                return
        changed()

    def stop() -> None:
        loop.remove_reader(uevents)
        uevents.close()

    loop.add_reader(uevents, hear)
    return stop


def _read(folder: Path) -> Supply | None:
    path, kind = str(folder), _word(folder / "type")
    # Nothing more is read of a mouse, since its driver would ask it by radio.
    if _word(folder / "scope") == "device":
        return Supply(path, "peripheral")
    is_absent = _number(folder / "present") == 0
    if kind not in ("battery", "ups"):
        if not (folder / "online").exists():
            return None
        online, trouble = _online(folder)
        if is_absent and trouble:
            online, trouble = False, ""
        return Supply(path, "charger", online, trouble=trouble)
    if is_absent:
        return Supply(path, "empty")
    # Some fuel gauges have an `online` that is always 1.
    online, trouble = _online(folder) if kind == "ups" and (folder / "online").exists() else (None, "")
    status = _word(folder / "status")
    if not status and online is None and (folder / "status").exists():
        trouble = trouble or f"{folder / 'status'} cannot be read: check the supply's driver"
    return Supply(path, kind, online, status, _charge(folder), _full_wh(folder), trouble)


def _online(folder: Path) -> tuple[bool | None, str]:
    """1 is a fixed voltage, and 2 a programmable one."""
    value = _number(folder / "online")
    if value is None:
        return None, f"{folder / 'online'} gives no number: check the supply's driver"
    return value > 0, ""


def _charge(folder: Path) -> float | None:
    if (capacity := _number(folder / "capacity")) is not None:
        return min(capacity, 100)
    for measure in ("energy", "charge"):
        now = _number(folder / f"{measure}_now", folder / f"{measure}_avg")
        if now is not None and (full := _full(folder, measure)):
            return min(100 * now / full, 100)
    return LEVELS.get(_word(folder / "capacity_level"))


def _full(folder: Path, measure: str) -> int | None:
    """In µWh or µAh."""
    return _number(folder / f"{measure}_full") or _number(folder / f"{measure}_full_design")


def _full_wh(folder: Path) -> float | None:
    if energy := _full(folder, "energy"):
        return energy / 1e6
    if not (charge := _full(folder, "charge")):
        return None
    voltages = (folder / f"voltage_{name}" for name in ("min_design", "max_design", "now"))
    return charge * (_number(*voltages) or ASSUMED_UV) / 1e12


def _word(path: Path) -> str:
    return text_or_nothing(path).lower()


def _number(*paths: Path) -> int | None:
    """From the first file that has one. A driver gives an error or a negative number for what it does not know."""
    return next((int(word) for word in map(_word, paths) if re.fullmatch("[0-9]+", word)), None)
