"""The ceilings on a light, each with its reason."""

from collections.abc import Callable
from typing import NamedTuple

from blightd.core.errors import InvalidRequestError, RefusedError

DIM, RATING, THERMAL = "dim", "rating", "thermal"
MAX_HOLDS = 64
MAX_HOLDS_OF_ONE_OWNER = 16
MAX_REASON_LENGTH = 64


class Cause(NamedTuple):
    reason: str
    owner: str = ""
    """Who holds it, so that two programs may give the same reason. blightd's own limits have none."""


Limits = dict[Cause, float]
"""In percent."""


def check_hold(limits: Limits, cause: Cause) -> None:
    reason = cause.reason
    if not 0 < len(reason) <= MAX_REASON_LENGTH or not reason.isprintable():
        raise InvalidRequestError(f"a hold needs a reason of 1 to {MAX_REASON_LENGTH} printable characters")
    if reason in (DIM, RATING, THERMAL):
        raise InvalidRequestError(f"the reason {reason!r} is blightd's own: choose another")
    owners = [other.owner for other in limits if other.owner and other != cause]
    if owners.count(cause.owner) >= MAX_HOLDS_OF_ONE_OWNER or len(owners) >= MAX_HOLDS:
        raise RefusedError(
            f"a light takes {MAX_HOLDS} holds, and {MAX_HOLDS_OF_ONE_OWNER} from one caller: release one first"
        )


def without(limits: Limits, ends: Callable[[Cause], bool]) -> Limits:
    return {cause: percent for cause, percent in limits.items() if not ends(cause)}
