"""The tree's inodes: what each is, and whose."""

import grp
import itertools
import os
import stat
import time
from dataclasses import dataclass, field
from typing import Any

from blightd.core.board import Board
from blightd.core.control import Control
from blightd.frontends.tree.files import FILES, File, Folder
from blightd.frontends.tree.library import pyfuse3

PAGE_SIZE = 4096
CACHE_S = 1


@dataclass
class Directory:
    attributes: Any
    children: "dict[bytes, Node]" = field(default_factory=dict)


class Attribute:
    """One file of one light, as sysfs calls it."""

    def __init__(self, attributes: Any, folder: Folder, file: File) -> None:
        self.attributes, self.folder, self.file = attributes, folder, file
        self.settle_access()

    def settle_access(self) -> None:
        """The kernel checks a user against the mode, but lets root do anything. sysfs needs someone's bit even then."""
        mode = self.attributes.st_mode
        readable, writable = mode & 0o444, mode & 0o222
        allowed = {os.O_RDONLY: readable, os.O_WRONLY: writable, os.O_RDWR: readable and writable}
        self.access_modes = {access for access, is_allowed in allowed.items() if is_allowed}

    def text(self) -> bytes:
        return f"{self.file.read(self.folder)}\n".encode() if self.file.read else b""


Node = Directory | Attribute


class Nodes:
    """A light keeps its inodes, and so their modes and owners, for as long as it keeps its name."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.off_numbers: dict[str, int] = {}
        self._numbers = itertools.count(pyfuse3.ROOT_INODE)
        self._started_ns = time.time_ns()
        try:
            self._group = grp.getgrnam("video").gr_gid
        except KeyError:
            self._group = os.getgid()
        self._root = Directory(self._attributes(stat.S_IFDIR | 0o555))
        self._lights: dict[str, tuple[Folder, Directory]] = {}
        self.directories: dict[int, Directory] = {}
        self.files: dict[int, Attribute] = {}

    def follow(self, lights: dict[str, Control]) -> None:
        # A tool that takes the first backlight that it finds should find a display.
        names = sorted(lights, key=lambda name: lights[name].profile.kind != "display")
        self._lights = {name: self._lights.get(name) or self._add(lights[name]) for name in names}
        self._root.children = {name.encode(): directory for name, (_, directory) in self._lights.items()}
        self.directories, self.files = {pyfuse3.ROOT_INODE: self._root}, {}
        for name, (folder, directory) in self._lights.items():
            folder.light = lights[name]
            self.directories[directory.attributes.st_ino] = directory
            self.files |= {n.attributes.st_ino: n for n in directory.children.values() if isinstance(n, Attribute)}

    def _add(self, light: Control) -> tuple[Folder, Directory]:
        folder = Folder(light, self._board, self.off_numbers)
        directory = Directory(self._attributes(stat.S_IFDIR | 0o555))
        for name, file in FILES.items():
            mode = stat.S_IFREG | (0o444 if file.read else 0) | (file.writers if file.write else 0)
            directory.children[name.encode()] = Attribute(self._attributes(mode, PAGE_SIZE), folder, file)
        return folder, directory

    def _attributes(self, mode: int, size: int = 0) -> Any:
        entry: Any = pyfuse3.EntryAttributes()
        entry.st_ino, entry.st_mode, entry.st_size = next(self._numbers), mode, size
        entry.st_uid, entry.st_gid = os.getuid(), self._group
        entry.st_atime_ns = entry.st_ctime_ns = entry.st_mtime_ns = self._started_ns
        entry.entry_timeout = entry.attr_timeout = CACHE_S
        return entry
