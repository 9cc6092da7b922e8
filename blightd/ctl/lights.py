"""The commands for a light."""

import re
from argparse import Namespace
from typing import Any

from blightd.ctl.output import CommandError, UsageError, amount, emit, milliseconds, percent_text
from blightd.ctl.remote import Remote, effect_json, with_daemon
from blightd.frontends.dbus.names import EFFECTS, LIGHT

LARGEST_LEVEL = 2**31 - 1


def parse_value(text: str) -> tuple[str, str, float]:
    """The method that a VALUE calls for, its argument's type and that argument."""
    match = re.fullmatch(r"([-+]?)(?:([0-9]+)|([0-9]+\.?[0-9]*|\.[0-9]+) ?%)([-+]?)", text.strip())
    if not match or (match[1] and match[4]):
        raise UsageError(f"{text!r} is no brightness: write a level (2048), a percent (50%) or a step (+5%, 5%-, +10)")
    sign = match[1] or match[4]
    if match[3]:
        return "StepPercent" if sign else "SetPercent", "d", float(sign + match[3])
    if float(match[2]) > LARGEST_LEVEL:
        raise CommandError(f"level {match[2]} is out of range: `blightctl max` prints the top one")
    return ("StepBrightness", "i", int(sign + match[2])) if sign else ("SetBrightness", "u", int(match[2]))


def effect_text(effect: dict[str, Any] | None) -> str:
    if not effect:
        return "none"
    parts = [effect["kind"], f"high {effect['high_percent']:g}% for {effect['high_ms']} ms"]
    parts.append(f"low {effect['low_percent']:g}%" + (f" for {effect['low_ms']} ms" if effect["low_ms"] else ""))
    return ", ".join(parts + [f"{effect['step_ms']} ms a step"] * bool(effect["step_ms"]))


async def _change(remote: Remote, args: Namespace, member: str, signature: str = "", *values: Any) -> None:
    await remote.client.call(remote.light().path, member, signature, *values)
    if args.json:
        await remote.refresh()
        emit(args, remote.light_json(remote.light()))


@with_daemon
async def run_get(remote: Remote, args: Namespace) -> None:
    light = remote.light()
    print(percent_text(light["Percent"]) if args.percent else light["Brightness"])


@with_daemon
async def run_max(remote: Remote, args: Namespace) -> None:
    print(remote.light()["MaxBrightness"])


def run_set(args: Namespace) -> int | None:
    method, kind, value = parse_value(args.value)
    fade_ms = -1 if args.fade is None else milliseconds(args.fade)
    return with_daemon(lambda remote, args: _change(remote, args, f"{LIGHT}.{method}", f"{kind}i", value, fade_ms))(
        args
    )


@with_daemon
async def run_on(remote: Remote, args: Namespace) -> None:
    await _change(remote, args, f"{LIGHT}.SetPower", "b", True)


@with_daemon
async def run_off(remote: Remote, args: Namespace) -> None:
    await _change(remote, args, f"{LIGHT}.SetPower", "b", False)


@with_daemon
async def run_effect(remote: Remote, args: Namespace) -> None:
    light = remote.light()
    if EFFECTS not in light.interfaces:
        able = [other.name for other in remote.lights if EFFECTS in other.interfaces]
        fix = f"choose {' or '.join(able)} with -d" if able else "`set --fade` fades any light"
        raise CommandError(f"the chip of {light.name} has no effects: {fix}")
    if args.kind is None:
        emit(args, remote.light_json(light), [effect_text(effect_json(light))])
    elif args.kind == "none":
        await _change(remote, args, f"{EFFECTS}.StopEffect")
    else:
        low = args.low or ("20%" if args.kind.startswith("dim") else "0%")
        levels = (float(amount(text, "%")) for text in (args.high, low))
        times = (milliseconds(text or "0") for text in (args.high_time, args.low_time, args.step))
        await _change(remote, args, f"{EFFECTS}.StartEffect", "sdduuu", args.kind, *levels, *times)
