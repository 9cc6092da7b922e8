"""blightctl calibrate: a light meter's readings of this unit."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from blightd.ctl.common.output import CommandError, UsageError, columns, complain, emit
from blightd.ctl.common.remote import Remote, with_daemon
from blightd.ctl.everyday.lights import nits_text
from blightd.frontends.dbus.names import CALIBRATION
from blightd.frontends.value import Value


def run_calibrate(args: Namespace) -> int | None:
    nits = None if args.reading in ("show", "forget") else _reading(args.reading)
    return with_daemon(lambda remote, args: _calibrate(remote, args, nits))(args)


def _reading(text: str) -> float:
    try:
        value = Value(text)
    except ValueError:
        value = None
    if not value or not value.is_nits or value.is_step:
        raise UsageError(f"{text!r} is no reading: write what the meter shows, such as 452nit, or show or forget")
    return value.number


def _calibrate(remote: Remote, args: Namespace, nits: float | None) -> int:
    light, lines = remote.light(), []
    if CALIBRATION not in light.interfaces:
        raise CommandError(f"{light.name} has no luminance: give it light.luminance and light.calibration, and reload")
    if nits is not None:
        (level,) = remote.call(light.path, f"{CALIBRATION}.Calibrate", "d", nits)
        lines = [f"recorded {nits:g} nit at level {level}"]
    elif args.reading == "forget":
        remote.call(light.path, f"{CALIBRATION}.ForgetCalibration")
    file, luminance, reachable, readings, problem = remote.call(light.path, f"{CALIBRATION}.GetCalibration")
    report = {
        "light": light.name,
        "file": file or None,
        "luminance": luminance,
        "reachable": round(reachable, 2),
        "shortfall": max(round(luminance - reachable, 2), 0.0),
        "readings": [{"level": level, "nits": nits} for level, nits in readings],
        "problem": problem or None,
    }
    if args.reading != "show":
        emit(args, report, lines)
        return 0
    emit(args, report, columns(list(_rows(report))))
    if problem:
        complain(f"the nominal curve applies, because {problem}")
    return int(bool(problem or report["shortfall"]))


def _rows(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "light", report["light"]
    yield "file", report["file"] or "none"
    yield "luminance", f"{nits_text(report['luminance'])} nit at 100%"
    yield from (("reading", f"{each['nits']:g} nit at level {each['level']}") for each in report["readings"])
    if not report["readings"]:
        yield "readings", "none, so the nominal curve applies"
    yield "reachable", f"{nits_text(report['reachable'])} nit"
    if shortfall := report["shortfall"]:
        yield "shortfall", f"{nits_text(shortfall)} nit ({shortfall / report['luminance']:.1%})"
