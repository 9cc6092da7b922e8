"""init --from-dt on whole boards: its overlay is applied by fdtoverlay, and the result is read with fdtget."""

import subprocess

import pytest

from blightd.core.policy.initial import first_want
from blightd.profile.load import parse_profile
from blightd.transport.links import Pin

CHIP = "/soc/i2c@1000/backlight@30"
ANSWERS = ("--max-current", "20mA")


def board(compatible="arc,arc2c0608", chip="", rest="", gpio=""):
    return f"""/dts-v1/;
/ {{
    compatible = "acme,board";
    #address-cells = <1>; #size-cells = <0>;
    soc {{
        #address-cells = <1>; #size-cells = <0>;
        pins: gpio@2000 {{ reg = <0x2000>; gpio-controller; #gpio-cells = <2>; {gpio} }};
        i2c@1000 {{
            reg = <0x1000>; #address-cells = <1>; #size-cells = <0>;
            backlight: backlight@30 {{
                compatible = "{compatible}"; reg = <0x30>; label = "lcd-1"; led-sources = <0 1>; {chip}
            }};
        }};
        dsi@3000 {{ reg = <0x3000>; screen {{ backlight = <&backlight>; }}; }};
    }};
    other: backlight {{ compatible = "pwm-backlight"; }};
    panel {{ compatible = "acme,panel"; backlight = <&backlight>; }};
    second-panel {{ backlight = <&other>; }};
    __overrides__ {{ backlight = <&backlight>, "status"; }};
}};
{rest}"""


def run(*words):
    return subprocess.run([str(word) for word in words], capture_output=True, check=True, text=True).stdout.strip()


class Trees:
    def __init__(self, folder):
        self.folder, self.source, self.blob = folder, folder / "board.dts", folder / "board.dtb"
        self.merged = folder / "merged.dtb"

    def make(self, source, form="blob", symbols=()):
        self.source.write_text(source)
        run("dtc", *symbols, "-o", self.blob, self.source)
        if form == "decompiled":
            run("dtc", "-O", "dts", "-o", self.source, self.blob)
        if form in ("live", "copy", "node"):
            root = self.folder / ("copy" if form == "copy" else "sys/firmware/devicetree/base")
            self.unpack("/", root)
            return root / CHIP[1:] if form == "node" else root
        return self.blob if form == "blob" else self.source

    def unpack(self, node, folder):
        folder.mkdir(parents=True)
        for name in run("fdtget", "-p", self.blob, node).split():
            (folder / name).write_bytes(bytes(map(int, run("fdtget", "-tbu", self.blob, node, name).split())))
        for name in run("fdtget", "-l", self.blob, node).split():
            self.unpack(f"{node.rstrip('/')}/{name}", folder / name)

    def apply(self, overlay, symbols=()):
        (self.folder / "o.dtso").write_text(overlay)
        run("dtc", *symbols, "-I", "dts", "-O", "dtb", "-o", self.folder / "o.dtbo", self.folder / "o.dtso")
        run("fdtoverlay", "-i", self.blob, "-o", self.merged, self.folder / "o.dtbo")

    def get(self, node, name):
        return run("fdtget", "-d", "", self.merged, node, name)

    def backlight_of(self, panel):
        nodes = [f"/{name}" for name in run("fdtget", "-l", self.merged, "/").split()]
        (node,) = (each for each in nodes if self.get(each, "phandle") == self.get(panel, "backlight"))
        return self.get(node, "compatible"), self.get(node, "label")


@pytest.fixture
def trees(tmp_path):
    return Trees(tmp_path)


