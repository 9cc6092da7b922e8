"""The sequences of the SC668. None of them drops EN, or writes an LDO that the profile does not name."""

from collections.abc import Mapping

from blightd.chips.device import Proceed, RefusedError, Scale, SelfTest, Status
from blightd.chips.registers import Image, overlay, string_bits
from blightd.chips.semtech import family, sc668
from blightd.chips.semtech.sc668 import ASSIGNMENT, CHIP, ENABLE_HIGH, ENABLE_LOW
from blightd.chips.setup import Setup, Want
from blightd.chips.shadow import Identify, Shadow
from blightd.transport.host import Host

LEVELS = {register.address for register in sc668.STARTS}
BEFORE_BANKS = (ASSIGNMENT, sc668.RATES, *sc668.TIMES, sc668.ADC_RISE, sc668.ADC_FALL, sc668.OTHER)


def _auto_dim(image: Image) -> int:
    return sc668.AUTO_DIM.get(image) if sc668.BLINK_ON[0].get(image) else 0


class Sc668Driver:
    def __init__(self, host: Host, identify: Identify) -> None:
        self._host = host
        self._shadow = Shadow(host, identify)
        self._want: Want
        self._lost_power = False

    def connect(self, want: Want) -> Mapping[str, int]:
        self._want = want
        shadow = self._shadow
        shadow.open(want.setup)
        before = shadow.known.get(ASSIGNMENT.address)
        shadow.load(register for register in CHIP.registers if not register.read_only)
        self._lost_power |= before not in (None, shadow.known[ASSIGNMENT.address])
        if shadow.known[ASSIGNMENT.address] != self._target(want)[ASSIGNMENT.address]:
            return {}
        banks = sc668.place(want.setup).banks
        return {
            name: sc668.START[index].get(shadow.known)
            for name, index in banks.items()
            if not sc668.BLINK_ON[index].get(shadow.known)
        }

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return setup.chip.scales(setup)

    def apply(self, want: Want) -> None:
        before, target = self._want, self._target(want)
        restarted = self._restarted(before, want)
        changing = {register for register, value in target.items() if self._shadow.known.get(register) != value}
        # A chip that was reset since the last poll has another layout, so other sinks would light.
        if (restarted or changing - LEVELS) and not self._shadow.holds([ASSIGNMENT.address]):
            self.connect(before)
        self._want = want
        self._put_all(target, restarted)

    def poll(self) -> Status:
        if not self._shadow.holds([ASSIGNMENT.address]):
            self.connect(self._want)
            self.apply(self._want)
        lost_power, self._lost_power = self._lost_power, False
        return Status(lost_power=lost_power)

    def read_registers(self) -> Image:
        return self._shadow.known | self._shadow.read(CHIP.registers)

    def read_adc(self, want: Want) -> float:
        if "raw.adc_control" not in want.setup.codes:
            raise RefusedError(
                "the public datasheet does not say which bits switch the ADC on, and blightd does not guess: "
                "give register 0x12 as raw.adc_control in the profile, from the full datasheet"
            )
        if 4 not in want.setup.ldos or 4 in want.ldos_off:
            raise RefusedError("LDO4 is the ADC's reference: name it under ldos in the profile, and switch it on")
        return self._shadow.port.read(sc668.ADC_RESULT.address) / 256 * want.setup.ldos[4]

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        def apply(trial: Want) -> None:
            # The layout must stay the board's, whichever single string is lit.
            target = self._target(trial._replace(setup=want.setup))
            self._put_all(overlay(target, sc668.plan_sinks(trial)), 0)

        self.apply(want)
        return family.show_each_string(self._host, want, apply, proceed)

    def close(self) -> None:
        self._shadow.close()

    def _target(self, want: Want) -> Image:
        plan, found = CHIP.plan(want), self._shadow.found
        # The light sensor can switch a bank to its target current, so that obeys the maximum too.
        for name, index in sc668.place(want.setup).banks.items():
            field = sc668.TARGET[index]
            plan.setdefault(field, min(field.get(found), want.setup.bank(name).current_code))
        target = overlay(found | {ENABLE_HIGH.address: 0}, plan)
        for number, register in enumerate(sc668.LDOS, 1):
            if f"ldos.{number}" not in want.setup.codes:
                del target[register.address]
        return target

    @staticmethod
    def _restarted(before: Want, want: Want) -> int:
        """The sinks whose auto-dim starts or ends. Its timer runs from the moment that they are enabled."""
        sinks = 0
        for bank in want.setup.banks:
            plays = [each.outputs[bank.name].playing for each in (before, want) if bank.name in each.outputs]
            if plays[0] != plays[-1] and any(play and play.effect.kind in sc668.AUTO_DIM_CODES for play in plays):
                sinks |= string_bits(bank.strings)
        return sinks

    def _put_all(self, target: Image, restarted: int) -> None:
        shadow = self._shadow
        # Under another layout, a sink would draw another bank's current.
        moving = sc668.LAYOUT.get(shadow.known) != sc668.LAYOUT.get(target)
        # The registers may also be firmware's, or those of an earlier run.
        if _auto_dim(shadow.known) != _auto_dim(target):
            restarted |= string_bits(sc668.LAYOUTS[sc668.LAYOUT.get(target)][0])
        dark = 0xFF if moving else restarted
        for register, off in ((ENABLE_LOW.address, dark & 0x3F), (ENABLE_HIGH.address, dark >> 6)):
            if register in shadow.known or off:
                shadow.put(register, shadow.known.get(register, 0) & target[register] & ~off)
        banks = (*sc668.STARTS, *sc668.TARGETS)
        for each in (*sc668.LDOS, *BEFORE_BANKS, *banks, sc668.ADC_CONTROL, ENABLE_LOW, ENABLE_HIGH):
            if each.address in target:
                shadow.put(each.address, target[each.address])
