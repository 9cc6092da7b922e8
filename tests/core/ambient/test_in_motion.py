"""Heat, the room and the user, when one comes in the middle of another."""

import json

import pytest

from tests.core.lightness import level_of, lightness
from tests.rig import kernel, profile_text, psemi, sc668

SENSORS = {"room": {"iio": "als"}, "case": {"thermal_zone": "skin"}}
AUTO = {"auto": {"sensor": "room"}}
HEAT = {"sensor": "case", "limits": {"60 °C": "100%", "80 °C": "40%"}}
each_kind = pytest.mark.parametrize("chip", [psemi, kernel])


@pytest.fixture
def board(build):
    def board(chip, light, lux=100, celsius=30):
        rig = build(sensors=SENSORS, panel=chip(light=light))
        rig.sensor().set(lux)
        rig.sensor("case").set(celsius)
        return rig.start()

    return board


def shown(rig):
    return lightness(rig.kernel().emitted / rig.kernel().maximum if rig.host.kernel else rig.currents()[0] / 20)


def about(percent):
    return pytest.approx(percent, abs=0.5)


def brightest(rig, action, seconds):
    """After every write, and at the end."""
    seen, writes = [], []

    def watch(transfer):
        if writes:
            seen.append(shown(rig))
        if transfer.kind != "read":
            writes.append(transfer)

    rig.host.before_transfer = watch
    action()
    rig.advance(seconds)
    rig.host.before_transfer = None
    return max([*seen, shown(rig)])


def lessons(rig):
    return rig.light().light.learned.lessons


def key(rig, share):
    """As a desktop does it: a step from what the device reads."""
    device = rig.kernel()
    device.store("brightness", device.brightness + round(share * device.maximum))
    rig.advance(1)


@each_kind
@pytest.mark.parametrize("percent", [90, 50, 10])
def test_a_slow_request_does_not_put_off_a_falling_ceiling(board, chip, percent):
    rig = board(chip, {"thermal": HEAT, "initial": "100%"})
    rig.sensor("case").set(85)
    rig.advance(3)
    rig.light().set_percent(percent, 3_600_000)
    rig.advance(11.1)  # 60 points at 5 a second, from a reading within 2 s
    assert shown(rig) == about(40)


@each_kind
def test_three_holds_each_keep_their_time(board, chip):
    rig = board(chip, {"initial": "100%"})
    for reason, percent, fade_ms in (("a", 70, 1000), ("b", 50, 10_000), ("c", 10, 3_600_000)):
        rig.light().hold(":1.1", reason, percent, fade_ms)
    assert [rig.advance(seconds) or shown(rig) for seconds in (1.01, 9)] == [about(70), about(50)]


@pytest.mark.parametrize("level", [None, 30])
def test_a_light_that_is_unblanked_in_the_dark_comes_back_at_the_rooms_level(board, level):
    rig = board(psemi, AUTO, lux=5000)
    rig.wait(rig.light().set_blanked(True))
    rig.sensor().set(0)
    rig.advance(5)
    if level:
        rig.light().set_percent(level, 0)
    assert brightest(rig, lambda: rig.light().set_blanked(False), 2) == about(level or 11)


def test_going_dark_does_not_wait_for_a_sensor(board):
    rig = board(psemi, AUTO)
    rig.wait(rig.light().set_blanked(True))
    rig.loop.threads["sensor room"].held = True
    rig.light().set_blanked(False)
    rig.advance(0.1)
    began = rig.clock.now
    rig.wait(rig.light().set_blanked(True))
    assert rig.clock.now - began < 0.02


@pytest.mark.parametrize("limit", ["heat", "hold", "dim", "maximum"])
def test_a_key_up_under_a_limit_never_lowers_the_request_and_teaches_nothing(board, limit):
    light = AUTO | {"thermal": HEAT} | ({"maximum": "40%"} if limit == "maximum" else {})
    rig = board(kernel, light, lux=1000, celsius=85 if limit == "heat" else 30)
    rig.advance(1)
    if limit in ("hold", "dim"):
        rig.wait(rig.light().dim(40, 0) if limit == "dim" else rig.light().hold(":1.1", "video", 40, 0))
    key(rig, 0.05)
    assert (rig.light().request.percent, shown(rig)) == (about(76), about(76 if limit == "dim" else 40))
    assert lessons(rig) == ()


def test_a_key_down_under_a_limit_shows_and_teaches_nothing(board):
    rig = board(kernel, AUTO | {"thermal": HEAT}, lux=1000, celsius=85)
    key(rig, -0.05)
    assert (rig.kernel().emitted, lessons(rig)) == (level_of(40, 1023) - 51, ())


