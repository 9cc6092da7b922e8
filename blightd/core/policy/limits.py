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
    STANDBY = auto()
    """It may pass the minimum, and at 0 it puts the chip in standby."""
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
IDLE = Reason("idle", reach=Reach.STANDBY)
SCHEDULE = Reason("schedule", reach=Reach.STANDBY)
LID = Reason("lid", reach=Reach.STANDBY)
LOW_BATTERY = Reason("low-battery")
RATING, MAXIMUM, BATTERY = "rating", "maximum", "battery"
OUTLAST_THE_DAEMON = (OFF, BLANKED, THERMAL)
"""Every other limit ends when blightd lets go of the light, because no one could end it afterwards."""


class Limit(NamedTuple):
    percent: float
    """As it was set, before the minimum applies."""
    level: int
    falls: tuple[Ramp, ...] = ()
    """Its way down. A limit that is lowered twice keeps both deadlines, and the last ramp ends last."""


def check_hold(reasons: Collection[Reason], reason: Reason) -> None:
    # Newer reasons of blightd's own stay open to holds, because released programs may use them.
    if reason.name in (DIM.name, RATING, THERMAL.name):
        raise InvalidRequestError(f"the reason {reason.name!r} is blightd's own: choose another")
    check_reason(reasons, reason, "hold")


def check_reason(reasons: Collection[Reason], reason: Reason, what: str) -> None:
    """Raises an error unless a caller's reason may join those that the light has."""
    if not 0 < len(reason.name) <= MAX_REASON_LENGTH or not reason.name.isprintable():
        raise InvalidRequestError(f"a {what} needs a reason of 1 to {MAX_REASON_LENGTH} printable characters")
    owners = [other.owner for other in reasons if other.owner and other != reason]
    if owners.count(reason.owner) >= MAX_HOLDS_OF_ONE_OWNER or len(owners) >= MAX_HOLDS:
        raise RefusedError(
            f"a light takes {MAX_HOLDS} {what}s, and {MAX_HOLDS_OF_ONE_OWNER} from one caller: release one first"
        )
