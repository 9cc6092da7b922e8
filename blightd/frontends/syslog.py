"""Sends the log to a syslogd, from a thread, so that one which is missing or stalled holds nothing up.

The standard library's handlers block on a full socket, and lose what is logged before the syslogd starts.
"""

import errno
import logging
import os
import socket
import threading
import time
from collections import deque

from blightd.text import printable

DAEMON_FACILITY = 3 << 3
PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
BACKLOG_LINES = 200
LONGEST_LINE = 2048
FIRST_RETRY_S, LAST_RETRY_S = 0.1, 60
EXIT_WAIT_S = 1


class SyslogHandler(logging.Handler):
    def __init__(self, address: str = "/dev/log") -> None:
        super().__init__()
        self._address = address
        self._backlog: deque[bytes] = deque()
        """A line stays here until it has been sent."""
        self._lost = 0
        self._changed = threading.Condition()
        threading.Thread(target=self._send_for_ever, name="syslog", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        # The formatter has made the message one line. Any others are a traceback's.
        lines = [_packet(record.levelno, record.created, line) for line in self.format(record).split("\n")]
        with self._changed:
            room = 0 if self._lost else BACKLOG_LINES - len(self._backlog)
            self._backlog += lines[:room]
            self._lost += len(lines[room:])
            self._changed.notify_all()

    def flush(self) -> None:
        """The logging module calls this at exit."""
        with self._changed:
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._backlog, EXIT_WAIT_S)

    def _send_for_ever(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            with self._changed:
                line = self._changed.wait_for(lambda: self._backlog)[0]
            is_sent = self._send(line)
            with self._changed:
                if is_sent:
                    self._remove_sent_line()
                has_news = is_sent or self._changed.wait(retry_s)
            retry_s = FIRST_RETRY_S if has_news else min(2 * retry_s, LAST_RETRY_S)

    def _remove_sent_line(self) -> None:
        self._backlog.popleft()
        if self._lost and not self._backlog:
            text = f"{self._lost} lines of the log were lost, because no syslogd took them"
            self._backlog.append(_packet(logging.WARNING, time.time(), text))
            self._lost = 0
        self._changed.notify_all()

    def _send(self, line: bytes) -> bool:
        """Each line has a connection of its own, so a syslogd's restart needs no care."""
        for kind, end in ((socket.SOCK_DGRAM, b""), (socket.SOCK_STREAM, b"\0")):
            try:
                with socket.socket(socket.AF_UNIX, kind) as connection:
                    connection.connect(self._address)
                    connection.sendall(line + end)
                return True
            except OSError as error:
                if error.errno != errno.EPROTOTYPE:
                    break
        return False


def _packet(level: int, when: float, text: str) -> bytes:
    stamp = time.strftime("%b %e %H:%M:%S", time.localtime(when))
    line = f"<{DAEMON_FACILITY | PRIORITIES.get(level, 7)}>{stamp} blightd[{os.getpid()}]: {printable(text)}"
    return line.encode()[:LONGEST_LINE].decode(errors="ignore").encode()
