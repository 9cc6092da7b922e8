"""Profiles as people type and save them, and the limits on hostile ones."""

import tracemalloc

import pytest

from blightd.chips.decode import decode_plan
from blightd.core.policy.initial import first_want
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from tests.rig import profile_text, psemi

CLEAN = """\
version: 1
board: Tablet
chips:
  panel:
    model: arc3c0845  # café, 2.2 µH…
    i2c: {bus: 3, address: 0x32}
    strings: [1, 2, 5]
    max_current: 22 mA
    boost:
      ovp: 40 V
      frequency: 1024 kHz
    dimming: {dither: false}
"""


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "board.yaml").write_bytes(data.encode() if isinstance(data, str) else data)
        return load_profile(tmp_path / "board.yaml")

    return load


def assert_clean(profile):
    chip = profile.chips["panel"]
    planned = {row["address"]: row["value"] for row in decode_plan(first_want(chip))}
    assert [planned[register] for register in (0x00, 0x01, 0x03, 0x04, 0x09)] == [0xE4, 0x49, 0x2A, 0x13, 0x44]
    assert (profile.board, str(chip.setup.link)) == ("Tablet", "0x32 on /dev/i2c-3")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \t\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings_and_line_ends_give_the_same_plan(load, encoding, newline):
    profile = load(CLEAN.replace("\n", newline).encode(encoding))
    assert_clean(profile)
    assert profile.lines["chips.panel.max_current"] == 8


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("arc3c0845", "ARC3C0845"),
        ("arc3c0845", "Arc3c0845W"),
        *(("22 mA", each) for each in ["22mA", "22\xa0mA", "22\u202fmA", "'22.0 mA'", "0.022 A", "2.2e-2 A"]),
        *(("22 mA", each) for each in ["22000 µA", "22000 μA", "22000 uA", "22 MA", "22 ma", "22.2 mA"]),
        *(("1024 kHz", each) for each in ["1.024 MHz", "1.024 mhz", "1024 KHZ", "1024000 Hz"]),
        ("40 V", "40000 mv"),
        (": ", ":\xa0"),
        (" ", "\xa0"),
        *(("0x32", each) for each in ["50", "'0x32'", '"50"', "0X32", "0b0110010"]),
        *(("bus: 3", f"bus: {each}") for each in ["'3'", "i2c-3", "/dev/i2c-3"]),
        ("[1, 2, 5]", "[5, '1', 2]"),
        ("[1, 2, 5]", "\n      - 2\n      - 5\n      - 1"),
        *(("false", each) for each in ["False", "no", "off"]),
        ("version: 1", "---\nversion: '1'"),
        *(("    boost:", f"    light: {each}\n    boost:") for each in ["", "null", "~", "{}"]),
        ("      ovp: 40 V", "      <<: {ovp: 40 V, frequency: 512 kHz}"),
        ("      ovp: 40 V", "      <<: [{ovp: 40 V}, {ovp: 25 V}]"),
    ],
)
def test_other_spellings_give_the_same_plan(load, old, new):
    assert old in CLEAN
    assert_clean(load(CLEAN.replace(old, new)))


def test_a_legacy_code_page_in_a_value_is_not_guessed(load):
    with pytest.raises(ProfileError, match=r"board\.yaml:2: board: is not in UTF-8"):
        load(CLEAN.replace("Tablet", "Café").encode("cp1252"))


def test_the_largest_board_is_within_the_limits(load):
    entry = psemi(strings=[1, 2, 3, 4, 5, 6, 7, 8], boost={"ovp": "40 V"}, light={"fade": "1 s"})
    assert len(load(profile_text(**{f"c{bus}": entry | {"i2c": {"bus": bus}} for bus in range(64)})).chips) == 64


LAUGHS = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))
HOSTILE = {
    "size": (CLEAN + "#" * 262_144, "256 KiB"),
    "flow nesting": ("[" * 100_000, "16 levels"),
    "block nesting": ("- " * 100_000, "16 levels"),
    "aliases": (LAUGHS, "5000 keys and values"),
    "an alias of itself": ("a: &a [*a]", "no anchor"),
    "a long value, repeated": (f"a: &a {'1' * 20_000}\nb: [{'*a, ' * 2000}]", "1000 characters"),
    "digits that backtrack": (CLEAN.replace("22 mA", "1" * 990 + " a b"), "not a quantity"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_input_is_refused_in_little_memory(load, name):
    text, cause = HOSTILE[name]
    tracemalloc.start()
    try:
        with pytest.raises(ProfileError, match=rf"board\.yaml.*{cause}"):
            load(text)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
