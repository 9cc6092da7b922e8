"""The key `schedule`: times of the day or of the week, each with a ceiling."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from blightd.profile.document import Node
from blightd.profile.kinds import Amount, Kind, Reading, Schema
from blightd.profile.problems import Problem

DAY_S = 24 * 3600
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
GROUPS = {"daily": range(7), "weekdays": range(5), "weekend": range(5, 7), "weekends": range(5, 7)}
TIME = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?"
HOW = "write HH:MM or HH:MM:SS on the 24-hour clock, after any days, such as 22:30 or Mon-Fri 06:30"
PERCENT = Amount("%", 0, 100)


class Entry(NamedTuple):
    second: int
    """Of the week, from Monday 00:00 in local time."""
    ceiling: float
    """In percent. 0 is off."""


Schedule = tuple[Entry, ...]
"""In order of time, with an entry for each day that a key names."""


class Times(Kind):
    """Reads as a Schedule."""

    def read(self, node: Node, key: str, reading: Reading) -> Schedule | None:
        if not isinstance(node.value, dict) or not node.value:
            raise ValueError(f"needs {self.describe()}")
        problems = len(reading.problems)
        names: dict[int, str] = {}
        entries = []
        for name, child in node.value.items():
            try:
                ceiling = _ceiling(name, child, reading)
                seconds = seconds_of(name)
                if repeated := [second for second in seconds if second in names]:
                    other, day = names[repeated[0]], DAYS[repeated[0] // DAY_S]
                    raise ValueError(
                        f"repeats the time of '{other}' on line {node.value[other].line}, on {day}: "
                        "remove one, or give them days that do not overlap"
                    )
                names |= dict.fromkeys(seconds, name)
                entries += [Entry(second, ceiling) for second in seconds]
            except ValueError as error:
                reading.problems.append(Problem(child.line, f"{key}.{name}", str(error)))
        return tuple(sorted(entries)) if len(reading.problems) == problems else None

    def describe(self) -> str:
        return 'times with optional days, each with a percent or off, such as {"22:30": 20%, "Mon-Fri 06:30": 100%}'

    def schema(self) -> Schema:
        return {
            "type": "object",
            "minProperties": 1,
            "propertyNames": {"pattern": r"^[^0-9]*[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?\s*$"},
            # A YAML 1.1 reader takes `off` for false.
            "additionalProperties": {"anyOf": [PERCENT.schema(), {"enum": ["off", "Off", "OFF", False]}]},
        }


def schedule_warnings(schedule: Schedule) -> Iterator[str]:
    if not any(entry.ceiling for entry in schedule):
        yield 'is always off, since each entry lasts until the next: add one that lights it, such as "07:00": 100%'


def seconds_of(when: str) -> list[int]:
    """The seconds of the week that a text such as `Mon-Fri 06:30` names. Raises ValueError with the fix."""
    match = re.fullmatch(rf"([^0-9]*){TIME}", unicodedata.normalize("NFKC", when).strip())
    if not match:
        raise ValueError(f"'{when}' is not a time: {HOW}")
    hour, minute, second = (int(part or 0) for part in match.groups()[1:])
    if (hour, minute, second) == (24, 0, 0):
        raise ValueError("24:00 is the start of the next day: write 00:00, with that day if it has one")
    if hour > 23 or minute > 59 or second > 59:
        raise ValueError(f"'{when}' is not a time of day: use 00:00 to 23:59:59")
    return [day * DAY_S + hour * 3600 + minute * 60 + second for day in sorted(_days(match[1]))]


def _days(text: str) -> set[int]:
    # systemd writes a range with two dots, and a word processor with a dash.
    text = re.sub(r" ?(?:\.\.|[-\u2010-\u2015\u2212]|\bto\b) ?", "-", " ".join(text.split()))
    days: set[int] = set()
    for part in re.findall(r"[^ ,/&+]+", re.sub(r"\band\b", ",", text)) or ["daily"]:
        ends = part.split("-")
        if part.lower() in GROUPS:
            days.update(GROUPS[part.lower()])
        elif len(ends) > 2 or not all(ends):
            raise ValueError(f"'{part}' is not a range of days: give the first and the last, such as Mon-Fri")
        else:
            first, last = _day(ends[0]), _day(ends[-1])
            days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return days


def _day(word: str) -> int:
    start = word.lower().removesuffix(".")
    for number, day in enumerate(DAYS):
        if len(start) > 1 and f"{day.lower()}s".startswith(start):
            return number
    short = [day[:3] for day in DAYS]
    raise ValueError(
        f"'{word}' is not a day: use {', '.join(short)}, a list such as Mon,Wed or a range such as Mon-Fri"
    )


def _ceiling(when: str, node: Node, reading: Reading) -> float:
    if not isinstance(node.value, str) or not node.value.strip():
        # Inside braces, the comma of `Mon,Wed 06:30` ends an entry.
        raise ValueError("needs a percent or off: give it after a colon and a space, and quote days that have a comma")
    # A program that rewrites YAML 1.1 turns `off` into `false`.
    if node.value.strip().lower() in ("off", "false"):
        return 0
    try:
        return PERCENT.read(node, when, reading)
    except ValueError:
        raise ValueError(f"'{node.value}' is not a limit: use {PERCENT.describe()}, or off") from None
