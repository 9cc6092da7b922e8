"""The real daemon on plain folders with the kernel's files, where no write reaches `actual_brightness`."""

import os
import shutil
import time
from pathlib import Path

import pytest
from dbus_next import Message, Variant

from tests.kernel_folders import backlight, led
from tests.process.services import LOGIND
from tests.process.stage import BIN, need_root, until

WITHOUT_PRIVILEGE = "exec setpriv --bounding-set=-all --inh-caps=-all"


def kernel(folder, poll="3600 s", **light):
    """With so slow a poll, only a notification can bring news."""
    return {"model": "kernel", "device": str(folder), "light": {"fade": "0 ms", **light}, "faults": {"poll": poll}}


def files(folder, *names):
    return [until((folder / name).read_text).strip() for name in names]


@pytest.fixture
def lid(stage):
    return backlight(stage.folder / "lid")


def test_a_laptop_has_all_the_commands(stage, lid):
    keys = led(stage.folder / "tpacpi::kbd_backlight")
    daemon = stage.start(
        simulate=False, tree=True, lid=kernel(lid), keys=kernel(stage.folder / "*kbd_backlight", kind="keyboard")
    )
    assert [stage.ctl("get"), stage.ctl("max"), stage.ctl("-d", "keys", "max")] == ["500", "1000", "3"]
    stage.ctl("set", "50%")
    stage.ctl("-d", "keys", "set", "+1")
    assert files(lid, "brightness") + files(keys, "brightness") == ["184", "2"]  # 50% lightness is 18.4%
    stage.ctl("off")
    assert files(lid, "brightness", "bl_power") == ["0", "4"]
    stage.ctl("on")
    assert files(lid, "brightness", "bl_power") == ["184", "0"]
    daemon.write("brightness", 500, light="lid")
    assert files(lid, "brightness") == ["500"]
    assert str(lid) in stage.ctl("status")
    for words in (("dump",), ("selftest",), ("nvm", "show"), ("adc",), ("ldo",), ("effect", "blink")):
        assert "lid is a kernel light, which has no registers" in stage.ctl_error("-d", "lid", *words)
    stage.ctl("-d", "lid", "recover")
    assert files(lid, "brightness") == ["500"]


def test_another_programs_write_is_heard_at_once_and_ends_a_fade(stage, lid):
    daemon = stage.start(simulate=False, lid=kernel(lid))
    light = daemon.light("lid")
    light.call("SetBrightness", "ui", 100, 0)
    (lid / "brightness").write_text("500")  # what actual_brightness still reads
    until(lambda: light["Brightness"] == 500)
    light.call("SetBrightness", "ui", 1, 600_000)
    (lid / "brightness").write_text("900")
    until(lambda: light["Brightness"] == light["ActualBrightness"] == 900)
    (lid / "bl_power").write_text("4")
    until(lambda: not light["Power"])
    assert files(lid, "brightness", "bl_power") == ["900", "4"]


def test_a_file_that_is_replaced_by_a_rename_is_still_heard(stage, lid):
    light = stage.start(simulate=False, lid=kernel(lid)).light("lid")
    for level in (100, 200, 300):
        (stage.folder / "new").write_text(str(level))
        (stage.folder / "new").rename(lid / "brightness")
        until(lambda level=level: light["Brightness"] == level)


def test_its_own_frames_and_dims_never_become_the_request(stage, lid):
    daemon = stage.start(simulate=False, lid=kernel(backlight(lid, type="firmware"), poll="10 ms"))
    light = daemon.light("lid")
    for name in ("actual_brightness", "brightness"):  # a hotkey, after which the first stays behind
        (lid / name).write_text("700")
    until(lambda: light["Brightness"] == 700)
    light.call("SetBrightness", "ui", 1000, 400)
    until(lambda: files(lid, "brightness") == ["1000"])
    light.call("Dim", "di", 50.0, 400)
    until(lambda: files(lid, "brightness") == ["184"])
    time.sleep(0.7)
    assert (light["Brightness"], light["Limits"]) == (1000, [["dim", 50.0]])


def test_a_folder_that_is_late_or_replaced_is_picked_up(stage):
    folder = stage.folder / "class" / "acpi_video0"
    daemon = stage.start(simulate=False, lid=kernel(folder.with_name("*"), poll="50 ms"))
    assert "is not there: load its driver" in daemon.chip("lid")["Detail"]
    folder.mkdir(parents=True)
    until(lambda: "is no backlight or LED" in daemon.chip("lid")["Detail"])
    backlight(folder.with_name(".new"), max_brightness=100, brightness=50).rename(folder)
    daemon.wait_for_state("ready", "lid")
    assert daemon.light("lid")["Brightness"] == 50
    shutil.rmtree(folder)
    daemon.wait_for_state("absent", "lid")
    taken_over = backlight(folder.with_name(".new"), brightness=1000).rename(folder.with_name("intel_backlight"))
    daemon.wait_for_state("ready", "lid")
    assert (files(taken_over, "brightness"), daemon.light("lid")["MaxBrightness"]) == (["500"], 1000)
    (taken_over / "brightness").write_text("7")
    until(lambda: daemon.light("lid")["Brightness"] == 7)


