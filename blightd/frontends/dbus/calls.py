"""Answers method calls: in each caller's order, after its access check, and in bounded memory."""

import asyncio
import logging
from collections import deque
from functools import cache, partial
from inspect import isawaitable
from typing import Any

from blightd.core.errors import InvalidRequestError, RefusedError, UnreachableError, UnsupportedError
from blightd.frontends.dbus import members
from blightd.frontends.dbus.access import REFUSALS, Access, Right
from blightd.frontends.dbus.connection import Connection
from blightd.frontends.dbus.library import DBusError, ErrorType, Message, MessageFlag, MessageType
from blightd.frontends.dbus.members import Method
from blightd.frontends.dbus.names import ERROR
from blightd.frontends.dbus.objects import Objects
from blightd.profile.problems import ProfileError
from blightd.text import printable

log = logging.getLogger(__name__)

MAX_AWAITING_POLKIT = 256
"""Calls of one caller. Beyond this its oldest is refused, so that its last request still wins."""
MAX_AWAITING_CHIPS = 4096
ERRORS = {
    InvalidRequestError: f"{ERROR}.OutOfRange",
    UnreachableError: f"{ERROR}.Unreachable",
    UnsupportedError: f"{ERROR}.NotSupported",
    RefusedError: f"{ERROR}.Refused",
    ProfileError: f"{ERROR}.BadProfile",
}
signature = cache(members.signature)


class Calls:
    def __init__(self, connection: Connection, objects: Objects, access: Access) -> None:
        self._connection = connection
        self._objects = objects
        self._access = access
        self._queues: dict[str, deque[Message]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._awaiting_chips = 0
        connection.add_message_handler(self._on_message)

    def _on_message(self, message: Message) -> bool:
        if message.message_type is not MessageType.METHOD_CALL:
            return False
        sender, queue = message.sender, self._queues.get(message.sender)
        if queue is not None:
            queue.append(message)
            if len(queue) > MAX_AWAITING_POLKIT:
                self._fail(queue.popleft(), DBusError(ErrorType.LIMITS_EXCEEDED, "a later call took its place"))
        elif self._try(message) is not None:
            self._queues[sender] = deque([message])
            # The bus tells who this is within a moment; until then, further calls wait in its queue.
            if not self._access.knows(sender):
                self._connection.hold_reading(sender)
            task = asyncio.create_task(self._authorise(sender))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        return True

    async def _authorise(self, sender: str) -> None:
        queue = self._queues[sender]
        refused: set[Right] = set()
        try:
            if not self._access.knows(sender):
                await self._access.identify(sender)
            self._connection.resume_reading(sender)
            while queue:
                message = queue.popleft()
                if (right := self._try(message)) is None:
                    continue
                interactive = bool(message.flags & MessageFlag.ALLOW_INTERACTIVE_AUTHORIZATION)
                if right not in refused and await self._access.ask_polkit(sender, right, interactive=interactive):
                    self._try(message, granted=right)
                else:
                    refused.add(right)
                    self._fail(message, DBusError(ErrorType.ACCESS_DENIED, REFUSALS[right]))
        finally:
            del self._queues[sender]
            self._connection.resume_reading(sender)

    def _try(self, message: Message, granted: Right | None = None) -> Right | None:
        """Carry out a call, or return the right that its caller is not known to have."""
        try:
            method, target = self._objects.find(message)
            if message.signature != signature(method.arguments):
                raise DBusError(ErrorType.INVALID_ARGS, f"the call is {method.name}({method.arguments})")
            if method.right is not granted and not self._access.allows(message.sender, method.right):
                return method.right
            members.caller.set(message.sender)
            result = method.call(target, *message.body)
        except Exception as error:
            self._fail(message, error)
            return None
        if not isawaitable(result):
            self._answer(message, method, result)
            return None
        future = asyncio.ensure_future(result)
        if self._awaiting_chips >= MAX_AWAITING_CHIPS and not future.done():
            self._fail(
                message,
                DBusError(ErrorType.LIMITS_EXCEEDED, "too many calls await a chip; the request is kept"),
            )
        else:
            self._awaiting_chips += 1
            future.add_done_callback(partial(self._answer_late, message, method))
        return None

    def _answer_late(self, message: Message, method: Method, future: asyncio.Future[Any]) -> None:
        self._awaiting_chips -= 1
        if future.cancelled():  # the daemon is ending
            return
        if error := future.exception():
            self._fail(message, error)
        else:
            self._answer(message, method, future.result())

    def _answer(self, message: Message, method: Method, result: Any) -> None:
        if message.flags & MessageFlag.NO_REPLY_EXPECTED:
            return
        body = [] if not method.results else list(result) if isinstance(result, tuple) else [result]
        self._connection.send(Message.new_method_return(message, signature(method.results), body))

    def _fail(self, message: Message, error: BaseException) -> None:
        if isinstance(error, DBusError):
            name, text = error.type, error.text
        elif known := [ERRORS[kind] for kind in type(error).__mro__ if kind in ERRORS]:
            name, text = known[0], str(error)
        else:
            log.error("%s failed", message.member, exc_info=error)
            name, text = f"{ERROR}.Failed", f"{message.member} failed ({error!r}): see the daemon's log"
        if not message.flags & MessageFlag.NO_REPLY_EXPECTED:
            text = "\n".join(map(printable, text.split("\n")))
            self._connection.send(Message.new_error(message, name, text))
