"""Everything that can happen to a light, and who may be behind it."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from blightd.chips.device import Scale
from blightd.chips.setup import Effect, Output
from blightd.core.policy.light import Handover, Learned
from blightd.core.policy.limits import OFF, Reason
from blightd.core.policy.request import Request
from blightd.profile.board import LightProfile

FaderStep = Callable[[float], float]
"""From the ideal time for a step of the chip's own fader, to the nearest that it has."""


class Cause(Enum):
    PERSON = auto()
    """A caller of one of the front ends."""
    KERNEL = auto()
    """Another program or the firmware, through a device that blightd shares with them."""
    ROOM = auto()
    """Automatic brightness."""
    DAEMON = auto()
    """A source of a limit, a restore, a reload, or the chip's loop."""


class Ask(NamedTuple):
    """A new request: `how` is one of Request's methods, and `amount` is its argument."""

    how: Callable[[Request, float], Request]
    amount: float
    seconds: float = 0
    fader_step: FaderStep | None = None
    """Given if the chip's own fader may run the fade."""
    is_bridged: bool = False
    """It was written to the bridge's device, most likely by a desktop."""
    previous_level: int | None = None
    """What a shared device had before another program wrote it."""


class SetLimit(NamedTuple):
    """A percent of None lifts the limit."""

    reason: Reason
    percent: float | None
    seconds: float = 0


class SetFactor(NamedTuple):
    """The light shows this share of its request's percent."""

    factor: float


class Activity(NamedTuple):
    """Somebody is using the machine. The light stays as it is, and only its rules answer."""


class KeepAwake(NamedTuple):
    reason: Reason
    is_kept: bool


class Play(NamedTuple):
    """Starts an effect. None ends it, and the request shows again."""

    effect: Effect | None


class Learn(NamedTuple):
    learned: Learned


class EndFades(NamedTuple):
    """Every ramp jumps to its end."""


class LetGo(NamedTuple):
    """blightd stops serving the light."""


class Configure(NamedTuple):
    """A new profile, or what the device says of its levels. The brightness stays the same."""

    name: str
    profile: LightProfile
    scale: Scale


class Restore(NamedTuple):
    """The saved request. Its level counts only if it was saved on the same scale."""

    level: int | None
    percent: float
    this_boot: bool
    automatic: bool


class AwaitDevice(NamedTuple):
    """The light's device is shared, and has not been read yet."""

    handover: Handover


class Reconcile(NamedTuple):
    """The first read of a shared device."""

    found: Output


Change = (
    Ask
    | SetLimit
    | SetFactor
    | Activity
    | KeepAwake
    | Play
    | Learn
    | EndFades
    | LetGo
    | Configure
    | Restore
    | AwaitDevice
    | Reconcile
)


def is_activity(change: Change, cause: Cause) -> bool:
    """Returns whether the change shows that somebody is there."""
    if cause not in (Cause.PERSON, Cause.KERNEL):
        return False
    match change:
        case Ask() | Activity():
            return True
        case SetLimit(reason, percent):
            return reason == OFF and percent is None
        case Play(effect):
            return effect is not None
    return False


def switch(reason: Reason, *, dark: bool, seconds: float = 0) -> SetLimit:
    return SetLimit(reason, 0 if dark else None, seconds)
