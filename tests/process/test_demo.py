"""blightctl demo, which brings its own bus and daemon."""

import json
import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import pytest

from tests.process.stage import BIN

DEMO = (BIN / "blightctl", "demo")


def children_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def folder_of(bus_pid):
    return Path(re.search(r"--config-file=(.*?)/bus.conf", Path(f"/proc/{bus_pid}/cmdline").read_text())[1])


def test_in_a_pipe_it_is_plain_text_and_leaves_nothing_behind(stage):
    demo = stage.follow(*DEMO)
    demo.wait_for("1. ")
    children = children_of(demo.process)
    folder = folder_of(children[0])
    assert demo.finish() == 0
    shown = ("max_current 22 mA", "32767", "bus writes meanwhile: 0", "led_open: an LED string is open", "3: open")
    shown += ("from 49% to 100%", "the thermal limit keeps it at 91%")
    shown += ("0%, limited by lid", "limited by schedule", "70%, limited by battery", "panel shows 0%, limited by idle")
    shown += ("touches that reached other programs: 0",)
    assert [text for text in shown if text not in demo.raw] == []
    assert "\x1b" not in demo.raw
    assert (len(children), any(map(is_running, children)), folder.exists()) == (2, False, False)


def test_on_a_terminal_it_is_animated(stage):
    demo = stage.follow(*DEMO, terminal=True)
    assert demo.finish() == 0
    assert all(text in demo.text for text in ("32767/32767", "breathe", "degraded", "Next: "))
    assert "\x1b[?25h" in demo.raw


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda ending: ending.name)
def test_interrupted_it_leaves_nothing_behind(stage, ending):
    # A shell starts a background job with SIGINT ignored.
    background = ("sh", "-c", 'trap "" INT; exec "$@"', "sh") if ending != signal.SIGINT else ()
    demo = stage.follow(*background, *DEMO, "--json")
    demo.wait_for("\n")
    children = children_of(demo.process)
    folder = folder_of(children[0])
    assert demo.finish(ending) == 130
    assert "step" in json.loads(demo.text.splitlines()[0])
    assert (any(map(is_running, children)), folder.exists()) == (False, False)


def test_it_says_so_in_one_line_if_its_daemon_dies(stage):
    demo = stage.follow(*DEMO)
    demo.wait_for("2. ")
    os.kill(children_of(demo.process)[1], signal.SIGKILL)
    assert demo.finish() == 1
    assert demo.text.splitlines()[-1].startswith("blightctl: the demo failed")


def test_without_dbus_daemon_it_names_the_package(stage):
    assert "needs dbus-daemon" in stage.ctl_error("demo", env=stage.env | {"PATH": str(stage.folder)})
