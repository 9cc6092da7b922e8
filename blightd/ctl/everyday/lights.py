"""The commands that keys are bound to. See `main` for what this file may import."""

from __future__ import annotations

import sys

from blightd.ctl.common.output import (
    CommandError,
    UsageError,
    amount,
    complain,
    emit,
    fade_ms,
    milliseconds,
    percent_text,
)
from blightd.ctl.common.remote import DaemonError, with_daemon
from blightd.frontends.dbus.names import CALIBRATION, LIGHT
from blightd.frontends.value import Value
from blightd.text import is_likely_percent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace
    from typing import Any

    from blightd.ctl.common.remote import Remote

LARGEST_LEVEL = 2**31 - 1


def change(remote: Remote, args: Namespace, member: str, signature: str = "", *values: Any) -> None:
    """Call a method of each selected light, whatever the others answer."""
    lights, failures = remote.selected_lights(), []
    for light in lights:
        try:
            remote.call(light.path, member, signature, *values)
        except DaemonError as error:
            failures.append(f"{light.name}: {error}" if len(lights) > 1 else str(error))
    if failures:
        raise CommandError("\n".join(failures))
    if args.json:
        remote.refresh()
        changed = [remote.light_json(light) for light in remote.selected_lights()]
        # The shape follows from the command line, not from how many lights a pattern happens to match.
        one_name = remote.devices in ([], *([thing.name] for thing in remote.lights + remote.chips))
        emit(args, changed[0] if one_name else changed)


def _connect_and_change(args: Namespace, method: str, signature: str, *values: Any) -> None:
    with_daemon(lambda remote, args: change(remote, args, f"{LIGHT}.{method}", signature, *values))(args)


def nits_text(nits: float) -> str:
    return f"{round(nits, 1 if nits >= 100 else 2 if nits >= 1 else 4):g}"


def _reading(remote: Remote, args: Namespace) -> str:
    light = remote.light()
    if args.nits:
        if args.percent:
            raise UsageError("--nits and --percent exclude each other: give one")
        if CALIBRATION not in light.interfaces:
            raise CommandError(f"{light.name} has no luminance: give it light.luminance in the profile, and reload")
        return str(int(light["Luminance"] + 0.5)) if args.round else nits_text(light["Luminance"])
    if not args.percent:
        return str(light["Brightness"])
    return str(int(light["Percent"] + 0.5)) if args.round else percent_text(light["Percent"])


@with_daemon
def run_get(remote: Remote, args: Namespace) -> None:
    print(last := _reading(remote, args), flush=True)
    if args.follow:
        from blightd.ctl.common.signals import until_interrupted

        with until_interrupted():
            for present in remote.changes():
                if present and (reading := _reading(remote, args)) != last:
                    print(last := reading, flush=True)


@with_daemon
def run_max(remote: Remote, args: Namespace) -> None:
    print(remote.light()["MaxBrightness"])


def method_for(text: str) -> tuple[str, str, float]:
    """The method that a VALUE calls for, its argument's type and that argument."""
    try:
        value = Value(text)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if value.is_percent:
        return "StepPercent" if value.is_step else "SetPercent", "d", value.number
    if value.is_nits:
        return "StepLuminance" if value.is_step else "SetLuminance", "d", value.number
    if abs(value.number) > LARGEST_LEVEL:
        raise CommandError(f"level {text.strip().strip('+-')} is out of range: `blightctl max` prints the top one")
    return ("StepBrightness", "i", int(value.number)) if value.is_step else ("SetBrightness", "u", int(value.number))


def run_set(args: Namespace) -> None:
    method, kind, number = method_for(args.value)
    fade = fade_ms(args)

    def set_each(remote: Remote, args: Namespace) -> None:
        change(remote, args, f"{LIGHT}.{method}", f"{kind}i", number, fade)
        if method == "SetBrightness" and sys.stderr.isatty():
            top = max(light["MaxBrightness"] for light in remote.selected_lights())
            if is_likely_percent(number, top):
                complain(f"that is level {number} of {top}: for a percent, write {number}%")

    with_daemon(set_each)(args)


def _switch(args: Namespace, on: bool) -> None:
    if args.fade is None:
        _connect_and_change(args, "SetPower", "b", on)
    else:
        _connect_and_change(args, "FadePower", "bi", on, milliseconds(args.fade))


def run_on(args: Namespace) -> None:
    _switch(args, on=True)


def run_off(args: Namespace) -> None:
    _switch(args, on=False)


def run_toggle(args: Namespace) -> None:
    _connect_and_change(args, "Toggle", "i", 0 if args.fade is None else milliseconds(args.fade))


def run_dim(args: Namespace) -> None:
    _connect_and_change(args, "Dim", "di", amount(args.percent, "%"), fade_ms(args))


def run_activity(args: Namespace) -> None:
    _connect_and_change(args, "Activity", "")


def run_undim(args: Namespace) -> None:
    _connect_and_change(args, "Undim", "i", fade_ms(args))
