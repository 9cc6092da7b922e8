"""Readiness, the status line and the watchdog."""

import asyncio
import os

from blightd.core.board import Board


def report_to_systemd(board: Board, loop: asyncio.AbstractEventLoop) -> None:
    if "NOTIFY_SOCKET" not in os.environ:
        return
    try:
        from systemd.daemon import notify
    except ImportError:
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
