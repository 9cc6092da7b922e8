"""`light.follows`: a light takes its leader's request, fades, power and dims. Nothing flows back to the leader."""

from collections.abc import Mapping
from typing import NamedTuple

from blightd.core.control import Control
from blightd.core.events import FoundEvent, LightEvent
from blightd.core.policy.changes import Ask, Cause, SetLimit
from blightd.core.policy.light import Light
from blightd.core.policy.limits import DIM, IDLE, OFF, Reach, Reason
from blightd.core.policy.request import Request
from blightd.core.source import Wiring
from blightd.profile.board import Profile

LEADER = Reason("leader", reach=Reach.STANDBY)
"""The leader's idle dim. It has a name of its own, because the follower may have an `idle` too."""
PASSED_ON = {OFF: (OFF,), DIM: (DIM,), LEADER: (IDLE, LEADER)}
"""Each limit of a follower, and the leader's limits that make it."""


class Lead(NamedTuple):
    """What a leader gives its followers."""

    leader: str
    percent: float
    limits: Mapping[Reason, float | None]

    @classmethod
    def of(cls, light: Light) -> "Lead":
        limits = {
            reason: min((light.limits[each].percent for each in sources if each in light.limits), default=None)
            for reason, sources in PASSED_ON.items()
        }
        return cls(light.name, light.request.exact_percent, limits)


class Followers:
    """Only changes are passed on, so what is asked of a follower stands until its leader's next change."""

    def __init__(self, wiring: Wiring) -> None:
        self._now = wiring.loop.time
        self._lights: Mapping[str, Control] = {}
        self._given: dict[str, Lead] = {}
        self._unread: set[str] = set()
        """Followers whose shared device has yet to be read, which may bring up a level of its own."""
        wiring.events.light.connect(self._changed)
        wiring.events.found.connect(self._found)

    def load(self, profile: Profile, lights: Mapping[str, Control]) -> None:
        self._lights = lights
        leaders = {name: each.profile.follows for name, each in lights.items()}
        self._given = {name: lead for name, lead in self._given.items() if lead.leader == leaders.get(name)}
        self._unread = {name for name, each in lights.items() if each.light.handover}
        for each in lights.values():
            if each.profile.follows:
                self._follow(each)
            elif LEADER in each.light.limits:
                each.change(SetLimit(LEADER, None), Cause.DAEMON)

    def set_awake(self, awake: bool) -> None:
        """It has no timer or thread to stop."""

    def _changed(self, event: LightEvent) -> None:
        leader = self._lights.get(event.light.name)
        if leader and leader.light is event.light:  # a reload changes its new lights before load() has them
            for each in self._lights.values():
                if each.profile.follows == leader.name:
                    self._follow(each, event)

    def _found(self, event: FoundEvent) -> None:
        if event.light in self._unread:
            self._unread.remove(event.light)
            if self._given.pop(event.light, None):
                self._follow(self._lights[event.light])

    def _follow(self, follower: Control, event: LightEvent | None = None) -> None:
        assert follower.profile.follows
        leader = self._lights[follower.profile.follows].light
        if leader.handover:  # its request is a guess until its device has been read
            return
        old, new = self._given.get(follower.name), Lead.of(leader)
        self._given[follower.name] = new
        change = event and event.change
        cause = Cause.PERSON if event and event.cause in (Cause.PERSON, Cause.KERNEL) else Cause.DAEMON
        seconds = change.seconds if isinstance(change, Ask | SetLimit) else 0
        left_s = max(leader.ramp.end - self._now(), 0) if leader.ramp else seconds
        if not follower.profile.fade_s:  # its device is slow, or wears
            seconds = left_s = 0
        if is_asked := not old or old.percent != new.percent or isinstance(change, Ask):
            ask = Ask(Request.at_percent, _percent(leader.request, follower.request), left_s)
            follower.change(ask, Cause.ROOM if leader.automatic else cause)
            if cause is Cause.PERSON and follower.chip.profile.setup.device:
                follower.chip.request_seq += 1
        for reason, percent in new.limits.items():
            is_set_again = (isinstance(change, SetLimit) and change.reason == reason) or (is_asked and reason == DIM)
            if not old or old.limits[reason] != percent or is_set_again:
                held = follower.light.limits.get(reason)
                if percent != (held.percent if held else None):
                    follower.change(SetLimit(reason, percent, seconds), cause)


def _percent(leader: Request, follower: Request) -> float:
    """The follower stops at its own minimum, unless the leader was put out in spite of having one."""
    if not leader.level and leader.range.lowest:
        return 0
    return max(leader.exact_percent, follower.range.lowest_percent)
