"""A private system bus, with the real daemon on it on simulated chips."""

import errno
import fcntl
import grp
import json
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import tempfile
import termios
import textwrap
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from tests.process.peer import NAME, PATIENCE_S, CallError, Peer, User
from tests.rig import profile_text, psemi

REPOSITORY = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
NOBODY = User(65534)
VIDEO_USER = User(65534, (grp.getgrnam("video").gr_gid,))

THREE_CHIPS = """
    version: 1
    board: 13-inch tablet
    chips:
      panel:
        model: arc3c0845
        i2c: {bus: 3, address: 0x30}
        strings: [1, 2, 3, 4, 5, 6]
        max_current: 22 mA
        boost: {ovp: 40 V, frequency: 512 kHz, current_limit: 3 A}
        dimming: {mode: hybrid, frequency: 20 kHz, dither: true}
        enable_gpio: {chip: gpiochip0, line: 17}
        leds: {in_series: 11, forward_voltage: 3.1 V, max_current: 25 mA}
        supply: {min: 6 V, max: 8.8 V}
        light: {initial: 40%, minimum: 1%, fade: 200 ms, curve: perceptual}
        faults: {poll: 1 s, recover: true}
      lmu:
        model: sc668
        i2c: {bus: {name: "Synopsys DesignWare*", path: "*i2c_designware.2*"}}
        banks:
          lcd: {strings: [4, 5, 6, 7, 8], max_current: 20 mA}
          keys: {strings: [1, 2, 3], max_current: 5 mA, light: {kind: keyboard}}
        ldos: {1: 2.8 V}
      front:
        model: sc653
        sempulse: {spi: /dev/spidev0.0}
        strings: [1, 2, 3, 4]
        max_current: 20 mA
"""

# The default policy is the system bus's. Its limit of 128 open calls a client is lifted, as on a session bus,
# so that a flood reaches the daemon whole.
BUS_CONFIG = """<busconfig>
  <type>system</type>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <limit name="max_replies_per_connection">50000</limit>
  <policy context="default">
    <allow user="*"/>
    <deny own="*"/>
    <deny send_type="method_call"/>
    <allow send_type="signal"/>
    <allow send_requested_reply="true" send_type="method_return"/>
    <allow send_requested_reply="true" send_type="error"/>
    <allow receive_sender="*"/>
    <allow send_destination="org.freedesktop.DBus"/>
    <allow own="org.freedesktop.login1"/>
    <allow own="org.freedesktop.PolicyKit1"/>
    <allow send_destination="org.freedesktop.login1"/>
    <allow send_destination="org.freedesktop.PolicyKit1"/>
  </policy>
  {policy}
</busconfig>"""
SHIPPED_POLICY = f"<include>{REPOSITORY}/dbus/{NAME}.conf</include>"


def panel(model="arc2c0608", bus=1, **keys):
    """A chip with 4095 levels, no fade and a quick poll."""
    return psemi(model, **{"i2c": {"bus": bus}, "light": {"fade": "0 ms"}, "faults": {"poll": "50 ms"}, **keys})


def until(condition):
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return value


def need_root():
    if os.getuid() != 0:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("this test needs root")


@contextmanager
def refused(error, match=""):
    """Expect a D-Bus error, by the last part of its name."""
    with pytest.raises(CallError, match=rf"(?s)\.Error\.{error}: .*{match}"):
        yield


@contextmanager
def failing(number):
    with pytest.raises(OSError, match=os.strerror(number)):
        yield


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def mounts_under(folder):
    points = [line.split()[4] for line in Path("/proc/self/mountinfo").read_text().splitlines()]
    return [point for point in points if Path(point).is_relative_to(folder)]


