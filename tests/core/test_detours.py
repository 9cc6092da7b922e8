"""A desktop dims for idleness, and later writes the old level back."""

import json

import pytest

from tests.rig import kernel, psemi

SENSORS = {"room": {"iio": "als"}}
CURVE = {"10 lx": "20%", "100 lx": "62.4%", "5000 lx": "90%"}
LIGHT = {"curve": "linear", "auto": {"sensor": "room", "curve": CURVE}}
KEYS = "leds/dell::kbd_backlight"


class Desk:
    """A kernel light is written through its file, and a chip as the bridge and the tree do it."""

    def __init__(self, rig):
        self.rig, self.light, self.is_kernel = rig, rig.light(), bool(rig.host.kernel)
        self.top = self.light.scale.maximum

    def read(self):
        return self.rig.kernel().brightness if self.is_kernel else self.light.request.level

    def write(self, level, seconds=5):
        self.rig.kernel().store("brightness", level) if self.is_kernel else self.light.set_bridged_level(level)
        self.rig.advance(seconds)

    def move(self, level, steps=1, seconds=5):
        start = self.read()
        for step in range(1, steps + 1):
            self.write(round(start + (level - start) * step / steps), 0.03)
        self.rig.advance(seconds)

    def dim(self, steps=1, share=0.3):
        old = self.read()
        self.move(round(share * self.top), steps)
        return old

    def go(self, lux):
        self.rig.sensor().set(lux)
        self.rig.advance(45)

    def shows(self, share):
        return self.light.actual == self.light.request.level == round(share * self.top)

    @property
    def lessons(self):
        return self.light.light.learned.lessons


@pytest.fixture(params=[kernel, psemi])
def new_desk(request, build):
    def new_desk(light=LIGHT):
        rig = build(sensors=SENSORS, panel=request.param(light=light))
        rig.sensor().set(100)
        rig.start().advance(10)
        return Desk(rig)

    return new_desk


@pytest.fixture
def desk(new_desk):
    return new_desk()


def blank(desk, dark):
    if desk.is_kernel:
        (desk.rig.kernel().inject if dark else desk.rig.kernel().clear)("blanked")
    else:
        desk.light.set_blanked(dark)


def sleep(desk, dark):
    desk.rig.wait(desk.rig.board.suspend() if dark else desk.rig.board.resume())


@pytest.mark.parametrize("steps", [1, 60], ids=["step", "ramp"])
@pytest.mark.parametrize("away", [lambda desk, dark: None, blank, sleep], ids=["lit", "blank", "sleep"])
@pytest.mark.parametrize(("lux", "share"), [(100, 0.624), (5000, 0.9), (10, 0.2)])
def test_a_dim_that_is_put_back_teaches_nothing_and_the_room_decides_again(desk, steps, away, lux, share):
    old = desk.dim(steps)
    assert desk.shows(0.3)
    away(desk, True)
    desk.rig.advance(2)
    desk.go(lux)
    away(desk, False)
    desk.rig.advance(2)
    desk.move(old, steps)
    assert (desk.shows(share), desk.lessons, desk.light.light.automatic) == (True, (), True)
    desk.rig.restart(kill=True)
    assert desk.rig.light().light.learned.lessons == ()


def test_a_dim_that_is_put_back_does_not_stay_saved(desk):
    before = json.loads(desk.rig.state_path.read_text())
    desk.write(desk.dim(), 120)
    after = json.loads(desk.rig.state_path.read_text())
    assert after["lights"] == before["lights"]


def test_the_lessons_that_a_dim_displaced_come_back_and_the_persons_level_stands_again(desk):
    for lux, percent in ((10, 45), (100, 70)):
        desk.go(lux)
        desk.rig.wait(desk.light.set_percent(percent, 0))
    desk.rig.advance(60)
    old = desk.dim()
    desk.rig.advance(600)
    desk.write(old)
    assert (desk.shows(0.7), desk.lessons, desk.light.light.automatic) == (True, ((10, 45), (100, 70)), False)


@pytest.mark.parametrize(("lux", "share"), [(100, 0.624), (5000, 0.9)])
def test_a_dim_in_stages_is_put_back(desk, lux, share):
    old = desk.dim()
    desk.go(lux)
    desk.dim(share=0.1)
    desk.write(0)
    desk.write(old)
    assert (desk.shows(share), desk.lessons) == (True, ())


def test_gnomes_whole_percent_counts_as_the_old_level(desk):
    desk.dim()
    lowest = desk.top // 100
    desk.write(lowest + round(0.62 * (desk.top - lowest)))
    assert (desk.shows(0.624), desk.lessons) == (True, ())


def test_a_program_may_put_the_level_back_before_the_daemon_has_resumed(desk):
    old = desk.dim()
    sleep(desk, True)
    desk.write(old)
    sleep(desk, False)
    desk.rig.advance(5)
    assert (desk.shows(0.624), desk.lessons) == (True, ())


@pytest.mark.parametrize("light", [LIGHT, {"curve": "linear"}], ids=["auto", "plain"])
def test_under_a_ceiling_the_limited_level_puts_the_request_back(new_desk, light):
    desk = new_desk(light)
    desk.rig.wait(desk.light.set_percent(80, 0))
    desk.rig.wait(desk.light.hold(":1.1", "saver", 45, 0))
    desk.rig.advance(5)
    limited, lessons = desk.light.actual, desk.lessons
    desk.dim()
    desk.write(limited)
    assert (desk.light.actual, desk.light.request.percent, desk.lessons) == (round(0.45 * desk.top), 80, lessons)


def test_putting_a_dim_back_does_not_lift_the_schedule(new_desk):
    desk = new_desk(LIGHT | {"schedule": {"00:00": "40%", "12:00": "40%"}})
    desk.write(desk.dim())
    assert (desk.light.actual, desk.light.request.level) == (round(0.4 * desk.top), round(0.624 * desk.top))


def test_a_slider_that_passes_over_an_old_level_unlearns_nothing(desk):
    old = desk.dim(share=0.5)
    ((_, chosen),) = desk.lessons
    desk.go(5000)
    for level in (old + 20, old, old + 10, old + 60):
        desk.write(level, 0.1)
    desk.rig.advance(5)
    assert (desk.light.actual, desk.lessons[0], len(desk.lessons)) == (old + 60, (100, chosen), 2)


def test_a_request_soon_after_the_dim_has_ended_is_learned_alone(desk):
    old = desk.dim()
    desk.go(5000)
    desk.write(old, 1)
    desk.write(desk.top)
    assert (desk.shows(1), desk.lessons) == (True, ((5000, 100),))


def test_a_percent_that_a_person_gave_before_is_a_choice_in_another_room(desk):
    for lux, percent in ((100, 80), (100, 50), (5000, 80)):
        desk.go(lux)
        desk.rig.wait(desk.light.set_percent(percent, 0))
    assert (desk.shows(0.8), desk.lessons) == (True, ((100, 50), (5000, 80)))


def test_a_keyboards_dim_is_put_back_but_its_few_levels_prove_nothing_in_another_room(build):
    rig = build(sensors=SENSORS, panel=kernel(KEYS, light={"kind": "keyboard", "auto": {"sensor": "room"}}))
    rig.sensor().set(8)
    desk = Desk(rig.start())
    desk.write(desk.dim(share=0))
    assert (desk.light.actual, desk.lessons) == (1, ())
    desk.write(0)
    desk.go(500)
    desk.write(1)
    assert (desk.light.actual, desk.lessons[0]) == (1, (8, 0))
