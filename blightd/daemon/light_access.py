"""Both ends of blightd-light.socket, which opens the profile's kernel lights and inputs for the sandboxed service.

sysfs has no ACLs, and a file's one owner and group are relied on by UPower and brightnessctl. So the files stay as
they are: a helper that runs as root reads the profile for itself, and hands over open descriptors. An ACL on the
input nodes would let the service read every keyboard, so inputs come the same way (input_access.py).
"""

import os
import socket
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path

from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from blightd.transport import sysfs
from blightd.transport.host import BusError
from blightd.transport.sysfs_shapes import member_name

LONGEST_MESSAGE = 8192
WAIT_S = 60


def lend(config: Path, connection: socket.socket) -> None:
    """Answer the path of a light's folder or an input's node with names and descriptors, or else with the reason."""
    connection.settimeout(WAIT_S)
    asked = Path(os.fsdecode(connection.recv(LONGEST_MESSAGE)))
    try:
        opened = _open_light(config, asked) if asked.is_dir() else _open_input(config, asked)
    except (ProfileError, BusError, OSError) as error:
        connection.send(os.fsencode(str(error).partition("\n")[0])[:LONGEST_MESSAGE])
        return
    socket.send_fds(connection, [" ".join(opened).encode()], list(opened.values()))
    _close(list(opened.values()))


def _open_input(config: Path, asked: Path) -> dict[str, int]:
    from blightd.transport.inputs.found import list_inputs, open_node

    profile = load_profile(config)
    for found in list_inputs():
        if found.node == str(asked) and (found.is_named(profile.input_patterns) or (found.is_lid and profile.uses_lid)):
            # A descriptor that can be written can type, and only swallowing needs one.
            writable = any(light.idle.swallow and found.is_named(light.idle.inputs) for light in profile.lights)
            return {"input": open_node(found, writable=writable)}
    raise BusError(f"{config} does not name it")


def _open_light(config: Path, asked: Path) -> dict[str, int]:
    named = []
    for chip in load_profile(config).chips.values():
        with suppress(BusError):
            named += [sysfs.find_folders(chip.setup.device)] if chip.setup.device else []
    if not (group := next((folders for folders in named if asked in folders), None)):
        raise BusError(f"{config} does not name it")
    flags = os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    opened = {"brightness": os.open(asked / "brightness", flags)}
    with suppress(OSError):
        opened["bl_power"] = os.open(asked / "bl_power", flags)
    return opened | {member_name(led): os.open(led / "brightness", flags) for led in group if led != asked}


class Loan(dict[str, sysfs.Writer]):
    """Its descriptors are closed once no light uses it."""


class Borrower:
    def __init__(self, address: Path) -> None:
        self._address = address
        # The helper is slow to start, so a light that reconnects keeps what it has.
        self._loans: weakref.WeakValueDictionary[tuple[Path, int], Loan] = weakref.WeakValueDictionary()

    def __call__(self, folder: Path) -> sysfs.Writers:
        try:
            key = folder, (folder / "brightness").stat().st_ino
            loan = self._loans[key] = self._loans.get(key) or self._ask(folder)
        except OSError as error:
            raise BusError(
                f"no permission to write {folder}/brightness, and {self._address} gives none ({error}): "
                "see `journalctl -u 'blightd-light*'`"
            ) from None
        return loan

    def _ask(self, folder: Path) -> Loan:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connection:
            connection.settimeout(WAIT_S)
            connection.connect(str(self._address))
            connection.send(os.fsencode(folder))
            text, fds, *_ = socket.recv_fds(connection, LONGEST_MESSAGE, sysfs.LARGEST_GROUP)
        if not fds:
            raise OSError(os.fsdecode(text) or "the helper failed")
        loan = Loan({name: partial(_write, fd) for name, fd in zip(text.decode().split(), fds, strict=False)})
        weakref.finalize(loan, _close, fds)
        return loan


def _write(fd: int, value: int) -> None:
    # sysfs ignores the size. A plain file would keep the tail of a longer number.
    os.ftruncate(fd, 0)
    os.pwrite(fd, b"%d\n" % value, 0)


def _close(fds: list[int]) -> None:
    for fd in fds:
        os.close(fd)
