"""What the commands that need no daemon share."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from blightd.chips.catalog import ADDRESSES
from blightd.ctl.common.output import CommandError, UsageError
from blightd.ctl.common.selection import select_chips
from blightd.profile.board import ChipProfile, Profile
from blightd.profile.calibration import calibrated, read_files
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from blightd.sim.host import SimulatedHost
from blightd.simulation import sensor_links, wirings
from blightd.transport.host import BusError, Host
from blightd.transport.linux import LinuxHost


def load(path: str, *, real: bool = False) -> Profile:
    """With this unit's calibration, as the daemon has it. A real chip never gets a simulation's readings."""
    try:
        profile = load_profile(Path(path))
        return calibrated(profile, read_files(profile), real=real)
    except ProfileError as error:
        raise CommandError(str(error)) from None


def selected_chips(profile: Profile, devices: Iterable[str]) -> dict[str, ChipProfile]:
    """Those that the -d options mean. By default, all."""
    owners = {light: name for name, chip in profile.chips.items() for light in chip.lights}
    return {name: profile.chips[name] for name in select_chips(devices, profile.chips, owners)}


def addresses(option: str | None) -> list[int]:
    """Those that --address leaves."""
    chosen = [each for each in ADDRESSES if option is None or option.lower() in (f"{each:#04x}", str(each))]
    if not chosen:
        raise UsageError(f"no supported chip can be at {option}: use {', '.join(map(hex, ADDRESSES))}")
    return chosen


@contextmanager
def machine(simulate: str | None) -> Iterator[Host]:
    """The real machine, or a profile's simulated board as it is at power-up."""
    try:
        if simulate is None:
            yield LinuxHost()
            return
        host = SimulatedHost(time.monotonic, LinuxHost.pause)
        profile = load(simulate)
        host.wire({name: replace(wiring, enable=None) for name, wiring in wirings(profile).items()})
        host.wire_sensors(sensor_links(profile))
        host.input_devices.wire(profile.input_patterns)
        yield host
    except BusError as error:
        raise CommandError(str(error)) from None
