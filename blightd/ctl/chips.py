"""The commands for a chip, and for the daemon as a whole."""

from argparse import Namespace
from datetime import datetime

from blightd.chips.faults import FAULTS
from blightd.ctl.ambient.sensors import simulate
from blightd.ctl.board_sim import BOARD_ACTIONS
from blightd.ctl.output import CommandError, UsageError, columns, emit
from blightd.ctl.remote import Remote, with_daemon
from blightd.ctl.selection import only
from blightd.frontends.dbus.names import ADC, CHIP, MANAGER, REGULATORS, ROOT, SIMULATOR

LARGEST_INDEX = 255


def fault_text(name: str) -> str:
    return f"{name}: {FAULTS[name].summary}" if name in FAULTS else name


@with_daemon
def run_faults(remote: Remote, args: Namespace) -> int:
    chips = remote.selected_chips()
    active = [{"chip": chip.name, "fault": name} for chip in chips for name in chip["Faults"]]
    if args.history:
        events = [
            {"time": micros / 1e6, "chip": chip.name, "fault": name, "active": appeared, "status": status}
            | {"number": number, "boot": boot}
            for chip in chips
            for number, boot, micros, name, appeared, status in remote.call(chip.path, f"{CHIP}.GetFaultLog")[0]
        ]
        events.sort(key=lambda event: event["number"])
        rows = [
            (
                f"{datetime.fromtimestamp(event['time']):%F %T}",
                *(event["chip"], event["fault"], "appeared" if event["active"] else "cleared"),
                f"status {event['status']}",
            )
            for event in events
        ]
        lines, boots = columns(rows), [event["boot"] for event in events]
        for index in reversed(range(1, len(boots))):
            if boots[index] != boots[index - 1]:
                lines.insert(index, f"-- boot {boots[index]} --")
        emit(args, events, lines or ["no fault on record"])
    else:
        lines = [f"{each['chip']}: {fault_text(each['fault'])}" for each in active] or ["no active fault"]
        emit(
            args,
            active,
            lines + [f"{chip.name} is {chip['State']}: {chip['Detail']}" for chip in chips if chip["Detail"]],
        )
    return 1 if active else 0


@with_daemon
def run_recover(remote: Remote, args: Namespace) -> int:
    remote.devices = remote.devices or [chip.name for chip in remote.chips if chip["State"] != "ready"][:1]
    remote.call(remote.chip().path, f"{CHIP}.Recover")
    remote.refresh()
    chip = remote.chip()
    left = f" ({', '.join(chip['Faults'])} came back)" if chip["Faults"] else ""
    emit(args, remote.chip_json(chip), [f"{chip.name} is {chip['State']}{left}"])
    return 1 if left else 0


@with_daemon
def run_reload(remote: Remote, args: Namespace) -> None:
    _manage(remote, args, "Reload")


@with_daemon
def run_suspend(remote: Remote, args: Namespace) -> None:
    _manage(remote, args, "Suspend")


@with_daemon
def run_resume(remote: Remote, args: Namespace) -> None:
    _manage(remote, args, "Resume")


def _manage(remote: Remote, args: Namespace, method: str) -> None:
    remote.call(ROOT, f"{MANAGER}.{method}")
    remote.refresh()
    emit(args, [remote.chip_json(chip) for chip in remote.chips])


@with_daemon
def run_ldo(remote: Remote, args: Namespace) -> None:
    unnamed = "the profile names no LDO there: add it under the chip's ldos, and reload"
    chips = remote.chips_with(REGULATORS, unnamed)
    if args.number is not None and not 0 <= args.number <= LARGEST_INDEX:
        raise UsageError(f"there is no LDO {args.number}: `blightctl ldo` lists them")
    if args.state:
        if len(chips) > 1:
            raise UsageError(f"several chips have LDOs: choose {' or '.join(chip.name for chip in chips)} with -d")
        remote.call(chips[0].path, f"{REGULATORS}.SetLdo", "ub", args.number, args.state == "on")
        remote.refresh()
    ldos = [
        {"chip": chip.name, **ldo}
        for chip in remote.chips_with(REGULATORS, unnamed)
        for ldo in remote.chip_json(chip)["ldos"]
        if args.number in (None, ldo["number"])
    ]
    if not ldos:
        raise CommandError(unnamed)
    rows = [(ldo["chip"], f"LDO{ldo['number']}", f"{ldo['volts']:g} V", "on" if ldo["on"] else "off") for ldo in ldos]
    emit(args, ldos, columns(rows))


@with_daemon
def run_adc(remote: Remote, args: Namespace) -> None:
    chip, *others = remote.chips_with(ADC, "there is no ADC there: only the SC668 has one")
    if remote.devices:
        only([each.name for each in (chip, *others)], "chip")
    (volts,) = remote.call(chip.path, f"{ADC}.ReadAdc")
    thresholds = [f"{edge} threshold {value:.3f} V" for edge, value in chip["Thresholds"].items()]
    emit(
        args,
        {"chip": chip.name, "volts": volts, "thresholds": chip["Thresholds"]},
        [f"{volts:.3f} V", *thresholds],
    )


@with_daemon
def run_sim(remote: Remote, args: Namespace) -> None:
    if args.action in BOARD_ACTIONS and not args.sensor:
        BOARD_ACTIONS[args.action](remote, args)
        return
    if args.action == "set" or args.sensor:
        simulate(remote, args)
        return
    if args.value is not None:
        raise UsageError(f"sim {args.action} takes no value: leave out {args.value}")
    chip = remote.chip()
    if SIMULATOR not in chip.interfaces:
        raise CommandError("these chips are real: start blightd with --simulate")
    if args.action in ("inject", "clear") and not args.fault:
        raise UsageError(f"sim {args.action} needs one of {', '.join(chip['Injectable'])}")
    if not 0 <= args.string <= LARGEST_INDEX:
        raise UsageError(f"there is no string {args.string}: they are numbered from 1")
    if args.action == "inject":
        remote.call(chip.path, f"{SIMULATOR}.Inject", "su", args.fault, args.string)
    elif args.action == "clear":
        remote.call(chip.path, f"{SIMULATOR}.Clear", "s", args.fault)
    elif args.action == "power-loss":
        remote.call(chip.path, f"{SIMULATOR}.LosePower")
    (model,) = remote.call(chip.path, f"{SIMULATOR}.Inspect")
    rows = [
        ("currents", "  ".join(f"{string}: {ma:.3g} mA" for string, ma in model["currents_ma"].items())),
        ("LDOs", "  ".join(f"{ldo}: {volts:g} V" for ldo, volts in model["ldo_volts"].items()) or "none"),
        (
            "registers",
            " ".join(f"{address[2:]}={value:02x}" for address, value in model["registers"].items()),
        ),
        ("files", "  ".join(f"{name}={text}" for name, text in model["files"].items())),
        ("transfers", f"{model['reads']} reads, {model['writes']} writes"),
        ("conditions", ", ".join(model["conditions"]) or "none"),
        *(("breach", breach) for breach in model["breaches"]),
        ("injectable", ", ".join(chip["Injectable"])),
    ]
    emit(args, model, columns([row for row in rows if row[1]]) if args.action == "show" else ())
