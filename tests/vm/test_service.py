"""The built packages, installed: the service in its sandbox, and unmodified clients.

Installing is slow here, so the tests share one installation, and the last ones take it apart.
"""

import contextlib
import os
import re
import select
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest
import pyudev
from smbus2 import SMBus

from blightd.chips.faults import FAULTS
from tests.vm.conftest import POWER_UP

PROFILE = Path("/etc/blightd/board.yaml")
TREE = Path("/run/blightd/backlight")
PANEL = Path("/sys/class/backlight/panel")
KEYS = Path("/sys/class/leds/keys::kbd_backlight")
BOARD = """\
version: 1
chips:
  panel:
    model: arc3c0845
    i2c: {bus: {name: SMBus stub driver}}
    identify: false
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    dimming: {dither: false}
  lmu:
    model: sc668
    i2c: {bus: {name: SMBus stub driver}}
    identify: false
    banks:
      lcd-status: {strings: [4, 5, 6, 7, 8], max_current: 20 mA, light: {kind: indicator}}
      keys: {strings: [1, 2, 3], max_current: 5 mA, light: {kind: keyboard}}
"""
# Like the profile that AppArmor 4.1 ships: a few places to mount, no other files, and the administrator's rules.
CONFINED_FUSERMOUNT = """\
include <tunables/global>
profile fusermount3 /usr/bin/fusermount3 {
  include <abstractions/base>
  include <abstractions/nameservice>
  capability sys_admin dac_read_search,
  /usr/bin/fusermount3 mr,
  /dev/fuse rw,
  /etc/fuse.conf r,
  /proc/*/mounts r,
  mount fstype=fuse.* -> /mnt/**,
  umount /mnt/**,
  include if exists <local/fusermount3>
}
"""
ARC, SC668 = 0x30, 0x70
CONFIG2, LEDEN, ISET_LSB, ISET_MSB, CONFIG4, STATUS1 = 0x03, 0x04, 0x05, 0x06, 0x08, 0x0E
BANK2_START = 0x03
LOGIND = ("org.freedesktop.login1", "/org/freedesktop/login1/session/auto", "org.freedesktop.login1.Session")


def package(name):
    built = list(Path("/src/dist").glob(f"{name}_*.deb"))
    assert len(built) == 1, "run `make deb` first"
    return built[0]


def read(path):
    return path.read_text().strip()


def attempt(*command):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True)


def as_user(name):
    return ("setpriv", f"--reuid={name}", "--regid=nogroup", "--init-groups")


def at_the_seat(name):
    """A login on the active virtual terminal, as logind and polkit know one."""
    login = (f"--uid={name}", "-pPAMName=login", "-pTTYPath=/dev/tty1", "-EXDG_SEAT=seat0", "-EXDG_VTNR=1")
    return ("systemd-run", "--quiet", "--wait", "--collect", *login)


class Machine:
    def __init__(self, run, wait_until):
        self.run, self.wait_until = run, wait_until

    def unit(self, name):
        return self.run("systemctl", "show", "--value", "-p", name, "blightd")

    def systemctl(self, verb):
        self.run("systemctl", "reset-failed", "blightd", check=False)  # or the tests would reach the start limit
        self.run("systemctl", verb, "blightd")

    def journal(self, *options):
        self.run("journalctl", "--sync")
        return self.run("journalctl", "-u", "blightd", *options)

    def register(self, address, register):
        return int(self.run("i2cget", "-y", "SMBus stub driver", address, register), 16)

    def set_register(self, address, register, value):
        self.run("i2cset", "-y", "SMBus stub driver", address, register, value)

    def chip_level(self):
        return self.register(ARC, ISET_MSB) << 4 | self.register(ARC, ISET_LSB) >> 4

    def is_lit(self):
        return not self.register(ARC, CONFIG4) & 0x80 and self.register(ARC, LEDEN) == 0x0F

    def shows(self, level):
        self.wait_until(lambda: self.chip_level() == level and self.is_lit())

    def set_level(self, level):
        (TREE / "panel/brightness").write_text(str(level))

    def keeps(self, level):
        self.shows(level)
        self.wait_until(lambda: read(PANEL / "brightness") == read(PANEL / "actual_brightness") == str(level))
        assert read(TREE / "panel/brightness") == str(level)

    def kill(self, number):
        before = self.unit("MainPID")
        os.kill(int(before), number)
        self.wait_until(lambda: self.unit("MainPID") not in (before, "0") and self.unit("SubState") == "running", 120)

    def holds_sleep_lock(self):
        manager = (LOGIND[0], "/org/freedesktop/login1", f"{LOGIND[0]}.Manager")
        return '"sleep" "blightd"' in self.run("busctl", "call", *manager, "ListInhibitors")


