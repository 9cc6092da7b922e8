"""The limits that the design review holds a pSemi chip to."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Ratings:
    supply_volts: tuple[float, float]
    output_volts: tuple[float, float]
    headroom_volts: float
    trip_amperes: float
    """The least output current at which the disconnect switch may open."""
    watts: float | None = None
    load_amperes: float | None = None
    boost_limit_amperes: float | None = None
    """Where the limit is fixed."""
    pump_ratio: float = 2.15
    """The least output for each volt of supply, with the 2× charge pump."""
    advised_pump_ratio: float = 2.15 * 1.03
    pump_load_amperes: tuple[tuple[str, float], ...] = ()
    """The most output current that is recommended at a fixed charge-pump frequency."""
