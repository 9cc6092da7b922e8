"""The helper that opens kernel lights for the service, started for each connection as systemd does."""

import socket
import threading

import pytest

from blightd.daemon.light_access import Borrower
from blightd.transport.host import BusError
from tests.kernel_folders import backlight, led
from tests.process.stage import BIN
from tests.rig import profile_text


@pytest.fixture
def borrow(stage):
    profile, address = stage.folder / "board.yaml", stage.folder / "light.socket"
    profile.write_text(profile_text(lid={"model": "kernel", "device": f"{stage.folder}/named*"}))

    def serve():
        with listener.accept()[0] as connection:
            listener.close()  # so a second question fails
            stage.output(BIN / "blightd", "--lend-light", f"--config={profile}", stdin=connection)

    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(str(address))
        listener.listen()
        (helper := threading.Thread(target=serve, daemon=True)).start()
        yield Borrower(address)
        helper.join()


def test_a_named_device_is_opened_once(stage, borrow):
    folder = backlight(stage.folder / "named")
    writers = borrow(folder)
    writers["brightness"](7)
    borrow(folder)["bl_power"](4)
    assert [(folder / name).read_text() for name in writers] == ["7\n", "4\n"]


def test_any_other_device_is_refused(stage, borrow):
    backlight(stage.folder / "named")
    with pytest.raises(BusError, match=r"board\.yaml does not name it"):
        borrow(backlight(stage.folder / "other"))


def test_a_link_in_place_of_the_file_is_refused(stage, borrow):
    folder = led(stage.folder / "named")
    (folder / "brightness").rename(stage.folder / "elsewhere")
    (folder / "brightness").symlink_to(stage.folder / "elsewhere")
    with pytest.raises(BusError, match="symbolic links"):
        borrow(folder)
