"""Finding the daemon, waiting for it, and saying why a light does not respond."""

import json
import os
import shutil
import signal

import pytest

from blightd.ctl.everyday.starting import processes
from blightd.ctl.main import main
from tests.kernel_folders import backlight
from tests.process.stage import BIN, NOBODY, REPOSITORY, Stage, need_root, panel, until
from tests.rig import kernel, profile_text, psemi


@pytest.fixture
def session(stage):
    """A daemon on a second bus, which is at XDG_RUNTIME_DIR/bus and in no variable. The system bus has none."""
    stage.start_bus()
    with Stage() as other:
        other.start_bus()
        other.env |= {"XDG_RUNTIME_DIR": str(other.folder), "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={stage.socket}"}
        del other.env["DBUS_SESSION_BUS_ADDRESS"]
        other.start("--bus=session", mine=panel())
        yield other


def doctor(stage, *words, **options):
    """The checks that found a cause, each with its text."""
    done = stage.run(BIN / "blightctl", "--json", "doctor", *words, **options)
    report = json.loads(done.stdout)
    causes = {each["check"]: each["text"] for each in report["checks"] if each["status"] == "problem"}
    assert (done.returncode, report["ok"], done.stderr) == (int(bool(causes)), not causes, "")
    return causes


def names(stage, *words):
    return [light["name"] for light in stage.ctl_json(*words, "list")["lights"]]


@pytest.mark.parametrize("variable", [None, "its own", "another bus", "a dead bus"])
def test_the_session_bus_is_found_by_its_variable_or_in_the_runtime_folder(stage, session, variable):
    sockets = {"its own": session.socket, "another bus": stage.socket, "a dead bus": stage.folder / "gone"}
    if variable:
        stage.env["DBUS_SESSION_BUS_ADDRESS"] = f"unix:path={sockets[variable]}"
    else:
        del stage.env["DBUS_SESSION_BUS_ADDRESS"]
    if variable != "its own":
        stage.env["XDG_RUNTIME_DIR"] = str(session.folder)
    assert names(stage) == names(stage, "--bus=session") == ["mine"]


def test_the_system_bus_comes_first_unless_the_option_or_the_variable_chooses(stage, session):
    stage.start()
    assert names(session) == ["panel"]
    assert "second blightd" in doctor(session)["bus"]
    session.env["BLIGHTD_BUS"] = "session"
    assert (names(session), names(session, "--bus=system")) == (["mine"], ["panel"])
    session.env["BLIGHTD_BUS"] = "sesion"
    assert "set it to system or session" in session.ctl_error("get", status=2)


def test_wait_returns_once_a_late_bus_has_a_daemon_that_answers(stage):
    assert "gave up after 0.2 s: cannot reach" in stage.ctl_error("wait", "--timeout=200ms")
    waiting = stage.spawn(BIN / "blightctl", "wait")
    stage.start_bus()
    assert waiting.poll() is None
    daemon = stage.launch()
    assert waiting.wait(30) == 0
    assert stage.ctl_json("wait") == {"bus": "system", "lights": ["panel"]}
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert "does not answer" in stage.ctl_error("wait", "--timeout=0")
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def test_a_healthy_board_has_no_cause_and_is_not_written(stage):
    daemon = stage.start()
    writes = daemon.model()["writes"]
    assert doctor(stage) == {}
    assert {line.split()[0] for line in stage.ctl("doctor").splitlines()} == {"ok"}
    assert daemon.model()["writes"] == writes


def test_each_cause_that_the_daemon_knows_is_named_with_its_fix(stage):
    daemon = stage.start()
    for begin, end, check, fix in (
        (["off"], ["on"], "light", "blightctl on"),
        (["set", "0"], ["set", "50%"], "light", "level 0"),
        (["dim", "10%"], ["undim"], "limit", "blightctl undim"),
        (["suspend"], ["resume"], "device", "blightctl resume"),
        (["sim", "inject", "unplugged"], ["sim", "clear", "unplugged"], "device", "is absent: /dev/i2c-1"),
    ):
        stage.ctl(*begin)
        assert fix in until(lambda: doctor(stage))[check]
        stage.ctl(*end)
    until(lambda: not doctor(stage))
    daemon.light().call("Hold", "sdi", "film", 60, 0)
    assert doctor(stage) == {}
    daemon.light().call("Hold", "sdi", "film", 20, 0)
    assert doctor(stage)["limit"].startswith("film limits panel to 20%, below the 50%")


