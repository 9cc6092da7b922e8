"""blightctl setup for an ordinary user, with that user's own systemd and the real logind."""

import pwd
import shutil
import subprocess
from pathlib import Path

import pytest

SCREEN = Path("/sys/class/backlight/test_panel")
VENV = Path('/opt/it\'s 100%h "my" $HOME')
LOGINS = {"remote": (), "seat": ("-pTTYPath=/dev/tty1", "-EXDG_SEAT=seat0", "-EXDG_VTNR=1")}


@pytest.fixture
def user(run):
    run("modprobe", "test_lights")
    run("udevadm", "settle")
    run("useradd", "--create-home", "newcomer")
    run("/usr/bin/python3", "-m", "venv", "--without-pip", "--system-site-packages", VENV)
    (next(VENV.glob("lib/*/site-packages")) / "blightd.pth").write_text("/src\n")
    yield pwd.getpwnam("newcomer")
    print(run("journalctl", "--lines=40", "_SYSTEMD_USER_UNIT=blightd.service", "+", "USER_UNIT=blightd.service"))
    run("systemctl", "stop", *(f"login-{name}" for name in LOGINS), check=False)
    run("loginctl", "terminate-user", "newcomer", check=False)
    run("userdel", "--force", "--remove", "newcomer")
    run("modprobe", "--remove", "test_lights")
    shutil.rmtree(VENV)


def test_setup_needs_no_root(user, run, wait_until):
    home, runtime = Path(user.pw_dir), Path(f"/run/user/{user.pw_uid}")
    # The user's systemd knows nothing of this XDG_CONFIG_HOME.
    variables = (f"HOME={home}", f"XDG_RUNTIME_DIR={runtime}", f"XDG_CONFIG_HOME={home}/my 5% $config", "PATH=/usr/bin")

    def ctl(*words):
        command = ("env", "-i", *variables, VENV / "bin/python", "-m", "blightd.ctl", *words)
        done = subprocess.run(command, user=user.pw_uid, group=user.pw_gid, extra_groups=[], capture_output=True)
        print(words, done.stdout.decode(), done.stderr.decode(), sep="\n")
        return done

    def log_in(name):
        login = ("--uid=newcomer", "-pPAMName=login", "-EXDG_SESSION_TYPE=tty", *LOGINS[name])
        run("systemd-run", f"--unit=login-{name}", "--collect", *login, "sleep", "infinity")
        wait_until(lambda: run("systemctl", "is-active", f"user@{user.pw_uid}", check=False) == "active", 120)

    def shows(percent, level):
        wait_until(lambda: not ctl("set", percent, "--fade=0").returncode, 120)
        wait_until(lambda: int((SCREEN / "brightness").read_text()) == level)

    log_in("remote")
    refused = ctl("setup")
    assert (refused.returncode, b"has no seat" in refused.stderr) == (1, True)
    log_in("seat")  # logind still takes the earlier login for the user's main one
    shows("50%", 184)  # 50% lightness is 18.4%
    assert ctl("setup").returncode == 0
    run("systemctl", "restart", f"user@{user.pw_uid}")  # as at the next login
    shows("100%", 1000)
    assert ctl("setup", "--undo").returncode == 0
    assert b"not running" in ctl("get").stderr
    assert [path for path in home.glob("*config/**/*") if path.is_symlink() or path.is_file()] == []
