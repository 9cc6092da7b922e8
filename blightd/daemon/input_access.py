"""Asks blightd-light.socket for an input device, without keeping the event loop waiting."""

import asyncio
import os
import socket
from collections.abc import Callable
from pathlib import Path

from blightd.daemon.light_access import LONGEST_MESSAGE, WAIT_S
from blightd.transport.inputs.found import FoundInput


def borrow_input(
    address: Path, loop: asyncio.AbstractEventLoop, found: FoundInput, done: Callable[[int | str], None]
) -> None:
    def refused(why: object) -> str:
        return f"{address} does not lend {found} ({why}): see `journalctl -u 'blightd-light*'`"

    def take_answer() -> None:
        timeout.cancel()
        loop.remove_reader(connection)
        try:
            with connection:
                text, fds, *_ = socket.recv_fds(connection, LONGEST_MESSAGE, 1)
        except OSError as error:
            done(refused("no answer" if isinstance(error, BlockingIOError) else error))
        else:
            done(fds[0] if fds else refused(os.fsdecode(text) or "the helper failed"))

    connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
    try:
        connection.connect(str(address))
        connection.send(os.fsencode(found.node))
    except OSError as error:
        connection.close()
        done(refused(error))
        return
    timeout = loop.call_later(WAIT_S, take_answer)
    loop.add_reader(connection, take_answer)
