"""The bring-up commands that work on a chip's registers, through the daemon or without one."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from blightd.chips.device import ALREADY_STORED, SelfTest
from blightd.ctl.boards.register_table import Row, differences, dump_table, planned_table
from blightd.ctl.common.output import CommandError, UsageError, amount, emit, percent_text
from blightd.ctl.common.remote import Remote
from blightd.frontends.dbus.names import BRINGUP, MANAGER, ROOT

if TYPE_CHECKING:
    from blightd.ctl.factory.direct_chip import DirectChip

STRING_TEXT = {"suspect": "suspect: it or its partner is shorted", "unknown": "was lit; the chip cannot tell"}


class DaemonsChip:
    """It offers the same as DirectChip."""

    unread = ()

    def __init__(self, remote: Remote) -> None:
        self._remote, self._chip, manager = remote, remote.chip(), remote.properties()
        self.name, self.model, self.is_write_only = self._chip.name, self._chip["Model"], self._chip["WriteOnly"]
        self.version, self.simulated = manager["Version"], manager["Simulated"]
        (self.profile_sha256,) = remote.call(ROOT, f"{MANAGER}.GetProfileHash")

    def dump(self) -> list[Row]:
        return list(self._call("Dump")[0])

    def selftest(self) -> SelfTest:
        return SelfTest(*self._call("SelfTest"))

    def plan_nvm(self, percent: float) -> list[Any]:
        return self._call("PlanNvm", "d", percent)

    def verify_nvm(self, percent: float) -> list[Any]:
        return self._call("VerifyNvm", "d", percent)

    def write_nvm(self, percent: float) -> list[str]:
        return list(self._call("WriteNvm", "d", percent)[0])

    def _call(self, method: str, *args: Any) -> list[Any]:
        return self._remote.call(self._chip.path, f"{BRINGUP}.{method}", *args)


@contextmanager
def _chip(args: Namespace) -> Iterator["DaemonsChip | DirectChip"]:
    if args.profile is not None:
        from blightd.ctl.factory.direct_chip import direct_chip

        with direct_chip(args) as chip:
            yield chip
        return
    if args.simulate:
        raise UsageError("--simulate needs --profile; a simulated daemon needs neither")
    remote = Remote(args.bus, args.devices)
    with remote.bus:
        remote.refresh()
        yield DaemonsChip(remote)


def _record(chip: "DaemonsChip | DirectChip") -> dict[str, Any]:
    """What a factory keeps with each result."""
    return {
        "chip": chip.name,
        "model": chip.model,
        "time": time.time(),
        "version": chip.version,
        "profile_sha256": chip.profile_sha256,
        "simulated": chip.simulated,
    }


def _verdict(registers: list[Row], what: str) -> tuple[dict[str, Any], list[str]]:
    found = differences(registers)
    lines = [f"{each['key'] or each['name']} is {each['value']}, and not {each['profile']}" for each in found]
    lines.append(f"{what} {'differ from' if found else 'match'} the profile.")
    return {"passed": not found, "differences": found}, lines


def run_dump(args: Namespace) -> int:
    with _chip(args) as chip:
        if args.check and chip.is_write_only:
            raise CommandError(f"{chip.name} cannot be read, so there is nothing to check")
        registers = chip.dump()
    lines = dump_table(registers)
    if chip.unread:
        lines.append(f"Left out, since reading them is not safe: {', '.join(chip.unread)}. The daemon's dump has them.")
    verdict, summary = _verdict(registers, f"The registers of {chip.name}")
    emit(args, _record(chip) | {"registers": registers} | verdict, lines + summary * args.check)
    return int(args.check and not verdict["passed"])


def run_selftest(args: Namespace) -> int:
    with _chip(args) as chip:
        test = chip.selftest()
    lines = [f"string {string}: {STRING_TEXT.get(result, result)}" for string, result in test.strings.items()]
    results = [{"string": string, "result": result} for string, result in test.strings.items()]
    passed = set(test.strings.values()) <= {"ok", "unknown"}
    emit(args, _record(chip) | {"strings": results, "limits": test.limits, "passed": passed}, [*lines, test.limits])
    return 0 if passed else 1


def run_nvm(args: Namespace) -> int:
    wanted = -1.0 if args.level is None else amount(args.level, "%")
    if args.level and wanted < 0:
        raise UsageError(f"{args.level} is out of range: use 0% to 100%")
    with _chip(args) as chip:
        level, percent, registers = (chip.verify_nvm if args.action == "verify" else chip.plan_nvm)(wanted)
        result = {"level": level, "percent": percent, "registers": registers, "written": False, "notes": []}
        if args.action == "verify":
            verdict, lines = _verdict(registers, f"The stored defaults of {chip.name}")
            emit(args, _record(chip) | result | verdict, lines)
            return 0 if verdict["passed"] else 1
        settings = {field["key"]: field["value"] for register in registers for field in register["fields"]}
        start = f"at level {level} ({percent_text(percent)}%)"
        start = "following its PWM pin" if settings.get("dimming.source") == "pwm" else start
        lines = [*planned_table(registers), f"{chip.name} would power up {start}."]
        if args.action == "show":
            emit(args, _record(chip) | result, [*lines, "`nvm verify` compares what is stored now."])
            return 0
        print("\n".join(lines), file=sys.stderr if args.json else sys.stdout, flush=True)
        if not args.yes:
            _confirm()
        notes = chip.write_nvm(wanted)
    written = ALREADY_STORED not in notes
    result |= {"written": written, "notes": notes, "passed": True}
    emit(args, _record(chip) | result, ["Stored."] * written + notes)
    return 0


def _confirm() -> None:
    if not sys.stdin.isatty():
        raise CommandError("nothing was stored: confirm with --yes, or run this in a terminal")
    print("Store this in the chip? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise CommandError("nothing was stored")
