"""Which kernel driver holds an I²C address, from sysfs."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

DEVICES = Path("/sys/bus/i2c/devices")
ADAPTER = re.compile(r"i2c-\d+")
NUMBERED_CLIENT = re.compile(r"\d+-([0-9a-f]{4})")
# The higher bits of a client's name mark a ten-bit address, or the host's own as a target.
ADDRESS_BITS = 0x3FF
OVERLAY = "boot with the overlay that `blightctl init --from-dt /proc/device-tree` prints"


def advice_for_held(node: str, address: int, place: str) -> str:
    holders = _holders((DEVICES / Path(node).resolve().name).resolve(), address)
    if not holders:
        return f"the kernel driver that holds {place} does not show under {DEVICES}: blacklist or unbind it"
    if len(holders) == 1:
        (client,) = holders
        # A panel that points at this node would wait for ever for a driver that is blacklisted.
        fix = OVERLAY if _driver(client) == "arcxcnn_bl" and (client / "of_node").exists() else "blacklist it"
        return f"the kernel driver {_driver(client)} holds {place}: {fix}, or release the chip with {_unbind(client)}"
    choices = "; ".join(f"{_driver(client)}, with {_unbind(client)}" for client in holders)
    return f"one of these kernel drivers holds {place}, and sysfs does not say which: blacklist or release {choices}"


def _holders(adapter: Path, address: int) -> list[Path]:
    """ACPI's clients are named i2c-HID:NN, and sysfs does not show their addresses: any of them may be the one."""
    bound = sorted(client for client in _rivals(adapter) if (client / "driver").exists())
    numbers = {client: NUMBERED_CLIENT.fullmatch(client.name) for client in bound}
    exact = [client for client, number in numbers.items() if number and int(number[1], 16) & ADDRESS_BITS == address]
    return exact[:1] or [client for client, number in numbers.items() if not number]


def _rivals(adapter: Path) -> Iterator[Path]:
    """The clients that i2c-dev counts against an adapter: its own, and those before and behind any multiplexer."""
    for client in DEVICES.glob("*"):
        owner = client.resolve().parent
        on_the_way = owner.is_relative_to(adapter) or adapter.is_relative_to(owner)
        if on_the_way and not ADAPTER.fullmatch(client.name):
            yield client


def _driver(client: Path) -> str:
    return (client / "driver").resolve().name


def _unbind(client: Path) -> str:
    return f"`echo {shlex.quote(client.name)} | sudo tee {shlex.quote(f'{client}/driver/unbind')}`"
