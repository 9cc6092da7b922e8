"""What a chip's polls have told: its faults and its bus's noise, and the events and log entries for them."""

import logging
import math
import time
from collections import deque
from typing import NamedTuple

from blightd.chips.device import Status
from blightd.core.events import Events, FaultEvent, NoiseEvent
from blightd.core.supervision.faults import Faults
from blightd.profile.board import ChipProfile
from blightd.transport.links import GpioLink, SpiLink

log = logging.getLogger(__name__)

NOISE_ENTRY_INTERVAL_S = 600


class HistoryEntry(NamedTuple):
    number: int
    """Counts the events of all chips and all boots. It gives their order, which a wrong clock would not."""
    boot: int
    unix_micros: int
    fault: str
    active: bool
    status: str


class Health:
    def __init__(self, name: str, profile: ChipProfile, events: Events) -> None:
        self.name, self.model = name, profile.model
        self.faults = Faults(profile.setup.chip.faults)
        self.history: deque[HistoryEntry] = deque()
        """The saved state keeps it."""
        self.misreads = self.retries = 0
        self._part = profile.part
        self._events = events
        self._noise_told = -math.inf
        # On SemPulse a retry only means that the processor was busy, which is no fault of the wiring.
        self._retries_are_noise = not isinstance(profile.setup.link, SpiLink | GpioLink)

    def take(self, status: Status, now: float) -> None:
        if status.lost_power:
            self.log(logging.WARNING, "the chip had lost its settings, most likely with its power; they are restored")
        if (status.misreads, status.retries) != (self.misreads, self.retries):
            self.misreads, self.retries = status.misreads, status.retries
            if self._retries_are_noise and now - self._noise_told >= NOISE_ENTRY_INTERVAL_S:
                self._noise_told = now
                self._events.noise.emit(NoiseEvent(self.name, self.model, self.misreads, self.retries))
        faults = self.faults
        before, gave_up = (faults.held, faults.fresh_start), faults.gave_up
        changes = faults.update(status, now)
        if before != (faults.held, faults.fresh_start):
            self._events.remember.emit(self._part)
        for fault in changes:
            active = fault.name in faults.active
            event = FaultEvent(self.name, self.model, fault, active, status.raw, time.time(), self.misreads)
            self._events.fault.emit(event)
        self._tell_if_given_up(gave_up)

    def count_reset(self, now: float) -> None:
        gave_up = self.faults.gave_up
        self.faults.count_reset(now)
        self._tell_if_given_up(gave_up)

    def log(self, level: int, message: str, error: Exception | None = None) -> None:
        fields = {"BLIGHTD_CHIP": self.name, "BLIGHTD_MODEL": self.model}
        log.log(level, "%s: %s", self.name, message, extra={"fields": fields}, exc_info=error)

    def _tell_if_given_up(self, before: str) -> None:
        if self.faults.gave_up and not before:
            self.log(logging.CRITICAL, self.faults.gave_up)
