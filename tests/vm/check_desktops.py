"""sway with swayidle and Waybar, and GNOME's gsd-power, beside automatic brightness. `make test-desktops` runs it.

There is no GPU, so once a desktop has switched its display off, the test blanks the backlight as a driver would.
"""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tests.vm.conftest import BRIDGE_MODULE, _run, _suspend, _wait_until
from tests.vm.desktop.mouse import Mouse
from tests.vm.test_service import ARC, ISET_LSB, ISET_MSB, as_user, at_the_seat, read
from tests.vm.test_service_kernel_lights import CHIP, HARDWARE, SCREEN

HOME, LUX, LOG = Path("/run/desktop"), Path("/run/lux"), Path("/run/desktop.log")
USER = "sitter"
PATIENCE_S = 120
PAUSE_S = 3
"""Requests that are closer than 2 s count as one."""
PROFILE = """\
version: 1
sensors: {room: {file: /run/lux}}
chips:
  panel: {%s, light: {curve: linear, auto: {sensor: room, curve: {10 lx: 20%%, 100 lx: 62.4%%, 5000 lx: 90%%}}}}
"""
ROOM, SUN = 0.624, 0.9


def until(condition):
    __tracebackhide__ = True
    return _wait_until(condition, PATIENCE_S)


class Screen:
    def __init__(self, daemon, device, top):
        self.daemon, self.device, self.top = daemon, device, top

    def level(self):
        return int(read(self.device / "brightness"))

    def shows(self, share, within=0):
        __tracebackhide__ = True
        until(lambda: abs(self.level() - share * self.top) <= 0.5 + within * self.top)
        time.sleep(PAUSE_S)
        level = self.level()
        assert abs(level - share * self.top) <= 0.5 + within * self.top
        until(lambda: self.daemon.read("panel", "brightness") == str(level) and self.emits(level))

    def lessons(self):
        words = self.daemon.busctl("get-property", "/light/panel", "Automatic", "Learned").split()[2:]
        return dict(zip(map(float, words[::2]), map(float, words[1::2]), strict=True))

    def blank(self, dark):
        self.switch(dark)
        until(lambda: (self.daemon.read("panel", "actual_brightness") == "0") == dark)


class KernelScreen(Screen):
    def emits(self, level):
        return int(read(HARDWARE / "emitted")) == level - level % 4

    def switch(self, dark):
        (HARDWARE / "display").write_text("0" if dark else "1")


class BridgedScreen(Screen):
    stub = None

    def emits(self, level):
        return self.stub.get(ARC, ISET_MSB) << 4 | self.stub.get(ARC, ISET_LSB) >> 4 == level

    def switch(self, dark):
        (self.device / "bl_power").write_text("4" if dark else "0")


class Desktop:
    def run(self, *command):
        names = (f"XDG_RUNTIME_DIR={HOME}", "WAYLAND_DISPLAY=wayland-1", f"SWAYSOCK={HOME}/sway")
        done = subprocess.run([*as_user(USER), "env", *names, *map(str, command)], capture_output=True)
        return done.stdout.strip()

    def close(self):
        pass


class Sway(Desktop):
    def wait(self):
        until((HOME / "wayland-1").exists)
        self.mouse = until(lambda: self.run("swaymsg", "-t", "get_version") and Mouse(HOME / "wayland-1"))
        self.shows(ROOM)
        until(lambda: all("Register with timeout" in read(HOME / f"{name}.log") for name in ("dim", "off")))

    def close(self):
        self.mouse.close()

    def shows(self, share):
        colour = b"\0\0\xff" if share >= 0.75 else b"\0\xff\0" if share >= 0.4 else b"\xff\0\0"
        until(lambda: self.run("grim", "-t", "ppm", "-g", "100,2 1x1", "-").endswith(colour))

    def key(self, up):
        self.run("wtype", "-k", "XF86MonBrightnessUp" if up else "XF86MonBrightnessDown")

    def slide_up(self, share):
        self.mouse.scroll_in_the_corner(1)

    def dim(self):
        os.kill(int(read(HOME / "dim.pid")), signal.SIGUSR1)

    def switch_off(self):
        os.kill(int(read(HOME / "off.pid")), signal.SIGUSR1)

    def is_off(self):
        return (HOME / "off").exists()

    def wake(self):
        self.run("wtype", "-k", "Shift_L")


