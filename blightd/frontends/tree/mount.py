"""Getting the tree mounted, and what to say when that fails."""

import errno
import os
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

MOUNT_WAIT_S = 20
CONFINED = "On Ubuntu 25.04 and later, AppArmor confines fusermount3"
# Its profile lists the places where it may mount, and ends by including the local file. The connection is its stdin.
ALLOW_THE_SERVICE = (
    "echo 'mount fstype=fuse.blightd -> /run/blightd/backlight/, umount /run/blightd/backlight/, "
    "/run/blightd/tree.* rw,' | sudo tee -a /etc/apparmor.d/local/fusermount3 "
    "&& sudo apparmor_parser -r /etc/apparmor.d/fusermount3 && sudo systemctl restart blightd"
)


class TreeError(Exception):
    """The tree cannot be mounted."""


def ask_for_mount(path: Path) -> tuple[socket.socket, int]:
    """Get a mounted /dev/fuse from the fusermount3 behind a socket. The mount lasts as long as the connection."""
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(MOUNT_WAIT_S)
    fix = "see `journalctl -u 'blightd-tree*'`"
    try:
        connection.connect(str(path))
        if fds := socket.recv_fds(connection, 1, 1)[1]:
            return connection, fds[0]
        cause = "the mount failed"
        fix += f". {CONFINED}; to let it mount the tree, run `{ALLOW_THE_SERVICE}`"
    except OSError as error:
        cause = str(error)
    connection.close()
    raise TreeError(f"{path} gives no tree ({cause}): {fix}")


def cannot_mount(mountpoint: Path, error: Exception) -> TreeError:
    fix = "give --tree an empty folder and install fuse3, or use --no-tree"
    # Root mounts without fusermount3, and only libfuse's failures are no OSError.
    if os.getuid() != 0 and not isinstance(error, OSError):
        fix += f". {CONFINED}: give --tree a folder in your home or in /tmp"
    return TreeError(f"cannot mount the tree at {mountpoint} ({error}): {fix}")


def mount_options() -> set[str]:
    options = {"default_permissions", "fsname=blightd", "subtype=blightd"}
    return options | {"allow_other"} if os.getuid() == 0 or _others_allowed() else options


def _others_allowed() -> bool:
    with suppress(OSError):
        return "user_allow_other" in Path("/etc/fuse.conf").read_text().splitlines()
    return False


def prepare(mountpoint: Path) -> None:
    """Replace the mount that a killed daemon left behind, but never a live one."""
    try:
        os.statvfs(mountpoint)  # unlike stat, it is never answered from the cache
    except OSError as error:
        if error.errno == errno.ENOTCONN:
            # Root mounts without fusermount3, so a small image may have none.
            unmount = ["umount", "-l"] if os.getuid() == 0 else ["fusermount3", "-uz"]
            subprocess.run([*unmount, "--", mountpoint], check=False, capture_output=True)
    mountpoint.mkdir(parents=True, exist_ok=True)
    if any(mountpoint.iterdir()):
        raise OSError("the folder is in use or not empty")
