"""The commands that look at a profile alone."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from blightd.chips.decode import decode_plan
from blightd.core.light import first_want
from blightd.ctl.output import emit
from blightd.ctl.register_table import planned_table
from blightd.profile.load import json_schema, load_profile
from blightd.profile.problems import ProfileError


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
        registers = decode_plan(first_want(chip))
        result["chips"].append({"name": name, "model": chip.model, "registers": registers})
        lines += [f"{name}: {chip.model.upper()}, {chip.setup.link}", *planned_table(registers), ""]
        if not chip.setup.supply_volts or not all(bank.leds for bank in chip.setup.banks):
            lines[-1:] = ["Give leds and supply for a full review of the design.", ""]
    for severity, finding in profile.findings():
        result["findings"].append({"severity": severity, **finding._asdict()})
        lines.append(f"{severity}: {finding.located(profile.source)}")
    result["ok"] = all(finding["severity"] != "error" for finding in result["findings"])
    verdict = "is valid" if result["ok"] else "is valid, but this design cannot work or would overdrive its LEDs"
    emit(args, result, [*lines, f"{args.profile} {verdict}"])
    return 0 if result["ok"] else 1


def run_schema(args: Namespace) -> None:
    print(json.dumps(json_schema(), indent=2))
