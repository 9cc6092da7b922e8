"""The live view, for a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from blightd.ctl.boards.chips import fault_text
from blightd.ctl.common.sensors import sensor_text
from blightd.ctl.everyday.views import Snapshot, activity, limits_text
from blightd.text import printable

STATE_STYLES = {"ready": "green", "degraded": "yellow", "suspended": "blue"}


def render(now: Snapshot) -> RenderableType:
    """Names go in as Text, so that rich never takes them for markup."""
    if not now["chips"]:
        return Text("blightd is not running", style="red")
    chips = {chip["name"]: chip for chip in now["chips"]}
    table = Table("Light", "Brightness", "", "Level", "", "Chip", "State", box=None, header_style="bold")
    for light in now["lights"]:
        chip, level, maximum = chips[light["chip"]], light["actual_brightness"], light["max_brightness"]
        percent = light["actual_percent"]
        table.add_row(
            Text(light["name"], style="bold"),
            ProgressBar(100, percent, width=20, complete_style="yellow", finished_style="yellow"),
            f"{percent:3.0f}%",
            f"{level}/{maximum}".ljust(2 * len(str(maximum)) + 1),
            ("auto" if light.get("auto") and activity(light) == "on" else activity(light)).ljust(7),
            Text(chip["model"]),
            Text(chip["state"], style=STATE_STYLES.get(chip["state"], "red")),
        )
    notes = [
        Text(f" {chip['name']}: {note}", style="red")
        for chip in now["chips"]
        for note in filter(None, (*map(fault_text, chip["faults"]), chip["detail"]))
    ]
    limits = [
        Text(printable(f" {light['name']}: limited by {limits_text(light)}"), style="yellow")
        for light in now["lights"]
        if light["limits"]
    ]
    awake = [
        Text(printable(f" {light['name']}: kept awake by {', '.join(light['kept_awake'])}"), style="yellow")
        for light in now["lights"]
        if light["kept_awake"]
    ]
    sensors = [
        Text(f" {sensor['name']}: {sensor_text(sensor)}", style="red" if sensor["state"] == "absent" else "cyan")
        for sensor in now.get("sensors", ())
    ]
    return Group(table, *sensors, *limits, *awake, *notes)


@contextmanager
def live_view(console: Console | None = None) -> Iterator[Callable[[Snapshot], None]]:
    with Live(console=console, auto_refresh=False) as live:
        yield lambda now: live.update(render(now), refresh=True)
