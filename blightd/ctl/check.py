"""The commands that look at a profile alone."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blightd.chips.decode import decode_plan
from blightd.core.policy.initial import first_want
from blightd.ctl.output import emit
from blightd.ctl.register_table import planned_table
from blightd.profile.board import Profile, locate
from blightd.profile.load import json_schema, load_profile
from blightd.profile.problems import Problem, ProfileError
from blightd.transport.host import BusError, NoAnswerError
from blightd.transport.sysfs import find_folder


def run_check(args: Namespace) -> int:
    result: dict[str, Any] = {"ok": False, "errors": [], "findings": [], "chips": []}
    try:
        profile = load_profile(Path(args.profile))
    except ProfileError as error:
        print(error, file=sys.stderr)
        emit(args, result | {"errors": [problem._asdict() for problem in error.problems]})
        return 1
    lines = []
    for name, chip in profile.chips.items():
        registers = decode_plan(first_want(chip)) if chip.setup.chip.registers else []
        result["chips"].append({"name": name, "model": chip.model, "registers": registers})
        if not registers:
            lines += [f"{name}: {chip.setup.link}; a kernel light has no registers", ""]
            continue
        lines += [f"{name}: {chip.model.upper()}, {chip.setup.link}", *planned_table(registers), ""]
        if not chip.setup.supply_volts or not all(bank.leds for bank in chip.setup.banks):
            lines[-1:] = ["Give leds and supply for a full review of the design.", ""]
    lines += _sensor_lines(profile)
    for severity, finding in (*profile.findings(), *_kernel_devices(profile)):
        result["findings"].append({"severity": severity, **finding._asdict()})
        lines.append(f"{severity}: {finding.located(profile.source)}")
    result["ok"] = all(finding["severity"] != "error" for finding in result["findings"])
    verdict = "is valid" if result["ok"] else "is valid, but this design cannot work or would overdrive its LEDs"
    if any(finding["severity"] == "error" and finding["key"].endswith(".device") for finding in result["findings"]):
        verdict = "is valid, but names no usable device on this machine"
    emit(args, result, [*lines, f"{args.profile} {verdict}"])
    return 0 if result["ok"] else 1


def _sensor_lines(profile: Profile) -> Iterator[str]:
    lights = {name: light for chip in profile.chips.values() for name, light in chip.lights.items()}
    for name, sensor in profile.sensors.items():
        users = [
            each
            for each, light in lights.items()
            if name in (use and use.sensor for use in (light.auto, light.thermal))
        ]
        yield f"{name}: a {sensor.kind} sensor, {sensor.link}, for {', '.join(users) or 'no light'}"
    yield from [""] * bool(profile.sensors)


def _kernel_devices(profile: Profile) -> Iterator[tuple[str, Problem]]:
    """A device that is not there is no error, since the profile may be for another machine."""
    for name, chip in profile.chips.items():
        if link := chip.setup.device:
            key = f"chips.{name}.{'device' if link == chip.setup.link else 'dimming.device'}"
            try:
                find_folder(link)
            except NoAnswerError:
                yield (
                    "note",
                    locate(profile.lines, key, f"{link} is not on this machine; blightd would wait for it"),
                )
            except BusError as error:
                yield "error", locate(profile.lines, key, str(error))


def run_schema(args: Namespace) -> None:
    print(json.dumps(json_schema(), indent=2))
