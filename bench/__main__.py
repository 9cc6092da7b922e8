"""Prints the table. Name figures to measure only those: `python -m bench round_trip idle`."""

import asyncio
import os
import platform
import sys
from pathlib import Path

from bench.figures import ALL
from bench.inputs import wake
from bench.kernel_light import kernel_light
from bench.panel import panel_disable
from bench.stage import private_bus


async def main():
    processor = Path("/proc/cpuinfo").read_text().partition("model name\t: ")[2].partition("\n")[0]
    print(f"{processor or platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Figure | blightd | Baseline | Target | Met |\n|---|---|---|---|---|")
    for figure in (*ALL, kernel_light, panel_disable, wake):
        if figure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            async for *cells, met in figure():
                print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|", flush=True)


with private_bus():
    asyncio.run(main())
