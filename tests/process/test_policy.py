"""Idleness, the battery, the schedule and the lid, through the real daemon and blightctl."""

import json
import signal

import pytest

from tests.process.stage import BIN, NOBODY, panel, refused, until

CTL = BIN / "blightctl"
QUICK = {"inputs": ["Touch*"], "off": {"after": "300 ms"}, "swallow": True}


def start(stage, **light):
    return stage.start(panel=panel(light={"initial": "80%", "fade": "0 ms"} | light))


def comes_to(daemon, percent, limits):
    until(lambda: (round(daemon.light()["ActualPercent"]), dict(daemon.light()["Limits"])) == (percent, limits))


def test_an_idle_screen_is_dark_in_status_and_watch_and_the_waking_touch_is_swallowed(stage):
    daemon = start(stage, idle=QUICK)
    watch = stage.follow(CTL, "watch")
    comes_to(daemon, 0, {"idle": 0})
    watch.wait_for("dark, limited by idle 0%")
    assert ("idle 0%" in stage.ctl("status"), daemon.light()["Power"], daemon.currents()) == (True, True, {})
    assert stage.ctl_json("sim", "press") == {"delivered": 0}
    comes_to(daemon, 80, {})
    stage.ctl("sim", "release", "Touch*")
    comes_to(daemon, 0, {"idle": 0})
    stage.ctl("sim", "unplug")
    comes_to(daemon, 80, {})
    assert daemon.log.count("panel: no input can be read") == 1


def test_awake_lasts_as_long_as_its_command_and_through_a_restart(stage):
    daemon = start(stage, idle=QUICK)
    comes_to(daemon, 0, {"idle": 0})
    seen = json.loads(stage.ctl("awake", "--reason", "film", "--", CTL, "--json", "status"))["light"]
    assert (seen["kept_awake"], seen["limits"], round(seen["actual_percent"])) == (["film"], [], 80)
    assert stage.run(CTL, "awake", "--", "sh", "-c", "exit 42").returncode == 42
    player = stage.follow(CTL, "awake", "--", "sleep", "600")
    until(lambda: daemon.light()["KeptAwake"] == ["sleep"])
    daemon.stop()
    daemon = start(stage, idle=QUICK)
    until(lambda: daemon.light()["KeptAwake"] == ["sleep"])
    assert "kept awake  sleep" in stage.ctl("status")
    player.process.send_signal(signal.SIGKILL)
    comes_to(daemon, 0, {"idle": 0})


def test_only_its_caller_ends_a_keep_awake_and_the_methods_need_the_light_right(daemon):
    player, stranger = daemon.stage.connect(), daemon.stage.connect(NOBODY)
    player.light().call("KeepAwake", "s", "film")
    daemon.light().call("AllowIdle", "s", "film")
    assert daemon.light()["KeptAwake"] == ["film"]
    for call in (("Activity",), ("KeepAwake", "s", "film"), ("AllowIdle", "s", "film")):
        with refused("AccessDenied"):
            stranger.light().call(*call)
    with refused("OutOfRange", "printable"):
        player.light().call("KeepAwake", "s", "")
    player.close()
    until(lambda: daemon.light()["KeptAwake"] == [])


def test_the_simulated_supply_lid_and_clock_each_set_their_limit(stage):
    battery = {"scale": "50%", "low": {"below": "15%", "limit": "30%"}}
    schedule = {"Sat 22:30": "20%", "Sun 01:00": "off", "Sun 08:00": "100%"}
    daemon = start(stage, on_battery=battery, lid="off", schedule=schedule)
    assert stage.ctl("sim", "clock", "2026-03-02", "12:00").startswith("Mon 2026-03-02 12:00")
    for words, percent, limits in (
        ("supply battery", 40, {"battery": 40}),
        ("supply battery 12%", 30, {"battery": 40, "low-battery": 30}),
        ("supply mains", 80, {}),
        ("lid closed", 0, {"lid": 0}),
        ("lid open", 80, {}),
        ("clock Sat 22:30", 20, {"schedule": 20}),
        ("clock 02:00", 0, {"schedule": 0}),
    ):
        stage.ctl("sim", *words.split())
        comes_to(daemon, percent, limits)
    assert stage.ctl("sim", "clock").startswith("Sun 2026-03-08 02:0")
    assert stage.ctl_json("activity")["limits"] == [{"reason": "schedule", "percent": 20}]
    assert daemon.log.count("the battery is low, so the brightness is limited: 12% is left") == 1


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("touch", 1, "names no input"),
        ("lid ajar", 2, "open or closed"),
        ("supply", 2, "mains or battery"),
        ("supply battery 120%", 1, "0% to 100%"),
        ("clock 25:00", 1, "not a time of day"),
        ("clock 2026-02-30", 1, "not a local date"),
    ],
)
def test_sim_says_what_it_needs(daemon, words, status, message):
    assert message in daemon.stage.ctl_error("sim", *words.split(), status=status)
