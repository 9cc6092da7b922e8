"""Suspend and resume, with a stand-in for logind."""

import os
import time

import pytest

from tests.process.services import Logind, prepare_for_sleep
from tests.process.stage import panel, refused, until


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
        signal = prepare_for_sleep(True)
        signal.destination = name
        other.send(signal)
    other.ask_bus("GetId")
    daemon.wait_for_polls()
    assert (daemon.chip()["State"], len(logind.requests)) == ("ready", 1)