@pytest.fixture(scope="module")
def installed(run, wait_until):
    run("modprobe", "i2c-stub", f"chip_addr={ARC},{SC668}")
    run("useradd", "--no-user-group", "guest")
    run("useradd", "--no-user-group", "--groups", "video", "viewer")
    run("dpkg", "--install", package("blightd"))
    yield Machine(run, wait_until)
    run("dpkg", "--purge", "blightd", "blightd-dkms")
    run("systemctl", "stop", "upower")
    run("rmmod", "blightd_bridge", check=False)
    run("modprobe", "--remove", "i2c-stub")
    shutil.rmtree(PROFILE.parent, ignore_errors=True)
    for user in ("guest", "viewer"):
        run("userdel", "--force", user)


@pytest.fixture(scope="module")
def service(installed):
    PROFILE.write_text(BOARD)
    installed.systemctl("start")
    return installed


@pytest.fixture(scope="module")
def desktop(service, run, wait_until):
    """The module arrives while the service runs."""
    before = service.unit("MainPID")
    run("dpkg", "--install", package("blightd-dkms"))
    wait_until(lambda: PANEL.exists() and KEYS.exists())
    assert service.unit("MainPID") == before
    return service


@contextlib.contextmanager
def changed_profile(machine, old, new):
    PROFILE.write_text(BOARD.replace(old, new))
    try:
        yield
    finally:
        PROFILE.write_text(BOARD)
        machine.systemctl("reload-or-restart")


@contextlib.contextmanager
def uevents(subsystem):
    monitor = pyudev.Monitor.from_netlink(pyudev.Context(), "kernel")
    monitor.filter_by(subsystem)
    monitor.start()
    actions = []
    yield actions
    actions += [event.action for event in iter(lambda: monitor.poll(0), None)]


def test_without_a_profile_it_says_how_to_make_one(installed):
    assert "blightctl init -o /etc/blightd/board.yaml" in installed.journal()
    assert (installed.unit("ActiveState"), installed.unit("NRestarts")) == ("inactive", "0")


def test_a_bad_profile_is_reported_and_not_tried_again(installed):
    PROFILE.write_text(BOARD.replace("strings", "strngs"))
    assert attempt("systemctl", "start", "blightd").returncode
    assert "did you mean strings?" in installed.journal()
    time.sleep(1)
    assert (installed.unit("SubState"), installed.unit("NRestarts")) == ("failed", "0")


def test_it_lights_the_chip_without_privileges(service):
    service.shows(461)  # 40% lightness is 11.25% of 4095
    status = read(Path("/proc", service.unit("MainPID"), "status"))
    assert "Uid:\t0" not in status
    assert all(line in status for line in ("CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"))
    service.wait_until(lambda: service.unit("StatusText") == "panel: ready; lmu: ready")


@pytest.fixture
def just_powered_up(service):
    """The bus's number, with the service stopped, nothing saved, and the chips at their datasheets' defaults."""
    (node,) = Path("/dev").glob("i2c-*")
    service.systemctl("stop")
    Path("/var/lib/blightd/state.json").unlink(missing_ok=True)
    with SMBus(str(node)) as bus:
        before = {address: bus.read_i2c_block_data(address, 0, 32) for address in (ARC, SC668)}
        for address, model in ((ARC, "arc3c0845"), (SC668, "sc668")):
            bus.write_i2c_block_data(address, 0, list(POWER_UP[model]))
        yield node.name.removeprefix("i2c-")
        service.systemctl("stop")
        for address, registers in before.items():
            bus.write_i2c_block_data(address, 0, registers)
    service.systemctl("start")


