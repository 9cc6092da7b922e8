"""A checked profile."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from blightd.chips.catalog import review
from blightd.chips.heat import review_heat
from blightd.chips.scale import Scale
from blightd.chips.setup import Effect, Setup
from blightd.profile.curve import CalibratedCurve, Curve, Measured
from blightd.profile.problems import Problem
from blightd.profile.schedule import Schedule
from blightd.transport.links import SensorLink

MAX_FADE_MS = 3_600_000

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class SensorProfile:
    link: SensorLink
    points: Points = ()
    """An ADC's volts, and what each means."""

    @property
    def kind(self) -> str:
        return self.link.kind


@dataclass(frozen=True)
class Follows:
    sensor: str
    points: Points
    """Its readings, and the percent for each."""


@dataclass(frozen=True)
class Thermal(Follows):
    if_absent: float | None = None
    """The ceiling while the sensor cannot be read."""


@dataclass(frozen=True)
class IdleTimes:
    """Both count from the last activity."""

    dim_after_s: float = math.inf
    dim_to: float = 100
    off_after_s: float = math.inf


@dataclass(frozen=True)
class Idle:
    times: IdleTimes = IdleTimes()
    inputs: tuple[str, ...] = ()
    """Patterns for the names or paths of input devices."""
    swallow: bool = False


@dataclass(frozen=True)
class OnBattery:
    factor: float
    """On the request's percent."""
    low_below: float
    low_limit: float
    idle_times: IdleTimes


@dataclass(frozen=True)
class LightProfile:
    kind: str
    initial: float
    minimum: float
    fade_s: float
    curve: str
    fader: str
    effect: Effect | None
    starts_as_found: bool = False
    """With no level saved, a kernel device keeps the one that it has, unless the profile gives `initial`."""
    auto: Follows | None = None
    thermal: Thermal | None = None
    maximum: float = 100
    lowest_level: int = 1
    connector: str | None = None
    off_at_shutdown: bool = False
    idle: Idle = Idle()
    on_battery: OnBattery | None = None
    lid: bool = False
    """Whether a closed lid darkens the light."""
    schedule: Schedule = ()
    follows: str | None = None
    """The name of the light that leads this one."""
    luminance: float | None = None
    """The nits at 100%."""
    calibration: str | None = None
    measured: Measured | None = None
    """The readings from that file, once it has been read."""

    def curve_on(self, scale: Scale) -> Curve:
        perceptual = self.curve == "perceptual"
        if self.luminance and self.measured and self.measured.fits(scale):
            return CalibratedCurve(scale, self.measured, self.luminance, perceptual=perceptual)
        return Curve(scale, perceptual=perceptual)

    def highest_level(self, curve: Curve) -> int:
        """Returns the level at `maximum`. Without one, that is the top level, which may lie above 100%."""
        return curve.level(self.maximum) if self.maximum < 100 else curve.maximum

    @property
    def has_policy(self) -> bool:
        return bool(self.idle != Idle() or self.on_battery or self.lid or self.schedule)


@dataclass(frozen=True)
class ChipProfile:
    model: str
    setup: Setup
    lights: Mapping[str, LightProfile]
    poll_s: float
    recover: bool
    unused: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The keys above the registers that have no effect with the others, each with the reason."""

    @property
    def part(self) -> str:
        """Which piece of silicon this is, whatever the profile calls it."""
        return f"{self.setup.chip.model} {self.setup.link}"

    def percent(self, light: str, level: int) -> float:
        scale = self.setup.chip.scale(self.setup, self.setup.bank(light))
        return self.lights[light].curve_on(scale).percent(level)

    def maximum_level(self, light: str, scale: Scale) -> int:
        return self.lights[light].highest_level(self.lights[light].curve_on(scale))


@dataclass(frozen=True)
class Profile:
    source: str
    board: str
    chips: Mapping[str, ChipProfile]
    lines: Mapping[str, int]
    """Where each key stands in the file."""
    sensors: Mapping[str, SensorProfile]
    power_supply: str
    """A pattern for the folders of the batteries and chargers."""
    content: bytes = field(default=b"", compare=False, repr=False)
    """The file as it was read."""

    def sha256(self) -> str:
        from hashlib import sha256  # only now, since it loads OpenSSL

        return sha256(self.content).hexdigest()

    @property
    def lights(self) -> list[LightProfile]:
        return [light for chip in self.chips.values() for light in chip.lights.values()]

    @property
    def input_patterns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(pattern for light in self.lights for pattern in light.idle.inputs))

    @property
    def has_calibration(self) -> bool:
        return any(light.calibration for light in self.lights)

    @property
    def uses_lid(self) -> bool:
        return any(light.lid for light in self.lights)

    def findings(self) -> Iterator[tuple[str, Problem]]:
        """The design review: each finding's severity, and its place and text."""
        for name, chip in self.chips.items():
            heat = review_heat(chip.setup, chip.model, chip.maximum_level)
            for severity, key, message, held in (*review(chip.setup), *heat):
                if held:
                    message += f" ({round(chip.percent(*held), 2):g}%)"
                yield severity, locate(self.lines, f"chips.{name}.{key}", message)
            for key, message in chip.unused.items():
                yield "warning", locate(self.lines, f"chips.{name}.{key}", message)
        for name, sensor in self.sensors.items():
            setup = self.chips[sensor.link.pattern].setup if sensor.link.source == "adc" else None
            if setup and not ("raw.adc_control" in setup.codes and 4 in setup.ldos):
                message = "the ADC cannot be read until its chip has raw.adc_control, and LDO4 under ldos: give both"
                yield "warning", locate(self.lines, f"sensors.{name}.adc", message)


def locate(lines: Mapping[str, int], key: str, message: str) -> Problem:
    """A key that the file omits is reported at the section that would hold it."""
    present = key
    while present and present not in lines:
        present = present.rpartition(".")[0]
    return Problem(lines.get(present, 1), key, message)
