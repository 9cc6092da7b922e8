"""The part of `blightctl sim` that is for the inputs, the lid, the power supply and the clock."""

from argparse import Namespace
from typing import Any

from blightd.ctl.common.output import CommandError, UsageError, amount, emit
from blightd.ctl.common.remote import Remote
from blightd.frontends.dbus.names import BOARD_SIMULATOR, ROOT


def _call(remote: Remote, method: str, signature: str, *values: Any) -> list[Any]:
    if not remote.properties()["Simulated"]:
        raise CommandError("this machine is real: start blightd with --simulate")
    return remote.call(ROOT, f"{BOARD_SIMULATOR}.{method}", signature, *values)


def _words(args: Namespace) -> str:
    return " ".join(filter(None, (args.fault, args.value)))


def _input(remote: Remote, args: Namespace) -> None:
    (delivered,) = _call(remote, "UseInput", "ss", args.action, _words(args))
    lines = [f"touches that have reached other programs: {delivered}"] * (args.action in ("touch", "press"))
    emit(args, {"delivered": delivered}, lines)


def _lid(remote: Remote, args: Namespace) -> None:
    if (state := _words(args)) not in ("open", "close", "closed"):
        raise UsageError("sim lid needs open or closed")
    _call(remote, "SetLid", "b", state != "open")
    emit(args, {"lid_closed": state != "open"})


def _supply(remote: Remote, args: Namespace) -> None:
    if args.fault not in ("mains", "battery"):
        raise UsageError("sim supply needs mains or battery, as in `blightctl sim supply battery 12%`")
    charge = None if args.value is None else amount(args.value, "%")
    _call(remote, "SetSupply", "bd", args.fault == "battery", -1.0 if charge is None else charge)
    emit(args, {"on_battery": args.fault == "battery", "charge": charge})


def _clock(remote: Remote, args: Namespace) -> None:
    (time,) = _call(remote, "SetClock", "s", _words(args))
    emit(args, {"clock": time}, [time])


BOARD_ACTIONS = {
    **dict.fromkeys(("touch", "press", "release", "unplug", "plug"), _input),
    "lid": _lid,
    "supply": _supply,
    "clock": _clock,
}
