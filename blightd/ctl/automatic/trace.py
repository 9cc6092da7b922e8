"""A trace of seconds and lux, however it was saved, row by row."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from blightd.ctl.automatic.dates import DATE_ALONE, DAY_S
from blightd.ctl.automatic.numbers import Numbers
from blightd.ctl.automatic.times import Times
from blightd.profile.sensors import RANGES

LINES_TO_SNIFF = 200
LONGEST_LINE = 10_000
BLOCK = 1 << 14
BLANK = " \t\n,;|\x1a\0"
DELIMITERS = ";\t,| "
TIME_WORDS = {"t", "time", "timestamp", "ts", "datetime", "elapsed", "clock", "epoch", "unix", "unixtime", "uptime"}
DATE_WORDS = {"date", "changed", "updated", "created"}
TIME_UNITS = {
    word: unit_s
    for unit_s, words in (
        (1, "s sec secs second seconds"),
        (1e-3, "ms msec millis milliseconds"),
        (1e-6, "us usec micros microseconds"),
        (1e-9, "ns nsec nanos nanoseconds"),
        (60, "min minutes"),
        (DAY_S, "days"),
    )
    for word in words.split()
}
LUX_WORDS = ({"lux", "lx"}, {"illuminance", "light"})
OTHER_UNITS = {"klx", "klux", "mlx", "fc", "hours", "h"}
MISSED = ("", "unavailable", "unknown")
"""What a logger, or Home Assistant, writes where it has no reading."""

FIGURES = re.compile(r"[-+.,\d][-+.,:/\d TZe]*")
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|```")  # but not a spreadsheet's #N/A

Line = tuple[int, str]


class TraceError(Exception):
    """The message names the line, the cause and the fix."""


class Layout(NamedTuple):
    delimiter: str
    skipped: int
    """The lines before the first reading, blank ones aside."""
    width: int
    time: int
    lux: int
    time_unit_s: float | None = None
    date: int | None = None
    """A column for the date, beside one for the time of day."""
    entity: int | None = None
    """Home Assistant's column for the sensor's name."""

    def time_in(self, row: list[str]) -> str:
        has_date = self.date is not None and ":" in row[self.time] and not DATE_ALONE.match(row[self.time])
        return f"{row[self.date or 0]} {row[self.time]}" if has_date else row[self.time]

    def lux_in(self, row: list[str]) -> str:
        cell = row[self.lux]
        return re.sub(r"(?i)(?<=[\d\s])lu?x$", "", cell).rstrip() if cell.endswith(("x", "X")) else cell

    @property
    def fewest_cells(self) -> int:
        return 1 + max(self.time, self.lux, self.date or 0, self.entity or 0)


USUAL = Layout(",", 0, 2, 0, 1)
USUAL_ROW = re.compile(r"(\d{1,12}(?:\.\d+)?),(\d{1,6}(?:\.\d+)?)", re.ASCII)


def read_trace(file: io.BufferedReader, entity: str | None = None) -> Iterator[tuple[float, float]]:
    """At least one row, in order of time. `entity` picks one sensor from Home Assistant's export."""
    lines = _lines(file)
    head = list(islice(lines, LINES_TO_SNIFF))
    layout = _layout(head)
    if entity and layout.entity is None:
        raise TraceError("has no column entity_id: leave out --entity")
    lines = chain(head[layout.skipped :], lines)
    if layout.entity is not None:
        lines = _of_entity(lines, layout.delimiter, layout.entity, entity)
    head = list(islice(lines, LINES_TO_SNIFF))
    numbers, times = _readers(layout, head)
    has_usual_columns, is_usual, last = layout._replace(skipped=0, time_unit_s=None) == USUAL, False, None
    for line, text in chain(head, lines):
        # A short cut, which halves the time for a long trace as `record` writes it.
        match = USUAL_ROW.fullmatch(text) if is_usual and (numbers.mark == "." or "." not in text) else None
        if match and last is not None and (seconds := float(match[1])) >= last:
            yield (last := seconds), float(match[2])
            continue
        row = _cells(text, layout.delimiter)
        try:
            if any(row[layout.width :]):
                raise ValueError("has more cells than the header: with decimal commas, separate cells by semicolons")
            if not any(row) or COMMENT.match(row[0]):
                continue
            if len(row) < layout.fewest_cells:
                raise ValueError("needs both a time and a reading: complete it or remove it")
            seconds = times.read(layout.time_in(row))
            is_usual = has_usual_columns and times.is_plain
            if last is not None and seconds < last:
                raise ValueError(f"the time {row[layout.time]} is before that of the row above: sort the rows")
            if (cell := layout.lux_in(row)).lower() not in MISSED:
                yield (last := seconds), _lux(numbers, cell)
        except ValueError as error:
            raise TraceError(f"line {line}: {error}") from None
    if last is None:
        raise TraceError("has no readings: give rows of seconds,lux, as `blightctl record` writes them")


