"""The kernel takes back the request of a caller that is killed, even after it has told the daemon of it."""

import os
import re
import signal
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from statistics import median

import pytest

from tests.process.peer import PATIENCE_S
from tests.process.stage import BIN, until

KILLS = 120  # pyfuse3 has at most 99 readers
# While the file `trap` exists, the daemon stops between hearing of a request and reading it.
TRAPPED_DAEMON = f"""#!{sys.executable}
import os, runpy, selectors, signal, sys
select = selectors.DefaultSelector.select
def select_and_stop(self, timeout=None):
    ready = select(self, timeout)
    if os.path.exists("trap") and any(os.readlink(f"/proc/self/fd/{{key.fd}}") == "/dev/fuse" for key, _ in ready):
        os.unlink("trap")
        signal.raise_signal(signal.SIGSTOP)
    return ready
selectors.DefaultSelector.select = select_and_stop
sys.argv = [word for word in sys.argv if word != "--no-tree"]  # the stage's, which rules out --tree-socket
runpy.run_path("{BIN / "blightd"}", run_name="__main__")
"""


def mounting_itself(stage, program):
    return stage.launch(program=program, tree=True)


def given_a_descriptor(stage, program):
    """By fusermount3 behind a socket, as the service is."""
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(stage.folder / "tree.socket"))
        listener.listen()
        listener.settimeout(PATIENCE_S)
        daemon = stage.launch("--tree-socket", listener.getsockname(), program=program)
        daemon.tree.mkdir()
        with listener.accept()[0] as connection:
            stage.output("fusermount3", daemon.tree, stdin=connection, env=stage.env | {"_FUSE_COMMFD": "0"})
    return daemon


def mapped_mib(daemon):
    return int(re.search(r"VmSize:\s*(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1]) / 1024


@pytest.mark.parametrize("launch", [mounting_itself, given_a_descriptor])
def test_the_daemon_keeps_answering_and_does_not_grow(stage, launch):
    program = stage.folder / "blightd"
    program.write_text(TRAPPED_DAEMON)
    program.chmod(0o755)
    stage.start_bus()
    daemon = launch(stage, program)
    daemon.wait_for_log("ready: ")
    daemon.connect(settled=True)
    # No cache answers statfs, and no second request follows it.
    os.statvfs(daemon.tree)
    sizes = []
    try:
        for level in range(KILLS):
            (stage.folder / "trap").touch()
            with subprocess.Popen(["stat", "--file-system", daemon.tree]) as caller:
                until(lambda: os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED | os.WNOHANG))
                caller.kill()
            daemon.process.send_signal(signal.SIGCONT)
            daemon.light().call("SetBrightness", "ui", level, 0)
            sizes.append(mapped_mib(daemon))
    except BaseException:
        daemon.kill()  # it would not hear a gentler signal
        raise
    daemon.write("brightness", 777)
    assert daemon.read("actual_brightness") == "777\n"
    # A reader's buffer is 1 MiB. The median passes over a thread that starts meanwhile.
    assert median(after - before for before, after in pairwise(sizes)) == 0
    assert daemon.stop() == 0
