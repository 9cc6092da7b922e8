"""Finds the message bus that the daemon is on. See `main` for what this file may import."""

from __future__ import annotations

import os

from blightd.ctl.common.output import UsageError
from blightd.frontends.dbus import names
from blightd.frontends.dbus.direct import CallError, DirectBus, NoBusError, runtime_address

BUSES = ("system", "session")
ASK_TIMEOUT_S = 10


class NotFoundError(Exception):
    """None of the buses has the daemon. The text says what to do."""


def chosen_bus(option: str | None) -> str | None:
    """Returns the bus that --bus or BLIGHTD_BUS names, if either does."""
    chosen = option or os.environ.get("BLIGHTD_BUS") or None
    if chosen not in (None, *BUSES):
        raise UsageError(f"BLIGHTD_BUS is {chosen!r}: set it to system or session, or unset it")
    return chosen


def find_daemon(chosen: str | None) -> tuple[str, DirectBus]:
    """Returns the first bus that has the daemon, by its name, and a connection to it."""
    ways: list[tuple[str, str | None]] = [(bus, None) for bus in BUSES if chosen in (None, bus)]
    # A compositor that dbus-run-session has started is on a bus of its own, and the user's units are not.
    if chosen != "system" and os.environ.get("DBUS_SESSION_BUS_ADDRESS", "") not in ("", runtime_address()):
        ways += [("session", runtime_address())] * bool(runtime_address())
    failures = []
    for name, address in ways:
        try:
            bus = DirectBus(name, address=address)
        except NoBusError as error:
            failures.append(error)
            continue
        if _has_daemon(bus):
            return name, bus
        bus.close()
    if len(failures) == len(ways):
        raise NotFoundError(f"{failures[0]}: start it, or run `blightctl doctor`")
    raise NotFoundError(not_running(chosen))


def user_config() -> str:
    """The XDG specification says to ignore a relative path."""
    given = os.environ.get("XDG_CONFIG_HOME", "")
    return given if given.startswith("/") else os.path.expanduser("~/.config")  # noqa: PTH111


def not_running(bus: str | None) -> str:
    where = f"the {bus} bus" if bus else "the system bus or the session bus"
    if bus != "system" and os.access(f"{user_config()}/systemd/user/blightd.service", os.F_OK):
        return f"blightd is not running on {where}: start it with `systemctl --user start blightd`"
    if bus != "system" and os.access(profile := f"{user_config()}/blightd/board.yaml", os.F_OK):
        from shlex import quote

        return f"blightd is not running on {where}: start it with `blightd --bus session --config {quote(profile)} &`"
    if not bus:
        fix = "start it with `systemctl start blightd`, or set it up with `blightctl setup`"
        return f"blightd is not running on {where}: {fix}"
    start, other = ("systemctl start blightd", "session") if bus == "system" else ("blightd --bus session", "system")
    return f"blightd is not running on {where}: start it with `{start}`, or try --bus {other}"


def _has_daemon(bus: DirectBus) -> bool:
    try:
        member = f"{names.BUS}.NameHasOwner"
        return bool(bus.call(names.BUS, names.BUS_PATH, member, "s", names.NAME, timeout_s=ASK_TIMEOUT_S)[0])
    except (CallError, NoBusError, TimeoutError):
        return False
