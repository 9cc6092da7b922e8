"""Finds which string is open or shorted. The chip says only that one is."""

from collections.abc import Callable, Sequence
from itertools import combinations

from blightd.chips.device import SelfTest
from blightd.chips.psemi.family import PsemiChip
from blightd.chips.refusal import RefusedError

SHARE_OF_FULL_CURRENT = 0.1
# A lone open string drives the output up to its limit.
EXPECTED = {"led_open", "led_short", "vout_ovp", "vx_ov"}
LIMITS = (
    "A short shows only beside a sound string, and only when the shorted LEDs drop more than the chip's "
    "threshold (about 4 to 6 V). So one shorted LED, a short in the only working string, and the same short "
    "in several strings can go unseen. A pin that is shorted to ground reads as open."
)


def codes(chip: PsemiChip) -> dict[str, int]:
    """Whatever the profile says, the level must reach the strings at once, unaltered and not as higher pulses."""
    return {**chip.always, "dimming.rc_filter": 0, "dimming.mode": 0}


def find_faulty(strings: Sequence[int], faults_with: Callable[..., frozenset[str]]) -> SelfTest:
    def measure(*lit: int) -> frozenset[str]:
        faults = faults_with(*lit)
        if others := faults - EXPECTED:
            raise RefusedError(f"the test stopped on {', '.join(sorted(others))}: mend that fault first")
        return faults

    results = {}
    for string in strings:
        faults = measure(string)
        results[string] = "open" if "led_open" in faults else "short" if "led_short" in faults else "ok"
    # The output follows a lone string, so a short needs a second string to show against.
    working = [string for string in strings if results[string] == "ok"]
    sound = next((pair for pair in combinations(working, 2) if "led_short" not in measure(*pair)), None)
    for string in working if len(working) > 1 else ():
        if sound is None:
            results[string] = "suspect"
        elif string not in sound and "led_short" in measure(string, sound[0]):
            results[string] = "short"
    return SelfTest(results, LIMITS)