class Gnome(Desktop):
    POWER = ("org.gnome.SettingsDaemon.Power", "/org/gnome/SettingsDaemon/Power")
    SCREEN = (*POWER, "org.gnome.SettingsDaemon.Power.Screen")
    IDLE = ("org.gnome.Mutter.IdleMonitor", "/org/gnome/Mutter/IdleMonitor/Core", "org.gnome.Mutter.IdleMonitor")
    DISPLAYS = ("org.gnome.Mutter.DisplayConfig", "/org/gnome/Mutter/DisplayConfig", "org.gnome.Mutter.DisplayConfig")
    SAVER = ("org.gnome.ScreenSaver", "/org/gnome/ScreenSaver", "org.gnome.ScreenSaver")
    DIMS_AFTER_MS = 150_000

    def bus(self, *words):
        return self.run("busctl", f"--address=unix:path={HOME}/bus", "--auto-start=no", *words).decode()

    def wait(self):
        until(lambda: "setting up dim callback" in read(LOG))
        self.shows(ROOM)

    def shows(self, share):
        near = [f"i {round(100 * share) + off}" for off in (-1, 0, 1)]
        until(lambda: self.bus("get-property", *self.SCREEN, "Brightness") in near)

    def key(self, up):
        """gsd-media-keys makes this call for a key, and the shell's slider sets the property below."""
        self.bus("call", *self.SCREEN, "StepUp" if up else "StepDown")

    def slide_up(self, share):
        self.bus("set-property", *self.SCREEN, "Brightness", "i", round(100 * share))

    def dim(self):
        until(lambda: self.bus("call", *self.IDLE, "Reach", "t", self.DIMS_AFTER_MS) == "b true")

    def switch_off(self):
        self.bus("call", *self.SAVER, "SetActive", "b", "true")

    def is_off(self):
        return self.bus("get-property", *self.DISPLAYS, "PowerSaveMode") == "i 3"

    def wake(self):
        until(lambda: self.bus("call", *self.IDLE, "Reach", "t", 0) == "b true")
        self.bus("call", *self.SAVER, "SetActive", "b", "false")


@pytest.fixture(scope="module", params=["kernel", "bridged"])
def screen(request, source_daemon, new_stub):
    LUX.write_text("100")
    shutil.rmtree(source_daemon.folder / "state", ignore_errors=True)
    if request.param == "kernel":
        _run("modprobe", "test_lights")
        screen, chip = KernelScreen(source_daemon, SCREEN, 1000), f"model: kernel, device: {SCREEN}"
    else:
        _run("insmod", BRIDGE_MODULE)
        screen, chip = (
            BridgedScreen(source_daemon, SCREEN.with_name("panel"), 4095),
            CHIP + ", dimming: {dither: false}",
        )
        screen.stub = new_stub(ARC)
        screen.stub.plug()
    _run("udevadm", "settle")
    source_daemon.start(PROFILE % chip)
    until(screen.device.exists)
    yield screen
    source_daemon.stop()
    _run("rmmod", "test_lights" if request.param == "kernel" else "blightd_bridge")


@pytest.fixture(params=[Sway, Gnome])
def desktop(request, screen):
    LUX.write_text("100")
    screen.switch(dark=False)
    screen.daemon.busctl("call", "/light/panel", "Automatic", "Forget")
    screen.shows(ROOM)
    _run("useradd", "--no-user-group", "--groups=video", USER, check=False)
    # Debian's brightnessctl does not use logind, and relies on a udev rule that does this.
    shutil.chown(screen.device / "brightness", group="video")
    (screen.device / "brightness").chmod(0o664)
    _run("install", "-d", "-m", "700", "-o", USER, HOME)
    LOG.write_text("")
    script = f"/src/tests/vm/desktop/{request.param.__name__.lower()}"
    session = subprocess.Popen(
        [*at_the_seat(USER), "-pStandardInput=null", f"-pStandardOutput=file:{LOG}", script, HOME]
    )
    desktop = request.param()
    try:
        desktop.wait()
        yield desktop
        desktop.close()
    finally:
        print(*(log.read_text()[-4000:] for log in (LOG, *HOME.glob("*.log"))), sep="\n")
        print("level", screen.level(), "lessons", screen.lessons())
        _run("loginctl", "kill-user", "--signal=KILL", USER, check=False)
        session.wait()
        shutil.rmtree(HOME)


def dim_and_wake(desktop, screen, share, meanwhile):
    lessons = screen.lessons()
    desktop.dim()
    screen.shows(0.3, within=0.01)
    desktop.shows(0.3)
    meanwhile()
    desktop.wake()
    screen.shows(share)
    desktop.shows(share)
    assert screen.lessons() == lessons


@pytest.mark.timeout(1200)
def test_each_change_ends_where_the_person_left_it_and_only_theirs_are_learned(desktop, screen):
    def screen_off_and_sleep():
        desktop.switch_off()
        until(desktop.is_off)
        screen.blank(dark=True)
        _suspend()
        screen.daemon.wait_for("panel", "ready")
        screen.blank(dark=False)

    def sunrise():
        LUX.write_text("5000")
        until(lambda: screen.level() > 0.5 * screen.top)

    dim_and_wake(desktop, screen, ROOM, lambda: None)
    desktop.key(up=True)
    screen.shows(ROOM + 0.05, within=0.002)
    assert screen.lessons() == {100: pytest.approx(67.4, abs=0.2)}
    desktop.key(up=False)
    screen.shows(ROOM)
    assert screen.lessons() == {}

    desktop.slide_up(ROOM + 0.05)
    screen.shows(ROOM + 0.05, within=0.005)
    chosen = screen.level() / screen.top
    assert screen.lessons() == {100: pytest.approx(100 * chosen, abs=0.001)}
    dim_and_wake(desktop, screen, chosen, screen_off_and_sleep)
    until(lambda: not desktop.is_off())
    dim_and_wake(desktop, screen, SUN, sunrise)
    LUX.write_text("100")
    screen.shows(chosen)
