"""blightctl hold: the command runs as it would alone, and the hold lasts exactly as long."""

import json
import os
import pty
import signal
import sys

import pytest

from tests.process.peer import NAME
from tests.process.stage import BIN, panel, until

CTL = BIN / "blightctl"
HOLD = (CTL, "hold", "20%", "--")
WAITER = ("sh", "-c", "echo running; exec sleep 600")
COUNT_SIGNALS = """
import signal
signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
print("running", flush=True)
while (caught := signal.sigwaitinfo(signal.valid_signals())).si_signo != signal.SIGTERM:
    print(signal.Signals(caught.si_signo).name, "passed on" if caught.si_pid else "direct", flush=True)
"""


def start_holding(stage, command=WAITER):
    holder = stage.follow(*HOLD, *command)
    holder.wait_for("running")
    return holder


def test_the_limit_is_there_before_the_command_and_gone_after_it(daemon):
    seen = json.loads(daemon.stage.output(*HOLD, CTL, "--json", "status"))["light"]
    assert (seen["limits"], seen["brightness"]) == ([{"reason": "blightctl", "percent": 20}], 1000)
    assert seen["actual_percent"] == pytest.approx(20, abs=0.2)
    assert (daemon.light()["Limits"], daemon.light()["ActualBrightness"]) == ([], 1000)


def test_several_lights_are_held_for_a_reason(tablet):
    listed = tablet.stage.ctl("-d", "panel", "-d", "k*", "hold", "30", "--reason", "film", "--", CTL, "--json", "list")
    assert [light["name"] for light in json.loads(listed)["lights"] if light["limits"]] == ["panel", "keys"]
    assert listed.count('"reason": "film"') == 2


@pytest.mark.parametrize("name", ["dim", "rating", "x" * 200, "é\x1b[2J\udcff"], ids=range(4))
def test_a_command_may_have_any_name(daemon, tmp_path, name):
    (tmp_path / name).symlink_to("/bin/sh")
    assert daemon.stage.run(*HOLD, tmp_path / name, "-c", "exit 42").returncode == 42


@pytest.mark.parametrize(
    ("script", "status"), [("exit 0", 0), ("exit 2", 2), ("kill $$", -15), ("kill -9 $$", -9), ("kill -INT $$", -2)]
)
def test_the_commands_end_is_ours(daemon, script, status):
    done = daemon.stage.run(*HOLD, "sh", "-c", script)
    assert (done.returncode, done.stdout, done.stderr, daemon.light()["Limits"]) == (status, "", "", [])


def test_a_command_that_cannot_run_has_the_shells_status(daemon):
    assert "No such file" in daemon.stage.ctl_error(*HOLD[1:], "no-such-command", status=127)
    assert "Permission denied" in daemon.stage.ctl_error(*HOLD[1:], "/etc/passwd", status=126)
    daemon.stage.ctl_error(*HOLD[1:], "", status=126)


def test_without_its_hold_the_command_does_not_start(daemon):
    assert "0 to 100" in daemon.stage.ctl_error("hold", "101%", "--", "echo", "ran")


@pytest.mark.parametrize(
    "command",
    [
        ("env",),
        ("ls", "/proc/self/fd"),
        ("grep", "^Sig[BI]", "/proc/self/status"),
        ("printf", "[%s]", "set", "-5%", "--", "--help", "-d", "", "a b"),
    ],
    ids=["environment", "descriptors", "signals", "words"],
)
def test_the_command_gets_what_it_would_get_alone(daemon, command):
    caller = ("env", "-u", "LANG", "sh", "-c", 'trap "" HUP; exec "$@" 7</dev/null', "sh")
    assert daemon.stage.output(*caller, *HOLD, *command) == daemon.stage.output(*caller, *command)


def test_signals_are_passed_on_and_the_hold_stays_while_the_command_does(daemon):
    holder = start_holding(daemon.stage, (sys.executable, "-c", COUNT_SIGNALS))
    for each in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGQUIT):
        holder.process.send_signal(each)
        holder.wait_for(f"{each.name} passed on")
    assert len(daemon.light()["Limits"]) == 1
    assert (holder.finish(signal.SIGTERM), daemon.light()["Limits"]) == (0, [])


