"""Dates and times of day, as loggers and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import date

DAY_S = 86_400
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
ZONE = r"(?: ?(?:z|utc|gmt))?(?: ?(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?(?: \(?(?P<zone>[a-z ]{3,})\)?)?"
MOMENT = re.compile(
    r"(?P<date>.{5,30}?)(?:,? (?:at |- )?|[t_:-])(?P<h>\d\d?)(?P<mark>[:.-])(?P<m>\d\d)"
    rf"(?:(?P=mark)(?P<s>\d\d(?:[.,:]\d+)?))?(?: ?(?P<half>[ap])\.? ?m\.?)?{ZONE}(?P<year> \d{{4}})?"
)
COMPACT = re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ -]?([0-2]\d):?([0-5]\d):?([0-5]\d)(?!\d)", re.IGNORECASE)
DATE_ALONE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}")


def is_date(cell: str) -> bool:
    return bool(COMPACT.match(cell) or DATE_ALONE.match(cell) or ":" in cell)


def hour_of_day(hours: int, half: str | None) -> int:
    return hours % 12 + 12 * (half[0].lower() == "p") if half else hours


class Dates:
    """Keeps each order of day, month and year that fits the rows so far, and needs them to agree on the time passed."""

    def __init__(self, first_cells: list[str]) -> None:
        self._orders = {"ymd", "dmy", "mdy"}
        self._zone: str | None = None
        self._first: tuple[dict[str, int], float] | None = None
        for cell in first_cells:
            with suppress(ValueError):  # its own row reports it
                self._days(cell, _parts(cell))

    def read(self, cell: str) -> float:
        """Returns the seconds since the first."""
        parts = _parts(cell)
        days, seconds = self._days(cell, parts), _seconds(parts)
        zone = "" if parts["sign"] else parts["zone"] or ""
        if self._zone not in (None, zone):
            raise ValueError(f"{cell[:40]!r} is in another time zone than those above: write offsets, such as +01:00")
        self._zone, self._first = zone, self._first or (days, seconds)
        passed = {days[order] - self._first[0][order] for order in days}
        if len(passed) > 1:
            raise ValueError(f"{cell[:40]!r} may have the day or the month first: write dates as 2024-05-31")
        return round(passed.pop() * DAY_S + seconds - self._first[1], 6)

    def _days(self, cell: str, parts: re.Match[str]) -> dict[str, int]:
        days = {}
        for order, fields in _readings(parts["date"] + (parts["year"] or "")).items():
            with suppress(ValueError, OverflowError):
                if order in self._orders:
                    year, month, day = (fields[order.index(letter)] for letter in "ymd")
                    days[order] = date(year + 2000 * (year < 100), month, day).toordinal()
        if not days:
            raise _no_time(cell)
        self._orders = set(days)
        return days


def _parts(cell: str) -> re.Match[str]:
    text = WEEKDAY.sub("", " ".join(COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell).lower().split()))
    # A spreadsheet leaves out the time at midnight.
    parts = MOMENT.fullmatch(f"{text} 0:00" if DATE_ALONE.fullmatch(text) else text)
    if not parts or int(parts["h"]) > 24 or int(parts["m"]) > 59 or int((parts["s"] or "0")[:2]) > 60:
        raise _no_time(cell)
    return parts


def _seconds(parts: re.Match[str]) -> float:
    minutes = hour_of_day(int(parts["h"]), parts["half"]) * 60 + int(parts["m"])
    if parts["sign"]:
        minutes -= int(f"{parts['sign']}1") * (int(parts["zone_h"]) * 60 + int(parts["zone_m"] or 0))
    return minutes * 60 + float(re.sub("[,:]", ".", parts["s"] or "0"))


def _readings(text: str) -> dict[str, list[int]]:
    """The date's three numbers, for each order that its shape allows."""
    digits, words = re.findall(r"\d+", text), re.findall(r"[a-z]{3,}", text)
    numbers = [int(each) for each in digits]
    if words:
        if len(words) > 1 or words[0][:3] not in MONTHS or len(numbers) not in (1, 2):
            return {}
        day, year = numbers[::-1] if len(digits[0]) == 4 else [*numbers, 2000][:2]  # syslog writes no year
        return {"ymd": [year, MONTHS.index(words[0][:3]) + 1, day]}
    if len(numbers) != 3:
        return {}
    if len(digits[0]) == 4:
        return {"ymd": numbers}
    orders = ["dmy"] if "." in text else ["dmy", "mdy", *["ymd"] * (len(digits[0]) == len(digits[2]) == 2)]
    return dict.fromkeys(orders, numbers)


def _no_time(cell: str) -> ValueError:
    return ValueError(f"{cell[:40]!r} is no time: write seconds, 14:05:09 or 2024-05-31 14:05:09")