def test_another_programs_own_level_replaces_a_dim(board):
    rig = board(kernel, {"initial": "90%"})
    rig.wait(rig.light().dim(10, 0))
    rig.kernel().store("brightness", 400)
    rig.advance(1)
    assert (rig.kernel().emitted, rig.light().light.reasons()) == (400, [])


def test_a_key_up_from_the_ceiling_that_a_stop_left_does_not_lower_the_request(board):
    rig = board(kernel, {"thermal": HEAT, "initial": "76%"}, celsius=85)
    rig.stop()
    key(rig, 0.05)
    rig.start()
    assert (rig.light().request.percent, shown(rig)) == (76, about(40))


def test_steps_that_a_ceiling_hides_stand_but_teach_nothing(board):
    rig = board(psemi, AUTO | {"thermal": HEAT}, lux=1000, celsius=85)
    rig.wait(rig.light().step_percent(10, 0))
    rig.advance(60)
    assert (rig.light().request.percent, lessons(rig)) == (about(86), ())


PAUSES = {
    "sleep": (lambda rig: rig.wait(rig.board.suspend()), lambda rig: rig.wait(rig.board.resume())),
    "off": (lambda rig: rig.wait(rig.light().set_power(False)), lambda rig: rig.wait(rig.light().set_power(True))),
    "shutdown": (lambda rig: rig.stop(), lambda rig: rig.start()),
    "kill": (lambda rig: rig.stop(kill=True), lambda rig: rig.start()),
}


@pytest.mark.parametrize(("pause", "go_on"), PAUSES.values(), ids=PAUSES)
def test_a_request_is_learned_in_the_light_in_which_it_was_made(board, pause, go_on):
    rig = board(psemi, AUTO, lux=1000)
    rig.sensor().set(2)
    rig.advance(1)
    rig.wait(rig.light().set_percent(8, 0))
    rig.advance(1)
    pause(rig)
    rig.sensor().set(1000)
    rig.advance(1)
    go_on(rig)
    rig.advance(5)
    assert (shown(rig), lessons(rig)) == (about(76), ((2, 8),))
    assert json.loads(rig.state_path.read_text())["auto"]["panel"]["lessons"] == [[2, 8]]


@pytest.mark.parametrize(("lux", "expected"), [(1000, 76), (2, 8)])
def test_a_request_during_sleep_teaches_nothing_and_stands_only_in_the_same_light(board, lux, expected):
    rig = board(psemi, AUTO, lux=2)
    rig.wait(rig.board.suspend())
    rig.light().set_percent(8, 0)
    rig.sensor().set(lux)
    rig.wait(rig.board.resume())
    rig.advance(5)
    assert (shown(rig), lessons(rig)) == (about(expected), ())


def test_a_request_while_off_is_learned_in_the_light_of_that_moment(board):
    rig = board(psemi, AUTO, lux=100)
    rig.wait(rig.light().set_power(False))
    rig.sensor().set(2)
    rig.wait(rig.light().set_percent(8, 0))
    rig.advance(1)
    reads = rig.sensor().reads
    rig.sensor().set(1000)
    rig.advance(5)
    assert rig.sensor().reads == reads
    rig.wait(rig.light().set_power(True))
    assert (shown(rig), lessons(rig)) == (about(76), ((2, 8),))


@pytest.mark.parametrize("seconds", [None, 0, 0.3, 0.9])
@pytest.mark.parametrize("start", ["restart", "kill", "boot", "power cut"])
def test_a_key_right_after_the_start_stays(board, start, seconds):
    rig = board(kernel, AUTO)
    rig.advance(2)
    rig.stop(kill=start in ("kill", "power cut"))
    if start in ("boot", "power cut"):
        rig.boot += ", and another"
    if seconds is None and start == "restart":  # only a clean stop notes the level that it left
        rig.kernel().store("brightness", 700)
    rig.start()
    rig.advance(seconds or 0)
    rig.kernel().store("brightness", 700)
    rig.advance(60)
    assert rig.kernel().emitted == 700


@each_kind
@pytest.mark.parametrize("dies_first", [False, True])
@pytest.mark.parametrize("event", ["restart", "kill", "reboot", "reload"])
def test_the_users_level_outlasts_a_dead_sensor(board, chip, event, dies_first):
    rig = board(chip, AUTO, lux=0)
    steps = [lambda: rig.light().set_percent(5, 0), lambda: rig.sensor().inject("unplugged")]
    for step in reversed(steps) if dies_first else steps:
        step()
        rig.advance(5)
    {
        "restart": rig.restart,
        "kill": lambda: rig.restart(kill=True),
        "reboot": rig.reboot,
        "reload": lambda: rig.reload(profile_text(SENSORS, panel=chip(light=AUTO | {"fade": "1 s"}))),
    }[event]()
    rig.advance(10)
    assert (rig.board.sensors["room"].state, shown(rig)) == ("absent", about(5))


