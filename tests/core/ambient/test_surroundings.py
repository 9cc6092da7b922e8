"""Sensors and the lights that follow them, through the whole core."""

import json
import random

import pytest

from blightd.core.errors import UnsupportedError
from blightd.core.policy.light import Learned
from tests.rig import kernel, psemi, sc653, sc668

SENSORS = {"room": {"iio": "als"}, "case": {"thermal_zone": "skin"}}
LIGHT = {"auto": {"sensor": "room"}, "thermal": {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}}
KINDS = {"registers": psemi(light=LIGHT), "write-only": sc653(light=LIGHT), "kernel": kernel(light=LIGHT)}


@pytest.fixture
def room(build):
    def room(lux=100, chip=KINDS["registers"], celsius=30):
        rig = build(sensors=SENSORS, panel=chip)
        rig.sensor().set(lux)
        rig.sensor("case").set(celsius)
        rig.told = []
        rig.start()
        for signal in (rig.board.events.sensor, rig.board.events.heat):
            signal.connect(rig.told.append)
        return rig

    return room


def percent(rig, name="panel"):
    """What is shown."""
    light = rig.light(name)
    return pytest.approx(light.request.curve.percent(light.actual), abs=max(0.5, 80 / light.scale.maximum))


def go(rig, value, seconds=45, sensor="room"):
    rig.sensor(sensor).set(value)
    rig.advance(seconds)


def ask(rig, percent):
    rig.wait(rig.light().set_percent(percent, 0))


def lessons(rig):
    return rig.light().light.learned.lessons


def brightest_write(rig, action):
    currents = [0]
    rig.host.before_transfer = lambda transfer: currents.append(max(rig.currents()))
    action()
    rig.advance(2)
    return max(currents)


def slow_down(rig, seconds):
    """Each read holds its thread, and no other."""
    read = rig.sensor().read

    def slow():
        rig.loop.call_later(seconds, rig.loop.current.release)
        rig.loop.hold_this_thread()
        return read()

    rig.sensor().read = slow


@pytest.mark.parametrize("chip", KINDS.values(), ids=KINDS)
def test_every_kind_of_light_follows_the_room_and_learns_nothing_from_itself(room, chip):
    rig = room(100, chip)
    assert percent(rig) == 49
    go(rig, 5000, 3)
    assert (rig.light().request.percent, percent(rig)) == (pytest.approx(100), 100)
    go(rig, 0, 7)
    assert rig.light().actual == rig.light().request.curve.level(11) > 0
    assert lessons(rig) == ()


@pytest.mark.parametrize("moment", ["boot", "resume", "on"])
def test_it_starts_at_the_rooms_level_with_no_flash_of_the_last(room, moment):
    rig = room(5000)
    ask(rig, 95)
    if moment == "boot":
        rig.stop()
        rig.host.lose_power("panel")
    else:
        rig.wait(rig.board.suspend() if moment == "resume" else rig.light().set_power(False))
    rig.sensor().set(0)
    slow_down(rig, 0.2)
    wake = {"boot": rig.start, "resume": rig.board.resume, "on": lambda: rig.light().set_power(True)}[moment]
    assert brightest_write(rig, wake) == max(rig.currents())
    assert percent(rig) == 11


def test_noise_and_shadows_cause_no_write_no_signal_and_few_reads(room):
    rig, chance, signals = room(), random.Random(1), []
    rig.advance(1)
    rig.board.events.changed.connect(signals.append)
    writes, reads = rig.part().counts["writes"], rig.sensor().reads + rig.sensor("case").reads
    for _ in range(10):
        for _ in range(40):
            go(rig, 100 * chance.uniform(0.85, 1.15), 0.2)
        go(rig, chance.choice((0, 50_000)), 2)
    assert (rig.part().counts["writes"], signals) == (writes, [])
    assert rig.sensor().reads + rig.sensor("case").reads - reads < 4 * 100


def test_the_sensor_is_not_read_while_the_light_is_off_blanked_or_asleep(room):
    rig = room()
    light, board = rig.light(), rig.board
    for dark, lit in (
        (lambda: light.set_power(False), lambda: light.set_power(True)),
        (lambda: light.set_blanked(True), lambda: light.set_blanked(False)),
        (board.suspend, board.resume),
    ):
        rig.wait(dark())
        reads = rig.sensor().reads
        rig.advance(10)
        assert (rig.sensor().reads, board.sensors["room"].state) == (reads, "idle")
        rig.wait(lit())
        rig.advance(1)
        assert rig.sensor().reads > reads


def test_a_request_stands_exactly_and_is_remembered_across_boots(room):
    rig = room()
    rig.wait(rig.light().set_level(1234, 0))
    for lux in (86, 114, 100):
        go(rig, lux, 200)
        assert rig.light().actual == 1234
    go(rig, 5000)
    assert percent(rig) == 100
    rig.reboot()
    go(rig, 105)
    assert rig.light().actual == 1234
    rig.restart(kill=True)
    assert rig.light().actual == 1234


def test_a_request_just_before_a_kill_stands(room):
    rig = room()
    ask(rig, 70)
    rig.restart(kill=True)
    assert percent(rig) == 70


