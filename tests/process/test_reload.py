"""Reading the profile again."""

import errno
import signal

from tests.process.peer import NAME, ROOT
from tests.process.stage import BIN, failing, panel, refused, until
from tests.rig import profile_text, sc668


def test_each_way_to_reload_applies_a_change_and_keeps_the_level(stage):
    daemon = stage.start()
    daemon.light().call("SetBrightness", "ui", 4095, 0)
    ways = {
        25: lambda: daemon.process.send_signal(signal.SIGHUP),
        30: lambda: daemon.manager.call("Reload"),
        20: lambda: stage.ctl("reload"),
    }
    for milliamps, reload in ways.items():
        writes = daemon.model()["writes"]
        daemon.write_profile(panel=panel(max_current=f"{milliamps} mA"))
        reload()
        until(lambda: daemon.currents()[1] == milliamps)  # noqa: B023
        assert daemon.model()["writes"] == writes + 1
    assert set(daemon.light().changes("ActualBrightness")) <= {4095}


def test_a_reload_without_a_change_writes_and_signals_nothing(stage):
    daemon = stage.start()
    writes = daemon.model()["writes"]
    daemon.manager.call("Reload")
    daemon.wait_for_polls()
    assert daemon.model()["writes"] == writes
    assert [each.member for each in daemon.peer.signals if each.path.startswith(ROOT)] == []


def test_chips_come_and_go_on_dbus_and_in_the_tree(stage):
    daemon = stage.start(tree=True, panel=panel(), old=panel(bus=3))
    with (daemon.tree / "old/brightness").open("r+b", buffering=0) as left_open:
        daemon.write_profile(profile_text(panel=panel(), lmu=sc668()).replace("{", '{"board": "new",', 1))
        daemon.manager.call("Reload")
        with failing(errno.ENODEV):
            left_open.write(b"5")
    added, removed = dict(daemon.peer.heard("InterfacesAdded")), dict(daemon.peer.heard("InterfacesRemoved"))
    assert set(added) == {f"{ROOT}/chip/lmu", f"{ROOT}/light/lcd", f"{ROOT}/light/keys"}
    assert added[f"{ROOT}/light/keys"][f"{NAME}.Light"]["Kind"] == "keyboard"
    assert set(removed) == {f"{ROOT}/chip/old", f"{ROOT}/light/old"}
    assert daemon.manager.changes("Board") == ["new"]
    assert sorted(folder.name for folder in daemon.tree.iterdir()) == ["keys", "lcd", "panel"]
    with refused("UnknownObject"):
        daemon.light("old").all()
    daemon.write("brightness", 3, "keys")
    until(lambda: 3 in daemon.light("keys").changes("ActualBrightness"))


def test_a_bad_profile_is_refused_with_its_errors_and_the_old_one_stays(stage):
    daemon = stage.start()
    before = daemon.model() | {"reads": 0}
    daemon.write_profile(panel=panel(max_current="99 mA", colour="red"))
    with refused("BadProfile", r"board\.yaml:\d+.*max_current.*\n.*colour"):
        daemon.manager.call("Reload")
    done = stage.run(BIN / "blightctl", "reload")
    assert (done.returncode, done.stderr.count("board.yaml:")) == (1, 2)
    daemon.profile.unlink()
    daemon.process.send_signal(signal.SIGHUP)
    until(lambda: daemon.log.count("the old one stays") == 3)
    assert daemon.model() | {"reads": 0} == before
    daemon.light().call("SetBrightness", "ui", 5, 0)
