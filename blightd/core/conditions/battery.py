"""From a battery's charge to whether it is low."""

from blightd.profile.board import OnBattery

HYSTERESIS_PERCENT = 3
"""A gauge recovers a little when the load falls, as it does when the light dims."""


def is_low(profile: OnBattery, charge: float | None, *, was_low: bool) -> bool:
    return charge is not None and charge < profile.low_below + HYSTERESIS_PERCENT * was_low
