"""Fixtures that boot the ARM guest. `make test-arm` builds it, and runs these tests on the host."""

import io
import subprocess
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pytest
from ruamel.yaml import YAML

pytest.register_assert_rewrite("tests.arm.guest")

from tests.arm.guest import BOARDS, PROFILE, Guest, compile_tree  # noqa: E402


class Migrated(NamedTuple):
    tree: Path
    profile: str

    def profile_with(self, **sections: dict) -> str:
        """The profile, with more keys in those sections of its chip."""
        yaml, text = YAML(typ="safe"), io.StringIO()
        board = yaml.load(self.profile)
        for section, keys in sections.items():
            board["chips"]["lcd"][section] = (board["chips"]["lcd"].get(section) or {}) | keys
        yaml.dump(board, text)
        return text.getvalue()


@pytest.fixture
def boot():
    """boot(tree) starts a guest, with no driver loaded. The daemon must log no traceback."""
    guests = []

    def boot(tree):
        guests.append(Guest(tree))
        return guests[-1]

    yield boot
    for guest in guests:
        with closing(guest):
            log = guest.daemon_log()
            print(log)
            guest.events()
            assert "Traceback" not in log


@pytest.fixture(scope="session")
def old_tree(tmp_path_factory):
    return compile_tree(BOARDS / "arcxcnn.dts", tmp_path_factory.mktemp("old") / "board.dtb")


@pytest.fixture(scope="session")
def migrated(old_tree, tmp_path_factory):
    """The board after the steps of "Coming from the kernel driver" in docs/device-tree.md."""
    with closing(Guest(old_tree)) as guest:
        guest.load_drivers()
        guest.run("blightctl init --from-dt /proc/device-tree -o board.yaml --overlay blightd.dtso")
        guest.run("blightctl check board.yaml")
        profile, overlay = guest.run("cat board.yaml"), guest.run("cat blightd.dtso")
    folder = tmp_path_factory.mktemp("migrated")
    (folder / "blightd.dtso").write_text(overlay)
    compile_tree(folder / "blightd.dtso", folder / "blightd.dtbo")
    subprocess.run(["fdtoverlay", "-i", old_tree, "-o", "board.dtb", "blightd.dtbo"], cwd=folder, check=True)
    return Migrated(folder / "board.dtb", profile)


@pytest.fixture
def lit_board(boot, migrated):
    """lit_board(light={"fade": "1 s"}) boots the migrated board, enables its panel and starts the daemon."""

    def lit_board(**sections):
        guest = boot(migrated.tree)
        guest.load_drivers()
        guest.load_bridge()
        guest.write(PROFILE, migrated.profile_with(**sections))
        guest.enable_panel()
        guest.start_daemon()
        guest.events()
        assert guest.leds_ua
        return guest

    return lit_board
