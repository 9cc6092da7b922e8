"""The running programs that matter to a backlight."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

PROC = Path("/proc")
RIVALS = ("wluma", "clight", "illuminanced", "gammy", "gummyd", "calised", "lightum", "macbook-lighter")
"""Programs that set the brightness by themselves. The kernel cuts a name to 15 characters."""


class Process(NamedTuple):
    pid: int
    name: str
    words: list[str]

    def option(self, name: str) -> str | None:
        for word, following in zip(self.words, [*self.words[1:], None], strict=True):
            if word == name or word.startswith(f"{name}="):
                return word.partition("=")[2] or following
        return None

    @property
    def is_daemon(self) -> bool:
        """An interpreter may stand before the program's own name."""
        is_blightd = any(Path(word).name in ("blightd", "blightd.daemon") for word in self.words[:4])
        is_helper = any(word.startswith("--lend-") for word in self.words)
        return self.name.startswith(("blightd", "python")) and is_blightd and not is_helper


def running() -> Iterator[Process]:
    for folder in PROC.glob("[0-9]*"):
        with suppress(OSError):  # it has ended meanwhile
            # A process that has ended but was not waited for has no command line.
            if words := (folder / "cmdline").read_bytes().decode(errors="replace").split("\0")[:-1]:
                yield Process(int(folder.name), (folder / "comm").read_text(errors="replace").strip(), words)
