"""Answering the kernel's FUSE requests."""

import asyncio
import errno
import itertools
import os
import select
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from blightd.core.board import Board
from blightd.core.errors import InvalidRequestError, UnreachableError, UnsupportedError
from blightd.frontends.tree import fuse_on_asyncio
from blightd.frontends.tree.files import forget_off_numbers
from blightd.frontends.tree.library import pyfuse3
from blightd.frontends.tree.mount import cannot_mount, mount_options, prepare
from blightd.frontends.tree.nodes import PAGE_SIZE, Attribute, Directory, Node, Nodes


@dataclass
class _OpenFile:
    inode: int
    text: bytes | None = None
    """As last read from the start. Further reads go on in it, so that a change cannot tear a value."""
    poller: Any = None


class _Operations(pyfuse3.Operations):
    def __init__(self, board: Board) -> None:
        super().__init__()
        self._board = board
        self._nodes = Nodes(board)
        self._open: dict[int, _OpenFile] = {}
        self._handles = itertools.count(1)
        self._polled: set[int] = set()
        board.events.reloaded.connect(self._reloaded)
        board.events.changed.connect(self._changed)
        self._reloaded(None)

    def _reloaded(self, _: None) -> None:
        self._nodes.follow(self._board.lights)
        self._changed("")

    def _changed(self, _: str) -> None:
        if self._nodes.off_numbers:
            forget_off_numbers(self._nodes.off_numbers, self._board.lights)
        if self._polled:
            self._wake_pollers()

    def _node(self, inode: int) -> Node:
        if node := self._nodes.files.get(inode) or self._nodes.directories.get(inode):
            return node
        raise pyfuse3.FUSEError(errno.ENOENT)

    def _children(self, inode: int) -> dict[bytes, Node]:
        directory = self._node(inode)
        assert isinstance(directory, Directory)
        return directory.children

    def _file(self, inode: int) -> Attribute:
        try:
            return self._nodes.files[inode]
        except KeyError:
            raise pyfuse3.FUSEError(errno.ENODEV) from None

    def _has_changed(self, opened: _OpenFile) -> bool:
        node = self._nodes.files.get(opened.inode)
        return not node or (opened.text or b"") != node.text()

    def _wake_pollers(self) -> None:
        for handle in [handle for handle in self._polled if self._has_changed(self._open[handle])]:
            self._polled.remove(handle)
            with suppress(OSError):  # the tree is unmounted
                self._open[handle].poller.notify()

    async def getattr(self, inode: int, ctx: Any = None) -> Any:
        return self._node(inode).attributes

    async def setattr(self, inode: int, attr: Any, fields: Any, fh: Any, ctx: Any) -> Any:
        # The kernel has checked the caller's right to this. Truncation and times are ignored.
        node = self._node(inode)
        if fields.update_uid:
            node.attributes.st_uid = attr.st_uid
        if fields.update_gid:
            node.attributes.st_gid = attr.st_gid
        if fields.update_mode:
            node.attributes.st_mode = stat.S_IFMT(node.attributes.st_mode) | stat.S_IMODE(attr.st_mode)
            if isinstance(node, Attribute):
                node.settle_access()
        return node.attributes

    async def lookup(self, parent_inode: int, name: bytes, ctx: Any = None) -> Any:
        if not (node := self._children(parent_inode).get(name)):
            raise pyfuse3.FUSEError(errno.ENOENT)
        return node.attributes

    async def opendir(self, inode: int, ctx: Any) -> Any:
        return inode

    async def readdir(self, fh: int, start_id: int, token: Any) -> None:
        children: list[Any] = list(self._children(fh).items())
        for position, (name, node) in enumerate(children[start_id:], start_id + 1):
            if not pyfuse3.readdir_reply(token, name, node.attributes, position):
                return

    async def open(self, inode: Any, flags: int, ctx: Any) -> Any:
        if flags & os.O_ACCMODE not in self._file(inode).access_modes:
            raise pyfuse3.FUSEError(errno.EACCES)
        handle: Any = next(self._handles)
        self._open[handle] = _OpenFile(inode)
        return pyfuse3.FileInfo(fh=handle, direct_io=True, keep_cache=False)

    async def read(self, fh: int, off: int, size: int) -> bytes:
        opened = self._open[fh]
        if off == 0 or opened.text is None:
            node = self._file(opened.inode)
            if not node.file.read:
                raise pyfuse3.FUSEError(errno.EIO)
            opened.text = node.text()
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
        node = self._file(self._open[fh].inode)
        if not node.file.write:  # opened thanks to a chmod
            raise pyfuse3.FUSEError(errno.EIO)
        try:
            if shown := node.file.write(node.folder, buf.partition(b"\0")[0]):  # the kernel parses a C string
                await shown
        except (InvalidRequestError, UnsupportedError):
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
        fuse_on_asyncio.enable()
        try:
            if mounted_fd is None:
                prepare(mountpoint)
            # Given /dev/fd/N, libfuse neither mounts nor unmounts.
            target = str(mountpoint) if mounted_fd is None else f"/dev/fd/{mounted_fd}"
            pyfuse3.init(_Operations(board), target, mount_options())
        except (OSError, RuntimeError) as error:
            raise cannot_mount(mountpoint, error) from error
        self._task = asyncio.create_task(pyfuse3.main())

    async def close(self) -> None:
        pyfuse3.terminate()
        await asyncio.wait([self._task], timeout=1)
        pyfuse3.close(unmount=True)
