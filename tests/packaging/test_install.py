"""`make install` into a staging folder, and whether what it puts there works."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from blightd import __version__
from blightd.chips.catalog import CHIPS
from blightd.chips.faults import FAULTS
from blightd.ctl.commands import COMMANDS
from blightd.frontends.dbus.access import Right
from blightd.frontends.journal import message_id
from blightd.profile.keys import chip_keys, flatten
from blightd.profile.load import parse_profile

REPO = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def make(target, stage, prefix):
    variables = (f"DESTDIR={stage}", f"PREFIX={prefix}", f"PYTHON={sys.executable}")
    run("make", "-C", REPO, target, *variables, env={"PATH": os.environ["PATH"]})


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Staged, and then linked into its place, as an image would be."""
    folder = tmp_path_factory.mktemp("install")
    stage, prefix = folder / "a stage", folder / "prefix"
    make("install", stage, prefix)
    prefix.symlink_to(f"{stage}{prefix}")
    return prefix


def page(prefix, name):
    source = prefix / f"share/man/man{name[-1]}" / name
    return run("groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rLL=120n", source)


def test_the_commands_run_the_installed_code(prefix):
    for command in ("blightd", "blightctl"):
        done = subprocess.run([sys.executable, "-v", prefix / "bin" / command, "--version"], capture_output=True)
        assert f"{prefix}/share/blightd/blightd/__pycache__".encode() in done.stderr
        assert run(prefix / "bin" / command, "--version") == f"{command} {__version__}\n"
    assert f"ExecStart={prefix}/bin/blightd " in (prefix / "lib/systemd/system/blightd.service").read_text()


def test_uninstall_leaves_only_the_profile(tmp_path):
    make("install", tmp_path, "/usr")
    profile = tmp_path / "etc/blightd/board.yaml"
    profile.touch()
    make("uninstall", tmp_path, "/usr")
    assert [path for path in tmp_path.rglob("*") if not path.is_dir()] == [profile]


def test_the_packages_have_the_version_of_the_code():
    assert (REPO / "packaging/debian/changelog").read_text().startswith(f"blightd ({__version__}) ")


def test_the_sandbox_scores_well():
    report = run("systemd-analyze", "security", "--offline=true", REPO / "systemd/blightd.service")
    assert float(re.search(r"Overall exposure level.*: ([0-9.]+)", report)[1]) <= 2.5


def test_polkit_knows_each_right_and_lets_the_service_ask():
    actions = ElementTree.parse(REPO / "dbus/org.blightd.backlight1.policy").findall("action")
    owners = {action.get("id"): action.findtext("annotate") for action in actions}
    assert owners == {right.value: "unix-user:blightd" for right in Right if right.value}


def test_the_catalog_explains_every_fault(prefix, tmp_path):
    shutil.copytree(prefix / "lib/systemd/catalog", tmp_path / "usr/lib/systemd/catalog")
    run("journalctl", f"--root={tmp_path}", "--update-catalog")
    for name, fault in FAULTS.items():
        entry = " ".join(run("journalctl", f"--root={tmp_path}", "--dump-catalog", message_id(name)).split())
        assert fault.cause in entry
        assert fault.check in entry


@pytest.mark.parametrize(
    ("name", "invocations"),
    [("blightd.8", [()]), ("blightctl.1", [(), *((command.name,) for command in COMMANDS)])],
    ids=["blightd", "blightctl"],
)
def test_a_man_page_has_every_command_and_option_of_the_help(prefix, name, invocations):
    text = page(prefix, name)
    for words in invocations:
        options = set(re.findall(r"--[a-z][-a-z0-9]+", run(prefix / "bin" / name[:-2], *words, "--help")))
        assert options <= set(re.findall(r"--[a-z][-a-z0-9]+", text))
        assert all(re.search(rf"^   {word}\b", text, re.MULTILINE) for word in words)


def test_the_profiles_man_page_has_every_key_and_a_valid_example(prefix):
    text = page(prefix, "blightd-board.yaml.5")
    keys = {name for chip in CHIPS for name, _ in flatten(chip_keys(chip))}
    assert keys <= set(re.findall(r"^ {7}(\S+)", text, re.MULTILINE))
    assert parse_profile(text.partition("\nEXAMPLE\n")[2].partition("SEE ALSO")[0]).chips


COMPLETIONS = {
    "blightctl ": {command.name for command in COMMANDS},
    "blightctl re": {"record", "recover", "reload", "replay", "resume"},
    "blightctl -d set --json st": {"status"},
    "blightctl --bus s": {"system", "session"},
    "blightctl set 5% --f": {"--fade"},
    "blightctl ldo 1 o": {"on", "off"},
    "blightctl init --strings 1,2 sc": {"sc653", "sc668"},
    "blightctl sim inject led_": {"led_open", "led_short"},
    "blightd --simulate --log j": {"journal"},
    "blightd --tree-": {"--tree-socket"},
}


@pytest.mark.parametrize(("line", "expected"), COMPLETIONS.items(), ids=list(COMPLETIONS))
def test_bash_completes(prefix, line, expected):
    script = """
        source "$0/share/bash-completion/completions/$1"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        $(complete -p "$1" | cut -d' ' -f3)
        echo "${COMPREPLY[@]}"
    """
    assert set(run("bash", "-c", script, prefix, *line.split(" ")).split()) == expected


# zsh completes only in its line editor, which needs a terminal. Tab inserts every match, and Ctrl-A echoes them.
ZSH = r"""
zmodload zsh/zpty
zpty shell zsh -f
zpty -w shell "fpath+=(${(q)1}); autoload compinit; compinit -u -D; bindkey -e; PS1="
zpty -w shell "zle -C all complete-word _generic; bindkey '^I' all"
zpty -w shell "zstyle ':completion:*' completer _all_matches _complete; zstyle ':completion:*' insert true"
zpty -w shell "$2"$'\t\C-a'"print -r 'OFFERED'':' "
zpty -r shell output '*OFFERED:*'$'\n'
print -r -- "${output##*OFFERED:}"
"""


@pytest.mark.parametrize(("line", "expected"), COMPLETIONS.items(), ids=list(COMPLETIONS))
def test_zsh_completes(prefix, line, expected):
    offered = run("zsh", "-fc", ZSH, "zsh", prefix / "share/zsh/site-functions", line, timeout=60)
    assert {word.rstrip("=") for word in offered.split()[line.count(" ") :]} == expected
