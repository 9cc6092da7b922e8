"""What the commands that need no daemon share."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from blightd.core.simulation import wirings
from blightd.ctl.output import CommandError
from blightd.profile.board import Profile
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from blightd.transport.host import BusError, Host
from blightd.transport.linux import LinuxHost
from blightd.transport.simulated import SimulatedHost


def load(path: str) -> Profile:
    try:
        return load_profile(Path(path))
    except ProfileError as error:
        raise CommandError(str(error)) from None


@contextmanager
def machine(simulate: str | None) -> Iterator[Host]:
    """The real machine, or a profile's simulated board as it is at power-up."""
    try:
        if simulate is None:
            yield LinuxHost()
            return
        host = SimulatedHost(time.monotonic, LinuxHost.pause)
        host.wire({name: replace(wiring, enable=None) for name, wiring in wirings(load(simulate)).items()})
        yield host
    except BusError as error:
        raise CommandError(str(error)) from None
