"""blightctl watch, in a pipe and on a terminal."""

import json
import signal

import pytest

from tests.process.stage import BIN, until

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def test_in_a_pipe_it_prints_each_change_and_outlasts_the_daemon_but_not_the_bus(stage):
    daemon = stage.start()
    watch = stage.follow(BIN / "blightctl", "watch")
    watch.wait_for("chip panel: ready")
    daemon.light().call("SetBrightness", "ui", 4095, 0)
    watch.wait_for("panel: 4095/4095 (100%), on")
    daemon.inject("tsd")
    watch.wait_for("chip panel: degraded tsd")
    daemon.stop()
    watch.wait_for("blightd is not running")
    stage.start()
    until(lambda: watch.text.count("chip panel: ready") == 2)
    stage.kill_bus()
    assert watch.finish() == 1
    assert watch.text.endswith("blightctl: the message bus has gone: start watching again\n")
    assert "\x1b" not in watch.raw


def test_with_json_it_prints_one_object_a_line(daemon):
    watch = daemon.stage.follow(BIN / "blightctl", "--json", "watch")
    watch.wait_for("\n")
    daemon.write("brightness", 77)
    watch.wait_for('"actual_brightness": 77')
    assert watch.finish(signal.SIGINT) == 0
    levels = [json.loads(line)["lights"][0]["brightness"] for line in watch.text.splitlines()]
    assert (levels[0], levels[-1]) == (1000, 77)


def test_on_a_terminal_an_effects_percent_is_on_its_lights_own_curve(tablet):
    tablet.light("keys").on("Effects").call("StartEffect", "sdduuu", "blink", 70.0, 0.0, 0, 0, 0)
    watch = tablet.stage.follow(BIN / "blightctl", "-d", "keys", "watch", terminal=True)
    watch.wait_for("blink")
    watch.finish(signal.SIGINT)
    assert " 69%  7/13" in watch.text  # 2 mA of 5, as CIE lightness


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=lambda ending: ending.name)
def test_on_a_terminal_it_redraws_a_table_and_gives_the_cursor_back(daemon, ending):
    watch = daemon.stage.follow(BIN / "blightctl", "watch", terminal=True)
    watch.wait_for("1000/4095")
    daemon.write("brightness", 4095)
    watch.wait_for("100%  4095/4095")
    assert watch.finish(ending) == 0
    assert watch.raw.rindex(SHOW_CURSOR) > watch.raw.rindex(HIDE_CURSOR)
