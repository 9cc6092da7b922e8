"""The init script and the daemon, with no systemd, udev, libudev, D-Bus, dbus-next, trio or fusermount3."""

import re

import pytest

from tests.kernel_folders import backlight
from tests.process.small_root import SCRIPT, SmallRoot
from tests.process.stage import mounts_under, panel, until
from tests.rig import profile_text

TREE = "/run/blightd/backlight"
PROFILE = "/etc/blightd/board.yaml"
PID = "$(cat /run/blightd.pid)"
SCREEN = """version: 1
chips:
  %s: {model: kernel, device: /screen, light: {fade: 0 ms, at_shutdown: "off"}}
"""


@pytest.fixture
def root(stage):
    with SmallRoot(stage) as root:
        root.write("etc/default/blightd", "WAIT_S=60\n")
        backlight(root.file("screen"))
        root.write(PROFILE, SCREEN % "panel")
        yield root
        assert "Traceback" not in root.log
    assert mounts_under(stage.folder) == []


def shown(root):
    level, power = (int(root.file(f"screen/{name}").read_text()) for name in ("brightness", "bl_power"))
    return 0 if power else level


def test_from_boot_through_a_reload_a_restart_and_a_crash_to_power_off(root):
    assert root.output(f"{SCRIPT} start") == "Starting blightd: OK"
    root.output("syslogd")
    root.output(f"echo 700 >{TREE}/panel/brightness")
    assert shown(root) == 700
    first = root.output(f"echo {PID}")
    assert "running already" in root.output(f"{SCRIPT} start")
    assert "another blightd" in root.run("blightd --bus none").stderr

    root.write(PROFILE, SCREEN % "lcd")
    root.output(f"{SCRIPT} reload")
    until(lambda: root.output(f"ls {TREE}") == "lcd")
    until(lambda: f"daemon.info blightd[{first}]: ready: panel\n" in root.log)

    root.output(f"{SCRIPT} stop")
    assert (shown(root), root.run(f"{SCRIPT} status").returncode) == (700, 3)
    assert TREE not in root.output("cat /proc/mounts")
    assert "blightd" not in root.output("ps")
    root.output(f"{SCRIPT} restart")

    root.output(f"kill -KILL {PID}")
    until(lambda: root.log.count("ready: lcd") == 2)
    assert "ended with status 137" in root.log
    assert (root.output(f"cat {TREE}/lcd/brightness"), shown(root)) == ("700", 700)

    root.output("kill -USR2 1")  # what poweroff does
    until(root.file("run/down").exists)
    assert shown(root) == 0


def test_sysvinits_runlevel_tells_a_shutdown_and_a_restart_is_none(root):
    root.output(f"{SCRIPT} start && echo 700 >{TREE}/panel/brightness")
    root.output(f"{SCRIPT} restart")
    assert shown(root) == 700
    root.output(f"RUNLEVEL=6 {SCRIPT} stop")
    assert shown(root) == 0
    root.output(f"{SCRIPT} start")
    until(lambda: shown(root) == 700)


def test_a_refused_profile_fails_the_start_once_and_its_text_stays_one_line(root):
    root.write("etc/default/blightd", 'WAIT_S=60 OPTIONS="$OPTIONS --config /bad"\n')
    root.write("bad", 'version: 1\n"one\\ntwo": 1\n')
    root.output("syslogd")
    until(lambda: "syslogd started" in root.log)
    done = root.run(f"{SCRIPT} start")
    assert (done.returncode, "FAIL" in done.stdout) == (1, True)
    until(lambda: re.search(r"daemon\.err blightd\[\d+\]: .*one\\ntwo", root.log))
    assert [root.run(f"{SCRIPT} {action}").returncode for action in ("status", "reload", "stop")] == [3, 1, 0]
    assert "starting it again" not in root.log


def test_a_stalled_syslogd_stops_neither_the_chips_nor_the_exit(root):
    root.write(PROFILE, profile_text(panel=panel()))
    root.write("etc/default/blightd", 'WAIT_S=60 OPTIONS="$OPTIONS --simulate --state-dir /var/lib/trial"\n')
    root.output("syslogd")
    until(lambda: "syslogd started" in root.log)
    root.output("kill -STOP $(pidof syslogd)")
    # Until the socket is full, and so logger blocks.
    root.output("while timeout 1 logger -t filler $(seq 50); do :; done; true")
    root.output(f"{SCRIPT} start && {SCRIPT} reload && echo 123 >{TREE}/panel/brightness")
    assert root.output(f"cat {TREE}/panel/actual_brightness") == "123"
    root.output(f"{SCRIPT} stop")
    assert "123" in root.file("var/lib/trial/state.json").read_text()
    assert "blightd" not in root.log


def test_the_default_bus_says_what_is_missing(root):
    done = root.run("blightd")
    assert (done.returncode, done.stderr) == (
        1,
        "blightd: --bus system needs dbus-next: install it, or use --bus none\n",
    )
