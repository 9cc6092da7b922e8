"""What blightctl and blightd do for a person at a terminal."""

import os
import pty
import select
import signal
import subprocess
import termios

import pytest

from scripts.generate_system import generate
from tests.process.stage import BIN, panel, until


@pytest.fixture
def terminal():
    keyboard, screen = pty.openpty()
    yield keyboard, screen
    os.close(keyboard)
    os.close(screen)


def shown(keyboard):
    return os.read(keyboard, 65536).decode() if select.select([keyboard], [], [], 0)[0] else ""


@pytest.mark.parametrize(("value", "is_hinted"), [("50", True), ("101", False), ("0", False), ("+50", False)])
def test_a_low_level_gets_a_hint_on_a_terminal_only(stage, value, is_hinted):
    daemon = stage.start()
    stage.ctl("set", "0", "--fade", "0")
    setting = stage.follow(BIN / "blightctl", "set", value, terminal=True)
    assert (setting.finish(), "write 50%" in setting.text) == (0, is_hinted)
    assert daemon.light()["Brightness"] == int(value)
    assert stage.ctl("set", value) == ""


@pytest.mark.parametrize("ending", ["q", "SIGTERM"])
def test_watch_ends_on_q_and_leaves_the_terminal_as_it_was(stage, terminal, ending):
    stage.start()
    keyboard, screen = terminal
    before = termios.tcgetattr(screen)
    watch = stage.spawn("setsid", "--ctty", BIN / "blightctl", "watch", stdin=screen, stdout=screen)
    until(lambda: "panel" in shown(keyboard))
    assert termios.tcgetattr(screen) != before
    if ending == "q":
        os.write(keyboard, b"xq")
    else:
        watch.send_signal(signal.SIGTERM)
    until(lambda: watch.poll() is not None)
    assert (watch.returncode, termios.tcgetattr(screen)) == (0, before)


def test_a_mistyped_light_gets_a_suggestion(tablet):
    assert tablet.stage.ctl_error("-d", "pnael", "get").endswith("named 'pnael': did you mean panel?\n")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("--simulat3", "there is no option --simulat3: did you mean --simulate?"),
        ("--bus sesion", "--bus cannot be 'sesion': did you mean session?"),
        ("--no-tree --tree x", "--no-tree and --tree exclude each other: give one"),
        ("board.yaml", "'board.yaml' is one word too many"),
        ("--config", "--config needs a value"),
    ],
)
def test_the_daemons_usage_errors_are_one_line(line, advice):
    done = subprocess.run([BIN / "blightd", *line.split()], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith(f"blightd: {advice}")


SHELLS = {
    "bash": (["bash", "--norc", "-i"], "source blightctl.bash"),
    "zsh": (["zsh", "-fi"], "fpath+=($PWD); autoload compinit; compinit -u -D"),
}


@pytest.mark.parametrize(("shell", "loading"), SHELLS.values(), ids=SHELLS)
def test_tab_completes_a_lights_name_as_text(stage, terminal, shell, loading):
    name = "it's $(touch ran) *"
    stage.start(**{name: panel()})
    for file, text in generate().items():
        (stage.folder / file).write_text(text)
    keyboard, screen = terminal
    env = stage.env | {"PATH": f"{BIN}:{os.environ['PATH']}", "HOME": str(stage.folder), "TERM": "xterm"}
    process = stage.spawn("setsid", "--ctty", *shell, stdin=screen, stdout=screen, stderr=screen, env=env)
    lines = [loading, "blightctl -d i\t max > before", "blightctl --bus system max --device i\t > after", "exit"]
    os.write(keyboard, "\n".join([*lines, ""]).encode())
    until(lambda: not shown(keyboard) and process.poll() is not None)
    assert [(stage.folder / file).read_text() for file in ("before", "after")] == ["4095\n"] * 2
    assert not (stage.folder / "ran").exists()
