"""blightctl auto: switch automatic brightness, make it forget, or draw its curve."""

import math
from argparse import Namespace
from typing import Any

from blightd.ctl.common.output import CommandError, emit, percent_text
from blightd.ctl.common.remote import Remote, with_daemon
from blightd.ctl.common.sensors import sensor_json, sensor_text
from blightd.ctl.everyday.lights import change
from blightd.frontends.dbus.names import AUTOMATIC, LIGHT, PROPERTIES, SENSOR
from blightd.text import printable

HEIGHT = 13


@with_daemon
def run_auto(remote: Remote, args: Namespace) -> None:
    able = [light for light in remote.lights if AUTOMATIC in light.interfaces]
    if not remote.devices and able and remote.light() not in able:
        remote.devices = [able[0].name]
    for light in remote.selected_lights():
        if light not in able:
            names = " or ".join(each.name for each in able)
            fix = f"choose {names} with -d" if able else "give it light.auto in the profile, and reload"
            raise CommandError(f"{light.name} uses no sensor: {fix}")
    if args.action == "forget":
        change(remote, args, f"{AUTOMATIC}.Forget")
    elif args.action:
        change(remote, args, f"{PROPERTIES}.Set", "ssv", LIGHT, "Auto", ("b", args.action == "on"))
    else:
        _show(remote, args)


def _show(remote: Remote, args: Namespace) -> None:
    light = remote.light()
    followed = next(each for each in remote.sensors if each.path == light["Sensor"])
    followed.properties = remote.properties(followed.path, SENSOR)  # which reads it, if nothing else does
    sensor = sensor_json(remote, followed, with_reading=False)
    points = {key: [{"lux": lux, "percent": y} for lux, y in light[key.title()]] for key in ("curve", "learned")}
    if args.json:
        emit(
            args, {"light": light.name, "auto": light["Auto"], "percent": light["Percent"], "sensor": sensor, **points}
        )
        return
    state = f"{light.name}: automatic brightness is {'on' if light['Auto'] else 'off'}"
    print(
        printable(f"{state}, at {percent_text(round(light['Percent'], 1))}%; {sensor['name']}: {sensor_text(sensor)}")
    )
    _draw(light.properties, sensor["value"])


def _draw(light: dict[str, Any], room: float | None) -> None:
    from rich.console import Console
    from rich.text import Text

    from blightd.core.ambient.preference import Preference
    from blightd.ctl.automatic.chart import MARGIN, PERCENT_AXIS, Chart, chart_width, lux_axis
    from blightd.ctl.automatic.envelope import Span

    curve, lessons = (tuple((lux, percent) for lux, percent in light[key]) for key in ("Curve", "Learned"))
    given = Preference(curve, light["MinimumPercent"], light["Kind"] == "display")
    console = Console(highlight=False)
    width, axis = chart_width(console), lux_axis(0, max(1000, room or 0, *(lux for lux, _ in curve + lessons)))
    chart = Chart(width, HEIGHT, axis, PERCENT_AXIS)
    levels = [math.expm1(math.log1p(axis.highest) * (n + 0.5) / (2 * width)) for n in range(2 * width)]
    for preference, style in ((given, "dim"), (given.with_lessons(lessons), "yellow")):
        chart.draw([Span(*[preference.percent(lux)] * 3) for lux in levels], style)
    for lesson in lessons:
        chart.mark(*lesson, "◆", "bold magenta")
    if room is not None:
        chart.mark(room, light["Percent"], "●", "bold cyan")
    learned = ", ".join(f"{percent:.0f}% at {lux:.0f} lx" for lux, percent in lessons) or "nothing yet"
    legend = Text.assemble(" " * MARGIN, ("●", "bold cyan"), " now   ", ("◆", "bold magenta"), f" learned: {learned}")
    console.print(*chart.rows(), *chart.foot(), legend, sep="\n", soft_wrap=True)
