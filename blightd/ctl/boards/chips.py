"""The commands for a chip, and for the daemon as a whole."""

from argparse import Namespace
from datetime import datetime

from blightd.chips.faults import FAULTS
from blightd.ctl.common.output import CommandError, UsageError, columns, emit
from blightd.ctl.common.remote import Remote, with_daemon
from blightd.ctl.common.selection import only
from blightd.frontends.dbus.names import ADC, CHIP, MANAGER, REGULATORS, ROOT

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
