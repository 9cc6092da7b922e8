"""Trouble between the daemon and a chip."""

import pytest

from tests.process.stage import panel, refused, until

FULL = {1: 20, 2: 20, 3: 20, 4: 20}


def test_one_lost_acknowledge_is_retried_and_the_caller_sees_success(stage):
    daemon = stage.start(panel=panel(faults={"poll": "60 s"}))
    daemon.inject("nack")
    daemon.light().call("SetBrightness", "ui", 4095, 0)
    assert (daemon.model()["conditions"], daemon.currents(), daemon.chip().changes("State")) == ([], FULL, [])


def test_a_lasting_failure_reaches_the_caller_and_the_request_is_kept(stage):
    daemon = stage.start()
    daemon.inject("silent")
    with refused("Unreachable", "panel"):
        daemon.light().call("SetBrightness", "ui", 4095, 0)
    assert "panel cannot be reached" in stage.ctl_error("set", "100%", "--fade", "1s")
    assert (daemon.light()["Brightness"], daemon.chip()["State"]) == (4095, "absent")
    daemon.clear("silent")
    until(lambda: daemon.currents() == FULL)


@pytest.mark.parametrize("condition", ["silent", "unplugged"])
def test_a_chip_that_is_missing_at_start_is_lit_when_it_comes_and_others_carry_on(stage, condition):
    daemon = stage.start(f"--inject=late:{condition}", panel=panel(), late=panel(bus=2))
    assert (daemon.chip("late")["State"], daemon.currents("late")) == ("absent", {})
    daemon.light().call("SetBrightness", "ui", 2000, 0)
    with refused("Unreachable"):
        daemon.light("late").call("SetBrightness", "ui", 2000, 0)
    daemon.clear(condition, "late")
    until(lambda: daemon.chip("late").changes("State") == ["ready"])
    until(lambda: daemon.currents("late") == daemon.currents())


def test_an_adapter_that_returns_under_another_number_is_followed(stage):
    daemon = stage.start(panel=panel(bus={"name": "CP2112*"}))
    before = daemon.currents()
    daemon.inject("unplugged")
    daemon.wait_for_state("absent")
    daemon.chip().on("Simulator").call("LosePower")
    daemon.clear("unplugged")
    daemon.wait_for_state("ready")
    assert daemon.currents() == before != {}


def test_a_hung_bus_holds_up_no_other_light_and_no_read_and_gathers_no_work(stage):
    daemon = stage.start(tree=True, panel=panel(), other=panel(bus=2))
    writes = daemon.model()["writes"]
    daemon.inject("hang")
    stuck = [daemon.light().post("SetBrightness", "ui", level, 0) for level in range(3996, 4096)]
    daemon.light("other").call("SetBrightness", "ui", 4095, 0)
    daemon.write("brightness", 7, "other")
    assert (daemon.light()["Brightness"], daemon.read("brightness")) == (4095, "4095\n")
    for serial in stuck:
        with refused("Unreachable", "hung"):
            daemon.peer.result(serial)
    daemon.clear("hang")
    until(lambda: daemon.currents() == FULL)
    assert daemon.model()["writes"] - writes < 10


def test_a_hung_bus_does_not_keep_the_daemon_from_starting_or_stopping(stage):
    daemon = stage.start("--inject=panel:hang")
    assert daemon.chip()["State"] == "absent"
    assert daemon.stop() == 0


def test_a_chip_that_lost_power_gets_its_profile_and_level_back(stage):
    daemon = stage.start(panel=panel("arc3c0845", boost={"ovp": "40 V"}))
    daemon.light().call("SetBrightness", "ui", 12345, 0)
    before = daemon.model()["registers"]
    stage.ctl("sim", "power-loss")
    daemon.wait_for_log("lost its settings")
    assert daemon.model()["registers"] == before


def test_a_part_that_is_not_ours_gets_not_one_write_and_is_named(stage):
    found = {"foreign": "an unknown part", "arc2c0608": "ARC2C0608", "arc3c0845": "ARC3C0845", "held": "kernel driver"}
    chips = {what: panel("arc2c0608" if what == "arc3c0845" else "arc3c0845", bus) for bus, what in enumerate(found)}
    daemon = stage.start(*(f"--inject={what}:{what}" for what in found), **chips)
    for what, named in found.items():
        daemon.wait_for_state("failed", what)
        with refused("Unreachable", named):
            daemon.light(what).call("SetBrightness", "ui", 100, 0)
        with refused("Unreachable", named):
            daemon.chip(what).call("Recover")
        assert named in daemon.chip(what)["Detail"]
        assert daemon.model(what)["writes"] == 0
    daemon.clear("foreign", "foreign")
    assert stage.ctl("-d", "foreign", "recover") == "foreign is ready"