def test_after_an_exported_script_it_changes_no_register(service, just_powered_up, traffic, run):
    run("sh", "-c", run("blightctl", "export", "--format", "i2cset", "--i2c", just_powered_up, PROFILE))
    assert (service.is_lit(), service.chip_level(), service.register(SC668, 0x00)) == (True, 461, 0x3F)
    with SMBus(int(just_powered_up)) as bus:
        exported = {address: bus.read_i2c_block_data(address, 0, 32) for address in (ARC, SC668)}
    traffic.clear()
    service.systemctl("start")
    service.wait_until(lambda: service.unit("StatusText") == "panel: ready; lmu: ready")
    traffic.wait_for_polls(ARC, STATUS1)
    # The SC668's register 1 cannot be read, so the daemon writes it again.
    assert set(traffic.writes()) <= {(SC668, 0x01, exported[SC668][0x01])}


def test_it_is_part_of_the_early_boot(service):
    assert Path("/etc/systemd/system/sysinit.target.wants/blightd.service").exists()
    assert not {"basic.target", "sysinit.target", "local-fs.target"} & set(service.unit("After").split())
    verified = attempt("systemd-analyze", "verify", "--man=no", "multi-user.target", "blightd.service")
    assert "blightd" not in verified.stdout + verified.stderr


def test_the_adapter_keeps_its_group_and_stays_closed_to_others(service):
    (node,) = Path("/dev").glob("i2c-*")
    assert (node.owner(), node.group()) == ("root", "i2c")
    assert attempt(*as_user("viewer"), "test", "-r", node).returncode


def test_the_tree_is_visible_outside_the_sandbox(service, run):
    assert Path("/proc/self/ns/mnt").readlink() != Path("/proc", service.unit("MainPID"), "ns/mnt").readlink()
    assert run(*as_user("guest"), "cat", TREE / "panel/max_brightness") == "4095"
    assert "denied" in attempt(*as_user("guest"), "sh", "-c", f"echo 9 >{TREE}/panel/brightness").stderr
    run(*as_user("viewer"), "sh", "-c", f"echo 700 >{TREE}/panel/brightness")
    assert service.chip_level() == 700


def test_the_trees_modes_can_be_changed_at_once_or_at_each_start(service, run):
    path, override = TREE / "panel/brightness", Path("/etc/systemd/system/blightd.service.d/modes.conf")

    def writers():
        write = ("sh", "-c", f"echo 9 >{path}")
        return [user for user in ("guest", "viewer") if attempt(*as_user(user), *write).returncode == 0]

    run("chgrp", "root", path)
    assert writers() == []
    run("chmod", "666", path)
    assert writers() == ["guest", "viewer"]
    override.parent.mkdir()
    override.write_text(f"[Service]\nExecStartPost=-+chgrp nogroup {path}\n")
    try:
        run("systemctl", "daemon-reload")
        service.systemctl("restart")
        assert (path.group(), path.stat().st_mode & 0o777, writers()) == ("nogroup", 0o664, ["guest", "viewer"])
    finally:
        shutil.rmtree(override.parent)
        run("systemctl", "daemon-reload")
        run("chgrp", "video", path)


def test_the_warnings_fix_lets_a_confined_fusermount3_mount_the_tree(service, run):
    profile, local = Path("/etc/apparmor.d/fusermount3"), Path("/etc/apparmor.d/local/fusermount3")
    service.systemctl("stop")
    profile.write_text(CONFINED_FUSERMOUNT)
    try:
        run("apparmor_parser", "--replace", profile)
        service.systemctl("start")
        assert not TREE.is_mount()
        (fix,) = re.findall("AppArmor .* run `(.*)`", service.journal("--output=cat"))
        run("sh", "-c", fix.replace("sudo ", ""))
        service.set_level(321)
        service.shows(321)
        service.systemctl("stop")
        service.wait_until(lambda: str(TREE) not in Path("/proc/mounts").read_text())
    finally:
        run("apparmor_parser", "--remove", profile)
        profile.unlink()
        local.unlink(missing_ok=True)
        service.systemctl("restart")


