"""Output lines on GPIO character devices, with the layouts of linux/gpio.h.

periphery cannot take over a descriptor, and Debian 12's knows only ABI v1, which a kernel may lack.
"""

import errno
import fcntl
import os
from collections.abc import Iterable
from ctypes import Structure, c_char, c_int32, c_uint8, c_uint32, c_uint64
from pathlib import Path
from urllib.parse import quote

from blightd.transport.host import BusError, Store
from blightd.transport.links import DEVICE_TREE, DEVICE_TREE_IN_SYSFS, Pin

CHIPS = Path("/sys/bus/gpio/devices")
STORE_PREFIX = "gpio-"
CONSUMER = b"blightd"

V1_GET_LINEHANDLE, V1_SET_LINE_VALUES, V1_OUTPUT = 0xC16CB403, 0xC040B409, 1 << 1
V2_GET_LINE, V2_SET_VALUES, V2_OUTPUT, V2_OUTPUT_VALUES = 0xC250B407, 0xC010B40F, 1 << 3, 2
# For each ABI: the request that sets a line, and its argument for low and for high.
SETTERS = {
    1: (V1_SET_LINE_VALUES, [bytes((c_uint8 * 64)(level)) for level in (0, 1)]),
    2: (V2_SET_VALUES, [bytes((c_uint64 * 2)(level, 1)) for level in (0, 1)]),
}


class _RequestV1(Structure):
    _fields_ = (
        ("offsets", c_uint32 * 64),
        ("flags", c_uint32),
        ("values", c_uint8 * 64),
        ("consumer", c_char * 32),
        ("lines", c_uint32),
        ("fd", c_int32),
    )


class _AttributeV2(Structure):
    _fields_ = (("id", c_uint32), ("padding", c_uint32), ("values", c_uint64), ("mask", c_uint64))


class _RequestV2(Structure):
    _fields_ = (
        ("offsets", c_uint32 * 64),
        ("consumer", c_char * 32),
        ("flags", c_uint64),
        ("attribute_count", c_uint32),
        ("config_padding", c_uint32 * 5),
        ("attributes", _AttributeV2 * 10),
        ("lines", c_uint32),
        ("event_buffer_size", c_uint32),
        ("padding", c_uint32 * 5),
        ("fd", c_int32),
    )


class Lines:
    """Holds each line that it has driven, and shares it with the store: a driver may make a freed line an input."""

    def __init__(self, store: Store | None) -> None:
        self._store = store
        self._inherited = store.inherited(STORE_PREFIX) if store else {}
        self._held: dict[Pin, tuple[str, int, int]] = {}
        """The name in the store, the ABI and the descriptor."""

    def drive(self, pin: Pin, high: bool) -> None:
        if held := self._held.get(pin) or self._adopt(pin):
            name, abi, fd = held
            request, levels = SETTERS[abi]
            try:
                fcntl.ioctl(fd, request, levels[high])
                return
            except OSError as error:
                # A line is kept through a passing error, such as a GPIO expander's: EN may hold up regulators.
                if error.errno != errno.ENODEV:
                    raise
            del self._held[pin]
            self._release(name, fd)
        abi, fd = _request(pin, high)
        name = _names(pin)[abi]
        self._held[pin] = name, abi, fd
        if self._store:
            self._store.keep(name, fd)

    def release_inherited(self, *, but: Iterable[Pin]) -> None:
        """Call it before any line is driven."""
        wanted = {name for pin in but for name in _names(pin).values()}
        for name in self._inherited.keys() - wanted:
            self._release(name, self._inherited.pop(name))

    def _adopt(self, pin: Pin) -> tuple[str, int, int] | None:
        for abi, name in _names(pin).items():
            if name in self._inherited:
                self._held[pin] = name, abi, self._inherited.pop(name)
        return self._held.get(pin)

    def _release(self, name: str, fd: int) -> None:
        os.close(fd)
        if self._store:
            self._store.drop(name)


def _nodes(pin: Pin) -> list[str]:
    """The device nodes that the profile may mean. A chip's number can change between boots; its of_node cannot."""
    if not pin.chip.startswith(f"{DEVICE_TREE}/"):
        return [pin.node]
    ending = DEVICE_TREE_IN_SYSFS + os.path.normpath(pin.chip).removeprefix(DEVICE_TREE)
    return sorted(f"/dev/{chip.name}" for chip in CHIPS.glob("*") if str((chip / "of_node").resolve()).endswith(ending))


def _names(pin: Pin) -> dict[int, str]:
    """By ABI. They are the same by whichever link the profile names the chip."""
    chips = [quote(Path(os.path.realpath(node)).name) for node in _nodes(pin)]
    return {abi: f"{STORE_PREFIX}v{abi}-{chip}-{pin.line}" for abi in SETTERS for chip in chips}


def _request(pin: Pin, high: bool) -> tuple[int, int]:
    """The ABI and the descriptor. The line is requested at its level, so that it does not glitch."""
    nodes = _nodes(pin)
    if not nodes:
        raise BusError(f"no GPIO chip has the node {pin.chip}: check the path, and that its driver is loaded")
    if len(nodes) > 1:
        raise BusError(f"{' and '.join(nodes)} share the node {pin.chip}: name one of them, and the line on it")
    chip = os.open(nodes[0], os.O_RDWR)
    try:
        v2 = _RequestV2(consumer=CONSUMER, flags=V2_OUTPUT, attribute_count=1, lines=1)
        v2.offsets[0], v2.attributes[0] = pin.line, _AttributeV2(V2_OUTPUT_VALUES, 0, high, 1)
        try:
            fcntl.ioctl(chip, V2_GET_LINE, v2)
            return 2, v2.fd
        except OSError as error:
            # Before Linux 5.10 there is only v1. An unknown request and an unknown line get the same answer.
            if error.errno != errno.EINVAL:
                raise
        v1 = _RequestV1(flags=V1_OUTPUT, consumer=CONSUMER, lines=1)
        v1.offsets[0], v1.values[0] = pin.line, high
        fcntl.ioctl(chip, V1_GET_LINEHANDLE, v1)
        return 1, v1.fd
    finally:
        os.close(chip)