@pytest.mark.parametrize("prefix", [(), ("setsid",)], ids=["in the group", "outside it"])
def test_a_signal_to_the_group_reaches_the_command_once(daemon, prefix):
    holder = start_holding(daemon.stage, (*prefix, sys.executable, "-c", COUNT_SIGNALS))
    holder.process.send_signal(signal.SIGUSR1)
    holder.wait_for("SIGUSR1")
    # Real-time signals queue, so a second one cannot merge with the first; and the lowest is taken first.
    for _ in range(3):
        os.killpg(holder.process.pid, signal.SIGRTMIN)
    holder.process.send_signal(signal.SIGRTMIN)
    holder.process.send_signal(signal.SIGRTMAX)
    holder.wait_for("SIGRTMAX")
    assert (holder.finish(signal.SIGTERM), holder.text.count("SIGRTMIN")) == (0, 4)


def test_ctrl_c_reaches_the_command_once(daemon, tmp_path):
    keyboard, terminal = pty.openpty()
    log = tmp_path / "log"
    with log.open("w") as output:
        command = ("setsid", "--ctty", *HOLD, sys.executable, "-c", COUNT_SIGNALS)
        holder = daemon.stage.spawn(*command, stdin=terminal, stdout=output)
    until(log.read_text)
    holder.send_signal(signal.SIGUSR1)
    until(lambda: "SIGUSR1" in log.read_text())
    # Stopped, so that a second signal could not merge with the first.
    holder.send_signal(signal.SIGSTOP)
    os.write(keyboard, b"\x03")
    until(lambda: "SIGINT" in log.read_text())
    holder.send_signal(signal.SIGCONT)
    until(lambda: "SIGCONT" in log.read_text())
    holder.terminate()
    assert (holder.wait(), log.read_text().count("SIGINT")) == (0, 1)
    os.close(keyboard)
    os.close(terminal)


def test_killed_it_leaves_no_hold_though_the_command_lives(stage):
    daemon = stage.start()
    start_holding(stage).process.kill()
    until(lambda: daemon.light()["Limits"] == [])


def test_the_hold_returns_with_the_daemon_and_with_the_bus(stage):
    first = stage.start()
    holder = start_holding(stage)
    first.kill()
    second = stage.start()
    until(lambda: second.light()["Limits"] == [["sh", 20]])
    stage.kill_bus()
    stage.start_bus()
    second.connect()
    until(lambda: second.peer.ask_bus("NameHasOwner", "s", NAME))
    until(lambda: second.light()["Limits"] == [["sh", 20]])
    assert (holder.finish(signal.SIGTERM), holder.text) == (-15, "running\n")
    assert second.light()["Limits"] == []


def test_a_bus_that_goes_while_the_hold_is_returning_causes_no_false_warning(stage):
    first = stage.start()
    holder = start_holding(stage)
    holder.process.send_signal(signal.SIGSTOP)
    first.kill()
    second = stage.start()
    stage.kill_bus()
    holder.process.send_signal(signal.SIGCONT)
    stage.start_bus()
    second.connect()
    until(lambda: second.peer.ask_bus("NameHasOwner", "s", NAME))
    until(lambda: second.light()["Limits"] == [["sh", 20]])
    assert (holder.finish(signal.SIGTERM), holder.text) == (-15, "running\n")


def test_the_command_ends_as_usual_while_the_daemon_is_away(stage):
    daemon = stage.start()
    holder = start_holding(stage)
    daemon.stop()
    assert (holder.finish(signal.SIGTERM), holder.text) == (-15, "running\n")


def test_a_display_that_a_reload_renames_is_held_again(stage):
    daemon = stage.start()
    start_holding(stage)
    daemon.write_profile(screen=panel())
    stage.ctl("reload")
    until(lambda: daemon.light("screen")["Limits"] == [["sh", 20]])


def test_a_hold_that_cannot_return_is_reported_and_the_command_runs_on(stage):
    daemon = stage.start()
    holder = stage.follow(CTL, "-d", "panel", *HOLD[1:], *WAITER)
    holder.wait_for("running")
    daemon.stop()
    stage.start(screen=panel())
    holder.wait_for("runs on without its hold: there is no light or chip named 'panel'")
    assert holder.finish(signal.SIGTERM) == -15


def test_a_chip_that_is_away_does_not_stop_the_command_and_comes_back_held(stage):
    daemon = stage.start("--inject=panel:silent")
    holder = start_holding(stage)
    daemon.clear("silent")
    until(lambda: daemon.light()["ActualPercent"] == pytest.approx(20, abs=0.2))
    assert holder.text == "running\n"
