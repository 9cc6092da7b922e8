"""What blightctl decides before it looks for a daemon."""

import re
import shlex

import pytest

from blightd.ctl.commands import COMMANDS, GROUPS
from blightd.ctl.everyday.lights import method_for
from blightd.ctl.main import main


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", [command.name for command in COMMANDS])
def test_each_command_is_listed_and_has_help_with_an_example(run, name):
    assert f"\n    {name} " in run("--help")[1]
    status, text, _ = run(f"{name} --help")
    assert status == 0
    assert name in text.partition("examples:\n  blightctl ")[2]


@pytest.mark.parametrize(
    ("name", "default"), [("set", "the first display"), ("export", "every chip"), ("faults", "every chip")]
)
def test_help_gives_the_commands_own_default_for_the_device(run, name, default):
    assert f"may be repeated (default: {default})" in " ".join(run(f"{name} --help")[1].split())


def test_help_says_where_the_device_is_ignored(run):
    assert "this command ignores it" in run("schema --help")[1]


@pytest.mark.parametrize(
    "example",
    [
        example
        for command in COMMANDS
        if command.module.partition(".")[2] in ("views", "watch", "lights", "effects", "hold", "chips", "sim")
        for example in command.examples
    ],
)
def test_each_example_gets_as_far_as_the_bus(run, example):
    status, _, error = run(example)
    assert (status, error.count("\n")) == (1, 1)
    assert error.startswith("blightctl: cannot reach the system message bus")


@pytest.mark.parametrize(
    ("text", "method", "value"),
    [
        ("2048", "SetBrightness", 2048),
        ("0", "SetBrightness", 0),
        ("50%", "SetPercent", 50),
        ("12.5%", "SetPercent", 12.5),
        ("+5%", "StepPercent", 5),
        ("5%+", "StepPercent", 5),
        ("-5%", "StepPercent", -5),
        ("5%-", "StepPercent", -5),
        ("+10", "StepBrightness", 10),
        ("10-", "StepBrightness", -10),
    ],
)
def test_each_form_of_a_value(text, method, value):
    assert method_for(text)[::2] == (method, value)


@pytest.mark.parametrize(
    "line",
    [
        *("", "frobnicate", "get extra", "--bus starship get", "set", "set ''", "set half", "set nan%", "set 1.5"),
        *("set +5%-", "set 5 --fade 300", "set 5 --fade soon", "set 5 --fade=-1s", "set 5 --fade 1e99s"),
        f"set 5 --fade {'9' * 400}s",
        *("dim", "dim dark", "dim 5% --fade ''", "off --fade 300", "toggle --fade soon", "undim 5%", "-d"),
        *("hold 5%", "hold 5% --", "hold 5% true", "hold 5% sleep 1", "hold -- true", "hold dark -- true"),
        *("effect sparkle", "ldo one", "sim"),
    ],
    ids=lambda line: line[:24],
)
def test_wrong_usage_is_one_line_and_status_2(run, line):
    status, printed, error = run(line)
    assert (status, printed, error.count("\n")) == (2, "", 1)


def test_help_lists_each_command_once_in_its_group(run):
    groups = dict(re.findall(r"^(\w+):\n((?:  .*\n)+)", run("--help")[1], re.MULTILINE))
    assert list(groups)[:5] == ["everyday", "automatic", "boards", "factory", "simulation"]
    listed = [name for group in GROUPS for name in re.findall(r"^    (\w+) ", groups[group], re.MULTILINE)]
    assert sorted(listed) == sorted(command.name for command in COMMANDS)
    assert "    replay " in groups["automatic"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("", "give a command, as in `blightctl set 50%`"),
        ("ste 5", "there is no command 'ste': did you mean set?"),
        ("STATUS", "did you mean status?"),
        ("help", "did you mean --help?"),
        ("xyzzy", "`blightctl --help` lists them"),
        ("--verison", "did you mean --version?"),
        ("--devise keys get", "there is no option --devise: did you mean --device?"),
        ("get -json", "did you mean --json?"),
        ("--fade 1s set 5", "put it after the command's name"),
        ("set 5 --faed=1s", "blightctl set: there is no option --faed: did you mean --fade?"),
        ("set 5 --fade", "--fade needs a value: give one after it, as in `blightctl set 10- --fade 300ms`"),
        ("set", "VALUE is missing: give one, as in `blightctl set 50%`"),
        ("nvm", "give show, write or verify"),
        ("get percent", "did you mean --percent?"),
        ("get --round=1", "--round takes no value"),
        ("init --from x", "write --from-chip, --from-dt or --from-kernel"),
        ("--bus sesion get", "--bus cannot be 'sesion': did you mean session?"),
        ("auto of", "did you mean off?"),
        ("""auto "it's\n" """, "use on, off or forget"),
        ("init arc3c845", "did you mean arc3c0845?"),
        ("ldo one", "NUMBER takes a whole number"),
        ("set 50 %", "write 50%"),
        ("set 5 --fade 300 ms", "write 300ms"),
        ("set 12,5%", "has a comma: write it like 12.5%"),
        ("set -2,5%", "has a comma: write it like 2.5%-"),
        ("set 2,048", "has a comma: write it like 2048"),
        ("set 0.5", "for a percent, write it like 50%"),
        ("dim 12,5", "separator: write it like 12.5%"),
        ("dim 5percent", "write it like 5%"),
        ("off --fade -1s", "the time -1s is out of range"),
        ("off --fade 300", "has no unit: write it like 300ms or 300s"),
        ("off --fade 0,5s", "no thousands separator: write it like 0.5s"),
        ("off --fade 1,500ms", "write it like 1500ms or 1.5ms"),
        ("off --fade 1m", "could be minutes or milliseconds: write it like 1min or 1ms"),
        ("off --fade 2seconds", "write it like 2s"),
        ("off --fade 1m30s", "has more than one unit: write it like 90s"),
    ],
)
def test_a_mistake_is_named_with_what_to_do(run, line, advice):
    status, printed, error = run(line)
    assert (status, printed, error.count("\n")) == (2, "", 1)
    assert advice in error
