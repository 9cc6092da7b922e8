"""Waits for the daemon, for scripts."""

import time
from argparse import Namespace

from blightd.ctl.common.output import CommandError, emit, milliseconds
from blightd.ctl.common.remote import DaemonError, Remote

RETRY_S = 0.05
SHORTEST_CALL_S = 1


def run_wait(args: Namespace) -> None:
    remote = wait_for_daemon(args.bus, milliseconds(args.timeout) / 1e3)
    with remote.bus:
        emit(args, {"bus": remote.bus_name, "lights": [light.name for light in remote.lights]})


def wait_for_daemon(bus: str | None, seconds: float) -> Remote:
    """Returns a connection to a daemon that has answered. The bus itself may start late too."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return answering(bus, max(deadline - time.monotonic(), SHORTEST_CALL_S))
        except DaemonError as error:
            if time.monotonic() >= deadline:
                raise CommandError(f"gave up after {seconds:g} s: {error}") from None
        time.sleep(RETRY_S)


def answering(bus: str | None, timeout_s: float) -> Remote:
    """Raises DaemonError if there is no daemon, or it takes longer than this to answer."""
    remote = Remote(bus)
    remote.timeout_s = timeout_s
    try:
        remote.refresh()
    except DaemonError:
        remote.bus.close()
        raise
    return remote
