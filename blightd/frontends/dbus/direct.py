"""A small, blocking way to the message bus, written from the D-Bus specification.

A brightness key waits for this file, so it imports next to nothing: `socket`, `typing` or `re` would each cost more
than the call does.
"""

from __future__ import annotations

import _socket
import os
import time
from _struct import Struct, pack

from blightd.frontends.dbus.names import BUS, BUS_PATH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    Greeting = tuple[bytes, tuple[bytes, ...]]
    """What we send to authenticate, and how each line of the answer must begin."""


SYSTEM_ADDRESS = "unix:path=/var/run/dbus/system_bus_socket"
CONNECT_TIMEOUT_S = 10
CALL_TIMEOUT_S = 25
# With no user named, the bus takes the kernel's word, which holds in a user namespace and behind a TCP relay too.
EXTERNAL: Greeting = b"\0AUTH EXTERNAL\r\nDATA\r\nBEGIN\r\n", (b"DATA", b"OK ")
# A bus that listens on TCP itself cannot tell who calls. The word is "blightd" in hex.
ANONYMOUS: Greeting = b"\0AUTH ANONYMOUS 626c6967687464\r\nBEGIN\r\n", (b"OK ",)
TCP_FAMILIES = {b"ipv4": _socket.AF_INET, b"ipv6": _socket.AF_INET6}
UNESCAPED = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_/."
HEX_DIGITS = b"0123456789abcdefABCDEF"

METHOD_CALL, METHOD_RETURN, ERROR, SIGNAL = range(1, 5)
PATH, INTERFACE, MEMBER, ERROR_NAME, REPLY_SERIAL, DESTINATION, SENDER, SIGNATURE = range(1, 9)
ALLOW_INTERACTIVE_AUTHORIZATION = 4
HEADER = "yyyyuua(yv)"
FIXED_HEADER_BYTES = 16
FORMATS = dict(zip("ybnqiuxtdh", "BIhHiIqQdI", strict=True))
ALIGNMENTS = {**dict.fromkeys("ygv", 1), **dict.fromkeys("nq", 2), **dict.fromkeys("xtd({", 8)}
NUMBERS = {
    mark: {code: Struct(order + letter) for code, letter in FORMATS.items()}
    for mark, order in ((ord("l"), "<"), (ord("B"), ">"))
}


class NoBusError(Exception):
    """The message bus cannot be reached, or has gone."""


