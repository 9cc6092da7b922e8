"""Sets a kernel light through logind, which does that for whoever has the active login on its seat."""

import os
import weakref
from pathlib import Path

from blightd.frontends.dbus.direct import CallError, DirectBus, NoBusError
from blightd.transport import sysfs
from blightd.transport.host import BusError

LOGIND = "org.freedesktop.login1"
OWN_SESSION = "/org/freedesktop/login1/session/auto"
WAIT_S = 2


def through_logind(folder: Path) -> sysfs.Writers:
    """logind offers `brightness` alone. Raises BusError."""
    device = (sysfs.subsystem(folder), Path(os.path.realpath(folder)).name)
    namesake = sysfs.CLASSES.joinpath(*device)
    # logind knows a device only by its name, and would set the wrong one.
    if namesake.exists() and not namesake.samefile(folder):
        raise BusError(f"no permission to write {folder}/brightness: make it writable for this user")
    try:
        bus = DirectBus("system", WAIT_S)
    except NoBusError as error:
        raise _refusal(folder, error) from None

    def set_brightness(level: int) -> None:
        try:
            bus.call(LOGIND, OWN_SESSION, f"{LOGIND}.Session.SetBrightness", "ssu", *device, level, timeout_s=WAIT_S)
        except (CallError, NoBusError, TimeoutError) as error:
            raise _refusal(folder, error) from None

    weakref.finalize(set_brightness, bus.close)
    # Only a write shows whether logind will do it.
    if (level := sysfs.read_file(folder / "brightness") or "").isdecimal():
        set_brightness(int(level))
    return {"brightness": set_brightness}


def _refusal(folder: Path, error: Exception) -> BusError:
    cause = "no answer" if isinstance(error, TimeoutError) else str(error).rstrip(".")
    return BusError(
        f"no permission to write {folder}/brightness, and logind does not do it ({cause}): "
        "run blightd from the login that has the screen, or as its service"
    )
