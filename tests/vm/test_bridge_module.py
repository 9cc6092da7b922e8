"""The kernel bridge, without the daemon."""

import contextlib
import errno
import os
import select
import stat
import struct
import subprocess
import threading
from pathlib import Path

import pytest
import pyudev

from blightd.frontends.bridge_device import NODE, BridgeDevice, Identity, Request
from blightd.transport.inotify import Inotify
from blightd.transport.sysfs import is_own

pytestmark = pytest.mark.usefixtures("bridge_module")

PANEL = Identity("panel", "display", 4095)
KEYS = Identity("keys::kbd_backlight", "keyboard", 31)
LAMP = Identity("power", "indicator", 31)
every_kind = pytest.mark.parametrize("light", [PANEL, KEYS, LAMP], ids=lambda light: light.kind)


def sysfs(light):
    return Path("/sys/class", "backlight" if light.kind == "display" else "leds", light.name)


def shown(light, *files):
    return [(sysfs(light) / file).read_text().strip() for file in files]


def store(light, file, value):
    (sysfs(light) / file).write_text(str(value))


def readable(device):
    return bool(select.select([device], [], [], 0)[0])


def setup_message(version=1, kind=1, max_level=100, linear=1, level=0, actual=0, power=1, name=b"raw"):
    return struct.pack("=7I64s", version, kind, max_level, linear, level, actual, power, name)


