"""Finds the kernel driver's node in a device tree: a live one, a source file or a blob."""

import re
import struct
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from blightd.chips.psemi.devicetree import COMPATIBLE, NUMERIC

BLOB_MAGIC = b"\xd0\x0d\xfe\xed"
BEGIN_NODE, END_NODE, PROPERTY, NOTHING, END = 1, 2, 3, 4, 9
LIVE_ROOT = "/firmware/devicetree/base"
MAX_BYTES = 16 << 20
MAX_DEPTH = 64
WANTED = (*NUMERIC, "compatible", "label", "status")
STRING = r'"(?:[^"\\\n]|\\.)*"'

Tree = dict[str, dict[str, bytes | str]]
"""Each node's properties by its path, which is absolute only where the root is known. A str is source text."""


@dataclass(frozen=True)
class DeviceNode:
    cells: dict[str, list[int]]
    label: str
    adapter: str
    """The path of its I²C controller's node, where the source shows it."""


def find_node(path: Path) -> DeviceNode:
    """Raises ValueError or OSError."""
    tree = _from_folder(path) if path.is_dir() else _from_file(path)
    ours = [place for place, node in tree.items() if COMPATIBLE in _texts(node.get("compatible", b""))]
    places = [place for place in ours if _texts(tree[place].get("status", b"okay"))[0] in ("ok", "okay")] or ours
    if not places:
        raise ValueError(f"has no node that is compatible with {COMPATIBLE}: give the board's tree, or a model's name")
    if len(places) > 1:
        raise ValueError(f"has {' and '.join(sorted(places))}: give the folder of one, or a file with only that one")
    node, parent = tree[places[0]], places[0].rpartition("/")[0]
    return DeviceNode(
        {name: _cells(name, node[name]) for name in NUMERIC if name in node},
        _texts(node.get("label", b""))[0],
        parent if parent.startswith("/") and "/__overlay__" not in parent else "",
    )


def _from_folder(root: Path) -> Tree:
    tree: Tree = {}
    for compatible in root.resolve().rglob("compatible"):
        folder = compatible.parent
        place = str(folder).partition(LIVE_ROOT)[2] or str(folder.relative_to(root.resolve()))
        tree[place] = {name: (folder / name).read_bytes() for name in WANTED if (folder / name).is_file()}
    return tree


def _from_file(path: Path) -> Tree:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES)
    try:
        return _from_blob(data) if data.startswith(BLOB_MAGIC) else _from_source(data.decode(errors="replace"))
    except (IndexError, ValueError, struct.error):
        raise ValueError("is damaged, or no device tree: give a folder, a .dts or a .dtb") from None


def _from_blob(blob: bytes) -> Tree:
    """The Devicetree Specification's flattened format."""
    tree: Tree = defaultdict(dict)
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
    return tree


def _from_source(source: str) -> Tree:
    """One file, without its includes and macros. As in dtc, a later mention of a node amends it."""
    ignored = rf"({STRING})|/\*.*?(?:\*/|\Z)|//[^\n]*|^[ \t]*(?:#\s*(?:include|define)\b|/include/)[^\n]*"
    source = re.sub(ignored, lambda match: match[1] or " ", source, flags=re.DOTALL | re.MULTILINE)
    tree: Tree = defaultdict(dict)
    labels: dict[str, str] = {}
    stack = ["."]
    for statement, end in re.findall(rf"((?:{STRING}|&\{{[^{{}}]*\}}|[^{{}};])*+)([{{}};]|\Z)", source):
        if end == "{":
            *given, name = (word.strip() for word in statement.split(":"))
            if name.startswith("&"):
                place = name[2:-1] if name.startswith("&{") else labels.get(name[1:], name)
            else:
                place = "" if name == "/" else f"{stack[-1]}/{name}"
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
    return tree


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
