"""Starts, stops, kills, saved state, and a message bus that comes and goes."""

import json
import signal
import socket
from contextlib import suppress

import pytest

from tests.process.peer import NAME, PATIENCE_S
from tests.process.services import Logind
from tests.process.stage import mounts_under, panel, until


def has_name(peer):
    return peer.ask_bus("NameHasOwner", "s", NAME)


def test_a_restart_restores_the_request_even_from_the_middle_of_a_fade(stage):
    first = stage.start()
    first.light().call("SetPercent", "di", 77.0, 3_000_000)
    assert first.stop() == 0
    light = stage.start().light().all()
    assert (light["Percent"], light["ActualBrightness"]) == (77, light["Brightness"])


def test_a_screen_that_was_left_dark_starts_at_the_minimum_and_on(stage):
    first = stage.start()
    first.light().call("SetBrightness", "ui", 0, 0)
    first.light().call("SetPower", "b", False)
    first.stop()
    light = stage.start().light()
    assert (light["Percent"], light["Power"]) == (1, True)


def test_a_changed_maximum_keeps_the_brightness(stage):
    first = stage.start(panel=panel("arc3c0845"))
    first.light().call("SetBrightness", "ui", 16384, 0)
    first.stop()
    light = stage.start(panel=panel("arc3c0845", dimming={"dither": False})).light()
    assert (light["MaxBrightness"], light["Brightness"]) == (4095, 2048)


def test_after_a_kill_the_stale_mount_is_replaced_and_the_level_is_back(stage):
    first = stage.start(tree=True)
    first.write("brightness", 321)
    saved = first.state_dir / "state.json"
    until(lambda: saved.exists() and json.loads(saved.read_text())["lights"]["panel"]["level"] == 321)
    first.kill()
    assert mounts_under(stage.folder) == [str(first.tree)]
    second = stage.start(tree=True)
    assert second.read("actual_brightness") == "321\n"
    assert mounts_under(stage.folder) == [str(first.tree)]


@pytest.mark.parametrize("state", ["state", "another"])
def test_a_second_daemon_refuses_to_start_and_leaves_the_first_alone(stage, state):
    first = stage.start(tree=True)
    second = stage.launch(tree=True, state=state)
    assert second.process.wait(PATIENCE_S) == 1
    assert "another blightd" in second.log
    assert "set up" not in second.log
    first.write("brightness", 5)
    assert first.light()["ActualBrightness"] == 5


@pytest.mark.parametrize(
    "content",
    [b'{"version": 1, "lights": {"pa', b"\xff\x00garbage", b'{"version": 2}'],
    ids=["cut", "garbage", "newer"],
)
def test_unreadable_state_gives_the_profiles_level_and_one_warning_and_is_kept(stage, content):
    (stage.folder / "state").mkdir()
    (stage.folder / "state/state.json").write_bytes(content)
    daemon = stage.start()
    assert daemon.light()["Percent"] == 40
    daemon.stop()
    assert daemon.log.count("unreadable (") == 1
    assert content in [file.read_bytes() for file in daemon.state_dir.iterdir()]


def test_state_that_cannot_be_written_gives_one_warning(stage):
    (stage.folder / "file").touch()
    daemon = stage.start(state="file/state")
    daemon.wait_for_log("cannot save")
    daemon.light().call("SetBrightness", "ui", 5, 0)
    assert daemon.stop() == 0
    assert daemon.log.count("cannot save") == 1


def test_a_bad_profile_ends_the_daemon_with_every_error(stage):
    daemon = stage.launch(panel=panel(max_current="20", strings=[0]))
    assert daemon.process.wait(PATIENCE_S) == 1
    assert all(word in daemon.log for word in (str(daemon.profile), "max_current", "strings"))


def test_the_lights_and_the_tree_outlast_the_message_bus_and_the_name_is_taken_again(stage):
    daemon = stage.start(tree=True)
    for level in (11, 22):
        stage.kill_bus()
        daemon.write("brightness", level)
        assert daemon.read("actual_brightness") == f"{level}\n"
        stage.start_bus()
        logind = Logind(stage)
        daemon.connect()
        until(lambda: has_name(daemon.peer) and logind.locks_held == 1)  # noqa: B023
        assert daemon.light()["Brightness"] == level
        daemon.light().call("SetBrightness", "ui", 33, 0)
        until(lambda: 33 in daemon.light().changes("Brightness"))


def test_the_lights_do_not_wait_for_a_message_bus_that_starts_late(stage):
    daemon = stage.launch(tree=True)
    daemon.wait_for_log("ready: ")
    daemon.write("brightness", 5)
    stage.start_bus()
    daemon.connect()
    until(lambda: has_name(daemon.peer))
    assert daemon.light()["ActualBrightness"] == 5


def test_a_message_bus_that_dies_during_the_greeting_does_not_stop_the_daemon(stage):
    with socket.socket(socket.AF_UNIX) as dying:
        dying.bind(str(stage.socket))
        dying.listen()
        dying.settimeout(PATIENCE_S)
        daemon = stage.launch()
        for _ in ("the look for another daemon", "the service"):
            with dying.accept()[0] as connection, connection.makefile("rb") as stream:
                stream.readline()
    stage.start_bus()
    daemon.wait_for_log(f"on the system bus as {NAME}")


def test_ctrl_c_ends_the_daemon_cleanly_while_a_file_is_open(stage):
    daemon = stage.start(tree=True)
    with (daemon.tree / "panel/brightness").open("rb", buffering=0) as file:
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait(PATIENCE_S) == 0
        assert mounts_under(stage.folder) == []
        with pytest.raises(OSError, match="not connected"):
            file.read(1)
        with suppress(OSError):
            file.close()
