"""A client that sends thousands of calls, and reads no reply."""

import signal
import time

import pytest
from dbus_next import MessageFlag

from tests.process.peer import BUS, NAME, ROOT
from tests.process.services import SET_LIGHT, Polkit
from tests.process.stage import NOBODY, THREE_CHIPS, frozen, until

CALLS = 5000
LAST_LEVEL = 4095
MEMORY_KIB = 8 * 1024
SIGNALS_PER_S = 20


def flood(stage, user=None, flags=MessageFlag.NONE):
    client = stage.connect(user)
    client.stop_reading()
    for index in range(CALLS - 1):
        client.light().post("SetBrightness", "ui", 1 + index % 4000, 0, flags=flags)
    client.light().post("SetBrightness", "ui", LAST_LEVEL, 0, flags=flags)
    return client


@pytest.mark.parametrize("hung", [False, True], ids=["working", "hung"])
@pytest.mark.parametrize("user", [None, NOBODY], ids=["root", "polkit"])
def test_the_daemon_stays_on_the_bus_in_bounded_memory_and_the_last_request_wins(stage, user, hung):
    daemon = stage.start()
    Polkit(stage, SET_LIGHT)
    light, owner, memory = daemon.light(), daemon.peer.ask_bus("GetNameOwner", "s", NAME), daemon.peak_memory_kib()
    started = time.monotonic()
    for flags in (MessageFlag.NONE, MessageFlag.NO_REPLY_EXPECTED):
        light.call("SetBrightness", "ui", 0, 0)
        if hung:
            daemon.inject("hang")
        flood(stage, user, flags)
        until(lambda: light["Brightness"] == LAST_LEVEL)
        daemon.clear("hang")
        until(lambda: light["ActualBrightness"] == LAST_LEVEL and light.changes("Brightness")[-1:] == [LAST_LEVEL])
    assert daemon.peer.ask_bus("GetNameOwner", "s", NAME) == owner
    assert daemon.peak_memory_kib() - memory < MEMORY_KIB
    assert len(daemon.peer.heard("PropertiesChanged", light.path)) <= 1 + SIGNALS_PER_S * (time.monotonic() - started)


def test_the_last_request_wins_while_polkit_makes_a_flood_wait(stage):
    daemon = stage.start()
    polkit, memory = Polkit(stage, SET_LIGHT), daemon.peak_memory_kib()
    polkit.stalled = True
    flood(stage, NOBODY)
    until(lambda: polkit.questions)
    assert daemon.light()["Percent"] == 40
    polkit.resume()
    until(lambda: daemon.light()["ActualBrightness"] == LAST_LEVEL)
    assert daemon.peak_memory_kib() - memory < MEMORY_KIB


def test_a_flood_that_is_refused_changes_nothing_and_spares_polkit(stage):
    daemon = stage.start()
    polkit = Polkit(stage)
    client = flood(stage, NOBODY)
    client.resume_reading()
    assert client.light()["Percent"] == 40
    assert len(polkit.questions) < CALLS / 10
    assert daemon.light().changes("Brightness") == []


def test_replies_that_fill_the_socket_wait_while_the_tree_carries_on(stage):
    daemon = stage.start(text=THREE_CHIPS, tree=True)
    client, memory = stage.connect(), daemon.peak_memory_kib()
    with frozen(daemon.process):
        calls = [client.post(f"{ROOT}/chip/lmu", f"{BUS}.Introspectable.Introspect") for _ in range(1000)]
        client.ask_bus("GetId")
        # The daemon wakes to a socket full of calls, and to a bus that takes no reply.
        with frozen(stage.bus):
            daemon.process.send_signal(signal.SIGCONT)
            for level in range(50):
                daemon.write("brightness", level)
    assert all("<node>" in client.result(serial) for serial in calls)
    assert daemon.peak_memory_kib() - memory < MEMORY_KIB


def test_a_flood_of_reads_from_a_chip_does_not_keep_its_lights_from_changing(stage):
    daemon = stage.start(text=THREE_CHIPS)
    daemon.inject("slow", "lmu")
    for level in range(1, 6):
        for _ in range(50):
            daemon.chip("lmu").on("Adc").post("ReadAdc")
        daemon.light("lcd").call("SetBrightness", "ui", level, 0)
        assert daemon.light("lcd")["ActualBrightness"] == level
