"""init --from-dt, against the binding and the driver of Linux's arcxcnn_bl."""

import struct
import subprocess

import pytest

from blightd.chips.registers import overlay
from blightd.core.policy.initial import first_want
from blightd.profile.load import parse_profile
from blightd.transport.links import AdapterMatch, I2cLink

CELLS = {
    "reg": [0x30],
    "default-brightness": [500],
    "led-sources": [0, 1, 2, 5],
    "arc,led-config-0": [0x02],
    "arc,led-config-1": [0x55],
    "arc,dim-freq": [0x03],
    "arc,comp-config": [0x8D],
    "arc,filter-config": [0x06],
    "arc,trim-config": [0x05],
}
# What the kernel driver writes for that node.
REGISTERS = {0x04: 0x02, 0x05: 0x55, 0x06: 0x27, 0x07: 0x40, 0x08: 0x1F, 0x09: 0x03, 0x0A: 0x8D, 0x0B: 0x06, 0x0C: 0x05}
PROPERTIES = "\n".join(f"{name} = <{' '.join(map(hex, cells))}>;" for name, cells in CELLS.items())
SOURCE = f"""/dts-v1/;
/ {{
    model = "a {{ brace; and // no comment";
    soc {{
        i2c1: i2c@ff110000 {{ #address-cells = <1>; #size-cells = <0>; }};
        i2c@ff120000 {{ spare@30 {{ compatible = "arc,arc2c0608"; status = "disabled"; }}; }};
    }};
}};
&i2c1 {{
    /* old {{ compatible = "arc,arc2c0608"; }}; */
    bl: backlight@30 {{
        compatible = "vendor,panel-bl", "arc,arc2c0608";
        label = "lcd-backlight";
        {PROPERTIES.replace("0x55", "0x57")}
    }};
}};
&bl {{ arc,led-config-1 = <0x55>; }};  // this board's LEDs take 20 mA
"""


def dtc(form, data):
    return subprocess.run(["dtc", "-q", "-O", form, "-"], input=data, capture_output=True, check=True).stdout


def node(properties):
    return f'#include "soc.dtsi"\n&i2c1 {{ backlight@30 {{ compatible = "arc,arc2c0608"; {properties} }}; }};'.encode()


@pytest.fixture
def init(ctl, tmp_path):
    def init(data, *options):
        (tmp_path / "tree").write_bytes(data)
        return ctl("init", "--from-dt", tmp_path / "tree", *options)

    return init


def assert_like_the_kernel_driver(result):
    chip = parse_profile(result.out).chips["lcd-backlight"]
    assert chip.setup.link == I2cLink(AdapterMatch(of_node="/soc/i2c@ff110000"), 0x30)
    planned = overlay(chip.setup.chip.defaults, chip.setup.chip.plan(first_want(chip)))
    assert {register: planned[register] for register in REGISTERS} == REGISTERS


@pytest.mark.parametrize("form", [None, "dtb", "dts"], ids=["source", "blob", "normalised"])
def test_a_file_gives_the_kernel_drivers_bytes(init, form):
    assert_like_the_kernel_driver(init(dtc(form, SOURCE.encode()) if form else SOURCE.encode()))


def test_the_live_tree_gives_the_kernel_drivers_bytes(ctl, tmp_path):
    root = tmp_path / "sys/firmware/devicetree/base"
    folder = root / "soc/i2c@ff110000/backlight@30"
    folder.mkdir(parents=True)
    (folder / "compatible").write_bytes(b"arc,arc2c0608\0")
    (folder / "label").write_bytes(b"lcd-backlight\0")
    for name, cells in CELLS.items():
        (folder / name).write_bytes(struct.pack(f">{len(cells)}I", *cells))
    (tmp_path / "device-tree").symlink_to(root)
    for path in (tmp_path / "device-tree", folder):
        assert_like_the_kernel_driver(ctl("init", "--from-dt", path))


def test_what_the_node_does_not_say_is_left_blank_with_what_the_kernel_did(init):
    draft = init(node("reg = <0x30>; led-sources = <1>; /delete-property/ led-sources;"), "--json").json
    assert draft["missing"] == ["i2c.bus", "strings", "max_current"]
    comments = " ".join(draft["profile"].replace("#", "").split())
    assert "enabled all six" in comments
    assert "default of 30 mA" in comments


@pytest.mark.parametrize(("label", "name"), [("../a b", "a_b"), ("null", "null"), ("", "panel")])
def test_any_label_makes_a_valid_name(init, label, name):
    result = init(node(f'label = "{label}"; {PROPERTIES}'), "--i2c", 1)
    assert list(parse_profile(result.out).chips) == [name]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "has no node"),
        (b"} ;} ;", "is damaged"),
        (b"a {" * 1000, "is damaged"),
        (b"\xd0\x0d\xfe\xed" + bytes(40), "is damaged"),
        (node("") + node("").replace(b"&i2c1", b"&i2c2").partition(b"\n")[2], "&i2c1/backlight@30 and &i2c2/"),
        (node("led-sources = <6>;"), "0 to 5"),
        (node("reg = <0x60>;"), "cannot be at 0x60"),
        (node("default-brightness = <(MAX / 2)>;"), "give the compiled tree"),
        (node("arc,led-config-1 = /bits/ 8 <0x55>;"), "not plain cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_tree_that_cannot_be_used_is_one_line(init, data, message):
    result = init(data)
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert message in result.err


def test_a_truncated_blob_is_refused(init):
    assert "is damaged" in init(dtc("dtb", SOURCE.encode())[:200]).err


def test_a_missing_tree_is_named(ctl, tmp_path):
    assert ctl("init", "--from-dt", tmp_path / "none").err == f"blightctl: {tmp_path}/none: No such file or directory\n"
