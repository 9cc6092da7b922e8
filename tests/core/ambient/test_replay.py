"""The filter and its fades, on made-up light."""

import math
import random
from bisect import bisect_right

import pytest

from blightd.core.ambient.preference import Preference
from blightd.core.ambient.replay import replay
from blightd.core.ambient.room import RoomFilter
from blightd.profile.sensors import DISPLAY_CURVE

DISPLAY = Preference(DISPLAY_CURVE, 1, is_display=True)
PHASES = [10 + n / 20 for n in range(6)]


def shown(*trace):
    return list(replay(trace, DISPLAY))


def at(rows, seconds):
    return rows[bisect_right(rows, (seconds, math.inf)) - 1][1]


@pytest.mark.parametrize(("lux", "percent"), [(0, 11), (10, 35), (100, 49), (1000, 76), (5000, 100), (90_000, 100)])
def test_it_starts_at_the_rooms_level(lux, percent):
    assert shown((0, lux), (60, lux)) == [(0, pytest.approx(percent))]


def test_the_curve_is_straight_over_the_logarithm():
    assert DISPLAY.percent(math.sqrt(101 * 1001) - 1) == pytest.approx((49 + 76) / 2)


@pytest.mark.parametrize("lux", [2, 100, 3000])
@pytest.mark.parametrize("dwell_s", [0.1, 1, 5, 40])
def test_noise_moves_nothing_however_slow_and_even_with_flashes(lux, dwell_s):
    chance = random.Random(1)
    noise = [(n * dwell_s, lux * chance.choice((0.85, 1.15, chance.uniform(0.85, 1.15)))) for n in range(1, 400)]
    flashed = [row for row in noise if not 20 <= row[0] <= 22] + [(20, 50 * lux), (22, lux)]
    assert len(shown((0, lux * 0.85), *sorted(flashed))) == 1


@pytest.mark.parametrize("lux", [10, 1000, 3000])
@pytest.mark.parametrize("dwell_s", [0.1, 0.25, 0.5])
def test_quick_noise_moves_nothing_in_a_room_that_was_just_entered_either(lux, dwell_s):
    chance = random.Random(1)
    noise = [(n * dwell_s, lux * chance.choice((0.85, 1, 1.15))) for n in range(1, round(600 / dwell_s))]
    assert shown((0, 100), *noise)[-1][0] < 8


@pytest.mark.parametrize("start", PHASES)
@pytest.mark.parametrize("lux", [0, 50_000])
def test_a_shadow_or_flash_of_two_seconds_moves_nothing(start, lux):
    assert len(shown((0, 100), (start, lux), (start + 2, 100), (60, 100))) == 1


@pytest.mark.parametrize("start", PHASES)
@pytest.mark.parametrize("before", [500, 20_000], ids=["settled", "just darkened"])
def test_daylight_starts_within_3_s_and_is_there_within_7(before, start):
    rows = shown((0, before), (1, 500), (start, 5000), (60, 5000))
    assert at(rows, start + 2) < at(rows, start + 3)
    assert at(rows, start + 7) == pytest.approx(100)


@pytest.mark.parametrize(("before", "lux"), [(5000, 100), (5000, 3000), (100, 1000), (100, 0)])
def test_it_darkens_more_slowly_and_within_20_s(before, lux):
    rows = shown((0, before), (1, 5000), (10, lux), (60, lux))
    assert at(rows, 14) == pytest.approx(100)
    assert at(rows, 30) == pytest.approx(DISPLAY.percent(lux))


def test_a_small_move_is_not_undone_at_once_but_is_in_the_end():
    rows = shown((0, 500), (1, 1000), (10, 500), (90, 500))
    assert at(rows, 30) == pytest.approx(76)
    assert at(rows, 45) == pytest.approx(DISPLAY.percent(500))


def test_dusk_is_followed_closely():
    trace = [(seconds, 1000 * 0.5 ** (seconds / 300)) for seconds in range(1500)]
    rows = shown(*trace)
    assert max(abs(at(rows, seconds) - DISPLAY.percent(lux)) for seconds, lux in trace[200:]) < 2
    assert [percent for _, percent in rows] == sorted((percent for _, percent in rows), reverse=True)


def test_a_sensor_that_takes_most_of_a_second_is_followed_as_soon():
    room = RoomFilter(0, 100)
    assert [room.take(n * 0.8, 5000) for n in range(1, 5)] == [False, False, False, True]


def test_a_gap_of_years_is_passed_over():
    assert shown((0, 100), (1e9, 5000), (2e9, 5000))[-1] == (pytest.approx(1e9 + 2.8, abs=0.3), 100)


def flicker(low, high, dwells_s, start=0):
    chance, seconds, rows = random.Random(1), start, []
    while seconds < start + 1200:
        rows.append((seconds, (low, high)[len(rows) % 2]))
        seconds += chance.uniform(*dwells_s)
    return rows


@pytest.mark.parametrize("pair", [(0, 1), (1, 0), (1, 2), (0, 4), (8, 4), (0, 0.6), (2.5, 5), (0, 8)])
@pytest.mark.parametrize("dwells_s", [(2, 6), (3, 15)])
def test_one_count_of_a_coarse_sensor_moves_nothing(pair, dwells_s):
    assert len(shown(*flicker(*pair, dwells_s))) == 1


def test_one_whole_lux_is_noise_however_slowly_it_flickers():
    assert len(shown(*flicker(0, 1, (30, 200)))) == 1


@pytest.mark.parametrize("count", [1, 4, 16])
def test_a_flicker_in_a_room_that_was_just_entered_soon_ends(count):
    assert shown((0, 300), *flicker(0, count, (3, 8), start=5))[-1][0] < 40


@pytest.mark.parametrize(("count", "lux"), [(1, 3), (4, 8), (0.1, 1)])
def test_a_change_of_more_than_a_count_is_followed_in_the_dark(count, lux):
    rows = shown(*flicker(0, count, (2, 6)), (1210, lux), (1260, 0), (1300, 0))
    assert at(rows, 1215) == pytest.approx(11 + 24 * math.log(1 + lux) / math.log(11))
    assert at(rows, 1270) == 11


def test_a_small_step_that_lasts_is_followed():
    assert at(shown((0, 0), (10, 4), (60, 4)), 35) == pytest.approx(11 + 24 * math.log(5) / math.log(11))


def test_a_light_with_no_fade_moves_in_one_step():
    rows = replay([(0, 10), (10, 5000), (20, 5000)], DISPLAY, fades=False)
    assert [percent for _, percent in rows] == pytest.approx([35, 100])
