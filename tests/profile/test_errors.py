"""What a wrong profile is told."""

import pytest

from blightd.profile.load import load_profile, parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import profile_text, psemi, sc653, sc668

PROFILE = """\
version: 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: 3, address: 0x30}
    strings: [1, 2, 3]
    max_current: 22 mA
"""


def errors(text):
    with pytest.raises(ProfileError) as caught:
        parse_profile(text, "board.yaml")
    return str(caught.value).splitlines()


def test_every_error_comes_in_one_run_with_its_file_line_key_and_fix():
    assert errors("""\
version: 1
chips:
  panel:
    model: arc2c0608
    i2c: {bus: 3, address: 0x60}
    strings: [0, 1]
    max_current: 22 mA
    boost:
      ovp: 24
      frequncy: 512 kHz
      current_limit: 3 A
    light: {curve: linear, curve: linear}
  other:
    model: sc686
  third:
    model: pe23108
    i2c: {bus: 3}
    strings: [1]
""") == [
        "board.yaml:5: chips.panel.i2c.address: 0x60 is an 8-bit address: use the 7-bit one, 0x30",
        "board.yaml:6: chips.panel.strings: strings are numbered from 1, as on the chip's pins, and 0 is out of "
        "range: use 1 to 6",
        "board.yaml:7: chips.panel.max_current: the chip has no setting at 22 mA: use 20 mA or 25 mA",
        "board.yaml:9: chips.panel.boost.ovp: '24' has no unit: write it like 24 V",
        "board.yaml:10: chips.panel.boost.frequncy: is not a known key: did you mean frequency?",
        "board.yaml:11: chips.panel.boost.current_limit: the ARC2C0608 has no such setting (only the ARC3C0845, "
        "PE23108): remove it",
        "board.yaml:12: chips.panel.light.curve: is a duplicate of the key on line 12: remove one",
        "board.yaml:14: chips.other.model: 'sc686' is not one of arc2c0608, arc3c0845, arc3c0845w, pe23108, sc668, "
        "sc653, kernel: did you mean sc668?",
        "board.yaml:15: chips.third.max_current: is missing: give 2 mA to 33 mA (32 settings)",
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("22 mA", "22", 7, "has no unit"),
        ("22 mA", "22 V", 7, "not a quantity in A"),
        ("22 mA", "22 A", 7, "highest is 43 mA"),
        ("22 mA", "0,022 A", 7, "has a comma"),
        ("22 mA", "nan mA", 7, "not a quantity"),
        ("22 mA", "", 7, "needs one value"),
        ("22 mA", "*current", 7, "has no anchor"),
        ("    strings", "\tstrings", 6, "has a tab"),
        ("    model", "  \t  model", 4, "has a tab"),
        ("    strings", "   strings", 6, "check the indentation"),
        ("[1, 2, 3]", "[1, 2, 2]", 6, "string 2 twice"),
        ("[1, 2, 3]", "[9]", 6, "1 to 8"),
        ("[1, 2, 3]", "[]", 6, "needs a list"),
        ("[1, 2, 3]", "3", 6, "needs a list"),
        ("0x30", "0x6A", 5, "7-bit one, 0x35"),
        ("0x30", "30", 5, "use 0x30, 0x32, 0x35"),
        ("bus: 3", "bus: -1", 5, "is not a bus"),
        ("version: 1", "version: 2", 1, "upgrade blightd"),
        ("version: 1", "```yaml\nversion: 1", 1, "Markdown fence"),
        ("version: 1\n", "", 1, "version: is missing"),
        ("22 mA\n", "22 mA\n---\nversion: 1\n", 9, "second document"),
        ("22 mA\n", "22 mA\n    supply: {min: 9 V, max: 6 V}\n", 8, "swap them"),
        ("22 mA\n", "22 mA\n    enable_gpio: {chip: '', line: 1}\n", 8, "needs one value"),
        ("22 mA\n", "22 mA\n# \x1b[2J\n", 8, "control character"),
        ("    model: arc3c0845\n", "", 3, "needs a mapping with a model"),
    ],
)
def test_a_mistake_is_one_error_on_its_line(old, new, line, cause):
    (error,) = errors(PROFILE.replace(old, new))
    assert error.startswith(f"board.yaml:{line}: ")
    assert cause in error


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "---\n"])
def test_an_empty_file_says_how_to_start(text):
    assert errors(text) == ["board.yaml:1: is empty: `blightctl init MODEL` prints a profile to start from"]


@pytest.mark.parametrize("name", ["", ".", "..", "a/b", "../x", "-f", "a\nb", "a\0", "\x1b[2J", "x" * 41])
def test_a_name_that_is_unsafe_as_a_path_is_refused_in_plain_text(name):
    bank = {"strings": [1], "max_current": "5 mA"}
    for chips in ({name: psemi()}, {"lmu": sc668(banks={name: bank})}):
        (error,) = errors(profile_text(**chips))
        assert "unsafe as a path" in error
        assert error.isprintable()


@pytest.mark.parametrize(
    ("chips", "cause"),
    [
        ({"a": psemi(), "b": psemi("arc2c0608", i2c={"bus": "/dev/i2c-1"})}, "a is at 0x30 on this bus too"),
        ({"a": sc653(), "b": sc653()}, "a is on this wire too"),
        ({"lcd": psemi(), "b": sc668()}, "lcd has a light named lcd too"),
        ({"a": sc668(strings=[1])}, "move it under banks"),
        (
            {
                "a": sc668(enable_gpio={"chip": "gpiochip0", "line": 5}),
                "b": sc653(sempulse={"gpio": {"chip": "gpiochip0", "line": 5}}),
            },
            "pulls this line low for b",
        ),
    ],
)
def test_entries_that_clash_are_refused(chips, cause):
    (error,) = errors(profile_text(**chips))
    assert cause in error


@pytest.mark.parametrize(("name", "cause"), [("missing.yaml", "no such file"), (".", "Is a directory")])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name, cause):
    with pytest.raises(ProfileError, match=f"^{tmp_path / name}: .*{cause}"):
        load_profile(tmp_path / name)


def test_the_boards_text_cannot_drive_a_terminal():
    assert parse_profile(PROFILE + 'board: "a\\e[2J\\nb \\ud800"').board == r"a\x1b[2J\nb \ud800"
