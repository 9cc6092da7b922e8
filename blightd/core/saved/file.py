"""The state file: versioned JSON, replaced atomically."""

import itertools
import json
import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from blightd.chips.setup import Effect
from blightd.core.policy.light import Learned

log = logging.getLogger(__name__)

VERSION = 1
MAX_BYTES = 1 << 20
UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError)


class SavedLight(NamedTuple):
    level: int
    maximum: int
    percent: float
    power: bool = True
    effect: Effect | None = None
    profile_effect: Effect | None = None
    """What the profile had then, so that a change to it can be told."""
    left: int | None = None
    """The level at which a shared device was let go, so that a later change by someone else can be told."""


class SavedChip(NamedTuple):
    faults: tuple[str, ...] = ()
    """Those that the chip no longer reports, although they still hold."""
    ldos_off: tuple[int, ...] = ()
    reset_owed: bool = False


@dataclass(frozen=True)
class State:
    """Only the brightness and what was learned outlive a boot. The rest keeps a restart from showing."""

    boot: str = ""
    stopped: bool = True
    """False if the daemon was killed, and so may not have saved its last request."""
    lights: dict[str, SavedLight] = field(default_factory=dict)
    chips: dict[str, SavedChip] = field(default_factory=dict)
    learned: dict[str, Learned] = field(default_factory=dict)


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._failing = False
        self._protected = False

    def load(self) -> State:
        try:
            with self._path.open("rb") as file:
                return _decode(json.loads(file.read(MAX_BYTES)))
        except (FileNotFoundError, NotADirectoryError):
            return State()
        except UNREADABLE as error:
            kept = self._set_aside()
            log.warning(
                "the saved state %s is unreadable (%s), so the profile's levels apply; it is kept as %s",
                *(self._path, error, kept),
            )
            return State()

    def is_writable(self) -> bool:
        return os.access(self._path.parent, os.W_OK)

    def save(self, state: State) -> bool:
        if self._protected:
            return False
        temporary = self._path.with_suffix(".new")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("w") as file:
                file.write(json.dumps(_encode(state)) + "\n")
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(self._path)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning(
                    "cannot save %s (%s), so the brightness will not outlive this boot: give --state-dir "
                    "a writable folder",
                    *(self._path, error.strerror),
                )
            self._failing = True
        return not self._failing

    def _set_aside(self) -> Path:
        names = (self._path.with_name(f"{self._path.name}.unreadable-{number}") for number in itertools.count(1))
        try:
            return self._path.rename(next(name for name in names if not name.exists()))
        except OSError:
            self._protected = True
            return self._path


def _encode(state: State) -> dict[str, Any]:
    lights = {name: saved._asdict() for name, saved in state.lights.items()}
    chips = {part: saved._asdict() for part, saved in state.chips.items()}
    data = {"version": VERSION, "boot": state.boot, "stopped": state.stopped, "lights": lights, "chips": chips}
    return data | ({"auto": {name: each._asdict() for name, each in state.learned.items()}} if state.learned else {})


def _decode(data: Any) -> State:
    if data["version"] != VERSION:
        raise ValueError(f"it has version {data['version']}, and this blightd reads {VERSION}")
    lights = {name: decode_light(saved) for name, saved in data["lights"].items()}
    chips = {part: decode_chip(saved) for part, saved in data["chips"].items()}
    learned = {name: decode_learned(**saved) for name, saved in data.get("auto", {}).items()}
    return State(str(data["boot"]), bool(data["stopped"]), lights, chips, learned)


def decode_light(saved: Any) -> SavedLight:
    level, maximum, percent = _whole(saved["level"]), _whole(saved["maximum"]), saved["percent"]
    if not 0 <= level <= maximum or not 0 <= percent <= 100:
        raise ValueError("a level is out of range")
    effect, profile_effect = (
        _decode_effect(*saved[key]) if saved.get(key) else None for key in ("effect", "profile_effect")
    )
    left = None if saved.get("left") is None else _whole(saved["left"])
    return SavedLight(level, maximum, float(percent), bool(saved["power"]), effect, profile_effect, left)


def decode_chip(saved: Any) -> SavedChip:
    faults, ldos_off = tuple(map(str, saved["faults"])), tuple(map(_whole, saved["ldos_off"]))
    return SavedChip(faults, ldos_off, bool(saved.get("reset_owed")))


def decode_learned(on: Any, lessons: Any) -> Learned:
    points = tuple((float(lux), float(percent)) for lux, percent in lessons)
    if not all(0 <= lux <= 1e6 and 0 <= percent <= 100 for lux, percent in points):
        raise ValueError("a learned point is out of range")
    return Learned(bool(on), points)


def _decode_effect(kind: Any, high: Any, low: Any, *times: Any) -> Effect:
    return Effect(str(kind), float(high), float(low), *map(_whole, times))


def _whole(value: Any) -> int:
    if not isinstance(value, int):
        raise TypeError(f"{value!r} is not a whole number")
    return value
