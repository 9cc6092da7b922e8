"""Reads a device tree: a live one, a source file or a blob."""

import os
import re
import struct
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from blightd.transport.links import DEVICE_TREE_IN_SYSFS

BLOB_MAGIC = b"\xd0\x0d\xfe\xed"
BEGIN_NODE, END_NODE, PROPERTY, NOTHING, END = 1, 2, 3, 4, 9
MAX_BYTES = 16 << 20
MAX_DEPTH = 64
STRING = r'"(?:[^"\\\n]|\\.)*"'
GPIO_FLAGS = {"GPIO_ACTIVE_HIGH": "0", "GPIO_ACTIVE_LOW": "1"}

Nodes = dict[str, dict[str, bytes | str | Path]]
"""Each node's properties by its place. A str is source text, and a Path is read when it is needed.

A place is a path, with "" for the root. It starts with &label if an include defines that node, and with a dot if
nothing says where it is.
"""


@dataclass(frozen=True)
class Tree:
    nodes: Nodes
    labels: dict[str, str] = field(default_factory=dict)
    """A source file's, with their places."""
    chosen: str = ""
    """The place of the folder that was named. The rest of its tree is read too."""

    def texts(self, place: str, name: str) -> list[str]:
        """One empty text if there is no such property."""
        return _texts(self._value(place, name))

    def cells(self, place: str, name: str) -> list[int]:
        """Raises ValueError."""
        return _cells(name, self._value(place, name))

    def is_enabled(self, place: str) -> bool:
        return all(self.texts(each, "status")[0] in ("", "ok", "okay") for each in lineage(place))

    def compatible(self, *names: str) -> list[str]:
        return sorted(place for place in self.nodes if {*names} & {*self.texts(place, "compatible")})

    def target(self, place: str, name: str) -> str | None:
        """The place of the node that a property's first cell refers to."""
        value = self._value(place, name)
        if isinstance(value, str) and (match := re.match(r"<\s*(&\w+|&\{[^}]*\})", value)):
            return _place(match[1], place, self.labels)
        if not (handle := _first_cell(value)):
            return None
        for other in self.nodes:
            if _first_cell(self._value(other, "phandle") or self._value(other, "linux,phandle")) == handle:
                return other
        return None

    def arguments(self, place: str, name: str) -> list[int]:
        """The cells that follow a reference. Raises ValueError."""
        value = self._value(place, name)
        if isinstance(value, str):
            value = re.sub(r"&\w+|&\{[^}]*\}", "0", value, count=1)
            value = re.sub(r"\w+", lambda word: GPIO_FLAGS.get(word[0], word[0]), value)
        return _cells(name, value)[1:]

    def _value(self, place: str, name: str) -> bytes | str:
        value = self.nodes.get(place, {}).get(name, b"")
        if isinstance(value, Path):
            return _head(value) if value.is_file() else b""
        return value


def lineage(place: str) -> list[str]:
    """The node and its ancestors, outermost first."""
    names = place.split("/")
    return ["/".join(names[: depth + 1]) for depth in range(len(names))]


def is_path(place: str) -> bool:
    """Whether this is where the node will be on the running board."""
    return place.startswith("/") and "/__overlay__" not in place


def read_tree(path: Path) -> Tree:
    """Raises ValueError or OSError."""
    return _from_folder(path.resolve()) if path.is_dir() else _from_file(path)


def _from_folder(chosen: Path) -> Tree:
    above, live, _ = str(chosen).partition(DEVICE_TREE_IN_SYSFS)
    root = Path(above + live)
    while not live and root != root.parent and _is_node(root.parent):
        root = root.parent
    nodes: Nodes = {
        folder.removeprefix(str(root)): {name: Path(folder, name) for name in names}
        for folder, _, names in os.walk(root)
    }
    return Tree(nodes, chosen=str(chosen).removeprefix(str(root)))


def _is_node(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("compatible", "#address-cells"))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_BYTES)


def _from_file(path: Path) -> Tree:
    data = _head(path)
    try:
        return _from_blob(data) if data.startswith(BLOB_MAGIC) else _from_source(data.decode(errors="replace"))
    except (IndexError, ValueError, struct.error):
        raise ValueError("is damaged, or no device tree: give a folder, a .dts or a .dtb") from None