def test_busctl_introspects_it(service, run):
    light = "/org/blightd/Backlight1/light/panel"
    assert ".SetBrightness" in run("busctl", "introspect", "org.blightd.Backlight1", light)


def test_polkit_refuses_a_stranger_and_allows_video_and_the_seat(service, run):
    change = ("blightctl", "set", "--fade=0")
    run(*as_user("viewer"), *change, 800)
    assert "only root, group video" in attempt(*as_user("guest"), *change, 801).stderr
    assert service.chip_level() == 800
    run(*at_the_seat("guest"), *change, 802)
    assert service.chip_level() == 802
    assert "administrator" in attempt(*as_user("viewer"), "blightctl", "reload").stderr


def test_journalctl_explains_a_fault(service):
    service.set_register(ARC, STATUS1, 0x08)
    try:
        service.wait_until(lambda: read(TREE / "panel/faults"))
        fault = FAULTS[read(TREE / "panel/faults")]
        assert fault.name in service.unit("StatusText")
    finally:
        service.set_register(ARC, STATUS1, 0)
    service.wait_until(lambda: read(TREE / "panel/state") == "ready")
    explained = " ".join(word for word in service.journal("-x").split() if word not in ("░░", "--"))
    assert f"Subject: panel: {fault.summary}" in explained
    assert fault.check in explained
    assert f"Subject: panel: {fault.name} has cleared" in explained


def test_without_the_module_status_says_what_it_would_add(service, run):
    assert "blightd-dkms would add" in run("blightctl", "status")


def test_only_the_daemon_may_open_the_bridge(desktop, run):
    assert '"bridge": "active"' in run("blightctl", "--json", "status")
    assert attempt(*as_user("viewer"), "test", "-r", "/dev/blightd-bridge").returncode


def test_no_led_has_a_name_that_kde_takes_for_a_screen(desktop):
    names = [led.name for led in KEYS.parent.iterdir() if "status" in led.name]
    assert len(names) == 1
    assert "lcd" not in names[0]


def test_brightnessctl_changes_the_chip(desktop, run):
    run("brightnessctl", "set", 1000)
    desktop.keeps(1000)


def test_light_changes_the_chip(desktop, run):
    run("light", "-s", "sysfs/backlight/panel", "-r", "-S", 1050)
    desktop.keeps(1050)


def test_logind_changes_the_chip(desktop, run):
    run(*at_the_seat("guest"), "busctl", "call", *LOGIND, "SetBrightness", "ssu", "backlight", "panel", 1100)
    desktop.keeps(1100)


def test_upower_changes_the_chip_and_outlives_a_restart(desktop, run):
    run("systemctl", "restart", "upower")
    keyboard = ("org.freedesktop.UPower", "/org/freedesktop/UPower/KbdBacklight", "org.freedesktop.UPower.KbdBacklight")
    run("busctl", "call", *keyboard, "SetBrightness", "i", 2)
    desktop.wait_until(lambda: desktop.register(SC668, BANK2_START) & 0x1F == 2)
    desktop.systemctl("restart")
    run("busctl", "call", *keyboard, "SetBrightness", "i", 3)
    desktop.wait_until(lambda: desktop.register(SC668, BANK2_START) & 0x1F == 3)


def test_an_led_that_is_off_reads_0_and_a_level_lights_it(desktop, run):
    run("blightctl", "-d", "keys", "off")
    desktop.wait_until(lambda: read(KEYS / "brightness") == "0")
    (KEYS / "brightness").write_text("4")
    desktop.wait_until(lambda: read(TREE / "keys/actual_brightness") == "4")


def test_bl_power_switches_the_chip(desktop):
    desktop.set_level(1150)
    (PANEL / "bl_power").write_text("4")
    desktop.wait_until(lambda: not desktop.is_lit())
    (PANEL / "bl_power").write_text("0")
    desktop.keeps(1150)


