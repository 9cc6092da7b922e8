"""The sysfs-like tree: a FUSE file system with one folder a light."""

import asyncio
import errno
import grp
import itertools
import os
import select
import socket
import stat
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyfuse3

from blightd.core.board import Board
from blightd.core.errors import InvalidRequestError, UnreachableError
from blightd.frontends.tree_files import FILES, File, Folder

try:
    import pyfuse3.asyncio as pyfuse3_asyncio
except ImportError:  # Debian 12
    import pyfuse3_asyncio  # type: ignore[no-redef]

NAMES = list(FILES)
INODES_PER_LIGHT = 32
PAGE_SIZE = 4096
CACHE_S = 1
MOUNT_WAIT_S = 20


class TreeError(Exception):
    """The tree cannot be mounted."""


@dataclass
class _OpenFile:
    inode: int
    text: bytes | None = None
    """As last read from the start. Further reads go on in it, so that a change cannot tear a value."""
    poller: Any = None


class _Operations(pyfuse3.Operations):
    """Inodes count up in blocks, a folder and then its files."""

    def __init__(self, board: Board) -> None:
        super().__init__()
        self._board = board
        self._blocks: dict[str, int] = {}
        self._folders: dict[int, Folder] = {}
        self._numbers = itertools.count(1)
        self._open: dict[int, _OpenFile] = {}
        self._handles = itertools.count(1)
        self._polled: set[int] = set()
        self._started_ns = time.time_ns()
        try:
            self._group = grp.getgrnam("video").gr_gid
        except KeyError:
            self._group = os.getgid()
        board.events.reloaded.connect(lambda _: self._list_lights())
        board.events.reloaded.connect(lambda _: self._wake_pollers())
        board.events.changed.connect(lambda _: self._wake_pollers())
        self._list_lights()

    def _list_lights(self) -> None:
        lights = self._board.lights
        self._blocks = {name: self._blocks.get(name) or next(self._numbers) for name in lights}
        self._folders = {
            block: Folder(lights[name], self._folders[block].fade_ms if block in self._folders else 0)
            for name, block in self._blocks.items()
        }

    def _file(self, inode: int) -> tuple[Folder, File]:
        block, index = divmod(inode, INODES_PER_LIGHT)
        if block not in self._folders:
            raise pyfuse3.FUSEError(errno.ENODEV)
        return self._folders[block], FILES[NAMES[index - 1]]

    def _text(self, inode: int) -> bytes:
        folder, file = self._file(inode)
        return f"{file.read(folder)}\n".encode()

    def _has_changed(self, opened: _OpenFile) -> bool:
        return opened.inode // INODES_PER_LIGHT not in self._folders or opened.text != self._text(opened.inode)

    def _wake_pollers(self) -> None:
        for handle in [handle for handle in self._polled if self._has_changed(self._open[handle])]:
            self._polled.remove(handle)
            with suppress(OSError):  # the tree is unmounted
                self._open[handle].poller.notify()

    def _children(self, inode: int) -> dict[bytes, int]:
        if inode == pyfuse3.ROOT_INODE:
            return {name.encode(): block * INODES_PER_LIGHT for name, block in self._blocks.items()}
        if inode // INODES_PER_LIGHT not in self._folders:
            raise pyfuse3.FUSEError(errno.ENOENT)
        return {name.encode(): inode + index for index, name in enumerate(NAMES, 1)}

    def _attributes(self, inode: int) -> Any:
        entry: Any = pyfuse3.EntryAttributes()
        entry.st_ino, entry.st_uid, entry.st_gid = inode, os.getuid(), self._group
        entry.st_atime_ns = entry.st_ctime_ns = entry.st_mtime_ns = self._started_ns
        entry.entry_timeout = entry.attr_timeout = CACHE_S
        if inode == pyfuse3.ROOT_INODE or inode % INODES_PER_LIGHT == 0:
            entry.st_mode = stat.S_IFDIR | 0o555
        else:
            entry.st_mode = stat.S_IFREG | (0o664 if self._file(inode)[1].write else 0o444)
            entry.st_size = PAGE_SIZE
        return entry

    async def getattr(self, inode: int, ctx: Any = None) -> Any:
        return self._attributes(inode)

    async def setattr(self, inode: int, attr: Any, fields: Any, fh: Any, ctx: Any) -> Any:
        # Truncation and times are ignored, as in sysfs.
        if fields.update_mode or fields.update_uid or fields.update_gid:
            raise pyfuse3.FUSEError(errno.EPERM)
        return self._attributes(inode)

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any = None) -> Any:
        if (inode := self._children(parent_inode).get(name)) is None:
            raise pyfuse3.FUSEError(errno.ENOENT)
        return self._attributes(inode)

    async def opendir(self, inode: int, ctx: Any) -> Any:
        return inode

    async def readdir(self, fh: int, start_id: int, token: Any) -> None:
        children: list[Any] = list(self._children(fh).items())
        for position, (name, inode) in enumerate(children[start_id:], start_id + 1):
            if not pyfuse3.readdir_reply(token, name, self._attributes(inode), position):
                return

    async def open(self, inode: Any, flags: int, ctx: Any) -> Any:
        # The kernel has checked the mode, but it lets root write anything.
        if flags & os.O_ACCMODE != os.O_RDONLY and not self._file(inode)[1].write:
            raise pyfuse3.FUSEError(errno.EACCES)
        handle: Any = next(self._handles)
        self._open[handle] = _OpenFile(inode)
        return pyfuse3.FileInfo(fh=handle, direct_io=True, keep_cache=False)

    async def read(self, fh: int, off: int, size: int) -> bytes:
        opened = self._open[fh]
        if off == 0 or opened.text is None:
            opened.text = self._text(opened.inode)
        return opened.text[off : off + size]

    async def poll(self, inode: int, fh: int, poll_handle: Any, ctx: Any) -> int:
        """As in sysfs, a change since the last read is POLLPRI. Debian 12's pyfuse3 never calls this."""
        opened = self._open[fh]
        if poll_handle:
            opened.poller = poll_handle
            self._polled.add(fh)
        return select.POLLIN | select.POLLOUT | (select.POLLPRI | select.POLLERR if self._has_changed(opened) else 0)

    async def write(self, fh: int, off: int, buf: bytes) -> int:
        # Each write is a whole value, whatever its offset: some tools never seek back.
        folder, file = self._file(self._open[fh].inode)
        assert file.write
        try:
            if shown := file.write(folder, buf.partition(b"\0")[0]):  # the kernel parses a C string
                await shown
        except InvalidRequestError:
            raise pyfuse3.FUSEError(errno.EINVAL) from None
        except UnreachableError:
            raise pyfuse3.FUSEError(errno.EIO) from None
        return len(buf)

    async def release(self, fh: int) -> None:
        del self._open[fh]
        self._polled.discard(fh)

    async def _refuse(self, *args: Any, **options: Any) -> Any:
        raise pyfuse3.FUSEError(errno.EACCES)

    create = mknod = mkdir = symlink = link = rename = unlink = rmdir = _refuse

    async def releasedir(self, fh: int) -> None:
        pass

    async def statfs(self, ctx: Any) -> Any:
        result = pyfuse3.StatvfsData()
        result.f_bsize = result.f_frsize = PAGE_SIZE
        result.f_namemax = 255
        return result


