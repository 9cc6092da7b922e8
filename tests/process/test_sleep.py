"""Suspend and resume, with a stand-in for logind."""

import os
import signal
import time

import pytest

from tests.kernel_folders import backlight
from tests.process.peer import PATIENCE_S
from tests.process.services import Logind, prepare_for_sleep
from tests.process.stage import Stage, panel, refused, until


@pytest.fixture
def logind(stage):
    stage.start_bus()
    return Logind(stage)


def test_chips_are_in_standby_and_silent_while_asleep_and_wake_to_the_same_level(stage, logind):
    daemon = stage.start()
    daemon.light().call("SetBrightness", "ui", 1234, 0)
    lit = daemon.currents()
    until(lambda: logind.locks_held == 1)
    member, what, who, _, mode = logind.requests[0]
    assert (member, what, who, mode) == ("Inhibit", "sleep", "blightd", "delay")
    for _ in range(2):
        logind.announce_sleep(True)
        until(lambda: logind.locks_held == 0)
        asleep = daemon.model()
        assert (daemon.chip()["State"], daemon.currents()) == ("suspended", {})
        time.sleep(0.25)  # five polls
        assert daemon.model() == asleep
        daemon.chip().on("Simulator").call("LosePower")
        logind.announce_sleep(False)
        until(lambda: logind.locks_held == 1 and daemon.currents() == lit)
        assert daemon.chip()["State"] == "ready"


def test_a_request_while_asleep_waits_for_the_resume(stage, logind):
    daemon = stage.start()
    until(lambda: logind.locks_held == 1)
    logind.announce_sleep(True)
    until(lambda: logind.locks_held == 0)
    with refused("Unreachable", "suspended"):
        daemon.light().call("SetBrightness", "ui", 4095, 0)
    assert daemon.currents() == {}
    logind.announce_sleep(False)
    until(lambda: daemon.currents().get(1) == 20)


def test_a_hung_bus_neither_keeps_the_lock_nor_the_other_lights_dark(stage, logind):
    daemon = stage.start(panel=panel(), stuck=panel(bus=2))
    until(lambda: logind.locks_held == 1)
    daemon.inject("hang", "stuck")
    logind.announce_sleep(True)
    until(lambda: logind.locks_held == 0)
    logind.announce_sleep(False)
    until(daemon.currents)


def test_a_hung_disk_does_not_keep_the_light_dark_after_a_resume(stage, logind):
    daemon = stage.start()
    until(lambda: logind.locks_held == 1 and (daemon.state_dir / "state.json").exists())
    os.mkfifo(daemon.state_dir / "state.new")  # opening it blocks
    daemon.light().call("SetBrightness", "ui", 1234, 0)
    logind.announce_sleep(True)
    until(lambda: not daemon.currents())
    logind.announce_sleep(False)
    until(daemon.currents)
    daemon.kill()


def test_a_logind_that_comes_late_gets_a_lock_and_one_that_dies_leaves_the_light_on(stage):
    daemon = stage.start()
    logind = Logind(stage)
    until(lambda: logind.locks_held == 1)
    logind.announce_sleep(True)
    until(lambda: logind.locks_held == 0)
    logind.peer.close()
    until(daemon.currents)


def test_only_logind_can_announce_sleep(stage, logind):
    daemon = stage.start()
    until(lambda: logind.locks_held == 1)
    other = stage.connect()
    for name in (None, *(name for name in other.ask_bus("ListNames") if name.startswith(":"))):
        message = prepare_for_sleep(True)
        message.destination = name
        other.send(message)
    other.ask_bus("GetId")
    daemon.wait_for_polls()
    assert (daemon.chip()["State"], len(logind.requests)) == ("ready", 1)


def test_a_sleep_hook_needs_no_logind_and_twice_is_harmless(stage):
    daemon = stage.start()
    lit = daemon.currents()
    for command, state, currents in (("suspend", "suspended", {}), ("resume", "ready", lit)):
        for _ in range(2):
            assert [chip["state"] for chip in stage.ctl_json(command)] == [state]
            assert daemon.currents() == currents


def test_suspend_fails_for_a_chip_that_is_out_of_reach_once_the_others_are_dark(stage):
    daemon = stage.start(panel=panel(), lost=panel(bus=2))
    daemon.inject("silent", "lost")
    assert "lost cannot be reached" in stage.ctl_error("suspend")
    assert daemon.currents() == {}


def test_a_hook_overlaps_with_logind_whose_restart_does_not_end_its_sleep(stage, logind):
    daemon = stage.start()
    until(lambda: logind.locks_held == 1)
    logind.announce_sleep(True)
    stage.ctl("suspend")
    until(lambda: logind.locks_held == 0)
    stage.ctl("resume")
    assert daemon.currents()
    logind.announce_sleep(False)
    until(lambda: logind.locks_held == 1)
    stage.ctl("suspend")
    logind.peer.close()
    later = Logind(stage)
    until(lambda: later.locks_held == 1)
    assert daemon.currents() == {}


def test_a_daemon_that_starts_while_logind_prepares_for_sleep_lights_at_the_resume(stage, logind):
    logind.is_preparing = True
    daemon = stage.start()
    until(lambda: daemon.chip()["State"] == "suspended" and not daemon.currents())
    logind.is_preparing = False
    logind.announce_sleep(False)
    until(lambda: daemon.currents() and logind.locks_held == 1)


def test_a_daemon_on_the_session_bus_hears_logind_on_the_system_bus(stage, logind):
    lid = backlight(stage.folder / "lid")
    with Stage() as session:
        session.start_bus()
        session.env |= {"DBUS_SESSION_BUS_ADDRESS": session.env["DBUS_SYSTEM_BUS_ADDRESS"]}
        session.env |= {"DBUS_SYSTEM_BUS_ADDRESS": stage.env["DBUS_SYSTEM_BUS_ADDRESS"]}
        daemon = session.start("--bus=session", simulate=False, lid={"model": "kernel", "device": str(lid)})
        until(lambda: logind.locks_held == 1)
        logind.announce_sleep(True)
        until(lambda: logind.locks_held == 0)
        (lid / "brightness").write_text("1000")
        logind.announce_sleep(False)
        until(lambda: (lid / "bl_power").read_text().strip() == "0")
        assert ((lid / "brightness").read_text().strip(), daemon.light("lid")["Brightness"]) == ("500", 500)


@pytest.mark.parametrize(("ending", "bl_power"), [("logind", "4"), ("SIGPWR", "4"), ("SIGTERM", "0")])
def test_at_shutdown_off_is_dark_at_a_shutdown_and_not_at_a_stop(stage, logind, ending, bl_power):
    lid = backlight(stage.folder / "lid")
    daemon = stage.start(simulate=False, lid={"model": "kernel", "device": str(lid), "light": {"at_shutdown": "off"}})
    until(lambda: logind.locks_held == 1)
    if ending == "logind":
        logind.announce_shutdown(True)
        until(lambda: (lid / "bl_power").read_text().strip() == "4")
    daemon.process.send_signal(signal.SIGPWR if ending == "SIGPWR" else signal.SIGTERM)
    assert (daemon.process.wait(PATIENCE_S), (lid / "bl_power").read_text().strip()) == (0, bl_power)
