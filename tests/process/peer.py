"""A blocking D-Bus client and service. It shares only the wire format with the daemon."""

import array
import itertools
import os
import socket
import subprocess
import threading
from contextlib import suppress
from typing import NamedTuple

from dbus_next import Message, MessageFlag, MessageType, Variant
from dbus_next._private.unmarshaller import Unmarshaller

NAME = "org.blightd.Backlight1"
ROOT = "/org/blightd/Backlight1"
BUS = "org.freedesktop.DBus"
PATIENCE_S = 40


class User(NamedTuple):
    uid: int
    groups: tuple[int, ...] = ()

    def options(self):
        """For subprocess."""
        return {"user": self.uid, "group": self.uid, "extra_groups": list(self.groups)}


class CallError(Exception):
    def __init__(self, name, text):
        super().__init__(f"{name}: {text}")
        self.name, self.text = name, text


def plain(value):
    if isinstance(value, Variant):
        return plain(value.value)
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, list) else value


class Peer:
    def __init__(self, socket_path, user=None):
        self.signals = []
        self.on_call = None
        self._replies = {}
        self._serials = itertools.count(1)
        self._arrival = threading.Condition()
        self._reading = threading.Event()
        self._sending = threading.Lock()
        self._socket = socket.socket(socket.AF_UNIX)
        if user:
            # The bus knows a connection by who made it, so a child of that user makes it.
            connect = lambda: self._socket.connect(str(socket_path))  # noqa: E731
            subprocess.run(["/bin/true"], preexec_fn=connect, check=True, cwd="/", **user.options())
        else:
            self._socket.connect(str(socket_path))
        self._stream = self._socket.makefile("rb")
        uid = str(user.uid if user else os.getuid()).encode().hex()
        self._socket.sendall(f"\0AUTH EXTERNAL {uid}\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n".encode())
        assert self._stream.readline().startswith(b"OK")
        assert self._stream.readline().startswith(b"AGREE")
        self._reading.set()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()
        self.name = self.ask_bus("Hello")

    def close(self):
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reading.set()
        self._thread.join()
        self._stream.close()
        self._socket.close()

    def stop_reading(self):
        self._reading.clear()

    def resume_reading(self):
        self._reading.set()

    def send(self, message):
        with self._sending:
            message.serial = next(self._serials)
            data = message._marshall(negotiate_unix_fd=True)
            if message.unix_fds:
                rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", message.unix_fds))
                self._socket.sendmsg([data], [rights])
            else:
                self._socket.sendall(data)
        return message.serial

    def post(self, path, member, signature="", *body, to=NAME, flags=MessageFlag.NONE):
        """Call without waiting. `member` includes its interface, if it has one."""
        interface, _, name = member.rpartition(".")
        return self.send(Message(to, path, interface or None, name, flags=flags, signature=signature, body=list(body)))

    def result(self, serial):
        with self._arrival:
            assert self._arrival.wait_for(lambda: serial in self._replies, PATIENCE_S), "no reply came"
            reply = self._replies.pop(serial)
        if reply.message_type is MessageType.ERROR:
            raise CallError(reply.error_name, reply.body[0])
        body = plain(reply.body)
        return body[0] if len(body) == 1 else body or None

    def call(self, *args, **options):
        return self.result(self.post(*args, **options))

    def ask_bus(self, member, *args):
        return self.call("/org/freedesktop/DBus", f"{BUS}.{member}", *args, to=BUS)

    def own(self, name):
        assert self.ask_bus("RequestName", "su", name, 4) == 1

    def listen(self):
        self.ask_bus("AddMatch", "s", f"type='signal',path_namespace='{ROOT}'")

    def heard(self, member, path=None):
        """The bodies of those signals so far."""
        return [plain(each.body) for each in self.signals[:] if each.member == member and path in (None, each.path)]

    def light(self, label="panel"):
        return Proxy(self, f"{ROOT}/light/{label}", "Light")

    def chip(self, label="panel"):
        return Proxy(self, f"{ROOT}/chip/{label}", "Chip")

    def manager(self):
        return Proxy(self, ROOT, "Manager")

    def objects(self):
        return self.call(ROOT, f"{BUS}.ObjectManager.GetManagedObjects")

    def _read(self):
        with suppress(OSError, EOFError):
            while self._reading.wait():
                unmarshaller = Unmarshaller(self._stream)
                if not unmarshaller.unmarshall():
                    return
                self._take(unmarshaller.message)

    def _take(self, message):
        if message.message_type is MessageType.SIGNAL:
            self.signals.append(message)
        elif message.message_type is MessageType.METHOD_CALL:
            self.on_call(message)
        else:
            with self._arrival:
                self._replies[message.reply_serial] = message
                self._arrival.notify_all()


class Proxy:
    """One interface of one of the daemon's objects."""

    def __init__(self, peer, path, interface):
        self.peer, self.path, self.interface = peer, path, f"{NAME}.{interface}"

    def on(self, interface):
        return Proxy(self.peer, self.path, interface)

    def post(self, method, *args, **options):
        return self.peer.post(self.path, f"{self.interface}.{method}", *args, **options)

    def call(self, method, *args, **options):
        return self.peer.result(self.post(method, *args, **options))

    def __getitem__(self, name):
        return self.peer.call(self.path, f"{BUS}.Properties.Get", "ss", self.interface, name)

    def all(self):
        return self.peer.call(self.path, f"{BUS}.Properties.GetAll", "s", self.interface)

    def set(self, name, signature, value):
        self.peer.call(self.path, f"{BUS}.Properties.Set", "ssv", self.interface, name, Variant(signature, value))

    def changes(self, name):
        """Each value that PropertiesChanged has given for a property."""
        return [values[name] for _, values, _ in self.peer.heard("PropertiesChanged", self.path) if name in values]