def test_an_old_request_that_the_room_had_replaced_gives_way_to_a_readable_screen(board):
    rig = board(psemi, AUTO, lux=0)
    rig.light().set_percent(5, 0)
    rig.sensor().set(5000)
    rig.advance(60)
    rig.sensor().inject("unplugged")
    rig.reboot()
    rig.advance(10)
    assert shown(rig) == about(40)


@each_kind
@pytest.mark.parametrize("failure", ["garbage", "unplugged"])
@pytest.mark.parametrize(("keys", "ceiling"), [({}, 40), ({"if_absent": "30%"}, 30)])
def test_with_no_reading_at_all_a_ceiling_binds_from_the_first_write(board, chip, failure, keys, ceiling):
    rig = board(chip, {"thermal": HEAT | keys, "initial": "100%"}, celsius=85)
    rig.stop()
    rig.sensor("case").inject(failure)
    assert brightest(rig, rig.start, 10) <= 40.5
    assert (shown(rig), rig.light().light.reasons()) == (about(ceiling), [("thermal", ceiling)])
    rig.sensor("case").conditions.clear()
    rig.sensor("case").set(30)
    rig.advance(20)
    assert shown(rig) == about(100)


def test_a_cool_board_starts_with_no_dip_and_no_word_of_heat(build):
    rig, told = build(sensors=SENSORS, panel=psemi(light={"thermal": HEAT, "initial": "100%"})), []
    started = rig.launch()
    rig.board.events.heat.connect(told.append)
    rig.wait(started)
    assert (shown(rig), told) == (about(100), [])


@pytest.mark.parametrize(("celsius", "before"), [(30, 100), (85, 40)])
def test_if_absent_applies_while_the_thermometer_is_lost(board, celsius, before):
    rig = board(psemi, {"thermal": HEAT | {"if_absent": "80%"}, "initial": "100%"}, celsius=celsius)
    for change, expected in ((rig.sensor("case").inject, 80), (rig.sensor("case").clear, before)):
        change("unplugged")
        rig.advance(15)
        assert shown(rig) == about(expected)


def test_a_failed_read_of_the_adc_is_the_chips_own_trouble(start):
    rig = start(
        sensors={"cell": {"adc": "lmu", "points": {"0.1 V": "10 lx", "2.5 V": "1000 lx"}}},
        lmu=sc668(ldos={4: "2.8 V"}, raw={"adc_control": 1}, faults={"poll": "60 s"}),
        panel=psemi(light={"auto": {"sensor": "cell"}}),
    )
    rig.advance(3)
    rig.host.inject("lmu", "silent")
    rig.advance(2.5)
    assert rig.chip("lmu").state == "absent"


@pytest.mark.parametrize(("level", "is_learned"), [(1, False), (51, False), (52, True)])
def test_a_level_that_may_be_a_mistyped_percent_is_shown_but_not_learned(board, level, is_learned):
    rig = board(kernel, AUTO)  # 5% of its 1023 levels is 51.15
    rig.wait(rig.light().set_level(level, 0))
    rig.advance(60)
    assert (rig.kernel().emitted, bool(lessons(rig))) == (level, is_learned)


@pytest.mark.parametrize(("is_bridged", "count"), [(False, 0), (True, 1)])
def test_a_very_low_level_is_learned_from_a_desktop_but_not_as_typed(board, is_bridged, count):
    rig = board(psemi, AUTO, lux=0)
    rig.wait(rig.light().set_bridged_level(80) if is_bridged else rig.light().set_level(80, 0))
    assert (rig.light().actual, len(lessons(rig))) == (80, count)


@pytest.mark.parametrize(("is_bridged", "expected"), [(False, 9831), (True, 9900)])
def test_only_a_desktops_rounded_level_passes_for_the_old_one(board, is_bridged, expected):
    rig = board(psemi, {})
    for level in (9900, 3000):
        rig.light().set_level(level, 0)
        rig.advance(5)
    rig.wait(rig.light().set_bridged_level(9831) if is_bridged else rig.light().set_level(9831, 0))  # 30%
    assert rig.light().actual == expected


def test_a_key_down_that_a_dim_overtakes_is_still_a_key_down(board):
    rig = board(kernel, {"initial": "50%"})
    rig.advance(1.5)
    rig.kernel().notifies = False
    rig.kernel().store("brightness", 100)
    rig.light().dim(7, 0)
    rig.advance(2)
    assert rig.light().request.level == 100
