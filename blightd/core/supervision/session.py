"""The part of a chip's loop that runs on its bus's thread: the jobs, and between them the frames and the polls."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from blightd.chips.device import Device, IsShared, LatchesFaults, Proceed, RefusedError, Scale, Status
from blightd.chips.faults import FAULTS, Recovery
from blightd.chips.setup import Want
from blightd.core.policy.ramp import next_multiple
from blightd.core.policy.scene import Scene
from blightd.core.sleep_clock import SleepClock
from blightd.profile.board import ChipProfile

T = TypeVar("T")

Action = Callable[[Any, Want, Proceed], Any]
"""An order's work, on the device."""

PROGRESS_S = 0.1
"""How often the event loop hears of a fade."""


class Session:
    """The event loop only reads the public attributes, and takes from `news`."""

    def __init__(
        self, device: Device, loop: asyncio.AbstractEventLoop, sleep: SleepClock, mark_unsaved: Callable[[bool], None]
    ) -> None:
        """`mark_unsaved` is told while a fault may have left the chip without having reached the saved state."""
        self.device = device
        self.sleep = sleep
        self.scene: Scene | None = None
        """The one that is being shown. None at any doubt."""
        self.shown: Want | None = None
        self.shown_until = -math.inf
        """The moment of the scene that the last frame stood for."""
        self.news: deque[Status] = deque()
        """Apart from the jobs' results, so that none is lost with a job that ends after its deadline."""
        self.loop = loop
        self._clock = loop.time
        self._poll_s = math.inf
        self._failure: Exception | None = None
        self._mark_unsaved = mark_unsaved
        self._status: Status | None = None
        self._has_unreported_status = False
        self._latencies_s = (0.0, 0.0)
        self._frame_due = self._poll_due = self._progress_due = math.inf
        if isinstance(device, LatchesFaults):
            device.before_status_read = self._before_status_read

    @property
    def due(self) -> float:
        return min(self._frame_due, self._poll_due)

    def guard(self, job: Callable[..., T], *args: Any) -> T:
        """Run one of the jobs below, and let go of the device if it fails."""
        # A poll may have failed while this job was waiting its turn.
        if self._failure and job != self.connect:
            raise self._failure
        try:
            return job(*args)
        except RefusedError:
            raise
        except Exception as error:
            self.close()
            self._failure = error
            raise

    def connect(self, scene: Scene) -> None:
        self.close()
        self._failure = None
        self.device.connect(scene.want(self._clock()))

    def forget_sleep(self) -> None:
        """The machine has slept unannounced, so what a shared device shows now is not a request."""
        if isinstance(self.device, IsShared):
            self.device.ignore_changes()

    def take_up(self, profile: ChipProfile) -> Mapping[str, Scale]:
        self.scene, self._poll_s = None, profile.poll_s
        return self.device.scales(profile.setup)

    def show(self, scene: Scene, has_string_faults: bool) -> None:
        before, shown = self.scene, self.shown
        # A string that failed gets a new try at power-on, or when a new profile has other strings.
        retest = has_string_faults and shown and _lit(scene.want(self._clock())) not in (set(), _lit(shown))
        if retest and isinstance(self.device, LatchesFaults):
            self._frame(scene, self.device.retest)
        else:
            self._frame(scene, self.device.apply)
        # Where a fade starts without a write, a poll tells the caller whether the chip is there.
        if self._has_unreported_status or not before or (scene.fades and self.shown == shown):
            self.poll()

    def reset(self, scene: Scene, proceed: Proceed) -> None:
        proceed()
        device = self.device
        if isinstance(device, LatchesFaults):
            self._then_poll(self._frame, scene, lambda want: device.reset(want, proceed))
        else:
            self.connect(scene)
            self.show(scene, False)

    def perform(self, action: Action, proceed: Proceed) -> Any:
        proceed()
        return self._then_poll(action, self.device, self.shown, proceed)

    def poll(self) -> None:
        status, self._has_unreported_status = self.device.poll(), False
        if status != self._status or status.released or status.lost_power or status.requests:
            self.news.append(status)
            self._status = status
        if not any(FAULTS[name].recovery is Recovery.RESET for each in self.news.copy() for name in each.faults):
            self._mark_unsaved(False)
        self._poll_due = next_multiple(min(self._poll_s, status.poll_within_s), self._clock())

    def close(self) -> None:
        self.scene = self._status = None
        self._frame_due = self._poll_due = math.inf
        self.device.close()

    def step(self) -> bool:
        """Do what is due. Returns whether the event loop should look."""
        return self.guard(self._step)

    def _step(self) -> bool:
        if self.sleep.has_slept():  # the loop connects afresh
            self._frame_due = self._poll_due = math.inf
            return True
        now, moved = self._clock(), False
        if self.scene and self._frame_due <= now:
            fades, before = self.scene.fades.values(), self.shown_until
            self._frame(self.scene, self._apply_if_new)
            # A frame that is followed by a pause is told too, or a slow fade would read a step behind.
            moved = self._frame_due >= self._progress_due or any(
                fade.is_running(before) and not fade.is_running(self.shown_until) for fade in fades
            )
            if moved:
                self._progress_due = next_multiple(PROGRESS_S, self._frame_due) if self._frame_due < math.inf else 0
        if self._poll_due <= now:
            self.poll()
        return moved or bool(self.news)

    def _apply_if_new(self, want: Want) -> None:
        if want != self.shown:
            self.device.apply(want)

    def _frame(self, scene: Scene, write: Callable[[Want], None]) -> None:
        began, latency_s = self._clock(), min(self._latencies_s)
        # For the moment at which the write will land, and never for an earlier one than the last.
        when = max(began + latency_s, self.shown_until)
        want = scene.want(when)
        write(want)
        now = self._clock()
        if scene is not self.scene:
            self._progress_due = now + PROGRESS_S
        if self.scene and want != self.shown:
            self._latencies_s = (self._latencies_s[1], now - began)
        self.scene, self.shown, self.shown_until, self._frame_due = scene, want, when, math.inf
        for name, fade in scene.fades.items():
            if fade.is_running(when):
                due = fade.next_frame(now, want.outputs[name].level, when, min(self._latencies_s))
                self._frame_due = min(self._frame_due, due)

    def _before_status_read(self) -> None:
        self._has_unreported_status = True
        self._mark_unsaved(True)

    def _then_poll(self, job: Callable[..., T], *args: Any) -> T:
        """Report at once the faults that an order has read, even one that was then refused."""
        try:
            result = job(*args)
        except RefusedError:
            self.poll()
            raise
        if self._has_unreported_status:
            self.poll()
        return result


def _lit(want: Want) -> set[int]:
    return {string for bank in want.setup.banks if want.outputs[bank.name].on for string in bank.strings}
