"""The sequences of the SC653."""

from collections.abc import Mapping

from blightd.chips.device import Proceed, Scale, SelfTest, Status
from blightd.chips.registers import Image, Register, overlay
from blightd.chips.semtech import family
from blightd.chips.semtech.sc653 import CHIP, CODES, CURRENT, ENABLE, FADE, LDO1, LDO2
from blightd.chips.setup import Setup, Want
from blightd.transport.host import BusError, Host
from blightd.transport.links import GpioLink, SpiLink
from blightd.transport.sempulse import GpioWire, OverrunError, SpiWire, Wire

OVERRUN_ATTEMPTS = 10


class Sc653Driver:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._wire: Wire | None = None
        self._written: Image = {}
        """Nothing can be read back, so this is all that is known."""
        self._garbled = False

    def connect(self, want: Want) -> Mapping[str, int]:
        self.close()
        link = want.setup.link
        assert isinstance(link, SpiLink | GpioLink)
        self._wire = SpiWire(self._host, link) if isinstance(link, SpiLink) else GpioWire(self._host, link)
        self._written = {}
        return {}

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return setup.chip.scales(setup)

    def apply(self, want: Want) -> None:
        for attempts_left in reversed(range(OVERRUN_ATTEMPTS)):
            try:
                self._put_all(want)
                self._garbled = False
                return
            except OverrunError:
                self._written, self._garbled = {}, True
                if not attempts_left:
                    raise

    def poll(self) -> Status:
        return Status()

    def read_registers(self) -> Image:
        return dict(self._written)

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        return family.show_each_string(self._host, want, self.apply, proceed)

    def close(self) -> None:
        if self._wire:
            self._wire.close()
            self._wire = None

    def _put_all(self, want: Want) -> None:
        plan = CHIP.plan(want)
        target = overlay(CHIP.defaults, plan)
        # The stray write of an overrun may have hit an LDO that the profile does not name.
        for register in (LDO1, LDO2):
            if self._garbled or any(field.register == register for field in plan):
                self._put(register, target[register.address])
        if ENABLE.address in self._written:
            self._put(ENABLE, self._written[ENABLE.address] & target[ENABLE.address])
        (output,) = want.outputs.values()
        level = target[CURRENT.address]
        if self._written.get(CURRENT.address) != level:
            # No level may be written during a fade, and cancelling one jumps to its end: go back at once.
            self._put(FADE, 0)
            if output.ramp:
                self._put(CURRENT, CODES[output.ramp.start])
        self._put(FADE, target[FADE.address])
        self._put(CURRENT, level)
        self._put(ENABLE, target[ENABLE.address])

    def _put(self, register: Register, value: int) -> None:
        if self._wire is None:
            raise BusError("the chip is not connected")
        if self._written.get(register.address) != value:
            self._wire.write(register.address, value)
            self._written[register.address] = value
