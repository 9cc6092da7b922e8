"""Where a chip is wired. Plain descriptions: nothing here touches a bus."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

DEVICE_TREE = "/proc/device-tree"
DEVICE_TREE_IN_SYSFS = "/firmware/devicetree/base"


@dataclass(frozen=True)
class Adapter:
    """An I²C adapter's udev identity."""

    node: str
    name: str
    path: str
    of_node: str = ""


@dataclass(frozen=True)
class KernelLight:
    """A backlight or LED that a kernel driver offers."""

    device: str
    kind: str
    """display, keyboard or indicator."""
    maximum: int
    type: str = ""
    """A backlight's: firmware, platform or raw."""
    place: str = field(default="", compare=False)
    """Its folder under /sys/devices."""
    lights: str = field(default="", compare=False)
    """The same for the devices of one panel or keyboard. It is empty for the first panel's."""


@dataclass(frozen=True)
class AdapterMatch:
    """Shell-style patterns for an adapter's identity."""

    name: str = "*"
    path: str = "*"
    of_node: str = "*"

    def fits(self, adapter: Adapter) -> bool:
        return all(fnmatchcase(getattr(adapter, key), pattern) for key, pattern in vars(self).items())

    def __str__(self) -> str:
        """As a profile writes it."""
        quoted = {key: text.replace("'", "''") for key, text in vars(self).items() if text != "*"}
        return "{" + ", ".join(f"{key}: '{text}'" for key, text in quoted.items()) + "}"


@dataclass(frozen=True)
class Pin:
    chip: str
    line: int

    @property
    def node(self) -> str:
        return self.chip if self.chip.startswith("/") else f"/dev/{self.chip}"

    def __str__(self) -> str:
        return f"{self.chip} line {self.line}"


@dataclass(frozen=True)
class I2cLink:
    bus: str | AdapterMatch
    address: int
    move_to: int | None = None

    def __str__(self) -> str:
        return f"{self.move_to or self.address:#04x} on {self.bus}"


@dataclass(frozen=True)
class SpiLink:
    bus: str
    inverted: bool = False
    idle_high: bool = False
    clock_hz: int = 250_000

    def __str__(self) -> str:
        return f"SemPulse on {self.bus}"


@dataclass(frozen=True)
class GpioLink:
    bus: Pin

    def __str__(self) -> str:
        return f"SemPulse on {self.bus}"


@dataclass(frozen=True)
class KernelLink:
    pattern: str
    """A backlight's or LED's folder, or a shell pattern for it."""
    group: bool = False
    """All the LEDs that fit are one light."""
    inverted: bool = False

    @property
    def bus(self) -> "KernelLink":
        """Each has a thread of its own, since some take tens of milliseconds a write."""
        return KernelLink(self.pattern)

    def __str__(self) -> str:
        return self.pattern


@dataclass(frozen=True)
class SensorLink:
    source: str
    """iio, hwmon, thermal_zone, file or adc."""
    pattern: str
    """A device's name or path as a shell pattern, a file, or the name of the chip with the ADC."""
    kind: str
    """light or temperature."""
    input: str = ""
    scale: float = 1

    def __str__(self) -> str:
        return f"{self.source} {self.pattern} {self.input}".rstrip()


@dataclass(frozen=True)
class FoundSensor:
    """A sensor that a kernel driver offers."""

    link: SensorLink
    path: str
    label: str = ""


Link = I2cLink | SpiLink | GpioLink | KernelLink


def i2c_node(bus: str) -> str:
    """The device node for a bus number, a name such as i2c-3, or a path."""
    number = bus.removeprefix("i2c-")
    return f"/dev/i2c-{int(number)}" if number.isdecimal() else bus
