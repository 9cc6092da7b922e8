"""Readiness, the status line, the watchdog and the descriptor store."""

import asyncio
import os
from contextlib import suppress

from blightd.core.board import Board


def notify(message: str, *fds: int) -> None:
    with suppress(ImportError):
        from systemd import daemon

        daemon.notify(message, fds=fds)


class DescriptorStore:
    """systemd holds these through a restart or a crash, and closes them when the service stops."""

    def __init__(self) -> None:
        self._names: dict[int, str] = {}
        if "LISTEN_FDS" in os.environ:
            with suppress(ImportError):
                from systemd import daemon

                self._names = daemon.listen_fds_with_names()

    def inherited(self, *prefixes: str) -> dict[str, int]:
        return {name: fd for fd, name in self._names.items() if name.startswith(prefixes)}

    def keep(self, name: str, fd: int) -> None:
        notify(f"FDSTORE=1\nFDNAME={name}", fd)

    def drop(self, name: str) -> None:
        notify(f"FDSTOREREMOVE=1\nFDNAME={name}")


def report_to_systemd(board: Board, loop: asyncio.AbstractEventLoop) -> None:
    if "NOTIFY_SOCKET" not in os.environ:
        return
    states: dict[str, str] = {}

    def report_status(name: str | None) -> None:
        chips = board.chips
        if name in chips and states.get(name) == _describe(board, name):
            return
        states.clear()
        states.update({name: _describe(board, name) for name in chips})
        notify(f"STATUS={'; '.join(states.values())}")

    def feed_watchdog(interval_s: float) -> None:
        # That this runs at all shows that the event loop turns. A hung bus is no reason for a restart:
        # that would not free it, and the other buses' lights are still served.
        if board.is_working:
            notify("WATCHDOG=1")
        loop.call_later(interval_s, feed_watchdog, interval_s)

    board.events.changed.connect(report_status)
    board.events.reloaded.connect(report_status)
    report_status(None)
    notify("READY=1")
    if watchdog_us := int(os.environ.get("WATCHDOG_USEC", 0)):
        feed_watchdog(watchdog_us / 2e6)


def _describe(board: Board, name: str) -> str:
    chip = board.chips[name]
    return f"{name}: {chip.state}" + (f" ({', '.join(chip.faults)})" if chip.faults else "")
