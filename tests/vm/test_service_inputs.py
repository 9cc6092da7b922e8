"""The installed service with uinput devices, and a second reader that shows what was swallowed."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from evdev import AbsInfo, InputDevice, UInput
from evdev import ecodes as e

from tests.transport.inputs.gestures import Program, Screen
from tests.vm.test_service import PROFILE, as_user, attempt, installed  # noqa: F401
from tests.vm.test_service_kernel_lights import HOUR, SCREEN, emitted

LEVEL = 600
A, B, C = (100, 200), (700, 500), (400, 900)
PINCH = {0: A}, {0: A, 1: B}, {0: C, 1: B}, {1: B}, {1: A}, {}
PLACE = AbsInfo(0, 0, 1023, 8, 0, 0)
TOUCHSCREEN = {
    e.EV_KEY: [e.BTN_TOUCH],
    e.EV_ABS: [
        *((code, PLACE) for code in (e.ABS_X, e.ABS_Y, e.ABS_MT_POSITION_X, e.ABS_MT_POSITION_Y)),
        (e.ABS_MT_SLOT, AbsInfo(0, 0, 4, 0, 0, 0)),
        (e.ABS_MT_TRACKING_ID, AbsInfo(0, 0, 65535, 0, 0, 0)),
    ],
}
KEYS = {e.EV_KEY: [e.KEY_POWER, e.KEY_VOLUMEUP, e.KEY_F1], e.EV_SW: [e.SW_HEADPHONE_INSERT]}
BOARD = f"""\
version: 1
chips:
  screen:
    model: kernel
    device: {SCREEN}
    {HOUR}
    light:
      idle: {{inputs: ["test-*"], off: {{after: 3 s}}, swallow: true}}
      lid: off
"""


class Thing:
    def __init__(self, name, events):
        self.uinput = UInput(events, name=name)
        names = Path("/sys/class/input").glob("event*/device/name")
        (self.node,) = (f"/dev/input/{file.parts[4]}" for file in names if file.read_text() == f"{name}\n")
        self.other = InputDevice(self.node)
        self.screen, self.program, self._seen = Screen(), Program(), []

    def send(self, *events):
        for event in (*events, (e.EV_SYN, e.SYN_REPORT, 0)):
            self.uinput.write(*event)
        self._collect()

    def key(self, code, *values):
        for value in values:
            self.send((e.EV_KEY, code, value))

    def touch(self, *frames):
        for fingers in frames:
            self.send(*self.screen.frame(fingers))

    def seen(self):
        self._collect()
        seen, self._seen = self._seen, []
        return seen

    def presses(self, count=0):
        deadline, found = time.monotonic() + 30, []
        while True:
            found += [event[1:] for event in self.seen() if event[0] != e.EV_SYN]
            if len(found) >= count or time.monotonic() > deadline:
                return found
            time.sleep(0.05)

    def is_grabbed(self):
        """Asked by an event that no program acts on, since a grab of the test's own would be in blightd's way."""
        self.send((e.EV_SYN, e.SYN_CONFIG, 0))
        arrived = (e.EV_SYN, e.SYN_CONFIG, 0) in self._seen
        if arrived:
            at = self._seen.index((e.EV_SYN, e.SYN_CONFIG, 0))
            del self._seen[at : at + 2]
        return not arrived

    def unplug(self):
        self.other.close()
        self.uinput.close()

    def _collect(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._seen += [(event.type, event.code, event.value) for event in self.other.read()]


@contextlib.contextmanager
def plugged(name, events):
    thing = Thing(name, events)
    try:
        yield thing
    finally:
        thing.unplug()


def opened_by(pid):
    """By device number, since the paths are those of the helper's mounts, which have gone."""
    nodes = {node.stat().st_rdev: str(node) for node in Path("/dev/input").glob("event*")}
    numbers = set()
    for fd in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(OSError):
            numbers.add(fd.stat().st_rdev)
    return {nodes[number] for number in numbers & nodes.keys()}


def wakeups(pid):
    statuses = (task.read_text() for task in Path(f"/proc/{pid}/task").glob("*/status"))
    return sum(int(text.partition("\nvoluntary_ctxt_switches:")[2].split()[0]) for text in statuses)


def dark(service, *things):
    service.wait_until(lambda: emitted() == 0 and all(thing.is_grabbed() for thing in things), 120)


