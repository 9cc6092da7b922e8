"""Moves that nobody asked for, on a device whose writes are slow or wear it."""

import itertools

import pytest

from tests.rig import kernel

SENSORS = {"room": {"iio": "als"}, "case": {"thermal_zone": "skin"}}
LIGHT = {"auto": {"sensor": "room"}, "thermal": {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}}
MOVES = (("room", 5000), ("case", 90), ("case", 30), ("room", 10))


def started(build, device="backlight/lid", **light):
    rig = build(sensors=SENSORS, panel=kernel(device, light=LIGHT | light))
    rig.sensor().set(100)
    rig.sensor("case").set(30)
    rig.start().advance(5)
    return rig


def test_with_no_fade_each_move_of_the_room_or_the_heat_is_one_write(build):
    rig = started(build, fade="0 ms")
    for sensor, value in MOVES:
        writes = rig.kernel().counts["writes"]
        rig.sensor(sensor).set(value)
        rig.advance(45)
        assert rig.kernel().counts["writes"] == writes + 1


def test_with_no_fade_an_idle_dim_and_its_end_are_one_write_each(build):
    rig = started(build, fade="0 ms", idle={"dim": {"after": "20 s", "to": "20%"}})
    writes = rig.kernel().counts["writes"]
    rig.advance(30)
    assert rig.kernel().counts["writes"] == writes + 1
    rig.wait(rig.light().activity())
    rig.advance(5)
    assert rig.kernel().counts["writes"] == writes + 2


@pytest.mark.parametrize("takes_s", [0.04, 0.3])
@pytest.mark.parametrize("is_queued", [False, True], ids=["blocking", "queued"])
def test_no_write_starts_before_the_last_has_landed(build, takes_s, is_queued):
    rig, times, queue = started(build, "leds/lamp", kind="indicator"), [], []
    device, land = rig.kernel(), rig.kernel()._store

    def store(*write):
        times.append(rig.clock.now)
        queue.append(write)
        rig.clock.pause(0 if is_queued else takes_s)

    def before_transfer(_):
        if queue and rig.clock.now >= times[-1] + takes_s - 1e-9:
            land(*queue.pop())

    device._store, rig.host.before_transfer = store, before_transfer
    for (sensor, value), level in zip(MOVES, (255, 29, 255, 22), strict=True):  # 40% and 35% lightness
        rig.sensor(sensor).set(value)
        rig.advance(45)
        assert device.emitted == level
    assert min(later - earlier for earlier, later in itertools.pairwise(times)) >= takes_s - 1e-9
    assert rig.light().light.learned.lessons == ()
