"""Effects, which a chip runs by itself, and which its lights may have to share timing for."""

from collections.abc import Iterable

from blightd.chips.setup import Effect, Setup
from blightd.core.errors import InvalidRequestError
from blightd.core.policy.light import Light
from blightd.core.policy.request import check_percent


def fit_effect(setup: Setup, name: str, effect: Effect, lights: Iterable[Light], now: float) -> Effect:
    """The effect as the chip would run it beside its other lights. Raises RefusedError or InvalidRequestError."""
    if setup.chip.effects and effect.kind not in setup.chip.effects:
        raise InvalidRequestError(f"there is no effect {effect.kind!r}: use {', '.join(setup.chip.effects)}")
    check_percent(effect.high)
    check_percent(effect.low)
    others = {light.name: light.output(now) for light in lights if light.name != name}
    try:
        return setup.chip.check_effect(setup, name, effect, others)
    except ValueError as error:
        raise InvalidRequestError(str(error)) from None