def lit(service, *things):
    service.wait_until(lambda: emitted() == LEVEL and not any(thing.is_grabbed() for thing in things))


@pytest.fixture(scope="module")
def lid(run):
    run("modprobe", "--all", "evdev", "uinput", "test_lights")
    ignoring = ("systemd-inhibit", "--what=handle-power-key:handle-lid-switch", "sh", "-c", "echo; cat")
    with subprocess.Popen(ignoring, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as inhibitor:
        assert inhibitor.stdout.readline()
        with plugged("Lid Switch", {e.EV_SW: [e.SW_LID]}) as lid:
            yield lid
    run("modprobe", "--remove", "test_lights")


@pytest.fixture(scope="module")
def service(lid, installed):  # noqa: F811
    (SCREEN / "brightness").write_text(str(LEVEL))
    PROFILE.write_text(BOARD)
    installed.systemctl("start")
    yield installed
    installed.systemctl("stop")
    print(installed.journal("--output=cat"))


@pytest.fixture
def screen(service):
    with plugged("test-screen", TOUCHSCREEN) as screen:
        dark(service, screen)
        yield screen


@pytest.fixture
def keys(service):
    with plugged("test-keys", KEYS) as keys:
        dark(service, keys)
        yield keys


def test_with_no_input_the_screen_stays_lit(service):
    service.wait_until(lambda: "matches test-*" in service.journal())
    time.sleep(4)
    assert emitted() == LEVEL


def test_only_the_named_devices_and_the_lid_are_opened(service, lid):
    tilt = {e.EV_ABS: [(code, PLACE) for code in (e.ABS_X, e.ABS_Y, e.ABS_Z)]}
    with plugged("private", KEYS) as private, plugged("test-tilt", tilt), plugged("test-keys", KEYS) as keys:
        dark(service, keys)
        assert opened_by(service.unit("MainPID")) == {keys.node, lid.node}
        assert attempt(*as_user("blightd"), "test", "-r", private.node).returncode
        listed = service.run("blightctl", "probe", "--inputs")
    assert 'idle: {inputs: ["test-keys"]}' in listed
    assert ("accelerometer" in listed, "lid: off" in listed) == (True, True)
    assert float(service.run("systemd-analyze", "security", "blightd").rpartition(": ")[2].split()[0]) <= 1.5


def test_a_pinch_is_swallowed_and_the_next_touch_arrives_whole(service, screen):
    for after in (({1: A}, {}), ({0: C}, {}), PINCH):
        dark(service, screen)
        screen.touch(PINCH[0])
        lit(service)
        screen.touch(*PINCH[1:])
        lit(service, screen)
        assert screen.seen() == []
        screen.touch(*after)
        assert screen.program.frames(screen.seen()) == list(after)


def test_a_chord_is_swallowed_and_keeps_the_screen_lit_while_it_is_held(service, keys):
    keys.key(e.KEY_VOLUMEUP, 1)
    lit(service)
    keys.key(e.KEY_F1, 1)
    keys.key(e.KEY_VOLUMEUP, 0)
    time.sleep(5)
    assert emitted() == LEVEL
    keys.key(e.KEY_F1, 0)
    lit(service, keys)
    keys.key(e.KEY_F1, 1, 0)
    assert keys.presses() == [(e.KEY_F1, 1), (e.KEY_F1, 0)]


def test_a_power_key_and_a_switch_get_through(service, keys):
    keys.send((e.EV_SW, e.SW_HEADPHONE_INSERT, 1))
    assert (keys.presses(1), emitted()) == ([(e.SW_HEADPHONE_INSERT, 1)], 0)
    dark(service, keys)
    keys.key(e.KEY_VOLUMEUP, 1)
    keys.key(e.KEY_POWER, 1)
    assert (keys.presses(1), keys.other.active_keys()) == ([(e.KEY_POWER, 1)], [e.KEY_POWER])
    keys.key(e.KEY_VOLUMEUP, 0)
    keys.key(e.KEY_POWER, 0)
    assert keys.presses(1) == [(e.KEY_POWER, 0)]
    for held_s in (0, 0.005, 0.02, 0.05):
        dark(service, keys)
        keys.key(e.KEY_POWER, 1)
        time.sleep(held_s)
        keys.key(e.KEY_POWER, 0)
        lit(service, keys)
        assert (keys.presses(2), keys.other.active_keys()) == ([(e.KEY_POWER, 1), (e.KEY_POWER, 0)], [])


def test_a_drag_costs_two_wakeups_a_second_at_most_and_the_dark_none(service, screen):
    pid = service.unit("MainPID")
    time.sleep(8)  # past the saving of the state
    before = wakeups(pid)
    time.sleep(5)
    assert wakeups(pid) - before <= 1  # the watchdog's
    screen.touch({0: A}, {})
    lit(service, screen)
    screen.touch({0: A})
    time.sleep(2)
    before, began = wakeups(pid), time.monotonic()
    for step in range(500):
        screen.touch({0: (step % 40 * 20, 100)})
        time.sleep(0.02)
    rate = (wakeups(pid) - before) / (time.monotonic() - began)
    print(f"{rate:.2f} wake-ups a second")
    assert (rate <= 2, emitted()) == (True, LEVEL)


def test_a_grab_by_another_program_keeps_the_screen_lit(service, keys):
    keys.key(e.KEY_F1, 1, 0)
    lit(service, keys)
    keys.other.grab()
    service.wait_until(lambda: "another program has grabbed test-keys" in service.journal())
    lit(service)
    keys.other.ungrab()
    dark(service, keys)


def test_a_stop_frees_the_device_and_shows_no_half_gesture(service, screen):
    screen.touch({0: A, 1: B})
    lit(service)
    service.systemctl("stop")
    screen.touch({})
    assert screen.seen() == []
    screen.touch({1: B}, {})
    assert screen.program.frames(screen.seen()) == [{1: B}, {}]
    service.systemctl("start")


def test_a_kill_frees_the_device(service, keys):
    os.kill(int(service.unit("MainPID")), signal.SIGKILL)
    service.wait_until(lambda: not keys.is_grabbed())
    keys.key(e.KEY_F1, 1, 0)
    assert keys.presses() == [(e.KEY_F1, 1), (e.KEY_F1, 0)]
    service.wait_until(lambda: service.unit("SubState") == "running", 120)


def test_the_lid_is_followed_and_read_at_the_start(service, lid):
    for restart in (False, True):
        lit(service)
        if restart:
            service.systemctl("stop")
        lid.send((e.EV_SW, e.SW_LID, 1))
        service.systemctl("start")
        dark(service)
        lid.send((e.EV_SW, e.SW_LID, 0))
    lit(service)


def test_a_user_needs_only_the_group_and_no_udev(service, run, tmp_path):
    service.systemctl("stop")
    run("chmod", "o+w", SCREEN / "brightness", SCREEN / "bl_power")
    (SCREEN / "brightness").write_text(str(LEVEL))
    log, board = tmp_path / "log", Path("/run/inputs.yaml")
    board.write_text(BOARD)

    @contextlib.contextmanager
    def daemon(groups):
        bus = subprocess.Popen((*user(groups), *bus_command), stdout=subprocess.PIPE, text=True)
        env = os.environ | {"DBUS_SESSION_BUS_ADDRESS": bus.stdout.readline().strip()}
        options = (f"--config={board}", "--bus=session", "--no-tree", "--state-dir=/tmp/guest-state", "--log=stderr")
        with (
            bus,
            log.open("w") as file,
            subprocess.Popen((*user(groups), "blightd", *options), env=env, stderr=file) as child,
        ):
            try:
                yield
            finally:
                child.terminate()
                child.wait()
                bus.terminate()

    def user(groups):
        return "setpriv", "--reuid=guest", "--regid=nogroup", f"--groups={groups}"

    bus_command = "dbus-daemon", "--session", "--nofork", "--print-address"
    with plugged("test-keys", KEYS), daemon("video"):
        service.wait_until(lambda: "join the group that owns it (input)" in log.read_text(), 120)
    with daemon("input"):
        service.wait_until(lambda: "ready:" in log.read_text(), 120)
        run("udevadm", "control", "--stop-exec-queue")
        try:
            with plugged("test-keys", KEYS) as keys:
                run("setfacl", "-m", "g:input:rw", keys.node)
                dark(service, keys)
                keys.key(e.KEY_F1, 1, 0)
                lit(service, keys)
                assert keys.presses() == []
        finally:
            run("udevadm", "control", "--start-exec-queue")
