"""A mouse for a compositor that has no input devices, through wlroots' virtual pointer."""

import socket
import struct

DISPLAY, REGISTRY, CALLBACK, MANAGER, POINTER = range(1, 6)
INTERFACE = b"zwlr_virtual_pointer_manager_v1\0"
MOVE_TO, FRAME, TURN = 1, 4, 7


class Mouse:
    def __init__(self, path):
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(str(path))
        self._send(DISPLAY, 1, REGISTRY)
        self._send(DISPLAY, 0, CALLBACK)
        with self._socket.makefile("rb") as events:
            while True:
                sender, _, size = struct.unpack("IHH", events.read(8))
                body = events.read(size - 8)
                assert sender == REGISTRY, "the compositor has no virtual pointer"
                if INTERFACE in body:
                    break
        self._send(REGISTRY, 0, *struct.unpack(f"{len(body) // 4}i", body), MANAGER)
        self._send(MANAGER, 0, 0, POINTER)

    def scroll_in_the_corner(self, clicks):
        """Up is positive."""
        for x in (6, 5):
            self._send(POINTER, MOVE_TO, 0, x, 5, 320, 200)
            self._send(POINTER, FRAME)
        self._send(POINTER, TURN, 0, 0, -15 * 256 * clicks, -clicks)
        self._send(POINTER, FRAME)

    def close(self):
        self._socket.close()

    def _send(self, receiver, opcode, *words):
        self._socket.sendall(struct.pack(f"IHH{len(words)}i", receiver, opcode, 8 + 4 * len(words), *words))
