"""Usage: python -m scripts.picture

Draws docs/watch.svg: a frame of `blightctl watch`, from the real daemon on the demo's simulated board.
"""

import io
import re
from pathlib import Path

from rich.console import Console

from blightd.ctl.everyday.live import render
from blightd.ctl.everyday.watch import snapshots
from blightd.ctl.simulation.demo import PROFILE
from blightd.ctl.simulation.sandbox import sandbox
from blightd.frontends.dbus.names import EFFECTS, LIGHT, SIMULATOR, object_path


def main() -> None:
    console = Console(record=True, width=84, file=io.StringIO(), force_terminal=True, color_system="truecolor")
    with sandbox(PROFILE) as (remote, _):
        call = remote.call
        call(object_path("light", "keys"), f"{EFFECTS}.StartEffect", "sdduuu", "breathe", 100.0, 0.0, 0, 0, 0)
        call(object_path("chip", "panel"), f"{SIMULATOR}.Inject", "su", "led_open", 3)
        call(object_path("light", "panel"), f"{LIGHT}.SetPercent", "di", 100.0, 2000)
        for now in snapshots(remote):
            if now["lights"][0]["actual_percent"] > 70:
                console.print(render(now), "")
                break
    # Without its web font, so that the picture fetches nothing.
    svg = re.sub(r"@font-face \{.*?\}\s*", "", console.export_svg(title="blightctl watch"), flags=re.DOTALL)
    (Path(__file__).parent.parent / "docs/watch.svg").write_text(svg)


if __name__ == "__main__":
    main()
