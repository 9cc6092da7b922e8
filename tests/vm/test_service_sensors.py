"""The installed service on the kernel's own al3320a and lm75 drivers, a thermal zone and a file."""

import json
import subprocess
from pathlib import Path

import pytest

from blightd.frontends.journal import message_id
from tests.vm.conftest import BRIDGE_MODULE
from tests.vm.test_service import ARC, PANEL, PROFILE, installed, read  # noqa: F401

ALS, LM75 = 0x1C, 0x48
ALS_DATA, LUX_PER_COUNT = 0x22, 0.032
SCREEN = Path("/sys/class/backlight/test_panel")
KNOB = Path("/run/lux")
BOARD = """\
version: 1
sensors:
  room: {iio: "al33*"}
  board: {hwmon: lm75, input: temp1}
  case: {thermal_zone: "skin*"}
  knob: {file: /run/lux, scale: 0.001}
chips:
  panel:
    model: arc3c0845
    i2c: {bus: {name: SMBus stub driver}}
    identify: false
    strings: [1, 2, 3, 4]
    max_current: 20 mA
    dimming: {dither: false}
    light:
      auto: {sensor: room}
      thermal: {sensor: board, limits: {60 °C: 100%, 80 °C: 40%}}
  screen:
    model: kernel
    device: /sys/class/backlight/test_panel
    light: {auto: {sensor: room}}
"""
# CIE lightness of 49%, 70% and 76%, as shares of full current.
ROOM, WARM, BRIGHT = 0.17594, 0.40749, 0.49887


class Desk:
    def __init__(self, machine):
        self.machine, self.run = machine, machine.run
        names = Path("/sys/bus/i2c/devices").glob("i2c-*/name")
        (self.adapter,) = (name.parent for name in names if read(name) == "SMBus stub driver")

    def plug(self, driver, address):
        (self.adapter / "new_device").write_text(f"{driver} {address:#x}")

    def unplug(self, address):
        (self.adapter / "delete_device").write_text(f"{address:#x}")

    def set_word(self, address, register, value):
        self.run("i2cset", "-f", "-y", self.adapter.name.removeprefix("i2c-"), address, register, value, "w")

    def set_lux(self, lux):
        self.set_word(ALS, ALS_DATA, round(lux / LUX_PER_COUNT))

    def ctl(self, *words):
        return json.loads(self.run("blightctl", "--json", *words))

    def panel_shows(self, share):
        self.machine.wait_until(lambda: self.machine.chip_level() == round(4095 * share) and self.machine.is_lit(), 60)

    def both_show(self, share):
        self.panel_shows(share)
        self.machine.wait_until(lambda: read(SCREEN / "brightness") == str(round(1000 * share)))
        self.machine.wait_until(lambda: read(PANEL / "brightness") == str(round(4095 * share)))

    def entries(self, name):
        return self.machine.journal("-q", "-o", "cat", f"MESSAGE_ID={message_id(name)}").splitlines()


@pytest.fixture(scope="module")
def desk(installed, run, wait_until):  # noqa: F811
    run("modprobe", "--remove", "i2c-stub")
    run("modprobe", "i2c-stub", f"chip_addr={ARC},{ALS},{LM75}")
    run("modprobe", "--all", "i2c-dev", "al3320a", "lm75", "test_skin", "test_lights")
    run("insmod", BRIDGE_MODULE)
    desk = Desk(installed)
    desk.set_lux(100)
    desk.set_word(LM75, 0, 25)  # whole degrees come first on the wire
    desk.plug("al3320a", ALS)
    desk.plug("lm75", LM75)
    KNOB.write_text("12500\n")
    run("udevadm", "settle")
    PROFILE.write_text(BOARD)
    installed.systemctl("start")
    wait_until(PANEL.exists, 60)
    yield desk
    run("systemctl", "stop", "blightd", "iio-sensor-proxy")
    run("modprobe", "--remove", "test_skin", "test_lights")
    KNOB.unlink()


def test_every_kind_of_sensor_is_read_in_the_sandbox_and_found_by_probe(desk):
    desk.both_show(ROOM)
    readings = {sensor["name"]: sensor["reading"] for sensor in desk.ctl("list")["sensors"]}
    assert readings == pytest.approx({"room": 100, "board": 25, "case": 30, "knob": 12.5})
    matches = {sensor["match"] for sensor in desk.ctl("probe", "--sensors")}
    assert matches >= {"{iio: al3320a}", "{hwmon: lm75, input: temp1}", '{thermal_zone: "skin-test"}'}


def test_both_lights_follow_the_room_beside_iio_sensor_proxy_and_learn_only_from_people(desk, wait_until):
    proxy = ("net.hadess.SensorProxy", "/net/hadess/SensorProxy", "net.hadess.SensorProxy")
    desk.run("systemctl", "start", "iio-sensor-proxy")
    with subprocess.Popen(["monitor-sensor"], stdout=subprocess.DEVNULL) as claim:
        try:
            desk.set_lux(1000)
            desk.both_show(BRIGHT)
            wait_until(lambda: desk.run("busctl", "get-property", *proxy, "LightLevel", check=False) == "d 1000")
        finally:
            claim.terminate()
    assert [desk.ctl("-d", light, "auto")["learned"] for light in ("panel", "screen")] == [[], []]
    for light, device in (("panel", PANEL), ("screen", SCREEN)):
        desk.run("brightnessctl", "-d", device.name, "set", "100%")
        wait_until(lambda light=light: desk.ctl("-d", light, "auto")["learned"] == [{"lux": 1000, "percent": 100}])
        desk.ctl("-d", light, "auto", "forget")
    desk.both_show(BRIGHT)


def test_heat_is_a_ceiling_with_one_explained_entry_each_way(desk):
    desk.set_lux(1000)
    desk.set_word(LM75, 0, 70)
    desk.panel_shows(WARM)
    desk.set_word(LM75, 0, 25)
    desk.panel_shows(BRIGHT)
    assert [len(desk.entries(name)) for name in ("thermal", "thermal-ended")] == [1, 1]
    assert "Sensor board is at 70" in desk.machine.journal("-x")


def test_a_sensor_that_is_unbound_is_reported_once_and_found_again(desk, wait_until):
    desk.unplug(ALS)
    wait_until(lambda: desk.entries("sensor-lost"))
    desk.set_lux(100)
    desk.plug("al3320a", ALS)
    desk.both_show(ROOM)
    assert [len(desk.entries(name)) for name in ("sensor-lost", "sensor-found")] == [1, 1]


def test_it_follows_the_room_after_a_sleep(desk, suspend, wait_until):
    wait_until(desk.machine.holds_sleep_lock)
    suspend()
    desk.set_lux(1000)
    desk.both_show(BRIGHT)
    assert desk.ctl("-d", "screen", "auto")["learned"] == []
