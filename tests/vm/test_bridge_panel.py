"""The bridge's backlight that a panel owns, and its word of sleep, without the daemon."""

import contextlib
import os
import select
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from blightd.frontends.bridge_device import NODE, PANEL_DRIVER, Answer, BridgeDevice, Identity, Request, panel_name
from blightd.transport.sysfs import is_own
from tests.vm.test_bridge_module import PANEL, readable, refusal, shown, store, sysfs

pytestmark = pytest.mark.usefixtures("udev_rules")

PARAMETERS = Path("/sys/module/blightd_bridge/parameters")
FOR_EVER_MS = 600_000
"""With this as the bound, a call that returns did not wait it out."""


def switch(enabled):
    Path("/sys/module/test_panel/parameters/enabled").write_text(str(int(enabled)))


def bind(bound):
    (PANEL_DRIVER / ("bind" if bound else "unbind")).write_text("blightd-backlight")


def sleep():
    Path("/sys/power/state").write_text("freeze")


def next_request(device):
    assert select.select([device], [], [], 30)[0]
    return device.read_request()


def still_waits(call):
    with contextlib.suppress(TimeoutError):
        call.result(0.3)
    return not call.done()


@pytest.fixture
def closing(bridge_module):
    for bound in ("dark_wait_ms", "sleep_wait_ms"):
        (PARAMETERS / bound).write_text(str(FOR_EVER_MS))
    # The descriptors close first, which frees any call that a failed test has left waiting.
    with ThreadPoolExecutor() as pool, contextlib.ExitStack() as stack:

        def closing(device):
            return stack.enter_context(contextlib.closing(device))

        closing.pool = pool
        yield closing


@pytest.fixture
def meanwhile(closing):
    return closing.pool.submit


@pytest.fixture
def node(bridge_module, run):
    run("modprobe", "test_panel")
    yield
    run("modprobe", "--remove", "test_panel")


@pytest.fixture
def attach(node, closing):
    return lambda: closing(BridgeDevice.attach_to_panel("panel"))


@pytest.fixture
def lit(attach):
    """A daemon's descriptor, for a panel that is enabled."""
    switch(True)
    device = attach()
    device.describe(PANEL, level=10, actual=10, power=True)
    assert device.read_request() == Request(blanked=False)
    return device


def test_the_device_is_there_with_no_daemon_and_a_panel_does_not_wait(node, closing):
    assert shown(PANEL, "type", "max_brightness", "brightness", "bl_power") == ["raw", "4095", "4095", "0"]
    assert (sysfs(PANEL) / "device/driver").resolve() == PANEL_DRIVER
    assert is_own(sysfs(PANEL))
    switch(True)
    switch(False)


def test_the_module_is_loaded_for_the_compatible(bridge_module, run):
    assert "of:N*T*Cblightd,backlight" in run("modinfo", "--field=alias", "/run/kernel-tree/blightd_bridge.ko").split()


@pytest.mark.parametrize("label", [".a/b", "屏幕", "x" * 70])
def test_any_label_makes_a_device_that_its_light_finds(run, closing, label):
    run("modprobe", "test_panel", f"label={label}")
    try:
        assert closing(BridgeDevice.attach_to_panel(label)).identity().name == panel_name(label)
        assert (Path("/sys/class/backlight") / panel_name(label)).is_dir()
    finally:
        run("modprobe", "--remove", "test_panel")


def test_what_is_asked_with_no_daemon_is_kept_on_the_chips_scale(attach):
    store(PANEL, "brightness", 2048)
    store(PANEL, "bl_power", 1)
    switch(False)
    device = attach()
    device.describe(Identity("panel", "display", 28, linear=False), level=3, actual=0, power=True)
    assert shown(PANEL, "max_brightness", "scale", "brightness", "bl_power") == ["28", "non-linear", "14", "1"]
    assert device.read_request() == Request(level=14, power=False, blanked=True)
    device.close()
    for bad in (29, -1, "abc"):
        assert refusal(store, PANEL, "brightness", bad) == "EINVAL"
    store(PANEL, "brightness", 1)
    assert attach().read_request() == Request(level=1, blanked=True)


@pytest.mark.parametrize(("finding", "blanked"), [(Answer.FOUND_DARK, True), (Answer.FOUND_LIT, False)])
def test_the_first_daemons_finding_stands_until_the_panel_calls(attach, finding, blanked):
    first = attach()
    assert first.read_request() == Request(as_found=True)
    first.answer(finding)
    first.close()
    second = attach()
    assert second.read_request() == Request(blanked=blanked)
    second.close()
    switch(blanked)
    third = attach()
    third.answer(finding)
    assert third.read_request() == Request(blanked=not blanked)


def test_a_disable_returns_only_after_the_answer_and_is_no_request(lit, meanwhile):
    disable = meanwhile(switch, False)
    assert select.select([lit], [], [], 30)[0]
    lit.answer(Answer.DONE)  # to an earlier blanking, since this one is unread
    assert lit.read_request() == Request(blanked=True)
    assert still_waits(disable)
    lit.answer(Answer.DONE)
    disable.result(30)
    assert shown(PANEL, "brightness", "bl_power") == ["10", "0"]
    switch(False)
    assert not readable(lit)


def test_an_enable_leaves_the_users_power_and_level(lit):
    store(PANEL, "bl_power", 4)
    assert lit.read_request() == Request(power=False)
    switch(True)
    assert not readable(lit)
    assert shown(PANEL, "brightness", "bl_power") == ["10", "4"]


