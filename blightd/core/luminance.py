"""A light in nits. A request in nits is one in percent, on the light's own curve."""

from blightd.core.control import Control, Shown
from blightd.core.errors import InvalidRequestError, UnsupportedError


def nits_at(light: Control, level: int) -> float:
    """Returns 0 if the profile gives no luminance."""
    return light.profile.luminance * light.request.curve.light(level) if light.profile.luminance else 0.0


def set_nits(light: Control, nits: float, fade_ms: int) -> Shown:
    full, curve = _full(light), light.request.curve
    # The level for 100% may round upward, and what is read there must be writable.
    if not 0 <= nits <= max(full, nits_at(light, curve.level(100))):
        raise InvalidRequestError(f"{nits:g} nit is out of range: use 0 to {full:g}, the profile's luminance")
    return light.set_percent(curve.percent_of_light(min(nits / full, 1)), fade_ms)


def step_nits(light: Control, delta: float, fade_ms: int) -> Shown:
    full, curve = _full(light), light.request.curve
    if not -full <= delta <= full:
        raise InvalidRequestError(f"a step of {delta:g} nit is out of range: use {-full:g} to {full:g}")
    share = min(curve.light(light.request.level), 1)
    percents = curve.percent_of_light(max(share + delta / full, 0)) - curve.percent_of_light(share)
    return light.step_percent(min(percents, 100), fade_ms)


def _full(light: Control) -> float:
    if not light.profile.luminance:
        raise UnsupportedError(f"{light.name} has no luminance: give it light.luminance in the profile, and reload")
    return light.profile.luminance
