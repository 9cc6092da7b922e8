"""blightctl setup, with plain folders at /sys/class, a private session bus and a stand-in for systemctl."""

import json
import os
import pty
import shlex
import shutil
import site
import sys
from pathlib import Path

import pytest

from tests.kernel_folders import backlight, led
from tests.process.stage import BIN, REPOSITORY, Stage, need_root, panel, until
from tests.rig import kernel, profile_text

# Root's daemon keeps its state in /var/lib and /run.
IN_A_LAPTOP = """
mount --bind -o "$1" class /sys/class; mount -t tmpfs none /var/lib; mount -t tmpfs none /run; shift; exec "$@"
"""
AWKWARD = 'it\'s 100%h "my" $HOME ${x} \\n ü'


class Laptop:
    def __init__(self, stage):
        self.stage, self.program, self.access = stage, [BIN / "blightctl"], "rw"
        self.screen = backlight(stage.folder / "class/backlight/intel_backlight")
        self.keys = led(stage.folder / "class/leds/tpacpi::kbd_backlight")
        (tools := stage.folder / "tools").mkdir()
        stand_in = shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("user_systemctl.py"))])
        for name in ("systemctl", "journalctl"):
            (tools / name).write_text(f'#!/bin/sh\nexec {stand_in} "$@"\n')
            (tools / name).chmod(0o755)
        stage.start_bus()
        stage.env |= {
            "PATH": f"{tools}:{stage.env['PATH']}",
            "XDG_RUNTIME_DIR": str(stage.folder),
            "DBUS_SESSION_BUS_ADDRESS": stage.env["DBUS_SYSTEM_BUS_ADDRESS"],
            "DBUS_SYSTEM_BUS_ADDRESS": stage.env["DBUS_SESSION_BUS_ADDRESS"],
        }
        self.use_config(stage.folder / ".config")

    def use_config(self, folder):
        self.config, self.profile = folder, folder / "blightd/board.yaml"
        self.unit = folder / "systemd/user/blightd.service"

    def inside(self, *command):
        # Without a tree, which the daemon mounts only if it can load this.
        (self.stage.folder / "tools/pyfuse3.py").write_text("raise ImportError")
        path = f"PYTHONPATH={self.stage.folder}/tools:{self.stage.env['PYTHONPATH']}"
        return ("unshare", "--mount", "sh", "-ec", IN_A_LAPTOP, "sh", self.access, "env", path, *command)

    def setup(self, *words, status=0, typed=None):
        ours, terminal = pty.openpty()
        with open(ours, "wb", buffering=0) as keyboard, open(terminal) as stdin:  # noqa: PTH123
            keyboard.write((typed or "").encode())
            done = self.stage.run(*self.inside(*self.program, "setup", *words), **{"stdin": stdin} if typed else {})
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stdout + done.stderr
        return done

    def files(self):
        return {path: path.read_bytes() for path in self.config.rglob("*") if path.is_file()}

    def pid(self):
        is_active = not self.stage.run("systemctl", "--user", "is-active").returncode
        return is_active and (self.stage.folder / "unit.pid").read_text()

    def is_enabled(self):
        return (self.stage.folder / "unit.enabled").exists()

    def write_own_profile(self):
        self.profile.parent.mkdir(parents=True)
        self.profile.write_text(profile_text(mine=kernel(device=str(self.screen))))


@pytest.fixture
def laptop(stage):
    need_root()
    yield Laptop(stage)
    stage.run("systemctl", "--user", "stop")


def press(laptop, output, key):
    (line,) = (line for line in output.splitlines() if f"bindsym {key} " in line)
    laptop.stage.output("/bin/sh", "-c", line.partition(" exec ")[2], env=laptop.stage.env | {"PATH": "/nowhere"})


def level(folder):
    return int((folder / "brightness").read_text() or -1)


def test_from_nothing_to_working_keys_and_back(laptop):
    shown = laptop.setup().stdout
    assert "/sys/class/backlight/intel_backlight" in shown
    assert (set(laptop.files()), laptop.is_enabled()) == ({laptop.profile, laptop.unit}, True)
    assert level(laptop.screen) == 500
    assert f"ExecStart={BIN}/blightd " in laptop.unit.read_text()
    press(laptop, shown, "XF86MonBrightnessUp")
    press(laptop, shown, "XF86KbdLightOnOff")
    until(lambda: level(laptop.screen) > 500 and level(laptop.keys) == 0)

    before = laptop.files(), laptop.pid()
    again = json.loads(laptop.setup("--json").stdout)
    assert (again["written"], again["bus"], (laptop.files(), laptop.pid())) == ([], "session", before)

    (other := laptop.unit.with_name("other.service")).write_text("[Unit]\n")
    laptop.setup("--undo")
    assert (set(laptop.files()), laptop.pid(), laptop.is_enabled()) == ({other}, False, False)
    assert "nothing to undo" in laptop.setup("--undo").stdout


