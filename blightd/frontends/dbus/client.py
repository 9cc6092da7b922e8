"""The daemon as blightctl sees it. It imports little, since a brightness key waits for it."""

import asyncio
from collections.abc import Callable
from typing import Any

from dbus_next.constants import MessageFlag, MessageType
from dbus_next.errors import DBusError

from blightd.frontends.dbus.connection import Connection, NoBusError, method_call, unwrap
from blightd.frontends.dbus.names import BUS, BUS_PATH, MANAGER, NAME, OBJECT_MANAGER, PROPERTIES, ROOT

TIMEOUT_S = 120
"""Long enough to type polkit's password."""

Properties = dict[str, Any]


class DaemonError(Exception):
    """The daemon cannot be reached, or has refused."""


class Client:
    def __init__(self, connection: Connection, bus: str) -> None:
        self._connection = connection
        self._bus = bus

    @classmethod
    async def open(cls, bus: str) -> "Client":
        try:
            return cls(await Connection.open(bus), bus)
        except NoBusError as error:
            raise DaemonError(f"{error}: start it, or try --bus {_other(bus)}") from None

    def close(self) -> None:
        self._connection.close()

    async def call(self, path: str, member: str, signature: str = "", *args: Any, to: str = NAME) -> list[Any]:
        message = method_call(to, path, member, signature, *args, flags=MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION)
        try:
            async with asyncio.timeout(TIMEOUT_S):
                return list(unwrap(await self._connection.ask(message)))
        except DBusError as error:
            if error.type not in (f"{BUS}.Error.ServiceUnknown", f"{BUS}.Error.NameHasNoOwner"):
                raise DaemonError(error.text) from None
            start = "systemctl start blightd" if self._bus == "system" else "blightd --bus session"
            raise DaemonError(
                f"blightd is not running on the {self._bus} bus: start it with `{start}`, "
                f"or try --bus {_other(self._bus)}"
            ) from None
        except NoBusError as error:
            raise DaemonError(f"{error}: try again") from None
        except TimeoutError:
            raise DaemonError("blightd does not answer: see `journalctl -u blightd`") from None

    async def objects(self) -> dict[str, dict[str, Properties]]:
        """Every chip and light: its properties by interface, by path."""
        return dict((await self.call(ROOT, f"{OBJECT_MANAGER}.GetManagedObjects"))[0])

    async def properties(self, path: str = ROOT, interface: str = MANAGER) -> Properties:
        return dict((await self.call(path, f"{PROPERTIES}.GetAll", "s", interface))[0])

    async def subscribe(self, on_signal: Callable[[str, str, list[Any]], object]) -> None:
        """Pass on each of the daemon's signals as path, member and body, and word of its coming and going."""

        def on_message(message: Any) -> None:
            if message.message_type is MessageType.SIGNAL and not message.destination:
                on_signal(message.path, message.member, unwrap(message.body))

        self._connection.add_message_handler(on_message)
        for match in (f"sender='{NAME}'", f"sender='{BUS}',member='NameOwnerChanged',arg0='{NAME}'"):
            await self.call(BUS_PATH, f"{BUS}.AddMatch", "s", f"type='signal',{match}", to=BUS)

    async def closed(self) -> None:
        await self._connection.closed()


def _other(bus: str) -> str:
    return "session" if bus == "system" else "system"
