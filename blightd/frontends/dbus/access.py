"""Who may do what: root and the daemon's own user, group video, and polkit."""

import grp
import logging
import os
import pwd
import time
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum

from blightd.frontends.dbus.connection import Connection, NoBusError, method_call, unwrap
from blightd.frontends.dbus.library import DBusError, Variant
from blightd.frontends.dbus.names import BUS, BUS_PATH

log = logging.getLogger(__name__)

POLKIT = "org.freedesktop.PolicyKit1"
# A login can stop being the active one, so polkit's word does not last.
POLKIT_VALID_S = 2
REMEMBERED_CALLERS = 256


class Right(Enum):
    """The values are polkit's action ids."""

    READ = ""
    LIGHT = "org.blightd.backlight1.set-light"
    MANAGE = "org.blightd.backlight1.manage"


REFUSALS = {
    Right.LIGHT: "only root, group video and the active local login may change a light: use sudo, or join video",
    Right.MANAGE: "only root or an administrator may do this: use sudo",
}


@dataclass
class _Caller:
    rights: frozenset[Right]
    granted_until: dict[Right, float] = field(default_factory=dict)


class Access:
    """The bus never reuses a unique name, so what is known of a caller stays true."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._callers: dict[str, _Caller] = {}
        self._warned = False

    def knows(self, sender: str) -> bool:
        return sender in self._callers

    def allows(self, sender: str, right: Right) -> bool:
        """From what is known already."""
        if right is Right.READ:
            return True
        caller = self._callers.get(sender)
        if caller is None:
            return False
        return right in caller.rights or caller.granted_until.get(right, 0) > time.monotonic()

    async def identify(self, sender: str) -> None:
        rights: frozenset[Right] = frozenset()
        try:
            call = method_call(BUS, BUS_PATH, f"{BUS}.GetConnectionCredentials", "s", sender)
            credentials = unwrap((await self._connection.ask(call))[0])
            rights = rights_of(credentials["UnixUserID"], credentials.get("UnixGroupIDs"))
        except DBusError as error:
            if error.type == f"{BUS}.Error.NameHasNoOwner" and not self._warned:
                self._warned = True
                log.warning(
                    "a call was ignored, as its sender left the bus before its right could be checked: "
                    "wait for the reply, as `dbus-send --print-reply` does"
                )
        except (NoBusError, KeyError):
            pass
        if len(self._callers) >= REMEMBERED_CALLERS:
            del self._callers[next(iter(self._callers))]
        self._callers[sender] = _Caller(rights)

    async def ask_polkit(self, sender: str, right: Right, *, interactive: bool) -> bool:
        subject = ["system-bus-name", {"name": Variant("s", sender)}]
        path, member = "/org/freedesktop/PolicyKit1/Authority", f"{POLKIT}.Authority.CheckAuthorization"
        call = method_call(POLKIT, path, member, "(sa{sv})sa{ss}us", subject, right.value, {}, int(interactive), "")
        try:
            authorized = bool((await self._connection.ask(call))[0][0])
        except (DBusError, NoBusError):
            return False
        if authorized and (caller := self._callers.get(sender)):
            caller.granted_until[right] = time.monotonic() + POLKIT_VALID_S
        return authorized


def rights_of(uid: int, groups: list[int] | None) -> frozenset[Right]:
    if uid in (0, os.getuid()):
        return frozenset(Right)
    with suppress(KeyError):
        if groups is None:  # an older bus does not tell
            user = pwd.getpwuid(uid)
            groups = os.getgrouplist(user.pw_name, user.pw_gid)
        if grp.getgrnam("video").gr_gid in groups:
            return frozenset([Right.LIGHT])
    return frozenset()
