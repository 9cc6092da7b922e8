"""The files are named and scaled as in the kernel's Documentation/ABI and Documentation/hwmon."""

import errno
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from blightd.transport import sensors
from blightd.transport.host import AsleepError, BusError
from blightd.transport.links import SensorLink

CLASSES = {"iio": "bus/iio/devices", "hwmon": "class/hwmon", "thermal": "class/thermal", "trigger": "bus/iio/devices"}


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setattr(sensors, "SYS", tmp_path)

    def add(folder, parent="1-0029", **files):
        real = tmp_path / "devices" / parent / folder
        link = tmp_path / next(path for name, path in CLASSES.items() if folder.startswith(name)) / folder
        for each in (real, link.parent):
            each.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (real / name).write_text(f"{text}\n")
        link.symlink_to(real)
        return link

    return add


def refuse_reads(monkeypatch, errors):
    """Reads of the files with these names fail as a driver's would."""
    read_text = sensors.read_text

    def refusing(path):
        if code := errors.get(path.name):
            raise OSError(code, os.strerror(code))
        return read_text(path)

    monkeypatch.setattr(sensors, "read_text", refusing)


def read(source, pattern, kind="light", channel=""):
    return sensors.open_sensor(SensorLink(source, str(pattern), kind, channel)).read()


@pytest.mark.parametrize(
    ("files", "lux"),
    [
        ({"in_illuminance_input": "12.500000", "in_illuminance_raw": 7, "in_illuminance_scale": 2}, 12.5),
        ({"in_illuminance0_input": 40, "in_intensity_both_raw": 9}, 40),
        ({"in_illuminance_raw": 30}, 30),
        ({"in_illuminance_raw": 30, "in_illuminance_offset": -10, "in_illuminance_scale": 0.5}, 10),
        ({"in_illuminance_raw": 3, "in_illuminance_offset": -10}, 0),
        ({"in_illuminance1_raw": 30, "in_illuminance1_scale": 2, "in_illuminance_scale": 5}, 60),
        ({"in_illuminance0_raw": 30, "in_illuminance_scale": 5}, 150),
        ({"in_illuminance0_mean_raw": 30, "scale": 3}, 90),
        ({"in_illuminance_clear_raw": 8, "in_illuminance_ir_raw": 1}, 8),
        ({"in_intensity_both_raw": 500, "in_intensity_ir_raw": 1, "in_intensity_scale": 0.01}, 5),
    ],
)
def test_iio_channels(device, files, lux):
    device("iio:device0", name="als", **files)
    assert read("iio", "als") == pytest.approx(lux)


def test_a_device_is_found_by_name_or_path_among_others(device):
    device("iio:device0", name="als-accel", in_accel_x_raw=1)
    device("trigger0", name="als-dev1")
    folder = device("iio:device1", name="als", in_illuminance_input=5)
    for pattern in ("als*", "iio:device1", folder, f"{folder}/", "*/1-0029/*"):
        assert read("iio", pattern) == 5


def test_a_scale_that_changes_is_followed(device):
    folder = device("iio:device0", name="als", in_illuminance_raw=10, in_illuminance_scale=1)
    sensor = sensors.open_sensor(SensorLink("iio", "als", "light"))
    (folder / "in_illuminance_scale").write_text("4")
    assert sensor.read() == 40


def test_temperatures_are_in_millidegrees(device):
    device("hwmon3", name="lm75", temp1_input=-5500, temp2_input=61000, temp2_label="Skin")
    device("thermal_zone2", type="skin-therm", temp=45250)
    device("iio:device0", name="tmp117", in_temp_raw=-640, in_temp_scale=7.8125, in_temp_offset=0)
    assert [read("hwmon", "lm75", "temperature", each) for each in ("temp1", "temp2", "Skin")] == [-5.5, 61, 61]
    assert read("thermal_zone", "skin*", "temperature") == 45.25
    assert read("iio", "tmp117", "temperature") == -5


def test_what_cannot_be_read_says_why(device):
    for number in (0, 1):
        device(f"iio:device{number}", name="als", in_illuminance_input=5)
    device("hwmon0", name="lm90", temp2_input=0, temp2_fault=1)
    for link, cause in {
        ("iio", "als"): "fits iio:device0, iio:device1",
        ("iio", "opt*"): "no IIO device fits",
        ("hwmon", "lm90", "temperature", "temp1"): "has no temp1 channel",
        ("hwmon", "lm90", "temperature", "temp2"): "reports a fault",
    }.items():
        with pytest.raises(BusError, match=cause):
            read(*link)


def test_another_device_that_takes_the_number_is_not_read(device):
    folder = device("hwmon0", name="lm75", temp1_input=1000)
    sensor = sensors.open_sensor(SensorLink("hwmon", "lm75", "temperature", "temp1"))
    folder.unlink()
    device("hwmon0", parent="nvme", name="nvme", temp1_input=70000)
    with pytest.raises(BusError, match="has gone"):
        sensor.read()