@pytest.mark.parametrize("symbols", [(), ("-@",)], ids=["bare", "symbols"])
@pytest.mark.parametrize("form", ["blob", "source", "decompiled", "live", "copy", "node"])
def test_the_overlay_gives_the_panels_to_blightd_and_takes_the_chip_from_the_kernel(ctl, trees, form, symbols):
    tree = trees.make(board(chip="enable-gpios = <&pins 7 0>;"), form, symbols)
    result = ctl("init", "--from-dt", tree, "--json", *ANSWERS).json
    assert result["panels"] == ["/panel", "/soc/dsi@3000/screen"]
    assert parse_profile(result["profile"]).chips["lcd-1"].setup.enable == Pin("/proc/device-tree/soc/gpio@2000", 7)
    for overlay_symbols in ((), ("-@",)):
        trees.apply(result["overlay"], overlay_symbols)
        assert [trees.backlight_of(panel) for panel in result["panels"]] == [("blightd,backlight", "lcd-1")] * 2
        assert trees.backlight_of("/second-panel") == ("pwm-backlight", "")
        assert trees.get(CHIP, "status") == "disabled"


def test_standard_output_is_the_profile_alone_and_the_overlay_is_printed_or_saved(ctl, trees, tmp_path):
    command = ("init", "--from-dt", trees.make(board()), *ANSWERS)
    printed, saved = ctl(*command), ctl(*command, "--overlay", tmp_path / "new.dtso")
    assert list(parse_profile(printed.out).chips) == ["lcd-1"]
    assert saved.out == printed.out
    assert printed.err.partition("\n")[2] == (tmp_path / "new.dtso").read_text()
    trees.apply((tmp_path / "new.dtso").read_text())
    assert "exists" in ctl(*command, "--overlay", tmp_path / "new.dtso").err
    assert ctl(*command, "--overlay", tmp_path / "same", "-o", tmp_path / "same").status == 2
    assert ctl("init", "pe23108", "--overlay", tmp_path / "other").status == 2


def test_a_board_that_has_the_overlay_gives_the_same_profile_and_needs_no_second_one(ctl, trees):
    first = ctl("init", "--from-dt", trees.make(board()), "--json", *ANSWERS).json
    trees.apply(first["overlay"])
    second = ctl("init", "--from-dt", trees.merged, "--json", *ANSWERS).json
    assert (second["profile"], second["overlay"]) == (first["profile"], None)


def test_nodes_from_an_include_are_amended_by_their_labels(ctl, trees):
    own = """&bus { bl: led@30 { compatible = "arc,arc2c0608"; enable-gpios = <&pins 3 GPIO_ACTIVE_HIGH>; }; };
    &lcd { backlight = <&bl>; };"""
    trees.make(
        f"/dts-v1/; / {{ bus: i2c {{}}; lcd: lcd {{}}; pins: gpio {{}}; }}; {own}".replace("GPIO_ACTIVE_HIGH", "0"),
        symbols=["-@"],
    )
    trees.source.write_text(f'#include "soc.dtsi"\n{own}')
    result = ctl("init", "--from-dt", trees.source, "--json").json
    assert {"enable_gpio.chip", "enable_gpio.line"} & {*result["missing"]} == {"enable_gpio.chip"}
    assert "__symbols__" in result["notes"][0]
    trees.apply(result["overlay"])
    assert (trees.backlight_of("/lcd"), trees.get("/i2c/led@30", "status")) == (
        ("blightd,backlight", "panel"),
        "disabled",
    )
    answered = ctl("init", "--from-dt", trees.source, "--i2c", 1, "--strings", 1, *ANSWERS, typed="gpiochip4\n")
    assert parse_profile(answered.out).chips["panel"].setup.enable == Pin("gpiochip4", 3)


@pytest.mark.parametrize(
    ("cells", "gpio"), [("7 1", ""), ("3 7 0", ""), ("7 0", 'compatible = "qcom,pm8916-gpio", "qcom,spmi-gpio";')]
)
def test_an_enable_line_that_blightd_would_drive_wrongly_is_held_by_the_kernel(ctl, trees, cells, gpio):
    tree = trees.make(board(chip=f"enable-gpios = <&pins {cells}>;", gpio=gpio))
    result = ctl("init", "--from-dt", tree, "--json", *ANSWERS).json
    assert parse_profile(result["profile"]).chips["lcd-1"].setup.enable is None
    trees.apply(result["overlay"])
    hog = f"/soc/gpio@2000/{run('fdtget', '-l', trees.merged, '/soc/gpio@2000')}"
    assert trees.get(hog, "gpios") == cells
    assert {"gpio-hog", "output-high"} < {*run("fdtget", "-p", trees.merged, hog).split()}


