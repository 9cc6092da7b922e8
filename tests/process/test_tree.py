"""The tree against the kernel's backlight ABI, and the habits of the tools that use it."""

import errno
import fcntl
import os
import re
import select
import socket
import stat

import pyfuse3
import pytest

from tests.process.peer import PATIENCE_S
from tests.process.stage import (
    BIN,
    REPOSITORY,
    THREE_CHIPS,
    VIDEO_USER,
    User,
    failing,
    mounts_under,
    need_root,
    panel,
    until,
)

# In a mount namespace of its own, so that the machine's /sys stays as it is.
AT_SYS_CLASS = """
    mount -t tmpfs none /sys/class && mkdir /sys/class/backlight /sys/class/leds &&
    mount --bind "$1" /sys/class/backlight && shift && exec "$@"
"""


def tool_for(daemon):
    """Runs a command as a member of video, with the tree at /sys/class/backlight."""
    need_root()
    home = daemon.stage.folder / "home"
    home.mkdir(exist_ok=True)
    os.chown(home, VIDEO_USER.uid, -1)
    namespace = ("unshare", "--mount", "--propagation=private", "sh", "-c", AT_SYS_CLASS, "sh", daemon.tree)
    user = ("setpriv", f"--reuid={VIDEO_USER.uid}", f"--regid={VIDEO_USER.uid}", "--groups=video")
    return lambda *command: daemon.stage.output(*namespace, *user, "env", f"HOME={home}", *command).strip()


@pytest.fixture
def tool(daemon):
    return tool_for(daemon)


def test_a_folder_has_the_kernels_files_and_ours(daemon):
    daemon.light().call("SetBrightness", "ui", 4095, 0)
    files = [file for file in (daemon.tree / "panel").iterdir() if file.name not in ("step", "activity", "suspend")]
    assert {file.name: (file.read_text(), stat.filemode(file.stat().st_mode)) for file in files} == {
        "brightness": ("4095\n", "-rw-rw-r--"),
        "actual_brightness": ("4095\n", "-r--r--r--"),
        "max_brightness": ("4095\n", "-r--r--r--"),
        "bl_power": ("0\n", "-rw-rw-r--"),
        "type": ("raw\n", "-r--r--r--"),
        "scale": ("linear\n", "-r--r--r--"),
        "fade_ms": ("0\n", "-rw-rw-r--"),
        "percent": ("100\n", "-rw-rw-r--"),
        "faults": ("\n", "-r--r--r--"),
        "state": ("ready\n", "-r--r--r--"),
        "model": ("arc2c0608\n", "-r--r--r--"),
    }


def test_each_light_has_a_folder_until_the_daemon_stops(stage):
    daemon = stage.start(text=THREE_CHIPS, tree=True)
    assert sorted(folder.name for folder in daemon.tree.iterdir()) == ["front", "keys", "lcd", "panel"]
    assert (daemon.read("scale", "keys"), daemon.read("model", "keys")) == ("non-linear\n", "sc668\n")
    assert daemon.stop() == 0
    assert mounts_under(stage.folder) == []


@pytest.mark.parametrize("end", ["", "\n", "\n\0"])
@pytest.mark.parametrize(("text", "level"), [("7", 7), ("+7", 7), ("0x10", 16), ("010", 8), ("0", 0)])
def test_a_number_is_read_as_the_kernel_does(daemon, text, level, end):
    daemon.write("brightness", text + end)
    assert daemon.read("brightness") == daemon.read("actual_brightness") == f"{level}\n"


@pytest.mark.parametrize(
    "text",
    ["5000", "-1", "abc", "5.0", " 7", "7 ", "08", "7\n\n", "1_0", "٧", "9" * 5000],
    ids=lambda text: ascii(text[:8]),
)
def test_what_the_kernel_refuses_is_refused(daemon, text):
    for written in (text, f"{text}\n", "\n"):
        with failing(errno.EINVAL):
            daemon.write("brightness", written)
    assert daemon.read("brightness") == "1000\n"


def test_bl_power_is_independent_of_the_level(daemon):
    daemon.write("bl_power", 4)
    assert [daemon.read(file) for file in ("bl_power", "brightness", "actual_brightness")] == ["4\n", "1000\n", "0\n"]
    assert daemon.currents() == {}
    daemon.write("bl_power", 0)
    assert daemon.read("actual_brightness") == "1000\n"


def test_a_script_that_writes_one_minus_bl_power_switches_off_and_on(daemon):
    for power, lit in (("1\n", False), ("0\n", True)):
        daemon.write("bl_power", 1 - int(daemon.read("bl_power")))
        assert (daemon.read("bl_power"), bool(daemon.currents())) == (power, lit)