def test_sysfs_and_publishing_go_on_while_a_disable_waits(lit, meanwhile):
    disable = meanwhile(switch, False)
    assert next_request(lit) == Request(blanked=True)
    store(PANEL, "brightness", 20)
    store(PANEL, "bl_power", 4)
    lit.publish(level=10, actual=5, power=True)
    assert shown(PANEL, "brightness", "actual_brightness", "bl_power") == ["20", "5", "4"]
    assert lit.read_request() == Request(level=20, power=False)
    assert not disable.done()


def test_a_silent_daemon_is_waited_for_only_so_long(lit, run):
    (PARAMETERS / "dark_wait_ms").write_text("50")
    switch(False)
    assert "has not darkened the light within 50 ms" in run("dmesg")
    assert lit.read_request() == Request(blanked=True)


@pytest.mark.parametrize("end", ["close", "unbind"])
def test_a_disable_stops_waiting_when_the_daemon_or_the_device_goes(lit, meanwhile, end):
    disable = meanwhile(switch, False)
    assert next_request(lit) == Request(blanked=True)
    lit.close() if end == "close" else bind(False)
    disable.result(30)
    assert sysfs(PANEL).exists() == (end == "close")


def test_a_descriptor_is_told_once_that_its_device_has_gone(lit, closing):
    bind(False)
    assert readable(lit)
    assert refusal(lit.describe, PANEL, level=1, actual=1, power=True) == "ENODEV"
    assert refusal(lit.read_request) == "ENODEV"
    assert not readable(lit)

    own = closing(BridgeDevice.register(PANEL, level=1, actual=1, power=True))
    bind(True)
    assert readable(own)
    assert refusal(own.read_request) == "ENODEV"
    own.close()
    assert (sysfs(PANEL) / "device/driver").resolve() == PANEL_DRIVER


def test_a_panel_is_never_taken_for_the_user_amid_writes(lit, meanwhile):
    done = threading.Event()

    def write():
        while not done.is_set():
            store(PANEL, "brightness", 10)

    def cycle():
        for enabled in [False, True] * 100:
            switch(enabled)

    writer, cycles, blankings = meanwhile(write), meanwhile(cycle), 0
    try:
        while not cycles.done():
            if request := lit.read_request():
                assert request.power is None
                lit.publish(level=10, actual=blankings, power=True)
                if request.blanked:
                    blankings += 1
                    lit.answer(Answer.DONE)
    finally:
        done.set()
    assert (writer.result(), cycles.result(), blankings) == (None, None, 100)


def test_a_malformed_attachment_or_answer_is_refused(lit, attach):
    assert refusal(attach) == "EEXIST"
    assert refusal(BridgeDevice.attach_to_panel, "other") == "ENXIO"
    assert refusal(os.write, lit.fileno(), struct.pack("=I64s", 2, b"")) == "EBUSY"
    assert refusal(lit.describe, Identity("panel", "keyboard", 3), level=1, actual=1, power=True) == "EINVAL"
    for answer in (0, 4):
        assert refusal(lit.answer, answer) == "EINVAL"
    with contextlib.closing(BridgeDevice(os.open(NODE, os.O_RDWR))) as fresh:
        assert refusal(fresh.answer, Answer.DONE) == "ENODEV"
        for role, label in ((0, b""), (3, b""), (2, b"panel"), (1, b"x" * 64), (1, b"a\0b")):
            assert refusal(os.write, fresh.fileno(), struct.pack("=I64s", role, label)) == "EINVAL"


def test_the_module_unloads_from_under_a_node(node, run):
    run("rmmod", "blightd_bridge")
    assert not sysfs(PANEL).exists()
    run("insmod", "/run/kernel-tree/blightd_bridge.ko")
    assert sysfs(PANEL).exists()


def test_the_udev_rule_keeps_systemd_backlight_away(node, run, udev_rules):
    def rules_say():
        return run("udevadm", "test", "--action=add", sysfs(PANEL))

    assert "systemd-backlight" not in rules_say()
    run("udevadm", "settle")
    rules = udev_rules.read_text()
    try:
        udev_rules.write_text("")
        assert "systemd-backlight@backlight:panel.service" in rules_say()
    finally:
        udev_rules.write_text(rules)


def test_a_sleep_waits_for_the_answer_and_tells_of_its_end(closing, meanwhile):
    device = closing(BridgeDevice.attach_to_sleep())
    assert not readable(device)
    asleep = meanwhile(sleep)
    assert next_request(device) == Request(blanked=True)
    assert still_waits(asleep)
    device.answer(Answer.DONE)
    asleep.result(60)
    assert device.read_request() == Request(blanked=False)


def test_a_sleep_waits_for_a_silent_daemon_only_so_long(closing, run):
    device = closing(BridgeDevice.attach_to_sleep())
    (PARAMETERS / "sleep_wait_ms").write_text("50")
    sleep()
    assert "in standby within 50 ms" in run("dmesg")
    assert device.read_request() == Request(blanked=False)


def test_a_disable_does_not_wait_for_a_daemon_that_is_frozen(lit, meanwhile):
    disable = meanwhile(switch, False)
    assert next_request(lit) == Request(blanked=True)
    sleep()  # which fails if a task cannot be frozen
    disable.result(30)
