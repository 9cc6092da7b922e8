"""Pastes each of the README's blocks into an interactive bash, in a clone on a made-up machine."""

import pty
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from ruamel.yaml import YAML

from tests.kernel_folders import backlight
from tests.process.stage import BIN, PATIENCE_S, REPOSITORY, need_root, until

# Root's daemon keeps its state in /var/lib and /run. A kiosk's would open the inputs.
IN_THE_MACHINE = """
mount --bind class /sys/class; mount --bind etc /etc
for folder in /var/lib /run /dev/input; do [ ! -d $folder ] || mount -t tmpfs none $folder; done
cd clone; exec "$@"
"""
NEEDED_FROM_ETC = ("passwd", "group", "ld.so.cache")
# A real prompt takes the next pasted line as its answer. This one takes all that waits.
PROMPT = f"{shlex.quote(sys.executable)} -IS -c 'import termios; termios.tcflush(0, termios.TCIFLUSH)'"
LINK_COMMANDS = f"ln -s {shlex.quote(str(BIN / 'blightd'))} {shlex.quote(str(BIN / 'blightctl'))}"
STAND_INS = {
    "tools/sudo": f'{PROMPT}; exec "$@"',
    "tools/apt": f"""
        case "$*" in "install -y ./dist/blightd_1_all.deb") ;; *) exit 100 ;; esac
        {LINK_COMMANDS} ~/tools""",
    "tools/pipx": f"""
        [ "$1" = install ]; [ -f "$2/pyproject.toml" ]
        mkdir -p ~/.local/bin; {LINK_COMMANDS} ~/.local/bin""",
    "clone/.venv/bin/pip": f"{LINK_COMMANDS} .venv/bin",
    "clone/packaging/build-deb": f"{PROMPT}; mkdir dist; touch dist/blightd_1_all.deb dist/blightd-dkms_1_all.deb",
    "clone/scripts/need-packages": PROMPT,
    "tools/make": f"""
        {PROMPT}
        [ "$*" = test ] || exec {shutil.which("make")} "$@"
        exec {shutil.which("make")} --dry-run test""",
    # As with Type=simple, the service is not ready when this returns.
    "tools/systemctl": f"""
        [ "$1" != --user ] || exec {shlex.quote(sys.executable)} -IS ~/clone/user_systemctl.py "$@"
        [ "$*" = "restart blightd" ]
        setsid ~/tools/blightd --no-tree </dev/null >~/unit.log 2>&1 &
        echo -n $! >~/unit.pid""",
}


def blocks():
    """Each block of any language, with the paragraph that leads to it."""
    parts = re.split(r"(?m)^ *(?:```|~~~).*\n", (REPOSITORY / "README.md").read_text())
    return [
        (before.strip().rpartition("\n\n")[2], block) for before, block in zip(parts[:-1:2], parts[1::2], strict=True)
    ]


