"""A pSemi chip whose PWM pin is a kernel backlight: I²C sets it up and watches it, and the kernel dims it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from blightd.chips.device import Proceed, Scale, SelfTest, Status
from blightd.chips.kernel.device import KernelDevice
from blightd.chips.psemi.driver import PsemiDriver
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Image
from blightd.chips.setup import Output, Setup, Want
from blightd.transport.host import BusError


class PwmDimmedChip:
    def __init__(self, chip: PsemiChip, driver: PsemiDriver, dimmer: KernelDevice) -> None:
        self._chip = chip
        self._driver = driver
        self._dimmer = dimmer

    @property
    def before_status_read(self) -> Callable[[], None]:
        return self._driver.before_status_read

    @before_status_read.setter
    def before_status_read(self, hook: Callable[[], None]) -> None:
        self._driver.before_status_read = hook

    def track_blanking(self, was_blanked_by_us: bool, note: Callable[[bool], None]) -> None:
        self._dimmer.track_blanking(was_blanked_by_us, note)

    def connect(self, want: Want) -> None:
        self._driver.connect(self._for_chip(want))
        try:
            self._dimmer.connect(want)
        except BusError:
            # The pin may be high. Standby needs no dimmer, but lighting the strings would.
            if not any(output.on for output in want.outputs.values()):
                with suppress(BusError):
                    self._driver.apply(self._for_chip(want))
            raise

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        ((name, own),) = self._driver.scales(setup).items()
        scale = self._dimmer.scales(setup)[name]
        # A duty cycle gives what the same share of the level registers' range would.
        by_register = replace(setup, codes={**setup.codes, "dimming.source": self._chip.always["dimming.source"]})
        bound = self._chip.scale(by_register, setup.banks[0])
        # pwm-backlight's non-linear tables lie below the line, so the same share of its levels is safe there too.
        rated = None if bound.rated is None else bound.rated * scale.maximum // bound.maximum
        return {name: replace(scale, logarithmic=scale.logarithmic or own.logarithmic, rated=rated)}

    def found(self) -> Mapping[str, Output]:
        return self._dimmer.found()

    def apply(self, want: Want) -> None:
        # A fall goes first, so that no string lights at the older level. A rise waits for the chip's limits.
        (output,), (found,) = want.outputs.values(), self._dimmer.found().values()
        if output.on and (output.level > found.level or not found.on):
            self._driver.apply(self._for_chip(want))
        self._dimmer.apply(want)
        self._driver.apply(self._for_chip(want))

    def poll(self) -> Status:
        # The chip's faults clear as they are read, so nothing may fail after that.
        self._dimmer.look()
        return replace(self._driver.poll(), requests=self._dimmer.take_requests())

    def reset(self, want: Want, proceed: Proceed) -> None:
        self._driver.reset(self._for_chip(want), proceed)
        self.apply(want)

    def retest(self, want: Want) -> None:
        self._driver.retest(self._for_chip(want))
        self.apply(want)

    def read_registers(self) -> Image:
        return self._driver.read_registers()

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        return self._driver.selftest(self._for_chip(want), proceed)

    def store(self, want: Want, proceed: Proceed) -> list[str]:
        return self._driver.store(self._for_chip(want), proceed)

    def close(self) -> None:
        self._driver.close()

    def _for_chip(self, want: Want) -> Want:
        """Under the kernel's blanking the chip stays awake, so that the screen returns without waiting for blightd."""
        awake = self._dimmer.is_blanked and not want.asleep
        return want._replace(outputs={name: Output(0, awake or output.on) for name, output in want.outputs.items()})