def test_a_file_may_be_replaced_by_a_rename(tmp_path):
    sensor = sensors.open_sensor(SensorLink("file", str(tmp_path / "lux"), "light"))
    for text, value in (("12", 12), (" 1.5e2\r\n", 150), ("\ufeff0\n", 0)):
        (tmp_path / "new").write_text(text)
        shutil.move(tmp_path / "new", tmp_path / "lux")
        assert sensor.read() == value


@pytest.mark.parametrize("text", [b"", b"nan", b"inf", b"1 2", b"1,5", b"1_0", b"\xff\x00", b"9" * 5000, None])
def test_a_file_without_one_number_is_refused_and_a_pipe_holds_nothing_up(tmp_path, text):
    path = tmp_path / "lux"
    os.mkfifo(path) if text is None else path.write_bytes(text)
    with pytest.raises(BusError, match="does not hold one number"):
        read("file", path)


def test_each_listed_link_reads_its_own_sensor(device):
    device("iio:device0", parent="1-0029", name="als", in_illuminance_input=1)
    device("iio:device1", parent="2-0029", name="als", in_illuminance_input=2)
    device("iio:device2", name="accel", in_accel_x_raw=1)
    device("hwmon0", name="lm90[a]", temp1_input=3000, temp2_input=4000)
    device("thermal_zone0", type="acpitz", temp=5000)
    device("thermal_zone1", type="acpitz", temp=6000)
    found = sensors.list_sensors()
    assert [sensors.open_sensor(each.link).read() for each in found] == [1, 2, 3, 4, 5, 6]
    assert found[0].link.pattern.endswith("/1-0029/iio:device*")


@pytest.mark.parametrize("text", ["-1", "4294967295", errno.EOVERFLOW, errno.ERANGE])
@pytest.mark.parametrize("scale", [1, 0.01, 40])
def test_more_light_than_a_sensor_can_measure_is_sunlight(device, monkeypatch, text, scale):
    folder = device("iio:device0", name="acpi-als", in_illuminance_input=text)
    if isinstance(text, int):
        refuse_reads(monkeypatch, {"in_illuminance_input": text})
    for source, pattern in (("iio", "acpi-als"), ("file", str(folder / "in_illuminance_input"))):
        assert sensors.open_sensor(SensorLink(source, pattern, "light", "", scale)).read() * scale == 100_000


def test_minus_one_is_no_sunlight_from_another_driver(device):
    device("iio:device0", name="als", in_illuminance_input=-1)
    assert read("iio", "als") == -1


@pytest.mark.parametrize(("text", "value"), [("(26,0)", 26), ("(3,41)", 41), ("(0,0)", 0)])
def test_applesmc_is_listed_and_gives_its_brighter_side(device, tmp_path, text, value):
    (folder := tmp_path / "devices/platform/applesmc.768").mkdir(parents=True)
    (folder / "light").write_text(f"{text}\n")
    (found,) = sensors.list_sensors()
    assert sensors.open_sensor(found.link).read() == value


@pytest.mark.parametrize(
    ("name", "code", "is_asleep"),
    [
        ("amdgpu", errno.EPERM, True),
        ("amdgpu", errno.EBUSY, True),
        ("nouveau", errno.EINVAL, True),
        ("amdgpu", errno.EIO, False),
        ("lm75", errno.EPERM, False),
    ],
)
def test_a_gpu_that_sleeps_is_told_from_a_failure(device, monkeypatch, name, code, is_asleep):
    device("hwmon0", name=name, temp1_input=1000)
    refuse_reads(monkeypatch, {"temp1_input": code})
    with pytest.raises(BusError) as raised:
        read("hwmon", name, "temperature", "temp1")
    assert isinstance(raised.value, AsleepError) == is_asleep
    assert "let everyone read" not in str(raised.value)


def test_the_pattern_for_a_hid_sensor_survives_a_reboot(device):
    def boot(bus, hid, instance, number):
        hub = f"AMDI0010:00/i2c-{bus}/i2c-FRMW0005:00/0018:32AC:001B.{hid}/HID-SENSOR-200041.{instance}.auto"
        usb = f"usb1/1-4/1-4:1.0/0003:05AC:1114.00{number}7/HID-SENSOR-200041.{instance + 1}.auto"
        return [
            device(f"iio:device{number}", parent=hub, name="als", in_illuminance_raw=1),
            device(f"iio:device{number + 1}", parent=usb, name="als", in_illuminance_raw=2),
        ]

    folders, found = boot(0, "0003", 2, 0), sensors.list_sensors()
    for folder in folders:
        folder.unlink()
    boot(11, "000A", 14, 3)
    assert [sensors.open_sensor(each.link).read() for each in found] == [1, 2]


def test_the_manuals_udev_rule_keeps_the_other_types():
    manual = (Path(__file__).parents[2] / "docs/auto-brightness.md").read_text()
    command = re.search(r'PROGRAM="(.*?)", ', manual)[1].replace("$$", "$")
    types = {"IIO_SENSOR_PROXY_TYPE": "iio-buffer-accel iio-buffer-als iio-poll-proximity", "PATH": os.defpath}
    result = subprocess.check_output(shlex.split(command), env=types, text=True)
    assert result == "iio-buffer-accel iio-poll-als iio-poll-proximity\n"
