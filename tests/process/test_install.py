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


@pytest.mark.parametrize("route", [wheel, git_url])
def test_the_daemon_runs_and_an_ordinary_user_can_take_the_demo(stage, route):
    stage.env.pop("PYTHONPATH", None)  # it would put the checkout before what is installed
    # A copy, so that the build leaves nothing in the checkout.
    source, venv = stage.folder / "source", stage.folder / "venv"
    shutil.copytree(REPOSITORY / "blightd", source / "blightd", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(REPOSITORY / name, source)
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
