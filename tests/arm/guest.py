"""A 32-bit ARM board in QEMU, driven over its serial port, and the events that its stand-ins log."""

import json
import re
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

BUILT = Path(__file__).parents[2] / "build/arm"
BOARDS = Path(__file__).parent / "boards"
PROFILE = "/etc/blightd/board.yaml"
TREE = "/run/blightd/backlight"
DISPLAY = "/sys/devices/platform/display/on"
PANEL = "/sys/devices/platform/panel"
PANEL_ON, PANEL_OFF = f"echo 1 >{DISPLAY}", f"echo 0 >{DISPLAY}"
CYCLES = 100
# Suspends every device, until the real-time clock's alarm.
SLEEP = "echo +30 >/sys/class/rtc/rtc0/wakealarm; echo mem >/sys/power/state"
# Long enough for a fade and several polls. The guest's idle time costs the host none.
SETTLE = "sleep 5"
KERNEL_STEPS = {
    "PM: suspend entry (s2idle)": "suspending",
    "Freezing user space processes": "freeze",
    "Restarting tasks": "thaw",
}
TROUBLE = re.compile(r"WARNING:|BUG:|Oops|blocked for more than|board: unmodelled")


class Event(NamedTuple):
    """tests/arm/modules says what each name means. Those in KERNEL_STEPS are the kernel's own."""

    seconds: float
    name: str
    value: int


def cycles(off_s: float) -> str:
    return f"for cycle in $(seq {CYCLES}); do {PANEL_OFF}; sleep {off_s}; {PANEL_ON}; sleep 0.3; done"


def compile_tree(source: Path, blob: Path) -> Path:
    subprocess.run(["dtc", "-o", blob, source], check=True)
    return blob


def values(events: list[Event], name: str) -> list[int]:
    return [event.value for event in events if event.name == name]


def story(events: list[Event], *names: str) -> list[str]:
    """Those events in order, as "video 1". A run of currents, such as a fade, is one "lit"; no current is "dark"."""
    told = []
    for event in events:
        if event.name in names:
            word = f"{event.name} {event.value}" if event.name != "leds" else "lit" if event.value else "dark"
            told += [word] * (told[-1:] != [word])
    return told


def disable_times(events: list[Event]) -> list[float]:
    """How long each drm_panel_disable() took, in seconds."""
    calls = (event for event in events if event.name == "disabling")
    returns = (event for event in events if event[1:] == ("video", 0))
    return [end.seconds - start.seconds for start, end in zip(calls, returns, strict=True)]


class Guest:
    """Its clock counts instructions, 2 ns each, and skips idle time. So the host's load changes no timing in a command.

    Between two commands any amount of the guest's time may pass: steps that must be close go into one `run`.
    """

    def __init__(self, tree: Path) -> None:
        self.leds_ua = 0
        self._qemu = subprocess.Popen(
            [
                *("setpriv", "--pdeathsig", "KILL", "qemu-system-arm", "-machine", "virt", "-cpu", "cortex-a15"),
                *("-m", "512M", "-icount", "shift=1,sleep=off", "-rtc", "clock=vm"),
                *("-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-serial", "stdio"),
                *("-kernel", BUILT / "vmlinuz", "-initrd", BUILT / "initrd", "-dtb", tree),
                # norandmaps lets QEMU reuse the code that it translated for one process in the next.
                *("-append", "console=ttyAMA0 loglevel=1 log_buf_len=4M panic=-1 cryptomgr.notests norandmaps"),
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        self._answer()

    def close(self) -> None:
        self._qemu.kill()
        self._qemu.communicate()

    def _answer(self) -> tuple[int, str]:
        output = ""
        for line in self._qemu.stdout:
            if end := re.fullmatch(r"(.*)<<ended (\d+)>>\n", line):
                return int(end[2]), (output + end[1]).strip()
            output += line
        raise AssertionError(f"The guest has stopped:\n{output}")

    def attempt(self, *commands: str) -> tuple[int, str]:
        """Run shell commands until one fails, and return the status and the output."""
        print("; ".join(commands), file=self._qemu.stdin, flush=True)
        return self._answer()

    def run(self, *commands: str) -> str:
        status, output = self.attempt(*commands)
        assert status == 0, f"{commands} exited {status}:\n{output}"
        return output

    def write(self, path: str, text: str) -> None:
        lines = " ".join(map(shlex.quote, text.splitlines()))
        self.run(f"mkdir -p {Path(path).parent}", f"printf '%s\\n' {lines} >{path}")

    def events(self) -> list[Event]:
        """Those since the last call. Fails if the kernel has complained."""
        log = self.run("dmesg -c -s 4194304")
        print(*log.splitlines()[-60:], sep="\n")
        assert not TROUBLE.search(log), log
        events = []
        for seconds, text in re.findall(r"(?m)^\[ *([\d.]+)\] (.*)", log):
            if own := re.fullmatch(r"board: (\S+) (\d+)", text):
                events.append(Event(float(seconds), own[1], int(own[2])))
            elif step := KERNEL_STEPS.get(text.partition(" ...")[0]):
                events.append(Event(float(seconds), step, 1))
        self.leds_ua = [self.leds_ua, *values(events, "leds")][-1]
        return events

    def after(self, *commands: str) -> list[Event]:
        """What the commands cause, at once or within seconds."""
        self.events()
        self.run(*commands, SETTLE)
        return self.events()

    def load_drivers(self, *, en_at_boot: bool = False) -> None:
        """Debian's and the stand-ins, but not blightd's module."""
        self.run(
            "cd /lib/modules",
            "for name in $(cat from-debian); do insmod $name.ko; done",
            "insmod board_chip.ko",
            f"insmod board_pins.ko en_at_boot={en_at_boot:d}",
            "insmod board_display.ko",
            SETTLE,
        )

    def load_bridge(self) -> None:
        self.run("insmod /lib/modules/blightd_bridge.ko", SETTLE)

    def panel_is_bound(self) -> bool:
        return self.attempt(f"test -e {PANEL}/driver")[0] == 0

    def start_daemon(self) -> None:
        self.run("python3 -m blightd.daemon >>/tmp/daemon.log 2>&1 & echo $! >/tmp/daemon.pid")
        self.run(f"for try in $(seq 120); do cat {TREE}/*/state 2>/dev/null && exit; sleep 0.5; done", "false")
        self.run(SETTLE)

    def halt_daemon(self, signal: str) -> Callable[[], object]:
        """Send it STOP, TERM or KILL, and return a function that brings it back."""
        pid = self.run("cat /tmp/daemon.pid")
        self.run(f"kill -{signal} {pid}", SETTLE)
        if signal == "STOP":
            return lambda: self.run(f"kill -CONT {pid}", SETTLE)
        assert self.attempt(f"kill -0 {pid}")[0], "the daemon has not ended"
        return self.start_daemon

    def daemon_log(self) -> str:
        return self.attempt("cat /tmp/daemon.log")[1]

    def status(self) -> dict:
        return json.loads(self.run("blightctl --json status"))

    def light(self, *files: str) -> list[str]:
        """Those files of the only light in the tree."""
        return self.run(f"cd {TREE}/*", f"cat {' '.join(files)}").splitlines()

    def enable_panel(self) -> None:
        """From now on its power follows at once: panel-simple would keep it on for a second after an unprepare."""
        self.run(f"echo 0 >{PANEL}/power/autosuspend_delay_ms", PANEL_ON)
