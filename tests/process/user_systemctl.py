"""Stands in for `systemctl --user` and `journalctl`, for one unit. Its state is in $XDG_RUNTIME_DIR."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

STATE = Path(os.environ["XDG_RUNTIME_DIR"])
PID, ENABLED, LOG = STATE / "unit.pid", STATE / "unit.enabled", STATE / "unit.log"


def is_active():
    try:
        return bool(Path(f"/proc/{PID.read_text()}/cmdline").read_bytes())
    except OSError:
        return False


def stop():
    if is_active():
        os.kill(int(PID.read_text()), signal.SIGTERM)
    while is_active():
        time.sleep(0.01)


def start():
    """As with Type=dbus, this returns once the daemon is ready or has ended."""
    line = re.search(r"^ExecStart=(.*)", Path(ENABLED.read_text()).read_text(), re.MULTILINE)[1]
    words = [re.sub(r"([%$])(.?)", lambda match: match[1] * (match[1] == match[2]), each) for each in shlex.split(line)]
    with LOG.open("w") as log:
        daemon = subprocess.Popen(words, stdout=log, stderr=log)
    PID.write_text(str(daemon.pid))
    while "ready: " not in LOG.read_text():
        if daemon.poll() is not None:
            sys.exit("Job for blightd.service failed because the control process exited with error code.")
        time.sleep(0.02)


if sys.argv[1].startswith("--user-unit"):
    print(LOG.read_text(), end="")
    sys.exit()
assert sys.argv[1] == "--user"
verb = sys.argv[2]
if (STATE / "no-systemd").exists():
    sys.exit("Failed to connect to bus: No medium found")
if verb == "enable":
    ENABLED.write_text(sys.argv[3])
if verb == "disable":
    ENABLED.unlink(missing_ok=True)
if verb in ("stop", "restart") or "--now" in sys.argv:
    stop()
if verb in ("start", "restart") and not is_active():
    start()
sys.exit(3 if verb == "is-active" and not is_active() else 0)
