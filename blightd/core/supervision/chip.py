"""A chip as the rest of the daemon sees it: what is wanted of it, and what is known.

Its methods only change what is wanted. The loop in loop.py acts on that, and alone changes what is known.
"""

import asyncio
import math
from collections import deque
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from blightd.core.errors import RefusedError, UnreachableError
from blightd.core.events import Events
from blightd.core.hours import HourMeter
from blightd.core.live_light import LiveLight
from blightd.core.policy.changes import Cause, Change, EndFades, LetGo
from blightd.core.policy.light import Light
from blightd.core.policy.ramp import ChipRamp
from blightd.core.policy.scene import Scene
from blightd.core.supervision.health import Health
from blightd.core.supervision.session import Action, Session
from blightd.profile.board import ChipProfile
from blightd.text import printable
from blightd.transport.worker import fail, succeed

MAX_WAITING_ORDERS = 8


class Goal(Enum):
    """The values say why a request is not shown."""

    SERVE = ""
    SLEEP = "it is suspended"
    LET_GO = "blightd has let go of it"


class Phase(Enum):
    ABSENT = auto()
    OCCUPIED = auto()
    CONNECTED = auto()
    """Reached and identified, but not yet set up for this profile."""
    SERVING = auto()
    ASLEEP = auto()


class Contact(NamedTuple):
    phase: Phase
    trouble: Exception | None = None
    """Why the chip was lost. It stands until the chip has been set up again."""


class Order(NamedTuple):
    """Done while its caller waits, or never. One with no action is a reset."""

    action: Action | None
    outcome: asyncio.Future[Any]


