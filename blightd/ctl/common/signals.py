"""How a command that runs on is ended."""

import signal
from contextlib import AbstractContextManager, suppress


def end_cleanly_on_signals() -> None:
    """Have SIGTERM and SIGHUP unwind the running command, as Ctrl-C does."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


def until_interrupted() -> AbstractContextManager[None]:
    """For a command that has no other end, so that this one is a success."""
    end_cleanly_on_signals()
    return suppress(KeyboardInterrupt)
