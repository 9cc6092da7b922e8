"""Sensors behind the kernel's IIO, hwmon and thermal files, and behind any file with one number.

Nothing here writes, or opens an IIO device's buffer, which has one reader and may be iio-sensor-proxy's.
"""

import errno
import glob
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from blightd.transport.attributes import LONGEST_TEXT, read_text, text_or_nothing
from blightd.transport.host import AsleepError, BusError, SensorDevice
from blightd.transport.links import FoundSensor, SensorLink

SYS = Path("/sys")
MILLI = 1e-3
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Class(NamedTuple):
    folders: str
    name_file: str
    title: str


CLASSES = {
    # The bus's other folders are triggers, which are named after their devices.
    "iio": Class("bus/iio/devices/iio:device*", "name", "IIO device"),
    "hwmon": Class("class/hwmon/hwmon*", "name", "hwmon device"),
    "thermal_zone": Class("class/thermal/thermal_zone*", "type", "thermal zone"),
}
# From Documentation/ABI/testing/sysfs-bus-iio, the best first. An intensity has no unit, but HID sensors give lux.
IIO_CHANNELS = {
    "light": (r"illuminance\d*", r"illuminance\d*_(clear|both)", r"intensity\d*(_both|_clear)?"),
    "temperature": (r"temp\d*", r"temp\d*_(ambient|object)"),
}
IIO_ENDINGS = ("input", "raw", "mean_raw")

SUNLIGHT_LX = 100_000
"""Stands for "brighter than I can measure"."""
OVER_RANGE = (errno.EOVERFLOW, errno.ERANGE)
ACPI_OVER_RANGE = (-1, 2**32 - 1)
"""ACPI's _ALI gives all ones, which acpi-als passes on."""
GPU_ASLEEP = {"amdgpu": (errno.EPERM, errno.EBUSY), "radeon": (errno.EINVAL,), "nouveau": (errno.EINVAL,)}
"""By hwmon name, what a read fails with while the GPU is powered down."""
APPLESMC_FILES = "devices/platform/applesmc.*/light"
APPLESMC_PAIR = re.compile(r"\((\d+), ?(\d+)\)", re.ASCII)
HID_SENSOR = "/HID-SENSOR-"
# The parts of a device's path that are numbered in the order of probing.
OWN_NUMBER = r"\d+$"
HID_NUMBER = r"(?<=:[0-9A-F]{4}:[0-9A-F]{4}\.)[0-9A-F]{4,}(?=/)"
PLATFORM_NUMBER = r"(?<=\.)\d+(?=\.auto/)"
BUS_NUMBER = r"(?<=/i2c-)\d+(?=/)|(?<=/)\d+(?=-[0-9a-f]{4}/)|(?<=/nvme)\d+(?=/)"


class Channel:
    """The value is (raw + offset) × scale × unit. A driver that picks its own range changes them as it goes.

    Each file is opened for each reading, so that it may be replaced by a rename.
    """

    def __init__(
        self, link: SensorLink, value: Path, unit: float, offset: Path | None = None, scale: Path | None = None
    ) -> None:
        self.count = unit
        self.sticks_after_sleep = link.kind == "light" and HID_SENSOR in os.path.realpath(value)
        self._link, self._value, self._unit, self._offset, self._scale = link, value, unit, offset, scale
        self._driver = text_or_nothing(value.parent / "name")

    def is_powered_down(self) -> bool:
        return text_or_nothing(self._value.parent / "../power/runtime_status") == "suspended"

    def read(self) -> float:
        if (value := self._raw()) is None:
            return SUNLIGHT_LX / self._link.scale
        if self._offset:  # which can take a reading in the dark below zero
            value += _number(self._offset)
            value = value if self._unit == MILLI else max(value, 0)
        scale = _number(self._scale) if self._scale else 1
        self.count = scale * self._unit
        return value * scale * self._unit

    def _raw(self) -> float | None:
        """Returns None for more light than the sensor can measure."""
        is_light = self._link.kind == "light"
        try:
            text = read_text(self._value)
        except OSError as error:
            if is_light and error.errno in OVER_RANGE:
                return None
            if error.errno in GPU_ASLEEP.get(self._driver, ()):
                raise AsleepError("its GPU is asleep") from None
            raise _unreadable(error, self._value) from error
        if is_light and (pair := APPLESMC_PAIR.fullmatch(text)):
            # Left and right. A hand may cover one, and a Mac with one sensor gives 0 for the other.
            return max(map(float, pair.groups()))
        value = _parsed(text, self._value)
        return None if self._driver == "acpi-als" and value in ACPI_OVER_RANGE else value


class DeviceChannel(Channel):
    """A channel of a device that was found by a pattern."""

    def __init__(self, link: SensorLink, value: Path, unit: float, *offset_and_scale: Path | None) -> None:
        super().__init__(link, value, unit, *offset_and_scale)
        self._fault = _first(value.parent, value.name.rpartition("_")[0] + "_fault")
        self._identity = _identity(value.parent)

    def read(self) -> float:
        if _identity(self._value.parent) != self._identity:
            raise BusError(f"{self._value.parent} has gone: check its driver")
        if self._fault and _number(self._fault):
            raise BusError(f"{self._fault} reports a fault: check the sensor's wiring")
        return super().read()


