"""The installed service on a real backlight and LED, from modules/test_lights.c, beside other programs."""

import contextlib
import json
import select
import signal
import time
from pathlib import Path

import pytest

from blightd.transport.inotify import Inotify
from tests.vm.conftest import BRIDGE_MODULE
from tests.vm.test_service import (
    LOGIND,
    PANEL,
    PROFILE,
    TREE,
    as_user,
    at_the_seat,
    attempt,
    installed,  # noqa: F401
    read,
)

SCREEN = Path("/sys/class/backlight/test_panel")
KEYBOARD = Path("/sys/class/leds/test::kbd_backlight")
HARDWARE = Path("/sys/devices/platform/test_lights")
DRIVER = Path("/sys/bus/platform/drivers/test_lights")
PARAMETERS = Path("/sys/module/test_lights/parameters")
CHIP = (
    "model: arc3c0845, i2c: {bus: {name: SMBus stub driver}}, identify: false, strings: [1, 2, 3, 4], "
    "max_current: 20 mA"
)
CONFIG_FILTERS = 0x09
HOUR = "faults: {poll: 3600 s}"


def request(light="screen"):
    return int(read(TREE / light / "brightness"))


def emitted():
    return int(read(HARDWARE / "emitted"))


def laptop(machine, level=600):
    (TREE / "screen/bl_power").write_text("0")
    (TREE / "screen/brightness").write_text(str(level))
    machine.wait_until(lambda: emitted() == level)


def blank_console(machine, blank):
    machine.run("sh", "-c", f"TERM=linux setterm --blank {'force' if blank else 'poke'} </dev/tty1 >/dev/tty1")


def is_ready(*lights):
    with contextlib.suppress(OSError):
        return all(read(TREE / light / "state") == "ready" for light in lights)


@contextlib.contextmanager
def profile(machine, *chips):
    before = PROFILE.read_text()
    PROFILE.write_text("version: 1\nchips:\n" + "".join(f"  {chip}\n" for chip in chips))
    try:
        machine.systemctl("reload")
        machine.wait_until(lambda: is_ready(*(chip.partition(":")[0] for chip in chips)), 120)
        yield
    finally:
        PROFILE.write_text(before)
        machine.systemctl("reload-or-restart")
        machine.wait_until(lambda: is_ready("screen", "keyboard"), 120)


@pytest.fixture(scope="module")
def lights(installed, run):  # noqa: F811
    run("modprobe", "test_lights")
    run("insmod", BRIDGE_MODULE)
    run("udevadm", "settle")
    yield installed
    run("systemctl", "stop", "blightd")
    run("modprobe", "--remove", "test_lights")


@pytest.fixture(scope="module")
def service(lights, run):
    (SCREEN / "brightness").write_text("800")
    (HARDWARE / "history").write_text("0")
    run("blightctl", "init", "--from-kernel", "-o", PROFILE)
    lights.systemctl("start")
    lights.wait_until(lambda: is_ready("screen", "keyboard"), 120)
    return lights


def test_a_users_own_daemon_needs_no_root(lights):
    """Started by hand, at the seat. Only logind may write the files."""
    script = Path("/run/newcomer")
    script.write_text(
        "cd /tmp; blightctl init --from-kernel -o laptop.yaml || exit\n"
        "XDG_STATE_HOME=/tmp/newcomer blightd --config laptop.yaml --bus session --no-tree &\n"
        "for try in $(seq 300); do blightctl --bus session set 50% --fade 0 2>/dev/null && break; sleep 0.2; done\n"
        "kill $!; wait\n"
    )
    lights.run(*at_the_seat("guest"), "dbus-run-session", "sh", script)
    assert read(SCREEN / "brightness") == "184"  # 50% lightness is 18.4%


def test_the_first_start_shows_nowhere(service):
    assert (request(), read(HARDWARE / "history")) == (800, "0 800 800")
    assert [device.name for device in SCREEN.parent.iterdir()] == ["test_panel"]  # it has no twin
    assert "test_panel" in service.run("blightctl", "probe")


