"""Makes sure, before any write, that no other blightd is running."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from blightd.frontends.dbus.names import BUS, BUS_PATH, NAME

STARTING = f"{NAME}.Starting"
DO_NOT_QUEUE, PRIMARY_OWNER = 4, 1
BUS_WAIT_S = 0.5
"""The panel stays dark meanwhile."""


class StartError(Exception):
    """The daemon must not run."""


def claim_folder(state_dir: Path) -> None:
    """Lock the folder for the life of the process. One that cannot be opened is reported when saving fails."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        fcntl.flock(os.open(state_dir, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise StartError(f"another blightd is running with {state_dir}: stop it first") from None
    except OSError:
        pass


@contextmanager
def claim_bus(bus: str) -> Iterator[None]:
    """Hold a second name until the service has its own, which it takes only once it can answer calls."""
    from blightd.frontends.dbus.direct import CallError, DirectBus, NoBusError

    with ExitStack() as stack:
        with suppress(NoBusError, TimeoutError):
            connection = stack.enter_context(DirectBus(bus, timeout_s=BUS_WAIT_S))

            def ask(method: str, signature: str, *args: object) -> object:
                return connection.call(BUS, BUS_PATH, f"{BUS}.{method}", signature, *args, timeout_s=BUS_WAIT_S)[0]

            rival = False
            with suppress(CallError):  # a bus whose policy does not list the name
                rival = ask("RequestName", "su", STARTING, DO_NOT_QUEUE) != PRIMARY_OWNER
            if rival or ask("NameHasOwner", "s", NAME):
                raise StartError(f"another blightd is on the {bus} bus: stop it first")
        yield
