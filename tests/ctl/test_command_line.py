"""What blightctl decides before it looks for a daemon."""

import shlex

import pytest

from blightd.ctl.commands import COMMANDS
from blightd.ctl.lights import method_for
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
        if command.module in ("views", "watch", "lights", "effects", "hold", "chips")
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
