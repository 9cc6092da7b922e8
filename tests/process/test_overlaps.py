"""Two things at once, on real threads."""

import pytest

from tests.process.peer import PATIENCE_S
from tests.process.stage import panel, refused, until


def test_a_hang_in_a_poll_is_noticed_and_a_recover_that_it_refused_never_happens(stage):
    daemon = stage.start()
    daemon.inject("hang")
    daemon.wait_for_state("absent")
    with refused("Unreachable", "hung"):
        daemon.chip().call("Recover")
    daemon.clear("hang")
    daemon.wait_for_state("ready")
    daemon.wait_for_polls()
    assert daemon.model()["resets"] == 0


def test_a_bus_that_hangs_at_first_contact_is_lit_once_it_is_back(stage):
    stage.start_bus()
    daemon = stage.launch("--inject=panel:hang")
    daemon.wait_for_log("has hung")
    daemon.wait_for_log("ready: ")
    daemon.connect()
    daemon.clear("hang")
    until(daemon.currents)


def test_a_rename_keeps_a_latched_fault(stage):
    chip = panel(faults={"poll": "50 ms", "recover": False})
    daemon = stage.start(panel=chip)
    daemon.inject("vx_uv")
    daemon.wait_for_state("degraded")
    daemon.clear("vx_uv")
    daemon.write_profile(screen=chip)
    daemon.manager.call("Reload")
    daemon.wait_for_polls("screen")
    assert daemon.chip("screen")["Faults"] == ["vx_uv"]


@pytest.mark.parametrize("first_is_ready", [True, False])
def test_of_two_daemons_with_other_folders_and_chips_only_one_writes(stage, first_is_ready):
    stage.start_bus()
    first = stage.start() if first_is_ready else stage.launch()
    daemons = [first, stage.launch(state="another", other=panel(bus=2))]
    (loser,) = until(lambda: [daemon for daemon in daemons if daemon.process.poll() is not None])
    assert (loser.process.wait(PATIENCE_S), "another blightd" in loser.log, "set up" in loser.log) == (1, True, False)
