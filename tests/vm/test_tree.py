"""The tree beside a backlight in the kernel's own sysfs: the same things are done to both."""

import ctypes
import errno
import os
import select
import stat
from pathlib import Path

import pytest

from blightd.frontends.bridge_device import BridgeDevice, Identity

PROFILE = """
version: 1
chips:
  panel: {model: arc2c0608, i2c: {bus: {name: SMBus stub*}}, strings: [1], max_current: 20 mA}
"""
FILES = ("brightness", "bl_power", "max_brightness", "type", "scale")
NUMBERS = ["0", "1", "1", "4", "2", "0", "7", "+7", "0x10", "0X1f", "010", "0" * 40 + "7", "4095", "4096", "5\0x"]
# The kernel reads an unsigned long, and keeps bl_power in an int.
NUMBERS += [str(number) for number in (2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**32 + 3, 2**64 - 1)]
NOT_NUMBERS = ["", "-1", "-0", "++1", "abc", "5.0", " 7", "7 ", "08", "0x", "0b1", "7\n\n", "1_0", "٧", "\0"]
NOBODY, A_GROUP = 65534, 4321


@pytest.fixture(scope="module")
def tree(source_daemon, new_stub, run):
    run("insmod", "/src/build/vm/stable/blightd_bridge.ko")
    stub = new_stub()
    stub.plug()
    stub.power_up(0x30, "arc2c0608")
    source_daemon.start(PROFILE)
    source_daemon.wait_for("panel", "ready")
    yield source_daemon.tree / "panel"
    source_daemon.stop()  # It holds the module.
    run("rmmod", "blightd_bridge")


@pytest.fixture
def both(tree, run):
    """No daemon serves the kernel's device, so all that it does is the backlight class's doing."""
    (tree / "bl_power").write_text("0")
    (tree / "brightness").write_text("10")
    device = BridgeDevice.register(Identity("reference", "display", 4095), level=10, actual=10, power=True)
    run("udevadm", "settle")  # Its rules change a backlight's group.
    yield tree, Path("/sys/class/backlight/reference")
    device.close()


def outcome(action, *arguments):
    try:
        return action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


def after_writing(folder, file, text):
    with (folder / file).open("wb", buffering=0) as opened:
        result = outcome(opened.write, text.encode())
    return result, [(folder / name).read_text() for name in FILES]


@pytest.mark.parametrize("file", ["brightness", "bl_power"])
def test_each_write_ends_and_reads_back_as_in_sysfs(both, file):
    for text in (word + end for word in NUMBERS + NOT_NUMBERS for end in ("", "\n")):
        ours, kernels = (after_writing(folder, file, text) for folder in both)
        assert ours == kernels, text


@pytest.mark.parametrize("file", ["brightness", "bl_power"])
def test_a_number_too_long_for_the_kernel_is_refused_by_both_under_different_names(both, file):
    (our_error, ours), (kernels_error, kernels) = (after_writing(folder, file, str(2**64)) for folder in both)
    assert (our_error, kernels_error, ours) == ("EINVAL", "ERANGE", kernels)


def test_a_mode_does_not_make_a_file_writable_in_either(both):
    for folder in both:
        (folder / "type").chmod(0o666)
    ours, kernels = (after_writing(folder, "type", "1") for folder in both)
    assert (ours[0], ours) == ("EIO", kernels)


def test_inotify_sees_the_bridges_actual_brightness_change(tree):
    """The manual sends status bars there, since they cannot see the tree change."""
    libc, in_modify = ctypes.CDLL(None), 0x2
    device = BridgeDevice.register(Identity("watched", "display", 4095), level=10, actual=10, power=True)
    watcher = libc.inotify_init()
    try:
        assert libc.inotify_add_watch(watcher, b"/sys/class/backlight/watched/actual_brightness", in_modify) > 0
        device.publish(level=20, actual=20, power=True)
        assert select.select([watcher], [], [], 30)[0]
    finally:
        os.close(watcher)
        device.close()


def as_user(uid, gid, action, *arguments):
    os.setegid(gid)
    os.seteuid(uid)
    try:
        return outcome(action, *arguments)
    finally:
        os.seteuid(0)
        os.setegid(0)


def opens(path, flags):
    os.close(os.open(path, flags))


def rights(path):
    users = [(0, 0), (NOBODY, NOBODY), (NOBODY, A_GROUP)]
    modes = (os.O_RDONLY, os.O_WRONLY, os.O_RDWR)
    status = path.stat()
    opened = [as_user(*user, opens, path, flags) for user in users for flags in modes]
    return stat.filemode(status.st_mode), status.st_uid, status.st_gid, opened


@pytest.mark.parametrize("file", ["brightness", "max_brightness"])
def test_modes_and_owners_change_and_bind_as_in_sysfs(both, file):
    for folder in both:
        os.chown(folder / file, 0, 0)
    for uid, change, *arguments in [
        (0, os.chmod, 0o644),
        (NOBODY, os.chmod, 0o666),
        (NOBODY, os.chown, NOBODY, -1),
        (0, os.chmod, 0o666),
        (0, os.chmod, 0o444),
        (0, os.chmod, 0o200),
        (0, os.chmod, 0o660),
        (0, os.chown, -1, A_GROUP),
        (0, os.chown, NOBODY, -1),
        (NOBODY, os.chmod, 0o400),
        (0, os.chown, 0, -1),
        (0, os.chmod, 0o644),
    ]:
        ours, kernels = ((as_user(uid, uid, change, each / file, *arguments), rights(each / file)) for each in both)
        assert ours == kernels, (uid, change, arguments)
