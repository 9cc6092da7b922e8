"""A chip's faults, from its status bits to every front end, and the recovery from them."""

import json
import time

import pytest

from tests.process.stage import BIN, Stage, panel, until

SELF_CLEARING = ("tsd", "vout_ovp", "vx_ov", "disc_ocp")
HELD = ("vx_uv", "ss_timeout", "bst_ilim_sec", "led_open", "led_short")
FAULTS = {
    "arc2c0608": (*SELF_CLEARING, *HELD, "cap_ovp"),
    "arc3c0845": (*SELF_CLEARING, *HELD),
    "pe23108": (*SELF_CLEARING, *HELD),
}
REPORT_ONLY = {"poll": "50 ms", "recover": False}


@pytest.fixture(scope="module")
def wall():
    """A chip for each fault of each model, named for both, and each with its fault."""
    chips = {f"{model}_{fault}": (model, fault) for model, faults in FAULTS.items() for fault in faults}
    with Stage() as stage:
        profile = {name: panel(chips[name][0], bus, faults=REPORT_ONLY) for bus, name in enumerate(chips)}
        yield stage.start(tree=True, **profile), {name: fault for name, (_, fault) in chips.items()}


def test_each_fault_of_each_model_reaches_every_front_end_once_as_it_appears_and_once_as_it_clears(wall):
    daemon, faults = wall
    labels = {name: name.replace("_", "_5f") for name in faults}

    def signals(name):
        return [
            active
            for fault, active in daemon.peer.heard("Fault", daemon.chip(labels[name]).path)
            if fault == faults[name]
        ]

    for name, fault in faults.items():
        daemon.inject(fault, labels[name])
        if fault == "ss_timeout":  # only a start can time out
            daemon.light(labels[name]).call("SetPower", "b", False)
            daemon.light(labels[name]).call("SetPower", "b", True)
    for name, fault in faults.items():
        chip = daemon.chip(labels[name])
        # An open string is found by an over-voltage, which then passes.
        until(lambda: chip.changes("Faults")[-1:] == [[fault]])  # noqa: B023
        assert (chip["Faults"], chip["State"], chip.changes("State")) == ([fault], "degraded", ["degraded"])
        assert (daemon.read("faults", name), daemon.read("state", name)) == (f"{fault}\n", "degraded\n")
    listed = daemon.stage.run(BIN / "blightctl", "--json", "faults")
    assert listed.returncode == 1
    assert json.loads(listed.stdout) == [{"chip": name, "fault": fault} for name, fault in faults.items()]
    daemon.wait_for_polls(labels[name])

    for name, fault in faults.items():
        assert signals(name) == [True], name
        daemon.clear(fault, labels[name])
        if fault not in SELF_CLEARING:
            assert daemon.chip(labels[name])["Faults"] == [fault]
            daemon.chip(labels[name]).call("Recover")
    for name in faults:
        chip = daemon.chip(labels[name])
        until(lambda: chip.changes("State")[-1] == "ready")  # noqa: B023
        assert (chip["Faults"], daemon.read("faults", name)) == ([], "\n")
    daemon.wait_for_polls(labels[name])

    assert daemon.stage.ctl("faults") == "no active fault"
    history = daemon.stage.ctl_json("faults", "--history")
    for name, fault in faults.items():
        assert signals(name) == [True, False], name
        assert [each["active"] for each in history if (each["chip"], each["fault"]) == (name, fault)] == [True, False]
        assert (daemon.log.count(f"{name}: {fault}: "), daemon.log.count(f"{name}: {fault} has cleared")) == (1, 1)
        assert len(daemon.currents(labels[name])) == 4, name


