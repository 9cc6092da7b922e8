"""The state file: versioned JSON, replaced atomically."""

import itertools
import json
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from blightd.chips.setup import Effect
from blightd.core.hours import Hours
from blightd.core.policy.light import Learned
from blightd.core.supervision.health import HistoryEntry

log = logging.getLogger(__name__)

T = TypeVar("T")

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
    is_raw: bool = False
    """A calibrated light was asked for this level. Otherwise its percent counts, whatever the readings are by then."""
    last_lit: float | None = None
    """With a level of 0, the percent before it."""


class SavedChip(NamedTuple):
    faults: tuple[str, ...] = ()
    """Those that the chip no longer reports, although they still hold."""
    ldos_off: tuple[int, ...] = ()
    reset_owed: bool = False


class Service(NamedTuple):
    """What the board has been through. Its keys in the file are at the top, where an older release ignores them."""

    boots: int = 0
    hours: Mapping[str, Hours] = {}
    history: Mapping[str, tuple[HistoryEntry, ...]] = {}
    """By part."""


@dataclass(frozen=True)
class State:
    """Only the brightness, what was learned and the service outlive a boot. The rest keeps a restart from showing."""

    boot: str = ""
    stopped: bool = True
    """False if the daemon was killed, and so may not have saved its last request."""
    lights: dict[str, SavedLight] = field(default_factory=dict)
    chips: dict[str, SavedChip] = field(default_factory=dict)
    learned: dict[str, Learned] = field(default_factory=dict)
    automatic: frozenset[str] = frozenset()
    """The lights on which automatic brightness had replaced the saved request."""
    service: Service = field(default_factory=Service, compare=False)
    """The hours change all the time, which alone is no reason to save."""


class StateFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._failing = False
        self._protected = False

    def load(self) -> State:
        """Returns whatever can be read. If that is not all, the file is kept under another name."""
        try:
            with self._path.open("rb") as file:
                state, problems = _decode(file.read(MAX_BYTES))
        except (FileNotFoundError, NotADirectoryError):
            return State()
        except OSError as error:
            state, problems = None, [str(error.strerror)]
        if problems:
            more = f"; and {len(problems) - 3} more" if len(problems) > 3 else ""
            outcome = "the rest of it is used" if state else "the profile's levels apply"
            log.warning(
                "the saved state %s is %s (%s), so %s; it is kept as %s",
                *(self._path, "partly unreadable" if state else "unreadable", "; ".join(problems[:3]) + more),
                *(outcome, self._set_aside()),
            )
        if state and problems:
            self.save(state)
        return state or State()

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
            if self._failing:
                log.info("%s is saved again", self._path)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning(
                    "cannot save %s (%s), so the brightness will not outlive this boot: free some space, or give "
                    "--state-dir a writable folder; blightd keeps trying",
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
    data |= state.service._asdict()
    if state.learned:
        data["auto"] = {name: each._asdict() for name, each in state.learned.items()}
    return data | ({"automatic": sorted(state.automatic)} if state.automatic else {})


def _decode(content: bytes) -> tuple[State | None, list[str]]:
    """Returns what can be read, and a plain sentence for each part that cannot."""
    try:
        data = json.loads(content)
        version = _whole(data["version"])
    except UNREADABLE:
        return None, ["it is cut short, or is not a state file"]
    if version != VERSION:
        return None, [f"it has version {version}, and this blightd reads {VERSION}"]
    problems: list[str] = []

    def read(what: str, decode: Callable[..., T], *saved: Any) -> T | None:
        with suppress(*UNREADABLE):
            return decode(*saved)
        problems.append(f"{what} is damaged")
        return None

    def section(key: str, decode: Callable[[str, Any], T]) -> dict[str, T]:
        entries = read(f"the section {key!r}", lambda: data.get(key, {}).items()) or ()
        found = ((name, read(f"{name!r} under {key!r}", decode, name, saved)) for name, saved in entries)
        return {name: entry for name, entry in found if entry is not None}

    def light(name: str, saved: Any) -> SavedLight:
        plain = decode_light(saved | {"effect": None, "profile_effect": None})
        return read(f"the effect of {name!r}", decode_light, saved) or plain

    def learned(name: str, saved: Any) -> Learned:
        problems.extend(f"{key!r} is unknown in the auto of {name!r}" for key in sorted(saved.keys() - Learned._fields))
        lessons = read(f"what {name!r} has learned", lambda: [*saved.get("lessons", ())]) or []
        points = (read(f"a point that {name!r} has learned", _decode_lesson, each) for each in lessons)
        return Learned(bool(saved.get("on", True)), tuple(filter(None, points)))

    def history(part: str, saved: Any) -> tuple[HistoryEntry, ...]:
        return tuple(filter(None, (read(f"a fault of {part!r}", decode_entry, each) for each in saved)))

    state = State(
        str(data.get("boot", "")),
        bool(data.get("stopped")),
        section("lights", light),
        section("chips", lambda _, saved: decode_chip(saved)),
        section("auto", learned),
        read("the list 'automatic'", lambda: frozenset(map(str, data.get("automatic", ())))) or frozenset(),
        Service(
            read("the count of boots", _count, data.get("boots", 0), 31) or 0,
            section("hours", lambda _, saved: _decode_hours(*saved)),
            section("history", history),
        ),
    )
    return state, problems


def decode_light(saved: Any) -> SavedLight:
    level, maximum, percent = _whole(saved["level"]), _whole(saved["maximum"]), saved["percent"]
    if not 0 <= level <= maximum or not 0 <= percent <= 100:
        raise ValueError("a level is out of range")
    effect, profile_effect = (
        _decode_effect(*saved[key]) if saved.get(key) else None for key in ("effect", "profile_effect")
    )
    left = None if saved.get("left") is None else _whole(saved["left"])
    power, is_raw = bool(saved["power"]), bool(saved.get("is_raw"))
    if (last_lit := saved.get("last_lit")) is not None and not 0 <= last_lit <= 100:
        raise ValueError("a level is out of range")
    return SavedLight(level, maximum, float(percent), power, effect, profile_effect, left, is_raw, last_lit)


def decode_chip(saved: Any) -> SavedChip:
    faults, ldos_off = tuple(map(str, saved["faults"])), tuple(map(_whole, saved["ldos_off"]))
    return SavedChip(faults, ldos_off, bool(saved.get("reset_owed")))


def decode_learned(on: Any, lessons: Any) -> Learned:
    return Learned(bool(on), tuple(map(_decode_lesson, lessons)))


def decode_entry(saved: Any) -> HistoryEntry:
    number, boot, micros, fault, active, status = saved
    if not fault.isidentifier():
        raise ValueError(f"{fault!r} is no fault's name")
    counts = _count(number, 63), _count(boot, 32), _count(micros, 57)  # the last ends before the year 10000
    return HistoryEntry(*counts, fault, bool(active), bytes.fromhex(status).hex(" "))


def _decode_hours(lit: Any, weighted: Any) -> Hours:
    if not (0 <= lit < 1e9 and 0 <= weighted < 1e9):
        raise ValueError("the hours are out of range")
    return Hours(float(lit), float(weighted))


def _count(value: Any, bits: int) -> int:
    if not 0 <= _whole(value) < 2**bits:
        raise ValueError(f"{value} is out of range")
    return int(value)


def _decode_lesson(saved: Any) -> tuple[float, float]:
    lux, percent = map(float, saved)
    if not (0 <= lux <= 1e6 and 0 <= percent <= 100):
        raise ValueError("a learned point is out of range")
    return lux, percent


def _decode_effect(kind: Any, high: Any, low: Any, *times: Any) -> Effect:
    return Effect(str(kind), float(high), float(low), *map(_whole, times))


def _whole(value: Any) -> int:
    if not isinstance(value, int):
        raise TypeError(f"{value!r} is not a whole number")
    return value