def refusal(call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except OSError as error:
        return errno.errorcode[error.errno]
    return None


@pytest.fixture
def register(bridge_module):
    with contextlib.ExitStack() as stack:

        def register(light, power=True):
            device = BridgeDevice.register(light, level=10, actual=9, power=power)
            stack.callback(device.close)
            return device

        yield register


@pytest.fixture
def raw(bridge_module):
    fd = os.open(NODE, os.O_RDWR)
    yield fd
    os.close(fd)


def test_only_root_may_open_the_node():
    node = Path(NODE).stat()
    assert (node.st_uid, stat.filemode(node.st_mode)) == (0, "crw-------")


def test_a_display_is_a_raw_backlight(register):
    files = ("type", "scale", "max_brightness", "brightness", "actual_brightness", "bl_power")
    register(PANEL)
    assert shown(PANEL, *files) == ["raw", "linear", "4095", "10", "9", "0"]
    other = Identity("x" * 63, "display", 28, linear=False)
    register(other, power=False)
    assert shown(other, *files) == ["raw", "non-linear", "28", "10", "9", "4"]


@pytest.mark.parametrize("light", [KEYS, LAMP], ids=["keyboard", "indicator"])
def test_other_lights_are_leds(register, light):
    register(light)
    assert shown(light, "max_brightness", "brightness") == ["31", "10"]
    assert (sysfs(light) / "brightness_hw_changed").exists() == (light is KEYS)


@every_kind
def test_writes_are_coalesced_to_the_latest(register, light):
    device = register(light)
    assert not readable(device)
    for level in (1, 31, 0):
        store(light, "brightness", level)
    assert readable(device)
    assert device.read_request() == Request(level=0)
    assert not readable(device)
    assert device.read_request() is None


def test_a_write_wakes_a_sleeping_reader(register):
    device = register(PANEL)
    with select.epoll() as poller:
        poller.register(device, select.EPOLLIN)
        store(PANEL, "brightness", 5)
        # Unlike poll, epoll looks at a descriptor again only if it was woken.
        assert poller.poll(0)


def test_a_request_says_what_was_written(register):
    device = register(PANEL)
    store(PANEL, "bl_power", 4)
    assert device.read_request() == Request(power=False)
    store(PANEL, "brightness", 10)
    assert device.read_request() == Request(level=10)
    store(PANEL, "brightness", 20)
    store(PANEL, "bl_power", 0)
    assert device.read_request() == Request(level=20, power=True)
    device.publish(level=20, actual=0, power=False)
    store(PANEL, "brightness", 30)
    assert device.read_request() == Request(level=30)


def test_an_update_keeps_the_request_and_the_actual_level_apart(register):
    register(PANEL).publish(level=4095, actual=700, power=False)
    assert shown(PANEL, "brightness", "actual_brightness", "bl_power") == ["4095", "700", "4"]


@every_kind
def test_an_update_does_not_echo(register, light):
    device = register(light)
    device.publish(level=20, actual=20, power=False)
    assert shown(light, "brightness") == ["20"]
    assert device.read_request() is None


@every_kind
def test_an_update_does_not_overwrite_an_unread_level(register, light):
    device = register(light)
    store(light, "brightness", 30)
    device.publish(level=20, actual=20, power=True)
    assert shown(light, "brightness") == ["30"]
    assert device.read_request() == Request(level=30)


def test_an_unread_power_holds_back_only_the_power(register):
    device = register(PANEL)
    store(PANEL, "bl_power", 4)
    device.publish(level=20, actual=15, power=True)
    assert shown(PANEL, "brightness", "actual_brightness", "bl_power") == ["20", "15", "4"]
    assert device.read_request() == Request(power=False)


@every_kind
def test_only_a_change_sends_a_uevent(register, light):
    device = register(light)
    monitor = pyudev.Monitor.from_netlink(pyudev.Context(), "kernel")
    monitor.filter_by(sysfs(light).parent.name)
    monitor.start()
    for _ in range(2):
        device.publish(level=20, actual=20, power=True)
    events = iter(lambda: monitor.poll(0), None)
    assert [(event.action, event.sys_name) for event in events] == [("change", light.name)]


@pytest.mark.parametrize(
    ("light", "file"), [(PANEL, "actual_brightness"), (KEYS, "brightness_hw_changed"), (LAMP, "brightness")]
)
def test_an_update_wakes_a_poll_on_sysfs(register, light, file):
    device = register(light)
    device.publish(level=1, actual=1, power=True)
    with (sysfs(light) / file).open("rb", buffering=0) as watched:
        watched.read()
        assert not select.select([], [], [watched], 0)[2]
        device.publish(level=20, actual=20, power=True)
        assert select.select([], [], [watched], 10)[2]
        assert os.pread(watched.fileno(), 16, 0) == b"20\n"


@every_kind
def test_a_held_descriptor_keeps_the_device_and_its_request(register, light):
    first = register(light)
    with contextlib.closing(BridgeDevice(os.dup(first.fileno()))) as heir:
        first.close()
        store(light, "brightness", 7)
        assert heir.identity() == light
        assert heir.read_request() == Request(level=7)
    assert not sysfs(light).exists()


@every_kind
def test_a_name_in_use_is_refused(register, light):
    register(light)
    assert refusal(register, light) == "EEXIST"
    assert list(sysfs(light).parent.glob(light.name + "*")) == [sysfs(light)]


def test_a_refused_led_leaves_no_request_behind(register, raw):
    register(LAMP)
    assert refusal(os.write, raw, setup_message(kind=3, name=LAMP.name.encode())) == "EEXIST"
    os.write(raw, setup_message(kind=3))
    assert BridgeDevice(raw).read_request() is None


def test_a_malformed_setup_registers_nothing(raw):
    names = [b"", b".", b"..", b"a/b", b"a b", b"a\n", b"%s", b"\xe9", b"a\0b", b"x" * 64]
    numbers = {
        "kind": (0, 4),
        "max_level": (0, 2**31),
        "linear": (2,),
        "level": (101, 2**32 - 1),
        "actual": (101,),
        "power": (2,),
    }
    for field, values in {"name": names, **numbers}.items():
        for value in values:
            assert refusal(os.write, raw, setup_message(**{field: value})) == "EINVAL", (field, value)
    assert refusal(os.write, raw, setup_message(version=2)) == "EPROTO"
    assert BridgeDevice(raw).identity() is None


def test_a_malformed_update_changes_nothing(register):
    fd = register(PANEL).fileno()
    for state in ((4096, 0, 1), (0, 4096, 1), (0, 0, 2)):
        assert refusal(os.write, fd, struct.pack("=3I", *state)) == "EINVAL"
    for length in (1, 11, 13, 91, 93, 4096):
        assert refusal(os.write, fd, bytes(length)) == "EINVAL"
        assert refusal(os.read, fd, length) == "EINVAL"
    assert shown(PANEL, "brightness", "actual_brightness", "bl_power") == ["10", "9", "0"]


def test_registration_comes_first_and_once(raw):
    device = BridgeDevice(raw)
    assert refusal(device.read_request) == "ENODEV"
    assert refusal(device.publish, level=0, actual=0, power=True) == "ENODEV"
    os.write(raw, setup_message())
    assert refusal(os.write, raw, setup_message(name=b"second")) == "EBUSY"


def test_suspend_is_not_a_request(register, suspend):
    devices = [register(light) for light in (PANEL, KEYS, LAMP)]
    suspend()
    assert [device.read_request() for device in devices] == [None] * 3


@every_kind
def test_closing_while_sysfs_is_written_is_safe(register, light):
    done = threading.Event()

    def write():
        while not done.is_set():
            with contextlib.suppress(OSError):
                store(light, "brightness", 5)

    writers = [threading.Thread(target=write) for _ in range(2)]
    for writer in writers:
        writer.start()
    try:
        for _ in range(20):
            device = register(light)
            assert select.select([device], [], [], 30)[0]
            device.publish(level=1, actual=1, power=True)
            device.close()
            assert not sysfs(light).exists()
    finally:
        done.set()
        for writer in writers:
            writer.join()


def test_the_module_stays_while_a_descriptor_is_open(raw):
    assert "in use" in subprocess.run(["rmmod", "blightd_bridge"], capture_output=True, text=True).stderr


@every_kind
def test_a_device_says_that_it_is_the_bridges(register, light):
    register(light)
    assert is_own(sysfs(light))


def test_inotify_on_actual_brightness_wakes_on_every_change_and_after_it(register):
    device = register(PANEL)
    with contextlib.closing(Inotify()) as inotify:
        inotify.watch(str(sysfs(PANEL) / "actual_brightness"))
        for actual in (*range(20), 4095, 0):
            device.publish(level=10, actual=actual, power=True)
            assert select.select([inotify], [], [], 10)[0]
            assert inotify.drain()
            assert shown(PANEL, "actual_brightness") == [str(actual)]
        device.publish(level=10, actual=0, power=True)
        assert not select.select([inotify], [], [], 0.3)[0]


@pytest.fixture
def blank_console(run):
    """The console is on a framebuffer before any bridge device exists, as on a board."""
    run("modprobe", "test_lights")
    yield lambda blank: run(
        "sh", "-c", f"TERM=linux setterm --blank {'force' if blank else 'poke'} </dev/tty1 >/dev/tty1"
    )
    run("modprobe", "--remove", "test_lights")


@pytest.mark.parametrize("before", [[], [True, False], [True]], ids=["never blanked", "lit again", "blank"])
def test_the_consoles_blanking_is_passed_on_and_is_no_request(blank_console, register, before):
    for blanked in before:
        blank_console(blanked)
    device = register(PANEL)
    blank_console(False)
    assert not readable(device)
    for blanked in (True, False, True):
        blank_console(blanked)
        assert select.select([device], [], [], 30)[0]
        assert device.read_request() == Request(blanked=blanked)
        assert shown(PANEL, "brightness", "bl_power") == ["10", "0"]
    store(PANEL, "brightness", 7)
    assert device.read_request() == Request(level=7)
    # As the next daemon does with an inherited descriptor.
    device.identity()
    assert device.read_request() == Request(blanked=True)
    blank_console(False)
    device.identity()
    assert device.read_request() == Request(blanked=False)


def test_bl_power_reads_back_as_written_so_a_script_can_toggle_it(register):
    device = register(PANEL)
    for on in (False, True):
        store(PANEL, "bl_power", 1 - int(*shown(PANEL, "bl_power")))
        assert device.read_request() == Request(power=on)
        device.publish(level=10, actual=10 * on, power=on)
        assert shown(PANEL, "bl_power") == ["0" if on else "1"]
