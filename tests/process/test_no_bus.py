import errno
import re
import socket
import stat
from pathlib import Path

import pytest

from tests.kernel_folders import backlight
from tests.process.stage import failing, panel, until

NEVER_USED = {"trio", "ssl", "_ssl", "_hashlib", "importlib.metadata", "statistics"}


def imported(daemon):
    return set(re.findall(r"(?m)^import '([\w.]+)' #", daemon.log))


@pytest.mark.parametrize("simulate", [True, False])
def test_with_no_bus_it_neither_imports_dbus_next_nor_looks_for_one(stage, simulate):
    stage.env |= {"PYTHONVERBOSE": "1", "DBUS_SESSION_BUS_ADDRESS": f"unix:path={stage.socket}"}
    screen = {"model": "kernel", "device": str(backlight(stage.folder / "screen"))}
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as bus:
        bus.bind(str(stage.socket))
        bus.listen()
        arguments = ["--bus=none", *["--inject=panel:led_open"] * simulate]
        stage.env["RUNTIME_DIRECTORY"] = str(stage.folder)
        daemon = stage.launch(*arguments, tree=True, simulate=simulate, panel=panel() if simulate else screen)
        daemon.wait_for_log("ready: ")
        daemon.write("brightness", 700)
        until(lambda: daemon.read("faults") == ("led_open\n" if simulate else "\n"))
        assert daemon.stop() == 0
        with pytest.raises(BlockingIOError):
            bus.accept()
    assert "pyfuse3" in imported(daemon)
    assert imported(daemon) & (NEVER_USED | {"dbus_next", "blightd.frontends.dbus.direct", "systemd"}) == set()


def test_on_a_bus_it_loads_neither_trio_nor_openssl(stage):
    stage.env["PYTHONVERBOSE"] = "1"
    daemon = stage.start(tree=True)
    assert {"dbus_next", "pyfuse3"} <= imported(daemon)
    assert imported(daemon) & NEVER_USED == set()
    assert "libcrypto" not in Path(f"/proc/{daemon.process.pid}/maps").read_text()


def test_the_tree_serves_a_sleep_hook(stage):
    daemon = stage.start(tree=True, panel=panel(), second=panel(bus=2))
    lit = daemon.currents()
    assert lit
    assert stat.filemode((daemon.tree / "panel/suspend").stat().st_mode) == "--w-------"
    for _ in range(2):
        daemon.write("suspend", "1\n")
        assert (daemon.currents(), daemon.currents("second"), daemon.read("state")) == ({}, {}, "suspended\n")
    for bad in ("2", "mem", "-1"):
        with failing(errno.EINVAL):
            daemon.write("suspend", bad)
    for _ in range(2):
        daemon.write("suspend", "0\n", "second")
        assert daemon.currents() == daemon.currents("second") == lit


def test_a_sleep_hook_hears_of_a_chip_that_was_not_reached(stage):
    daemon = stage.start(tree=True)
    daemon.inject("silent")
    with failing(errno.EIO):
        daemon.write("suspend", 1)


def test_a_write_to_activity_wakes_an_idle_light(stage):
    idle = {"dim": {"after": "500 ms", "to": "10%"}}
    daemon = stage.launch("--bus=none", tree=True, panel=panel(light={"fade": "0 ms", "initial": "100%", "idle": idle}))
    daemon.wait_for_log("ready: ")

    def wakes():
        until(lambda: int(daemon.read("actual_brightness")) < 2000)
        daemon.write("activity", 1)
        return int(daemon.read("actual_brightness")) > 2000

    until(wakes)