class CallError(Exception):
    """An error reply. Its text is the exception's."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


class DirectBus:
    """A connection to the `system` or `session` bus, for one thread at a time. No child process inherits it."""

    def __init__(self, bus: str, timeout_s: float = CONNECT_TIMEOUT_S, address: str | None = None) -> None:
        self._serial = 0
        self._received = b""
        self._signalled = False
        deadline = time.monotonic() + timeout_s
        cause: object = f"DBUS_{bus.upper()}_BUS_ADDRESS holds no address"
        for transport, options in _addresses(address or _address_of(bus)):
            try:
                for family, place, greeting in _ways_in(transport, options):
                    if not (cause := self._connect(family, place, greeting, deadline)):
                        return
            except OSError as error:
                cause = error
        raise NoBusError(f"cannot reach the {bus} message bus ({cause})")

    def __enter__(self) -> DirectBus:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def fileno(self) -> int:
        return self._socket.fileno()

    def call(
        self,
        destination: str,
        path: str,
        member: str,
        signature: str = "",
        *arguments: Any,
        timeout_s: float = CALL_TIMEOUT_S,
        interactive: bool = False,
    ) -> list[Any]:
        """The values of the reply, without their variants. Raises CallError, NoBusError or TimeoutError.

        `member` includes its interface, and a variant among the arguments is a pair of signature and value.
        With `interactive`, polkit may ask for a password.
        """
        deadline = time.monotonic() + timeout_s
        self._serial += 1
        flags = ALLOW_INTERACTIVE_AUTHORIZATION * interactive
        self._send(_method_call(self._serial, flags, destination, path, member, signature, arguments), deadline)
        while True:
            kind, fields, body = self._next_message(deadline)
            if kind in (METHOD_RETURN, ERROR) and fields[REPLY_SERIAL] == self._serial:
                values = body.read_all(fields.get(SIGNATURE, ""))
                if kind == ERROR:
                    raise CallError(fields[ERROR_NAME], str(values[0]) if values else fields[ERROR_NAME])
                return values

    def signalled(self, timeout_s: float | None = None) -> bool:
        """Whether a signal has come (see AddMatch) since this last said so. Waits that long for one, or for ever."""
        deadline = None if timeout_s is None else time.monotonic() + timeout_s
        try:
            while not self._signalled:
                self._next_message(deadline)
        except TimeoutError:
            return False
        self._signalled = False
        return True

    def _connect(self, family: int, place: Any, greeting: Greeting, deadline: float) -> str:
        """Returns why it failed, or nothing."""
        self._socket, self._received = _socket.socket(family), b""
        try:
            self._wait_until(deadline)
            self._socket.connect(place)
            self._authenticate(greeting, deadline)
            self.call(BUS, BUS_PATH, f"{BUS}.Hello", timeout_s=deadline - time.monotonic())
        except (OSError, NoBusError, CallError) as error:
            self.close()
            return "it does not answer" if isinstance(error, TimeoutError) else str(error) or repr(error)
        return ""

    def _authenticate(self, greeting: Greeting, deadline: float) -> None:
        words, answers = greeting
        self._send(words, deadline)
        for expected in answers:
            while b"\r\n" not in self._received:
                self._receive(deadline)
            line, _, self._received = self._received.partition(b"\r\n")
            if not line.startswith(expected):
                raise NoBusError("it does not accept this user")

    def _wait_until(self, deadline: float | None) -> None:
        self._socket.settimeout(None if deadline is None else max(deadline - time.monotonic(), 1e-6))

    def _send(self, data: bytes, deadline: float) -> None:
        try:
            self._wait_until(deadline)
            self._socket.sendall(data)
        except OSError:
            self.close()  # half a message may have left
            raise NoBusError("the message bus has gone") from None

    def _receive(self, deadline: float | None) -> None:
        try:
            self._wait_until(deadline)
            data = self._socket.recv(1 << 16)
        except TimeoutError:
            raise
        except OSError:
            data = b""
        if not data:
            raise NoBusError("the message bus has gone")
        self._received += data

    def _next_message(self, deadline: float | None) -> tuple[int, dict[int, Any], _Reader]:
        """Its kind, its header's fields and its unread body. The bus has checked that it is well formed."""
        while len(self._received) < FIXED_HEADER_BYTES:
            self._receive(deadline)
        _, kind, _, _, body_bytes, _, field_bytes = _Reader(self._received).read_all("yyyyuuu")
        body_start = FIXED_HEADER_BYTES + field_bytes + -field_bytes % 8
        end = body_start + body_bytes
        while len(self._received) < end:
            self._receive(deadline)
        reader, self._received = _Reader(self._received[:end]), self._received[end:]
        fields = dict(reader.read_all(HEADER)[-1])
        reader.offset = body_start
        # Anyone can send a signal straight to us, past the rules that we subscribed with.
        self._signalled |= kind == SIGNAL and DESTINATION not in fields
        return kind, fields, reader


def runtime_address() -> str:
    """Returns the address of the bus that a user's systemd has, or nothing if there is none."""
    path = os.fsencode(f"{os.environ.get('XDG_RUNTIME_DIR')}/bus")
    if not path.startswith(b"/") or not os.access(path, os.F_OK):
        return ""
    return "unix:path=" + "".join(chr(byte) if byte in UNESCAPED else f"%{byte:02x}" for byte in path)


def _address_of(bus: str) -> str:
    given = os.environ.get(f"DBUS_{bus.upper()}_BUS_ADDRESS")
    return given or (SYSTEM_ADDRESS if bus == "system" else runtime_address() or _x11_address())


def _addresses(text: str) -> Iterator[tuple[bytes, dict[bytes, bytes]]]:
    """The transport and the options of each, in the order in which to try them."""
    for address in os.fsencode(text).split(b";"):
        transport, _, options = address.partition(b":")
        pairs = (option.partition(b"=") for option in options.split(b","))
        yield transport, {key: _unescape(value) for key, _, value in pairs}


def _unescape(value: bytes) -> bytes:
    plain, *escaped = value.split(b"%")
    for part in escaped:
        is_hex = len(part) >= 2 and not part[:2].strip(HEX_DIGITS)
        plain += bytes([int(part[:2], 16)]) + part[2:] if is_hex else b"%" + part
    return plain