def test_a_fade_shows_in_sysfs_as_one_request_and_few_events(desktop, run):
    desktop.set_level(100)
    desktop.keeps(100)
    requests, levels = set(), set()
    with uevents("backlight") as actions, (PANEL / "actual_brightness").open("rb", buffering=0) as actual:
        actual.read()
        run("blightctl", "set", 4000, "--fade=3s")
        while 4000 not in levels:
            assert select.select([], [], [actual], 30)[2]
            levels.add(int(os.pread(actual.fileno(), 16, 0)))
            requests.add(read(PANEL / "brightness"))
    assert requests == {"4000"}
    # An echo would have ended the fade at its first step.
    assert len(levels) > 3
    assert 3 < actions.count("change") <= 35


def test_systemd_backlight_is_kept_away(desktop, run):
    # systemd 252 passes over a device without a parent only because it finds no path ID for it.
    eager = Path("/run/udev/rules.d/99-systemd2.rules")
    eager.parent.mkdir(exist_ok=True)
    eager.write_text('SUBSYSTEM=="backlight|leds", ENV{SEEN}="1", ENV{SYSTEMD_WANTS}+="systemd-backlight@x.service"\n')
    run("udevadm", "control", "--reload")
    run("udevadm", "trigger", "--settle", "--action=add", PANEL, KEYS)
    eager.unlink()
    run("udevadm", "control", "--reload")
    for device in (PANEL, KEYS):
        properties = run("udevadm", "info", device)
        assert "SEEN=1" in properties
        assert "systemd-backlight" not in properties


def test_suspend_keeps_the_level(desktop, suspend):
    desktop.set_level(1200)
    desktop.wait_until(desktop.holds_sleep_lock)
    sleep_and_wake(desktop, suspend)
    desktop.keeps(1200)


def test_sleep_is_delayed_without_polkit_too(desktop, run, suspend):
    run("systemctl", "mask", "--runtime", "--now", "polkit")
    activator = Path("/usr/share/dbus-1/system-services/org.freedesktop.PolicyKit1.service")
    text = activator.read_text()
    activator.unlink()
    try:
        run("systemctl", "reload", "dbus")
        desktop.systemctl("restart")
        desktop.wait_until(desktop.holds_sleep_lock)
        sleep_and_wake(desktop, suspend)
    finally:
        activator.write_text(text)
        run("systemctl", "unmask", "--runtime", "polkit")
        run("systemctl", "reload", "dbus")


def sleep_and_wake(machine, suspend):
    """The chip is in standby when sleep begins, and loses its level meanwhile."""
    hook, seen = Path("/usr/lib/systemd/system-sleep/chip"), Path("/run/config4")
    bus = "-y 'SMBus stub driver' 0x30"
    hook.write_text(f'#!/bin/sh\n[ "$1" = post ] || {{ i2cget {bus} 8 >{seen}; i2cset {bus} 6 0; }}\n')
    hook.chmod(0o755)
    level = machine.chip_level()
    try:
        suspend()
    finally:
        hook.unlink()
    assert int(read(seen), 16) & 0x80
    seen.unlink()
    assert "Delay lock is active" not in machine.run("journalctl", "-u", "systemd-logind")
    machine.shows(level)
    machine.wait_until(machine.holds_sleep_lock)


def test_a_reload_keeps_the_level_and_the_device(desktop):
    desktop.set_level(1300)
    with uevents("backlight") as actions, changed_profile(desktop, "    max_current: 20", "    max_current: 15"):
        desktop.systemctl("reload")
        assert desktop.register(ARC, CONFIG2) & 0x1F == 15 - 12
        desktop.keeps(1300)
    assert "remove" not in actions


def test_a_reload_fails_on_a_bad_profile_and_the_light_stays(desktop):
    desktop.set_level(1350)
    with changed_profile(desktop, "dither", "dihter"):
        assert attempt("systemctl", "reload", "blightd").returncode
        assert "did you mean dither?" in desktop.journal()
        desktop.keeps(1350)


