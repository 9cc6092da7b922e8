"""Says why a light does not respond, and what to do. Its output is what a bug report needs."""

import os
import platform
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress

from blightd import __version__
from blightd.ctl.common.buses import BUSES, chosen_bus
from blightd.ctl.common.output import columns, emit
from blightd.ctl.common.remote import DaemonError
from blightd.ctl.everyday.starting.daemon_checks import daemon_findings
from blightd.ctl.everyday.starting.findings import Finding, fine, note, problem
from blightd.ctl.everyday.starting.processes import RIVALS, Process, running
from blightd.ctl.everyday.starting.wait import answering

ANSWER_S = 5


def run_doctor(args: Namespace) -> int:
    findings = list(_findings(args))
    has_cause = any(finding.status == "problem" for finding in findings)
    emit(args, {"ok": not has_cause, "checks": [finding._asdict() for finding in findings]}, columns(findings))
    return int(has_cause)


def _findings(args: Namespace) -> Iterator[Finding]:
    yield fine("system", _system())
    chosen, processes = chosen_bus(args.bus), list(running())
    try:
        remote = answering(chosen, ANSWER_S)
    except DaemonError as error:
        yield from _without_daemon(args, chosen, str(error), [each for each in processes if each.is_daemon])
    else:
        remote.devices = args.devices
        with remote.bus:
            yield from daemon_findings(remote)
        if not chosen and remote.bus_name == "system" and _answers_on("session"):
            yield problem("bus", "a second blightd runs on the session bus: stop one of them, or choose with --bus")
    rivals = [each for each in processes if each.name.lower() in RIVALS]
    for rival in rivals:
        yield problem("rival", f"{rival.name} (process {rival.pid}) sets the brightness too: stop it")
    if not rivals:
        yield fine("rival", "no other brightness daemon is running")


def _without_daemon(args: Namespace, chosen: str | None, why: str, daemons: list[Process]) -> Iterator[Finding]:
    if other := next((bus for bus in BUSES if chosen not in (None, bus) and _answers_on(bus)), None):
        choice = "leave out --bus" if args.bus else "unset BLIGHTD_BUS"
        yield problem("bus", f"blightd is on the {other} bus, not on the {chosen} bus: {choice}")
        return
    yield problem("daemon", why.removesuffix(", or run `blightctl doctor`"))
    for daemon in daemons:
        bus = daemon.option("--bus") or "system"
        how = "has no bus: use its tree" if bus == "none" else f"is for another {bus} bus, or is stuck: see its log"
        yield note("daemon", f"process {daemon.pid} is a blightd that {how}")

    from blightd.ctl.everyday.starting.machine_checks import machine_findings

    yield from machine_findings(args.profile, args.devices)


def _answers_on(bus: str) -> bool:
    with suppress(DaemonError), answering(bus, ANSWER_S).bus:
        return True
    return False


def _system() -> str:
    distribution = "an unknown distribution"
    with suppress(OSError):
        distribution = platform.freedesktop_os_release()["PRETTY_NAME"]
    kernel = f"Linux {platform.release()} on {platform.machine()}"
    return f"blightctl {__version__}, Python {platform.python_version()}, {distribution}, {kernel}, user {os.getuid()}"