class SeatLogind:
    def __init__(self, stage, folder):
        self.active, self.calls, self._folder = True, [], folder
        self.at_screen = "/org/freedesktop/login1/session/auto"
        self.peer = stage.connect()
        self.peer.on_call = self._answer
        self.peer.own(LOGIND)

    def _answer(self, call):
        if call.body == [f"{LOGIND}.Seat", "ActiveSession"]:
            self.peer.send(Message.new_method_return(call, "v", [Variant("(so)", ["2", self.at_screen])]))
            return
        if (call.member, call.path) != ("SetBrightness", self.at_screen) or not self.active:
            error = f"{LOGIND}.NotYourDevice", "Session is not in foreground, refusing."
            self.peer.send(Message.new_error(call, *error))
            return
        self.calls.append((call.path, *call.body))
        (self._folder / "brightness").write_text(str(call.body[2]))
        self.peer.send(Message.new_method_return(call))


def start_unprivileged(stage, folder, *arguments):
    """Root with no capabilities is bound by a file's mode like anyone."""
    need_root()
    for name in ("brightness", "bl_power"):
        (folder / name).chmod(0o444)
    program = stage.folder / "unprivileged"
    program.write_text(f'#!/bin/sh\n{WITHOUT_PRIVILEGE} {BIN / "blightd"} "$@"\n')
    program.chmod(0o755)
    return stage.start(*arguments, simulate=False, program=program, lid=kernel(folder))


def test_an_unwritable_device_is_absent_until_it_can_be_written(stage, lid):
    daemon = start_unprivileged(stage, lid)
    assert (daemon.chip("lid")["State"], "no permission to write" in daemon.chip("lid")["Detail"]) == ("absent", True)
    (lid / "brightness").chmod(0o644)
    daemon.wait_for_state("ready", "lid")
    stage.ctl("off")
    assert files(lid, "brightness", "bl_power") == ["0", "0"]


def test_on_the_session_bus_logind_writes_what_the_user_may_not(stage, lid):
    stage.start_bus()
    stage.env["DBUS_SESSION_BUS_ADDRESS"] = stage.env["DBUS_SYSTEM_BUS_ADDRESS"]
    logind = SeatLogind(stage, lid)
    daemon = start_unprivileged(stage, lid, "--bus=session")
    stage.ctl("set", "700")
    assert logind.calls[-1] == ("/org/freedesktop/login1/session/auto", "backlight", "lid", 700)
    logind.active = False
    assert "Session is not in foreground" in stage.ctl_error("set", "800")
    logind.active = True
    daemon.wait_for_state("ready", "lid")
    assert files(lid, "brightness") == ["800"]
    logind.at_screen = "/org/freedesktop/login1/session/_32"  # and `auto` is an older login, over SSH
    stage.ctl("set", "900")
    assert files(lid, "brightness") == ["900"]


def test_an_idle_light_wakes_nothing_but_its_poll(stage, lid):
    daemon = stage.start(simulate=False, lid=kernel(lid))
    stage.ctl("set", "700", "--fade=100ms")

    def wakeups():
        tasks = os.scandir(f"/proc/{daemon.process.pid}/task")
        return [line for task in tasks for line in Path(task, "status").read_text().splitlines() if "ctxt" in line]

    def is_idle():
        before = wakeups()
        time.sleep(1)
        return wakeups() == before

    until(is_idle)


def test_a_dell_keyboards_0_is_a_request_only_with_a_hotkey_and_toggle_lights_it_again(stage):
    keys = led(stage.folder / "dell::kbd_backlight", brightness=2, stop_timeout="10s", brightness_hw_changed=0)
    light = stage.start(simulate=False, keys=kernel(keys, kind="keyboard")).light("keys")
    (keys / "brightness").write_text("0")
    stage.ctl("recover")  # so that the daemon has looked
    assert (light["Brightness"], files(keys, "brightness")) == (2, ["0"])
    (keys / "brightness_hw_changed").write_text("0")
    until(lambda: light["Brightness"] == 0)
    stage.ctl("toggle")
    assert files(keys, "brightness") == ["2"]


def test_a_desktops_write_moves_an_inverted_follower_and_a_group(stage, lid):
    second, keys = backlight(stage.folder / "second"), [led(stage.folder / f"key{n}") for n in range(126)]
    stage.start(
        simulate=False,
        lid=kernel(lid),
        second=kernel(second, follows="lid", inverted=True),
        keys=kernel(stage.folder / "key*", kind="keyboard") | {"group": True},
    )
    (lid / "brightness").write_text("900")
    until(lambda: files(second, "brightness") == ["100"])
    (keys[0] / "brightness").write_text("3")
    until(lambda: all(files(key, "brightness") == ["3"] for key in keys))
    stage.ctl("-d", "lid", "off")
    until(lambda: files(second, "brightness", "bl_power") == ["1000", "4"])
