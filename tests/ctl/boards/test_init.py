"""init from a model's name and from a live chip."""

import pytest

from blightd.chips.catalog import MODELS
from blightd.chips.registers import overlay
from blightd.core.policy.initial import first_want
from blightd.profile.draft import Draft
from blightd.profile.load import parse_profile
from blightd.transport.links import AdapterMatch, I2cLink

WIRING = ("--strings", "1-3", "--max-current", "20mA")
# Linux's arcxcnn_bl with no properties in its node.
KERNEL_DRIVER = {0x07: 0xC0, 0x08: 0x03, 0x05: 0x57, 0x06: 0x3F}


def chip_in(text):
    (chip,) = parse_profile(text).chips.values()
    return chip


def planned(chip):
    description = chip.setup.chip
    return overlay(description.defaults, description.plan(first_want(chip)))


@pytest.mark.parametrize("model", MODELS)
def test_a_name_alone_gives_a_profile_that_fails_check_at_its_blanks(ctl, tmp_path, model):
    path = tmp_path / "new/board.yaml"
    draft = ctl("--json", "init", model.upper(), "-o", path)
    assert (draft.status, draft.json["profile"]) == (0, path.read_text())
    assert [key.rpartition(".")[2] for key in draft.json["missing"]][1:] == ["strings", "max_current"]
    errors = ctl("--json", "check", path).json["errors"]
    assert [error["key"] for error in errors] == [f"chips.panel.{key}" for key in draft.json["missing"]]


@pytest.mark.parametrize("model", [model for model in MODELS if model != "sc653"])
def test_the_options_complete_it(ctl, model):
    result = ctl("init", model, "--i2c", 3, *WIRING)
    setup = chip_in(result.out).setup
    assert (result.err, setup.link.bus, setup.banks[0].strings) == ("", "/dev/i2c-3", {1, 2, 3})


@pytest.mark.parametrize(
    ("options", "link"),
    [
        (["--i2c", "bus: {name: 'SMBus stub driver'}"], I2cLink(AdapterMatch(name="SMBus stub driver"), 0x30)),
        (["--i2c", "{of_node: /soc/i2c@100}"], I2cLink(AdapterMatch(of_node="/soc/i2c@100"), 0x30)),
        (["--i2c", "/dev/i2c-3", "--address", "0x33"], I2cLink("/dev/i2c-3", 0x30, 0x33)),
    ],
)
def test_the_bus_may_be_pasted_from_probe_and_the_address_moved(ctl, options, link):
    assert chip_in(ctl("init", "arc2c0608", *options, *WIRING).out).setup.link == link


def test_a_terminal_is_asked_until_it_answers_well(ctl):
    result = ctl("init", "sc653", typed="/dev/spidev0.0\n1,5\n1 2\n20\n20 mA\n")
    assert (result.err.count("Which strings"), result.err.count("How much current")) == (2, 2)
    assert chip_in(result.out).setup.banks[0].strings == {1, 2}


def test_an_unanswered_question_is_left_blank(ctl):
    assert ctl("--json", "init", "pe23108", typed="3\n\n").json["missing"] == ["strings", "max_current"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "needs one source"),
        (["--from-chip="], "needs one source"),
        (["sc668", "--from-chip=1"], "needs one source"),
        (["lp8556"], "use arc2c0608"),
        (["arc2c0608", "--max-current=22mA"], "use 20 mA or 25 mA"),
        (["arc2c0608", "--max-current=20"], "max_current: "),
        (["arc2c0608", "--strings=0,1"], "strings: "),
        (["arc2c0608", "--strings=3-1"], "strings: "),
        (["arc2c0608", "--strings=all"], "like 1,2,3"),
        (["arc2c0608", "--i2c={nmae: x}"], "i2c.bus: "),
        (["arc2c0608", "--i2c={name: 'x}"], "i2c.bus: "),
        (["pe23108", "--address=0x30"], "use 0x48, 0x4a, 0x4d"),
        (["sc653", "--i2c=1"], "has no I²C"),
        (["sc653", "--simulate=x"], "is for --from-chip"),
    ],
)
def test_wrong_usage_writes_nothing(ctl, tmp_path, words, message):
    result = ctl("init", *words, "-o", tmp_path / "board.yaml")
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert message in result.err


def test_a_file_is_overwritten_only_when_asked(ctl, tmp_path):
    path = tmp_path / "board.yaml"
    path.write_text("mine")
    assert (ctl("init", "sc668", "-o", path).status, path.read_text()) == (1, "mine")
    assert ctl("init", "sc668", "-o", path, "--force").out == f"wrote {path}\n"
    assert "model: sc668" in path.read_text()
    assert "cannot write" in ctl("init", "sc668", "-o", path / "below").err


