"""What blightctl does by itself, to spare a key an import, must be what the library would have done."""

import json
import shlex
from fnmatch import fnmatchcase

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blightd.chips.units import parse_quantity
from blightd.ctl.arguments import parse, read_plainly
from blightd.ctl.commands import COMMANDS, GLOBAL
from blightd.ctl.common.output import UsageError, amount, json_text
from blightd.ctl.common.selection import fits
from blightd.ctl.parser import parse_fully

VALUES = ["session", "set", "5%", "", "a b", "-", "--", "-x", "c", "--dev", "-h"]


def phrases(arguments):
    """Mostly right ones, so that many lines are read plainly."""
    found = [[value] for value in VALUES]
    for name, options in ((name, options) for names, options in arguments for name in names if name[0] == "-"):
        right = [name] if options.get("action") == "store_true" else [name, options.get("choices", "x")[0]]
        found += [right] * 30 + [[name], *([name, value] for value in VALUES), *([f"{name}={each}"] for each in VALUES)]
    return found


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_a_line_that_is_read_plainly_means_what_it_does_to_argparse(command):
    values = [[value] for value in VALUES] * 10

    @settings(max_examples=100 if command.module == "everyday.lights" else 10)
    @given(
        st.lists(st.sampled_from(phrases(GLOBAL)), max_size=2),
        st.lists(st.sampled_from(phrases(GLOBAL + command.arguments) + values), max_size=3),
    )
    def check(before, after):
        before, after = ([word for phrase in each for word in phrase] for each in (before, after))
        if plain := read_plainly(command, before, after):
            assert vars(plain) == vars(parse_fully([*before, command.name, *after]))

    check()


@pytest.mark.parametrize(
    "line", ["-d a -d b set 7", "-d a set 7 -d b", "set -d a 7 --device=b", "--dev a set -db 7", "-da --de b set 7"]
)
def test_every_device_counts_wherever_it_stands(line):
    assert parse(line.split()).devices == ["a", "b"]


@pytest.mark.parametrize(
    ("line", "program"),
    [
        ("hold 5% -- set -5% --json -d x -- --help", ["set", "-5%", "--json", "-d", "x", "--", "--help"]),
        ("-d hold --bu session hold --fade 0 5% -- -h", ["-h"]),
        ("hold 5% -- -- ''", ["--", ""]),
    ],
)
def test_the_words_of_a_held_command_are_its_own(line, program):
    args = parse(shlex.split(line))
    assert (args.percent, args.json, args.program) == ("5%", False, program)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text() | st.integers(), inner),
        max_leaves=8,
    )
)
def test_json_is_the_json_packages(data):
    assert json_text(data) == json.dumps(data)


@settings(max_examples=500)
@given(st.text("ab[", max_size=3), st.text("ab*?[]", max_size=4))
def test_a_pattern_is_fnmatchs(name, pattern):
    assert fits(name, pattern) == fnmatchcase(name, pattern)


@settings(max_examples=300)
@given(st.text("019. -", max_size=4), st.sampled_from(["ms", "s", "%", "us"]), st.sampled_from("s%"))
def test_an_amount_is_the_profiles(digits, suffix, unit):
    try:
        expected = parse_quantity(digits + suffix, unit).value
    except ValueError:
        with pytest.raises(UsageError):
            amount(digits + suffix, unit)
    else:
        assert amount(digits + suffix, unit) == pytest.approx(expected)
