"""A pSemi chip whose PWM pin is a kernel backlight: I²C sets it up and watches it, and the kernel dims it.

That backlight may own the chip's EN too, and drop it while it is dark. A chip that is silent then is switched off, not
missing, and has lost its settings by the time that the backlight is lit again.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from blightd.chips.device import Proceed, RefusedError, Scale, SelfTest, Status
from blightd.chips.kernel.device import KernelDevice
from blightd.chips.kernel.duty import Dimming, read_dimming
from blightd.chips.kernel.pin_plan import PinPlan, plan_pin
from blightd.chips.psemi.driver import PsemiDriver
from blightd.chips.registers import Image
from blightd.chips.setup import Output, Setup, Want
from blightd.chips.shadow import ENABLE_WAIT_S
from blightd.transport.host import BusError, Host, NoAnswerError

T = TypeVar("T")

POWER_UP_S = 0.1
"""How long a chip may take to answer, since the backlight may switch its supply as well."""
BLANKED_POLL_S = 0.1
"""A display driver unblanks without a notification, and until the next poll the chip runs on its defaults."""


class PwmDimmedChip:
    def __init__(self, host: Host, driver: PsemiDriver, dimmer: KernelDevice) -> None:
        self._host = host
        self._driver = driver
        self._dimmer = dimmer
        self._dimming: Dimming
        self._plan: PinPlan
        self._want: Want
        self._is_switched_off = False

    @property
    def before_status_read(self) -> Callable[[], None]:
        return self._driver.before_status_read

    @before_status_read.setter
    def before_status_read(self, hook: Callable[[], None]) -> None:
        self._driver.before_status_read = hook

    def track_blanking(self, was_blanked_by_us: bool, note: Callable[[bool], None]) -> None:
        self._dimmer.track_blanking(was_blanked_by_us, note)

    def connect(self, want: Want) -> None:
        self._want, dark = want, want._replace(outputs=dict.fromkeys(want.outputs, Output(0, on=False)))
        try:
            self._dimmer.connect(want)
        except BusError:
            # The pin may be high. Standby needs no dimmer, but lighting the strings would.
            if not any(output.on for output in want.outputs.values()):
                with suppress(BusError):
                    self._driver.connect(dark)
                    self._driver.apply(dark)
            raise
        self._dimming = read_dimming(self._dimmer.files.folder, self._dimmer.files.maximum)
        self._is_switched_off = False
        if self._dimming.may_cut_power:
            self._host.pause(ENABLE_WAIT_S)
        try:
            self._driver.connect(dark)
        except NoAnswerError as silence:
            self._excuse(silence)

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        ((name, scale),) = self._dimmer.scales(setup).items()
        self._plan = plan_pin(setup, self._driver, self._dimming, scale)
        return {name: self._plan.scale}

    def found(self) -> Mapping[str, Output]:
        return self._dimmer.found()

    def ignore_changes(self) -> None:
        self._dimmer.ignore_changes()

    def apply(self, want: Want) -> None:
        # A fall goes first, so that no string lights at the older level. A rise waits for the chip's limits.
        self._want, dimmer = want, self._dimmer
        target = dimmer.target(want)
        if target.on and target.level and (target.level > dimmer.files.level or dimmer.is_dark):
            self._if_powered(self._driver.apply)
        if target.on and target.level and self._is_switched_off:
            self._power_up()
            target = dimmer.target(want)
        dimmer.show(want, target)
        self._if_powered(self._driver.apply)

    def poll(self) -> Status:
        # The chip's faults clear as they are read, so nothing may fail after that.
        self._catch_up()
        status = self._if_powered(lambda _: self._driver.poll()) or self._driver.report()
        if self._is_switched_off and self._dimmer.is_blanked:
            status = replace(status, poll_within_s=BLANKED_POLL_S)
        return replace(status, requests=self._dimmer.take_requests())

    def reset(self, want: Want, proceed: Proceed) -> None:
        self._want = want
        self._if_powered(lambda want: self._driver.reset(want, proceed))
        if self._is_switched_off:  # EN low is a reset too, of which the next poll must tell
            self.before_status_read()
            self._driver.forget()
        self.apply(want)

    def retest(self, want: Want) -> None:
        self._want = want
        self._if_powered(self._driver.retest)
        self.apply(want)

    def read_registers(self) -> Image:
        return self._order(lambda _: self._driver.read_registers())

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        return self._order(lambda _: self._driver.selftest(self._for_chip(want), proceed))

    def store(self, want: Want, proceed: Proceed) -> list[str]:
        return self._order(lambda _: self._driver.store(self._for_chip(want), proceed))

    def read_defaults(self, proceed: Proceed) -> Image:
        return self._order(lambda _: self._driver.read_defaults(proceed))

    def close(self) -> None:
        self._driver.close()
        self._dimmer.close()

    def _catch_up(self) -> None:
        """Sets the chip up if someone else has lit the backlight, and so raised EN."""
        self._dimmer.look()
        if self._is_switched_off and not self._dimmer.is_dark:
            self.apply(self._want)

    def _power_up(self) -> None:
        """Raises EN with the least duty, since the chip's defaults know nothing of the LEDs' rating."""
        self._dimmer.show(self._want, Output(self._plan.faintest))
        deadline = self._host.now() + POWER_UP_S
        while not self._dimmer.is_dark:
            self._host.pause(ENABLE_WAIT_S)
            try:
                self._driver.connect(self._for_chip(self._want))
            except NoAnswerError as silence:
                if self._host.now() > deadline:
                    self._excuse(silence)
            else:
                self._is_switched_off = False
                self._if_powered(self._driver.apply)
                return

    def _order(self, job: Callable[[Want], T]) -> T:
        self._catch_up()
        if (result := self._if_powered(job)) is None:
            raise RefusedError(
                "the chip is switched off while its backlight is dark: run `blightctl on`, and set a level above 0"
            )
        return result

    def _if_powered(self, job: Callable[[Want], T]) -> T | None:
        """Runs a job of the chip's driver. Returns None if the backlight has switched the chip off."""
        if self._is_switched_off:
            return None
        try:
            if self._dimming.may_cut_power and self._dimmer.is_dark:
                self._driver.ping()  # a job may need no transfer, and the loss would then go unseen
            return job(self._for_chip(self._want))
        except NoAnswerError as silence:
            self._excuse(silence)
            return None

    def _excuse(self, silence: NoAnswerError) -> None:
        """Takes the chip as switched off if its backlight explains the silence. Otherwise it is missing."""
        if not self._dimming.may_cut_power:
            raise silence
        self._dimmer.look()
        if not self._dimmer.is_dark:
            # The kernel has a blanking of its own too, which no file shows.
            raise NoAnswerError(f"{silence}; if the backlight drives EN, its panel or console may be off") from silence
        self._is_switched_off = True
        self._driver.forget()

    def _for_chip(self, want: Want) -> Want:
        """Under the kernel's blanking the chip stays awake, so that the screen returns without waiting for blightd."""
        awake, plan = self._dimmer.is_blanked and not want.asleep, self._plan
        outputs = {name: Output(plan.chip_level, awake or output.on) for name, output in want.outputs.items()}
        return want._replace(setup=plan.setup, outputs=outputs)
