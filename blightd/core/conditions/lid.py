"""The lid's switch, and whether it is believed."""

import asyncio
from collections.abc import Callable

from blightd.core.source import Wiring
from blightd.transport.worker import succeed

FIRST_READING_WAIT_S = 0.5


class Lid:
    def __init__(self, wiring: Wiring, on_news: Callable[[], object]) -> None:
        def changed() -> None:
            on_news()
            succeed(self.first_reading, None)

        self.first_reading: asyncio.Future[None] = wiring.loop.create_future()
        wiring.loop.call_later(FIRST_READING_WAIT_S, succeed, self.first_reading, None)
        self.switch = wiring.host.inputs(wiring.loop).lid(changed)
        self.is_broken = False
        """The switch is not believed until it next reads open."""
        self._reads_closed = False

    @property
    def is_closed(self) -> bool:
        return self._reads_closed and not self.is_broken

    def look(self, *, was_used: bool, is_held: bool) -> bool:
        """Takes what the inputs did since the last look. Returns whether the lid has been opened."""
        is_in_use = is_held or (was_used and self._reads_closed)
        if is_in_use and self.switch.closed and not self.is_broken:
            self.switch.refresh()  # word of the opening may be behind that of the first touch
        was_closed, self._reads_closed = self._reads_closed, self.switch.closed
        self.is_broken = self._reads_closed and (self.is_broken or is_in_use)
        return was_closed and not self._reads_closed
