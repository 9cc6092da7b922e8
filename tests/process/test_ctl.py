"""blightctl's commands, on the three-chip board."""

import json
import os
import re
from pathlib import Path

import pytest

from blightd import __version__
from tests.process.stage import BIN, THREE_CHIPS, panel, until
from tests.rig import sc668


def test_list_shows_every_light_and_chip(tablet):
    rows = [line.split() for line in tablet.stage.ctl("list").splitlines()]
    assert ["panel", "display", "panel", "3687/32767", "(40%)", "on"] in rows
    assert [row[:3] for row in rows[-3:]] == [
        ["panel", "arc3c0845", "ready"],
        ["lmu", "sc668", "ready"],
        ["front", "sc653", "ready"],
    ]
    listed = tablet.stage.ctl_json("-d", "lmu", "list")
    assert {light["name"]: light["kind"] for light in listed["lights"]} == {"lcd": "display", "keys": "keyboard"}
    assert listed["chips"][0]["ldos"] == [{"number": 1, "volts": 2.8, "on": True}]


def test_status_shows_the_first_display_and_admits_what_cannot_be_read(tablet):
    status = tablet.stage.ctl("status")
    assert all(text in status for text in ("panel (display)", "ARC3C0845", "(simulated)", "13-inch tablet"))
    assert "last one written" not in status
    assert "last one written" in tablet.stage.ctl("status", "-d", "front")
    front = tablet.stage.ctl_json("-d", "front", "status")
    assert (front["light"]["name"], front["chip"]["write_only"], front["daemon"]["simulated"]) == ("front", True, True)


def test_get_and_max_print_a_bare_number(tablet):
    ctl = tablet.stage.ctl
    assert (ctl("get"), ctl("get", "--percent"), ctl("max"), ctl("--json", "get")) == ("3687", "40", "32767", "3687")


@pytest.mark.parametrize(
    ("value", "key", "expected"),
    [
        ("2048", "brightness", 2048),
        ("12.5%", "percent", 12.5),
        ("+5%", "percent", 45),
        ("-5%", "percent", 35),
        ("-10", "brightness", 3677),
        ("100%-", "percent", 1),
    ],
)
def test_set_takes_levels_percents_and_steps(tablet, value, key, expected):
    assert tablet.stage.ctl_json("set", value)[key] == expected


def test_set_fades_for_as_long_as_it_is_told(tablet):
    assert tablet.stage.ctl("set", "100%", "--fade", "3000s") == ""
    assert tablet.light()["Fading"]


@pytest.mark.parametrize(
    ("light", "chip", "strings", "milliamps"),
    [
        ("panel", "panel", [1, 2, 3, 4, 5, 6], 22),
        ("lcd", "lmu", [4, 5, 6, 7, 8], 20),
        ("keys", "lmu", [1, 2, 3], 5),
        ("front", "front", [1, 2, 3, 4], 20),
    ],
)
def test_each_light_goes_to_its_max_current_and_off_and_on(tablet, light, chip, strings, milliamps):
    others = {string: ma for string, ma in tablet.currents(chip).items() if string not in strings}
    tablet.stage.ctl("-d", light, "set", "100%", "--fade", "0")
    assert tablet.stage.ctl("-d", light, "off") == ""
    assert tablet.currents(chip) == others
    assert tablet.stage.ctl_json("-d", light, "on")["power"] is True
    assert tablet.currents(chip) == others | dict.fromkeys(strings, milliamps)


@pytest.mark.parametrize("kind", ["blink", "breathe"])
def test_an_effect_moves_the_light_with_no_bus_traffic(tablet, kind):
    tablet.stage.ctl("-d", "keys", "effect", kind, "--high-time", "64ms", "--low-time", "64ms")
    writes = tablet.model("lmu")["writes"]
    until(lambda: tablet.currents("lmu").get(1) == 5)
    until(lambda: 1 not in tablet.currents("lmu"))
    assert tablet.model("lmu")["writes"] == writes
    assert tablet.stage.ctl("-d", "keys", "effect").startswith(f"{kind}, high 100% for 64 ms, low 0% for 64 ms")
    assert tablet.stage.ctl_json("-d", "keys", "effect", "none")["effect"] is None


@pytest.mark.parametrize("kind", ["dim", "dim-off"])
def test_the_display_can_auto_dim_until_a_level_is_set(tablet, kind):
    effect = tablet.stage.ctl_json("-d", "lcd", "effect", kind, "--high", "80%", "--high-time", "16.384s")["effect"]
    assert effect.items() >= {"kind": kind, "high_percent": 80, "low_percent": 20, "high_ms": 16384}.items()
    assert tablet.stage.ctl_json("-d", "lcd", "set", "50%")["effect"] is None


def test_an_effect_that_would_disturb_another_lights_is_refused_with_the_reason(stage):
    banks = {
        name: {"strings": strings, "max_current": "5 mA"}
        for name, strings in {"a": [4, 5, 6, 7, 8], "b": [3], "c": [2], "d": [1]}.items()
    }
    stage.start(lmu=sc668(banks=banks))
    stage.ctl("-d", "c", "effect", "blink", "--high-time", "64ms")
    assert "shares its timing with c" in stage.ctl_error("-d", "d", "effect", "blink", "--high-time", "256ms")


def test_an_ldo_is_switched_to_the_profiles_voltage(tablet):
    assert tablet.stage.ctl_json("ldo", "1", "off") == [{"chip": "lmu", "number": 1, "volts": 2.8, "on": False}]
    assert tablet.model("lmu")["ldo_volts"]["1"] == 0
    assert tablet.stage.ctl("-d", "lmu", "ldo", "1", "on") == "lmu  LDO1  2.8 V  on"
    assert tablet.model("lmu")["ldo_volts"]["1"] == 2.8