def test_a_request_on_entering_a_room_is_for_that_room_and_one_under_a_hands_shadow_is_not(room):
    rig = room(1000)
    go(rig, 10, 1)
    ask(rig, 30)
    ask(rig, 20)
    rig.advance(45)
    assert (percent(rig), lessons(rig)) == (20, ((10, 20),))
    go(rig, 1000)
    go(rig, 10, 1)
    ask(rig, 90)
    go(rig, 1000)
    assert (percent(rig), lessons(rig)) == (90, ((10, 20), (1000, 90)))


def test_a_request_stands_while_the_rooms_level_catches_up_in_steps(room):
    rig = room(3000)
    for lux in (1000, 300, 100, 10):
        go(rig, lux, 1)
    ask(rig, 20)
    for _ in range(45):
        rig.advance(1)
        assert percent(rig) == 20
    assert lessons(rig) == ((10, 20),)


def test_a_request_while_off_is_for_the_room_that_it_comes_on_in(room):
    rig = room(1000)
    rig.wait(rig.light().set_power(False))
    go(rig, 10)
    ask(rig, 60)
    rig.wait(rig.light().set_power(True))
    assert (percent(rig), lessons(rig)) == (60, ((10, 60),))


def test_a_screen_that_is_put_out_stays_out_but_does_not_learn_that(room):
    rig = room()
    ask(rig, 0)
    go(rig, 110, 200)
    assert rig.light().actual == 0
    go(rig, 1000)
    assert (percent(rig), lessons(rig)) == (76, ())


def test_limits_restores_and_echoes_teach_nothing_and_a_dim_outlasts_the_rooms_changes(room):
    rig = room()
    light = rig.light()
    rig.wait(light.set_level(light.request.level, 0))
    rig.wait(light.hold(":1.1", "battery", 30, 0))
    rig.wait(light.dim(20, 0))
    go(rig, 80, sensor="case")
    go(rig, 1000)
    assert (light.request.percent, percent(rig)) == (pytest.approx(76), 20)
    rig.restart()
    rig.advance(5)
    assert lessons(rig) == ()


