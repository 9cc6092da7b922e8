"""Charts for a terminal, in Braille cells of two dots by four, and their axes."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from blightd.ctl.automatic.envelope import Span

MARGIN = 10
WIDEST = 120
BRAILLE = 0x2800
DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))
TIME_STEPS = {"s": (1, (1, 2, 5, 10, 20, 30)), "min": (60, (1, 2, 5, 10, 20, 30)), "h": (3600, (1, 2, 3, 6, 12))}


class Axis(NamedTuple):
    lowest: float
    highest: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def share(self, value: float) -> float:
        low, high, at = map(math.log1p if self.logarithmic else float, (self.lowest, self.highest, value))
        return min(max((at - low) / (high - low), 0), 1)


PERCENT_AXIS = Axis(0, 100, {percent: f"{percent}%" for percent in range(0, 101, 25)})


def lux_axis(lowest: float, highest: float) -> Axis:
    decades = [0, *(10**power for power in range(1, 7))]
    bottom = max(each for each in decades[:-1] if each <= lowest)
    top = min(each for each in decades if each >= min(highest, decades[-1]) and each > bottom)
    return Axis(bottom, top, {each: f"{each} lx" for each in decades if bottom <= each <= top}, logarithmic=True)


def time_axis(duration_s: float, most_ticks: int) -> Axis:
    days = 10 ** max(0, math.floor(math.log10(duration_s / 86400 / most_ticks)))
    units = TIME_STEPS | {"d": (86400, (days, 2 * days, 5 * days, 10 * days))}
    steps = ((name, size, step) for name, (size, steps) in units.items() for step in steps)
    name, size, step = next(each for each in steps if each[1] * each[2] * most_ticks >= duration_s)
    return Axis(0, duration_s, {n * size: f"{n} {name}" for n in range(0, int(duration_s / size) + 1, step)})


def chart_width(console: Console) -> int:
    """In cells."""
    return max(20, min(console.width, WIDEST) - MARGIN - 1)


class Chart:
    def __init__(self, width: int, height: int, x: Axis, y: Axis) -> None:
        self._width, self._height, self._x, self._y = width, height, x, y
        self._cells = [[(" ", "")] * width for _ in range(height)]

    def draw(self, spans: Sequence[Span], style: str) -> None:
        """Two spans to a cell. This hides what was in the cells that it touches."""
        dots: dict[tuple[int, int], int] = {}
        for x, span in enumerate(spans):
            for y in range(self._dot(span.high), self._dot(span.low) + 1):
                dots[y // 4, x // 2] = dots.get((y // 4, x // 2), BRAILLE) | DOTS[x % 2][y % 4]
        for (row, column), code in dots.items():
            self._cells[row][column] = chr(code), style

    def mark(self, x: float, y: float, sign: str, style: str) -> None:
        self._cells[self._dot(y) // 4][self._column(x)] = sign, style

    def rows(self) -> Iterable[Text]:
        labels = {self._dot(value) // 4: label for value, label in self._y.ticks.items()}
        for index, cells in enumerate(self._cells):
            edge = f"{labels[index]:>{MARGIN - 1}} ┤" if index in labels else f"{'':{MARGIN}}│"
            row = Text.assemble((edge[-MARGIN - 1 :], "dim"), *cells)
            row.rstrip()
            yield row

    def foot(self) -> Iterable[Text]:
        ticks = {self._column(value): label for value, label in self._x.ticks.items()}
        yield Text(f"{'':{MARGIN}}└" + "".join("┬" if n in ticks else "─" for n in range(self._width)), "dim")
        line = ""
        for column, label in ticks.items():
            start = MARGIN + 1 + min(column - len(label) // 2, self._width - len(label))
            if start > len(line):
                line = line.ljust(start) + label
        yield Text(line, "dim")

    def _dot(self, value: float) -> int:
        return round((1 - self._y.share(value)) * (4 * self._height - 1))

    def _column(self, value: float) -> int:
        return min(int(self._x.share(value) * self._width), self._width - 1)
