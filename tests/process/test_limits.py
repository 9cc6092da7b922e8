"""Dims and holds, over D-Bus and in blightctl. The light is linear, with 20 mA at the top."""

import signal

import pytest

from tests.process.peer import NAME
from tests.process.stage import BIN, NOBODY, VIDEO_USER, frozen, panel, refused, until

LINEAR = {"fade": "0 ms", "curve": "linear", "initial": "80%", "minimum": "5%"}


@pytest.fixture
def daemon(stage):
    return stage.start(panel=panel(light=LINEAR))


def shown(daemon):
    """In percent, from the model's current."""
    return round(daemon.currents().get(1, 0) * 5)


def hold(peer, reason, percent):
    peer.light().call("Hold", "sdi", reason, float(percent), 0)


def test_a_dim_never_brightens_and_one_undim_ends_them_all(daemon):
    for asked, expected in (("90%", 80), ("30", 30), ("50%", 30), ("10%", 10), ("0", 0)):
        assert daemon.stage.ctl("dim", asked) == ""
        assert (shown(daemon), daemon.light()["Percent"]) == (expected, 80)
    for _ in range(2):
        assert (daemon.stage.ctl_json("undim")["limits"], shown(daemon)) == ([], 80)


def test_a_dim_fades_and_a_key_ends_it_from_the_request(daemon):
    light = daemon.stage.ctl_json("dim", "10%", "--fade", "3000s")
    assert (light["fading"], light["limits"], shown(daemon)) == (True, [{"reason": "dim", "percent": 10}], 80)
    assert (daemon.stage.ctl_json("set", "+5%")["limits"], shown(daemon)) == ([], 85)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_no_limit_outlives_the_daemon(stage, daemon, ending):
    stage.ctl("dim", "10%")
    hold(daemon.peer, "battery", 30)
    getattr(daemon, ending)()
    again = stage.start(panel=panel(light=LINEAR))
    assert (again.light()["Limits"], shown(again)) == ([], 80)


def test_status_and_watch_say_why_the_screen_is_dark(stage, daemon):
    assert "limits" not in stage.ctl("status")
    piped, drawn = (stage.follow(BIN / "blightctl", "watch", terminal=terminal) for terminal in (False, True))
    hold(daemon.peer, "[b]film", 30)
    stage.ctl("dim", "12.5%")
    assert "limits dim 12.5%, [b]film 30%" in " ".join(stage.ctl("status").split())
    for watch in (piped, drawn):
        watch.wait_for("limited by dim 12.5%, [b]film 30%")
        assert watch.finish(signal.SIGINT) == 0
    assert daemon.light().changes("Limits")[-1] == [["dim", 12.5], ["[b]film", 30]]


def test_a_hold_lasts_through_requests_undims_and_reloads(stage, daemon):
    hold(daemon.peer, "battery", 30)
    for command, expected in (("set 100%", 30), ("undim", 30), ("set 20%", 20), ("set 60%", 30), ("reload", 30)):
        stage.ctl(*command.split())
        assert shown(daemon) == expected
    hold(daemon.peer, "battery", 50)
    assert (daemon.light()["Limits"], shown(daemon)) == ([["battery", 50]], 50)
    daemon.light().call("Release", "si", "battery", 0)
    assert (daemon.light()["Limits"], shown(daemon)) == ([], 60)


def test_a_hold_stops_at_the_minimum(daemon):
    hold(daemon.peer, "battery", 0)
    assert (daemon.light()["Limits"], shown(daemon)) == ([["battery", 5]], 5)


def test_a_hold_is_its_callers_alone_and_ends_when_that_leaves(stage, daemon):
    first, second = stage.connect(), stage.connect()
    hold(first, "film", 20)
    hold(second, "film", 40)
    daemon.light().call("Release", "si", "film", 0)
    assert shown(daemon) == 20
    for peer, expected in ((first, 40), (second, 80)):
        peer.close()
        until(lambda expected=expected: shown(daemon) == expected)


def test_a_caller_that_leaves_before_its_hold_is_read_leaves_none_behind(stage, daemon):
    peer = stage.connect()
    peer.light().call("Undim", "i", 0)  # so that its right is known
    with frozen(daemon.process):
        peer.light().post("Hold", "sdi", "film", 20.0, 0)
        peer.light().post("SetBrightness", "ui", 4095, 0)
        peer.ask_bus("GetId")
        peer.close()
        until(lambda: not daemon.peer.ask_bus("NameHasOwner", "s", peer.name))
    until(lambda: shown(daemon) == 100)


def test_holds_end_with_the_bus(stage, daemon):
    hold(daemon.peer, "film", 20)
    stage.kill_bus()
    stage.start_bus()
    daemon.connect()
    until(lambda: daemon.peer.ask_bus("NameHasOwner", "s", NAME))
    until(lambda: shown(daemon) == 80)


def test_limits_and_power_need_the_light_right(stage, daemon):
    stranger, member = stage.connect(NOBODY).light(), stage.connect(VIDEO_USER).light()
    for call, expected in (
        (("Hold", "sdi", "film", 30.0, 0), 30),
        (("Dim", "di", 10.0, 0), 10),
        (("Undim", "i", 0), 30),
        (("Release", "si", "film", 0), 80),
        (("Toggle", "i", 0), 0),
        (("FadePower", "bi", True, 0), 80),
    ):
        before = shown(daemon)
        with refused("AccessDenied", "join video"):
            stranger.call(*call)
        assert shown(daemon) == before
        member.call(*call)
        assert (shown(daemon), stranger["Limits"]) == (expected, member["Limits"])


def test_bad_arguments_are_refused_and_change_nothing(daemon):
    calls = [("Hold", "sdi", reason, 30.0, 0) for reason in ("", "x" * 65, "a\nb", "\x1b[2J", "dim", "rating")]
    for percent in (-1.0, 100.5, float("nan"), float("inf")):
        calls += [("Hold", "sdi", "film", percent, 0), ("Dim", "di", percent, 0)]
    for fade_ms in (-2, 3_600_001):
        calls += [("Hold", "sdi", "film", 30.0, fade_ms), ("Dim", "di", 10.0, fade_ms), ("Undim", "i", fade_ms)]
        calls += [("Release", "si", "film", fade_ms), ("Toggle", "i", fade_ms), ("FadePower", "bi", False, fade_ms)]
    for call in calls:
        with refused("OutOfRange"):
            daemon.light().call(*call)
    assert (daemon.light()["Limits"], daemon.light()["Power"], shown(daemon)) == ([], True, 80)


def test_holds_are_bounded_for_a_caller_and_for_a_light(stage, daemon):
    peers = [stage.connect() for _ in range(4)]
    for peer in peers:
        for number in range(16):
            hold(peer, f"{peer.name} {number}", 50)
        with refused("Refused", "release one"):
            hold(peer, "one more", 10)
    with refused("Refused", "release one"):
        hold(daemon.peer, "one more", 10)
    hold(peers[0], f"{peers[0].name} 0", 40)
    stage.ctl("dim", "30%")
    assert (len(daemon.light()["Limits"]), shown(daemon)) == (65, 30)
    peers[0].close()
    until(lambda: len(daemon.light()["Limits"]) == 49)
    hold(daemon.peer, "one more", 10)
