"""A trace of seconds and lux, however it was saved, row by row."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice
from typing import NamedTuple

from blightd.profile.sensors import RANGES

LINES_TO_SNIFF = 200
LONGEST_LINE = 10_000
DAY_S = 86_400
DELIMITERS = ";\t,| "
TIME_WORDS = {"seconds", "second", "secs", "sec", "s", "t", "time", "timestamp", "datetime", "elapsed", "clock"}
TIME_UNITS = {"ms": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "minutes": 60}
LUX_WORDS = ({"lux", "lx"}, {"illuminance", "light"})
OTHER_UNITS = {"klx", "klux", "mlx", "fc", "hours", "h"}

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")}
FIGURES = re.compile(r"[-+.,\d][-+.,:/\d TZe]*")
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|```")  # but not a spreadsheet's #N/A
CLOCK = re.compile(r"(?:(\d+):)?([0-5]?\d):([0-5]\d(?:[.,]\d+)?) ?([ap]m)?", re.IGNORECASE)


class TraceError(Exception):
    """The message names the line, the cause and the fix."""


class Layout(NamedTuple):
    delimiter: str
    skipped: int
    """The lines before the first reading."""
    width: int
    time: int
    lux: int
    time_unit_s: float = 1


USUAL = Layout(",", 0, 2, 0, 1)
USUAL_ROW = re.compile(r"(\d{1,12}(?:\.\d+)?),(\d{1,6}(?:\.\d+)?)", re.ASCII)


def read_trace(file: io.BufferedReader) -> Iterator[tuple[float, float]]:
    """At least one row, in order of time. Clock times count from the first."""
    lines = _lines(file)
    head = list(islice(lines, LINES_TO_SNIFF))
    layout = _layout(head)
    numbers = Numbers(layout, (_cells(line, layout.delimiter) for line in head[layout.skipped :]))
    times, last = Times(numbers, layout.time_unit_s), None
    is_usual = layout._replace(skipped=0) == USUAL and all(map(USUAL_ROW.fullmatch, head[layout.skipped :][:1]))
    for line, text in enumerate(chain(head[layout.skipped :], lines), layout.skipped + 1):
        # A short cut, which halves the time for a long trace as `record` writes it.
        match = USUAL_ROW.fullmatch(text) if is_usual else None
        if match and last is not None and (seconds := float(match[1])) >= last:
            yield (last := seconds), float(match[2])
            continue
        row = _cells(text, layout.delimiter)
        try:
            if any(row[layout.width :]):
                raise ValueError("has more cells than the header: with decimal commas, separate cells by semicolons")
            if not any(row) or COMMENT.match(row[0]):
                continue
            if len(row) <= max(layout.time, layout.lux):
                raise ValueError("needs both a time and a reading: complete it or remove it")
            seconds = times.read(row[layout.time])
            if last is not None and seconds < last:
                raise ValueError(f"the time {row[layout.time]} is before that of the row above: sort the rows")
            if row[layout.lux]:  # a logger that missed a reading leaves it empty
                yield (last := seconds), _lux(numbers, row[layout.lux])
        except ValueError as error:
            raise TraceError(f"line {line}: {error}") from None
    if last is None:
        raise TraceError("has no readings: give rows of seconds,lux, as `blightctl record` writes them")


class Numbers:
    """A file has one decimal mark. 1,234 is read only where other cells, or the delimiter, say which."""

    def __init__(self, layout: Layout, rows: Iterable[list[str]]) -> None:
        cells = [cell for row in rows for cell in row[layout.time :][:1] + row[layout.lux :][:1]]
        fitting = {mark: sum(_with_mark(cell, mark) is not None for cell in cells) for mark in ".,"}
        self._mark = max(fitting, key=fitting.__getitem__) if fitting["."] != fitting[","] else ""
        self._usual = {",": ".", ";": ","}.get(layout.delimiter, ".")

    def read(self, cell: str) -> float:
        if self._mark != "," and NUMBER.fullmatch(cell) and (self._mark or self._usual == "."):
            return float(cell)
        values = {mark: value for mark in self._mark or ".," if (value := _with_mark(cell, mark)) is not None}
        if not values:
            raise ValueError(f"{cell[:40]!r} is not a number like {'12,5' if self._mark == ',' else '12.5'}: mend it")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if self._usual in cell:
            return values[self._usual]
        raise ValueError(f"{cell} may be {values['.']:g} or {values[',']:g}: save with no thousands separators")


class Times:
    def __init__(self, numbers: Numbers, unit_s: float) -> None:
        self._numbers = numbers
        self._unit_s = unit_s
        self._form = ""
        self._first: float | None = None
        self._midnight = self._last_clock = 0.0

    def read(self, cell: str) -> float:
        form = "a number" if ":" not in cell else "a clock time" if CLOCK.fullmatch(cell) else "a date and time"
        self._form = self._form or form
        if form != self._form:
            raise ValueError(f"the time {cell[:40]!r} is not {self._form}, as those above are: write all in one form")
        if ":" not in cell:
            return self._numbers.read(cell.removesuffix("s").rstrip() if self._unit_s == 1 else cell) * self._unit_s
        seconds = self._clock(match) if (match := CLOCK.fullmatch(cell)) else _moment(cell)
        self._first = seconds if self._first is None else self._first
        return round(seconds - self._first, 6)

    def _clock(self, match: re.Match[str]) -> float:
        if not match[1] and match[3].isdecimal():
            raise ValueError(f"{match[0]} may be hours and minutes, or minutes and seconds: write HH:MM:SS")
        hours = int(match[1] or 0)
        if match[4]:
            hours = hours % 12 + 12 * (match[4].lower() == "pm")
        seconds = hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
        if seconds < self._last_clock - DAY_S / 2:
            self._midnight += DAY_S
        self._last_clock = seconds
        return self._midnight + seconds


def _moment(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is no time: write seconds, 14:05:09 or 2024-05-31 14:05:09") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _lux(numbers: Numbers, cell: str) -> float:
    lux = numbers.read(re.sub(r"(?i)\s*lu?x$", "", cell) if cell[-1] in "xX" else cell)
    if not 0 <= lux <= RANGES["light"].highest:
        raise ValueError(f"{cell} is no light level: give 0 to {RANGES['light'].highest:.0f} lx")
    return lux


def _with_mark(cell: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", cell)
    if other in cell and not GROUPED[mark].fullmatch(cell):
        return None
    plain = cell.replace(other, "").replace(mark, ".")
    return float(plain) if NUMBER.fullmatch(plain) else None


def _lines(file: io.BufferedReader) -> Iterator[str]:
    start = file.peek(2)[:2]
    encoding = "utf-16" if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    if b"\0" in start:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    text = io.TextIOWrapper(file, encoding, errors="replace")
    while line := text.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE or "\0" in line.rstrip("\0"):
            raise TraceError("is not a text file of short lines: save it as CSV")
        yield line.rstrip("\n\x1a\0")


def _cells(line: str, delimiter: str) -> list[str]:
    """Line by line, so that a stray quote spoils no more than its own."""
    if '"' in line or delimiter == " ":
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _layout(head: list[str]) -> Layout:
    """From the last header before the first row of numbers, since a title may name the columns too."""
    header = None
    for index, line in enumerate(head):
        splits = [(each, row) for each in DELIMITERS if len(row := _cells(line, each)) > 1]
        if line.lstrip('"').startswith("#") and not header:
            splits = [(each, [row[0].lstrip("# "), *row[1:]]) for each, row in splits if each != " "]
        if found := next(filter(None, (_header(each, index, row) for each, row in splits)), None):
            header = found
        elif not any(char.isdecimal() for char in line):
            continue
        elif header:
            return header._replace(skipped=index)
        elif splits and len(splits[0][1]) == 2 and all(map(FIGURES.fullmatch, splits[0][1])):
            is_title = any("lux" in below.lower() for below in head[index + 1 : index + 3])  # such as a date
            if not is_title:
                return _headerless(head, index, splits[0][0])
    if header or not any(head):
        return header or USUAL
    raise TraceError("has no columns named seconds and lux: make seconds,lux its first line")


def _headerless(head: list[str], index: int, delimiter: str) -> Layout:
    """Two columns are taken for seconds and lux, unless a header says that they are something else."""
    above = [row for line in head[:index] if any(row := _cells(line, delimiter)) and not row[0].startswith("#")]
    if above and len(above[-1]) > 1:
        raise TraceError(f"has the columns {', '.join(above[-1])[:80]}: name them seconds and lux")
    return Layout(delimiter, index, 2, 0, 1)


def _header(delimiter: str, index: int, row: list[str]) -> Layout | None:
    words = [set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())) for cell in row]
    times = [n for n, each in enumerate(words) if each & {*TIME_WORDS, *TIME_UNITS}]
    lights = next(filter(None, ([n for n, each in enumerate(words) if each & names] for names in LUX_WORDS)), [])
    times = [n for n in times if n not in lights]
    if not times or not lights:
        return None
    time, lux = (min(columns, key=lambda n: (not words[n] & {"seconds"}, len(words[n]))) for columns in (times, lights))
    if unit := (words[time] | words[lux]) & OTHER_UNITS:
        raise TraceError(f"line {index + 1}: has a column in {min(unit)}: convert it to seconds or lux")
    if sum(len(words[n]) == len(words[lux]) for n in lights) > 1:
        raise TraceError(f"line {index + 1}: has more than one column of light: name only one of them lux")
    unit_s = next((TIME_UNITS[word] for word in words[time] if word in TIME_UNITS), 1)
    return Layout(delimiter, index + 1, len(row), time, lux, unit_s)
