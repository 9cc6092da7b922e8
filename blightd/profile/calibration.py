"""The calibration file: a light meter's readings of one unit, as versioned JSON."""

import fcntl
import itertools
import json
import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from blightd.chips.description import Description
from blightd.chips.review import bank_key
from blightd.chips.scale import Scale
from blightd.chips.setup import Setup
from blightd.profile.board import ChipProfile, Profile
from blightd.profile.curve import MAX_NITS, MIN_NITS, Measured

VERSION = 1
MAX_BYTES = 1 << 20


class Entry(NamedTuple):
    """One light's part of the file."""

    measured: Measured
    drive: dict[str, Any]
    """What the profile then said of the LEDs' current."""
    simulated: bool


class Contents(NamedTuple):
    entries: Mapping[str, Entry] = {}
    state: str = "ok"
    """`ok`, `missing`, `damaged`, or `unreadable` for a file that may be whole."""
    reason: str = ""


def read_file(path: str) -> Contents:
    try:
        # A named pipe must not hold up the start.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                return Contents(state="unreadable", reason="it is not a regular file")
            data = json.loads(file.read(MAX_BYTES))
        if type(version := data["version"]) is int and version > VERSION:
            return Contents(state="unreadable", reason=f"it has version {version}, and this blightd reads {VERSION}")
        if version == VERSION:
            return Contents({name: _decode(entry) for name, entry in data["lights"].items()})
    except (FileNotFoundError, NotADirectoryError):
        return Contents(state="missing")
    except OSError as error:
        return Contents(state="unreadable", reason=str(error.strerror))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    return Contents(state="damaged")


def read_files(profile: Profile) -> dict[str, Contents]:
    return {path: read_file(path) for path in {light.calibration for light in profile.lights} if path}


@contextmanager
def locked_folder(path: Path) -> Iterator[int]:
    """Yields the descriptor of the file's folder. Two daemons may share one file."""
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield folder
    finally:
        os.close(folder)


def write_file(path: Path, entries: Mapping[str, Entry], *, keep_old: bool) -> Path | None:
    """Replaces the file atomically. Returns the name under which the old one is kept."""
    lights = {name: _encode(entry) for name, entry in entries.items()}
    temporary, kept = path.with_name(f"{path.name}.new"), None
    try:
        temporary.unlink(missing_ok=True)
        with temporary.open("x") as file:
            with suppress(PermissionError):  # FAT has no modes
                os.fchmod(file.fileno(), 0o644)  # for `check` and `export`, whatever the service's umask is
            file.write(json.dumps({"version": VERSION, "lights": lights}, indent=2) + "\n")
            file.flush()
            os.fsync(file.fileno())
        if keep_old:
            names = (path.with_name(f"{path.name}.damaged-{number}") for number in itertools.count(1))
            kept = path.rename(next(name for name in names if not os.path.lexists(name)))
        temporary.replace(path)
    except OSError:
        with suppress(OSError):
            temporary.unlink()
        raise
    return kept


def drive_of(setup: Setup, name: str) -> dict[str, Any]:
    """Returns what sets the light at each level, apart from the scale."""
    chip, bank = setup.chip, setup.bank(name)
    if not isinstance(chip, Description):
        return {"model": chip.model}
    scale = chip.scale(setup, bank)
    full_ma = round(1e3 * chip.sink_amperes(setup, scale, scale.maximum), 3)
    drive = {"model": chip.model, "strings": len(bank.strings), "full_ma": full_ma}
    return drive | {"source": str(setup.values.get("dimming.source", "i2c"))}


