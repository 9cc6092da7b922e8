"""Automatic brightness and heat in the real daemon, on real time."""

import json
import signal
import sys
import time
from pathlib import Path

from tests.process.stage import BIN, panel, until
from tests.process.test_idle import wakeups

LIGHT = {"auto": {"sensor": "room"}, "thermal": {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}}


def start(stage, lux=100, **keys):
    """Its light sensor is a file, which is really read under --simulate."""
    path = stage.folder / "lux"
    path.write_text(f"{lux}\n")
    sensors = {"room": {"file": str(path)}, "case": {"hwmon": "lm75", "scale": 2}}
    chips = {"panel": panel(light=LIGHT, **keys), "plain": panel(bus=2, **keys)}
    return stage.start(text=json.dumps({"version": 1, "sensors": sensors, "chips": chips}, ensure_ascii=False)), path


def percent(stage):
    return round(float(stage.ctl("get", "--percent")))


def test_it_follows_a_file_learns_forgets_and_is_switched(stage):
    _, path = start(stage)
    assert percent(stage) == 49
    watch = stage.follow(BIN / "blightctl", "watch")
    watch.wait_for("sensor room: 100 lx")
    path.with_name("new").write_text("1000")
    path.with_name("new").rename(path)
    watch.wait_for("sensor room: 1000 lx")
    watch.wait_for("(76%), on, auto")
    stage.ctl("set", "90%")
    assert stage.ctl_json("auto")["learned"] == [{"lux": 1000, "percent": 90}]
    drawn = stage.ctl("auto")
    assert all(text in drawn for text in ("is on, at 90%; room: 1000 lx", "90% at 1000 lx", "100% ┤"))
    assert drawn.count("●") == 2
    assert stage.ctl_json("auto", "forget")["percent"] == 76
    assert stage.ctl_json("auto", "off")["auto"] is False
    assert "choose panel with -d" in stage.ctl_error("-d", "plain", "auto", "on")


def test_simulated_heat_and_a_dead_sensor_show_in_status_list_and_the_log(stage):
    daemon, _ = start(stage, 5000)
    assert stage.ctl_json("sim", "set", "case", "70")["reading"] == 70
    daemon.wait_for_log("panel: the thermal limit keeps it at 70% (case is at 70.0 °C)")
    assert "70 °C" in stage.ctl("list")
    stage.ctl("sim", "inject", "hang", "--sensor", "case")
    daemon.wait_for_log("sensor case: a read has hung")
    status = stage.ctl("status")
    assert all(text in status for text in ("thermal 70%", "the last ceiling stays", "room: 5000 lx"))
    stage.ctl("sim", "clear", "--sensor", "case")
    daemon.wait_for_log("no longer applies")
    assert [daemon.log.count(text) for text in ("sensor case", "thermal limit")] == [2, 2]
    assert "did you mean room?" in stage.ctl_error("sim", "set", "rom", "5")


def test_what_record_prints_is_a_trace_for_replay_even_while_the_light_is_off(stage):
    daemon, path = start(stage, 12.5)
    stage.ctl("off")
    recording = stage.follow(BIN / "blightctl", "record")
    recording.wait_for(",12.5\n")
    path.write_text("1000")
    recording.wait_for(",1000\n")
    assert recording.finish(signal.SIGINT) == 0
    assert recording.text.startswith("seconds,lux\n0.000,12.5\n")
    (trace := path.with_name("trace.csv")).write_text(stage.ctl("record", "--duration", "0.5s"))
    assert stage.ctl_json("replay", daemon.profile, trace) == [{"seconds": 0, "percent": 76}]


def test_steady_sensors_wake_the_event_loop_never_and_their_threads_at_most_four_times_a_second(stage):
    daemon, _ = start(stage, faults={"poll": "3600 s"})

    def is_quiet():
        loop, threads = wakeups(daemon)
        time.sleep(3)
        loop_after, threads_after = wakeups(daemon)
        return loop_after == loop and 9 <= threads_after - threads <= 12

    until(is_quiet)


def test_a_board_without_sensors_imports_nothing_for_them(stage):
    script = stage.folder / "blightd"
    script.write_text(f"#!{sys.executable} -Ximporttime\n{Path(BIN / 'blightd').read_text()}")
    script.chmod(0o755)
    daemon = stage.start(program=script, panel=panel())
    assert "blightd.core.board" in daemon.log
    assert [name for name in ("core.ambient", "transport.sensors", "sim.sensor") if name in daemon.log] == []


def test_with_auto_off_every_way_to_look_at_the_sensor_gets_a_fresh_value(stage):
    _, path = start(stage)
    stage.ctl("auto", "off")
    path.write_text("200")
    assert stage.ctl_json("auto")["sensor"]["value"] == 200
    for lux, command in ((400, "status"), (800, "list")):
        path.write_text(str(lux))
        room = stage.ctl_json(command)["sensors"][0]
        assert (room["state"], room["value"], room["reading"]) == ("ready", lux, lux)
    watch = stage.follow(BIN / "blightctl", "watch")
    watch.wait_for("sensor room: 800 lx")
    path.write_text("1600")
    watch.wait_for("sensor room: 1600 lx")
    assert percent(stage) == 49
