"""The order of a pSemi chip's writes: what lowers the light goes first, and what raises it goes last.

A string's current is a product: the full scale (current, trim and set resistor) times the brightness (level, mapping
and PWM pin). So while factors only fall it stays under the old current, and while they only rise, under the new one.
The brightness may go either way, since the pin cannot be read. It changes in between, when all else is lowest.
"""

from collections.abc import Iterator
from itertools import groupby

from blightd.chips.psemi.family import FROM_BOTH, FROM_I2C, TOP_CODE, PsemiChip
from blightd.chips.registers import Field, Image, Plan, overlay

LEAST_LOG_CODE = 32
"""The lowest 15-bit code that is lit under either mapping, without dither."""


def safe_writes(
    chip: PsemiChip, start: Image, end: Image, resistor_lowers: bool, was_faint: bool
) -> list[tuple[int, int]]:
    """Each register and value to write on the way from one image to the other.

    `was_faint` says that a fader may not yet have climbed out of the lowest codes.
    """
    low, high = chip.level_low.register.address, chip.level_high.register.address
    writes: list[tuple[int, int]] = []
    written, image = start, overlay(end, {field: field.get(start) for field in chip.own_fields})
    for step in ({}, *_Change(chip, start, end, resistor_lowers, was_faint).steps()):
        image = overlay(image, step)
        changed = sorted((each for each in image if image[each] != written[each]), key=lambda each: each != low)
        # The low byte takes effect with the next write, whichever that is.
        writes += [(address, image[address]) for address in ([low, high] if changed == [low] else changed)]
        written = image
    # Of several writes in a row to one register, the last is enough.
    return [[*run][-1] for _, run in groupby(writes, key=lambda write: write[0])]


