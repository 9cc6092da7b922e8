"""The outcome of a request, for whoever wants to know it."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any

from blightd.chips.device import RefusedError as RefusedError
from blightd.chips.device import UnsupportedError as UnsupportedError


class InvalidRequestError(ValueError):
    """Out of range. Nothing has changed."""


class UnreachableError(Exception):
    """The chip did not get the request. It is kept for the chip's return."""


class Reply:
    """Like a future, but its callbacks run at once, and no event loop is needed."""

    __slots__ = ("_callbacks", "done", "result")

    def __init__(self) -> None:
        self._callbacks: list[Callable[[Any], object]] = []
        self.done = False
        self.result: Any = None
        """A value, or the exception that it failed with."""

    def finish(self, result: Any = None) -> "Reply":
        if not self.done:
            self.done, self.result = True, result
            callbacks, self._callbacks = self._callbacks, []
            for callback in callbacks:
                callback(result)
        return self

    def then(self, callback: Callable[[Any], object]) -> None:
        if self.done:
            callback(self.result)
        else:
            self._callbacks.append(callback)

    async def outcome(self) -> Any:
        """The result, for a coroutine. A failure is returned, not raised."""
        if not self.done:
            future = asyncio.get_running_loop().create_future()
            self.then(lambda _: None if future.done() else future.set_result(None))
            await future
        return self.result

    def map(self, convert: Callable[[Any], Any]) -> "Reply":
        """A reply with the converted value, or with the same failure."""
        converted = Reply()
        self.then(lambda result: converted.finish(result if isinstance(result, Exception) else convert(result)))
        return converted


def after_all(replies: Iterable[Reply]) -> Reply:
    """Done when they all are, whether or not they failed."""
    waiting, joined = list(replies), Reply()
    for reply in waiting:
        reply.then(lambda _: all(each.done for each in waiting) and joined.finish())
    return joined if waiting else joined.finish()
