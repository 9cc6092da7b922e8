"""Installed outside the checkout, without the `system` extra."""

import os
import shutil
import sys

import pytest

from tests.process.stage import NOBODY, REPOSITORY

# Debian's own, which every user can run.
PYTHON = "/usr/bin/python3"


def pip(stage, *words):
    environment = os.environ | {"PYTHONPATH": ""}
    stage.output(sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *words, env=environment)


def wheel(stage, source):
    pip(stage, "wheel", "--no-deps", f"--wheel-dir={stage.folder}", source)
    return next(stage.folder.glob("blightd-*.whl"))


def git_url(stage, source):
    identity = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*identity, "commit", "--message=Snapshot")):
        stage.output("git", *words, cwd=source)
    return f"git+file://{source}"


def snapshot(stage):
    """A copy, so that the build leaves nothing in the checkout."""
    source = stage.folder / "source"
    for name in ("blightd", "bin"):
        shutil.copytree(REPOSITORY / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(REPOSITORY / name, source)
    return source


@pytest.mark.parametrize("name", ["venv", "my venv"])
def test_a_key_pays_for_pips_launcher_only_where_a_plain_script_could_not_start(stage, name):
    stage.env.pop("PYTHONPATH", None)
    venv = stage.folder / name
    stage.output(PYTHON, "-m", "venv", "--without-pip", venv)
    pip(stage, f"--python={venv}/bin/python", "install", "--no-deps", "--no-compile", snapshot(stage))
    done = stage.run(venv / "bin/blightctl", "get", env=stage.env | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "cannot reach the system message bus" in done.stderr
    assert " " in name or "re" not in done.stderr.split()


@pytest.mark.parametrize("route", [wheel, git_url])
def test_the_daemon_runs_and_an_ordinary_user_can_take_the_demo(stage, route):
    stage.env.pop("PYTHONPATH", None)  # it would put the checkout before what is installed
    source, venv = snapshot(stage), stage.folder / "venv"
    stage.output(PYTHON, "-m", "venv", "--without-pip", venv)
    pip(stage, f"--python={venv}/bin/python", "install", "--no-compile", route(stage, source))
    shutil.rmtree(source)

    daemon = stage.start(program=venv / "bin/blightd", tree=True)
    (hint,) = [line for line in daemon.log.splitlines() if "extra" in line]
    assert all(feature in hint for feature in ("`system`", "the tree", "the journal"))
    stage.output(venv / "bin/blightctl", "set", "5")
    assert daemon.light()["ActualBrightness"] == 5

    user = NOBODY if os.getuid() == 0 else None
    assert "led_open has cleared" in stage.output(venv / "bin/blightctl", "demo", user=user)
