"""Stand-ins for logind and polkit, on the private bus."""

import os
import select
import threading

from dbus_next import Message

from tests.process.peer import plain

LOGIND = "org.freedesktop.login1"
SET_LIGHT = "org.blightd.backlight1.set-light"
MANAGE = "org.blightd.backlight1.manage"


def prepare_for_sleep(sleeping):
    return Message.new_signal("/org/freedesktop/login1", f"{LOGIND}.Manager", "PrepareForSleep", "b", [sleeping])


class Logind:
    def __init__(self, stage):
        self.requests = []
        self.is_preparing = False
        self._locks = []
        self.peer = stage.connect()
        self.peer.on_call = self._inhibit
        self.peer.own(LOGIND)

    @property
    def locks_held(self):
        """As in logind, a lock is a pipe, and is released when its far end closes."""
        return sum(not select.select([lock], [], [], 0)[0] for lock in self._locks)

    def announce_sleep(self, sleeping):
        self.peer.send(prepare_for_sleep(sleeping))

    def announce_shutdown(self, shutting_down):
        signal = prepare_for_sleep(shutting_down)
        signal.member = "PrepareForShutdown"
        self.peer.send(signal)

    def _inhibit(self, call):
        if self.is_preparing:
            self.peer.send(Message.new_error(call, f"{LOGIND}.OperationInProgress", "already running"))
            return
        ours, theirs = os.pipe()
        self.peer.send(Message.new_method_return(call, "h", [0], unix_fds=[theirs]))
        os.close(theirs)
        self.requests.append((call.member, *call.body))
        self._locks.append(ours)


class Polkit:
    """Grants the actions in `allowed` to anyone. While `stalled`, it waits, as for a password."""

    def __init__(self, stage, *allowed):
        self.allowed = set(allowed)
        self.stalled = False
        self.questions = []
        self._unanswered = []
        self._lock = threading.Lock()
        self.peer = stage.connect()
        self.peer.on_call = self._check
        self.peer.own("org.freedesktop.PolicyKit1")

    def resume(self):
        with self._lock:
            self.stalled = False
            while self._unanswered:
                self._answer(self._unanswered.pop(0))

    def _check(self, call):
        subject, action, _, flags, _ = plain(call.body)
        with self._lock:
            self.questions.append((subject, action, flags))
            if self.stalled:
                self._unanswered.append(call)
            else:
                self._answer(call)

    def _answer(self, call):
        self.peer.send(Message.new_method_return(call, "(bba{ss})", [[call.body[1] in self.allowed, False, {}]]))
