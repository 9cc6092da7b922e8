"""The row for a panel's backlight. A socket stands in for the module, and a thread for the panel."""

import asyncio
import json
import socket
import statistics
import struct
import tempfile
import time
from functools import partial
from pathlib import Path

from bench.stage import PANEL
from blightd.core.board import Board
from blightd.core.saved.file import StateFile
from blightd.core.saved.record import RunRecord
from blightd.frontends.bridge_device import BridgeDevice
from blightd.frontends.bridge_light import AsFound, BridgedLight
from blightd.profile.load import parse_profile
from blightd.sim.host import SimulatedHost
from blightd.simulation import wirings
from blightd.transport.linux import LinuxHost
from blightd.transport.thread import OsThread

BLANKED, UNBLANKED = (struct.pack("=3I", written, 0, 0) for written in (4, 8))


def disable_s(module, model):
    module.send(UNBLANKED)
    while not any(model.currents_ma().values()):
        time.sleep(0.01)
    time.sleep(0.02)  # so that the daemon is idle again
    began = time.perf_counter()
    module.send(BLANKED)
    module.recv(4)
    ended = time.perf_counter()
    assert not any(model.currents_ma().values()), "the answer came before the dark"
    return ended - began


async def panel_disable():
    loop, host = asyncio.get_running_loop(), SimulatedHost(time.monotonic, LinuxHost.pause)
    profile = parse_profile(json.dumps({"version": 1, "chips": {"panel": PANEL}}))
    host.wire(wirings(profile))
    module, ours = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with module, tempfile.TemporaryDirectory() as folder:
        board = Board(host, loop, partial(OsThread, loop=loop), StateFile(Path(folder, "state")), RunRecord(None, ""))
        await board.load(profile)
        light = BridgedLight(board.lights["panel"], BridgeDevice(ours.detach()), AsFound(), print, is_panel=True)
        times = [await asyncio.to_thread(disable_s, module, host.parts["panel"].model) for _ in range(200)]
        light.close()
        await board.stop()
    measured = f"{statistics.median(times) * 1e3:.1f} ms; at worst {max(times) * 1e3:.1f} ms"
    yield "A panel's disable to dark", measured, "", "≤ 20 ms", max(times) <= 0.02