@pytest.mark.parametrize(
    ("model", "address", "firmware"),
    [
        ("arc2c0608", 0x30, KERNEL_DRIVER),
        ("arc2c0608", 0x30, {0x00: 0x15, 0x04: 0x10, 0x05: 0x26, 0x0C: 0x21, 0x07: 0xE0, 0x08: 0xFF, 0x06: 0x27}),
        ("arc2c0608", 0x30, {0x05: 0xD7, 0x07: 0x40, 0x08: 0x80, 0x06: 0x01}),
        ("arc3c0845", 0x35, {0x00: 0x84, 0x03: 0x2A, 0x09: 0x44, 0x0A: 0x35, 0x05: 0x10, 0x06: 0, 0x04: 0x3F}),
        ("arc3c0845", 0x30, {0x03: 0x2A, 0x09: 0x64, 0x05: 0xFE, 0x06: 0xFF, 0x04: 0xFF}),
        ("pe23108", 0x4A, {0x01: 0x64, 0x03: 0x0D, 0x09: 0x64, 0x05: 0x42, 0x06: 0x86, 0x04: 0x0F}),
    ],
)
def test_a_live_chip_gives_the_profile_that_changes_nothing(ctl, bench, model, address, firmware):
    bench.add(model, address, firmware)
    result = ctl("init", "--from-chip", 1)
    chip, found = chip_in(result.out), bench.parts[model].model.peek()
    assert (result.err, chip.setup.link) == ("", I2cLink(AdapterMatch(name="simulated adapter 0"), address))
    assert {register: planned(chip)[register] for register in range(0x0C) if register in firmware} == {
        register: value for register, value in firmware.items() if register < 0x0C
    }
    assert all(planned(chip)[register] == found[register] for register in (0x00, 0x01, 0x09, 0x0A, 0x0B))


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "pe23108"])
def test_every_code_of_every_setting_keeps_its_meaning(model):
    chip = MODELS[model]
    fields = {key: field for key, field in chip.settings.items() if key != "dimming.source"}
    for turn in range(64):
        codes = {field: list(field.table)[turn % len(field.table)] for field in fields.values()}
        draft = Draft(model, values={"i2c.bus": "1"})
        draft.take_registers(overlay(chip.defaults, {**codes, chip.strings: 1}))
        values = chip_in(draft.text()).setup.values
        assert {key: values[key] for key in fields} == {key: field.table[codes[field]] for key, field in fields.items()}


@pytest.mark.parametrize(
    ("model", "address", "firmware", "missing"),
    [
        ("arc2c0608", 0x30, {}, ["strings", "max_current"]),
        ("pe23108", 0x48, {}, ["strings", "max_current"]),
        ("pe23108", 0x48, {0x03: 0x0D}, ["strings"]),
        ("arc2c0608", 0x30, {0x06: 0x83}, ["max_current", "set_resistor"]),
    ],
)
def test_a_default_is_not_taken_for_the_boards_wiring(ctl, bench, model, address, firmware, missing):
    bench.add(model, address, firmware)
    draft = ctl("--json", "init", "--from-chip", 1)
    assert draft.json["missing"] == missing
    assert f"fill in {', '.join(missing)};" in draft.err


def test_a_moved_chip_is_moved_by_the_profile(ctl, bench):
    bench.add("arc2c0608", 0x30, KERNEL_DRIVER | {0x1A: 0x6C, 0x1B: 0x05})
    link = chip_in(ctl("init", "--from-chip", 1).out).setup.link
    assert (link.address, link.move_to) == (0x30, 0x35)


def test_an_sc668_keeps_its_banks_and_regulators_and_is_doubted(ctl, bench):
    bench.add("sc668", 0x70, {0x0E: 0x04, 0x00: 0x3B, 0x0A: 0x06})
    result = ctl("init", "--from-chip", 1, typed="4-8\n20 mA\n5 mA\n")
    setup = chip_in(result.out).setup
    assert ([bank.strings for bank in setup.banks], setup.ldos) == ([{4, 5, 6, 7, 8}, {1, 2}], {1: 2.8})
    assert "0x70 may be no SC668" in result.err


def test_several_chips_need_an_address(ctl, bench):
    bench.add("arc2c0608", 0x30)
    bench.add("pe23108", 0x48)
    assert "choose 0x30 or 0x48 with --address" in ctl("init", "--from-chip", 1).err
    assert "model: pe23108" in ctl("init", "--from-chip", 1, "--address", "0x48").out


def test_a_chip_that_the_kernel_holds_leads_to_the_device_tree(ctl, bench):
    bench.add("arc2c0608", 0x30)
    bench.inject("arc2c0608", "held")
    result = ctl("init", "--from-chip", 1)
    assert (result.status, result.out) == (1, "")
    assert "--from-dt /proc/device-tree" in result.err


@pytest.mark.parametrize(("options", "typed"), [((), "2,4-8\n"), (("--strings", "2,4-8"), "")])
def test_a_light_that_lists_another_banks_strings_takes_its_place(ctl, bench, options, typed):
    bench.add("sc668", 0x70, {0x0E: 0x15, 0x00: 0x3F})
    result = ctl("init", "--from-chip", 1, *options, typed=f"{typed}20 mA\n5 mA\n2 mA\n")
    banks = chip_in(result.out).setup.banks
    assert [(bank.strings, bank.current_code) for bank in banks] == [({2, 4, 5, 6, 7, 8}, 28), ({3}, 13), ({1}, 7)]


@pytest.mark.parametrize("model", [model for model in MODELS if model != "sc653"])
def test_the_short_profile_plans_the_same_registers_as_the_full_one(ctl, model):
    short, full = (ctl("init", model, "--i2c", 3, *WIRING, *more).out for more in ([], ["--full"]))
    assert short.count("\n") <= 20
    assert ("# fade: " in short, "# fade: " in full) == (False, True)
    assert planned(chip_in(short)) == planned(chip_in(full))
