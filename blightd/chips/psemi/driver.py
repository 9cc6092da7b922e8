"""The sequences of the pSemi chips."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from blightd.chips.device import Proceed, RefusedError, Scale, SelfTest, Status, UnsupportedError
from blightd.chips.faults import Recovery
from blightd.chips.psemi import address, nvm, selftest
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.psemi.power_loss import PowerLossCheck
from blightd.chips.psemi.status import StatusReader
from blightd.chips.registers import Field, Image, overlay
from blightd.chips.setup import Setup, Want, with_only
from blightd.chips.shadow import Identify, Shadow
from blightd.transport.host import Host, NoAnswerError

RESET_WAIT_S = 0.002
# Soft start takes up to 10 ms, and an open string shows only once the output has climbed to its limit.
SETTLE_S = 0.03


class PsemiDriver:
    def __init__(self, chip: PsemiChip, host: Host, identify: Identify) -> None:
        self._chip = chip
        self._host = host
        self._shadow = Shadow(host, identify)
        self._want: Want
        self._low = chip.level_low.register.address
        self._high = chip.level_high.register.address
        self._fader = chip.settings["dimming.fader_step"].register.address
        self.before_status_read: Callable[[], None] = lambda: None
        self._status = StatusReader(chip, self._shadow, lambda: self.before_status_read())
        self._power_loss = PowerLossCheck(chip)
        self._low_held = False

    def connect(self, want: Want) -> Mapping[str, int]:
        self._want = want
        address.reach(self._chip, self._host, self._shadow, want.setup)
        first = not self._shadow.known
        if changed := self._shadow.load(self._chip.registers):
            self._status.note_power_loss()
        known = self._shadow.known
        if first or changed:
            self._power_loss.fresh = dict(known)
        target = overlay(known, self._chip.plan(want))
        if any(known[register] != target[register] for register in self._chip.limit_registers):
            return {}
        return dict.fromkeys(want.outputs, self._chip.level_in(want.setup, known))

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return setup.chip.scales(setup)

    def apply(self, want: Want) -> None:
        before, self._want = self._want, want
        target = overlay(self._shadow.found, self._chip.plan(want))
        known = self._shadow.known
        changing = {register for register, _ in target.items() - known.items()} - self._not_ours
        if changing <= {self._low, self._high}:
            self._put_level(target)
            return
        # A chip that lost power since the last poll must not be lit with its default limits.
        if changing - {self._low, self._high, self._fader} and not self._intact():
            self.connect(before)
            self._want = want
        self._put_all(target)

    def poll(self) -> Status:
        if not self._intact(self._power_loss.choose(self._shadow.known)):
            self.connect(self._want)
            self.apply(self._want)
            self._host.pause(SETTLE_S)
        self._power_loss.written = False
        self._status.read()
        return self._status.report()

    def reset(self, want: Want, proceed: Proceed) -> None:
        chip, shadow = self._chip, self._shadow
        self._status.read()
        proceed()
        # RESET is specified only outside standby. The strings go off first, so that nothing lights.
        if chip.standby.get(shadow.known):
            self._put_field(chip.strings, 0)
            self._put_field(chip.standby, 0)
        self._put_field(chip.reset, 1)
        shadow.known = {}
        self._status.release(Recovery.RESET, Recovery.RETEST)
        self._host.pause(RESET_WAIT_S)
        self.connect(want)
        self.apply(want)
        self._host.pause(SETTLE_S)

    def retest(self, want: Want) -> None:
        self._strings_off()
        self._status.release(Recovery.RETEST)
        self.apply(want)
        self._host.pause(SETTLE_S)

    def read_registers(self) -> Image:
        return self._shadow.read(self._chip.registers) | self._status.last

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        # The level must reach the strings at once and unaltered, whatever the profile says.
        codes = {**want.setup.codes, **self._chip.always, "dimming.rc_filter": 0}
        direct = want._replace(setup=replace(want.setup, codes=codes))
        (bank,) = direct.setup.banks
        level = round(self._chip.scale(direct.setup, bank).maximum * selftest.SHARE_OF_FULL_CURRENT)

        def faults_with(*strings: int) -> frozenset[str]:
            proceed()
            self._strings_off()
            self.apply(with_only(direct, bank, frozenset(strings), level))
            self._host.pause(SETTLE_S)
            return self._status.faults_in(self._status.read())

        try:
            return selftest.find_faulty(sorted(bank.strings), faults_with)
        finally:
            self.retest(want)

    def store(self, want: Want, proceed: Proceed) -> list[str]:
        if not self._chip.has_nvm:
            raise UnsupportedError("this chip has no memory for its defaults")
        before = self._want
        self.apply(want)
        try:
            if not self._intact():
                raise RefusedError("the registers do not read back as written, so nothing was stored: check the bus")
            proceed()
            report = nvm.program(self._chip, self._host, self._shadow, self._status)
        except RefusedError:
            self.apply(before)
            raise
        self._power_loss.fresh = dict(self._shadow.known)
        self.apply(before)
        return ["verified: every register read back as planned before the cycle", *report]

    def close(self) -> None:
        self._shadow.close()

    @cached_property
    def _not_ours(self) -> set[int]:
        chip = self._chip
        moved = {field.register.address for field in (chip.address_password, chip.address_bits) if field}
        return moved | {register.address for register in chip.registers if register.read_only}

    def _put_all(self, target: Image) -> None:
        """Limits first, then the level, and last whatever lights a string."""
        chip, known = self._chip, self._shadow.known
        unwired = chip.strings.get(known) & ~chip.strings.get(target)
        if chip.standby.get(target):
            self._put_field(chip.standby, 1)
        needs_dark = (chip.settings["dimming.rc_filter"], chip.external_resistor)
        if any(field and field.get(known) != field.get(target) for field in needs_dark):
            self._put_field(chip.strings, 0)
        # The current and its trim multiply, so whichever falls goes first.
        trim = chip.settings["current_trim"]
        if trim.get(target) < trim.get(known):
            self._put_field(trim, trim.get(target))
        source = chip.settings["dimming.source"].register.address
        held = overlay(target, {chip.standby: chip.standby.get(known)})
        for register in dict.fromkeys((chip.current.register.address, *chip.setting_registers)):
            # The source waits for the level, unless it shares its register with the current.
            if register != source or register == chip.current.register.address:
                self._shadow.put(register, held[register])
        self._put_level(target)
        for register in (source, chip.strings.register.address, chip.standby.register.address):
            self._shadow.put(register, target[register])
        if unwired:
            # A PE23108 powers up with every string on, and takes the unwired ones for open.
            self._status.read()
            self._status.discard(("led_open", "vout_ovp"))

    def _put_level(self, target: Image) -> None:
        shadow = self._shadow
        self._power_loss.written = True
        if shadow.known.get(self._low) != target[self._low]:
            self._low_held = True
            shadow.put(self._low, target[self._low])
        if self._low_held:
            # The low byte takes effect only with the next write, so the high byte goes even if unchanged.
            shadow.known.pop(self._high, None)
        shadow.put(self._high, target[self._high])
        self._low_held = False

    def _put_field(self, field: Field, code: int) -> None:
        register = field.register.address
        self._shadow.put(register, overlay(self._shadow.known, {field: code})[register])

    def _intact(self, registers: Iterable[int] = ()) -> bool:
        """Whether these registers, or else all of them, still hold what was written."""
        try:
            return self._shadow.holds(registers or sorted(self._shadow.found.keys() - self._not_ours))
        except NoAnswerError:
            # A moved address is forgotten with the rest.
            if not address.is_moved(self._want.setup):
                raise
            return False

    def _strings_off(self) -> None:
        """String faults clear only when the status is read with the strings off."""
        if not self._intact():
            self.connect(self._want)
        self._put_field(self._chip.strings, 0)
        self._status.read()