class Stage:
    """Everything that is started here ends with it. Both bus addresses lead into its folder."""

    def __init__(self):
        self._stack = ExitStack()
        # Short enough for a socket, and open to other users.
        self.folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="stage-", dir="/tmp")))
        self.folder.chmod(0o755)
        self._stack.callback(self._unmount)
        self.socket = self.folder / "bus"
        self.env = {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            # So that the programs run the same copy of blightd as the tests.
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            "HOME": str(self.folder),
            "LANG": "C.UTF-8",
            "TERM": "xterm",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.socket}",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={self.folder}/no-bus",
        }
        self.bus = None
        self._daemons = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._stack:
            for daemon in self._daemons:
                daemon.stop()
            assert [daemon.log for daemon in self._daemons if "Traceback" in daemon.log] == []

    def spawn(self, *command, **options):
        options = {"env": self.env, "stdin": subprocess.DEVNULL, "cwd": self.folder, "text": True, **options}
        process = subprocess.Popen(["setpriv", "--pdeathsig=TERM", "--", *command], **options)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def run(self, *command, user=None, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        options = {"env": self.env, "cwd": self.folder, **pipes, **(user.options() if user else {}), **options}
        return subprocess.run(command, text=True, timeout=5 * PATIENCE_S, check=False, **options)

    def output(self, *command, **options):
        """Of a command that must succeed."""
        done = self.run(*command, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def follow(self, *command, terminal=False):
        """Start a command whose output is read while it runs, from a pipe or a terminal."""
        ours, theirs = pty.openpty() if terminal else os.pipe()
        if terminal:
            fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        try:
            followed = Followed(self.spawn(*command, stdout=theirs, stderr=theirs, process_group=0), ours)
        finally:
            os.close(theirs)
        self._stack.callback(followed.kill_survivors)
        return followed

    def ctl(self, *words):
        """The output of a blightctl that succeeds, without its last newline."""
        done = self.run(BIN / "blightctl", *words)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.removesuffix("\n")

    def ctl_json(self, *words):
        return json.loads(self.ctl("--json", *words))

    def ctl_error(self, *words, status=1, **options):
        """The one line of a blightctl that fails."""
        done = self.run(BIN / "blightctl", *words, **options)
        assert (done.returncode, done.stdout or "", done.stderr.count("\n")) == (status, "", 1), done.stderr
        assert done.stderr.startswith("blightctl")
        return done.stderr

    def start_bus(self, policy=None):
        if policy is None:
            # The shipped policy lets only root and the service's user own the name.
            policy = SHIPPED_POLICY
            if os.getuid() != 0:
                policy += f'<policy user="{os.getuid()}"><allow own="{NAME}"/></policy>'
        config = self.folder / "bus.conf"
        config.write_text(BUS_CONFIG.format(socket=self.socket, policy=policy))
        command = ("dbus-daemon", f"--config-file={config}", "--nofork", "--nosyslog", "--print-address")
        self.bus = self.spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self.bus.stdout.readline(), "the bus did not start"

    def kill_bus(self):
        self.bus.kill()
        self.bus.wait()

    def connect(self, user=None):
        if user:
            need_root()
        peer = Peer(self.socket, user)
        self._stack.callback(peer.close)
        return peer

    def launch(self, *arguments, text=None, tree=False, state="state", program=BIN / "blightd", simulate=True, **chips):
        """Start a daemon on a profile's text, or on chips by name, or else on one panel()."""
        home = self.folder / f"daemon-{len(self._daemons)}"
        home.mkdir()
        daemon = Daemon(self, home, self.folder / state, self.folder / "tree")
        daemon.write_profile(text, **chips)
        options = ["--log=stderr", f"--config={daemon.profile}", f"--state-dir={daemon.state_dir}"]
        options += ["--simulate"] * simulate
        with (home / "log").open("w") as log:
            mount = f"--tree={daemon.tree}" if tree else "--no-tree"
            daemon.process = self.spawn(program, *options, mount, *arguments, stderr=log)
        self._daemons.append(daemon)
        return daemon

    def start(self, *arguments, **options):
        """The same, with the bus, and ready, with a client that hears its signals."""
        if not self.bus:
            self.start_bus()
        daemon = self.launch(*arguments, **options)
        daemon.wait_for_log("ready: ")
        daemon.connect(settled=True)
        return daemon

    def _unmount(self):
        for point in mounts_under(self.folder):
            subprocess.run(["fusermount3", "-uz", point], check=True)


class Daemon:
    def __init__(self, stage, home, state_dir, tree):
        self.stage, self.state_dir, self.tree = stage, state_dir, tree
        self.profile = home / "board.yaml"
        self._log = home / "log"
        self.process = self.peer = None

    @property
    def log(self):
        return self._log.read_text()

    def connect(self, *, settled=False):
        self.peer = self.stage.connect()
        if settled:  # on a busy machine, the daemon is ready before its first turn with each chip
            until(lambda: "has not been reached yet" not in str(self.peer.objects()))
        self.peer.listen()
        self.light, self.chip, self.manager = self.peer.light, self.peer.chip, self.peer.manager()

    def write_profile(self, text=None, **chips):
        self.profile.write_text(textwrap.dedent(text) if text else profile_text(**chips or {"panel": panel()}))

    def wait_for_log(self, text):
        with suppress(AssertionError):
            until(lambda: text in self.log or self.process.poll() is not None)
        assert text in self.log

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def inject(self, what, chip="panel", string=0):
        self.chip(chip).on("Simulator").call("Inject", "su", what, string)

    def clear(self, what, chip="panel"):
        self.chip(chip).on("Simulator").call("Clear", "s", what)

    def model(self, chip="panel"):
        """The simulated chip's insides. A breach of its datasheet fails the test."""
        model = self.chip(chip).on("Simulator").call("Inspect")
        assert model["breaches"] == []
        return model

    def currents(self, chip="panel"):
        """In mA, of the strings that are lit."""
        return {int(string): round(ma, 2) for string, ma in self.model(chip)["currents_ma"].items() if ma}

    def wait_for_state(self, state, chip="panel"):
        until(lambda: self.chip(chip)["State"] == state)

    def wait_for_polls(self, chip="panel"):
        """Let several polls pass, to show that they change nothing."""
        enough = self.model(chip)["reads"] + 12
        until(lambda: self.model(chip)["reads"] >= enough)

    def read(self, file, light="panel"):
        return (self.tree / light / file).read_text()

    def write(self, file, value, light="panel"):
        (self.tree / light / file).write_text(str(value))

    def peak_memory_kib(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1])


class Followed:
    def __init__(self, process, descriptor):
        self.process = process
        self._data = bytearray()
        self._thread = threading.Thread(target=self._read, args=(descriptor,), daemon=True)
        self._thread.start()

    @property
    def raw(self):
        return self._data.decode(errors="replace")

    @property
    def text(self):
        """Without colours and cursor movements."""
        return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]|\r", "", self.raw)

    def wait_for(self, text):
        with suppress(AssertionError):
            until(lambda: text in self.text or not self._thread.is_alive())
        assert text in self.text

    def finish(self, ending=None):
        if ending:
            self.process.send_signal(ending)
        status = self.process.wait(2 * PATIENCE_S)
        self._thread.join(PATIENCE_S)
        assert "Traceback" not in self.text
        return status

    def kill_survivors(self):
        if self._thread.is_alive():  # so a process of its group still holds the output open
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)

    def _read(self, descriptor):
        try:
            while data := os.read(descriptor, 65536):
                self._data += data
        except OSError as error:
            if error.errno != errno.EIO:  # how a terminal ends
                raise
        finally:
            os.close(descriptor)
