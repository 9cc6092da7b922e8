"""Sets a kernel light through logind, which does that for whoever has the active login on its seat."""

import os
import weakref
from contextlib import suppress
from pathlib import Path

from blightd.frontends.dbus.direct import CallError, DirectBus, NoBusError
from blightd.frontends.dbus.names import PROPERTIES
from blightd.transport import sysfs
from blightd.transport.host import BusError

LOGIND = "org.freedesktop.login1"
OWN_SESSION = "/org/freedesktop/login1/session/auto"
MAIN_SEAT = "/org/freedesktop/login1/seat/seat0"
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

    session = OWN_SESSION

    def ask(path: str, level: int) -> None:
        bus.call(LOGIND, path, f"{LOGIND}.Session.SetBrightness", "ssu", *device, level, timeout_s=WAIT_S)

    def set_brightness(level: int) -> None:
        nonlocal session
        try:
            ask(session, level)
        except (CallError, NoBusError, TimeoutError) as error:
            if isinstance(error, CallError):
                with suppress(CallError, NoBusError, TimeoutError):
                    ask(active := _active_session(bus), level)
                    session = active
                    return
            raise _refusal(folder, error) from None

    weakref.finalize(set_brightness, bus.close)
    # Only a write shows whether logind will do it.
    if (level := sysfs.read_file(folder / "brightness") or "").isdecimal():
        set_brightness(int(level))
    return {"brightness": set_brightness}


def _active_session(bus: DirectBus) -> str:
    """The login that has the screen. logind takes a request for it only from that login's user.

    A user unit is in no login, so `auto` means the user's graphical login, or else the oldest. That may be over SSH.
    """
    reply = bus.call(LOGIND, MAIN_SEAT, f"{PROPERTIES}.Get", "ss", f"{LOGIND}.Seat", "ActiveSession", timeout_s=WAIT_S)
    ((_, path),) = reply
    return str(path)


def _refusal(folder: Path, error: Exception) -> BusError:
    cause = "no answer" if isinstance(error, TimeoutError) else str(error).rstrip(".")
    return BusError(
        f"no permission to write {folder}/brightness, and logind does not do it ({cause}): "
        "run blightd from the login that has the screen, or as its service"
    )
