"""Checks a board's design against a pSemi chip's ratings."""

from collections.abc import Iterator

from blightd.chips.psemi.family import PsemiChip
from blightd.chips.psemi.review.boost import review_boost
from blightd.chips.psemi.review.current import review_current
from blightd.chips.psemi.review.design import Design
from blightd.chips.psemi.review.pins import review_pins
from blightd.chips.psemi.review.settings import review_settings
from blightd.chips.psemi.review.voltage import review_voltage
from blightd.chips.review import Finding
from blightd.chips.setup import Setup


def review(chip: PsemiChip, setup: Setup) -> Iterator[Finding]:
    design = Design(chip, setup)
    for part in (review_current, review_voltage, review_boost, review_pins, review_settings):
        yield from part(design)
