"""The sequences of the pSemi chips."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from blightd.chips.description import Identify
from blightd.chips.driver import Driver, RefusedError, SelfTest, Status, with_only
from blightd.chips.faults import Recovery
from blightd.chips.psemi import address, selftest
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Field, Image, overlay
from blightd.chips.setup import Want
from blightd.chips.shadow import Shadow
from blightd.transport.host import Host, NoAnswerError

RESET_WAIT_S = 0.002
# Soft start takes up to 10 ms, and an open string shows only once the output has climbed to its limit.
SETTLE_S = 0.03
NVM_PROGRAM = 0b10010
NVM_CYCLE_S = 0.055
NVM_CYCLES_TO_WAIT = 10
POLLS_PER_SPOT_CHECK = 8


class PsemiDriver(Driver):
    def __init__(self, chip: PsemiChip, host: Host, identify: Identify) -> None:
        self._chip = chip
        self._host = host
        self._shadow = Shadow(host, identify)
        self._want: Want
        self._low = chip.level_low.register.address
        self._high = chip.level_high.register.address
        self._fader = chip.settings["dimming.fader_step"].register.address
        self._settings = sorted({field.register.address for field in (chip.current, *chip.settings.values())})
        self._status = {register.address: 0 for register in chip.registers if register.clears_on_read}
        self._unreported = dict(self._status)
        """Status bits that were read, and so cleared on the chip, but have not been through poll()."""
        self._news = Status()
        self._fresh: Image = {}
        """The registers as they were before blightd last set the chip up: likely its power-on state."""
        self._polls = 0
        self._written = False
        self._low_held = False

    def connect(self, want: Want) -> Mapping[str, int]:
        self._want = want
        address.reach(self._chip, self._host, self._shadow, want.setup)
        first = not self._shadow.known
        if changed := self._shadow.load(self._chip.registers):
            self._news = Status(released=frozenset(Recovery), lost_power=True)
            self._unreported = dict.fromkeys(self._status, 0)
        known = self._shadow.known
        if first or changed:
            self._fresh = dict(known)
        target = overlay(known, self._chip.plan(want))
        limits = {self._chip.strings.register.address, *self._settings} - {self._fader}
        if any(known[register] != target[register] for register in limits):
            return {}
        return dict.fromkeys(want.outputs, self._chip.level_in(want.setup, known))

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
        self._polls += 1
        if not self._intact(self._witnesses()):
            self.connect(self._want)
            self.apply(self._want)
            self._host.pause(SETTLE_S)
        self._written = False
        self._read_status()
        raw, self._unreported = self._unreported, dict.fromkeys(self._status, 0)
        news, self._news = self._news, Status()
        return Status(self._faults_in(raw), bytes(raw.values()), news.released, news.lost_power)

    def recover(self, want: Want) -> None:
        chip, shadow = self._chip, self._shadow
        self._read_status()
        # RESET is specified only outside standby. The strings go off first, so that nothing lights.
        if chip.standby.get(shadow.known):
            self._put_field(chip.strings, 0)
            self._put_field(chip.standby, 0)
        self._put_field(chip.reset, 1)
        shadow.known = {}
        self._forget(Recovery.RESET, Recovery.RETEST)
        self._host.pause(RESET_WAIT_S)
        self.connect(want)
        self.apply(want)
        self._host.pause(SETTLE_S)

    def retest(self, want: Want) -> None:
        self._strings_off()
        self._forget(Recovery.RETEST)
        self.apply(want)
        self._host.pause(SETTLE_S)

    def read_registers(self) -> Image:
        return self._shadow.read(self._chip.registers) | self._status

    def selftest(self, want: Want) -> SelfTest:
        # The level must reach the strings at once and unaltered, whatever the profile says.
        codes = {**want.setup.codes, **self._chip.always, "dimming.rc_filter": 0}
        direct = want._replace(setup=replace(want.setup, codes=codes))
        (bank,) = direct.setup.banks
        level = round(self._chip.scale(direct.setup, bank).maximum * selftest.SHARE_OF_FULL_CURRENT)

        def faults_with(*strings: int) -> frozenset[str]:
            self._strings_off()
            self.apply(with_only(direct, bank, frozenset(strings), level))
            self._host.pause(SETTLE_S)
            return self._faults_in(self._read_status())

        try:
            return selftest.find_faulty(sorted(bank.strings), faults_with)
        finally:
            self.retest(want)

    def store(self, want: Want) -> list[str]:
        before = self._want
        try:
            report = self._program(want)
        except RefusedError:
            self.apply(before)
            raise
        self.apply(before)
        return report

    def _program(self, want: Want) -> list[str]:
        chip = self._chip
        if not (chip.nvm_command and chip.nvm_done and chip.nvm_checksum_ok):
            return super().store(want)
        self.apply(want)
        if not self._intact():
            raise RefusedError("the registers do not read back as written, so nothing was stored: check the bus")
        self._read_status()  # clears a done bit that was left from an earlier cycle
        try:
            self._shadow.port.write(chip.nvm_command.register.address, NVM_PROGRAM << chip.nvm_command.low)
        finally:
            # Even a command that was not acknowledged may have started the cycle.
            self._host.pause(NVM_CYCLE_S)
        for _ in range(NVM_CYCLES_TO_WAIT):
            if chip.nvm_done.get(status := self._read_status()):
                break
            self._host.pause(NVM_CYCLE_S)
        else:
            raise RefusedError("the chip never set its done bit, so its defaults are unknown: check its supply")
        self._fresh = dict(self._shadow.known)
        return [
            "verified: every register read back as planned before the cycle",
            "verified: the chip set its done bit",
            f"the chip's checksum bit is {'set' if chip.nvm_checksum_ok.get(status) else 'clear'}; "
            "its checksum is renewed only at the next power-up",
            "not verified: the memory itself, which cannot be read. Power-cycle the board with blightd "
            "stopped, then run `blightctl dump --profile FILE`",
        ]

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
        for register in dict.fromkeys((chip.current.register.address, *self._settings)):
            # The source waits for the level, unless it shares its register with the current.
            if register != source or register == chip.current.register.address:
                self._shadow.put(register, held[register])
        self._put_level(target)
        for register in (source, chip.strings.register.address, chip.standby.register.address):
            self._shadow.put(register, target[register])
        if unwired:
            # A PE23108 powers up with every string on, and takes the unwired ones for open.
            self._read_status()
            self._discard(bit for bit in chip.fault_bits if bit.name in ("LED_OPEN", "VOUT_OVP"))

    def _put_level(self, target: Image) -> None:
        shadow = self._shadow
        self._written = True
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

    def _witnesses(self) -> set[int]:
        """The registers most likely to show a power loss. Nearly always there is one.

        A programmed chip powers up with unknown values, perhaps the profile's own, and then only the level differs.
        """
        chip, known = self._chip, self._shadow.known
        limits = [each for each in (chip.strings.register.address, *self._settings) if each != self._fader]
        state = [chip.standby.register.address, self._high, self._low]

        def telling(registers: list[int]) -> list[int]:
            return [each for each in registers if known[each] != chip.defaults[each]] or limits

        def best(registers: list[int]) -> int:
            return min(telling(registers), key=lambda each: known[each] == self._fresh[each])

        limit = best(limits)
        if not chip.has_nvm:
            return {limit}
        if self._written:
            # A level byte that was written after the loss would hide it.
            return {limit, self._high, self._low}
        differed = known[limit] != self._fresh[limit]
        turn, rest = divmod(self._polls, POLLS_PER_SPOT_CHECK)
        if not rest:
            # The stored state may differ in any one register.
            others = telling(state + limits) if differed else state + limits
            return {others[turn % len(others)]}
        if differed:
            return {limit}
        level = best(state)
        if known[level] != self._fresh[level]:
            return {level}
        # What is left may hold the datasheet's default, so it takes two reads to cover both kinds of chip.
        moved = [each for each in state + limits if known[each] != self._fresh[each]]
        dark = [] if known[self._high] or known[self._low] else [self._high]
        return {level, *(moved + dark)[:1]}

    def _read_status(self) -> Image:
        for register in self._status:
            self._status[register] = self._shadow.port.read(register)
            self._unreported[register] |= self._status[register]
        return self._status

    def _faults_in(self, status: Image) -> frozenset[str]:
        return frozenset(bit.name.lower() for bit in self._chip.fault_bits if bit.get(status))

    def _strings_off(self) -> None:
        """String faults clear only when the status is read with the strings off."""
        if not self._intact():
            self.connect(self._want)
        self._put_field(self._chip.strings, 0)
        self._read_status()

    def _forget(self, *kinds: Recovery) -> None:
        """These faults have had their remedy. Any that the chip raises from now on is new."""
        chip = self._chip
        self._discard(bit for bit in chip.fault_bits if chip.faults[bit.name.lower()].recovery in kinds)
        self._news = replace(self._news, released=self._news.released | set(kinds))

    def _discard(self, bits: Iterable[Field]) -> None:
        self._unreported = overlay(self._unreported, dict.fromkeys(bits, 0))