def test_a_fault_that_clears_by_itself_never_causes_a_reset(stage):
    daemon = stage.start()
    before = daemon.model()
    daemon.inject("tsd")
    daemon.wait_for_state("degraded")
    daemon.wait_for_polls()
    daemon.clear("tsd")
    daemon.wait_for_state("ready")
    assert daemon.model() | {"reads": 0} == before | {"reads": 0}
    (appeared, cleared) = daemon.chip().call("GetFaultHistory")
    assert (appeared[1:], cleared[1:]) == (["tsd", True, "02 00"], ["tsd", False, "00 00"])
    assert abs(appeared[0] / 1e6 - time.time()) < 3600


def test_a_latched_fault_is_reset_and_the_level_restored(stage):
    daemon = stage.start()
    daemon.light().call("SetBrightness", "ui", 3000, 0)
    before = daemon.model()
    daemon.inject("vx_uv")
    daemon.clear("vx_uv")
    until(lambda: daemon.peer.heard("Fault") == [["vx_uv", True], ["vx_uv", False]])
    after = daemon.model()
    assert after["resets"] > before["resets"]
    assert (after["registers"], after["currents_ma"]) == (before["registers"], before["currents_ma"])


def test_a_latched_fault_that_keeps_returning_is_given_up_until_recover(stage):
    daemon = stage.start("--inject=panel:vx_uv")
    daemon.wait_for_state("failed")
    resets = daemon.model()["resets"]
    daemon.wait_for_polls()
    assert (daemon.model()["resets"], daemon.log.count("given up")) == (resets, 1)
    assert "blightctl recover" in stage.ctl("status")
    daemon.clear("vx_uv")
    assert stage.ctl("recover") == "panel is ready"
    assert len(daemon.currents()) == 4


def test_without_recover_a_latched_fault_is_only_reported(stage):
    daemon = stage.start(panel=panel(faults=REPORT_ONLY))
    writes = daemon.model()["writes"]
    daemon.inject("vx_uv")
    daemon.clear("vx_uv")
    daemon.wait_for_state("degraded")
    daemon.wait_for_polls()
    assert (daemon.chip()["Faults"], daemon.model()["writes"]) == (["vx_uv"], writes)


@pytest.mark.parametrize("fault", ["led_open", "led_short"])
def test_a_broken_string_leaves_the_others_lit_and_is_retested_at_power_on(stage, fault):
    daemon = stage.start(panel=panel("arc3c0845"))
    writes = daemon.model()["writes"]
    daemon.inject(fault, string=3)
    until(lambda: daemon.chip()["Faults"] == [fault])
    daemon.wait_for_polls()
    assert (list(daemon.currents()), daemon.model()["writes"]) == ([1, 2, 4], writes)
    daemon.clear(fault)
    daemon.light().call("SetPower", "b", False)
    daemon.light().call("SetPower", "b", True)
    daemon.wait_for_state("ready")
    assert list(daemon.currents()) == [1, 2, 3, 4]


def test_the_history_and_the_hours_outlast_a_boot_in_their_order(stage):
    chips = {"panel": panel(), "side": panel(bus=2)}
    first = stage.start(**chips)
    first.inject("tsd", "side")
    first.wait_for_state("degraded", "side")
    first.stop()
    path = first.state_dir / "state.json"
    state = json.loads(path.read_text())
    (events,) = state["history"].values()
    events[0][2] += 10**15  # that boot's clock was 30 years ahead
    path.write_text(json.dumps(state | {"hours": {"panel": [5000, 1200]}}))
    second = stage.start(**chips)
    second.inject("tsd")
    second.wait_for_state("degraded")
    events = json.loads(stage.run("blightctl", "--json", "faults", "--history").stdout)
    assert [(each["chip"], each["boot"], each["number"]) for each in events] == [("side", 1, 1), ("panel", 2, 2)]
    earlier, between, later = stage.run("blightctl", "faults", "--history").stdout.splitlines()
    assert ("side" in earlier, between, "panel" in later) == (True, "-- boot 2 --", True)
    assert stage.ctl_json("status")["light"]["hours"] == pytest.approx({"lit": 5000, "weighted": 1200}, abs=0.1)
    assert "5000.0 lit, 1200.0 weighted" in stage.ctl("status")
