"""The habits of real drivers, on folders like theirs, through the whole core."""

import errno

import pytest

from tests.core.ambient.test_surroundings import ask, go, lessons, percent, room  # noqa: F401
from tests.rig import psemi
from tests.transport.test_sensors import refuse_reads

AUTO = {"auto": {"sensor": "room"}}


def fill(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")
    return folder


@pytest.fixture
def laptop(start, tmp_path):
    def laptop(raw, parent="HID-SENSOR-200041.2.auto", scale=1):
        folder = fill(tmp_path / parent / "iio:device0", name="als", in_illuminance_raw=raw, in_illuminance_scale=scale)
        rig = start(sensors={"room": {"iio": str(folder)}}, panel=psemi(light=AUTO))
        rig.set_raw = lambda raw: fill(folder, in_illuminance_raw=raw)
        rig.set_power = lambda status: fill(folder.parent / "power", runtime_status=status)
        rig.advance(1)
        return rig

    return laptop


def sleep(rig, raw):
    rig.wait(rig.board.suspend())
    rig.set_raw(raw)
    rig.advance(30)
    rig.wait(rig.board.resume())


def test_one_raw_count_is_noise_whatever_its_scale_and_teaches_for_one_room(laptop):
    rig = laptop(0, "1-0029", scale=12.5)
    writes = rig.part().counts["writes"]
    for raw in (1, 0, 1, 0, 1):
        rig.set_raw(raw)
        rig.advance(25)
    assert rig.part().counts["writes"] == writes
    ask(rig, 20)
    assert lessons(rig) == ((0, 20),)
    rig.set_raw(8)
    rig.advance(5)
    assert percent(rig) == 49


def test_a_hid_sensor_is_left_alone_while_it_wakes_and_the_light_does_not_wait(laptop):
    rig = laptop(1000)
    reads, began = rig.sensor().reads, rig.clock.now
    sleep(rig, 100)
    assert rig.clock.now - began < 30.3
    rig.board.sensors["room"].reader.read()
    rig.advance(4.5)
    assert (rig.sensor().reads, percent(rig)) == (reads, 76)
    rig.advance(2.5)
    assert percent(rig) == 49


def test_a_hid_sensor_that_sticks_at_zero_darkens_nothing_and_is_given_time_to_power_down(laptop):
    rig, told = laptop(1000), []
    rig.board.events.sensor.connect(told.append)
    rig.set_power("active")
    reads = rig.sensor().reads
    sleep(rig, 0)
    rig.advance(120)
    assert (percent(rig), told) == (76, [])
    assert rig.sensor().reads - reads <= 120 / 5
    rig.set_raw(5000)
    rig.advance(7)
    assert percent(rig) == 100
    rig.set_raw(0)
    rig.advance(8)
    assert percent(rig) == 11


def test_zero_from_a_hid_sensor_that_has_powered_down_in_between_is_darkness(laptop):
    rig = laptop(1000)
    rig.set_power("suspended")
    sleep(rig, 0)
    rig.advance(9)
    assert percent(rig) == 76
    rig.advance(4)
    assert percent(rig) == 11


def test_another_sensor_starts_at_the_rooms_level_even_at_zero(laptop):
    rig = laptop(1000, "1-0029")
    sleep(rig, 0)
    assert percent(rig) == 11


@pytest.mark.parametrize("fallback", [{}, {"if_absent": "20%"}])
def test_a_gpu_that_sleeps_sets_no_ceiling_and_is_no_error(build, tmp_path, monkeypatch, fallback):
    folder, errors, told = fill(tmp_path / "hwmon4", name="amdgpu", temp1_input=80_000), {}, []
    refuse_reads(monkeypatch, errors)
    thermal = {"sensor": "gpu", "limits": {"60 °C": "100%", "80 °C": "40%"}} | fallback
    rig = build(sensors={"gpu": {"hwmon": str(folder)}}, panel=psemi(light={"thermal": thermal, "initial": "90%"}))
    errors["temp1_input"] = errno.EPERM
    rig.start()
    rig.board.events.sensor.connect(told.append)
    for _ in range(2):
        assert (percent(rig), rig.board.sensors["gpu"].state) == (90, "idle")
        errors.clear()
        rig.advance(20)
        assert percent(rig) == 40
        errors["temp1_input"] = errno.EPERM
        rig.advance(20)
    assert told == []


def test_with_auto_off_the_sensor_is_read_only_on_demand(room):  # noqa: F811
    rig = room(100)
    sensor = rig.board.sensors["room"]
    rig.wait(rig.light().set_auto(False))
    reads = rig.sensor().reads
    go(rig, 1000, 60)
    assert (rig.sensor().reads, sensor.state) == (reads, "idle")
    assert rig.wait(rig.loop.create_task(sensor.read())) == 1000
    assert (sensor.state, sensor.last_level) == ("ready", 1000)
    rig.advance(60)
    assert (rig.sensor().reads, sensor.state, percent(rig)) == (reads + 1, "idle", 49)
    rig.wait(rig.light().set_auto(True))
    rig.advance(2)
    assert percent(rig) == 76


def test_a_failure_that_is_found_on_demand_leaves_a_readable_screen_too(room):  # noqa: F811
    rig = room(0)
    rig.wait(rig.light().set_power(False))
    rig.sensor().inject("unplugged")
    rig.wait(rig.loop.create_task(rig.board.sensors["room"].refresh()))
    rig.wait(rig.light().set_power(True))
    rig.advance(5)
    assert (percent(rig), len(rig.told)) == (40, 1)
