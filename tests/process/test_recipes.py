"""docs/recipes.md, run as it is written."""

import json
import os
import re
import shlex
import shutil
import signal

import pytest

from tests.process.stage import REPOSITORY, THREE_CHIPS, until

PAGE = (REPOSITORY / "docs/recipes.md").read_text()
RECIPES = dict(re.findall(r"(?ms)^## (.*?)$.*?^```\w+\n(.*?)^```", PAGE))


@pytest.fixture
def board(stage):
    """At 40%, with blightctl on the path."""
    return stage.start(text=THREE_CHIPS)


def shell(board, command):
    board.stage.output("sh", "-c", command)


def settles_at(board, percent):
    until(lambda: not board.light()["Fading"] and board.light()["ActualPercent"] == pytest.approx(percent, abs=0.1))


def test_each_recipe_has_a_test():
    assert (len(RECIPES), PAGE.count("```")) == (4, 8)


def test_key_bindings(board):
    keys = dict(re.findall(r"bindsym XF86(\w+) +exec (.*)", RECIPES["Key bindings"]))
    shell(board, keys["MonBrightnessUp"])
    settles_at(board, 45)
    for _ in range(10):
        shell(board, keys["MonBrightnessDown"])
    settles_at(board, 1)
    for lit in (False, True):
        shell(board, keys["KbdLightOnOff"])
        assert (1 in board.currents("lmu"), board.light()["Power"]) == (lit, True)


def test_an_idle_hook(board):
    words = shlex.split(RECIPES["An idle hook"].replace("\\\n", ""))
    dim, undim, off, on = (word for word in words if word.startswith("blightctl"))
    for command, percent in ((dim, 10), (off, 0), (undim, 0), (on, 40)):
        shell(board, command)
        settles_at(board, percent)
    assert board.light()["Percent"] == 40


def test_a_status_bar(board):
    module = json.loads(RECIPES["A status bar"])["custom/backlight"]
    bar = board.stage.follow("sh", "-c", module["exec"])
    bar.wait_for("40\n")
    shell(board, module["on-scroll-up"])
    bar.wait_for("41\n")
    shell(board, module["on-scroll-down"])
    until(lambda: bar.text == "40\n41\n40\n")


def test_a_battery_saver(board):
    folder = board.stage.folder
    for name, text in {
        "saver": RECIPES["A battery saver"],
        "sleep": f"#!/bin/sh\nexec {shutil.which('sleep')} 0.05\n",
    }.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    board.stage.env["PATH"] = f"{folder}:{board.stage.env['PATH']}"
    board.stage.ctl("set", "90%")
    (folder / "online").write_text("0\n")
    saver = board.stage.follow(folder / "saver", folder)
    settles_at(board, 40)
    assert "battery 40%" in board.stage.ctl("status")
    (folder / "online").write_text("1\n")
    settles_at(board, 90)
    os.killpg(saver.process.pid, signal.SIGTERM)
