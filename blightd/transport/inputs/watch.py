"""What the core sees of input devices. All of it runs on the event loop, and none of it tells which key was pressed."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Protocol


class Mode(Enum):
    LIT = auto()
    """Word of activity may come a second late."""
    WAKE = auto()
    """The next activity is reported at once."""
    SWALLOW = auto()
    """As WAKE, and the next gesture is kept from other programs, up to its release, whatever the mode is by then."""


class InputWatch(Protocol):
    @property
    def held(self) -> bool: ...
    @property
    def readable(self) -> bool:
        """Whether at least one named input can be read."""

    @property
    def trouble(self) -> str:
        """Why none can be read, and the fix. Empty until the first try has ended."""

    def last_activity(self) -> float:
        """On the loop's clock, after reading what is waiting. Now while something is held, and -inf before any."""

    def set_mode(self, mode: Mode) -> None: ...
    def close(self) -> None: ...


class LidWatch(Protocol):
    @property
    def closed(self) -> bool: ...
    @property
    def trouble(self) -> str: ...
    def refresh(self) -> None:
        """Read the switch again, as after a resume."""

    def close(self) -> None: ...


class Inputs(Protocol):
    """`changed` means "look again". It is never called from inside a call to the watch."""

    def watch(self, patterns: Sequence[str], changed: Callable[[], object]) -> InputWatch: ...
    def lid(self, changed: Callable[[], object]) -> LidWatch: ...
