"""Puts the chips in standby before the machine sleeps, under logind's delay lock."""

import asyncio
import os
import socket
from contextlib import suppress

from blightd.core.board import Board
from blightd.frontends.dbus.connection import Connection, NoBusError, method_call
from blightd.frontends.dbus.library import DBusError, Message, MessageFlag, MessageType
from blightd.frontends.dbus.names import BUS, BUS_PATH

LOGIND = "org.freedesktop.login1"
INHIBIT_SOCKET = "/run/blightd/inhibit.socket"
MATCHES = (
    f"type='signal',sender='{LOGIND}',interface='{LOGIND}.Manager',member='PrepareForSleep'",
    f"type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{LOGIND}'",
)


async def follow_sleep(connection: Connection, board: Board) -> None:
    """Runs until it is cancelled. logind may come and go meanwhile."""
    sleeping: asyncio.Queue[bool] = asyncio.Queue()
    standby: asyncio.Future[object] | None = None

    def announce(asleep: bool) -> None:
        sleeping.put_nowait(asleep)
        # logind waits only so long for a slow disk or bus, and the resume must not wait at all.
        if standby and not asleep:
            standby.cancel()

    def on_message(message: Message) -> None:
        # Anyone can send a signal to us alone, but a broadcast passes the bus's check of its sender.
        if message.message_type is not MessageType.SIGNAL or message.destination:
            return
        if message.member == "PrepareForSleep":
            announce(message.body == [True])
        elif message.body[:1] == [LOGIND]:
            announce(False)

    connection.add_message_handler(on_message)
    lock = None
    try:
        with suppress(NoBusError):
            for match in MATCHES:
                await connection.ask(method_call(BUS, BUS_PATH, f"{BUS}.AddMatch", "s", match))
            asleep = False
            while True:
                if asleep:
                    standby = board.suspend()
                    if sleeping.empty():
                        await asyncio.wait([standby])
                else:
                    board.resume()
                released, lock = lock, None if asleep else await _inhibit(connection)
                if released is not None:
                    os.close(released)
                asleep = await sleeping.get()
    finally:
        if lock is not None:
            os.close(lock)


async def _inhibit(connection: Connection) -> int | None:
    call = method_call(
        *(LOGIND, "/org/freedesktop/login1", f"{LOGIND}.Manager.Inhibit"),
        *("ssss", "sleep", "blightd", "Putting the backlight in standby", "delay"),
        flags=MessageFlag.NO_AUTOSTART,
    )
    try:
        return int((await connection.ask(call))[0])
    except DBusError as error:
        return _inhibit_through_root() if error.type == f"{BUS}.Error.AccessDenied" else None


def _inhibit_through_root() -> int | None:
    """Without polkit only root gets a lock. blightd-inhibit@.service holds one until this descriptor is closed."""
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as connection:
        connection.connect(INHIBIT_SOCKET)
        return connection.detach()
    return None