class Machine:
    def __init__(self, stage):
        self.stage, self.home, self.clone = stage, stage.folder, stage.folder / "clone"
        self.screen = backlight(self.home / "class/backlight/panel0")
        (self.home / "etc").mkdir()
        for name in NEEDED_FROM_ETC:
            shutil.copy(f"/etc/{name}", self.home / "etc")
        shutil.copytree(REPOSITORY / "config", self.clone / "config")
        for name in ("Makefile", "pyproject.toml", "setup.py", "tests/process/user_systemctl.py"):
            shutil.copy(REPOSITORY / name, self.clone)
        stage.output(sys.executable, "-m", "venv", "--without-pip", self.clone / ".venv")
        for name, script in STAND_INS.items():
            (path := self.home / name).parent.mkdir(exist_ok=True)
            path.write_text(f"#!/bin/bash -e\n{script}\n")
            path.chmod(0o755)
        # Without a tree, which the daemon mounts only if it can load this.
        (self.home / "tools/pyfuse3.py").write_text("raise ImportError")
        stage.start_bus()
        stage.env |= {
            "PATH": f"{self.home}/tools:/usr/bin:/bin",
            "PYTHONPATH": f"{self.home}/tools:{stage.env['PYTHONPATH']}",
            "XDG_RUNTIME_DIR": str(self.home),
        }

    def use_the_bus_as_the_sessions(self):
        env, system, session = self.stage.env, "DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"
        env[system], env[session] = env[session], env[system]

    def paste(self, block):
        """All of it is typed before the first line runs. Returns what it printed, once it has succeeded."""
        ours, terminal = pty.openpty()
        shell = ("unshare", "--mount", "sh", "-ec", IN_THE_MACHINE, "sh", "bash", "--norc", "--noediting", "-ei")
        screen = self.home / "screen"
        with open(ours, "wb", buffering=0) as keyboard, open(terminal) as stdin, screen.open("w") as output:  # noqa: PTH123
            keyboard.write(block.encode())
            # Each prompt says how the last command ended.
            env = self.stage.env | {"PROMPT_COMMAND": 'echo "[status $?]"'}
            pipes = {"stdin": stdin, "stdout": output, "stderr": subprocess.STDOUT}
            process = self.stage.spawn("setsid", "--ctty", *shell, env=env, **pipes)
            deadline = time.monotonic() + 5 * PATIENCE_S
            while process.poll() is None:
                assert time.monotonic() < deadline, screen.read_text()
                # An end of file, again and again, because a prompt may take it.
                keyboard.write(b"\x04")
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        shown = screen.read_text()
        assert set(re.findall(r"\[status (\d+)\]", shown)) | {str(process.returncode)} == {"0"}, shown
        return shown


def the_tour_and_the_tests(machine, block):
    shown = machine.paste(block)
    assert "led_open has cleared" in shown
    assert "pytest" in shown


def a_laptop(machine, block):
    machine.use_the_bus_as_the_sessions()
    machine.paste(block)
    lightness_50 = round(1000 * ((50 + 16) / 116) ** 3)
    until(lambda: (machine.screen / "brightness").read_text().strip() == str(lightness_50))
    assert (machine.home / "unit.enabled").read_text() == str(machine.home / ".config/systemd/user/blightd.service")


def a_kiosk(machine, block):
    assert re.search(r"(?m)^board +Raspberry Pi kiosk$", machine.paste(block))
    idle = YAML().load(machine.home / "etc/blightd/board.yaml")["chips"]["panel"]["light"]["idle"]
    assert {"inputs", "off"} <= set(idle)
    until(lambda: machine.stage.ctl_json("status")["chip"]["state"] == "ready")
    assert machine.stage.ctl("max") == "1000"


def a_new_board(machine, block):
    machine.paste("make .venv/demo.stamp\n")  # what `make demo` installs, without the tour
    shown = machine.paste(block)
    assert re.search(r"max_current +22 mA", shown)
    assert "board.yaml is valid" in shown
    assert re.findall(r"string (\d): ok", shown) == list("123456")


CHECKS = {
    "`make test`": the_tour_and_the_tests,
    "On a laptop": a_laptop,
    "On a kiosk": a_kiosk,
    "For a new board": a_new_board,
}


def checks_for(paragraph):
    return [check for words, check in CHECKS.items() if words in paragraph]


@pytest.fixture
def machine(stage):
    need_root()
    yield Machine(stage)
    stage.run("systemctl", "--user", "stop")


def test_each_block_has_one_check_and_each_check_one_block():
    assert [checks_for(paragraph) for paragraph, _ in blocks()] == [[check] for check in CHECKS.values()]


def test_no_block_has_a_comment():
    """An interactive zsh takes a comment for arguments."""
    assert [block for _, block in blocks() if "#" in block] == []


@pytest.mark.parametrize("check", CHECKS.values())
def test_a_pasted_block_does_what_the_readme_says(machine, check):
    (block,) = (block for paragraph, block in blocks() if check in checks_for(paragraph))
    check(machine, block)
