"""blightctl hold and awake: limit lights, or keep them awake, for as long as a command runs."""

import os
import resource
import select
import signal
import socket
import subprocess
import sys
import threading
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from blightd.core.errors import InvalidRequestError
from blightd.core.policy.limits import Reason, check_hold
from blightd.ctl.common.output import CommandError, amount, complain, fade_ms
from blightd.ctl.common.remote import COMING_AND_GOING, ChipAwayError, DaemonGoneError, Remote
from blightd.frontends.dbus.direct import NoBusError
from blightd.frontends.dbus.names import BUS, BUS_PATH, LIGHT, NAME, OBJECT_MANAGER
from blightd.text import printable

NEW_LIGHTS = f"sender='{NAME}',interface='{OBJECT_MANAGER}',member='InterfacesAdded'"
RECONNECT_S = 1
RELEASE_WAIT_S = 2
CANNOT_RUN, NOT_FOUND = 126, 127
# Job control stops and continues a whole process group, this process included.
FORWARDED = signal.valid_signals() - {signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU, signal.SIGCHLD}
BYSTANDER = """
import os, signal
while asked := os.read(0, 1):
    os.write(1, b"y" if signal.sigtimedwait(asked, 0) else b"n")
"""


class Call(NamedTuple):
    """A method of a light, and its arguments after the reason."""

    method: str
    signature: str = ""
    values: tuple[float, ...] = ()


class Holder:
    """Keeps the hold in place from a thread, through restarts of the daemon and of the bus."""

    def __init__(self, args: Namespace, take: Call, give_back: Call) -> None:
        self._args, self._take, self._give_back = args, take, give_back
        self._reason = (
            _reason_for(args.program[0], args.command.name) if args.reason is None else printable(args.reason)
        )
        self._ended = os.eventfd(0)
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._connect()
        self._hold()

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        os.eventfd_write(self._ended, 1)
        self._thread.join(RELEASE_WAIT_S)

    def _connect(self) -> None:
        self._remote = Remote(self._args.bus, self._args.devices)
        self._remote.subscribe(COMING_AND_GOING, NEW_LIGHTS)

    def _hold(self) -> None:
        self._remote.refresh()
        for light in self._remote.selected_lights():
            with suppress(ChipAwayError):
                self._call(light.path, self._take)

    def _call(self, path: str, call: Call) -> None:
        self._remote.call(path, f"{LIGHT}.{call.method}", f"s{call.signature}", self._reason, *call.values)

    def _keep(self) -> None:
        while True:
            try:
                if self._remote.bus.signalled(0):
                    self._hold_again()
                elif self._ends_before(self._remote.bus.fileno()):
                    self.release()
                    return
            except NoBusError:
                self._remote.bus.close()
                if self._ends_before(timeout_s=RECONNECT_S):
                    return
                with suppress(CommandError):
                    self._connect()
                    self._hold_again()

    def _ends_before(self, *readable: int, timeout_s: float | None = None) -> bool:
        return self._ended in select.select([self._ended, *readable], [], [], timeout_s)[0]

    def _hold_again(self) -> None:
        try:
            if self._remote.call(BUS_PATH, f"{BUS}.NameHasOwner", "s", NAME, to=BUS)[0]:
                self._hold()
        except DaemonGoneError:
            pass  # its return brings another try
        except CommandError as error:
            with suppress(OSError):
                complain(f"the command runs on without its hold: {error}")

    def release(self) -> None:
        """Leaving the bus would end the hold too, but only after our caller has gone on, and without our fade."""
        with suppress(CommandError):
            for light in self._remote.selected_lights():
                self._call(light.path, self._give_back)


class Bystander:
    """An idle process in our group. A signal does not say whether it was sent to the group, but this one gets those.

    It inherits our blocked signals. It is no mere fork, which `killall blightctl` would signal too.
    """

    def __enter__(self) -> "Bystander":
        command = (sys.executable, "-ISc", BYSTANDER)
        self._socket, theirs = socket.socketpair()
        with theirs:
            both_ways = theirs.fileno()
            self._process = subprocess.Popen(command, stdin=both_ways, stdout=both_ways, stderr=subprocess.DEVNULL)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._socket.close()

    def also_got(self, number: int) -> bool:
        with suppress(OSError):
            if not os.waitid(os.P_PID, self._process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT):
                self._socket.send(bytes([number]), socket.MSG_NOSIGNAL)
                return self._socket.recv(1) == b"y"
        return False


def run_hold(args: Namespace) -> int:
    percent, fade = amount(args.percent, "%"), fade_ms(args)
    return _run(args, Holder(args, Call("Hold", "di", (percent, fade)), Call("Release", "i", (fade,))))


def run_awake(args: Namespace) -> int:
    return _run(args, Holder(args, Call("KeepAwake"), Call("AllowIdle")))


def _run(args: Namespace, holder: Holder) -> int:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # were it ignored, the command's status would be lost
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, FORWARDED | {signal.SIGCHLD})
    try:
        child = subprocess.Popen(
            args.program,
            env=_first_environment(),
            close_fds=False,  # our caller's; our own close by themselves
            preexec_fn=lambda: signal.pthread_sigmask(signal.SIG_SETMASK, mask),
        )
    except OSError as error:
        holder.release()
        complain(f"cannot run {args.program[0]!r} ({error.strerror}): check the words after --")
        return NOT_FOUND if isinstance(error, FileNotFoundError) else CANNOT_RUN
    with holder, Bystander() as bystander:
        status = _wait_for(child, bystander)
    if status < 0:
        _die_of(-status)
    return status if status >= 0 else 128 - status


def _reason_for(program: str, otherwise: str) -> str:
    try:
        check_hold({}, Reason(name := Path(program).name))
    except InvalidRequestError:
        return otherwise
    return name


def _first_environment() -> dict[bytes, bytes]:
    """As our caller gave it. Python adds LC_CTYPE to its own in the C locale, and the launcher PYTHONPATH."""
    try:
        entries = [entry.partition(b"=") for entry in Path("/proc/self/environ").read_bytes().split(b"\0")]
    except OSError:
        return dict(os.environb)
    return {name: value for name, _, value in entries if name}


def _wait_for(child: subprocess.Popen[bytes], bystander: Bystander) -> int:
    """Passes our signals on until it ends. Returns its status, or minus the signal that ended it."""
    while True:
        caught = signal.sigwaitinfo(FORWARDED | {signal.SIGCHLD})
        if caught.si_signo == signal.SIGCHLD:
            if (status := child.poll()) is not None:
                return status
        # What was sent to the group, as a terminal does, has reached the command already, unless that has left it.
        elif not (bystander.also_got(caught.si_signo) and os.getpgid(child.pid) == os.getpgrp()):
            with suppress(PermissionError):
                os.kill(child.pid, caught.si_signo)


def _die_of(number: int) -> None:
    """So that a shell stops its loop at Ctrl-C, and systemd takes SIGTERM for a clean stop."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if number != signal.SIGKILL:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])
    signal.raise_signal(number)
