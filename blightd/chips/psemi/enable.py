"""The EN line of chips that have it low in sleep. A line that several share falls once the last is in standby."""

import threading
from contextlib import closing
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from blightd.chips.setup import Setup
from blightd.chips.shadow import ENABLE_WAIT_S
from blightd.transport.host import Host, drive
from blightd.transport.i2c import I2cPort
from blightd.transport.links import I2cLink, Link


@dataclass
class _Sleepers:
    ready: set[Link] = field(default_factory=set)
    """The chips whose EN may fall."""
    cleared: set[Link] = field(default_factory=set)
    """Those whose EN has fallen, so that they will return with their defaults."""


# Chips on several buses have a thread each, and only their host in common.
_LOCK = threading.Lock()
_SLEEPERS: WeakKeyDictionary[Host, _Sleepers] = WeakKeyDictionary()


def let_fall(host: Host, setup: Setup) -> None:
    assert setup.enable
    chips = {setup.link, *setup.enable_sharers}
    with _LOCK:
        sleepers = _SLEEPERS.setdefault(host, _Sleepers())
        sleepers.ready.add(setup.link)
        if chips <= sleepers.ready:
            drive(host, setup.enable, False)
            sleepers.cleared |= chips


def claim_again(host: Host, setup: Setup) -> bool:
    """Keeps EN from falling from now on. Returns whether it had fallen."""
    with _LOCK:
        sleepers = _SLEEPERS.get(host, _Sleepers())
        had_fallen = setup.link in sleepers.cleared
        sleepers.ready.discard(setup.link)
        sleepers.cleared.discard(setup.link)
    return had_fallen


def rise_and_write(host: Host, setup: Setup, register: int, value: int) -> None:
    """Raises EN, and makes this write the first transfer that the chip can take."""
    assert setup.enable
    assert isinstance(setup.link, I2cLink)
    with closing(I2cPort(host, setup.link.bus, setup.link.address)) as port:
        drive(host, setup.enable, True)
        host.pause(ENABLE_WAIT_S)
        port.write(register, value)
