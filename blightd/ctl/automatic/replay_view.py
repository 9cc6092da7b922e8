"""A replay's light and brightness against time, in the terminal or as a picture."""

from pathlib import Path

from rich.console import Console
from rich.text import Text

from blightd.ctl.automatic import svg
from blightd.ctl.automatic.chart import MARGIN, PERCENT_AXIS, Axis, Chart, chart_width, lux_axis, time_axis
from blightd.ctl.automatic.envelope import Envelope
from blightd.ctl.common.output import CommandError

HEIGHT = 9
CELLS_PER_TICK = 9


def draw(title: str, light: Envelope, brightness: Envelope) -> None:
    console = Console(highlight=False)
    width, duration_s = chart_width(console), _duration_s(light, brightness)
    time = time_axis(duration_s, width // CELLS_PER_TICK)
    console.print(Text(title, "bold"))
    panels = (("Light", light, _lux_axis(light), "cyan"), ("Brightness", brightness, PERCENT_AXIS, "yellow"))
    for name, envelope, axis, style in panels:
        chart = Chart(width, HEIGHT, time, axis)
        chart.draw(envelope.columns(2 * width, duration_s), style)
        console.print(Text(" " * MARGIN + name, style), *chart.rows(), sep="\n", soft_wrap=True)
    console.print(*chart.foot(), sep="\n", soft_wrap=True)


def write_svg(path: str, title: str, light: Envelope, brightness: Envelope) -> None:
    duration_s = _duration_s(light, brightness)
    panels = (
        svg.Panel("Light", _lux_axis(light), light.columns(svg.WIDTH, duration_s), "#1f6fb2"),
        svg.Panel("Brightness", PERCENT_AXIS, brightness.columns(svg.WIDTH, duration_s), "#c25e00"),
    )
    try:
        Path(path).write_text(svg.picture(title, time_axis(duration_s, 12), panels), "utf-8")
    except OSError as error:
        raise CommandError(f"{path} cannot be written: {error.strerror}") from None


def _duration_s(light: Envelope, brightness: Envelope) -> float:
    return max(light.end - light.start, brightness.end - light.start, 1)


def _lux_axis(light: Envelope) -> Axis:
    (whole,) = light.columns(1, 1)
    return lux_axis(whole.low, whole.high)
