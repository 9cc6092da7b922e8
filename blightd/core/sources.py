"""Every source, and which profiles need it. Each is imported only by a board that does."""

from collections.abc import Callable

from blightd.core.source import Source, Wiring
from blightd.profile.board import Profile


def _sensors(wiring: Wiring) -> Source:
    from blightd.core.ambient.surroundings import Surroundings

    return Surroundings(wiring)


def _connectors(wiring: Wiring) -> Source:
    from blightd.core.connectors import Connectors

    return Connectors(wiring)


def _conditions(wiring: Wiring) -> Source:
    from blightd.core.conditions.source import Conditions

    return Conditions(wiring)


def _followers(wiring: Wiring) -> Source:
    from blightd.core.follows import Followers

    return Followers(wiring)


SOURCES: dict[str, tuple[Callable[[Profile], object], Callable[[Wiring], Source]]] = {
    "sensors": (lambda profile: profile.sensors, _sensors),
    "connectors": (lambda profile: any(light.connector for light in profile.lights), _connectors),
    "conditions": (lambda profile: any(light.has_policy for light in profile.lights), _conditions),
    "followers": (lambda profile: any(light.follows for light in profile.lights), _followers),
}
