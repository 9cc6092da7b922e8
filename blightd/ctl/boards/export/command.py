"""Chooses the chips and their buses, and says what a list of I²C writes cannot do."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Mapping

from blightd.chips.description import description_of
from blightd.core.policy.initial import first_want
from blightd.ctl.boards.export.formats import FORMATS, Part
from blightd.ctl.boards.export.recording import record
from blightd.ctl.common.offline import load, selected_chips
from blightd.ctl.common.output import CommandError, UsageError, emit
from blightd.profile import calibration
from blightd.profile.board import ChipProfile
from blightd.simulation import wirings
from blightd.text import printable
from blightd.transport.links import I2cLink

HIGHEST_BUS = 0xFFFF


def run_export(args: Namespace) -> None:
    profile = load(args.profile)
    chips = selected_chips(profile, args.devices)
    links = {name: link for name, chip in chips.items() if isinstance(link := chip.setup.link, I2cLink)}
    notes = [f"{name} cannot be exported: {_obstacle(chip)}" for name, chip in chips.items() if name not in links]
    if not links:
        raise CommandError("\n".join(notes))
    _check_one_at_each_address(links)
    parts = {}
    for name, bus in _buses(links, args.i2c).items():
        setup = chips[name].setup
        writes = record(first_want(chips[name]), wirings(profile)[name])
        parts[name] = Part(description_of(setup), bus, setup.enable is not None, writes)
        notes += (f"{name}: {note}" for note in _left_to_the_board(chips[name]))
    notes += (f"design error: {each.located(profile.source)}" for kind, each in profile.findings() if kind == "error")
    notes += (note for key, note in calibration.notes(profile) if any(key.startswith(f"chips.{n}.") for n in links))
    lines = list(FORMATS[args.format](list(parts.values())))
    described = [
        {"name": name, "model": chips[name].model, "bus": part.bus, "writes": [each._asdict() for each in part.writes]}
        for name, part in parts.items()
    ]
    emit(args, {"format": args.format, "text": "\n".join([*lines, ""]), "chips": described, "notes": notes}, lines)
    for note in notes:
        print(f"blightctl: {printable(note)}", file=sys.stderr)


def _obstacle(chip: ChipProfile) -> str:
    if not chip.setup.chip.registers:
        return "it is a kernel light, which has no registers"
    return "it speaks SemPulse, not I²C, so firmware must send the pulses itself; `blightctl check` lists its registers"


def _check_one_at_each_address(links: Mapping[str, I2cLink]) -> None:
    for link in links.values():
        together = [name for name, other in links.items() if (other.bus, other.address) == (link.bus, link.address)]
        if len(together) > 1:
            raise CommandError(
                f"{' and '.join(together)} power up at {link.address:#04x}, and an export cannot raise their EN lines "
                "in turn: export each with -d NAME, and raise its EN just before its writes"
            )


def _buses(links: Mapping[str, I2cLink], option: str | None) -> dict[str, int]:
    if option is not None:
        if (number := _bus_number(option)) is None:
            raise UsageError(f"--i2c {option} is not a bus number: use 0 to {HIGHEST_BUS}, or a path like /dev/i2c-3")
        if len({link.bus for link in links.values()}) > 1:
            raise UsageError(f"--i2c gives one bus, but {', '.join(links)} are on several: export each with -d NAME")
        return dict.fromkeys(links, number)
    numbers = {}
    for name, link in links.items():
        if (number := _bus_number(str(link.bus))) is None:
            raise CommandError(f"only a running Linux can find {name}'s bus, {link.bus}: give its number as --i2c BUS")
        numbers[name] = number
    return numbers


def _bus_number(bus: str) -> int | None:
    match = re.fullmatch(r"(?:(?:/dev/)?i2c-)?([0-9]{1,5})", bus)
    return int(match[1]) if match and int(match[1]) <= HIGHEST_BUS else None


def _left_to_the_board(chip: ChipProfile) -> Iterator[str]:
    setup = chip.setup
    settings = description_of(setup).settings
    for key in setup.kept:
        yield (
            f"an export cannot read {key}, so the LEDs' rating allows for its highest value. The writes assume that "
            "the chip's other defaults are the datasheet's"
        )
        for other in (each for each in setup.codes if settings[each].register == settings[key].register):
            yield f"{other} is left out, since it shares a register with {key}: store it with `blightctl nvm write`"
    if setup.enable:
        yield f"an export cannot drive EN: raise {setup.enable} before these writes, and keep it high"
    for enable, address in setup.rivals:
        yield f"keep {enable} low until then, unless that chip has already moved to {address:#04x}"
    if setup.values.get("dimming.source", "i2c") != "i2c":
        yield "an export cannot drive the PWM pin, and the panel stays dark while that is low"