def test_a_fix_names_its_light_and_an_edit_that_is_not_loaded_is_a_cause(stage):
    daemon = stage.start(panel=panel(), side=panel(bus=2))
    stage.ctl("-d", "side", "off")
    assert doctor(stage) == {"light": "side is off: run `blightctl -d side on`"}
    daemon.profile.write_text("version: 1\nlight: {}\n")
    assert "has changed since blightd loaded it" in doctor(stage)["profile"]
    assert "light: belongs to a chip" in stage.run(BIN / "blightctl", "reload").stderr


def test_inputs_that_cannot_be_read_are_a_cause(stage):
    idle = {"inputs": ["No such device *"], "off": {"after": "1 min"}}
    lid = {"model": "kernel", "device": str(backlight(stage.folder / "lid")), "light": {"idle": idle}}
    stage.start(simulate=False, lid=lid)
    assert until(lambda: doctor(stage))["daemon"].startswith("lid: no input can be read")
    assert "no input can be read" in stage.ctl("status")


def test_the_advice_for_starting_fits_what_the_user_has(stage):
    stage.start_bus()
    for file, advice in (
        ("other", "systemctl start blightd"),
        ("blightd/board.yaml", "blightd --bus session --config"),
        ("systemd/user/blightd.service", "systemctl --user start blightd"),
    ):
        (path := stage.folder / ".config" / file).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        assert advice in stage.ctl_error("get")


def test_the_wrong_bus(session):
    assert doctor(session, "--bus=system") == {
        "bus": "blightd is on the session bus, not on the system bus: leave out --bus"
    }


def test_a_user_with_no_right(stage):
    stage.start()
    need_root()
    shutil.copytree(REPOSITORY / "blightd", stage.folder / "blightd")  # where another user can read it
    done = stage.run("/usr/bin/python3", "-m", "blightd.ctl", "doctor", user=NOBODY)
    assert [line.split()[1] for line in done.stdout.splitlines() if line.startswith("problem")] == ["right"]


def test_a_rival_and_a_daemon_with_no_bus(stage, monkeypatch, capsys):
    """In a /proc of its own, so that the other tests' doctors see neither."""
    for pid, words in ((7, ["/usr/bin/wluma"]), (8, ["blightd", "--bus", "none"]), (9, ["vim", "wluma", "blightd"])):
        (folder := stage.folder / f"proc/{pid}").mkdir(parents=True)
        (folder / "cmdline").write_text("\0".join([*words, ""]))
        (folder / "comm").write_text(words[0].rpartition("/")[2] + "\n")
    monkeypatch.setattr(processes, "PROC", stage.folder / "proc")
    monkeypatch.setattr(os, "environ", stage.env)
    assert main(["doctor"]) == 1
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if "process" in line] == [
        "note daemon process 8 is a blightd that has no bus: use its tree",
        "problem rival wluma (process 7) sets the brightness too: stop it",
    ]


@pytest.mark.parametrize(
    ("chip", "check", "text"),
    [
        (None, "profile", "run `blightctl setup`"),
        (psemi(max_current="20"), "profile", "max_current"),
        (psemi(i2c={"bus": "/dev/i2c-9999"}), "module", "modprobe i2c-dev"),
        (kernel("backlight/no-such-light"), "device", "is not there"),
    ],
)
def test_with_no_daemon_it_looks_at_the_profile_and_its_devices(stage, chip, check, text):
    stage.start_bus()
    if chip:
        (stage.folder / ".config/blightd").mkdir(parents=True)
        (stage.folder / ".config/blightd/board.yaml").write_text(profile_text(panel=chip))
    causes = doctor(stage)
    assert (set(causes), "is not running" in causes["daemon"], text in causes[check]) == ({"daemon", check}, True, True)


def test_a_device_that_cannot_be_written(stage):
    lid = backlight(stage.folder / "lid")
    (lid / "brightness").chmod(0o444)
    (stage.folder / "board.yaml").write_text(profile_text(lid={"model": "kernel", "device": str(lid)}))
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] * (os.getuid() == 0)
    done = stage.run(*unprivileged, BIN / "blightctl", "doctor", "board.yaml")
    assert f"no permission to write {lid}/brightness" in done.stdout
