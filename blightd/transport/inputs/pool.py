"""Keeps the wanted devices open as they come and go."""

import errno
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Generic, Protocol, TypeVar

from blightd.transport.inputs.found import FoundInput
from blightd.transport.inputs.port import Machine, Port


class Closable(Protocol):
    def close(self) -> None: ...


Member = TypeVar("Member", bound=Closable)


class Pool(Generic[Member]):
    def __init__(
        self, machine: Machine, adopt: Callable[[FoundInput, Port], Member], changed: Callable[[], object]
    ) -> None:
        self._machine = machine
        self._adopt = adopt
        self._changed = changed
        self._is_wanted: Callable[[FoundInput], bool] | None = None
        self._patterns: Collection[str] = ()
        self._stop_watching: Callable[[], None] = lambda: None
        self.present: list[FoundInput] = []
        self.opening: set[FoundInput] = set()
        self.members: dict[FoundInput, Member] = {}
        self.failures: dict[FoundInput, str] = {}

    def want(self, is_wanted: Callable[[FoundInput], bool] | None, patterns: Collection[str] = ()) -> None:
        """None closes all, and stops watching."""
        self._is_wanted, self._patterns = is_wanted, patterns
        self.scan()

    def scan(self) -> None:
        """Also tries again those that have failed."""
        self._stop_watching()
        self._stop_watching = self._machine.on_plug(self._patterns, self.scan) if self._is_wanted else lambda: None
        self.present = list(filter(self._is_wanted, self._machine.find())) if self._is_wanted else []
        self.failures = {found: why for found, why in self.failures.items() if found in self.present}
        for found in self.members.keys() - self.present:
            self.members.pop(found).close()
        for found in self.present:
            if found not in self.members:
                self.open(found)
        self._changed()

    def open(self, found: FoundInput) -> None:
        """A member stays until the new descriptor takes its place."""
        if found not in self.opening:
            self.opening.add(found)
            self._machine.open(found, partial(self._opened, found))

    @contextmanager
    def using(self, found: FoundInput) -> Iterator[None]:
        """Drops the device if it fails."""
        try:
            yield
        except OSError as error:
            if member := self.members.pop(found, None):
                member.close()
            if error.errno != errno.ENODEV:
                self.failures[found] = f"{found} failed ({error.strerror}): check its driver in `dmesg`"
            self._changed()

    def _opened(self, found: FoundInput, port: Port | str) -> None:
        self.opening.remove(found)
        if isinstance(port, str):
            if found in self.present and found not in self.members:
                self.failures[found] = port
        elif found not in self.present:
            port.close()
        else:
            self.failures.pop(found, None)
            if old := self.members.pop(found, None):
                old.close()
            with self.using(found):
                self.members[found] = self._adopt(found, port)
            if found not in self.members:
                port.close()
        self._changed()