@pytest.mark.parametrize("name", ["my 50% venv", AWKWARD])
def test_any_path_will_do(laptop, stage, name):
    venv = stage.folder / name
    stage.output(sys.executable, "-m", "venv", "--without-pip", venv)
    (next(venv.glob("lib/*/site-packages")) / "blightd.pth").write_text(f"{REPOSITORY}\n{site.getsitepackages()[0]}\n")
    laptop.program = [venv / "bin/python", "-m", "blightd.ctl"]
    laptop.use_config(stage.folder / f"config {AWKWARD}")
    stage.env["XDG_CONFIG_HOME"] = str(laptop.config)
    press(laptop, laptop.setup().stdout, "XF86MonBrightnessDown")
    until(lambda: 0 < level(laptop.screen) < 500)
    words = Path(f"/proc/{laptop.pid()}/cmdline").read_text().split("\0")
    assert (words[0], words[-2]) == (f"{venv}/bin/python", str(laptop.profile))
    copy = shutil.copy(laptop.unit, stage.folder)
    verified = stage.run("systemd-analyze", "--user", "verify", copy)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")


def test_a_profile_is_replaced_only_with_consent_and_comes_back(laptop):
    laptop.write_own_profile()
    before = laptop.files()
    assert "--yes" in laptop.setup(status=1).stderr
    assert (laptop.files(), laptop.pid()) == (before, False)
    assert "running, with mine." in laptop.setup(typed="n\n").stdout
    laptop.setup("--undo", "--yes")
    assert laptop.files() == before
    assert "running, with screen, keyboard." in laptop.setup(typed="y\n").stdout
    laptop.setup("--undo")
    assert laptop.files() == before


def test_edits_are_not_lost_without_consent(laptop):
    laptop.setup()
    laptop.profile.write_text(edited := laptop.profile.read_text() + "board: mine\n")
    assert "edited" in laptop.setup("--undo").stdout
    assert (laptop.files(), laptop.pid()) == ({laptop.profile: edited.encode()}, False)
    (backup,) = json.loads(laptop.setup("--yes", "--json").stdout)["backups"]
    assert Path(backup).read_text() == edited != laptop.profile.read_text()
    laptop.setup("--undo")
    laptop.setup("--undo", typed="n\n")
    assert laptop.files() == {laptop.profile: edited.encode()}
    laptop.setup("--undo", typed="y\n")
    assert laptop.files() == {}


def test_without_a_user_systemd_the_command_that_it_gives_works(laptop, stage):
    (stage.folder / "no-systemd").touch()
    (command,) = (line for line in laptop.setup().stdout.splitlines() if line.endswith(" &"))
    assert set(laptop.files()) == {laptop.profile}
    stage.spawn(*laptop.inside("sh", "-c", f"exec {command.removesuffix('&')}"))
    stage.ctl("wait")
    (stage.folder / "no-systemd").unlink()
    assert "started by hand" in laptop.setup(status=1).stderr
    assert set(laptop.files()) == {laptop.profile}


def test_a_light_that_cannot_be_written_is_a_failure_with_a_fix(laptop):
    laptop.access = "ro"
    shutil.chown(laptop.screen / "brightness", group="video")
    (laptop.screen / "brightness").chmod(0o664)
    done = laptop.setup(status=1)
    errors = done.stderr
    assert "linger" not in done.stdout
    assert "no permission to write /sys/class/backlight/intel_backlight/brightness" in errors
    assert "usermod -aG video" in errors


def test_a_daemon_that_fails_shows_its_log(laptop, stage):
    (stage.folder / "tools/dbus_next.py").write_text("raise RuntimeError('a broken installation')")
    assert "a broken installation" in stage.run(*laptop.inside(*laptop.program, "setup")).stderr
    laptop.setup("--undo")
    assert (laptop.files(), laptop.is_enabled()) == ({}, False)


def test_a_bad_profile_that_is_kept_stops_it_before_any_change(laptop):
    laptop.write_own_profile()
    laptop.profile.write_text("version: 1\nchps: {}\n")
    assert "chps" in laptop.setup(typed="n\n", status=1).stderr
    assert set(laptop.files()) == {laptop.profile}


def test_nothing_is_made_with_no_backlight_or_under_sudo(laptop, stage):
    for folder in (laptop.screen, laptop.keys):
        shutil.rmtree(folder)
    assert "no backlight" in laptop.setup(status=1).stderr
    stage.env["SUDO_USER"] = "pi"
    assert "without sudo" in laptop.setup(status=1).stderr
    assert not os.path.lexists(laptop.config)


def test_beside_the_system_service_it_only_gives_the_keys(laptop, stage):
    with Stage() as system:
        system.start(panel=panel())
        stage.env["DBUS_SYSTEM_BUS_ADDRESS"] = system.env["DBUS_SYSTEM_BUS_ADDRESS"]
        facts = json.loads(laptop.setup("--json").stdout)
    assert (facts["bus"], len(facts["keys"]), laptop.config.exists()) == ("system", 2, False)
