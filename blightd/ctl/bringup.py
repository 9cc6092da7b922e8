"""The bring-up commands that work on a chip's registers."""

import sys
from argparse import Namespace

from blightd.ctl.output import CommandError, UsageError, amount, emit, percent_text
from blightd.ctl.register_table import dump_table, planned_table
from blightd.ctl.remote import Remote, with_daemon
from blightd.ctl.selection import only
from blightd.frontends.dbus.names import BRINGUP

STRING_TEXT = {"suspect": "suspect: it or its partner is shorted", "unknown": "was lit; the chip cannot tell"}


def run_dump(args: Namespace) -> int | None:
    if args.simulate and not args.profile:
        raise UsageError("--simulate needs --profile; a simulated daemon needs neither")
    return _dump_directly(args) if args.profile else _dump_through_daemon(args)


@with_daemon
def _dump_through_daemon(remote: Remote, args: Namespace) -> None:
    chip = remote.chip()
    (registers,) = remote.call(chip.path, f"{BRINGUP}.Dump")
    emit(args, {"chip": chip.name, "model": chip["Model"], "registers": registers}, dump_table(registers))


def _dump_directly(args: Namespace) -> int:
    from blightd.chips.decode import decode
    from blightd.chips.description import description_of
    from blightd.chips.survey import read_chip
    from blightd.core.policy.initial import first_want
    from blightd.ctl.offline import load, machine, selected_chips
    from blightd.transport.host import NoAnswerError
    from blightd.transport.links import I2cLink

    chips = selected_chips(load(args.profile), args.devices)
    name = only(list(chips), "chip") if args.devices else next(iter(chips))
    setup = chips[name].setup
    if not setup.chip.registers:
        raise CommandError(f"{name} is a kernel light, which has no registers")
    if not isinstance(link := setup.link, I2cLink):
        raise CommandError(f"{name} cannot be read: without --profile, dump shows what the daemon last wrote")
    with machine(args.profile if args.simulate else None) as host:
        try:
            image = read_chip(
                host, description_of(setup), link.bus, link.move_to or link.address, identify=setup.identify
            )
        except NoAnswerError:
            image = read_chip(host, description_of(setup), link.bus, link.address, identify=setup.identify)
    registers = decode(first_want(chips[name]), image)
    lines = dump_table(registers)
    if unread := [register.name for register in setup.chip.registers if not register.safe_to_read]:
        lines.append(f"Left out, since reading them is not safe: {', '.join(unread)}. The daemon's dump has them.")
    emit(args, {"chip": name, "model": chips[name].model, "registers": registers}, lines)
    return 0


@with_daemon
def run_selftest(remote: Remote, args: Namespace) -> int:
    chip = remote.chip()
    strings, limits = remote.call(chip.path, f"{BRINGUP}.SelfTest")
    lines = [f"string {string}: {STRING_TEXT.get(result, result)}" for string, result in strings.items()]
    results = [{"string": string, "result": result} for string, result in strings.items()]
    emit(args, {"chip": chip.name, "strings": results, "limits": limits}, [*lines, limits])
    return 0 if set(strings.values()) <= {"ok", "unknown"} else 1


@with_daemon
def run_nvm(remote: Remote, args: Namespace) -> None:
    chip = remote.chip()
    wanted = -1.0 if args.level is None else amount(args.level, "%")
    if args.level and wanted < 0:
        raise UsageError(f"{args.level} is out of range: use 0% to 100%")
    level, percent, registers = remote.call(chip.path, f"{BRINGUP}.PlanNvm", "d", wanted)
    plan = {
        "chip": chip.name,
        "level": level,
        "percent": percent,
        "registers": registers,
        "written": False,
        "notes": [],
    }
    settings = {field["key"]: field["value"] for register in registers for field in register["fields"]}
    start = f"at level {level} ({percent_text(percent)}%)"
    start = "following its PWM pin" if settings.get("dimming.source") == "pwm" else start
    lines = [*planned_table(registers), f"{chip.name} would power up {start}."]
    if args.action == "show":
        emit(args, plan, [*lines, "What is stored now cannot be read; it shows only at power-up."])
        return
    print("\n".join(lines), file=sys.stderr if args.json else sys.stdout, flush=True)
    if not args.yes:
        _confirm()
    (notes,) = remote.call(chip.path, f"{BRINGUP}.WriteNvm", "d", wanted)
    emit(args, plan | {"written": True, "notes": notes}, ["Stored.", *notes])


def _confirm() -> None:
    if not sys.stdin.isatty():
        raise CommandError("nothing was stored: confirm with --yes, or run this in a terminal")
    print("Store this in the chip? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise CommandError("nothing was stored")
