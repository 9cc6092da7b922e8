"""A dbus-next connection that survives a flood.

dbus-next closes the connection when its socket is full, and reads without end while messages keep coming.
This takes over both directions. It uses private members, which is why the version is pinned.
"""

import asyncio
import os
from contextlib import suppress
from typing import Any

from blightd.frontends.dbus.direct import runtime_address
from blightd.frontends.dbus.library import (
    AuthError,
    BusType,
    DBusError,
    InvalidAddressError,
    Message,
    MessageBus,
    MessageFlag,
    MessageType,
    Variant,
)

CONNECT_TIMEOUT_S = 10
MESSAGES_PER_TURN = 16
STOP_READING_BYTES = 1 << 18
DROP_SIGNALS_BYTES = 1 << 20


class NoBusError(Exception):
    """The message bus cannot be reached, or has gone."""


class Connection(MessageBus):
    def __init__(self, bus: str, *, unix_fds: bool = False) -> None:
        is_unnamed = bus == "session" and not os.environ.get("DBUS_SESSION_BUS_ADDRESS")
        address = runtime_address() if is_unnamed else ""
        super().__init__(address, bus_type=BusType[bus.upper()], negotiate_unix_fd=unix_fds)
        self._unsent = bytearray()
        self._holds: set[object] = set()
        self._next_turn: asyncio.Handle | None = None

    @classmethod
    async def open(cls, bus: str, *, unix_fds: bool = False) -> "Connection":
        connection = None
        try:
            connection = cls(bus, unix_fds=unix_fds)
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await connection.connect()
        except (OSError, EOFError, AuthError, DBusError, InvalidAddressError, KeyError, ValueError) as error:
            if connection:
                connection.close()
            cause = str(error) or "it does not answer"
            if connection is None and not isinstance(error, OSError):
                cause = f"DBUS_{bus.upper()}_BUS_ADDRESS holds no address"
            raise NoBusError(f"cannot reach the {bus} message bus ({cause})") from error
        return connection

    async def ask(self, message: Message) -> list[Any]:
        """Call a method. Raises DBusError or NoBusError."""
        try:
            reply = await self.call(message) if self.connected else None
        except (OSError, EOFError):
            reply = None
        if reply is None:
            raise NoBusError("the message bus has gone")
        if reply.message_type is MessageType.ERROR:
            raise DBusError(reply.error_name, str(reply.body[0]) if reply.body else reply.error_name)
        return [reply.unix_fds[value] for value in reply.body] if reply.signature == "h" else reply.body

    async def closed(self) -> None:
        with suppress(Exception):
            await asyncio.shield(self._disconnect_future)

    def close(self) -> None:
        self._user_disconnect = True
        self._finalize(None)
        if not self._disconnect_future.cancelled():
            self._disconnect_future.exception()  # so that asyncio does not report it as unhandled
        with suppress(OSError):
            self._stream.close()
        self._sock.close()

    def hold_reading(self, reason: object) -> None:
        """Leave further messages with the bus, which has the memory and the quotas for them."""
        if not self._holds and not self._disconnected:
            self._loop.remove_reader(self._fd)
        self._holds.add(reason)

    def resume_reading(self, reason: object) -> None:
        if self._holds == {reason} and not self._disconnected:
            self._loop.add_reader(self._fd, self._message_reader)
            self._read_soon()  # the stream may hold whole messages already
        self._holds.discard(reason)

    def send(self, msg: Message) -> None:
        backlog = len(self._unsent)
        if self._disconnected or (backlog > DROP_SIGNALS_BYTES and msg.message_type is MessageType.SIGNAL):
            return
        msg.serial = msg.serial or self.next_serial()
        self._unsent += msg._marshall()
        if not backlog:
            self._write()
            if self._unsent and not self._disconnected:
                self._loop.add_writer(self._fd, self._drain)
        elif backlog > STOP_READING_BYTES:
            self.hold_reading("backlog")

    def _write(self) -> None:
        try:
            del self._unsent[: self._sock.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError as error:
            # Not from within a caller's send: dbus-next registers a call's handler only afterwards.
            self._unsent.clear()
            self._loop.call_soon(self._finalize, error)

    def _drain(self) -> None:
        self._write()
        if not self._unsent:
            self._loop.remove_writer(self._fd)
            self.resume_reading("backlog")

    async def _auth_readline(self) -> str:
        """dbus-next's own spins for ever, and blocks the event loop, if the bus hangs up."""
        line = b""
        while not line.endswith(b"\r\n"):
            if not (byte := await self._loop.sock_recv(self._sock, 1)):
                raise EOFError("it hung up")
            line += byte
        return line[:-2].decode()

    def _read_soon(self) -> None:
        if self._next_turn:
            self._next_turn.cancel()
        self._next_turn = self._loop.call_soon(self._message_reader)

    def _message_reader(self) -> None:
        try:
            for _ in range(MESSAGES_PER_TURN):
                if self._holds or self._disconnected or not self._unmarshaller.unmarshall():
                    return
                message = self._unmarshaller.message
                self._unmarshaller = self._create_unmarshaller()
                self._on_message(message)
            self._read_soon()
        except Exception as error:
            self._finalize(error)


def method_call(destination: str, path: str, member: str, signature: str = "", *body: Any, flags: int = 0) -> Message:
    """`member` includes its interface."""
    interface, _, name = member.rpartition(".")
    return Message(destination, path, interface, name, flags=MessageFlag(flags), signature=signature, body=list(body))


def unwrap(value: Any) -> Any:
    """Plain Python for a value with variants in it."""
    if isinstance(value, Variant):
        return unwrap(value.value)
    if isinstance(value, dict):
        return {key: unwrap(inner) for key, inner in value.items()}
    return [unwrap(inner) for inner in value] if isinstance(value, list) else value


def wrap(values: dict[str, Any]) -> dict[str, Variant]:
    """An a{sv} for a dict of JSON's types."""
    return {key: _variant(value) for key, value in values.items()}


def _variant(value: Any) -> Variant:
    if isinstance(value, dict):
        return Variant("a{sv}", wrap(value))
    if isinstance(value, list):
        return Variant("av", [_variant(inner) for inner in value])
    return Variant({bool: "b", int: "x", float: "d", str: "s"}[type(value)], value)
