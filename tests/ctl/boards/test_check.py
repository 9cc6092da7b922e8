"""check, schema, and dump without a daemon."""

from pathlib import Path

import pytest

CONFIG = Path(__file__).parents[3] / "config"
EXAMPLE = CONFIG / "arc2c0608.yaml"


@pytest.fixture
def edited(tmp_path):
    def edited(old, new):
        (tmp_path / "board.yaml").write_text(EXAMPLE.read_text().replace(old, new))
        return tmp_path / "board.yaml"

    return edited


def values(registers):
    return {register["address"]: register["value"] for register in registers}


def row(text, key):
    return next(" ".join(line.split()) for line in text.splitlines() if f" {key} " in line)


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_passes_check(ctl, path):
    result = ctl("check", path)
    assert (result.status, result.out.splitlines()[-1], result.err) == (0, f"{path} is valid", "")
    assert ctl("--json", "check", path).json["ok"]


def test_check_shows_the_planned_bytes_in_units(ctl):
    assert row(ctl("check", EXAMPLE).out, "boost.frequency") == "0x01 CONFIG 0x33 4:0 boost.frequency 512 kHz"
    planned = values(ctl("--json", "check", EXAMPLE).json["chips"][0]["registers"])
    assert (planned[0x05], planned[0x06]) == (0x57, 0x3F)


def test_check_fails_a_design_that_cannot_work(ctl, edited):
    path = edited("ovp: 31.4 V", "ovp: 20 V")
    result = ctl("check", path)
    assert result.status == 1
    assert f"error: {path}:" in result.out
    report = ctl("--json", "check", path).json
    assert (report["ok"], report["errors"]) == (False, [])
    assert "error" in [finding["severity"] for finding in report["findings"]]


def test_check_plans_the_level_that_the_rating_allows(ctl, edited):
    path = edited("max_current: 30 mA}", "max_current: 15 mA}\n    light: {initial: 100%}")
    report = ctl("--json", "check", path).json
    planned = values(report["chips"][0]["registers"])
    assert (report["ok"], planned[0x08] << 4 | planned[0x07] >> 4) == (True, 2047)
    assert "limited to 14.996 mA, level 2047 of 4095 (76.06%)" in ctl("check", path).out


def test_check_locates_an_invalid_value(ctl, edited):
    path = edited("512 kHz", "512")
    result = ctl("check", path)
    assert (result.status, result.out) == (1, "")
    assert result.err.startswith(f"{path}:13: chips.panel.boost.frequency: ")
    assert [error["line"] for error in ctl("--json", "check", path).json["errors"]] == [13]


def test_the_schema_is_json_with_or_without_the_option(ctl):
    assert ctl("schema").json == ctl("--json", "schema").json
    assert "chips" in ctl("schema").json["required"]


def test_dump_marks_what_differs_from_the_profile_and_from_the_defaults(ctl, bench):
    bench.add("arc2c0608", 0x30, {0x05: 0x55, 0x09: 0x03})
    text = ctl("dump", "--profile", EXAMPLE).out
    assert row(text, "max_current") == "1:0 max_current 20 mA ! profile: 30 mA * default: 30 mA"
    assert row(text, "dimming.frequency").endswith("20 kHz * default: 5 kHz")
    assert row(text, "boost.ovp").endswith("31.4 V")
    assert "STATUS1, STATUS2" in text.splitlines()[-1]
    read = values(ctl("--json", "dump", "--profile", EXAMPLE).json["registers"])
    assert (read[0x05], read.keys() & {0x02, 0x03}) == (0x55, set())


@pytest.mark.parametrize(("model", "first"), [("arc3c0845", 0xE0), ("pe23108", 0xC2), ("sc668", 0)])
def test_dump_reads_a_simulated_chip(ctl, model, first):
    dump = ctl("--json", "dump", "--simulate", "--profile", CONFIG / f"{model}.yaml").json
    assert (dump["model"], values(dump["registers"])[0]) == (model, first)


@pytest.mark.parametrize("firmware", [{}, {0x1A: 0x6C, 0x1B: 0x03}], ids=["fresh", "moved"])
def test_dump_finds_a_movable_chip_at_either_address(ctl, bench, edited, firmware):
    bench.add("arc2c0608", 0x30, firmware)
    dump = ctl("--json", "dump", "--profile", edited("address: 0x30", "move_to: 0x33")).json
    assert values(dump["registers"])[0x1B] == firmware.get(0x1B, 0)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--profile", EXAMPLE], 1, "the ARC3C0845 answers at 0x30"),
        (["--profile", CONFIG / "sc653.yaml"], 1, "cannot be read"),
        (["--profile", EXAMPLE, "-d", "keys"], 1, "use panel"),
        (["--simulate"], 2, "needs --profile"),
    ],
)
def test_dump_refuses_what_it_cannot_show(ctl, bench, words, status, message):
    bench.add("arc3c0845", 0x30)
    result = ctl("dump", *words)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_check_plans_for_the_highest_trim_that_may_be_kept(ctl, edited):
    path = edited("max_current: 30 mA}", "max_current: 30 mA}\n    current_trim: keep\n    light: {initial: 100%}")
    planned = values(ctl("--json", "check", path).json["chips"][0]["registers"])
    assert planned[0x08] << 4 | planned[0x07] >> 4 == int(4095 / 1.415)
    assert "takes the highest, 41.5%" in ctl("check", path).out
