"""Each function measures some rows of the table: (figure, measured, baseline, target, whether it is met)."""

import asyncio
import itertools
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from statistics import median

from bench import baselines
from bench.installs import install_both_ways
from bench.stage import PANEL, baseline, daemon, emulated_i2c, release_1, resident_mib

LIBRARIES = "import asyncio, dbus_next.aio, pyfuse3, pyudev, ruamel.yaml, smbus2, systemd.journal"
LEVEL_HIGH, LEDEN, MAXIMUM = 0x08, 0x06, 4095
# Each differs from the one before in both bytes, so that every request costs two transfers.
levels = itertools.cycle([1001, 2002, 3003])


async def medians(rounds, each, *actions):
    """The actions take turns, so that a busy moment of the machine hits them alike."""
    samples = [[] for _ in actions]
    for _ in range(rounds):
        for action, times in zip(actions, samples, strict=True):
            for _ in range(each):
                began = time.perf_counter()
                await action()
                times.append(time.perf_counter() - began)
    return map(median, samples)


def ratio_row(figure, ours, theirs, limit, unit="µs"):
    scale = {"µs": 1e6, "ms": 1e3}[unit]
    measured = f"{ours * scale:.0f} {unit}, {ours / theirs:.2f}×"
    return figure, measured, f"{theirs * scale:.0f} {unit}", f"≤ {limit}×", ours / theirs <= limit


async def round_trip():
    async with daemon() as blightd:
        with baseline("dbus"):

            async def empty():
                await blightd.call("/", baselines.NAME, "SetBrightness", "ui", next(levels), 0, to=baselines.NAME)

            ours, theirs = await medians(40, 200, lambda: blightd.set(next(levels)), empty)
    yield ratio_row("`SetBrightness` round trip", ours, theirs, 2)


async def tree_write():
    async def write_to(file):
        os.write(file, b"%d" % next(levels))

    async def echo_to(path):
        file = os.open(path, os.O_WRONLY | os.O_TRUNC)
        await write_to(file)
        os.close(file)

    async with daemon() as blightd:
        (blightd.folder / "empty").mkdir()
        with baseline("fuse", blightd.folder / "empty"):
            paths = [blightd.folder / name for name in ("tree/panel/brightness", "empty/file")]
            whole = await medians(40, 200, *(partial(echo_to, path) for path in paths))
            with ExitStack() as stack:
                files = [stack.enter_context(path.open("wb")).fileno() for path in paths]
                bare = await medians(40, 200, *(partial(write_to, file) for file in files))
    yield ratio_row("Tree write: open, write, close", *whole, 1.5)
    yield ratio_row("Tree write: on an open descriptor", *bare, 1.5)


async def transfers():
    async with daemon(panel=PANEL | {"faults": {"poll": "3600 s"}}) as blightd:
        counts = []
        for level in (0x123, 0x456, 0x786, 0x786):
            before = sum(await blightd.transfers())
            await blightd.set(level)
            counts.append(sum(await blightd.transfers()) - before)
    shown = ", ".join(map(str, counts[1:]))
    yield "Transfers: both bytes, high byte, no change", shown, "4 (`arcxcnn_bl`)", "2, 1, 0", counts[1:] == [2, 1, 0]