def test_the_devices_follow_a_reload(desktop):
    def maximum():
        with contextlib.suppress(OSError):
            return read(PANEL / "max_brightness")

    with changed_profile(desktop, "dither: false", "dither: true"):
        desktop.systemctl("reload")
        desktop.wait_until(lambda: maximum() == "32767")
    with changed_profile(desktop, "keys:", "pad:"):
        desktop.systemctl("reload")
        desktop.wait_until(lambda: not KEYS.exists() and KEYS.with_name("pad::kbd_backlight").exists())
    desktop.wait_until(lambda: maximum() == "4095" and KEYS.exists())


def test_kill_9_keeps_the_level_and_the_device(desktop):
    with uevents("backlight") as actions:
        desktop.set_level(1400)
        desktop.kill(signal.SIGKILL)
    desktop.keeps(1400)
    assert "remove" not in actions


def test_the_watchdog_ends_a_frozen_daemon_and_not_a_working_one(desktop, run):
    override = Path("/run/systemd/system/blightd.service.d/watchdog.conf")
    override.parent.mkdir(parents=True)
    override.write_text("[Service]\nWatchdogSec=10\nWatchdogSignal=KILL\n")
    try:
        run("systemctl", "daemon-reload")
        desktop.systemctl("restart")
        working = desktop.unit("MainPID")
        time.sleep(12)
        assert desktop.unit("MainPID") == working
        desktop.kill(signal.SIGSTOP)
    finally:
        shutil.rmtree(override.parent)
        run("systemctl", "daemon-reload")
        desktop.systemctl("restart")


def test_an_upgrade_keeps_the_profile_the_level_and_the_device(desktop, run, tmp_path):
    run("dpkg-deb", "--raw-extract", package("blightd"), tmp_path / "next")
    run("sed", "-i", "/^Version:/s/$/+1/", tmp_path / "next/DEBIAN/control")
    run("dpkg-deb", "-Znone", "--build", tmp_path / "next")
    desktop.set_level(1500)
    before = desktop.unit("MainPID")
    with uevents("backlight") as actions:
        run("dpkg", "--install", tmp_path / "next.deb")
    assert desktop.unit("MainPID") not in (before, "0")
    assert PROFILE.read_text() == BOARD
    desktop.keeps(1500)
    assert "remove" not in actions


def test_killing_it_amid_writes_and_unloading_the_module_is_clean(desktop, run, clean_kernel_log):
    done = threading.Event()

    def write():
        while not done.wait(0.01):
            for device in (PANEL, KEYS):
                with contextlib.suppress(OSError):
                    (device / "brightness").write_text("5")

    writer = threading.Thread(target=write)
    writer.start()
    try:
        desktop.shows(5)
        desktop.kill(signal.SIGKILL)
        desktop.systemctl("stop")
        desktop.wait_until(lambda: attempt("rmmod", "blightd_bridge").returncode == 0)
    finally:
        done.set()
        writer.join()
    assert not PANEL.exists()


def test_a_cold_start_loads_the_modules_and_restores_the_level(desktop, run):
    desktop.systemctl("start")
    desktop.set_level(1600)
    desktop.systemctl("stop")
    desktop.wait_until(lambda: attempt("modprobe", "--remove", "blightd_bridge", "i2c-dev", "i2c-stub").returncode == 0)
    desktop.systemctl("start")
    run("modprobe", "i2c-stub", f"chip_addr={ARC},{SC668}")  # the adapter comes late, with a blank chip
    desktop.wait_until(PANEL.exists)
    desktop.keeps(1600)


def test_removal_leaves_the_screen_lit_and_nothing_running(desktop, run):
    desktop.set_level(1700)
    run("dpkg", "--remove", "blightd")
    desktop.shows(1700)
    desktop.wait_until(lambda: not PANEL.exists() and "blightd" not in read(Path("/proc/mounts")))
    desktop.wait_until(lambda: not run("systemctl", "list-units", "--state=active", "--no-legend", "blightd*"))
    assert PROFILE.exists()
    assert Path("/var/lib/blightd/state.json").exists()