class Tree:
    def __init__(self, board: Board, mountpoint: Path, mounted_fd: int | None = None) -> None:
        pyfuse3_asyncio.enable()
        options = {"default_permissions", "fsname=blightd", "subtype=blightd"}
        if os.getuid() == 0 or _others_allowed():
            options.add("allow_other")
        try:
            if mounted_fd is None:
                _prepare(mountpoint)
            # Given /dev/fd/N, libfuse neither mounts nor unmounts.
            target = str(mountpoint) if mounted_fd is None else f"/dev/fd/{mounted_fd}"
            pyfuse3.init(_Operations(board), target, options)
        except (OSError, RuntimeError) as error:
            fix = "give --tree an empty folder and install fuse3, or use --no-tree"
            raise TreeError(f"cannot mount the tree at {mountpoint} ({error}): {fix}") from error
        self._task = asyncio.create_task(pyfuse3.main())

    async def close(self) -> None:
        # pyfuse3 ends its wait twice if a request comes in the same turn of the loop. A timer runs after
        # that request, so that the error is raised here, where it can be ignored.
        def terminate() -> None:
            with suppress(asyncio.InvalidStateError):
                pyfuse3.terminate()

        asyncio.get_running_loop().call_later(0, terminate)
        await asyncio.wait([self._task], timeout=1)
        pyfuse3.close(unmount=True)


def ask_for_mount(path: Path) -> tuple[socket.socket, int]:
    """Get a mounted /dev/fuse from the fusermount3 behind a socket. The mount lasts as long as the connection."""
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(MOUNT_WAIT_S)
    try:
        connection.connect(str(path))
        if not (fds := socket.recv_fds(connection, 1, 1)[1]):
            raise OSError("the mount failed")
    except OSError as error:
        connection.close()
        raise TreeError(f"{path} gives no tree ({error}): see `journalctl -u 'blightd-tree*'`") from error
    return connection, fds[0]


def _others_allowed() -> bool:
    with suppress(OSError):
        return "user_allow_other" in Path("/etc/fuse.conf").read_text().splitlines()
    return False


def _prepare(mountpoint: Path) -> None:
    """Replace the mount that a killed daemon left behind, but never a live one."""
    try:
        os.statvfs(mountpoint)  # unlike stat, it is never answered from the cache
    except OSError as error:
        if error.errno == errno.ENOTCONN:
            subprocess.run(["fusermount3", "-uz", "--", mountpoint], check=False, capture_output=True)
    mountpoint.mkdir(parents=True, exist_ok=True)
    if any(mountpoint.iterdir()):
        raise OSError("the folder is in use or not empty")