class Chip:
    def __init__(self, name: str, profile: ChipProfile, session: Session, events: Events) -> None:
        self.loop = session.loop
        self.events = events
        # What is wanted.
        self.profile = profile
        self.lights: dict[str, LiveLight] = {}
        self.ldos_off: frozenset[int] = frozenset()
        self.request_seq = self.acked_external_seq = 0
        """For a shared device, as in Want."""
        self.goal = Goal.SERVE
        self.orders: deque[Order] = deque()
        self.callers: asyncio.Future[None] | None = None
        """Shared by all who wait for the next write, which is how the last request wins."""
        self._first_readings: set[tuple[LiveLight, asyncio.Future[None]]] = set()
        self.is_shutting_down = False
        self.has_slept = False
        """The machine has slept unannounced, and the chip is to be set up afresh."""
        self.look_due = -math.inf
        self.woken: asyncio.Future[None] | None = None
        # What is known.
        self.contact = Contact(Phase.ABSENT, UnreachableError("it has not been reached yet"))
        self.session = session
        self.health = Health(name, profile, events)
        self.meters: dict[str, HourMeter] = {}

    @property
    def name(self) -> str:
        return self.health.name

    @property
    def values(self) -> list[Light]:
        return [light.value for light in self.lights.values()]

    @property
    def awaits_sensor(self) -> bool:
        """A write that went ahead of a sensor's first reading would flash a wrong level."""
        return any(light.value.is_on for light, _ in self._first_readings)

    @property
    def state(self) -> str:
        if self.goal is Goal.SLEEP:
            return "suspended"
        if self.contact.trouble:
            return "failed" if self.contact.phase is Phase.OCCUPIED else "absent"
        faults = self.health.faults
        return "failed" if faults.gave_up else "degraded" if faults.active else "ready"

    @property
    def detail(self) -> str:
        """Why the chip is absent or has failed."""
        return printable(str(self.contact.trouble or self.health.faults.gave_up))

    @property
    def faults(self) -> list[str]:
        return sorted(self.health.faults.active)

    @property
    def place(self) -> str:
        setup = self.profile.setup
        dimmer = "" if setup.device in (None, setup.link) else f", dimmed by {setup.device}"
        return printable(f"{setup.link}{dimmer}")

    def actual(self, light: Light) -> int:
        """What the chip shows; during an effect, its bright level."""
        output = self.session.shown.outputs.get(light.name) if self.session.shown else None
        if not output or not output.on:
            return 0
        if output.ramp and isinstance(light.ramp, ChipRamp):
            return light.ramp.level(self.loop.time())
        # Until the next write after a reload, the level is on the old scale.
        return min(output.playing.high if output.playing else output.level, light.scale.maximum)

    def scene(self) -> Scene:
        now, outputs, fades, asleep = self.loop.time(), {}, {}, True
        for name, live in self.lights.items():
            light = live.value
            outputs[name] = light.output(now)
            if self.goal is Goal.SLEEP or (self.is_shutting_down and light.profile.off_at_shutdown):
                outputs[name] = outputs[name]._replace(on=False)
                continue
            asleep = False
            if fade := light.running_fade(now):
                fades[name] = fade
        return Scene(
            self.profile.setup,
            outputs,
            fades,
            self.ldos_off,
            asleep,
            self.request_seq,
            self.acked_external_seq,
        )

    def show(self) -> asyncio.Future[None]:
        """Done once the chip has what its lights want now. If that fails, it is still kept for the chip's return."""
        if self.goal is Goal.SERVE and self.contact.phase is not Phase.OCCUPIED:
            return self._next_write()
        self.end_fades()
        self.wake()
        return self._refusal(self.unreachable(self.goal.value or self.contact.trouble))

    def order(self, action: Action | None) -> asyncio.Future[Any]:
        """Give the device the bus. Nothing else reaches the chip until the action returns."""
        if self.goal is not Goal.SERVE:
            return self._refusal(self.unreachable(self.goal.value))
        # Only a reset, which is a person's decision, has another part looked at before its time.
        if action and self.contact.phase is Phase.OCCUPIED:
            return self._refusal(self.unreachable(self.contact.trouble))
        if len(self.orders) >= MAX_WAITING_ORDERS:
            return self._refusal(RefusedError("the chip is busy with other requests: try again"))
        self.orders.append(order := Order(action, self.loop.create_future()))
        self.wake()
        return order.outcome

    def recover(self) -> asyncio.Future[Any]:
        return self.order(None)

    def look(self) -> None:
        """Poll at once, or try again to reach a chip that is lost."""
        self.look_due = -math.inf
        self.wake()

    def wake_afresh(self) -> asyncio.Future[None]:
        """After a sleep that nobody announced."""
        self.has_slept = True
        self.end_fades()
        return self._next_write()

    def await_reading(self, light: LiveLight, first_reading: asyncio.Future[None]) -> None:
        """While this light is on, write nothing until the reading is there. It must come soon."""

        def arrived(_: object) -> None:
            self._first_readings.remove((light, first_reading))
            self.wake()

        if (light, first_reading) not in self._first_readings:
            self._first_readings.add((light, first_reading))
            first_reading.add_done_callback(arrived)

    def configure(self, name: str, profile: ChipProfile, lights: Iterable[LiveLight]) -> None:
        self.health.name, self.health.model = name, profile.model
        self.profile, self.lights = profile, {light.value.name: light for light in lights}
        self.ldos_off &= profile.setup.ldos.keys()
        self.end_fades()

    def aim_for(self, goal: Goal) -> asyncio.Future[None]:
        """Whatever is known of the chip, it is tried: done once it shows the goal."""
        if goal is not self.goal:
            self.goal = goal
            self.end_fades()
            self.drop_orders(goal.value)
            if goal is Goal.SLEEP:
                fail(self.take_callers(), self.unreachable(goal.value))
        if goal is Goal.LET_GO:
            self._change_all(LetGo())
        return self._next_write()

    def end_fades(self) -> None:
        self._change_all(EndFades())

    def wake(self) -> None:
        succeed(self.woken, None)

    def take_callers(self) -> asyncio.Future[None] | None:
        callers, self.callers = self.callers, None
        return callers

    def drop_orders(self, cause: object) -> None:
        while self.orders:
            fail(self.orders.popleft().outcome, self.unreachable(cause))

    def unreachable(self, cause: object) -> UnreachableError:
        return UnreachableError(f"{self.name} cannot be reached: {cause}")

    def _change_all(self, change: Change) -> None:
        for light in self.lights.values():
            light.change(change, Cause.DAEMON)

    def _next_write(self) -> asyncio.Future[None]:
        if not self.callers or self.callers.done():
            self.callers = self.loop.create_future()
        self.wake()
        return self.callers

    def _refusal(self, error: Exception) -> asyncio.Future[Any]:
        fail(future := self.loop.create_future(), error)
        return future
