"""Supervises one chip: keeps it showing what its lights ask for, whatever happens to it."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from blightd.chips.device import Device, LatchesFaults, Status
from blightd.chips.faults import Recovery
from blightd.chips.setup import Want
from blightd.core.channel import Channel
from blightd.core.clock import Alarm, Clock
from blightd.core.events import Events
from blightd.core.faults import FaultTracker
from blightd.core.light import Light
from blightd.core.reply import Reply, UnreachableError
from blightd.core.session import Action, Report, Session
from blightd.profile.board import ChipProfile
from blightd.text import printable
from blightd.transport.host import BusError, OccupiedError
from blightd.transport.worker import Job, Worker

log = logging.getLogger(__name__)

RETRY_S = 2
# Another part is read seldom, since it is not ours.
RETRY_OCCUPIED_S = 30

Turn = tuple[Job, Callable[[Any], Any]]


def _apply(driver: Device, want: Want) -> None:
    driver.apply(want)


def _recover(driver: Device, want: Want) -> None:
    if isinstance(driver, LatchesFaults):
        driver.reset(want, lambda: None)
    else:
        driver.connect(want)
        driver.apply(want)


def _lit(want: Want) -> set[int]:
    return {string for bank in want.setup.banks if want.outputs[bank.name].on for string in bank.strings}


class Chip:
    def __init__(
        self,
        name: str,
        profile: ChipProfile,
        driver: Device,
        worker: Worker,
        clock: Clock,
        events: Events,
        save: Callable[[bool], None],
    ) -> None:
        self.name = name
        self.profile = profile
        self.lights: dict[str, Light] = {}
        self.ldos_off: frozenset[int] = frozenset()
        self.tracker = FaultTracker(self, clock, events.fault, lambda: self._channel.run(self._resetting))
        self.error: Exception | None = UnreachableError("it has not been reached yet")
        """Why the chip is out of reach."""
        self._worker = worker
        self._clock = clock
        self._events = events
        self._save = save
        self._session = Session(driver)
        self._channel = Channel(worker, clock, self._lost)
        self._shown: Want | None = None
        self._latencies_s = (0.0, 0.0)
        self._suspended = self._closed = self._proof_wanted = False
        self._stop_polling: Callable[[], None] | None = None
        self._retry = Alarm(clock, self.reconnect)

    @property
    def state(self) -> str:
        if self._suspended:
            return "suspended"
        if self.error:
            return "failed" if isinstance(self.error, OccupiedError) else "absent"
        return "failed" if self.tracker.gave_up else "degraded" if self.tracker.active else "ready"

    @property
    def place(self) -> str:
        return printable(str(self.profile.setup.link))

    @property
    def write_only(self) -> bool:
        return all(register.write_only for register in self.profile.setup.chip.registers)

    @property
    def faults(self) -> list[str]:
        return sorted(self.tracker.active)

    @property
    def detail(self) -> str:
        """Why the chip is absent or has failed."""
        return printable(str(self.error or self.tracker.gave_up))

    def want(self, lead_s: float = 0) -> Want:
        when = self._clock.time() + lead_s
        outputs = {name: light.output(when) for name, light in self.lights.items()}
        if self._suspended:
            outputs = {name: output._replace(on=False) for name, output in outputs.items()}
        return Want(self.profile.setup, outputs, self.ldos_off)

    def requested(self, *, urgent: bool) -> Reply:
        """Someone has asked for a change. An urgent one is saved at once."""
        self._save(urgent)
        if not self._channel.busy and not self.error and self._is_shown():
            self.announce()
            return Reply().finish()
        self._proof_wanted = any(light.fading for light in self.lights.values())
        reply = self.sync()
        if reply.done:
            self.announce()
        return reply

    def sync(self) -> Reply:
        return self._refusal() or self._channel.run(self._syncing)

    def perform(self, action: Action, *, then_poll: bool = False) -> Reply:
        """Give the driver the bus. Nothing else reaches the chip until the action returns."""
        return self._refusal() or self._channel.run(lambda: self._turn(action, self.want(), then_poll), refusable=True)

    def recover(self) -> Reply:
        self.tracker.start_afresh()
        return (self._refusal() if self._suspended else None) or self._channel.run(self._resetting)

    def survey(self, adopt: Callable[[dict[str, int]], None]) -> None:
        """Before the first write, learn which levels the chip shows already."""

        def conclude(outcome: Any) -> None:
            if not isinstance(outcome, Exception):
                adopt(outcome)

        self._channel.run(lambda: (partial(self._session.survey, self.want()), conclude))

    def reconnect(self) -> Reply:
        """Sync, even with a chip that was taken for another part."""
        return Reply().finish() if self._suspended or self._closed else self._channel.run(self._syncing)

    def reconfigure(self, profile: ChipProfile, lights: Iterable[Light]) -> None:
        self.settle()
        before = self.lights
        self.profile, self.lights = profile, {light.name: light for light in lights}
        for name in before.keys() & self.lights.keys():
            self.lights[name].succeed(before[name])
        self.ldos_off &= profile.setup.ldos.keys()
        self._pause()

    def suspend(self) -> Reply:
        if self._suspended:
            return Reply().finish()
        self._suspended = True
        self.settle()
        self._pause()
        self.announce()
        self._channel.fail_waiting(self._unreachable("it is suspended"))
        return Reply().finish() if self.error else self._channel.run(self._syncing)

    def resume(self) -> Reply:
        if not self._suspended:
            return Reply().finish()
        self._suspended = False
        # The chip may have lost power meanwhile, so it is met afresh.
        self._worker.submit(self._session.close, lambda _: None)
        self.announce()
        return self.reconnect()

    def close(self) -> Reply:
        """End the fades and let go. The lights stay as they are."""
        self._closed = True
        self.settle()
        self._pause()
        self._channel.fail_waiting(self._unreachable("blightd has let go of it"))
        reply = Reply()
        # Straight to the worker, ahead of any job of a chip that takes this one's place.
        if not self.error and not self._suspended and not self._is_shown():
            self._worker.submit(partial(self._session.perform, _apply, self.want(), False), lambda _: None)
        self._worker.submit(self._session.close, reply.finish)
        return reply

    def settle(self) -> None:
        for light in self.lights.values():
            light.settle()

    def announce(self) -> None:
        self._events.changed.emit(self.name)

    def _is_shown(self) -> bool:
        shown = self._shown
        if not shown or shown.setup is not self.profile.setup or shown.ldos_off != self.ldos_off or self._suspended:
            return False
        return all(light.is_shown for light in self.lights.values())

    def _refusal(self) -> Reply | None:
        cause = "blightd has let go of it" if self._closed else "it is suspended" if self._suspended else None
        if not cause and not isinstance(self.error, OccupiedError):
            return None
        self.settle()
        return Reply().finish(self._unreachable(cause or self.error))

    def _unreachable(self, cause: object) -> UnreachableError:
        return UnreachableError(f"{self.name} cannot be reached: {cause}")

    def _syncing(self) -> Turn:
        want = self.want(min(self._latencies_s))
        shown, proof_wanted, self._proof_wanted = self._shown, self._proof_wanted, False
        # At power-on, or when a new profile has other strings.
        if shown and self.tracker.of_kind(Recovery.RETEST) and _lit(want) not in (set(), _lit(shown)):
            return self._turn(lambda driver, want: driver.retest(want), want, True, shows=True)
        # Where a fade starts without a write, a poll tells the caller whether the chip is there.
        then_poll = (
            not shown
            or (not self._stop_polling and not self._suspended)
            or (proof_wanted and want.outputs == shown.outputs)
        )
        return self._turn(_apply, want, then_poll, shows=True)

    def _resetting(self) -> Turn:
        self.log(logging.INFO, "resetting the chip")
        return self._turn(_recover, self.want(), True, shows=True)

    def _turn(self, action: Action, want: Want, then_poll: bool, *, shows: bool = False) -> Turn:
        started = self._clock.time()

        def conclude(outcome: Report | Exception) -> Any:
            if isinstance(outcome, Exception):
                self._lost(outcome)
                error = self._unreachable(outcome)
                self._channel.fail_waiting(error)
                return error
            if shows:
                if not outcome.status:
                    self._latencies_s = (self._latencies_s[1], self._clock.time() - started)
                self._show(want)
            self._reached()
            if outcome.status:
                self._take(outcome.status)
            self.announce()
            return outcome.result

        return partial(self._session.perform, action, want, then_poll), conclude

    def _show(self, want: Want) -> None:
        self._shown = want
        if want.setup is self.profile.setup:
            for name, light in self.lights.items():
                light.shown(want.outputs[name], min(self._latencies_s))

    def _reached(self) -> None:
        if self._closed or self._suspended:
            return
        if self.error:
            self.error = None
            self._retry.cancel()
            self.log(logging.INFO, f"{self.profile.model.upper()} is set up ({self.place})")
            # Whatever was refused meanwhile is still owed: a request, a reload or a resume.
            self.sync()
        if not self._stop_polling:
            self._stop_polling = self._worker.repeat(self.profile.poll_s, self._session.poll, self._polled)

    def _lost(self, error: Exception) -> None:
        if str(error) != str(self.error):
            expected = isinstance(error, BusError | UnreachableError)
            self.log(logging.ERROR, str(error), None if expected else error)
        self.error = error
        self.settle()
        self._pause()
        if not self._closed and not self._suspended:
            self._retry.after(RETRY_OCCUPIED_S if isinstance(error, OccupiedError) else RETRY_S)
        self.announce()

    def _pause(self) -> None:
        self._retry.cancel()
        self.tracker.cancel_reset()
        if self._stop_polling:
            self._stop_polling()
            self._stop_polling = None

    def _polled(self, outcome: Status | Exception) -> None:
        if isinstance(outcome, Exception):
            self._lost(outcome)
        else:
            self._take(outcome)
            self.announce()

    def _take(self, status: Status) -> None:
        if status.lost_power:
            self.log(
                logging.WARNING,
                "the chip had lost its settings, most likely with its power; they are restored",
            )
        held = self.tracker.held
        self.tracker.update(status)
        if held != self.tracker.held:
            self._save(True)
        if not self._suspended and not self._closed:
            self.tracker.plan_reset()

    def log(self, level: int, message: str, error: Exception | None = None) -> None:
        fields = {"BLIGHTD_CHIP": self.name, "BLIGHTD_MODEL": self.profile.model}
        log.log(level, "%s: %s", self.name, message, extra={"fields": fields}, exc_info=error)
