"""Who may do what."""

import pytest
from dbus_next import MessageFlag

from tests.process.peer import NAME, ROOT
from tests.process.services import MANAGE, SET_LIGHT, Polkit
from tests.process.stage import NOBODY, THREE_CHIPS, VIDEO_USER, frozen, need_root, refused, until

pytestmark = pytest.mark.usefixtures("_root")


@pytest.fixture
def _root():
    need_root()


def light_changes(peer):
    light = peer.light("keys")
    return [
        lambda: light.call("SetBrightness", "ui", 1, 0),
        lambda: light.call("SetPercent", "di", 50.0, 0),
        lambda: light.call("StepPercent", "di", 5.0, 0),
        lambda: light.call("StepBrightness", "ii", 1, 0),
        lambda: light.call("SetPower", "b", False),
        lambda: light.set("Power", "b", True),
        lambda: light.set("Brightness", "u", 2),
        lambda: light.on("Effects").call("StartEffect", "sdduuu", "blink", 100.0, 0.0, 0, 0, 0),
        lambda: light.on("Effects").call("StopEffect"),
    ]


def management(peer):
    chip = peer.chip()
    return [
        lambda: peer.manager().call("Reload"),
        lambda: chip.call("Recover"),
        lambda: peer.chip("lmu").on("Regulators").call("SetLdo", "ub", 1, False),
        lambda: chip.on("Bringup").call("Dump"),
        lambda: chip.on("Bringup").call("SelfTest"),
        lambda: chip.on("Bringup").call("PlanNvm", "d", -1.0),
        lambda: chip.on("Bringup").call("WriteNvm", "d", -1.0),
        lambda: chip.on("Simulator").call("Inject", "su", "nack", 0),
        lambda: chip.on("Simulator").call("Clear", "s", "nack"),
        lambda: chip.on("Simulator").call("LosePower"),
    ]


def assert_refused(calls, advice):
    for call in calls:
        with refused("AccessDenied", advice):
            call()


def test_without_polkit_anyone_may_read_and_nothing_more(tablet):
    peer, before = tablet.stage.connect(NOBODY), tablet.peer.objects()
    assert_refused(light_changes(peer), "join video")
    assert_refused(management(peer), "use sudo")
    assert peer.objects() == before
    assert peer.chip().call("GetFaultHistory") == []


def test_without_polkit_group_video_may_change_a_light_and_nothing_more(tablet):
    peer = tablet.stage.connect(VIDEO_USER)
    for change in light_changes(peer):
        change()
    assert tablet.light("keys")["Brightness"] == 2
    assert_refused(management(peer), "use sudo")


def test_polkit_decides_for_the_others_action_by_action(stage):
    stage.start(text=THREE_CHIPS)
    polkit, peer = Polkit(stage), stage.connect(NOBODY)
    assert_refused(light_changes(peer), "")
    polkit.allowed = {SET_LIGHT}
    for change in light_changes(peer):
        change()
    assert_refused(management(peer), "")
    assert polkit.questions[0] == (["system-bus-name", {"name": peer.name}], SET_LIGHT, 0)
    polkit.allowed = {MANAGE}
    peer.chip().call("Recover", flags=MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION)
    assert polkit.questions[-1][1:] == (MANAGE, 1)
    assert_refused(light_changes(stage.connect(NOBODY)), "")


def test_a_login_that_is_no_longer_active_loses_its_right(stage):
    stage.start()
    polkit, light = Polkit(stage, SET_LIGHT), stage.connect(NOBODY).light()
    light.call("SetPower", "b", True)
    polkit.allowed.clear()
    with refused("AccessDenied"):
        until(lambda: light.call("SetPower", "b", True))


def test_one_callers_password_prompt_holds_up_nobody_else_and_its_calls_stay_in_order(stage):
    daemon = stage.start()
    polkit, slow = Polkit(stage, SET_LIGHT), stage.connect(NOBODY)
    polkit.stalled = True
    waiting = [slow.light().post("SetBrightness", "ui", level, 0) for level in (1, 2, 3)]
    until(lambda: polkit.questions)
    stage.connect(VIDEO_USER).light().call("SetBrightness", "ui", 500, 0)
    assert stage.connect(NOBODY).light()["Brightness"] == 500
    polkit.resume()
    for serial in waiting:
        slow.result(serial)
    assert daemon.light()["ActualBrightness"] == 3


def test_a_polkit_that_dies_without_answering_is_a_refusal(stage):
    stage.start()
    polkit, peer = Polkit(stage, SET_LIGHT), stage.connect(NOBODY)
    polkit.stalled = True
    serial = peer.light().post("SetPower", "b", False)
    until(lambda: polkit.questions)
    polkit.peer.close()
    with refused("AccessDenied"):
        peer.result(serial)


def test_a_caller_that_leaves_before_it_is_known_is_ignored_and_the_log_says_why(stage):
    daemon, hasty = stage.start(), stage.connect()
    with frozen(daemon.process):
        hasty.light().post("SetPower", "b", False)
        hasty.close()
        until(lambda: not daemon.peer.ask_bus("NameHasOwner", "s", hasty.name))
    daemon.wait_for_log("--print-reply")
    assert daemon.light()["Power"] is True


def test_busctl_and_dbus_send_meet_the_same_rules(daemon):
    path, light = f"{ROOT}/light/panel", f"{NAME}.Light"
    busctl = ("busctl", "set-property", NAME, path, light, "Brightness", "u", "5")
    dbus_send = ("dbus-send", "--system", "--print-reply", f"--dest={NAME}", path, f"{light}.SetBrightness")
    for command, level in ((busctl, 5), ((*dbus_send, "uint32:6", "int32:0"), 6)):
        assert daemon.stage.run(*command, user=NOBODY).returncode == 1
        assert daemon.light()["Brightness"] != level
        daemon.stage.output(*command, user=VIDEO_USER)
        assert daemon.light()["Brightness"] == level


def test_everyone_reads_the_tree_and_only_video_writes(daemon):
    file = daemon.tree / "panel/brightness"
    write = ("sh", "-c", 'echo 5 > "$0"', file)
    assert "Permission denied" in daemon.stage.run(*write, user=NOBODY).stderr
    assert daemon.stage.output("cat", file, user=NOBODY) == "1000\n"
    daemon.stage.output(*write, user=VIDEO_USER)
    assert daemon.light()["Brightness"] == 5
