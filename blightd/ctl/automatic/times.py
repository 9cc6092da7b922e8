"""A trace's column of time: numbers in any unit, times of day, or dates."""

import re
from contextlib import suppress
from itertools import pairwise
from statistics import median

from blightd.ctl.automatic.dates import DAY_S, Dates, hour_of_day, is_date
from blightd.ctl.automatic.numbers import Numbers

CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? )?(?:(?P<h>\d+):)?(?P<m>[0-5]?\d):(?P<s>[0-5]\d(?:[.,]\d+|:\d{3})?)"
    r"\s?(?:(?P<half>[ap])\.? ?m\.?)?",
    re.IGNORECASE,
)
UNIX_TIMES_S = (9e8, 4.2e9)
"""From 1998 to 2103."""
SPREADSHEET_DAYS = (36_000, 74_000)
"""The same years, as days since 1900."""
MOST_SECONDS = 1e11


class Times:
    """Plain seconds stay as they are. All that names a moment counts from the first row."""

    def __init__(self, numbers: Numbers, unit_s: float | None, first_cells: list[str]) -> None:
        """`unit_s` is None if the header names no unit."""
        self._numbers, self._named_unit_s, self._first_cells = numbers, unit_s, first_cells
        self._form = ""
        self._dates: Dates | None = None
        self._unit_s, self._origin = 1.0, 0.0
        self._first_clock: float | None = None
        self._midnight = self._last_clock = 0.0

    @property
    def is_plain(self) -> bool:
        return (self._form, self._unit_s, self._origin) == ("a number", 1, 0)

    def read(self, cell: str) -> float:
        clock = CLOCK.fullmatch(cell)
        form = "a clock time" if clock else "a date and time" if is_date(cell) else "a number"
        if not self._form and form == "a number":
            self._unit_s, self._origin = self._scale(cell)
        self._form = self._form or form
        if form != self._form:
            raise ValueError(f"the time {cell[:40]!r} is not {self._form}, as those above are: write all in one form")
        if clock:
            return self._clock(clock)
        if form == "a number":
            seconds = (self._number(cell) - self._origin) * self._unit_s
            return seconds if self.is_plain else round(seconds, 3 if self._unit_s == DAY_S else 6)
        self._dates = self._dates or Dates(self._first_cells)
        return self._dates.read(cell)

    def _number(self, cell: str) -> float:
        is_seconds = self._named_unit_s in (None, 1)
        return self._numbers.read(cell.removesuffix("s").rstrip() if is_seconds else cell, self._numbers.usual_mark)

    def _scale(self, cell: str) -> tuple[float, float]:
        """Returns the unit and the origin, from the first time."""
        first, named = self._number(cell), self._named_unit_s
        for unit_s in (1, 1e-3, 1e-6, 1e-9):
            if UNIX_TIMES_S[0] < first * unit_s < UNIX_TIMES_S[1] and named in (None, 1, unit_s):
                if re.fullmatch(r"\d[.,]?\d{0,7}[eE]\+?\d+", cell):
                    raise ValueError(f"the time {cell} has lost its last digits: save the column as whole numbers")
                return unit_s, 0 if named == unit_s == 1 else first
        if named and first * named < MOST_SECONDS:
            return named, first if named == DAY_S else 0
        if first >= MOST_SECONDS:
            raise ValueError(f"the time {cell[:40]} is too large for seconds: name its column ms, us or ns")
        step = self._usual_step()
        if SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1] and step < 0.01:
            return DAY_S, first
        if first < 1 and step < 0.0009:
            raise ValueError(f"the time {cell} may be in seconds or a spreadsheet's days: name its column one of those")
        return 1, 0

    def _usual_step(self) -> float:
        values = []
        for cell in self._first_cells:
            with suppress(ValueError):  # its own row reports it
                values.append(self._number(cell))
        return median([after - before for before, after in pairwise(values) if after > before] or [1])

    def _clock(self, match: re.Match[str]) -> float:
        if not match["h"] and match["s"].isdecimal():
            raise ValueError(f"{match[0]} may be hours and minutes, or minutes and seconds: write HH:MM:SS")
        hours = int(match["days"] or 0) * 24 + hour_of_day(int(match["h"] or 0), match["half"])
        seconds = hours * 3600 + int(match["m"]) * 60 + float(re.sub("[,:]", ".", match["s"]))
        turn_s = DAY_S if match["h"] else 3600  # a spreadsheet shows a time with a fraction as minutes and seconds
        if seconds < self._last_clock - turn_s / 2:
            self._midnight += turn_s
        self._last_clock = seconds
        self._first_clock = seconds if self._first_clock is None else self._first_clock
        return round(self._midnight + seconds - self._first_clock, 6)