async def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def process_times(command):
    """The processor time and the elapsed time of one whole process."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    environment = {"DBUS_SESSION_BUS_ADDRESS": os.environ["DBUS_SESSION_BUS_ADDRESS"]}
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, environment, file_actions=quiet), 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - began


async def command_line():
    keys = ("get", "set +1%", "set 1%-", "toggle", "toggle", "dim 10% --fade 0", "undim --fade 0")
    async with daemon(panel=PANEL | {"light": {"fade": "0 ms"}}) as blightd:
        python, installed = install_both_ways(blightd.folder)
        for way, blightctl in installed.items():
            commands = [(python, "-c", "pass"), *((blightctl, "--bus", "session", *key.split()) for key in keys)]
            rounds = [[process_times(command) for command in commands] for _ in range(40)]
            empty, *ours = ([*map(median, zip(*runs, strict=True))] for runs in zip(*rounds, strict=True))
            cpu_s, elapsed_s = map(max, zip(*ours, strict=True))
            figure = f"A key's `blightctl`, from {way}"
            name, measured, *rest = ratio_row(figure, cpu_s, empty[0], 2, "ms")
            yield name, f"{measured}; {elapsed_s / empty[1]:.2f}× in elapsed time", *rest


async def one_fade(blightd):
    """The number of updates in a one-second fade, whether they only rose, and how far off its time it ended."""
    await blightd.set(0)
    began = time.monotonic()
    await blightd.set(MAXIMUM, 1000)
    await asyncio.sleep(1.27)
    low, updates = 0, []
    for when, register, value in (await blightd.sim("GetWrites"))[0]:
        if register != LEVEL_HIGH:
            low = value >> 4
        elif when > began:
            updates.append((when - began, value << 4 | low))
    rising = all(a[1] < b[1] for a, b in itertools.pairwise(updates)) and updates[-1][1] == MAXIMUM
    return len(updates), rising, abs(updates[-1][0] - 1) * 1e3


async def fades():
    async with daemon() as blightd:
        for figure, least in (("A one-second fade, worst of 5", 120), ("The same at 5 ms a transfer", 0)):
            counts, rising, off_ms = zip(*[await one_fade(blightd) for _ in range(5)], strict=True)
            shape = "monotonic" if all(rising) else "NOT monotonic"
            measured = f"{min(counts)} updates, {shape}, ends within {max(off_ms):.1f} ms"
            target = f"≥ {least} updates, 20 ms" if least else "20 ms"
            yield (
                figure,
                measured,
                "50 (powerd, brillo)" * bool(least),
                target,
                (min(counts) >= least and all(rising) and max(off_ms) <= 20),
            )
            await blightd.sim("Inject", "su", "slow", 0)


async def fade_cost_row(figure, **options):
    async def share_of_a_core(blightd):
        await blightd.set(0)
        before = blightd.cpu_s()
        await blightd.set(MAXIMUM, 2000)
        await asyncio.sleep(2.05)
        return (blightd.cpu_s() - before) / 2

    shares = {"now": [], "then": []}
    with release_1() as code:
        for _ in range(4):
            for name, folder in (("now", None), ("then", code)):
                async with daemon(code=folder, **options) as blightd:
                    shares[name] += [await share_of_a_core(blightd) for _ in range(2)]
    now, then = map(median, shares.values())
    return figure, f"{now:.1%} of a core, {now / then:.2f}×", f"{then:.1%}", "≤ 0.5×", now <= then / 2


async def fade_cost():
    yield await fade_cost_row("A fade's processor time")


async def fade_cost_on_i2c():
    with emulated_i2c() as (node, library):
        panel = PANEL | {"i2c": {"bus": str(node)}}
        row = await fade_cost_row("The same through `/dev/i2c-N`", simulate=False, preload=library, panel=panel)
        assert node.read_bytes()[LEVEL_HIGH] == MAXIMUM >> 4, "the fade did not reach the chip"
    yield row


async def idle():
    polls = 10
    async with daemon() as blightd:
        await asyncio.sleep(2.5 - time.monotonic() % 1)  # to half-way between two polls
        state = blightd.folder / "state/state.json"
        (reads, writes), saved = await blightd.transfers(), state.stat().st_mtime_ns
        await asyncio.sleep(0.1)
        wakeups = blightd.wakeups()
        await asyncio.sleep(polls)
        wakeups = (blightd.wakeups() - wakeups) / polls
        after = await blightd.transfers()
        reads, writes = (after[0] - reads) / polls, after[1] - writes + (state.stat().st_mtime_ns != saved)
    measured = f"{wakeups:g} wake-up, {reads:g} reads, {writes} writes"
    yield "Idle, each poll", measured, "", "1, ≤ 3, 0", wakeups <= 1 and reads <= 3 and not writes


async def memory():
    alone = resident_mib(await run(sys.executable, "-c", f"{LIBRARIES}; print(open('/proc/self/status').read())"))
    async with daemon() as blightd:
        sizes = []
        # The first ones fill caches of a fixed size, such as the interpreter's for attribute names.
        for count in (20_000, 100_000):
            for _ in range(count):
                await blightd.set(next(levels))
            sizes.append(blightd.resident_mib())
    measured = f"{sizes[1]:.1f} MiB; {sizes[1] - sizes[0]:+.1f} over 100,000 requests"
    yield "Resident memory", measured, f"{alone:.1f} MiB", "≤ 45 MiB, flat", sizes[1] <= min(45, sizes[0] + 0.2)


async def no_bus():
    polls = 10
    bare = resident_mib(await run(sys.executable, "-c", "print(open('/proc/self/status').read())"))
    with emulated_i2c() as (node, library):
        panel = PANEL | {"i2c": {"bus": str(node)}}
        async with daemon(simulate=False, preload=library, on_bus=False, panel=panel) as blightd:
            await asyncio.sleep(2.5 - time.monotonic() % 1)  # to half-way between two polls
            wakeups = blightd.wakeups()
            await asyncio.sleep(polls)
            wakeups = (blightd.wakeups() - wakeups) / polls
            for _ in range(20_000):
                (blightd.folder / "tree/panel/brightness").write_text(str(next(levels)))
            size = blightd.resident_mib()
    yield "`--bus none`: resident memory", f"{size:.1f} MiB", f"{bare:.1f} MiB", "≤ 30 MiB", size <= 30
    yield "`--bus none`: idle, each poll", f"{wakeups:g} wake-up", "", "1", wakeups <= 1


async def first_light():
    lit, ready = [], []
    for _ in range(9):
        async with daemon() as blightd:
            ready.append(time.monotonic() - blightd.spawned)
            (writes,) = await blightd.sim("GetWrites")
            lit.append(next(when for when, register, _ in writes if register == LEDEN) - blightd.spawned)
    (imports,) = await medians(9, 1, lambda: run(sys.executable, "-c", LIBRARIES))
    measured = f"{median(lit) * 1e3:.0f} ms; ready at {median(ready) * 1e3:.0f} ms"
    yield (
        "Start to first light",
        measured,
        f"{imports * 1e3:.0f} ms",
        "before the front ends",
        median(lit) < median(ready),
    )


def many_chips(count):
    """Eight pSemi chips fit on a bus, once three of them have moved their addresses."""
    places = [
        *(("arc3c0845", {"address": address}) for address in (0x32, 0x35)),
        *(("pe23108", {"address": address}) for address in (0x48, 0x4A, 0x4D)),
        *(("arc2c0608", {"move_to": address}) for address in (0x31, 0x33, 0x34)),
    ]
    chips = {}
    for index in range(count):
        model, place = places[index // 4]
        enable = {"chip": "gpiochip0", "line": index}
        chips[f"chip{index}"] = PANEL | {"model": model, "i2c": {"bus": index % 4, **place}, "enable_gpio": enable}
    return chips


async def scaling():
    shares = []
    for count in (1, 3, 32):
        async with daemon(**many_chips(count)) as blightd:
            for name in many_chips(count):
                await blightd.set(0, light=name)
            for name in many_chips(count):
                await blightd.set(MAXIMUM, 4000, light=name)
            await asyncio.sleep(0.5)
            before = blightd.cpu_s()
            await asyncio.sleep(3)
            shares.append((blightd.cpu_s() - before) / 3 * 100)
    measured = ", ".join(f"{share:.1f}%" for share in shares) + " of a core"
    linear = shares[1] <= 3 * shares[0] and shares[2] <= 32 * shares[0]
    yield "1, 3 and 32 chips, all fading", measured, "", "no faster than linear", linear


ALL = (
    round_trip,
    tree_write,
    transfers,
    command_line,
    fades,
    fade_cost,
    fade_cost_on_i2c,
    idle,
    memory,
    no_bus,
    first_light,
    scaling,
)
