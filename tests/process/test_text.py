"""A board's text and names stay text."""

import json
import signal

import pytest

from tests.process.peer import NAME, ROOT
from tests.process.stage import BIN, Stage, panel

BOARD = "\x1b]0;title\x07[bold red]%s {0}\nblightd: forged\x00\u202e é"
SPELLED_OUT = r"\x1b]0;title\x07[bold red]%s {0}\nblightd: forged\x00\u202e é"
# As sd_bus_path_encode() gives them.
LABELS = {
    "front light": "front_20light",
    "[red]%s%n": "_5bred_5d_25s_25n",
    "7-écran_背": "_37_2d_c3_a9cran_5f_e8_83_8c",
    '<a b="&">:smile:': "_3ca_20b_3d_22_26_22_3e_3asmile_3a",
}


@pytest.fixture(scope="module")
def odd():
    chips = {name: panel(bus=bus) for bus, name in enumerate(LABELS)}
    text = json.dumps({"version": 1, "board": BOARD, "chips": chips})
    with Stage() as stage:
        daemon = stage.start(*(f"--inject={name}:tsd" for name in LABELS), text=text, tree=True)
        for label in LABELS.values():
            daemon.wait_for_state("degraded", label)
        yield daemon


@pytest.mark.parametrize("name", LABELS)
def test_a_name_is_escaped_in_its_path_and_is_itself_everywhere_else(odd, name):
    assert odd.light(LABELS[name])["Name"] == odd.chip(LABELS[name])["Name"] == name
    assert f"{ROOT}/light/{LABELS[name]}" in odd.stage.output("busctl", "tree", "--list", NAME).split()
    odd.stage.ctl("-d", name, "set", "5")
    assert odd.read("brightness", name) == "5\n"
    assert f"blightd: {name}: tsd: the chip is too hot" in odd.log


def test_control_characters_in_the_boards_text_are_spelled_out(odd):
    assert odd.manager["Board"] == SPELLED_OUT
    assert SPELLED_OUT in odd.stage.ctl("status")


def test_the_live_view_takes_no_name_for_markup(odd):
    watch = odd.stage.follow(BIN / "blightctl", "watch", terminal=True)
    for name in LABELS:
        watch.wait_for(f"{name}: tsd")
    watch.finish(signal.SIGINT)


def test_a_terminal_without_utf8_gets_no_traceback(odd):
    env = odd.stage.env | {"PYTHONIOENCODING": "ascii"}
    assert "7-?cran_?" in odd.stage.output(BIN / "blightctl", "list", env=env)


def test_control_characters_in_a_refused_profile_reach_neither_the_log_nor_the_terminal(stage):
    daemon = stage.start()
    daemon.write_profile(json.dumps({"version": 1, "chips": {BOARD: panel(**{BOARD: BOARD})}}))
    done = stage.run(BIN / "blightctl", "reload")
    for text in (done.stderr, daemon.log):
        assert "unsafe" in text
        assert all(line.isprintable() for line in text.split("\n"))
        assert not any(
            line.removeprefix("blightctl: ").removeprefix("blightd: ").startswith("blightd: forged")
            for line in text.split("\n")
        )


@pytest.mark.parametrize(
    "words", [("-d", "\x1b[2J", "get"), ("sim", "inject", "\x1b[2J\udcff"), ("get", "\x1b[2J\n")], ids=ascii
)
def test_control_characters_in_an_argument_are_spelled_out_in_its_error(daemon, words):
    done = daemon.stage.run(BIN / "blightctl", *words)
    assert done.returncode != 0
    assert "x1b[2J" in done.stderr
    assert done.stderr.removesuffix("\n").isprintable()
