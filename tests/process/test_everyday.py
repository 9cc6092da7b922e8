"""blightctl in keys and scripts: what it imports, several lights at once, power, and following a level."""

import signal
import sys

import pytest

from tests.process.stage import BIN, REPOSITORY, THREE_CHIPS, panel, until

LIGHTS = ("panel", "lcd", "keys", "front")
# Without `site`, whose hooks for an editable install would import half of what we avoid.
REPORT_IMPORTS = f"""
import os, sys
sys.path.insert(0, {str(REPOSITORY)!r})
before = set(sys.modules)
from blightd.ctl.main import main
assert main(sys.argv[1:]) == 0
print(*set(sys.modules) - before, file=sys.stderr)
"""


def at(tablet, percent):
    return [name for name in LIGHTS if tablet.light(name)["Percent"] == percent]


@pytest.mark.parametrize(
    "line",
    [
        *("get", "get --percent --round", "--json get", "set +1%", "set -5% --fade 300ms", "set -- -1"),
        *("--bus system -d keys --json set 3 --fade=0", "-d panel --device l* set 50%", "toggle", "toggle --fade 1s"),
        *("dim 10% --fade 0.5s", "undim", "on", "off --fade 500ms"),
    ],
)
def test_a_key_imports_next_to_nothing(tablet, line):
    done = tablet.stage.run(sys.executable, "-S", "-c", REPORT_IMPORTS, *line.split())
    assert done.returncode == 0, done.stderr
    foreign = {name for name in done.stderr.split() if not name.startswith("blightd")}
    assert foreign <= {"__future__", "types", "_types", "_socket", "_struct", "_json"}


@pytest.mark.parametrize(
    ("options", "lights"),
    [
        ("-d panel -d front", ["panel", "front"]),
        ("-d *", list(LIGHTS)),
        ("-d [kl]*[sd]", ["lcd", "keys"]),
        ("-d lmu -d front", ["lcd", "front"]),
        ("-d lm?", ["lcd"]),
        ("-d panel -d p* -d panel", ["panel"]),
    ],
)
def test_each_light_that_is_meant_is_stepped_once(tablet, options, lights):
    tablet.stage.ctl(*options.split(), "set", "100%")
    assert at(tablet, 100) == lights
    tablet.stage.ctl(*options.split(), "set", "-25%")
    assert [name for name in LIGHTS if 70 < tablet.light(name)["Percent"] < 80] == lights


def test_a_name_that_looks_like_a_pattern_is_a_name_first(stage):
    daemon = stage.start(**{"a*": panel(), "ab": panel(bus=2)})
    assert stage.ctl_json("-d", "a*", "set", "77")["name"] == "a*"
    assert daemon.light("ab")["Brightness"] != 77
    assert [light["brightness"] for light in stage.ctl_json("-d", "a?", "set", "78")] == [78, 78]


def test_json_is_a_list_for_a_pattern_even_if_it_matches_one_light(tablet):
    assert [light["name"] for light in tablet.stage.ctl_json("-d", "k*", "on")] == ["keys"]


def test_a_name_that_matches_nothing_changes_nothing(tablet):
    assert "'x*'" in tablet.stage.ctl_error("-d", "panel", "-d", "x*", "set", "100%")
    assert at(tablet, 100) == []


def test_a_light_that_refuses_is_named_and_the_others_are_set(tablet):
    assert "keys: level 77 is out of range" in tablet.stage.ctl_error("-d", "keys", "-d", "panel", "set", "77")
    assert tablet.light()["Brightness"] == 77


@pytest.mark.parametrize("command", ["get", "max", "status", "effect", "recover", "dump", "selftest", "sim show"])
def test_a_command_for_one_refuses_two(tablet, command):
    for options in ("-d panel -d front", "-d [pf]*"):
        assert "choose panel or front" in tablet.stage.ctl_error(*options.split(), *command.split(), status=2)


def test_list_takes_several(tablet):
    listed = tablet.stage.ctl_json("-d", "keys", "-d", "lcd", "-d", "fr*", "list")
    assert [chip["name"] for chip in listed["chips"]] == ["lmu", "front"]


def test_toggle_is_instant_and_keeps_the_request(tablet):
    lit = tablet.currents()
    for currents in ({}, lit):
        light = tablet.stage.ctl_json("toggle")
        assert (light["percent"], light["fading"], tablet.currents()) == (40, False, currents)


@pytest.mark.parametrize(("off", "on"), [("off", "on"), ("toggle", "toggle")])
def test_power_fades_when_it_is_told_to_and_keeps_the_request(tablet, off, on):
    light = tablet.stage.ctl_json(off, "--fade", "3000s")
    assert (light["power"], light["fading"], light["percent"]) == (False, True, 40)
    assert tablet.currents() != {}
    tablet.stage.ctl("off")
    assert tablet.currents() == {}
    light = tablet.stage.ctl_json(on, "--fade", "3000s")
    assert (light["power"], light["fading"], light["percent"]) == (True, True, 40)
    assert light["actual_percent"] < 5


@pytest.mark.parametrize(("percent", "whole"), [("12.5%", "13"), ("12.4%", "12"), ("99.6%", "100"), ("0%", "0")])
def test_a_rounded_percent_is_the_nearest_whole_number(daemon, percent, whole):
    daemon.stage.ctl("set", percent)
    assert daemon.stage.ctl("get", "--percent", "--round") == whole


def test_follow_prints_each_new_value_and_outlasts_the_daemon(stage):
    daemon = stage.start(text=THREE_CHIPS)
    follower = stage.follow(BIN / "blightctl", "get", "--follow")
    follower.wait_for("3687\n")
    stage.ctl("-d", "keys", "set", "1")
    stage.ctl("set", "500", "--fade", "200ms")
    until(lambda: daemon.light()["ActualBrightness"] == 500)
    daemon.stop()
    stage.start(text=THREE_CHIPS)
    stage.ctl("set", "600")
    follower.wait_for("600\n")
    assert (follower.finish(signal.SIGTERM), follower.text) == (0, "3687\n500\n600\n")


def test_status_counts_retries_and_misreads(stage):
    daemon = stage.start()
    assert stage.ctl_json("status")["chip"].items() >= {"misreads": 0, "retries": 0}.items()
    daemon.inject("nack")
    until(lambda: daemon.chip()["Retries"] == 1)
    assert ["retries", "1"] in [line.split() for line in stage.ctl("status").splitlines()]
    daemon.inject("noisy")
    until(lambda: daemon.chip()["Misreads"])
    assert stage.ctl_json("status")["chip"]["misreads"] > 0
    assert int(stage.ctl("status").partition("\nmisreads")[2].split()[0]) > 0
