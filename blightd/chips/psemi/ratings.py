"""The limits that the design review holds a pSemi chip to."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Ratings:
    output_volts: tuple[float, float]
    absolute_volts: float
    """The output's absolute maximum."""
    absolute_sink_volts: float
    vx_trip_volts: float
    """Where the boost stage stops, with the 2× charge pump."""
    headroom_volts: float
    sink_amperes: float
    trip_amperes: float
    """The least output current at which the disconnect switch may open."""
    least_on_s: float
    least_off_s: float
    clock_tolerance: float
    inductor_henries: tuple[float, float]
    """The least and the most that the datasheet uses."""
    pin_hertz: tuple[float, float]
    pin_pulse_s: float
    short_volts: float | None = None
    """The sink voltage at which a string counts as shorted, where that is fixed."""
    watts: float | None = None
    load_amperes: float | None = None
    boost_limit_amperes: float | None = None
    """Where the limit is fixed."""
    pump_ratio: float = 2.15
    """The least output for each volt of supply, with the 2× charge pump."""
    pump_load_amperes: tuple[tuple[str, float], ...] = ()
    """The most output current that is recommended at each charge-pump frequency."""
    allows_parallel_sinks: bool = False
