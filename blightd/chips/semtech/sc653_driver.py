"""The sequences of the SC653. What lowers the light goes first, and what raises it goes last."""

from collections.abc import Mapping

from blightd.chips.device import Proceed, SelfTest, Status
from blightd.chips.registers import Image, Register, overlay
from blightd.chips.scale import Scale
from blightd.chips.semtech import family
from blightd.chips.semtech.sc653 import CHIP, CODES, CURRENT, ENABLE, FADE, LDO1, LDO2
from blightd.chips.setup import Output, Setup, Want, without_fades
from blightd.transport.host import BusError, Host
from blightd.transport.links import GpioLink, SpiLink
from blightd.transport.sempulse import GpioWire, OverrunError, SpiWire, Wire

# On a busy machine, half of all writes may look late.
OVERRUN_ATTEMPTS = 40


class Sc653Driver:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._wire: Wire | None = None
        self._want: Want
        self._written: Image = {}
        """Nothing can be read back, so this is all that is known."""
        self._unsure: set[int] = set()
        """The registers to write even if they have had their value."""
        self._fade: family.Fade | None = None
        self._rewritten_at = 0.0
        self._overruns = 0

    def connect(self, want: Want) -> None:
        self.close()
        link = want.setup.link
        assert isinstance(link, SpiLink | GpioLink)
        self._wire = SpiWire(self._host, link) if isinstance(link, SpiLink) else GpioWire(self._host, link)
        self._want = want
        self._doubt_all()

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return CHIP.scales(setup)

    def apply(self, want: Want) -> None:
        for attempts_left in reversed(range(OVERRUN_ATTEMPTS)):
            try:
                if not self._put_level(want):
                    self._put_all(want)
                self._want = want
                return
            except OverrunError as error:
                self._overruns += 1
                # An LDO that the profile does not name could only be written with 0 again.
                self._unsure |= error.suspects & CHIP.defaults.keys() | error.zeroed & self._written.keys()
                if not attempts_left:
                    raise
                # The fade may be under way, and starting it again would jump to its end and back.
                want = without_fades(want)

    def poll(self) -> Status:
        period_s, now = self._want.setup.refresh_s, self._host.now()
        # The polls come at that period, but an order brings one of its own. No level may be written during a fade.
        if period_s and now >= self._rewritten_at + period_s / 2 and not (self._fade and now < self._fade.end):
            self._doubt_all()
            self.apply(without_fades(self._want))
        return Status(retries=self._overruns)

    def read_registers(self) -> Image:
        return dict(self._written)

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        return family.show_each_string(self._host, want, self.apply, proceed)

    def close(self) -> None:
        if self._wire:
            self._wire.close()
            self._wire = None

    def _doubt_all(self) -> None:
        named = {ldo.address for number, ldo in enumerate((LDO1, LDO2), 1) if number in self._want.setup.ldos}
        self._unsure |= {CURRENT.address, ENABLE.address, FADE.address, *named}
        self._rewritten_at = self._host.now()

    def _put_level(self, want: Want) -> bool:
        """The short way, for when nothing but the level has changed. Says whether that was so."""
        before = self._want
        (output,), (old,) = want.outputs.values(), before.outputs.values()
        if self._unsure or want.setup is not before.setup or want.ldos_off != before.ldos_off:
            return False
        if output.on != old.on or output.ramp or old.ramp:
            return False
        self._put(CURRENT, CODES[output.level])
        return True

    def _put_all(self, want: Want) -> None:
        plan = CHIP.plan(want)
        target = overlay(CHIP.defaults, plan)
        # The stray write of an overrun may have hit an LDO that the profile does not name.
        for register in (LDO1, LDO2):
            if register.address in self._unsure or any(field.register == register for field in plan):
                self._put(register, target[register.address])
        (output,) = want.outputs.values()
        level, strings = target[CURRENT.address], target[ENABLE.address]
        # At first contact, no more can be lit than the strings that are wired.
        staying = self._written.get(ENABLE.address, strings) & strings
        if not strings or (staying and staying != self._written.get(ENABLE.address, staying)):
            self._put(ENABLE, staying)
        if CURRENT.address in self._unsure or self._written.get(CURRENT.address) != level:
            # No level may be written during a fade, and cancelling one jumps to its end: go back at once.
            if self._can_hide_the_jump(output):
                self._put(ENABLE, 0)
            self._put(FADE, 0)
            if output.ramp:
                self._put(CURRENT, CODES[output.ramp.start])
                self._fade = family.Fade(output.ramp, output.level, CODES, self._host.now())
        elif output.ramp and self._fade and self._fade.ramp != output.ramp:
            self._fade = family.Fade(output.ramp, output.level, CODES, self._host.now())
        self._put(FADE, target[FADE.address])
        # Where no string stays lit, the new ones take over at the lower of the two currents.
        if not staying and self._written.get(ENABLE.address) and self._written.get(CURRENT.address, level) < level:
            self._put(ENABLE, strings)
        self._put(CURRENT, level)
        self._put(ENABLE, strings)
        if not output.ramp:
            self._fade = None

    def _can_hide_the_jump(self, output: Output) -> bool:
        """Whether a fade is running, and the light is dark either now or right after it is cancelled."""
        fade, now = self._fade, self._host.now()
        if not fade or now >= fade.end:
            return False
        is_dark = not fade.ramp.start and now < fade.started + CODES[1] * fade.ramp.step_s
        return is_dark or not (output.ramp.start if output.ramp else output.level)

    def _put(self, register: Register, value: int) -> None:
        if self._wire is None:
            raise BusError("the chip is not connected")
        address = register.address
        if address in self._unsure or self._written.get(address) != value:
            self._unsure.add(address)
            self._wire.write(address, value)
            self._written[address] = value
            self._unsure.remove(address)
