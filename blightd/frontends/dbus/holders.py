"""Ends a hold when its caller leaves the bus."""

import asyncio
from contextlib import suppress

from blightd.core.board import Board
from blightd.frontends.dbus.connection import Connection, NoBusError, method_call
from blightd.frontends.dbus.library import Message
from blightd.frontends.dbus.names import BUS, BUS_PATH

LEAVING = f"type='signal',sender='{BUS}',member='NameOwnerChanged',arg2=''"


async def follow_holders(connection: Connection, board: Board, look: asyncio.Event) -> None:
    """Runs until it is cancelled. `look` is set at each new hold. With no holds, no one's leaving wakes the daemon."""

    def on_message(message: Message) -> None:
        if message.member == "NameOwnerChanged":
            look.set()

    connection.add_message_handler(on_message)
    try:
        with suppress(NoBusError):
            while await look.wait():
                await connection.ask(method_call(BUS, BUS_PATH, f"{BUS}.AddMatch", "s", LEAVING))
                look.clear()
                # The list, and not the signal, since a caller may have left before the match was added.
                while holders := board.holders:
                    (present,) = await connection.ask(method_call(BUS, BUS_PATH, f"{BUS}.ListNames"))
                    board.release_holds(holders.difference(present))
                    await look.wait()
                    look.clear()
                await connection.ask(method_call(BUS, BUS_PATH, f"{BUS}.RemoveMatch", "s", LEAVING))
    finally:
        # A new bus gives the same names to others.
        board.release_holds(board.holders)