def test_ldos_on_two_chips_need_a_choice_and_outlast_the_lights(stage):
    daemon = stage.start(text=THREE_CHIPS + "        ldos: {2: 1.8 V}\n")
    assert "lmu or front" in stage.ctl_error("ldo", "1", "off", status=2)
    stage.ctl("-d", "front", "off")
    assert daemon.model("front")["ldo_volts"]["2"] == 1.8
    stage.ctl("-d", "front", "ldo", "2", "off")
    assert stage.ctl("ldo").splitlines() == ["lmu    LDO1  2.8 V  on", "front  LDO2  1.8 V  off"]
    assert daemon.model("front")["ldo_volts"]["2"] == 0


def test_the_adc_is_read_in_volts_once_the_profile_gives_its_control_byte(stage):
    stage.start(lmu=sc668(raw={"adc_control": 1}, ldos={"4": "2.8 V"}))
    assert stage.ctl("adc") == "0.000 V"
    assert stage.ctl_json("adc") == {"chip": "lmu", "volts": 0, "thresholds": {}}


def test_a_fault_is_injected_listed_and_recovered_from(stage):
    daemon = stage.start(first=panel(bus=2), panel=panel())
    assert stage.ctl("-d", "panel", "sim", "inject", "led_short", "--string", "2") == ""
    daemon.wait_for_state("degraded")
    faults = stage.run(BIN / "blightctl", "faults")
    assert (faults.returncode, faults.stdout) == (1, "panel: led_short: an LED string is shorted\n")
    assert "2: 0 mA" in stage.ctl("-d", "panel", "sim", "show")
    again = stage.run(BIN / "blightctl", "recover")
    assert (again.returncode, again.stdout) == (1, "panel is degraded (led_short came back)\n")
    assert stage.ctl_json("-d", "panel", "sim", "clear", "led_short")["breaches"] == []
    assert stage.ctl_json("recover").items() >= {"name": "panel", "state": "ready"}.items()
    history = stage.ctl("faults", "--history")
    assert re.findall(r"panel +led_short +(\w+) +status (.*)", history) == [("appeared", "00 01"), ("cleared", "00 00")]
    assert [chip["name"] for chip in stage.ctl_json("reload")] == ["first", "panel"]


def test_check_needs_no_daemon_and_no_bus(stage):
    profile = stage.folder / "board.yaml"
    profile.write_text(THREE_CHIPS)
    assert "boost.ovp" in stage.ctl("check", str(profile))
    assert [chip["name"] for chip in stage.ctl_json("check", str(profile))["chips"]] == ["panel", "lmu", "front"]
    profile.write_text(THREE_CHIPS.replace("22 mA", "22"))
    done = stage.run(BIN / "blightctl", "--json", "check", profile)
    assert (done.returncode, json.loads(done.stdout)["ok"]) == (1, False)


@pytest.mark.parametrize(
    ("command", "status", "advice"),
    [
        ("-d nothing get", 1, "use panel, lcd, keys, front, lmu"),
        ("set 32768", 1, "0 to 32767"),
        ("--json set 101%", 1, "0 to 100"),
        ("set 5 --fade 3601s", 1, "0 to 3600"),
        ("effect blink", 1, "choose lcd or keys"),
        ("-d keys effect blink --high-time 100ms", 1, "64"),
        ("ldo 2 on", 1, "does not name LDO 2"),
        ("-d panel ldo", 1, "names no LDO"),
        ("adc", 1, "raw.adc_control"),
        ("sim inject gremlins", 1, "led_open"),
        ("sim inject led_open --string 9", 1, "1 to 8"),
        ("sim inject", 2, "led_open"),
    ],
)
def test_a_refusal_is_one_line_that_says_what_to_do(tablet, command, status, advice):
    assert advice in tablet.stage.ctl_error(*command.split(), status=status)


def test_without_a_bus_or_a_daemon_the_error_says_what_to_start(stage):
    assert "cannot reach the system message bus" in stage.ctl_error("get")
    assert "cannot reach the session message bus" in stage.ctl_error("--bus", "session", "list")
    unset = {name: value for name, value in stage.env.items() if name != "DBUS_SESSION_BUS_ADDRESS"}
    assert "DBUS_SESSION_BUS_ADDRESS" in stage.ctl_error("--bus", "session", "list", env=unset)
    garbled = stage.env | {"DBUS_SYSTEM_BUS_ADDRESS": "nonsense"}
    assert "DBUS_SYSTEM_BUS_ADDRESS" in stage.ctl_error("list", env=garbled)
    stage.start_bus()
    for command in ("set 50%", "--json watch"):
        assert "systemctl start blightd" in stage.ctl_error(*command.split())


def test_output_that_cannot_be_written_gives_no_traceback(daemon):
    with Path("/dev/full").open("w") as full:
        assert "No space left" in daemon.stage.ctl_error("get", stdout=full)
    reading, writing = os.pipe()
    os.close(reading)
    done = daemon.stage.run(BIN / "blightctl", "list", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_key_binding_may_run_it_with_its_output_closed(daemon):
    daemon.stage.output("sh", "-c", '"$0" set 5 >&- 2>&-', BIN / "blightctl")
    assert daemon.light()["Brightness"] == 5


@pytest.mark.parametrize("program", ["blightd", "blightctl"])
def test_both_programs_have_a_version_and_help_with_examples(stage, program):
    assert stage.output(BIN / program, "--version") == f"{program} {__version__}\n"
    assert f"examples:\n  {program} " in stage.output(BIN / program, "--help")
