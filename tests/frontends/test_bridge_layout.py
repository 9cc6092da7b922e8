"""The daemon's formats against the layout that the module's header asserts whenever it is compiled."""

import re
import struct
import subprocess
from itertools import accumulate
from pathlib import Path

import pytest

from blightd.frontends import bridge_device

HEADER = (Path(__file__).parents[2] / "kernel/blightd_bridge.h").read_text()


def field_sizes(layout):
    return [
        size
        for count, code in re.findall(r"(\d*)([a-zA-Z])", layout.format)
        for size in ([int(count)] if code == "s" else [struct.calcsize(f"={code}")] * int(count or 1))
    ]


def compile_errors(header):
    command = ("gcc", "-fsyntax-only", "-xc", "-")
    return subprocess.run(command, input=header, text=True, capture_output=True, check=False).stderr


@pytest.mark.parametrize("message", re.findall(r"(?m)^struct blightd_bridge_(\w+) \{", HEADER))
def test_the_header_asserts_the_layout_that_the_daemon_packs(message):
    layout = getattr(bridge_device, f"_{message.upper()}")
    sizes = field_sizes(layout)
    fields = re.findall(rf"(?m)^BLIGHTD_BRIDGE_FIELD\({message}, [\w.]+, (\d+), (\d+)\);", HEADER)
    assert [tuple(map(int, field)) for field in fields] == list(zip(accumulate([0, *sizes]), sizes, strict=False))
    assert f"\nBLIGHTD_BRIDGE_SIZE({message}, {layout.size});" in HEADER


def test_a_field_that_has_moved_does_not_compile():
    assert compile_errors(HEADER) == ""
    assert "is not where the daemon assumes" in compile_errors(HEADER.replace("__u32 kind;", "long long kind;"))
