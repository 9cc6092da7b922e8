"""The sequences of the pSemi chips."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from blightd.chips.device import ALREADY_STORED, Proceed, SelfTest, Status
from blightd.chips.faults import Recovery
from blightd.chips.psemi import address, enable, nvm, selftest
from blightd.chips.psemi.family import TOP_CODE, TRIM, PsemiChip
from blightd.chips.psemi.power_loss import PowerLossCheck
from blightd.chips.psemi.status import StatusReader
from blightd.chips.psemi.write_order import safe_writes
from blightd.chips.readings import Identify
from blightd.chips.refusal import RefusedError, UnsupportedError
from blightd.chips.registers import Field, Image, overlay
from blightd.chips.scale import Scale
from blightd.chips.setup import Output, Setup, Want, with_only, without_fades
from blightd.chips.shadow import Shadow, write_until_held
from blightd.transport.host import Host, NoAnswerError

FADER = "dimming.fader_step"
RESET_WAIT_S = 0.002
# Soft start takes up to 10 ms, and an open string shows only once the output has climbed to its limit.
SETTLE_S = 0.03
# Four steps of the slowest fader, which take it from 0 to the logarithmic table's first code.
CLIMB_S = 4 * 0.01275


class PsemiDriver:
    def __init__(self, chip: PsemiChip, host: Host, identify: Identify) -> None:
        self._chip = chip
        self._host = host
        self._shadow = Shadow(host, identify, chip.own_registers)
        self.before_status_read: Callable[[], None] = lambda: None
        self._status = StatusReader(chip, self._shadow, lambda: self.before_status_read())
        self._power_loss = PowerLossCheck(chip)
        self._want: Want
        self._low = chip.level_low.register.address
        self._high = chip.level_high.register.address
        self._level_and_fader = {self._low, self._high, chip.settings[FADER].register.address}
        self._low_pending = False
        self._resistor_lowers = True
        self._faint_until = 0.0
        """Until then, a fader may still be in the lowest codes."""
        self._applied_setup: Setup | None = None
        self._lit_setup: Setup | None = None
        """The set-up that the chip holds while it is on and runs no fade: then only the level can differ."""
        self._spare_bits = self._low_reserved = self._top = 0
        self._is_shut_down = False
        """Whether EN may be low for the machine's sleep. Then nothing is sent."""

    def connect(self, want: Want) -> None:
        chip, found = self._chip, self._shadow.found
        if want.asleep and want.setup.low_in_sleep:
            self._shut_down(want)  # to raise EN only to find the chip could light it
            return
        self._is_shut_down = False
        if had_fallen := enable.claim_again(self._host, want.setup):
            self.forget()
        if had_fallen and chip.has_nvm and found:
            # Its defaults may light every string. It was identified before the sleep, so this need not wait for that.
            standby = chip.standby.register.address
            enable.rise_and_write(self._host, want.setup, standby, overlay(found, {chip.standby: 1})[standby])
        self._reach(want)
        if had_fallen:
            self._power_loss.fresh = overlay(self._shadow.known, {chip.standby: 0})

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        (bank,) = setup.banks
        return {bank.name: self._chip.scale_over(setup, self._shadow.found or self._chip.assumed(setup))}

    def dark_lights(self, setup: Setup) -> Collection[str]:
        return [bank.name for bank in setup.banks if self._is_shut_down or self._chip.is_dark(self._shadow.known)]

    def apply(self, want: Want) -> None:
        if not (want.asleep and want.setup.low_in_sleep):
            self._wake(want)
            self._show(want)
        elif not self._is_shut_down:
            try:
                self._show(want)
                self._status.read()  # EN low clears every fault
            finally:
                self._shut_down(want)

    def poll(self) -> Status:
        if self._is_shut_down:
            return self._status.report()
        self._restore_if_changed(self._power_loss.choose(self._shadow.known))
        self._power_loss.written = False
        try:
            self._status.read()
        except NoAnswerError as silence:
            self._find_again(silence)
            self._restore()
        return self._status.report()

    def report(self) -> Status:
        """What has happened since the last poll, with no transfer."""
        return self._status.report()

    def ping(self) -> None:
        """Raises NoAnswerError if the chip is silent."""
        if not self._is_shut_down:
            self._shadow.port.read(self._high)

    def forget(self) -> None:
        """Lets go of a chip whose EN is low on purpose. It will return with its defaults, which is no power loss."""
        self.close()
        self._shadow.known, self._power_loss.fresh = {}, {}
        self._status.release(*Recovery)

    def reset(self, want: Want, proceed: Proceed) -> None:
        self._wake(want)
        self._status.read()
        self._read_then_ask(proceed)
        asleep = self._send_reset(want, proceed)
        if self._chip.has_nvm:
            # Its defaults may light every string, and reading it takes many transfers.
            self._shadow.port.write(self._chip.standby.register.address, asleep)
        self._read_after_reset(want)
        self._restore()

    def read_defaults(self, proceed: Proceed) -> Image:
        want, standby, found = without_fades(self._want), self._chip.standby.register.address, self._shadow.found
        self._status.read()
        self._read_then_ask(proceed)
        with self._status.keeping_faults():
            # If the reset were lost, the profile's own registers must not pass for the stored ones.
            self._put_field(self._chip.strings, 0)
            asleep = self._send_reset(want, proceed)
            try:
                recalled = {standby: self._shadow.readings().confirm(standby)}
            finally:
                self._shadow.port.write(standby, asleep)
            self._read_after_reset(want)
            recalled = self._shadow.known | recalled
            self._shadow.found = found  # to look at the stored trim is not to take it up
            self._restore()
        return recalled

    def retest(self, want: Want) -> None:
        self._wake(want)
        self._reread_if_changed()
        self._strings_off()
        self._status.release(Recovery.RETEST)
        self.apply(want)
        self._host.pause(SETTLE_S)

    def read_registers(self) -> Image:
        return self._shadow.readings().image(self._chip.registers) | self._status.last

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        direct = want._replace(setup=replace(want.setup, codes={**want.setup.codes, **selftest.codes(self._chip)}))
        (bank,) = direct.setup.banks
        scale = self._chip.scale(direct.setup, bank)
        level = scale.within_rating(round(scale.maximum * selftest.SHARE_OF_FULL_CURRENT))

        def faults_with(*strings: int) -> frozenset[str]:
            self._strings_off()
            proceed()
            self.apply(with_only(direct, bank, frozenset(strings), level))
            self._host.pause(SETTLE_S)
            faults = self._status.faults_in(self._status.read())
            self._read_then_ask(proceed)
            return faults

        self._read_then_ask(proceed)
        try:
            return selftest.find_faulty(sorted(bank.strings), faults_with)
        finally:
            self.retest(want)

    def store(self, want: Want, proceed: Proceed) -> list[str]:
        if not self._chip.has_nvm:
            raise UnsupportedError("this chip has no memory for its defaults")
        if self.read_defaults(proceed) == self._target(want):
            return [ALREADY_STORED]
        self._read_then_ask(proceed)
        before = without_fades(self._want)
        # The memory takes whatever the registers hold, and the level is one of them.
        self.apply(want)
        try:
            report = nvm.program(self._chip, self._host, self._shadow, self._status, proceed)
        except RefusedError:
            self._reread_if_changed()
            self.apply(before)
            raise
        self._power_loss.fresh = dict(self._shadow.known)
        self._note_stored_trim(want.setup)
        self.apply(before)
        try:
            recalled = self.read_defaults(proceed)
        except RefusedError as refusal:
            return [*report, f"not verified: the memory itself ({refusal}). Run `blightctl nvm verify`"]
        return report + nvm.check_recalled(recalled, self._target(want))

    def close(self) -> None:
        self._lit_setup = None
        self._shadow.close()

    def _send_reset(self, want: Want, proceed: Proceed) -> int:
        """Returns the byte that puts the chip in standby."""
        chip, shadow = self._chip, self._shadow
        # RESET is specified only outside standby. The strings go off first, so that nothing lights.
        if chip.standby.get(shadow.known):
            self._put_field(chip.strings, 0)
            self._put_field(chip.standby, 0)
            try:
                proceed()
            except RefusedError:
                self.apply(want)
                raise
        asleep = overlay(shadow.known, {chip.standby: 1})[chip.standby.register.address]
        self._put_field(chip.reset, 1)
        shadow.known = {}
        self._status.release(Recovery.RESET, Recovery.RETEST)
        self._host.pause(RESET_WAIT_S)
        return asleep

    def _read_after_reset(self, want: Want) -> None:
        self._reach(want)
        self._power_loss.fresh = overlay(self._shadow.known, {self._chip.standby: 0})

    def _reach(self, want: Want) -> None:
        self._want, self._lit_setup = want, None
        first, was_reset = not self._power_loss.fresh, not self._shadow.known
        if changed := address.reach(self._chip, self._host, self._shadow, want.setup):
            self._status.note_power_loss()
        known = self._shadow.known
        self._faint_until = self._host.now() + CLIMB_S
        # A trim of 0 may only mean that none is stored, and that firmware had set the one that was found.
        if (was_reset or changed) and self._chip.has_nvm and self._chip.settings[TRIM].get(known):
            self._note_stored_trim(want.setup)
        if first or changed:
            self._power_loss.fresh = dict(known)
            self._status.note_strings_on(self._chip.strings.get(self._chip.defaults))

    def _note_stored_trim(self, setup: Setup) -> None:
        """The chip holds its stored trim, which a later `keep` means, even if another was there at first contact."""
        # A device on the PWM pin may hold the rating, and its limit stays that of the trim that was found.
        if not setup.device:
            shadow, trim = self._shadow, self._chip.settings[TRIM]
            shadow.found = overlay(shadow.found, {trim: trim.get(shadow.known)})

    def _show(self, want: Want) -> None:
        (output,) = want.outputs.values()
        try:
            if want.setup is self._lit_setup and output.on and output.ramp is None:
                self._want = want
                code = min(output.level, self._top) << self._spare_bits
                self._put_level(code << 1 & 0xFF | self._low_reserved, code >> 7)
            else:
                self._apply_all(want, output)
        except NoAnswerError as silence:
            self._find_again(silence)
            self._apply_all(want, output)

    def _shut_down(self, want: Want) -> None:
        self._want, self._lit_setup, self._is_shut_down = want, None, True
        enable.let_fall(self._host, want.setup)

    def _wake(self, want: Want) -> None:
        """The core connects at a resume, unless that overtakes the suspend."""
        if self._is_shut_down:
            self.connect(want._replace(asleep=False))

    def _target(self, want: Want) -> Image:
        found, top = self._shadow.found, self._top_level(want.setup)
        outputs = {name: output._replace(level=min(output.level, top)) for name, output in want.outputs.items()}
        return overlay(found, self._chip.plan_over(want._replace(outputs=outputs), found))

    def _top_level(self, setup: Setup) -> int:
        """A kept trim may have risen at a reset, since the core was told the scale."""
        return self._chip.scale_over(setup, self._shadow.found).within_rating(TOP_CODE) if setup.kept else TOP_CODE

    def _apply_all(self, want: Want, output: Output) -> None:
        chip, shadow = self._chip, self._shadow
        self._lit_setup = None
        if output.ramp and output.on and chip.standby.get(shadow.known):
            # The fade is to start from where its caller thinks that it does.
            start = output._replace(level=min(output.ramp.start, output.level), ramp=None)
            self._change(want._replace(outputs=dict.fromkeys(want.outputs, start)))
        is_new_while_on = want.setup is not self._applied_setup and not chip.is_off(shadow.known)
        if is_new_while_on and chip.rated_share(want.setup) and chip.code(want.setup, FADER):
            # The profile's fader would take its time coming down from above the LEDs' rating.
            codes = {**want.setup.codes, FADER: 0}
            self._change(without_fades(want)._replace(setup=replace(want.setup, codes=codes)))
        self._change(want)
        self._applied_setup = want.setup
        if output.on and output.ramp is None and not chip.must_scale_pin(want.setup):
            self._lit_setup, self._spare_bits = want.setup, chip.spare_bits(want.setup)
            self._top = self._top_level(want.setup)
            self._low_reserved = shadow.known[self._low] & chip.reserved_mask(chip.level_low.register)

    def _change(self, want: Want) -> None:
        chip, shadow, target = self._chip, self._shadow, self._target(want)
        if "set_resistor" in want.setup.values:
            self._resistor_lowers = chip.resistor_gain(want.setup) <= 1
        if {register for register, _ in target.items() - shadow.known.items()} <= self._level_and_fader:
            self._want = want
            self._write_to(target)
        else:
            # A chip that lost power since the last poll must not be lit with its default limits.
            self._reread_if_changed()
            self._want = want
            write_until_held(lambda: self._try_set_up(self._target(want)), lambda: self._reach(want))
        self._status.forget_unwired(chip.strings.get(target))

    def _try_set_up(self, target: Image) -> bool:
        self._write_to(target)
        return not self._shadow.in_doubt or self._intact()

    def _write_to(self, target: Image) -> None:
        chip, shadow = self._chip, self._shadow
        self._status.note_strings_on(chip.strings.get(shadow.known))
        self._power_loss.written = True
        was_faint = not shadow.known[self._high] or self._host.now() < self._faint_until
        for register, value in safe_writes(chip, dict(shadow.known), target, self._resistor_lowers, was_faint):
            if register in chip.limit_registers:
                shadow.doubt()
            self._low_pending |= register == self._low
            self._write(register, value)
            self._low_pending = register == self._low
        self._put_level(target[self._low], target[self._high])

    def _put_level(self, low: int, high: int) -> None:
        shadow = self._shadow
        if shadow.known[self._low] != low:
            self._low_pending = True
            shadow.write(self._low, low)
        # The low byte takes effect only with the next write, so the high byte goes even if unchanged.
        if self._low_pending or shadow.known[self._high] != high:
            self._power_loss.written = True
            self._write(self._high, high)
            self._low_pending = False

    def _write(self, register: int, value: int) -> None:
        leaves_the_lowest_codes = register == self._high and not self._shadow.known[register]
        self._shadow.write(register, value)
        if leaves_the_lowest_codes:
            self._faint_until = self._host.now() + CLIMB_S

    def _put_field(self, field: Field, code: int) -> None:
        self._lit_setup = None
        register = field.register.address
        self._shadow.put(register, overlay(self._shadow.known, {field: code})[register])

    def _intact(self, registers: Collection[int] = ()) -> bool:
        try:
            return self._shadow.holds(registers)
        except NoAnswerError:
            if not address.is_moved(self._want.setup):
                raise
            return False

    def _find_again(self, silence: NoAnswerError) -> None:
        """A moved address is forgotten with the rest, so there silence may mean a reset."""
        if not address.is_moved(self._want.setup):
            raise silence
        self._reach(self._want)

    def _reread_if_changed(self) -> None:
        if not self._intact():
            self._reach(self._want)

    def _restore_if_changed(self, registers: Collection[int] = ()) -> None:
        if not self._intact(registers):
            self._reach(self._want)
            self._restore()

    def _restore(self) -> None:
        self.apply(without_fades(self._want))
        self._host.pause(SETTLE_S)

    def _read_then_ask(self, proceed: Proceed) -> None:
        """Reads come first, so that on a hung bus an order is refused before it writes."""
        self._restore_if_changed()
        proceed()

    def _strings_off(self) -> None:
        """String faults clear only when the status is read with the strings off."""
        self._put_field(self._chip.strings, 0)
        self._status.read()