def test_the_service_can_write_only_through_its_descriptors(service):
    pid = service.unit("MainPID")
    laptop(service)
    assert (SCREEN / "brightness").owner() == (SCREEN / "bl_power").owner() == "root"
    assert attempt(*as_user("blightd"), "test", "-w", SCREEN / "brightness").returncode
    assert attempt("nsenter", f"--target={pid}", "--mount", "test", "-w", SCREEN / "brightness").returncode
    assert float(service.run("systemd-analyze", "security", "blightd").rpartition(": ")[2].split()[0]) <= 1.5


def test_a_calibration_is_saved_from_inside_the_sandbox(service, run):
    file = Path("/var/lib/blightd-calibration/screen.json")
    light = f"{{luminance: 400 nit, calibration: {file}}}"
    with profile(service, f"screen: {{model: kernel, device: '{SCREEN}', light: {light}}}"):
        run("blightctl", "set", "100%", "--fade=0")
        run("blightctl", "calibrate", "500nit")
        assert (emitted(), file.exists()) == (800, True)  # 400 of 500 nits, on 1000 levels
        run("blightctl", "calibrate", "forget")


def test_every_other_writer_is_heard_without_a_poll(service, run):
    screen, keyboard = (f"{{model: kernel, device: '{device}', {HOUR}}}" for device in (SCREEN, KEYBOARD))
    with profile(service, f"screen: {screen}", f"keyboard: {keyboard}"):
        run("brightnessctl", "set", 301)
        service.wait_until(lambda: request() == 301)
        run(*at_the_seat("guest"), "busctl", "call", *LOGIND, "SetBrightness", "ssu", "backlight", SCREEN.name, 402)
        service.wait_until(lambda: request() == 402)
        run("brightnessctl", "--device", KEYBOARD.name, "set", 1)
        service.wait_until(lambda: request("keyboard") == 1)
        (HARDWARE / "hotkey").write_text("700")
        service.wait_until(lambda: (request(), request("keyboard")) == (700, 3))


def test_a_fade_a_dim_and_the_rounding_are_no_requests(service, run):
    laptop(service, 100)
    (HARDWARE / "history").write_text("0")
    run("blightctl", "set", 903, "--fade=2s")
    service.wait_until(lambda: emitted() == 900)
    changes, lowest, highest = map(int, read(HARDWARE / "history").split())
    assert (changes > 3, lowest, highest) == (True, 100, 900)
    time.sleep(2.1)
    (HARDWARE / "hotkey").write_text("903")  # an event, on which the core copies 900 to `brightness`
    run("blightctl", "dim", "50%", "--fade=1s")
    service.wait_until(lambda: emitted() == 184)
    time.sleep(1.1)
    assert request() == 903


def test_off_is_dark_and_on_brings_the_level_back(service, run):
    laptop(service)
    run("blightctl", "off")
    assert (emitted(), read(SCREEN / "bl_power"), request()) == (0, "4", 600)
    run("blightctl", "on")
    assert emitted() == 600


def test_the_panels_and_the_consoles_blanking_are_not_undone(service):
    laptop(service)
    (HARDWARE / "display").write_text("0")
    service.wait_until(lambda: read(TREE / "screen/bl_power") != "0")
    (TREE / "screen/brightness").write_text("700")
    assert (emitted(), read(SCREEN / "bl_power")) == (0, "4")
    (HARDWARE / "display").write_text("1")
    assert emitted() == 700
    service.wait_until(lambda: read(TREE / "screen/bl_power") == "0")
    blank_console(service, False)  # the core counts only a framebuffer that it saw unblanked
    for blank in (True, False, True):
        blank_console(service, blank)
    (TREE / "screen/brightness").write_text("500")
    time.sleep(2.1)
    assert (emitted(), request()) == (0, 500)
    blank_console(service, False)
    assert emitted() == 500


