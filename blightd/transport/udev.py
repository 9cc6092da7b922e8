"""I²C adapters by their udev identity, and word of their coming and going."""

import asyncio
import glob
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from blightd.transport.host import BusError
from blightd.transport.links import Adapter, AdapterMatch

SYSFS = Path("/sys")
# Counters in an adapter's name or path: I²C, hidraw and USB device numbers, and the instance of a HID device.
COUNTERS = re.compile(r"(\bi2c-|\bhidraw|\bbus |\bdevice )\d+|([0-9A-F]{4}:[0-9A-F]{4}:[0-9A-F]{4}\.)[0-9A-F]+")


def list_adapters() -> list[Adapter]:
    """Reads sysfs, as libudev would, so that an image needs none."""
    adapters = []
    for folder in (SYSFS / "class/i2c-dev").glob("*"):
        with suppress(OSError):  # it has just been unplugged
            device = (folder / "device").resolve(strict=True)
            properties = dict(line.partition("=")[::2] for line in _text(device / "uevent").split("\n"))
            path = f"/{device.relative_to(SYSFS)}"
            name, of_node = _text(folder / "name"), properties.get("OF_FULLNAME", "")
            adapters.append(Adapter(node=f"/dev/{folder.name}", name=name, path=path, of_node=of_node))
    return sorted(adapters, key=lambda adapter: (len(adapter.node), adapter.node))


def _text(file: Path) -> str:
    return file.read_bytes().decode(errors="replace").strip()


def stable_match(adapter: Adapter, among: Sequence[Adapter]) -> AdapterMatch:
    """The simplest match for this adapter alone, free of numbers that change where that can be done."""
    name, path = glob.escape(adapter.name), glob.escape(adapter.path)
    any_name, any_path = (COUNTERS.sub(r"\1\2*", text) for text in (name, path))
    candidates = (
        AdapterMatch(of_node=glob.escape(adapter.of_node) or "/"),
        AdapterMatch(name=any_name),
        AdapterMatch(name=any_name, path=any_path),
    )
    unique = (match for match in candidates if list(filter(match.fits, among)) == [adapter])
    return next(unique, AdapterMatch(path=path))


def watch_adapters(loop: asyncio.AbstractEventLoop, changed: Callable[[], None]) -> None:
    """udev announces a device once its rules have run, and so once the service may open it."""
    for subsystem in ("i2c-dev", "spidev", "gpio"):
        watch_subsystem(loop, subsystem, changed)


def watch_subsystem(loop: asyncio.AbstractEventLoop, subsystem: str, changed: Callable[[], None]) -> None:
    try:
        import pyudev

        monitor = pyudev.Monitor.from_netlink(pyudev.Context())
    except ImportError as error:
        raise BusError("pyudev or libudev is missing") from error
    monitor.filter_by(subsystem)
    monitor.start()

    def drain() -> None:
        # Events that overflowed the socket are lost, but are news all the same.
        with suppress(OSError):
            while monitor.poll(timeout=0) is not None:
                pass
        changed()

    loop.add_reader(monitor.fileno(), drain)