def _from_blob(blob: bytes) -> Tree:
    """The Devicetree Specification's flattened format."""
    tree: Nodes = defaultdict(dict)
    at, names = struct.unpack_from(">II", blob, 8)
    stack: list[str] = []
    while (token := struct.unpack_from(">I", blob, at)[0]) != END:
        at += 4
        if token == BEGIN_NODE and len(stack) < MAX_DEPTH:
            end = blob.index(0, at)
            stack.append(blob[at:end].decode(errors="replace"))
            at = end + 1
        elif token == END_NODE:
            stack.pop()
        elif token == PROPERTY:
            length, offset = struct.unpack_from(">II", blob, at)
            name = blob[names + offset : blob.index(0, names + offset)].decode(errors="replace")
            tree["/".join(stack)][name] = blob[at + 8 : at + 8 + length]
            at += 8 + length
        elif token != NOTHING:
            raise ValueError(token)
        at += -at % 4
    return Tree(dict(tree))


def _from_source(source: str) -> Tree:
    """One file, without its includes and macros. As in dtc, a later mention of a node amends it."""
    ignored = rf"({STRING})|/\*.*?(?:\*/|\Z)|//[^\n]*|^[ \t]*(?:#\s*(?:include|define)\b|/include/)[^\n]*"
    source = re.sub(ignored, lambda match: match[1] or " ", source, flags=re.DOTALL | re.MULTILINE)
    tree: Nodes = defaultdict(dict)
    labels: dict[str, str] = {}
    stack = ["."]
    for statement, end in re.findall(rf"((?:{STRING}|&\{{[^{{}}]*\}}|[^{{}};])*+)([{{}};]|\Z)", source):
        if end == "{":
            *given, name = (word.strip() for word in statement.split(":"))
            place = _place(name, stack[-1], labels)
            labels |= dict.fromkeys(given, place)
            stack.append(place)
            if len(stack) > MAX_DEPTH:
                raise ValueError(place)
        elif end == "}":
            stack.pop()
        elif "=" in statement:
            name, _, value = statement.partition("=")
            tree[stack[-1]][name.strip()] = value.strip()
        elif statement.split()[:1] == ["/delete-property/"]:
            tree[stack[-1]].pop(statement.split()[-1], None)
        elif statement.split()[:1] == ["/delete-node/"]:
            gone = _place(statement.split()[-1], stack[-1], labels)
            for place in [place for place in tree if gone in lineage(place)]:
                del tree[place]
    return Tree(dict(tree), labels)


def _place(name: str, parent: str, labels: dict[str, str]) -> str:
    """Of a node's name, or a reference, in source text."""
    if name.startswith("&"):
        return name[2:-1].rstrip("/") if name.startswith("&{") else labels.get(name[1:], name)
    return "" if name == "/" else f"{parent}/{name}"


def _first_cell(value: bytes | str) -> int | None:
    with suppress(ValueError, IndexError):
        return _cells("", value[:4] if isinstance(value, bytes) else value.strip("< \t\n").split()[0])[0]
    return None


def _texts(value: bytes | str) -> list[str]:
    if isinstance(value, bytes):
        return value.decode(errors="replace").split("\0")
    # dtc decompiles a list as one string with escaped zeros.
    return "\\0".join(text[1:-1] for text in re.findall(STRING, value)).split("\\0")


def _cells(name: str, value: bytes | str) -> list[int]:
    if isinstance(value, bytes):
        if len(value) % 4:
            raise ValueError(f"has a {name} that is not 32-bit cells, which the kernel ignores: mend or remove it")
        return list(struct.unpack(f">{len(value) // 4}I", value))
    words = re.sub("[<>,]", " ", value).split()
    if not all(re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}|0[0-7]{0,11}|[1-9][0-9]{0,9}", word) for word in words):
        raise ValueError(f"has {name} = {' '.join(value.split())}, which is not plain cells: give the compiled tree")
    return [int(word, 8 if re.fullmatch("0[0-7]+", word) else 0) for word in words]
