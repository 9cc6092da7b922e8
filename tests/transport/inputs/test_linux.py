"""Finding, naming and opening real input devices, on a made-up /sys and /dev. tests/vm has the ioctls."""

import asyncio
import fcntl
import os
import socket
import struct
import sys
import threading
from functools import partial

import pytest
from evdev import ecodes as e

from blightd.daemon.input_access import borrow_input
from blightd.daemon.light_access import lend
from blightd.transport.inputs import found as sysfs
from blightd.transport.linux import LinuxHost
from tests.rig import profile_text

WORD = 8 * struct.calcsize("l")


def bitmap(numbers):
    total = sum(1 << number for number in numbers)
    return " ".join(f"{total >> shift & (1 << WORD) - 1:x}" for shift in range(0, total.bit_length() or 1, WORD)[::-1])


@pytest.fixture
def plug(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "CLASS", tmp_path / "class")
    monkeypatch.setattr(sysfs, "NODES", tmp_path / "dev/input")
    (tmp_path / "dev").mkdir()

    def plug(number, name, **bits):
        device = tmp_path / f"devices/input{len(list(tmp_path.glob('devices/*')))}"
        (device / "capabilities").mkdir(parents=True)
        (device / "name").write_text(f"{name}\n")
        (device / "properties").write_text("0\n")
        for kind in ("key", "abs", "rel", "sw"):
            (device / "capabilities" / kind).write_text(bitmap(bits.get(kind, ())) + "\n")
        link, node = sysfs.CLASS / f"event{number}/device", sysfs.NODES / f"event{number}"
        for path in (link, node):
            path.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(device)
        node.write_text(name)
        return node

    return plug


def test_sysfs_tells_what_each_device_is(plug):
    plug(10, "Goodix Capacitive TouchScreen", key=[e.BTN_TOUCH, e.KEY_LEFTMETA], abs=[e.ABS_MT_POSITION_X])
    plug(2, "Lid Switch", sw=[e.SW_LID])
    plug(3, "ST LIS3LV02DL Accelerometer", abs=[e.ABS_X, e.ABS_Y, e.ABS_Z])
    plug(4, "mouse", key=[e.BTN_LEFT], rel=[e.REL_X, e.REL_Y])
    (sysfs.CLASS / "event5").mkdir()
    found = LinuxHost().find_inputs()
    assert [(each.kind, each.is_lid, each.pattern) for each in found] == [
        ("switches", True, None),
        ("accelerometer", False, None),
        ("pointer", False, "mouse"),
        ("touch", False, "Goodix Capacitive TouchScreen"),
    ]
    assert found[-1].keys == {e.BTN_TOUCH, e.KEY_LEFTMETA}


@pytest.mark.parametrize("name", ["Pad [rev*2]", "/soc/keys", "", "a\x1b[2Jb", " two  spaces "])
def test_the_pattern_that_probe_prints_names_that_device_alone(plug, name):
    plug(0, name, key=[e.KEY_A]), plug(1, "Pad r", key=[e.KEY_A])
    found = sysfs.list_inputs()
    assert found[0].pattern.isprintable()
    assert [each.is_named([found[0].pattern]) for each in found] == [True, False]


def test_a_path_names_a_device_through_links(plug, tmp_path):
    plug(0, "one", key=[e.KEY_A]), plug(1, "two", key=[e.KEY_A])
    (sysfs.NODES / "by-path").mkdir()
    (sysfs.NODES / "by-path/platform-keys-event").symlink_to("../event1")
    for pattern in ("by-path/*-keys-*", "event1", "event[1-9]"):
        assert [each.is_named([f"{sysfs.NODES}/{pattern}"]) for each in sysfs.list_inputs()] == [False, True]


def test_a_node_that_has_passed_to_another_device_is_not_kept(plug):
    plug(0, "buttons", key=[e.KEY_A])
    (found,) = sysfs.list_inputs()
    plug(0, "keyboard", key=[e.KEY_A])
    with pytest.raises(FileNotFoundError):
        sysfs.open_node(found, writable=False)


async def trouble_after(act, *patterns):
    hub, changed = LinuxHost().inputs(asyncio.get_running_loop()), asyncio.Event()
    watch = hub.watch(patterns, changed.set)
    assert "`blightctl probe` lists them" in watch.trouble
    act()
    while "blightctl probe" in watch.trouble:
        changed.clear()
        await asyncio.wait_for(changed.wait(), 30)
    trouble = watch.trouble
    hub.close()
    return trouble


def test_the_first_device_of_all_is_noticed_without_udev(plug):
    trouble = asyncio.run(trouble_after(lambda: plug(0, "keys", key=[e.KEY_A]), "keys"))
    assert "event0 failed (Inappropriate ioctl" in trouble


def test_a_link_that_comes_later_is_noticed(plug, tmp_path):
    node, link = plug(0, "keys", key=[e.KEY_A]), tmp_path / "dev/panel/touch"
    trouble = asyncio.run(trouble_after(lambda: (link.parent.mkdir(), link.symlink_to(node)), str(link)))
    assert "event0 failed" in trouble


def test_a_missing_library_is_named(plug, monkeypatch):
    monkeypatch.setitem(sys.modules, "evdev", None)
    assert "install python3-evdev" in asyncio.run(trouble_after(lambda: plug(0, "keys", key=[e.KEY_A]), "keys"))


@pytest.fixture
def borrow(plug, tmp_path):
    plug(0, "touch", key=[e.BTN_TOUCH]), plug(1, "keyboard", key=[e.KEY_A]), plug(2, "lid", sw=[e.SW_LID])
    profile, address = tmp_path / "board.yaml", tmp_path / "socket"

    async def ask(found):
        answer = (loop := asyncio.get_running_loop()).create_future()
        borrow_input(address, loop, found, answer.set_result)
        return await answer

    def borrow(number, **light):
        profile.write_text(
            profile_text(panel={"model": "kernel", "device": "/sys/class/backlight/panel", "light": light})
        )
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
            listener.bind(str(address))
            listener.listen()
            (helper := threading.Thread(target=partial(serve, listener))).start()
            answer = asyncio.run(ask(sysfs.list_inputs()[number]))
            helper.join()
        return answer

    def serve(listener):
        with listener.accept()[0] as connection:
            lend(profile, connection)

    return borrow


IDLE = {"inputs": ["touch"], "off": {"after": "1 s"}}


@pytest.mark.parametrize(
    ("number", "light", "name", "writable"),
    [
        (0, {"idle": IDLE}, b"touch", False),
        (0, {"idle": IDLE | {"swallow": True}}, b"touch", True),
        (2, {"idle": IDLE | {"swallow": True}, "lid": "off"}, b"lid", False),
    ],
)
def test_the_helper_lends_what_is_named_and_for_writing_only_to_swallow(borrow, number, light, name, writable):
    fd = borrow(number, **light)
    assert os.read(fd, 100) == name
    assert fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE == (os.O_RDWR if writable else os.O_RDONLY)
    os.close(fd)


@pytest.mark.parametrize(("number", "light"), [(1, {"idle": IDLE, "lid": "off"}), (2, {"idle": IDLE}), (0, {})])
def test_the_helper_lends_nothing_else(borrow, number, light):
    assert "board.yaml does not name it" in borrow(number, **light)
