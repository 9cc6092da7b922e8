"""Follows logind: standby before the machine sleeps, under its delay lock, and word of a shutdown."""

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
    f"type='signal',sender='{LOGIND}',interface='{LOGIND}.Manager',member='PrepareForShutdown'",
    f"type='signal',sender='{BUS}',member='NameOwnerChanged',arg0='{LOGIND}'",
)
RECONNECT_S = 3


class _UnderWayError(Exception):
    """logind gives no lock, because it has announced a sleep already."""


async def follow_system_bus(board: Board) -> None:
    """For a daemon on the session bus. It ends if there is no system bus."""
    with suppress(NoBusError):
        while True:
            connection = await Connection.open("system", unix_fds=True)
            following = asyncio.create_task(follow_sleep(connection, board))
            try:
                await connection.closed()
            finally:
                following.cancel()
                connection.close()
            await asyncio.sleep(RECONNECT_S)


async def follow_sleep(connection: Connection, board: Board) -> None:
    """Runs until it is cancelled. logind may come and go meanwhile."""
    sleeping: asyncio.Queue[bool] = asyncio.Queue()
    standby: asyncio.Future[object] | None = None
    announced = False
    """Whether logind's last word was sleep. Its coming and going must not end a sleep that a hook has begun."""

    def announce(asleep: bool) -> None:
        nonlocal announced
        announced = asleep
        sleeping.put_nowait(asleep)
        # logind waits only so long for a slow disk or bus, and the resume must not wait at all.
        if standby and not asleep:
            standby.cancel()

    def on_message(message: Message) -> None:
        # Anyone can send a signal to us alone, but a broadcast passes the bus's check of its sender.
        if message.message_type is not MessageType.SIGNAL or message.destination:
            return
        if message.member == "PrepareForShutdown":
            board.set_shutting_down(message.body == [True])
        elif message.member == "PrepareForSleep" and message.body == [True]:
            announce(True)
        elif message.member == "PrepareForSleep" or message.body[:1] == [LOGIND]:
            if announced or message.member == "PrepareForSleep":
                board.resume()
            announce(False)

    connection.add_message_handler(on_message)
    lock = None
    try:
        with suppress(NoBusError):
            for match in MATCHES:
                await connection.ask(method_call(BUS, BUS_PATH, f"{BUS}.AddMatch", "s", match))
            try:
                lock = await _inhibit(connection)
            except _UnderWayError:  # the daemon has started in the middle of it
                if sleeping.empty():
                    announce(True)
            while True:
                asleep = await sleeping.get()
                if asleep and announced:
                    standby = board.suspend()
                    await asyncio.wait([standby])
                released, lock = lock, None
                with suppress(_UnderWayError):
                    lock = None if asleep else await _inhibit(connection)
                if released is not None:
                    os.close(released)
    finally:
        if announced:  # no word of the resume could come
            board.resume()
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
        if error.type == f"{LOGIND}.OperationInProgress":
            raise _UnderWayError from None
        return _inhibit_through_root() if error.type == f"{BUS}.Error.AccessDenied" else None


def _inhibit_through_root() -> int | None:
    """Without polkit only root gets a lock. blightd-inhibit@.service holds one until this descriptor is closed."""
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as connection:
        connection.connect(INHIBIT_SOCKET)
        return connection.detach()
    return None
