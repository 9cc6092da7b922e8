import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blightd.core.ambient.preference import MAX_LESSONS, Preference
from blightd.profile.sensors import DISPLAY_CURVE, KEYBOARD_CURVE

DISPLAY = Preference(DISPLAY_CURVE, 1, is_display=True)
KEYBOARD = Preference(KEYBOARD_CURVE, 0, is_display=False)
LEVELS = [1.15**n - 1 for n in range(90)]

lesson = st.tuples(st.sampled_from(LEVELS) | st.floats(0, 1e6), st.floats(1, 100))
seeded = settings(derandomize=True, deadline=None, max_examples=80)


@seeded
@given(st.lists(lesson, min_size=1, max_size=30))
def test_whatever_it_is_taught_the_last_request_stands_and_more_light_is_never_darker(lessons):
    preference = DISPLAY.with_lessons(lessons)
    percents = [preference.percent(lux) for lux in LEVELS]
    assert [round(each, 9) for each in percents] == sorted(round(each, 9) for each in percents)
    assert 1 <= percents[0] <= percents[-1] <= 100
    for lux, percent in (lessons[-1], *preference.lessons):
        for noise in (0.86, 1, 1.15):
            assert preference.percent(lux * noise) == pytest.approx(percent, abs=1e-4)
    assert len(preference.lessons) <= MAX_LESSONS
    assert DISPLAY.with_lessons(preference.lessons) == preference


@seeded
@given(lesson)
def test_far_parts_move_only_as_much_as_order_demands(lesson):
    at, percent = lesson
    preference = DISPLAY.taught(at, percent)
    for lux in LEVELS:
        if not 1 / 10.2 < (1 + lux) / (1 + at) < 10.2:
            expected = (max if lux > at else min)(DISPLAY.percent(lux), percent)
            assert preference.percent(lux) == pytest.approx(expected, abs=1e-4)


def test_a_lesson_bends_the_curve_nearby():
    preference = DISPLAY.taught(100, 65)
    assert all(DISPLAY.percent(lux) + 2 < preference.percent(lux) for lux in (30, 50, 200, 300))


def test_lessons_for_other_light_stay_unless_they_are_contradicted():
    preference = DISPLAY.taught(5, 20).taught(100, 60).taught(3000, 80)
    assert preference.taught(120, 50).lessons == ((5, 20), (3000, 80), (120, 50))
    assert preference.taught(1000, 40).lessons == ((5, 20), (3000, 80), (1000, 40))


def test_a_display_is_never_black():
    assert DISPLAY.taught(100, 0) == DISPLAY
    assert Preference(((0, 0), (100, 50)), 5, is_display=True).percent(0) == 5


def test_a_keyboard_is_lit_in_the_dark_and_off_in_daylight_and_may_learn_any_shape():
    assert [KEYBOARD.percent(lux) for lux in (0, 1000)] == [50, 0]
    preference = KEYBOARD.taught(0, 0).taught(30, 80)
    assert [preference.percent(lux) for lux in (0, 30, 1000)] == [0, 80, 0]
