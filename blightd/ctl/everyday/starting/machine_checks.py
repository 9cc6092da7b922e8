"""What the machine can tell of why a light does not respond, with no daemon. Nothing here writes, or uses a bus."""

import os
from collections.abc import Iterator
from pathlib import Path

from blightd.chips.setup import Setup
from blightd.ctl.common.buses import user_config
from blightd.ctl.common.offline import selected_chips
from blightd.ctl.everyday.starting.findings import Finding, fine, note, problem
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from blightd.transport.host import BusError, NoAccessError
from blightd.transport.i2c import I2cPort
from blightd.transport.links import GpioLink, I2cLink, KernelLink, SpiLink
from blightd.transport.linux import LinuxHost
from blightd.transport.sysfs import find_folders

SYSTEM_PROFILE = Path("/etc/blightd/board.yaml")


def user_profile() -> Path:
    return Path(user_config(), "blightd/board.yaml")


def machine_findings(given: str | None, devices: list[str]) -> Iterator[Finding]:
    usual = (each for each in (SYSTEM_PROFILE, user_profile()) if os.path.lexists(each))
    path = Path(given) if given else next(usual, None)
    if not path:
        places = f"{SYSTEM_PROFILE} or {user_profile()}"
        yield problem("profile", f"there is none at {places}: run `blightctl setup`, or `blightctl init` for a board")
        yield from _kernel_lights()
        return
    try:
        profile = load_profile(path)
    except ProfileError as error:
        yield from (problem("profile", line) for line in str(error).split("\n"))
        return
    yield fine("profile", f"{path} is valid")
    for name, chip in selected_chips(profile, devices).items():
        for finding in _wiring(chip.setup, as_service=path == SYSTEM_PROFILE):
            yield finding._replace(text=f"{name}: {finding.text}")


def _kernel_lights() -> Iterator[Finding]:
    lights = [light for light in LinuxHost().kernel_lights() if light.kind != "indicator"]
    if not lights:
        yield note("device", "the kernel has no backlight: load the display's driver, or see `blightctl probe`")
    for light in lights:
        yield _kernel_light(KernelLink(light.device), as_service=False)


def _wiring(setup: Setup, *, as_service: bool) -> Iterator[Finding]:
    """The service has rights of its own, so this user's lack of them is then no cause."""
    link = setup.link
    if setup.device:
        yield _kernel_light(setup.device, as_service=as_service)
    if isinstance(link, I2cLink):
        yield _i2c(link, as_service=as_service)
    nodes = [link.bus] if isinstance(link, SpiLink) else [link.bus.node] if isinstance(link, GpioLink) else []
    for node in nodes + [pin.node for pin in (setup.enable,) if pin]:
        if not Path(node).exists():
            yield problem("module", f"{node} does not exist: load its driver, or correct the profile")
        elif as_service or os.access(node, os.R_OK | os.W_OK):
            yield fine("device", f"{node} is there")
        else:
            yield problem("device", f"no permission to open {node}: run as root, or join the group that owns it")


def _i2c(link: I2cLink, *, as_service: bool) -> Finding:
    """To open the address makes no transfer, and fails if a kernel driver holds it."""
    try:
        port = I2cPort(LinuxHost(), link.bus, link.address, exclusive=False)
    except NoAccessError as error:
        if not isinstance(error.__cause__, PermissionError):
            return problem("module", str(error))
        return (note if as_service else problem)("device", str(error))
    except BusError as error:
        return problem("device", str(error))
    port.close()
    return fine("device", f"no kernel driver holds {port.place}")


def _kernel_light(link: KernelLink, *, as_service: bool) -> Finding:
    try:
        folder = find_folders(link)[0]
    except BusError as error:
        return problem("device", str(error))
    if as_service or os.access(folder / "brightness", os.W_OK):
        return fine("device", f"{folder} is there" + ", and can be written" * (not as_service))
    if folder.is_relative_to("/sys") and Path("/run/systemd/seats").exists():
        return note("device", f"{folder}/brightness is read-only, so logind must set it: that needs the active login")
    return problem("device", f"no permission to write {folder}/brightness: join the group that may, or run as root")