class _Change:
    def __init__(self, chip: PsemiChip, start: Image, end: Image, resistor_lowers: bool, was_faint: bool) -> None:
        self._chip, self._start, self._end = chip, start, end
        self._resistor_lowers, self._was_faint = resistor_lowers, was_faint
        setting = chip.settings
        self._fader, self._source = setting["dimming.fader_step"], setting["dimming.source"]
        self._mapping, self._dither = setting["dimming.mapping"], setting.get("dimming.dither")
        self._mode, self._trim = setting["dimming.mode"], setting["current_trim"]
        self._pulses = (self._mode, setting["dimming.transition"], setting["dimming.frequency"])
        self._level = self._to(chip.level_low, chip.level_high, chip.dither_bits)

    def steps(self) -> Iterator[Plan]:
        chip, start, end, fader = self._chip, self._start, self._end, self._to(self._fader)
        if overlay(start, self._level | fader) == end:
            # A fader that is switched off jumps to its goal, so that must be the new one by then.
            yield from (fader, self._level) if fader[self._fader] else (self._level, fader)
        elif self._starts_dark() or chip.is_dark(end) or self._changes(chip.settings["dimming.rc_filter"]):
            yield from self._in_the_dark()
        elif chip.strings.get(start) & chip.strings.get(end):
            yield from self._while_lit()
        else:
            yield from self._to_other_strings()

    def _starts_dark(self) -> bool:
        chip, start = self._chip, self._start
        may_be_fading_out = self._fader.get(start) and not chip.code_in(start)
        return chip.is_dark(overlay(start, chip.plan_code(TOP_CODE)) if may_be_fading_out else start)

    def _in_the_dark(self) -> Iterator[Plan]:
        chip = self._chip
        sleeps = chip.standby.get(self._end)
        switch, off = (chip.standby, 1) if sleeps or chip.standby.get(self._start) else (chip.strings, 0)
        yield {switch: off}
        yield self._all_but(switch, self._fader, *self._level)
        yield chip.plan_code(0) if self._fades_in() else self._level
        # A fader would start from what it last showed.
        yield {} if sleeps else {self._fader: 0}
        yield self._to(switch)
        yield self._to(self._fader)
        yield self._level

    def _fades_in(self) -> bool:
        """A chip that is switched on at the level that it already holds has no change to smooth."""
        chip, end = self._chip, self._end
        switches_on = chip.is_off(self._start) and not chip.is_off(end)
        return bool(switches_on and self._fader.get(end)) and self._changes(self._source, *self._level)

    def _while_lit(self) -> Iterator[Plan]:
        chip, start, end = self._chip, self._start, self._end
        lowest = {chip.strings: chip.strings.get(start) & chip.strings.get(end)}
        lowest |= {field: min(field.get(start), field.get(end)) for field in (chip.current, self._trim)}
        if resistor := chip.external_resistor:
            lowest[resistor] = (max if self._resistor_lowers else min)(resistor.get(start), resistor.get(end))
        yield from ({field: code} for field, code in lowest.items())
        brightness = (self._source, self._mapping, self._dither, self._fader, *self._pulses, *self._level)
        yield self._all_but(*lowest, *brightness)
        yield from self._brightness()
        yield from (self._to(field) for field in reversed(lowest))
        yield self._to(self._fader)

    def _to_other_strings(self) -> Iterator[Plan]:
        """With no string to stay lit, the old ones hand over at the faintest glow."""
        chip, start, end = self._chip, self._start, self._end
        pin_matters = self._source.get(start) != FROM_I2C or self._source.get(end) != FROM_I2C
        glow = {self._source: FROM_BOTH if pin_matters else FROM_I2C, self._mapping: 0, self._mode: 0, self._fader: 0}
        glow |= {chip.current: 0, self._trim: 0} | chip.plan_code(1 if self._dither else 8)
        before = overlay(start, glow | ({self._dither: 1} if self._dither else {}))
        after = overlay(before, self._to(chip.strings))
        yield from _Change(chip, start, before, self._resistor_lowers, self._was_faint).steps()
        yield self._to(chip.strings)
        yield from _Change(chip, after, end, self._resistor_lowers, False).steps()

    def _brightness(self) -> Iterator[Plan]:
        """The same holds within the brightness: for one code, the logarithmic mapping is the lower."""
        chip, start, end = self._chip, self._start, self._end
        old, new = chip.code_in(start), chip.code_in(end)
        both_use_level = chip.follows_level(start) and chip.follows_level(end)
        reshaped = self._changes(self._mapping, self._dither, *self._pulses)
        if reshaped or (both_use_level and self._changes(self._source)):
            # On the way, the brightness may be too low for a pulse. Analog dimming has no such floor.
            yield {self._mode: 0}
        dithered = bool(self._dither and (self._dither.get(start) or self._dither.get(end)))
        if self._dither and dithered and self._changes(self._dither):
            yield chip.plan_code(old) | {self._dither: 1}
        if self._changes(self._mapping):
            # The logarithmic table drops two bits. They lie in the low byte, so they can change with the mapping.
            least = LEAST_LOG_CODE >> 3 * dithered
            if self._was_faint and self._fader.get(start) and self._mapping.get(end):
                # The table has no code for where the fade may be. The lowest lit one is known, and no brighter.
                old = 8 >> 3 * dithered
                yield chip.plan_code(old)
            if 0 < old < least:
                yield {self._fader: 0}  # or they would follow only at its pace
            old, new = (code and max(code, least) for code in (old, new))
            yield chip.plan_code(old) | {self._mapping: 1}
        yield from self._level_and_source(chip.plan_code(new))
        yield self._level | self._to(self._mapping)
        yield self._to(self._dither)
        yield from (self._to(field) for field in reversed(self._pulses))

    def _level_and_source(self, level: Plan) -> Iterator[Plan]:
        """Of the sources, `both` is the lowest. The fader stops once its goal is no more than the new brightness."""
        chip, start, end = self._chip, self._start, self._end
        source, stop = self._to(self._source), {self._fader: 0}
        if not chip.follows_level(start):
            yield from (level, source, stop)
        elif self._source.get(start) != FROM_BOTH:
            yield from (source, level, stop)
        elif chip.follows_level(end):
            yield from (level, stop, source)
        else:
            # Without the pin's share, a running fader would show its code in full.
            yield chip.plan_code(LEAST_LOG_CODE) if self._fader.get(start) else {}
            yield from (stop, source, level)

    def _to(self, *fields: Field | None) -> Plan:
        return {field: field.get(self._end) for field in fields if field}

    def _all_but(self, *fields: Field | None) -> Plan:
        return self._to(*(field for field in self._chip.own_fields if field not in fields))

    def _changes(self, *fields: Field | None) -> bool:
        return any(field.get(self._start) != code for field, code in self._to(*fields).items())
