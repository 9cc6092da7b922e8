"""A private message bus with the real daemon on it, on simulated chips."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from blightd.ctl.common.output import CommandError
from blightd.ctl.common.remote import TIMEOUT_S, DaemonError, Remote
from blightd.ctl.everyday.starting.wait import answering

START_ATTEMPTS = 600
# `python -m` looks in the current folder first, where another blightd may lie.
PACKAGE_PARENT = Path(__file__).parents[3]
BUS_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


@contextmanager
def _process(*command: Any, **options: Any) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, text=True, stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def sandbox(profile: Path) -> Iterator[tuple[Remote, Path]]:
    """The daemon, and the file that has its log. This process's session bus becomes the private one."""
    with ExitStack() as stack:
        # A socket's path must be short, and a bus address plain, whatever TMPDIR is.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="blightd-", dir="/tmp")))
        (folder / "bus.conf").write_text(BUS_CONFIG.format(socket=folder / "bus"))
        log = stack.enter_context((folder / "log").open("w"))
        try:
            command = ("dbus-daemon", f"--config-file={folder}/bus.conf", "--nofork", "--print-address")
            bus = stack.enter_context(_process(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        except FileNotFoundError:
            raise CommandError("the demo needs dbus-daemon: install the package of that name") from None
        assert bus.stdout
        if not (address := bus.stdout.readline().strip()):
            raise CommandError("dbus-daemon did not start: check that /tmp is writable and `whoami` knows this user")
        os.environ["DBUS_SESSION_BUS_ADDRESS"] = address
        os.environ.pop("XDG_RUNTIME_DIR", None)  # or the user's real daemon could be found there
        options = ("--simulate", "--bus=session", "--no-tree", "--log=stderr", f"--state-dir={folder}")
        program = (sys.executable, "-m", "blightd.daemon", f"--config={profile}")
        daemon = stack.enter_context(_process(*program, *options, stderr=log, cwd=PACKAGE_PARENT))
        for _ in range(START_ATTEMPTS):
            try:
                remote = answering("session", TIMEOUT_S)
                break
            except DaemonError:
                if daemon.poll() is not None:
                    raise CommandError((folder / "log").read_text().strip()) from None
                time.sleep(0.05)
        else:
            raise CommandError("the demo's daemon did not start in time: try again")
        stack.callback(remote.bus.close)
        yield remote, folder / "log"
