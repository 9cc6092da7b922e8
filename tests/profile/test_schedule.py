import jsonschema
import pytest
from ruamel.yaml import YAML

from blightd.profile.document import parse
from blightd.profile.kinds import Reading
from blightd.profile.schedule import Times, schedule_warnings

MON, TUE, WED, THU, FRI, SAT, SUN = WEEK = range(7)


def read(text):
    node, problems = parse(text, "board.yaml")
    reading = Reading(problems)
    return reading.read(Times(), node, "schedule"), [problem.located("board.yaml") for problem in reading.problems]


def at(day, hour, minute, second=0):
    return ((day * 24 + hour) * 60 + minute) * 60 + second


@pytest.mark.parametrize(
    "text",
    [
        '{"22:30": 20%, "01:00": off, "Mon-Fri 06:30": 100%, "Sat-Sun 08:00:15": 100%}',
        "{22:30: 20%, 01:00: off, Mon-Fri 06:30: 100%, Sat-Sun 08:00:15: 100%}",
        "22:30: 20 %\n1:00: OFF\nweekdays 6:30: 100%\nSat, Sun 08:00:15: '100%'",
        "22:30:00: 20%\n01:00: false\nMon..Fri 06:30: 100%\nweekend 08:00:15: 100%",
    ],
)
def test_quotes_and_spelling_change_nothing(text):
    expected = [(at(day, 22, 30), 20) for day in WEEK] + [(at(day, 1, 0), 0) for day in WEEK]
    expected += [(at(day, 6, 30) if day < SAT else at(day, 8, 0, 15), 100) for day in WEEK]
    assert read(text) == (tuple(sorted(expected)), [])
    jsonschema.validate(YAML(typ="safe", pure=True).load(text), Times().schema())


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Fri-Mon", [MON, FRI, SAT, SUN]),
        ("sun-sat", WEEK),
        ("Wed-Wed", [WED]),
        ("Mon,Wed-Thu, Sun", [MON, WED, THU, SUN]),
        ("Tues Thurs", [TUE, THU]),
        ("Monday \u2013 Wednesday", [MON, TUE, WED]),
        ("Mo-We", [MON, TUE, WED]),
        ("Tuesday to Thursday", [TUE, WED, THU]),
        ("Saturdays and Sundays", [SAT, SUN]),
        ("SAT/SUN", [SAT, SUN]),
        ("Mon-Wed,Tue", [MON, TUE, WED]),
        ("daily", WEEK),
    ],
)
def test_days_as_people_write_them(text, days):
    assert read(f"{text} 07:05: 5%") == (tuple((at(day, 7, 5), 5) for day in days), [])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Mon-Fri 06:30: 1%", "duplicate of the key on line 1: remove one"),
        ("mon-fri 6:30:00: 1%", "repeats the time of 'Mon-Fri 06:30' on line 1, on Monday: remove one"),
        ("Fri-Sun 06:30: 1%", "on line 1, on Friday: remove one, or give them days that do not overlap"),
        ("06:30: 1%", "repeats the time"),
        ("Mon-Fry 07:00: 1%", "'Fry' is not a day: use Mon, Tue"),
        ("S 07:00: 1%", "'S' is not a day"),
        ("Mon- 07:00: 1%", "is not a range of days"),
        ("Mon-Wed-Fri 07:00: 1%", "is not a range of days"),
        ("24:00: 1%", "write 00:00"),
        ("25:00: 1%", "use 00:00 to 23:59:59"),
        ("07:60: 1%", "use 00:00 to 23:59:59"),
        ("07:00:60: 1%", "use 00:00 to 23:59:59"),
        ("7:00 pm: 1%", "24-hour clock"),
        ("22:00-06:00: 1%", "write HH:MM"),
        ("1350: 1%", "write HH:MM"),
        ("Sun: 1%", "write HH:MM"),
        ("07:00: 101%", "is not a limit: use 0% to 100%, or off"),
        ("07:00: on", "is not a limit"),
        ("07:00:", "needs a percent or off"),
        ("07:00: [1%]", "needs a percent or off"),
    ],
)
def test_a_mistake_names_its_line_and_the_fix(line, words):
    _, (problem,) = read(f"Mon-Fri 06:30: 100%\n{line}")
    assert problem.startswith("board.yaml:2: ")
    assert words in problem


def test_a_comma_that_yaml_took_is_explained():
    assert "quote days that have a comma" in read("{Mon,Wed 06:30: 5%}")[1][0]


def test_a_list_is_shown_the_form():
    assert 'such as {"22:30": 20%' in read("[22:30]")[1][0]


@pytest.mark.parametrize(("ceiling", "warnings"), [("off", 1), ("0%", 1), ("1%", 0)])
def test_a_schedule_that_is_always_off_is_warned_of(ceiling, warnings):
    assert len(list(schedule_warnings(read(f"22:00: off\nSun 07:00: {ceiling}")[0]))) == warnings
