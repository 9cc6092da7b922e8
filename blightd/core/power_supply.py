"""Whether the machine runs on its battery, and how full that is."""

import asyncio
import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

from blightd.core.source import Wiring
from blightd.text import printable
from blightd.transport.supplies import Supply
from blightd.transport.worker import Worker, succeed

PERIOD_S = 10
"""Some chargers send no uevent."""
SHORTEST_GAP_S = 0.25
"""A plug brings a burst of uevents, and a driver may send another because it was read."""
PATIENCE_S = 5
FIRST_READING_WAIT_S = 0.5
HUNG = f"a read has hung for {PATIENCE_S} s: check the supply's bus and its driver"
NONE_FITS = "no supply fits {}: load its driver, or name another; `blightctl probe` lists them"
FED = {"charging", "full", "not charging"}


class Power(NamedTuple):
    on_battery: bool = False
    charge: float | None = None
    """In percent, also on mains. None if there is no battery, or none says."""
    trouble: str = ""
    """What could not be read, and so counts as mains."""


def power_of(supplies: Sequence[Supply]) -> Power:
    batteries = [each for each in supplies if each.kind in ("battery", "ups")]
    if not batteries:
        return Power()
    charge = _charge(batteries)
    inlets = [each for each in supplies if each.kind == "charger" or each.online is not None]
    if any(each.online for each in inlets):
        return Power(False, charge)
    # With no charger to ask, only the batteries can tell. A second battery rests while the first discharges.
    statuses = {each.status for each in batteries}
    if not inlets and "discharging" in statuses:
        return Power(True, charge)
    if trouble := next((each.trouble for each in inlets or batteries if each.trouble), ""):
        return Power(False, charge, printable(trouble))
    return Power(bool(inlets) or not statuses & FED, charge)


def _charge(batteries: Sequence[Supply]) -> float | None:
    """Each battery counts by the energy that it holds when full, or all alike if one does not give that."""
    charges = [each.charge for each in batteries if each.charge is not None]
    weights = [each.full_wh or 0 for each in batteries if each.charge is not None]
    return round(fmean(charges, weights if all(weights) else None), 3) if charges else None


class _Polling:
    """Runs on the thread, and wakes the event loop only for a change."""

    def __init__(self, wiring: Wiring, pattern: str) -> None:
        self.power: Power | None = None
        self.is_stale = True
        self._wiring, self._pattern = wiring, pattern
        self._read_at = -math.inf

    @property
    def due(self) -> float:
        return self._read_at + (SHORTEST_GAP_S if self.is_stale else PERIOD_S)

    def step(self) -> bool:
        before, self.is_stale = self.power, False
        try:
            supplies = self._wiring.host.supplies(self._pattern)
            self.power = power_of(supplies) if supplies else Power(trouble=NONE_FITS.format(printable(self._pattern)))
        except Exception as error:
            self.power = Power(trouble=printable(str(error) or repr(error)))
        self._read_at = self._wiring.loop.time()
        return self.power != before


class PowerSupply:
    """Reads the supplies that fit a pattern on a thread of its own, and calls `on_news` when `power` has changed."""

    def __init__(self, pattern: str, wiring: Wiring, on_news: Callable[[], object]) -> None:
        self.pattern = pattern
        self.power = Power()
        self.first_reading: asyncio.Future[None] = wiring.loop.create_future()
        """Done once `power` has been read, or has been waited for long enough."""
        self._wiring, self._on_news = wiring, on_news
        self._worker = Worker(wiring.loop, wiring.new_thread("power supply"), PATIENCE_S)
        self._is_closed = False
        self._stop_watching = wiring.host.watch_supplies(wiring.loop, self.look)
        self._start()
        wiring.loop.call_later(FIRST_READING_WAIT_S, succeed, self.first_reading, None)

    def look(self) -> None:
        """Reads again soon, as is needed after a resume."""
        if not self._polling.is_stale:
            self._polling.is_stale = True
            self._worker.post(lambda: None)

    def close(self) -> None:
        self._is_closed = True
        self._stop_watching()
        self._running.cancel()
        self._worker.close()

    def _start(self) -> None:
        if not self._is_closed:
            self._polling = _Polling(self._wiring, self.pattern)
            self._running = self._worker.keep_running(self._polling, self._take_news)

    def _take_news(self) -> None:
        if self._is_closed:
            return
        power = self._polling.power or self.power
        if self._running.done():
            power = Power(trouble=HUNG)
            self._worker.call_when_free(self._start)
        if power != self.power:
            self.power = power
            self._on_news()
        succeed(self.first_reading, None)
