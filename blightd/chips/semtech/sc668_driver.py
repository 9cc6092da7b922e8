"""The sequences of the SC668. None of them drops EN, or writes an LDO that the profile does not name."""

from collections.abc import Collection, Mapping

from blightd.chips.device import Proceed, SelfTest, Status
from blightd.chips.readings import Identify
from blightd.chips.refusal import RefusedError
from blightd.chips.registers import Image, overlay
from blightd.chips.scale import Scale
from blightd.chips.semtech import family, sc668
from blightd.chips.semtech.sc668 import ASSIGNMENT, CHIP, ENABLE_HIGH
from blightd.chips.semtech.sc668_write_order import maybe_lit, safe_writes
from blightd.chips.setup import Effect, Setup, Want, without_fades
from blightd.chips.shadow import Shadow, write_until_held
from blightd.transport.host import Host

LEVELS = {register.address for register in sc668.STARTS}
KEPT = [register for register in CHIP.registers if register.safe_to_read and not register.read_only]


class Sc668Driver:
    def __init__(self, host: Host, identify: Identify) -> None:
        self._host = host
        # The ADC's bits are unknown, and some may be flags that the chip sets.
        self._shadow = Shadow(host, identify, KEPT, volatile=[sc668.ADC_CONTROL])
        self._want: Want
        self._lost_power = False
        self._fades: dict[int, family.Fade] = {}
        self._level_registers: dict[str, list[int]] = {}
        """By light, while the chip is known to hold all of the last want."""

    def connect(self, want: Want) -> None:
        self._want, self._level_registers = want, {}
        if self._shadow.open(want.setup):
            self._lost_power, self._fades = True, {}

    def scales(self, setup: Setup) -> Mapping[str, Scale]:
        return CHIP.scales(setup)

    def dark_lights(self, setup: Setup) -> Collection[str]:
        lit = maybe_lit(self._shadow.known)
        return [bank.name for bank in setup.banks if not bank.strings & lit]

    def apply(self, want: Want) -> None:
        if not self._put_levels(want):
            self._change(want, self._target(want))
            banks = sc668.place(want.setup).banks
            self._level_registers = {name: [sc668.STARTS[each].address for each in banks[name]] for name in banks}

    def poll(self) -> Status:
        self._restore_if_changed()
        lost_power, self._lost_power, counts = self._lost_power, False, self._shadow.counts
        return Status(lost_power=lost_power, misreads=counts.misreads, retries=counts.retries)

    def read_registers(self) -> Image:
        return self._shadow.known | self._shadow.readings().image(CHIP.registers)

    def read_adc(self, want: Want) -> float:
        if "raw.adc_control" not in want.setup.codes:
            raise RefusedError(
                "the public datasheet does not say which bits switch the ADC on, and blightd does not guess: "
                "give register 0x12 as raw.adc_control in the profile, from the full datasheet"
            )
        if 4 not in want.setup.ldos or 4 in want.ldos_off:
            raise RefusedError("LDO4 is the ADC's reference: name it under ldos in the profile, and switch it on")
        return self._shadow.readings().sample(sc668.ADC_RESULT.address) / 256 * want.setup.ldos[4]

    def selftest(self, want: Want, proceed: Proceed) -> SelfTest:
        def apply(trial: Want) -> None:
            # The layout must stay the board's, whichever single string is lit.
            whole = trial._replace(setup=want.setup)
            self._change(whole, overlay(self._target(whole), sc668.plan_sinks(trial)))

        self._restore_if_changed()  # on a hung bus, the order is then refused before it writes
        return family.show_each_string(self._host, want, apply, proceed)

    def close(self) -> None:
        self._level_registers = {}
        self._shadow.close()

    def _put_levels(self, want: Want) -> bool:
        """The short way, for when nothing but plain levels has changed. Says whether that was so."""
        before = self._want
        if not self._level_registers or want.setup is not before.setup or want.ldos_off != before.ldos_off:
            return False
        changes: list[tuple[bool, int, int]] = []
        for name, output in want.outputs.items():
            if output != (old := before.outputs[name]):
                if output.on != old.on or output.ramp or output.playing or old.ramp or old.playing:
                    return False
                if output.ceiling != old.ceiling:
                    return False
                changes += ((output.level > old.level, each, output.level) for each in self._level_registers[name])
        self._want = want
        for _, register, level in sorted(changes):
            self._shadow.write(register, level)
        return True

    def _target(self, want: Want) -> Image:
        found = self._shadow.found
        target = overlay(found | {ENABLE_HIGH.address: 0}, CHIP.plan_over(want, found))
        for number, register in enumerate(sc668.LDOS, 1):
            if f"ldos.{number}" not in want.setup.codes:
                del target[register.address]
        return target

    def _change(self, want: Want, target: Image) -> None:
        self._level_registers = {}
        dim_anew = _auto_dim(want) not in (None, _auto_dim(self._want))
        if not dim_anew and {register for register, _ in target.items() - self._shadow.known.items()} <= LEVELS:
            self._want = want
            self._write_to(target, dim_anew)
        else:
            # A chip that was reset since the last poll has another layout, so other sinks would light.
            if not self._intact():
                self.connect(self._want)
            self._want = want
            write_until_held(lambda: self._try_set_up(target, dim_anew), lambda: self.connect(want))
        self._note_fades(want)

    def _try_set_up(self, target: Image, dim_anew: bool) -> bool:
        self._write_to(target, dim_anew)
        return self._intact()

    def _write_to(self, target: Image, dim_anew: bool) -> None:
        shadow, now = self._shadow, self._host.now()
        fading = {bank: fade.level(now) for bank, fade in self._fades.items() if now < fade.end}
        if shadow.known[ASSIGNMENT.address] != target[ASSIGNMENT.address]:
            # Writing it hides an earlier reset from the poll.
            shadow.doubt()
        for register, value in safe_writes(dict(shadow.known), target, fading, dim_anew):
            shadow.put(register, value)

    def _note_fades(self, want: Want) -> None:
        banks, before, self._fades = sc668.place(want.setup).banks, self._fades, {}
        for name, output in want.outputs.items():
            if output.ramp:
                fade = family.Fade(output.ramp, output.level, sc668.FADE_POSITIONS, self._host.now())
                for bank in banks[name]:
                    old = before.get(bank)
                    self._fades[bank] = old if old and (old.ramp, old.goal) == (fade.ramp, fade.goal) else fade

    def _restore_if_changed(self) -> None:
        if not self._intact():
            self.connect(self._want)
            self.apply(without_fades(self._want))

    def _intact(self) -> bool:
        return self._shadow.holds([ASSIGNMENT.address])


def _auto_dim(want: Want) -> tuple[Effect, float] | None:
    """The running auto-dim and its start, but not its levels: a limit that lowers those must not start it over."""
    plays = (output.playing for output in want.outputs.values())
    return next(
        ((play.effect, play.started) for play in plays if play and play.effect.kind in sc668.AUTO_DIM_CODES), None
    )