def test_a_device_that_is_bound_again_gets_the_same_percent(service):
    laptop(service, 400)
    for maximum in (100, 1000):
        (DRIVER / "unbind").write_text(HARDWARE.name)
        service.wait_until(lambda: read(TREE / "screen/state") == read(TREE / "keyboard/state") == "absent")
        # systemd-backlight's own restore would be a request like any other.
        for saved in Path("/var/lib/systemd/backlight").glob("*"):
            saved.unlink()
        (PARAMETERS / "maximum").write_text(str(maximum))
        (DRIVER / "bind").write_text(HARDWARE.name)
        service.wait_until(lambda: is_ready("screen", "keyboard"), 120)
        assert (emitted(), read(TREE / "screen/max_brightness")) == (0.4 * maximum, str(maximum))


def test_systemd_backlight_is_ordered_first_and_not_fought(service, run):
    unit = f"systemd-backlight@backlight:{SCREEN.name}.service"
    assert "blightd.service" in run("systemctl", "show", "--value", "-p", "Before", unit)
    laptop(service, 200)
    run("/lib/systemd/systemd-backlight", "save", f"backlight:{SCREEN.name}")
    laptop(service, 600)
    run("/lib/systemd/systemd-backlight", "load", f"backlight:{SCREEN.name}")
    service.wait_until(lambda: request() == 200)
    assert emitted() == 200


def test_suspend_keeps_the_levels(service, suspend):
    laptop(service, 300)
    (TREE / "keyboard/brightness").write_text("2")
    service.wait_until(service.holds_sleep_lock)
    (HARDWARE / "history").write_text("0")
    suspend()
    service.wait_until(lambda: is_ready("screen", "keyboard") and emitted() == 300)
    service.wait_until(lambda: read(KEYBOARD / "brightness") == "2")
    assert (read(HARDWARE / "history"), request(), request("keyboard")) == ("2 0 300", 300, 2)


def test_a_restart_or_a_kill_shows_no_flicker(service):
    laptop(service, 500)
    (HARDWARE / "history").write_text("0")
    for end in (lambda: service.systemctl("restart"), lambda: service.kill(signal.SIGKILL)):
        end()
        service.wait_until(lambda: is_ready("screen"), 120)
        assert (request(), read(HARDWARE / "history")) == (500, "0 500 500")


def test_the_kernel_dims_a_chip_that_i2c_sets_up(service):
    service.set_register(0x30, CONFIG_FILTERS, 0x64)
    with profile(service, f"panel: {{{CHIP}, dimming: {{source: pwm, device: {SCREEN}}}}}"):
        (TREE / "panel/brightness").write_text("240")
        assert (emitted(), service.is_lit(), PANEL.exists()) == (240, True, False)
        assert service.register(0x30, CONFIG_FILTERS) >> 6 == 0  # DIMCODE: the PWM pin alone


def test_a_bridged_light_is_never_taken_and_goes_off_with_the_console(service, run):
    with profile(
        service,
        f"panel: {{{CHIP}, dimming: {{dither: false}}}}",
        "lid: {model: kernel, device: /sys/class/backlight/*}",
    ):
        service.wait_until(PANEL.exists)
        run("blightctl", "-d", "lid", "recover")
        assert read(TREE / "lid/max_brightness") == "1000"
        listed = json.loads(run("blightctl", "--json", "probe", "--lights"))
        assert [light["device"] for light in listed if light["kind"] == "display"] == [str(SCREEN)]
        with contextlib.closing(Inotify()) as inotify:
            inotify.watch(str(PANEL / "actual_brightness"))
            for level in (1001, 1002, 1003):
                service.set_level(level)
                while read(PANEL / "actual_brightness") != str(level):
                    assert select.select([inotify], [], [], 30)[0]
                    inotify.drain()
        blank_console(service, True)
        service.wait_until(lambda: not service.is_lit())
        service.systemctl("restart")
        service.wait_until(lambda: is_ready("panel") and not service.is_lit())
        assert read(PANEL / "bl_power") == read(TREE / "panel/bl_power") == "0"
        assert json.loads(read(Path("/var/lib/blightd/state.json")))["lights"]["panel"]["power"]
        blank_console(service, False)
        service.keeps(1003)
        blank_console(service, True)
        service.wait_until(lambda: not service.is_lit())
        service.systemctl("stop")
        blank_console(service, False)
        assert service.is_lit()