def test_another_programs_write_to_a_kernel_light_teaches_but_not_the_restore_at_boot(room):
    rig = room(100, KINDS["kernel"])
    top = rig.light().scale.maximum
    rig.kernel().store("brightness", top // 2)
    rig.advance(2)
    assert lessons(rig) == ((100, pytest.approx(76, abs=0.5)),)
    rig.sensor().set(0)
    rig.reboot()
    rig.kernel().store("brightness", top // 2)
    rig.advance(10)
    assert (percent(rig), len(lessons(rig))) == (11, 1)
    rig.kernel().store("brightness", top // 10)
    rig.advance(2)
    assert len(lessons(rig)) == 2


def test_its_own_changes_never_reach_the_disk(room):
    rig = room()
    rig.advance(5)
    before, stamp = json.loads(rig.state_path.read_text()), rig.state_path.stat().st_mtime_ns
    for lux in (5000, 0, 1000):
        go(rig, lux)
    assert rig.state_path.stat().st_mtime_ns == stamp
    rig.wait(rig.light().toggle(0))
    rig.wait(rig.light().toggle(0))
    rig.stop()
    assert json.loads(rig.state_path.read_text())["lights"] == before["lights"]


def test_off_is_saved_leaves_the_level_and_learns_nothing_and_forget_restores_the_curve(room):
    rig = room()
    ask(rig, 70)
    go(rig, 5000)
    rig.wait(rig.light().set_auto(False))
    go(rig, 0)
    rig.reboot()
    assert (rig.light().auto, percent(rig)) == (False, 100)
    ask(rig, 15)
    go(rig, 100)
    rig.wait(rig.light().set_auto(True))
    rig.advance(2)
    assert percent(rig) == 70
    rig.wait(rig.light().forget())
    rig.advance(2)
    assert percent(rig) == 49
    rig.reboot()
    assert rig.light().light.learned == Learned()


def test_a_light_with_no_sensor_says_so_and_starts_no_thread_for_one(start):
    rig = start(panel=psemi())
    with pytest.raises(UnsupportedError, match=r"give it light\.auto"):
        rig.light().set_auto(True)
    assert not rig.light().auto
    assert len(rig.loop.threads) == 2


@pytest.mark.parametrize("failure", ["unplugged", "garbage", "hang", -1, 4e9])
def test_a_sensor_that_fails_leaves_a_readable_screen_is_reported_once_and_found_again(room, failure):
    rig = room(0)
    read = rig.sensor().read
    if failure == "hang":
        slow_down(rig, 30)
    else:
        (rig.sensor().inject if isinstance(failure, str) else rig.sensor().set)(failure)
    rig.advance(25)
    assert (percent(rig), rig.board.sensors["room"].state) == (40, "absent")
    for on in (False, True):
        rig.wait(rig.light().set_power(on))
    rig.sensor().conditions.clear()
    rig.sensor().read = read
    go(rig, 1000, 10)
    assert (percent(rig), lessons(rig)) == (76, ())
    assert [bool(event.trouble) for event in rig.told] == [True, False]


def test_a_glitch_is_no_failure(room):
    rig = room(0)
    go(rig, -1, 1)
    go(rig, 0)
    assert (percent(rig), rig.told) == (11, [])


def test_a_sensor_that_hangs_from_the_start_delays_the_light_by_half_a_second(build):
    rig = build(sensors=SENSORS, panel=KINDS["registers"])
    slow_down(rig, 1000)
    began = rig.clock.now
    rig.start()
    assert rig.clock.now - began < 0.6
    assert percent(rig) == 40


def test_heat_lowers_the_ceiling_slowly_with_hysteresis_and_is_told_once_each_way(room):
    rig = room(5000)
    go(rig, 70, 3, "case")
    assert 85 < percent(rig).expected < 99
    rig.advance(10)
    assert (percent(rig), rig.light().light.reasons()) == (70, [("thermal", 70)])
    writes = rig.part().counts["writes"]
    for celsius in (68, 70, 67.5, 69):
        go(rig, celsius, 10, "case")
    assert rig.part().counts["writes"] == writes
    go(rig, 95, sensor="case")
    assert (percent(rig), rig.light().request.percent) == (40, 100)
    go(rig, 50, 3, "case")
    assert percent(rig).expected < 60
    rig.advance(15)
    assert (percent(rig), rig.light().light.reasons()) == (100, [])
    assert [(event.celsius, event.binds) for event in rig.told] == [(70, True), (50, False)]


def test_a_hot_board_starts_under_its_ceiling_which_stops_at_the_minimum(room):
    rig = room(5000, psemi(light=LIGHT | {"minimum": "45%"}), celsius=90)
    assert percent(rig) == 45
    assert brightest_write(rig, rig.reboot) == max(rig.currents())


def test_the_last_ceiling_outlasts_its_sensor_a_sleep_and_a_reload_but_not_its_key(room):
    rig = room(5000, celsius=70)
    rig.sensor("case").inject("unplugged")
    rig.advance(10)
    rig.wait(rig.board.suspend())
    rig.wait(rig.board.resume())
    rig.reload(json.dumps({"version": 1, "sensors": SENSORS, "chips": {"panel": psemi(light=LIGHT | {"fade": "1 s"})}}))
    rig.advance(10)
    assert (percent(rig), [event.sensor for event in rig.told]) == (70, ["case"])
    rig.reload(json.dumps({"version": 1, "chips": {"panel": psemi()}}))
    rig.advance(10)
    assert (percent(rig), rig.told[-1].binds) == (100, False)
    assert not any(thread.is_alive() for name, thread in rig.loop.threads.items() if "sensor" in str(name))


def test_a_reload_takes_up_a_new_curve_and_a_renamed_light_keeps_its_lessons(room):
    rig = room()
    ask(rig, 70)
    go(rig, 5000)
    light = {"auto": {"sensor": "room", "curve": {"0 lx": "10%", "5000 lx": "80%"}}}
    rig.reload(json.dumps({"version": 1, "sensors": SENSORS, "chips": {"lcd": psemi(light=light)}}))
    rig.advance(2)
    assert percent(rig, "lcd") == 80
    rig.reboot()
    go(rig, 100)
    assert percent(rig, "lcd") == 70


def test_an_sc668s_adc_is_a_sensor_for_its_own_keyboard_and_for_another_chip(start):
    keys = {"strings": [1], "max_current": "5 mA", "light": {"kind": "keyboard", "auto": {"sensor": "cell"}}}
    rig = start(
        sensors={"cell": {"adc": "lmu", "points": {"0.1 V": "10 lx", "2.5 V": "1000 lx"}}},
        lmu=sc668(banks={"keys": keys}, ldos={4: "2.8 V"}, raw={"adc_control": 1}),
        panel=psemi(light={"auto": {"sensor": "cell"}}),
    )
    rig.advance(3)
    assert (percent(rig), rig.light("keys").actual > 0) == (35, True)
    rig.model("lmu").adc_input_volts = 2.6
    rig.advance(5)
    assert (percent(rig), rig.light("keys").actual) == (76, 0)
    for condition in ("silent", "hang"):
        rig.hang("lmu") if condition == "hang" else rig.host.inject("lmu", condition)
        rig.advance(10)
        assert rig.board.sensors["cell"].state == "absent"
        rig.unhang() if condition == "hang" else rig.host.clear("lmu", condition)
        rig.advance(10)
        assert rig.board.sensors["cell"].state == "ready"


def test_the_reset_at_a_boot_waits_for_the_first_readings_too(room):
    rig = room(
        celsius=80, chip=psemi(light={"thermal": LIGHT["thermal"], "initial": "100%"}, faults={"recover": False})
    )
    ceiling = rig.currents()[0]
    rig.host.inject("panel", "vx_uv")
    rig.advance(2)
    rig.host.clear("panel", "vx_uv")
    rig.stop()
    rig.boot += ", and another"
    rig.launch()
    rig.loop.threads["sensor case"].held = True
    rig.loop.call_later(0.3, rig.loop.release_threads)
    assert (brightest_write(rig, lambda: None), rig.currents()[0]) == (ceiling, ceiling)