def open_sensor(link: SensorLink) -> SensorDevice:
    if link.source == "file":
        return Channel(link, Path(link.pattern), 1)
    title, channels = CLASSES[link.source].title, _channels(link)
    if len(channels) == 1:
        return next(iter(channels.values()))
    if channels:
        cause = f"{link.pattern} fits {', '.join(folder.name for folder in channels)}: give the path of one"
    elif folders := _matching(link):
        cause = f"the {title} {folders[0]} has no {link.input or link.kind} channel: name another"
    else:
        cause = f"no {title} fits {link.pattern}: load its driver, or name another"
    raise BusError(f"{cause}; `blightctl probe` lists them")


def list_sensors() -> list[FoundSensor]:
    return [
        FoundSensor(_stable(link, folder), str(folder), text_or_nothing(folder / f"{link.input}_label"))
        for source in CLASSES
        for folder in _folders(source)
        for link in _links(source, folder)
        if _channel(folder, link)
    ] + [FoundSensor(SensorLink("file", str(path), "light"), str(path)) for path in SYS.glob(APPLESMC_FILES)]


def _links(source: str, folder: Path) -> Iterator[SensorLink]:
    if source == "iio":
        yield SensorLink(source, str(folder), "light")
    inputs = [path.name.removesuffix("_input") for path in sorted(folder.glob("temp*_input"))]
    for each in inputs if source == "hwmon" else [""]:
        yield SensorLink(source, str(folder), "temperature", each)


def _stable(link: SensorLink, folder: Path) -> SensorLink:
    """With a pattern that fits this sensor alone and survives renumbering, if there is one."""
    path, numbers = glob.escape(str(folder.resolve())), (OWN_NUMBER, HID_NUMBER, PLATFORM_NUMBER, BUS_NUMBER)
    paths = (re.sub("|".join(numbers[:count]), "*", path) for count in range(len(numbers), 0, -1))
    patterns = glob.escape(_name(folder, link.source)), *paths
    links = (replace(link, pattern=pattern) for pattern in patterns if pattern)
    return next((each for each in links if list(_channels(each)) == [folder]), link)


def _channels(link: SensorLink) -> dict[Path, Channel]:
    return {folder: channel for folder in _matching(link) if (channel := _channel(folder, link))}


def _folders(source: str) -> list[Path]:
    return sorted(SYS.glob(CLASSES[source].folders))


def _name(folder: Path, source: str) -> str:
    return text_or_nothing(folder / CLASSES[source].name_file)


def _matching(link: SensorLink) -> list[Path]:
    def fits(folder: Path) -> bool:
        names = (_name(folder, link.source), folder.name, str(folder), str(folder.resolve()))
        return any(fnmatchcase(name, link.pattern) for name in names)

    folders = [folder for folder in _folders(link.source) if fits(folder)]
    if link.pattern.startswith("/") and not folders:
        return sorted(Path("/").glob(link.pattern.strip("/") or "none"))
    return folders


def _channel(folder: Path, link: SensorLink) -> Channel | None:
    if link.source == "iio":
        return _iio_channel(folder, link)
    if link.source == "thermal_zone":
        value = _first(folder, "temp")
    else:
        labelled = (path for path in sorted(folder.glob("temp*_label")) if text_or_nothing(path) == link.input)
        inputs = (link.input.removesuffix("_input"), *(path.name.removesuffix("_label") for path in labelled))
        value = _first(folder, *(f"{each}_input" for each in inputs if re.fullmatch(r"temp\d+", each)))
    return DeviceChannel(link, value, MILLI) if value else None


def _iio_channel(folder: Path, link: SensorLink) -> Channel | None:
    files, unit = sorted(path.name for path in folder.glob("in_*")), MILLI if link.kind == "temperature" else 1
    for channel in (re.escape(link.input.removeprefix("in_")),) if link.input else IIO_CHANNELS[link.kind]:
        for ending in IIO_ENDINGS:
            for match in filter(None, (re.fullmatch(rf"(in_{channel})_{ending}", name) for name in files)):
                if ending == "input":
                    return DeviceChannel(link, folder / match[0], unit)
                # An attribute is the channel's own, or is shared by its type, its direction or the whole device.
                owners = (f"{match[1]}_", re.sub(r"(in_[a-z]+).*", r"\1_", match[1]), "in_", "")
                offset, scale = (_first(folder, *(each + name for each in owners)) for name in ("offset", "scale"))
                return DeviceChannel(link, folder / match[0], unit, offset, scale)
    return None


def _first(folder: Path, *names: str) -> Path | None:
    return next((folder / name for name in names if os.access(folder / name, os.F_OK)), None)


def _identity(folder: Path) -> int | None:
    """Another device may take this one's number."""
    try:
        return folder.stat().st_ino
    except OSError:
        return None


def _number(path: Path) -> float:
    try:
        return _parsed(read_text(path), path)
    except OSError as error:
        raise _unreadable(error, path) from error


def _unreadable(error: OSError, path: Path) -> BusError:
    return BusError(f"{path} {_explain(error, path)}")


def _parsed(text: str, path: Path) -> float:
    if len(text) > LONGEST_TEXT or not NUMBER.fullmatch(text):
        raise BusError(f"{path} does not hold one number, such as 12.5: check what writes it")
    return float(text)


def _explain(error: OSError, path: Path) -> str:
    if isinstance(error, FileNotFoundError):
        return "does not exist: check the path, and what provides it"
    if error.errno == errno.EACCES:
        return "is closed to blightd: let everyone read it, and keep it out of /tmp and /home, which the service hides"
    if error.errno == errno.EBUSY and path.name.startswith("in_"):
        return "is busy while a program streams the device: have iio-sensor-proxy poll it, as the manual shows"
    return f"cannot be read ({error.strerror}): check the sensor and its driver"