def _ways_in(transport: bytes, options: dict[bytes, bytes]) -> Iterator[tuple[int, Any, Greeting]]:
    """Socket families and addresses, with a greeting for each. Raises OSError for a host that has no address."""
    if transport == b"unix" and b"path" in options:
        yield _socket.AF_UNIX, options[b"path"], EXTERNAL
    elif transport == b"unix" and b"abstract" in options:
        yield _socket.AF_UNIX, b"\0" + options[b"abstract"], EXTERNAL
    elif transport == b"tcp" and (port := options.get(b"port", b"")).isdigit() and float(port) <= 0xFFFF:
        wanted = TCP_FAMILIES.get(options.get(b"family", b""), _socket.AF_UNSPEC)
        found = _socket.getaddrinfo(options.get(b"host") or None, port, wanted, _socket.SOCK_STREAM)
        # IPv4 comes first, as it is the only kind that the daemon's own connection tries.
        for family, *_, place in sorted(found, key=lambda each: each[0] != _socket.AF_INET):
            yield family, place, EXTERNAL
            yield family, place, ANONYMOUS


def _x11_address() -> str:
    """Where dbus-launch notes a display's session bus."""
    from pathlib import Path

    try:
        display = os.environ["DISPLAY"].rpartition(":")[2].partition(".")[0]
        machine = Path("/var/lib/dbus/machine-id").read_text().strip()
        note = Path(os.environ["HOME"], f".dbus/session-bus/{machine}-{display}").read_text()
    except (KeyError, OSError):
        return ""
    pairs = (line.strip().partition("=") for line in note.splitlines())
    return next((value.strip("'\"") for key, _, value in pairs if key == "DBUS_SESSION_BUS_ADDRESS"), "")


def _types(signature: str) -> list[str]:
    """A signature's complete types."""
    types, start, depth = [], 0, 0
    for end, code in enumerate(signature, 1):
        depth += (code in "({") - (code in ")}")
        if not depth and code != "a":
            types.append(signature[start:end])
            start = end
    return types


def _method_call(
    serial: int, flags: int, destination: str, path: str, member: str, signature: str, arguments: tuple[Any, ...]
) -> bytes:
    interface, _, name = member.rpartition(".")
    fields = {PATH: ("o", path), INTERFACE: ("s", interface), MEMBER: ("s", name), DESTINATION: ("s", destination)}
    if signature:
        fields[SIGNATURE] = ("g", signature)
    header, body = bytearray(), bytearray()
    _write(body, f"({signature})", arguments)
    _write(header, f"({HEADER})", (ord("l"), METHOD_CALL, flags, 1, len(body), serial, fields.items()))
    return bytes(header) + bytes(-len(header) % 8) + body


def _write(data: bytearray, kind: str, value: Any) -> None:
    code = kind[0]
    data += bytes(-len(data) % ALIGNMENTS.get(code, 4))
    if code in FORMATS:
        data += pack("<" + FORMATS[code], value)
    elif code in "sog":
        if b"\0" in (text := value.encode()):
            raise ValueError("D-Bus cannot carry a NUL in a text")
        data += pack("<B" if code == "g" else "<I", len(text)) + text + b"\0"
    elif code == "v":
        _write(data, "g", value[0])
        _write(data, *value)
    elif code == "a":
        length_at = len(data)
        data += bytes(4 + -(length_at + 4) % ALIGNMENTS.get(kind[1], 4))
        start = len(data)
        for item in value.items() if isinstance(value, dict) else value:
            _write(data, kind[1:], item)
        data[length_at : length_at + 4] = pack("<I", len(data) - start)
    else:
        for inner, item in zip(_types(kind[1:-1]), value, strict=True):
            _write(data, inner, item)


class _Reader:
    """Unmarshals one message. Arrays and structs become lists."""

    def __init__(self, message: bytes) -> None:
        if message[0] not in NUMBERS:
            raise NoBusError("what answers there is no message bus")
        self._message = message
        self._numbers = NUMBERS[message[0]]
        self.offset = 0

    def read_all(self, signature: str) -> list[Any]:
        return [self._read(kind) for kind in _types(signature)]

    def _read(self, kind: str) -> Any:
        code = kind[0]
        if number := self._numbers.get(code):
            start = self.offset + -self.offset % number.size
            self.offset = start + number.size
            (value,) = number.unpack_from(self._message, start)
            return bool(value) if code == "b" else value
        if code in "sog":
            length = self._read("y" if code == "g" else "u")
            start = self.offset
            self.offset += length + 1
            return self._message[start : start + length].decode()
        if code == "v":
            return self._read(self._read("g"))
        if code == "a":
            length = self._read("u")
            self.offset += -self.offset % ALIGNMENTS.get(kind[1], 4)
            end, items = self.offset + length, []
            while self.offset < end:
                items.append(self._read(kind[1:]))
            return dict(items) if kind[1] == "{" else items
        self.offset += -self.offset % 8
        return [self._read(kind[1]), self._read(kind[2:-1])] if code == "{" else self.read_all(kind[1:-1])
