"""Ends a command when q is typed."""

import os
import select
import signal
import sys
import termios
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress

KEYBOARD = 0
BACKGROUND_PAUSE_S = 0.5


@contextmanager
def interrupted_by_q() -> Iterator[None]:
    """Makes q raise KeyboardInterrupt. In a pipeline the keyboard is left alone, since a pager may need it."""
    if not (os.isatty(KEYBOARD) and sys.stdout.isatty()):
        yield
        return
    before = None

    def take_single_keys(*_: object) -> None:
        nonlocal before
        if _is_in_foreground():
            before = before or termios.tcgetattr(KEYBOARD)
            tty.setcbreak(KEYBOARD, termios.TCSANOW)

    signal.signal(signal.SIGUSR1, signal.default_int_handler)  # SIGINT may be ignored
    signal.signal(signal.SIGCONT, take_single_keys)  # the shell puts its own modes back at Ctrl-Z
    try:
        take_single_keys()
        threading.Thread(target=_wait_for_q, args=[threading.get_ident()], daemon=True).start()
        yield
    finally:
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        if before and _is_in_foreground():
            with suppress(termios.error):  # the terminal has hung up
                termios.tcsetattr(KEYBOARD, termios.TCSANOW, before)


def _wait_for_q(main_thread: int) -> None:
    with suppress(OSError):
        while select.select([KEYBOARD], [], []):
            if not _is_in_foreground():
                time.sleep(BACKGROUND_PAUSE_S)
            elif (key := os.read(KEYBOARD, 1)) in (b"q", b"Q"):
                signal.pthread_kill(main_thread, signal.SIGUSR1)
                return
            elif not key:
                return


def _is_in_foreground() -> bool:
    """A job in the background is stopped if it reads its terminal or changes the modes."""
    try:
        return os.tcgetpgrp(KEYBOARD) == os.getpgrp()
    except OSError:
        return True  # it is not our controlling terminal, so there is no job control
