"""Charts against time as an SVG picture, one above the other."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from blightd.ctl.automatic.chart import Axis
from blightd.ctl.automatic.envelope import Span
from blightd.text import printable

WIDTH, HEIGHT = 840, 180
LEFT, RIGHT, TOP, GAP = 80, 30, 64, 44


class Panel(NamedTuple):
    title: str
    axis: Axis
    spans: Sequence[Span]
    """One for each unit of the width."""
    colour: str


def picture(title: str, time: Axis, panels: Sequence[Panel]) -> str:
    width, height = LEFT + WIDTH + RIGHT, TOP + len(panels) * (HEIGHT + GAP)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="DejaVu Sans, sans-serif" font-size="12" fill="#333">',
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
        _text(LEFT, 26, title, 'font-size="15" font-weight="bold"'),
    ]
    for index, panel in enumerate(panels):
        parts += _panel(panel, time, TOP + index * (HEIGHT + GAP))
    for value, label in time.ticks.items():
        parts.append(_text(LEFT + time.share(value) * WIDTH, height - GAP + 20, label, 'text-anchor="middle"'))
    return "\n".join([*parts, "</svg>\n"])


def _panel(panel: Panel, time: Axis, top: int) -> Iterator[str]:
    def y(value: float) -> float:
        return round(top + (1 - panel.axis.share(value)) * HEIGHT, 1)

    yield _text(LEFT, top - 10, panel.title, f'fill="{panel.colour}" font-weight="bold"')
    grid = [f"M{LEFT + time.share(value) * WIDTH:.1f} {top}v{HEIGHT}" for value in time.ticks]
    for value, label in panel.axis.ticks.items():
        grid.append(f"M{LEFT} {y(value)}h{WIDTH}")
        yield _text(LEFT - 8, y(value) + 4, label, 'text-anchor="end"')
    yield f'<path d="{"".join(grid)}" stroke="#ddd"/>'
    upper = [f"{LEFT + x},{y(span.high)}" for x, span in enumerate(panel.spans)]
    lower = [f"{LEFT + x},{y(span.low)}" for x, span in enumerate(panel.spans)]
    outline = " ".join([*upper, *reversed(lower)])
    yield f'<polygon points="{outline}" fill="{panel.colour}" stroke="{panel.colour}" stroke-linejoin="round"/>'


def _text(x: float, y: float, text: str, attributes: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(printable(text))}</text>'
