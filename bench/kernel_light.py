"""The rows for a kernel light. BENCH_DEVICE names a real backlight to use, whose level this changes."""

import asyncio
import itertools
import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from bench import baselines
from bench.figures import medians
from bench.stage import baseline, daemon
from tests.kernel_folders import backlight


@contextmanager
def device():
    if real := os.environ.get("BENCH_DEVICE"):
        yield Path(real)
        return
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield backlight(Path(folder))


async def kernel_light():
    async def bare_write():
        file = os.open(folder / "brightness", os.O_WRONLY | os.O_TRUNC)
        os.write(file, b"%d\n" % next(levels))
        os.close(file)

    async def empty():
        await blightd.call("/", baselines.NAME, "SetBrightness", "ui", 1, 0, to=baselines.NAME)

    polls = 10
    with device() as folder:
        maximum = int((folder / "max_brightness").read_text())
        levels = itertools.cycle([maximum // 2, maximum])
        async with daemon(simulate=False, panel={"model": "kernel", "device": str(folder)}) as blightd:
            with baseline("dbus"):
                ours, bare, call = await medians(20, 200, lambda: blightd.set(next(levels)), bare_write, empty)
            await blightd.set(maximum // 2)
            await asyncio.sleep(8.5 - time.monotonic() % 1)  # past the last save, to half-way between two polls
            wakeups = blightd.wakeups()
            await asyncio.sleep(polls)
            wakeups = (blightd.wakeups() - wakeups) / polls
    measured = f"{ours * 1e6:.0f} µs, {ours / (bare + call):.2f}×"
    floor = f"{bare * 1e6:.0f} µs for a bare write, and {call * 1e6:.0f} µs for the call"
    yield "`SetBrightness` on a kernel light", measured, floor, "≤ 2×", ours <= 2 * (bare + call)
    yield "A kernel light, idle, each poll", f"{wakeups:g} wake-up", "", "1", wakeups <= 1