def _readers(layout: Layout, head: list[Line]) -> tuple[Numbers, Times]:
    rows = [row for _, text in head if len(row := _cells(text, layout.delimiter)) >= layout.fewest_cells]
    time_cells = [layout.time_in(row) for row in rows]
    numbers = Numbers(layout.delimiter, time_cells, [layout.lux_in(row) for row in rows])
    if layout.entity is not None and layout.delimiter == ",":
        numbers.mark = numbers.mark or "."  # as Home Assistant writes it in every language
    return numbers, Times(numbers, layout.time_unit_s, time_cells)


def _of_entity(lines: Iterator[Line], delimiter: str, column: int, wanted: str | None) -> Iterator[Line]:
    """The wanted entity's lines, or the only entity's."""
    names: dict[str, None] = {}
    for line, text in lines:
        if len(row := _cells(text, delimiter)) <= column or COMMENT.match(row[0]) or not any(row):
            yield line, text
            continue
        if len(names) < 20 or row[column] == wanted:
            names[row[column]] = None
        if row[column] == wanted or (not wanted and len(names) == 1):
            yield line, text
    if wanted not in names if wanted else len(names) > 1:
        raise TraceError(f"has the entities {', '.join(names)}: choose one with --entity")


def _lux(numbers: Numbers, cell: str) -> float:
    if not 0 <= (lux := numbers.read(cell)) <= RANGES["light"].highest:
        raise ValueError(f"{cell} is no light level: give 0 to {RANGES['light'].highest:.0f} lx")
    return lux


def _lines(file: io.BufferedReader) -> Iterator[Line]:
    """Those that are not blank, with their numbers."""
    start = file.peek(2)[:2]
    encoding = "utf-16" if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    if b"\0" in start:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    text, first = io.TextIOWrapper(file, encoding, errors="replace"), 1
    while block := text.read(BLOCK) + text.readline(LONGEST_LINE):
        if block.strip(BLANK) or "\n" not in block:
            for number, line in enumerate(block.split("\n"), first):
                if len(line) >= LONGEST_LINE or "\0" in line.rstrip("\0"):
                    raise TraceError("is not a text file of short lines: save it as CSV")
                if line.strip(BLANK):
                    yield number, line.rstrip("\x1a\0")
        first += block.count("\n")


def _cells(line: str, delimiter: str) -> list[str]:
    """Line by line, so that a stray quote spoils no more than its own."""
    if '"' in line or delimiter == " ":
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _layout(lines: list[Line]) -> Layout:
    """From the last header before the first row of numbers, since a title may name the columns too."""
    header, head = None, [text for _, text in lines]
    for index, line in enumerate(head):
        splits = [(each, row) for each in DELIMITERS if len(row := _cells(line, each)) > 1]
        if line.lstrip('"').startswith("#") and not header:
            splits = [(each, [row[0].lstrip("# "), *row[1:]]) for each, row in splits if each != " "]
        if found := next(filter(None, (_header(each, lines[index][0], row) for each, row in splits)), None):
            header = found._replace(skipped=index + 1)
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


def _header(delimiter: str, line: int, row: list[str]) -> Layout | None:
    plain = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[µμ]", "u", cell)).lower() for cell in row)
    words = [set() if cell[:1].isdecimal() else set(re.findall(r"[a-z]+", cell)) for cell in plain]

    def columns_with(names: set[str]) -> list[int]:
        return [n for n, each in enumerate(words) if each & names]

    entity, dates = next(iter(columns_with({"entity"})), None), columns_with(DATE_WORDS)
    lux_words = LUX_WORDS if entity is None else (*LUX_WORDS, {"state"})
    lights = next(filter(None, map(columns_with, lux_words)), list[int]())
    times = columns_with({*TIME_WORDS, *TIME_UNITS}) or dates
    times = [n for n in times if n not in lights]
    if not times or not lights:
        return None
    time, lux = (min(columns, key=lambda n: (not words[n] & {"seconds"}, len(words[n]))) for columns in (times, lights))
    if unit := (words[time] | words[lux]) & OTHER_UNITS:
        raise TraceError(f"line {line}: has a column in {min(unit)}: convert it to seconds or lux")
    if sum(len(words[n]) == len(words[lux]) for n in lights) > 1:
        raise TraceError(f"line {line}: has more than one column of light: name only one of them lux")
    unit_s = next((TIME_UNITS[word] for word in sorted(words[time]) if word in TIME_UNITS), None)
    date = next((n for n in dates if n != time and "date" in words[n]), None)
    return Layout(delimiter, 0, len(row), time, lux, unit_s, date, entity)
