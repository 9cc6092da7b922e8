"""Finds the kernel driver's node in a device tree: a live one, a source file or a blob."""

import re
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

from blightd.chips.psemi.devicetree import COMPATIBLE, NUMERIC

BLOB_MAGIC = b"\xd0\x0d\xfe\xed"
MAX_BYTES = 16 << 20


@dataclass(frozen=True)
class DeviceNode:
    cells: dict[str, list[int]]
    label: str
    adapter: str = ""
    """The path of its I²C controller's node, where the source shows it."""


def find_node(path: Path) -> DeviceNode:
    """Raises ValueError or OSError."""
    nodes = _from_folder(path) if path.is_dir() else _from_source(_source(path))
    if len(nodes) != 1:
        fix = "give the folder of one, or a file with only that one" if nodes else "give a tree that has one"
        raise ValueError(f"has {len(nodes)} nodes that are compatible with {COMPATIBLE}: {fix}")
    return nodes[0]


def _from_folder(root: Path) -> list[DeviceNode]:
    nodes = []
    for compatible in root.resolve().rglob("compatible"):
        if COMPATIBLE.encode() not in compatible.read_bytes().split(b"\0"):
            continue
        folder = compatible.parent
        raw = {name: (folder / name).read_bytes() for name in (*NUMERIC, "label") if (folder / name).is_file()}
        label = raw.pop("label", b"").rstrip(b"\0").decode(errors="replace")
        cells = {
            name: list(data if len(data) % 4 else struct.unpack(f">{len(data) // 4}I", data))
            for name, data in raw.items()
        }
        nodes.append(DeviceNode(cells, label, str(folder.parent).partition("/firmware/devicetree/base")[2]))
    return nodes


def _source(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES)
    if not data.startswith(BLOB_MAGIC):
        return data.decode(errors="replace")
    try:
        dtc = subprocess.run(["dtc", "-q", "-I", "dtb", "-O", "dts", "-"], input=data, capture_output=True, check=True)
    except FileNotFoundError:
        raise ValueError("is a compiled tree: install device-tree-compiler, or give its source") from None
    except subprocess.CalledProcessError:
        raise ValueError("is a damaged blob: give its source") from None
    return dtc.stdout.decode(errors="replace")


def _from_source(source: str) -> list[DeviceNode]:
    source = re.sub(r'("(?:[^"\\\n]|\\.)*")|/\*.*?\*/|//[^\n]*', lambda match: match[1] or " ", source, flags=re.DOTALL)
    nodes = []
    # A node's properties come before its children, so they lie between two braces.
    for body in re.split(r"[{}]", source):
        if f'"{COMPATIBLE}"' in body:
            properties = dict(re.findall(r"([\w,#-]+)\s*=\s*([^;]*);", body))
            cells = {name: _cells(name, properties[name]) for name in NUMERIC if name in properties}
            nodes.append(DeviceNode(cells, properties.get("label", "").strip().strip('"')))
    return nodes


def _cells(name: str, text: str) -> list[int]:
    words = re.sub(r"/bits/\s*\d+|[<>,\[\]]", " ", text).split()
    try:
        return [int(word, 16 if "[" in text else 8 if re.fullmatch("0[0-7]+", word) else 0) for word in words]
    except ValueError:
        raise ValueError(f"has {name} = {text}, which is not plain numbers: give the compiled tree") from None
