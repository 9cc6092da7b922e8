"""blightctl effect: the blinking, breathing and dimming that a chip does by itself."""

from argparse import Namespace
from typing import Any

from blightd.ctl.common.output import CommandError, amount, emit, milliseconds
from blightd.ctl.common.remote import Remote, effect_json, kernel_lack, with_daemon
from blightd.ctl.everyday.lights import change
from blightd.frontends.dbus.names import EFFECTS


def effect_text(effect: dict[str, Any] | None) -> str:
    if not effect:
        return "none"
    parts = [effect["kind"], f"high {effect['high_percent']:g}% for {effect['high_ms']} ms"]
    parts.append(f"low {effect['low_percent']:g}%" + (f" for {effect['low_ms']} ms" if effect["low_ms"] else ""))
    return ", ".join(parts + [f"{effect['step_ms']} ms a step"] * bool(effect["step_ms"]))


@with_daemon
def run_effect(remote: Remote, args: Namespace) -> None:
    light = remote.light()
    if EFFECTS not in light.interfaces:
        able = [other.name for other in remote.lights if EFFECTS in other.interfaces]
        fix = f"choose {' or '.join(able)} with -d" if able else "`set --fade` fades any light"
        cause = kernel_lack([remote.chip_of(light)]) or f"the chip of {light.name} has no effects"
        raise CommandError(f"{cause}: {fix}")
    if args.kind is None:
        emit(args, remote.light_json(light), [effect_text(effect_json(light))])
    elif args.kind == "none":
        change(remote, args, f"{EFFECTS}.StopEffect")
    else:
        low = args.low or ("20%" if args.kind.startswith("dim") else "0%")
        levels = (amount(text, "%") for text in (args.high, low))
        times = (milliseconds(text or "0") for text in (args.high_time, args.low_time, args.step))
        change(remote, args, f"{EFFECTS}.StartEffect", "sdduuu", args.kind, *levels, *times)
