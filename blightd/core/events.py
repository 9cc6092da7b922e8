"""What the core tells the front ends."""

import logging
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from blightd.chips.faults import Fault
from blightd.core.policy.changes import Cause, Change
from blightd.core.policy.light import Light

log = logging.getLogger(__name__)

T = TypeVar("T")


class Signal(Generic[T]):
    def __init__(self) -> None:
        self._listeners: list[Callable[[T], object]] = []

    def connect(self, listener: Callable[[T], object]) -> None:
        self._listeners.append(listener)

    def emit(self, event: T) -> None:
        for listener in self._listeners:
            try:
                listener(event)
            except Exception:  # a front end's bug must not end a chip's loop
                log.exception("a listener failed")


class FaultEvent(NamedTuple):
    chip: str
    model: str
    fault: Fault
    active: bool
    status: bytes
    unix_time: float
    misreads: int = 0
    """How often the chip's bus had misread by then."""


class NoiseEvent(NamedTuple):
    chip: str
    model: str
    misreads: int
    retries: int


class LightEvent(NamedTuple):
    before: Light
    light: Light
    change: Change
    cause: Cause


class FoundEvent(NamedTuple):
    light: str
    dark: bool
    """False where the chip cannot tell."""


class SensorEvent(NamedTuple):
    sensor: str
    kind: str
    trouble: str
    """Empty once it is found again."""


class HeatEvent(NamedTuple):
    light: str
    sensor: str
    celsius: float | None
    """None while the sensor cannot be read."""
    percent: float
    binds: bool


class ConditionEvent(NamedTuple):
    topic: str
    """`inputs-lost`, `lid-lost`, `lid-broken`, `supply-lost` or `low-battery`."""
    light: str
    """Empty for the whole board."""
    detail: str
    """Empty once it has ended."""


class Events:
    def __init__(self) -> None:
        self.changed: Signal[str] = Signal()
        """A chip, by name, or one of its lights may read differently now. No name means the daemon, or a sensor."""
        self.fault: Signal[FaultEvent] = Signal()
        self.noise: Signal[NoiseEvent] = Signal()
        self.sensor: Signal[SensorEvent] = Signal()
        self.heat: Signal[HeatEvent] = Signal()
        self.condition: Signal[ConditionEvent] = Signal()
        self.light: Signal[LightEvent] = Signal()
        """A light has a new value. This is told before the chip shows it."""
        self.found: Signal[FoundEvent] = Signal()
        """A light's chip has been reached, or has a new profile. Its scale is known, and nothing is written yet."""
        self.held: Signal[None] = Signal()
        self.remember: Signal[str] = Signal()
        """What the next daemon must know of a chip, by its part, has changed."""
        self.reloaded: Signal[None] = Signal()
        """Chips and lights may have come, gone or been replaced."""
