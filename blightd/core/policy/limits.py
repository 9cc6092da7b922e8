"""The limits on a light, each with its reason."""

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from blightd.core.errors import InvalidRequestError, RefusedError
from blightd.core.policy.ramp import Ramp

MAX_HOLDS = 64
MAX_HOLDS_OF_ONE_OWNER = 16
MAX_REASON_LENGTH = 64


class Reach(Enum):
    """How far down a limit can take the light."""

    MINIMUM = auto()
    LEVEL_0 = auto()
    """For a dim. It may pass the minimum, because any key press ends it."""
    SWITCH = auto()
    """It is either absent or 0, which puts the chip in standby. `Limits` does not list it."""


class Reason(NamedTuple):
    name: str
    owner: str = ""
    """Who holds it, so that two programs may give the same name. blightd's own limits have none."""
    reach: Reach = Reach.MINIMUM


DIM = Reason("dim", reach=Reach.LEVEL_0)
THERMAL = Reason("thermal")
OFF = Reason("off", reach=Reach.SWITCH)
BLANKED = Reason("blanked", reach=Reach.SWITCH)
RATING, MAXIMUM = "rating", "maximum"
OUTLAST_THE_DAEMON = (OFF, BLANKED, THERMAL)
"""Every other limit ends when blightd lets go of the light, because no one could end it afterwards."""


class Limit(NamedTuple):
    percent: float
    """As it was set, before the minimum applies."""
    level: int
    falls: tuple[Ramp, ...] = ()
    """Its way down. A limit that is lowered twice keeps both deadlines, and the last ramp ends last."""


def check_hold(reasons: Collection[Reason], reason: Reason) -> None:
    name = reason.name
    if not 0 < len(name) <= MAX_REASON_LENGTH or not name.isprintable():
        raise InvalidRequestError(f"a hold needs a reason of 1 to {MAX_REASON_LENGTH} printable characters")
    # Newer reasons of blightd's own stay open to holds, because released programs may use them.
    if name in (DIM.name, RATING, THERMAL.name):
        raise InvalidRequestError(f"the reason {name!r} is blightd's own: choose another")
    owners = [other.owner for other in reasons if other.owner and other != reason]
    if owners.count(reason.owner) >= MAX_HOLDS_OF_ONE_OWNER or len(owners) >= MAX_HOLDS:
        raise RefusedError(
            f"a light takes {MAX_HOLDS} holds, and {MAX_HOLDS_OF_ONE_OWNER} from one caller: release one first"
        )
