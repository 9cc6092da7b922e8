"""Chooses the register that a poll reads back to notice a power loss, which sets no status bit."""

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.registers import Image

POLLS_PER_SPOT_CHECK = 8


class PowerLossCheck:
    def __init__(self, chip: PsemiChip) -> None:
        self._chip = chip
        self._polls = 0
        self.fresh: Image = {}
        """The registers as they were before blightd last set the chip up: likely its power-on state."""
        self.written = False
        """Whether the level has been written since the last poll."""

    def choose(self, known: Image) -> set[int]:
        """The registers most likely to show a loss. Nearly always there is one.

        A programmed chip powers up with unknown values, perhaps the profile's own, and then only the level differs.
        """
        chip, written = self._chip, self.written
        self._polls += 1
        high, low = chip.level_high.register.address, chip.level_low.register.address
        limits, state = list(chip.limit_registers), [chip.standby.register.address, high, low]

        def telling(registers: list[int]) -> list[int]:
            return [each for each in registers if known[each] != chip.defaults[each]] or limits

        def best(registers: list[int]) -> int:
            return min(telling(registers), key=lambda each: known[each] == self.fresh[each])

        limit = best(limits)
        if not chip.has_nvm:
            return {limit}
        if written:
            # A level byte that was written after the loss would hide it.
            return {limit, high, low}
        differed = known[limit] != self.fresh[limit]
        turn, rest = divmod(self._polls, POLLS_PER_SPOT_CHECK)
        if not rest:
            # The stored state may differ in any one register.
            others = telling(state + limits) if differed else state + limits
            return {others[turn % len(others)]}
        if differed:
            return {limit}
        level = best(state)
        if known[level] != self.fresh[level]:
            return {level}
        # What is left may hold the datasheet's default, so it takes two reads to cover both kinds of chip.
        moved = [each for each in state + limits if known[each] != self.fresh[each]]
        dark = [] if known[high] or known[low] else [high]
        return {level, *(moved + dark)[:1]}
