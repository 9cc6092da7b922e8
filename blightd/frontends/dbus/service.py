"""Keeps the service on the bus: through a late start of the bus, and through its restarts."""

import asyncio
import logging
from contextlib import AsyncExitStack

from blightd.frontends.dbus.access import Access
from blightd.frontends.dbus.calls import Calls
from blightd.frontends.dbus.connection import Connection, NoBusError, method_call
from blightd.frontends.dbus.holders import follow_holders
from blightd.frontends.dbus.interfaces import Manager
from blightd.frontends.dbus.library import DBusError, Message, NameFlag, RequestNameReply
from blightd.frontends.dbus.names import BUS, BUS_PATH, NAME
from blightd.frontends.dbus.objects import Objects
from blightd.frontends.dbus.sleep import follow_sleep, follow_system_bus

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.1
LAST_RETRY_S = 3


class NameTakenError(Exception):
    """Another daemon has the name."""


class Service:
    def __init__(self, manager: Manager, bus: str) -> None:
        self._manager = manager
        self._bus = bus
        self._connection: Connection | None = None
        self._objects = Objects(manager, self._send)
        self._held = asyncio.Event()
        manager.board.events.held.connect(lambda _: self._held.set())
        self.tried = asyncio.Event()
        """Set once the name is ours, or the bus has turned out not to be there yet."""

    async def run(self) -> None:
        """Raises NameTakenError if another daemon was there first."""
        if self._bus == "system":
            await self._serve()
            return
        following = asyncio.create_task(follow_system_bus(self._manager.board))
        try:
            await self._serve()
        finally:
            following.cancel()

    async def _serve(self) -> None:
        delay_s, complaint = FIRST_RETRY_S, ""
        while True:
            try:
                async with AsyncExitStack() as stack:
                    connections = await self._connect(stack)
                    log.info("on the %s bus as %s", self._bus, NAME)
                    delay_s, complaint = FIRST_RETRY_S, ""
                    self.tried.set()
                    await _first_closed(connections)
                    raise NoBusError(f"the {self._bus} message bus has gone")
            except (NoBusError, NameTakenError) as error:
                if isinstance(error, NameTakenError) and not self.tried.is_set():
                    raise
                if not complaint:
                    log.warning("%s; the lights carry on, and blightd keeps trying", error)
                complaint = str(error)
            self.tried.set()
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, LAST_RETRY_S)

    async def _connect(self, stack: AsyncExitStack) -> list[Connection]:
        # Our own questions go over a second connection, where no caller's flood can hold up the answers.
        served = await Connection.open(self._bus)
        stack.callback(served.close)
        asking = await Connection.open(self._bus, unix_fds=True)
        stack.callback(asking.close)
        Calls(served, self._objects, Access(asking))
        request = method_call(BUS, BUS_PATH, f"{BUS}.RequestName", "su", NAME, int(NameFlag.DO_NOT_QUEUE))
        try:
            (answer,) = await served.ask(request)
        except DBusError as error:
            fix = f"install dbus/{NAME}.conf in /usr/share/dbus-1/system.d, or use --bus session"
            raise NoBusError(f"the bus does not let this user own {NAME}: {fix}") from error
        if answer != RequestNameReply.PRIMARY_OWNER.value:
            raise NameTakenError(f"another blightd is on the {self._bus} bus: stop it first")
        self._connection = served
        if self._bus == "system":
            stack.callback(asyncio.create_task(follow_sleep(asking, self._manager.board)).cancel)
        stack.callback(asyncio.create_task(follow_holders(asking, self._manager.board, self._held)).cancel)
        return [served, asking]

    def _send(self, message: Message) -> None:
        if self._connection:
            self._connection.send(message)


async def _first_closed(connections: list[Connection]) -> None:
    waiters = [asyncio.create_task(connection.closed()) for connection in connections]
    try:
        await asyncio.wait(waiters, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for waiter in waiters:
            waiter.cancel()
