"""The processes under measurement, on a private bus."""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from dbus_next import Message, MessageType
from dbus_next.aio import MessageBus

from blightd.chips.psemi.arc2c0608 import CHIP
from blightd.frontends.dbus import names

BIN = Path(sys.executable).parent
RELEASE_1 = "8ddfc95"
PANEL = {"model": "arc2c0608", "i2c": {"bus": 1}, "strings": [1, 2, 3, 4, 5, 6], "max_current": "30 mA"}


@contextmanager
def process(*command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as child:
        try:
            yield child
        finally:
            child.terminate()


@contextmanager
def baseline(*arguments):
    with process(sys.executable, "-m", "bench.baselines", *arguments, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline() == "ready\n"
        yield


@contextmanager
def private_bus():
    with process(
        "dbus-daemon", "--session", "--nofork", "--print-address", stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as bus:
        os.environ["DBUS_SESSION_BUS_ADDRESS"] = bus.stdout.readline().strip()
        yield


@contextmanager
def release_1():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE_1, "blightd"], check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


@contextmanager
def emulated_i2c():
    """A node that holds an ARC2C0608's registers, and the library that makes it answer as a /dev/i2c-N."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory, tempfile.TemporaryDirectory() as folder:
        node, library = Path(memory, "i2c"), Path(folder, "i2c_dev.so")
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("i2c_dev.c")], check=True
        )
        node.write_bytes(bytes(CHIP.defaults.get(register, 0xFF) for register in range(256)))
        yield node, library


@dataclass
class Daemon:
    pid: int
    folder: Path
    spawned: float
    bus: MessageBus

    async def call(self, path, interface, member, signature="", *body, to=names.NAME):
        reply = await self.bus.call(Message(to, path, interface, member, signature=signature, body=list(body)))
        assert reply.message_type is MessageType.METHOD_RETURN, reply.body
        return reply.body

    async def set(self, level, fade_ms=0, light="panel"):
        await self.call(f"{names.ROOT}/light/{light}", names.LIGHT, "SetBrightness", "ui", level, fade_ms)

    async def sim(self, member, signature="", *body, chip="panel"):
        return await self.call(f"{names.ROOT}/chip/{chip}", names.SIMULATOR, member, signature, *body)

    async def transfers(self):
        (model,) = await self.sim("Inspect")
        return model["reads"].value, model["writes"].value

    def _threads(self, file):
        return [(task / file).read_text() for task in Path(f"/proc/{self.pid}/task").iterdir()]

    def wakeups(self):
        return sum(int(text.partition("\nvoluntary_ctxt_switches:")[2].split()[0]) for text in self._threads("status"))

    def cpu_s(self):
        return sum(int(text.split()[0]) for text in self._threads("schedstat")) / 1e9

    def resident_mib(self):
        return resident_mib(Path(f"/proc/{self.pid}/status").read_text())


def resident_mib(status):
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


@asynccontextmanager
async def daemon(code=None, simulate=True, preload=None, on_bus=True, **chips):
    """`code` is a folder with another version of the package, and `preload` is a library."""
    env = os.environ | {name: str(path) for name, path in (("PYTHONPATH", code), ("LD_PRELOAD", preload)) if path}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "board.yaml").write_text(json.dumps({"version": 1, "chips": chips or {"panel": PANEL}}))
        options = [f"--config={folder}/board.yaml", f"--tree={folder}/tree", f"--state-dir={folder}/state"]
        options += ["--simulate"] * simulate + ["--bus=session" if on_bus else "--bus=none"]
        spawned = time.monotonic()
        with process(BIN / "blightd", *options, stderr=subprocess.PIPE, env=env) as child:
            assert any("ready:" in line for line in child.stderr), "the daemon did not start"
            bus = await MessageBus().connect()
            try:
                yield Daemon(child.pid, folder, spawned, bus)
            finally:
                bus.disconnect()
                await asyncio.sleep(0)