def test_a_chip_that_no_panel_uses_is_only_disabled(ctl, trees):
    rest = "/ { /delete-node/ panel; soc { /delete-node/ dsi@3000; }; };"
    result = ctl("init", "--from-dt", trees.make(board(chip="pinctrl-0 = <&pins>;", rest=rest), "source"), "--json")
    assert "blightd,backlight" not in result.json["overlay"]
    trees.apply(result.json["overlay"])
    assert trees.get(CHIP, "status") == "disabled"
    assert 'device: "/sys/class/backlight/backlight"' in result.err
    assert "pinctrl-0" in result.err


def test_a_name_that_would_be_read_as_source_gets_no_overlay(ctl, trees):
    trees.make(board())
    trees.blob.write_bytes(trees.blob.read_bytes().replace(b"screen", b"s};/*n"))
    result = ctl("init", "--from-dt", trees.blob, "--json").json
    assert result["overlay"] is None
    assert "needs an overlay" in result["notes"][0]


def test_the_vendors_prefix_wins_as_in_its_driver(ctl, trees):
    chip = "arctic,led-config-1 = <0x55>; arc,led-config-1 = <0x57>; arc,dim-freq = <3>;"
    result = ctl("init", "--from-dt", trees.make(board("arctic,arc2c0608", chip)))
    assert "max_current: 20 mA" in result.out
    assert "frequency: 20 kHz" in result.out


def test_an_arc3c0845_gets_its_eight_strings_and_none_of_another_chips_bytes(ctl, trees):
    rest = "&backlight { led-sources = <0 7>; default-brightness = <4095>; arctic,led-config-0 = <0x3f>; };"
    tree = trees.make(board("arctic,arc3c0845", rest=rest))
    assert ctl("init", "--from-dt", tree, "--json").json["missing"] == ["max_current"]
    result = ctl("init", "--from-dt", tree, *ANSWERS)
    chip = parse_profile(result.out).chips["lcd-1"]
    assert (chip.model, chip.setup.banks[0].strings) == ("arc3c0845", {1, 8})
    assert first_want(chip).outputs["lcd-1"].level == 4095 << 3  # above three bits of dither
    assert "arctic,led-config-0 cannot be converted" in result.err


def test_the_model_that_blightd_lacks_is_named(ctl, trees):
    result = ctl("init", "--from-dt", trees.make(board("arctic,arc1c0608")))
    assert (result.status, result.out) == (1, "")
    assert "ARC1C0608, which blightd does not support" in result.err


@pytest.mark.parametrize(
    ("nodes", "devices"),
    [
        ("backlight { PWM };", {"panel": "backlight"}),
        ('soc { lcd-bl { PWM label = "lcd"; }; };', {"lcd": "soc:lcd-bl"}),
        ("soc { bus@4000 { reg = <0x4000>; bl { PWM }; }; };", {"panel": "*bus*:bl"}),
        (
            "a { PWM }; b: b { PWM }; c { PWM }; lcd { backlight = <&b>; };",
            {"panel": "b", "backlight": "a", "backlight3": "c"},
        ),
        (
            'a { PWM }; b { PWM status = "disabled"; }; c { compatible = "arc,arc2c0608"; status = "fail"; };',
            {"panel": "a"},
        ),
    ],
)
def test_a_pwm_backlight_becomes_a_kernel_light(ctl, trees, nodes, devices):
    tree = trees.make(f"/dts-v1/; / {{ {nodes} }};".replace("PWM", 'compatible = "pwm-backlight";'))
    result = ctl("init", "--from-dt", tree, "--json").json
    found = {name: chip.setup.device.pattern for name, chip in parse_profile(result["profile"]).chips.items()}
    assert found == {name: f"/sys/class/backlight/{device}" for name, device in devices.items()}
    assert (result["overlay"], result["missing"]) == (None, [])
    assert ctl("init", "--from-dt", tree, *ANSWERS).status == 2