def why_unused(contents: Contents, chip: ChipProfile, name: str, scale: Scale | None, *, real: bool) -> str:
    """Returns why a light's file cannot apply, and the fix. It is empty if the file applies, or has nothing yet."""
    path, entry = chip.lights[name].calibration, contents.entries.get(name)
    if contents.state == "damaged":
        return f"{path} is damaged: restore it, or calibrate again, which keeps a copy of it"
    if contents.state == "unreadable":
        return f"{path} cannot be read ({contents.reason}): mend that, and reload"
    if not entry:
        return ""
    anew = "run `blightctl calibrate forget`, and calibrate again"
    if entry.simulated and real:
        return f"the readings of {name} in {path} come from a simulation: {anew}"
    then, now = dict(entry.drive), drive_of(chip.setup, name)
    if scale:
        then |= {"max_level": entry.measured.maximum, "logarithmic": entry.measured.logarithmic}
        now |= {"max_level": scale.maximum, "logarithmic": scale.logarithmic}
    if changes := [f"{key} was {then.get(key)} and is {value}" for key, value in now.items() if then.get(key) != value]:
        cause = f"the readings of {name} in {path} are for another max_current or scale ({', '.join(changes)})"
        return f"{cause}: undo that change, or {anew}"
    return ""


def why_nominal(contents: Contents, chip: ChipProfile, name: str, scale: Scale | None, *, real: bool) -> str:
    """Returns the warning for a light whose file gives it no curve, and otherwise nothing."""
    path = chip.lights[name].calibration
    cause = why_unused(contents, chip, name, scale, real=real)
    if not cause and name not in contents.entries:
        lack = "is missing" if contents.state == "missing" else f"has no readings of {name}"
        cause = f"{path} {lack}: record one with `blightctl calibrate`"
    return cause and f"the nominal curve applies, because {cause}"


def calibrated(profile: Profile, files: Mapping[str, Contents], *, real: bool) -> Profile:
    """Returns the profile with each light's readings. A light checks for itself that they are for its scale."""

    def with_readings(chip: ChipProfile) -> ChipProfile:
        lights = dict(chip.lights)
        for name, light in chip.lights.items():
            contents = files.get(light.calibration or "", Contents())
            applies = name in contents.entries and not why_unused(contents, chip, name, None, real=real)
            lights[name] = replace(light, measured=contents.entries[name].measured if applies else None)
        return chip if lights == chip.lights else replace(chip, lights=lights)

    return replace(profile, chips={name: with_readings(chip) for name, chip in profile.chips.items()})


def notes(profile: Profile) -> Iterator[tuple[str, str]]:
    """Returns each calibration key, and which curve a percent is on, for the commands that need no daemon."""
    files = read_files(profile)
    for chip_name, chip in profile.chips.items():
        setup = chip.setup
        for bank in setup.banks:
            if not (path := chip.lights[bank.name].calibration):
                continue
            scale = None if setup.device else setup.chip.scale(setup, bank)
            if not (note := why_nominal(files[path], chip, bank.name, scale, real=False)):
                whose = "a simulation's" if files[path].entries[bank.name].simulated else "this unit's"
                note = f"percents follow {whose} readings in {path}, so these levels do not suit other units"
            yield f"chips.{chip_name}.{bank_key(setup, bank, 'light.calibration')}", note


def _encode(entry: Entry) -> dict[str, Any]:
    maximum, logarithmic, readings = entry.measured
    return {
        "readings": [{"level": level, "nits": nits} for level, nits in readings],
        "max_level": maximum,
        "logarithmic": logarithmic,
        "drive": entry.drive,
        "simulated": entry.simulated,
    }


def _decode(saved: Any) -> Entry:
    maximum, readings = saved["max_level"], sorted((each["level"], each["nits"]) for each in saved["readings"])
    in_range = all(type(level) is int and 0 < level <= maximum and MIN_NITS <= n <= MAX_NITS for level, n in readings)
    in_order = all(low[0] < high[0] and low[1] < high[1] for low, high in itertools.pairwise(readings))
    if not (readings and type(maximum) is int and in_range and in_order):
        raise ValueError("the readings are out of range or out of order")
    measured = Measured(maximum, bool(saved["logarithmic"]), tuple((level, float(nits)) for level, nits in readings))
    return Entry(measured, dict(saved["drive"]), bool(saved["simulated"]))