def test_bl_power_keeps_its_number_only_until_the_light_is_next_on(stage):
    daemon = stage.start(tree=True)
    daemon.write("bl_power", 2)
    daemon.light().call("SetPower", "b", False)
    stage.output("blightctl", "reload")
    assert daemon.read("bl_power") == "2\n"
    daemon.light().call("SetPower", "b", True)
    daemon.light().call("SetPower", "b", False)
    assert daemon.read("bl_power") == "4\n"


@pytest.mark.parametrize("text", ["2048", "010", "0", "12.5%", "+5%", "5%-", "-5%", "+10", "10-", "+100%", "-9999"])
def test_step_does_what_set_does(daemon, text):
    daemon.write("step", f"{text}\n")
    by_the_tree = daemon.read("actual_brightness")
    daemon.write("brightness", 1000)
    daemon.stage.output("blightctl", "set", "--", text)
    assert by_the_tree == daemon.read("actual_brightness") != "1000\n"


@pytest.mark.parametrize(
    "data",
    [b"\n", b"up", b"+5%-", b"1.5", b"101%", b"+200%", b"4096", b"\xff", b"9" * 400, b"+" + b"9" * 400],
    ids=lambda d: d[:6],
)
def test_step_refuses_what_set_refuses(daemon, data):
    with failing(errno.EINVAL):
        (daemon.tree / "panel/step").write_bytes(data)
    assert daemon.stage.run("blightctl", "set", "--", data).returncode != 0
    assert daemon.read("brightness") == "1000\n"


def test_step_is_write_only_and_each_write_counts(daemon):
    step = daemon.tree / "panel/step"
    assert stat.filemode(step.stat().st_mode) == "--w--w----"
    with failing(errno.EACCES):
        step.read_text()
    daemon.write("fade_ms", 3_000_000)
    with step.open("wb", buffering=0) as file:
        for _ in range(3):
            select.select([], [file], [], 0)
            file.write(b"+1000")
    assert int(daemon.read("actual_brightness")) < int(daemon.read("brightness")) == 4000


def test_percent_reads_back_as_written(daemon):
    daemon.write("percent", "12.5\n")
    for bad in ("101", "nan", "-1", "1e1"):
        with failing(errno.EINVAL):
            daemon.write("percent", bad)
    assert (daemon.read("percent"), daemon.light()["Percent"]) == ("12.5\n", 12.5)


def test_with_fade_ms_a_write_fades_and_brightness_shows_only_the_request(daemon):
    with failing(errno.EINVAL):
        daemon.write("fade_ms", 3_600_001)
    daemon.write("fade_ms", 3_000_000)
    daemon.write("brightness", 4095)
    assert daemon.read("brightness") == "4095\n"
    assert int(daemon.read("actual_brightness")) < 4095


def test_a_write_is_signalled_on_dbus(daemon):
    daemon.write("brightness", 1234)
    until(lambda: 1234 in daemon.light().changes("Brightness"))


def test_a_value_that_changes_between_two_reads_is_not_torn(daemon):
    daemon.write("brightness", 5)
    with (daemon.tree / "panel/brightness").open("rb", buffering=0) as file:
        assert file.read(4096) == b"5\n"
        daemon.write("brightness", 4095)
        assert file.read(4096) == b""
        file.seek(0)
        assert file.read(4096) == b"4095\n"


@pytest.mark.skipif(not hasattr(pyfuse3, "PollHandle"), reason="this pyfuse3 has no poll")
def test_poll_wakes_with_pollpri_on_a_change(daemon):
    with (daemon.tree / "panel/actual_brightness").open("rb", buffering=0) as file, select.epoll() as poller:
        poller.register(file, select.POLLPRI)
        for level in (5, 6):
            os.pread(file.fileno(), 64, 0)
            assert poller.poll(0) == []
            daemon.write("brightness", level)
            assert poller.poll(PATIENCE_S) == [(file.fileno(), select.POLLPRI | select.POLLERR)]


def test_brillos_writes_without_seeking_each_count(daemon):
    with (daemon.tree / "panel/brightness").open("w+b", buffering=0) as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        assert file.read(64) == b"1000\n"
        for level in (900, 80, 7):
            file.write(b"%d" % level)
            os.fsync(file.fileno())
            assert daemon.read("actual_brightness") == f"{level}\n"


def test_wlumas_rewrites_from_the_start_each_count(daemon):
    with (daemon.tree / "panel/brightness").open("r+b", buffering=0) as file:
        for level in (4000, 3):
            os.pwrite(file.fileno(), b"%d" % level, 0)
            assert os.pread(file.fileno(), 64, 0) == b"%d\n" % level


