"""blightctl as users install it. An editable install would flatter it: its hooks slow every start of Python."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

REPOSITORY = Path(__file__).parent.parent


def _run(*command):
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONPATH": ""})


def install_both_ways(folder):
    """An interpreter with no other package, and each way's blightctl for it."""
    source, venv = folder / "source", folder / "venv"
    # A copy, so that the build leaves nothing in the checkout.
    shutil.copytree(REPOSITORY / "blightd", source / "blightd", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(REPOSITORY / "bin", source / "bin")
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(REPOSITORY / name, source)
    python = venv / "bin/python"
    _run(sys.executable, "-m", "venv", "--without-pip", venv)
    _run(sys.executable, "-m", "pip", f"--python={python}", "install", "--no-deps", source)

    stage, prefix = folder / "stage", folder / "prefix"
    variables = (f"DESTDIR={stage}", f"PREFIX={prefix}", f"PYTHON={sys.executable}", f"TARGET_PYTHON={python}")
    _run("make", "-C", REPOSITORY, "install", *variables)
    prefix.symlink_to(f"{stage}{prefix}")
    return python, {"`make install`": prefix / "bin/blightctl", f"pip {version('pip')}": venv / "bin/blightctl"}
