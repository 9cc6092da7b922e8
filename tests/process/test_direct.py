"""The direct way to the bus, against both buses, with dbus-next's wire format at the other end."""

import socket
import struct
import sys
from pathlib import Path

import pytest
from dbus_next import Message, Variant

from blightd.frontends.dbus.direct import CallError, DirectBus, NoBusError, _Reader
from tests.process.broker import start_broker
from tests.process.peer import BUS
from tests.process.stage import BIN, REPOSITORY, VIDEO_USER, Stage, need_root

BUSES = {"dbus-daemon": Stage.start_bus, "dbus-broker": start_broker}
SERVICE = "org.freedesktop.login1"  # one that the stage's policy lets us own
ECHO = (SERVICE, "/", "test.Echo.Echo")
GET_ID = (BUS, "/org/freedesktop/DBus", f"{BUS}.GetId")


@pytest.fixture(params=BUSES)
def stage(request, stage, monkeypatch):
    BUSES[request.param](stage)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stage.env["DBUS_SYSTEM_BUS_ADDRESS"])
    stage.connect()
    assert Path(f"/proc/{stage.bus.pid}/comm").read_text().startswith(request.param)
    return stage


@pytest.fixture
def service(stage):
    peer = stage.connect()
    peer.own(SERVICE)
    peer.calls = []
    peer.on_call = peer.calls.append
    return peer


@pytest.fixture
def bus(stage):
    with DirectBus("system") as bus:
        yield bus


def test_every_type_goes_there_and_back_at_every_alignment(service, bus):
    heard = []

    def echo(call):
        heard.append(call.body)
        service.send(Message.new_method_return(call, call.signature, call.body))

    service.on_call = echo
    samples = {
        "y": 255,
        "b": True,
        "n": -(2**15),
        "q": 2**16 - 1,
        "i": -(2**31),
        "u": 2**32 - 1,
        "x": -(2**63),
        "t": 2**64 - 1,
        "d": -0.1,
        "s": "écran 💡",
        "o": "/a/b",
        "g": "a{sv}",
        "ad": [],
        "as": ["", "x" * 200_000],
        "a(sd)": [["dim", 1.5], ["", 0.0]],
        "a{ua{sb}}": {1: {}, 2: {"a": False}},
        "(y(t)aaq)": [1, [2], [[], [3]]],
    }
    for kind, value in samples.items():
        for padding in range(8):
            sent = [*range(padding), value, 7]
            assert repr(bus.call(*ECHO, f"{'y' * padding}{kind}y", *sent)) == repr(heard[-1]) == repr(sent)
    assert bus.call(*ECHO, "a{sv}", {"a": ("av", [("d", 1.5)])}) == [{"a": [1.5]}]
    assert heard[-1] == [{"a": Variant("av", [Variant("d", 1.5)])}]
    assert bus.call(*ECHO) == []


def test_a_big_endian_message_is_read():
    message = b"B\0\0\0" + struct.pack(">Id", 0x01020304, 1.5) + b"\0\0\0\2hi\0"
    assert _Reader(message).read_all("yuds") == [ord("B"), 0x01020304, 1.5, "hi"]


def test_an_error_has_its_name_and_text(service, bus):
    service.on_call = lambda call: service.send(Message.new_error(call, "test.Error.No", "not today"))
    with pytest.raises(CallError, match=r"^not today$") as caught:
        bus.call(*ECHO)
    assert caught.value.name == "test.Error.No"


def test_a_late_reply_is_not_taken_for_the_next(service, bus):
    with pytest.raises(TimeoutError):
        bus.call(*ECHO, "s", "first", timeout_s=0)

    def answer_both(call):
        service.calls.append(call)
        for each in service.calls if call.body == ["second"] else ():
            service.send(Message.new_method_return(each, "s", each.body))

    service.on_call = answer_both
    assert bus.call(*ECHO, "s", "second") == ["second"]


def test_a_text_that_the_bus_would_hang_up_on_is_not_sent(bus):
    with pytest.raises(ValueError, match="NUL"):
        bus.call(*ECHO, "s", "a\0b")
    assert bus.call(*GET_ID)


def test_a_signal_that_comes_during_a_call_is_not_lost(service, bus):
    def signal_and_answer(call):
        service.send(Message.new_signal("/", "test.Echo", "Changed"))
        service.send(Message.new_method_return(call))

    service.on_call = signal_and_answer
    bus.call(*GET_ID[:2], f"{BUS}.AddMatch", "s", "member='Changed'")
    assert not bus.signalled(0)
    bus.call(*ECHO)
    assert (bus.signalled(0), bus.signalled(0)) == (True, False)


def test_the_end_of_the_bus_is_noticed(stage, bus):
    stage.kill_bus()
    for use in (lambda: bus.signalled(30), lambda: bus.call(*GET_ID)):
        with pytest.raises(NoBusError, match="has gone"):
            use()


def test_an_address_may_be_escaped_and_one_of_several(stage, monkeypatch):
    (stage.folder / "a b").symlink_to(stage.socket)
    address = f"unix:path={stage.folder}/none;unix:guid=00,path={stage.folder}/a%20b;unix:path={stage.folder}/none"
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", address)
    with DirectBus("session") as bus:
        assert bus.call(*GET_ID)


def test_a_bus_that_says_nothing_is_given_up(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(f"\0{tmp_path.name}-{id(silent)}")
        silent.listen()
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:abstract={silent.getsockname()[1:].decode()}")
        with pytest.raises(NoBusError, match="it does not answer"):
            DirectBus("system", timeout_s=0.05)


def test_blightctl_has_the_same_answers_and_rights_on_both(stage):
    need_root()
    assert "systemctl start blightd" in stage.ctl_error("get")
    stage.start()
    follower = stage.follow(BIN / "blightctl", "get", "--follow")
    follower.wait_for("\n")
    assert (stage.ctl("set", "77"), stage.ctl("get")) == ("", "77")
    follower.wait_for("\n77\n")
    assert "0 to 4095" in stage.ctl_error("set", "4096")

    def run_as(uid, groups, *words):
        """The interpreter may lie where only root can read, so the user changes once all is imported."""
        change = f"os.setgroups({list(groups)}); os.setgid({uid}); os.setuid({uid})"
        program = f"import os, blightd.ctl.everyday.lights, blightd.ctl.main as m; {change}; exit(m.main())"
        return stage.run(sys.executable, "-c", program, *words, cwd=REPOSITORY)

    assert run_as(VIDEO_USER.uid, (), "get").stdout == "77\n"
    refusal = run_as(VIDEO_USER.uid, (), "set", "5")
    assert (refusal.returncode, "join video" in refusal.stderr, stage.ctl("get")) == (1, True, "77")
    assert (run_as(*VIDEO_USER, "set", "5").returncode, stage.ctl("get")) == (0, "5")
