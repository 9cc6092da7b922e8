"""The rows for a touch that wakes a light."""

import asyncio
import time
from statistics import median

from bench.stage import PANEL, daemon
from blightd.frontends.dbus import names

AFTER = {"after": "100 ms"}
# Each wait is long enough for the light to come to rest.
CASES = {
    "a dim": ({"dim": AFTER | {"to": "10%"}}, 1.3, 20),
    "dark": ({"off": AFTER, "swallow": True}, 0.3, 100),
}


async def wake_s(blightd):
    began = time.monotonic()
    await blightd.call(names.ROOT, names.BOARD_SIMULATOR, "UseInput", "ss", "touch", "")
    for _ in range(20):
        await asyncio.sleep(0.05)
        if since := [when - began for when, *_ in (await blightd.sim("GetWrites"))[0] if when > began]:
            return min(since)
    raise AssertionError("the touch did not wake the light")


async def wake():
    for state, (idle, wait_s, rounds) in CASES.items():
        async with daemon(panel=PANEL | {"light": {"idle": idle | {"inputs": ["touch"]}}}) as blightd:
            times = []
            for _ in range(rounds):
                await asyncio.sleep(wait_s)
                times.append(await wake_s(blightd))
        measured = f"{median(times) * 1e3:.1f} ms; at worst {max(times) * 1e3:.1f} ms"
        yield f"A touch to the first write, from {state}", measured, "", "≤ 20 ms", max(times) <= 0.02
