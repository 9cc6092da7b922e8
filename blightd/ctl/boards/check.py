"""The commands that look at a profile alone."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blightd.chips.decode import decode_plan
from blightd.chips.heat import Heat, full_heat, safe_current
from blightd.chips.units import volts
from blightd.core.policy.initial import first_want
from blightd.ctl.boards.register_table import planned_table
from blightd.ctl.common.output import emit
from blightd.profile import calibration
from blightd.profile.board import ChipProfile, Profile, locate
from blightd.profile.load import json_schema, load_profile
from blightd.profile.problems import Problem, ProfileError
from blightd.transport.host import BusError, NoAnswerError
from blightd.transport.sysfs import find_folders
from blightd.transport.sysfs_survey import led_warnings


def run_check(args: Namespace) -> int:
    result: dict[str, Any] = {"ok": False, "errors": [], "findings": [], "chips": []}
    try:
        profile = load_profile(Path(args.profile))
    except ProfileError as error:
        print(error, file=sys.stderr)
        emit(args, result | {"errors": [problem._asdict() for problem in error.problems]})
        return 1
    profile, lines = calibration.calibrated(profile, calibration.read_files(profile), real=False), []
    for name, chip in profile.chips.items():
        registers = decode_plan(first_want(chip)) if chip.setup.chip.registers else []
        heat = full_heat(chip.setup, chip.model, chip.maximum_level)
        power = heat and _power_json(chip, heat)
        result["chips"].append({"name": name, "model": chip.model, "registers": registers, "power": power})
        if not registers:
            lines += [f"{name}: {chip.setup.link}; a kernel light has no registers", ""]
            continue
        lines += [f"{name}: {chip.model.upper()}, {chip.setup.link}", *planned_table(registers), ""]
        lines += [*_power_lines(chip, heat), ""] if heat else []
        if not chip.setup.supply_volts or not all(bank.leds for bank in chip.setup.banks):
            lines[-1:] = ["Give leds and supply for a full review of the design.", ""]
    lines += _sensor_lines(profile)
    curves = [("note", locate(profile.lines, *note)) for note in calibration.notes(profile)]
    for severity, finding in (*profile.findings(), *_kernel_devices(profile), *curves):
        result["findings"].append({"severity": severity, **finding._asdict()})
        lines.append(f"{severity}: {finding.located(profile.source)}")
    result["ok"] = all(finding["severity"] != "error" for finding in result["findings"])
    verdict = "is valid" if result["ok"] else "is valid, but this design cannot work or would overdrive its LEDs"
    if any(finding["severity"] == "error" and finding["key"].endswith(".device") for finding in result["findings"]):
        verdict = "is valid, but names no usable device on this machine"
    emit(args, result, [*lines, f"{args.profile} {verdict}"])
    return 0 if result["ok"] else 1


def _power_json(chip: ChipProfile, heat: Heat) -> dict[str, float | None]:
    return {
        **heat.power._asdict(),
        "loss_watts": heat.power.loss_watts,
        "theta_ja": heat.theta_ja,
        "ambient_celsius": heat.ambient_c,
        "junction_celsius": heat.junction_c,
        "safe_amperes": safe_current(chip.setup, chip.model, chip.maximum_level) if heat.is_too_hot else None,
    }


def _power_lines(chip: ChipProfile, heat: Heat) -> Iterator[str]:
    power = heat.power
    yield f"Estimated at full brightness and the worst supply, {volts(power.supply_volts)}:"
    yield f"  power     LEDs {power.led_watts:.2f} W, input {power.input_watts:.2f} W, loss {power.loss_watts:.2f} W"
    yield f"  junction  {heat.arithmetic}" + "; give ambient.max to check it" * (heat.ambient_c is None)
    if any(light.thermal for light in chip.lights.values()):
        yield "  light.thermal does not count here, since its sensor is not the junction, and may lag or fail"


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
                warnings = (text for folder in find_folders(link) for text in led_warnings(folder))
                if text := next(warnings, None):
                    yield "warning", locate(profile.lines, key, text)
            except NoAnswerError:
                yield (
                    "note",
                    locate(profile.lines, key, f"{link} is not on this machine; blightd would wait for it"),
                )
            except BusError as error:
                yield "error", locate(profile.lines, key, str(error))


def run_schema(args: Namespace) -> None:
    print(json.dumps(json_schema(), indent=2))