def test_nothing_but_the_writable_files_can_be_changed(daemon):
    folder = daemon.tree / "panel"
    for change in (
        lambda: daemon.write("max_brightness", 1),
        lambda: daemon.write("brigthness", 1),
        lambda: (folder / "brightness").rename(folder / "other"),
        lambda: (folder / "link").symlink_to("brightness"),
        (folder / "brightness").unlink,
        (folder / "new").mkdir,
        folder.rmdir,
    ):
        with pytest.raises(PermissionError):
            change()


def test_chmod_and_chgrp_are_enforced_and_outlast_a_reload(stage):
    need_root()
    daemon = stage.start(tree=True)
    path = daemon.tree / "panel/brightness"
    stranger, member = User(65534, ()), User(65534, (4321,))

    def writers():
        users = {"root": None, "video": VIDEO_USER, "member": member, "stranger": stranger}
        write = ("sh", "-c", 'echo 9 >"$0"', path)
        return [name for name, user in users.items() if stage.run(*write, user=user).returncode == 0]

    assert stage.run("chmod", "666", path, user=VIDEO_USER).returncode != 0
    assert writers() == ["root", "video"]
    stage.output("chgrp", "4321", path)
    assert writers() == ["root", "member"]
    stage.output("chmod", "666", path)
    stage.output("blightctl", "reload")
    assert writers() == ["root", "video", "member", "stranger"]
    stage.output("chmod", "700", path.parent)
    assert writers() == ["root"]
    stage.output("chmod", "444", path)
    assert writers() == []


def test_no_mode_makes_a_file_do_what_it_cannot(stage):
    daemon = stage.start(tree=True)
    for file in ("max_brightness", "step"):
        (daemon.tree / "panel" / file).chmod(0o666)
    with failing(errno.EIO):
        daemon.write("max_brightness", 1)
    with failing(errno.EIO):
        daemon.read("step")


def test_a_refused_mount_names_apparmor_and_the_lights_carry_on(stage):
    log = stage.folder / "log"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(stage.folder / "tree.socket"))
        listener.listen()
        listener.settimeout(5 * PATIENCE_S)
        stage.start_bus()
        options = (
            "--simulate",
            "--log=stderr",
            f"--state-dir={stage.folder}",
            f"--config={REPOSITORY}/config/sc668.yaml",
        )
        with log.open("w") as file:
            stage.spawn(BIN / "blightd", *options, "--tree-socket", listener.getsockname(), stderr=file)
        listener.accept()[0].close()
    until(lambda: "ready: " in log.read_text())
    assert re.search("AppArmor confines fusermount3.*/etc/apparmor.d/local/fusermount3", log.read_text())


def test_a_bus_error_reaches_the_writer_and_the_request_is_kept(stage):
    daemon = stage.start(tree=True)
    daemon.inject("silent")
    with failing(errno.EIO):
        daemon.write("brightness", 77)
    assert (daemon.read("brightness"), daemon.read("state")) == ("77\n", "absent\n")
    daemon.clear("silent")
    until(lambda: daemon.read("actual_brightness") == "77\n")


def test_brightnessctl_drives_it(daemon, tool):
    assert tool("brightnessctl", "--machine-readable", "--list") == "panel,backlight,1000,24%,4095"
    tool("brightnessctl", "set", "2000")
    tool("brightnessctl", "set", "+48")
    assert (tool("brightnessctl", "get"), daemon.light()["ActualBrightness"]) == ("2048", 2048)


def test_brightnessctl_takes_a_display_though_other_lights_come_first_in_the_profile(stage):
    kinds = {"keys": "keyboard", "alert": "indicator", "screen": "display", "rear": "display"}
    chips = {name: panel(bus=bus, light={"kind": kind}) for bus, (name, kind) in enumerate(kinds.items())}
    daemon = stage.start(tree=True, **chips)
    assert [folder.name for folder in daemon.tree.iterdir()] == ["screen", "rear", "keys", "alert"]
    tool_for(daemon)("brightnessctl", "-c", "backlight", "set", "77")
    assert [name for name in kinds if daemon.read("brightness", name) == "77\n"] == ["screen"]


def test_light_drives_it(daemon, tool):
    assert "sysfs/backlight/panel" in tool("light", "-L")
    tool("light", "-S", "100")
    tool("light", "-r", "-U", "95")
    assert (tool("light", "-r", "-G"), daemon.light()["ActualBrightness"]) == ("4000", 4000)
