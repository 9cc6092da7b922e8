import tracemalloc
from xml.etree import ElementTree

import pytest

PROFILE = """version: 1
sensors: {room: {file: /run/lux}}
chips:
  keys: {model: kernel, device: /sys/class/leds/kbd, light: {kind: keyboard, auto: {sensor: room}}}
  "<lid>": {model: kernel, device: /sys/class/backlight/lid, light: {auto: {sensor: room}}}
"""
PLAIN = "seconds,lux\n0,12.5\n5.5,1234\n20,1234\n"
HISTORY = """entity_id,state,last_changed
sensor.hall_lux,12.5,2024-03-01T07:00:02.120Z
sensor.hall_lux,unavailable,2024-03-01T07:00:03.000Z
sensor.hall_lux,1234,2024-03-01T07:00:07.620Z
sensor.hall_lux,unknown,2024-03-01T07:00:09.000Z
sensor.hall_lux,1234,2024-03-01T07:00:22.120Z
"""
OTHER_ENTITY = "sensor.hall_heat,on,2024-03-01T07:00:00.000Z\n"


@pytest.fixture
def replay(ctl, tmp_path):
    (tmp_path / "board.yaml").write_text(PROFILE)

    def replay(trace, *options):
        (tmp_path / "trace.csv").write_bytes(trace if isinstance(trace, bytes) else trace.encode())
        return ctl("replay", tmp_path / "board.yaml", tmp_path / "trace.csv", *options)

    return replay


def test_json_lists_each_level_of_the_first_display_unrounded(replay):
    first, second, *_, last = replay(PLAIN, "--json").json
    assert first == {"seconds": 0, "percent": pytest.approx(36.293, abs=1e-3)}
    assert 7.5 < second["seconds"] < last["seconds"] < 8.5
    assert last["percent"] == pytest.approx(79.135, abs=1e-3)
    assert replay(PLAIN, "--json", "-d", "keys").json[-1]["percent"] == 0


@pytest.mark.parametrize(
    "trace",
    [
        "seconds;lux\r\n0;12,5\r\n5,5;1234\r\n20;1.234,0\r\n",
        "\ufeffLux, Seconds\n12.5, 0\n\n,\n1234, 5.5\n1234, 20",
        "Light in lux, by time\n\nseconds,lux,note\n0,12.5,in\n5.5,1234,out\n9,,missed\n20,1234,\n",
        'sep=,\n"Time (ms)","Illuminance (lx)"\n"0","12.5"\n"5500","1,234"\n"20000","1234"\n',
        "time\tlux\n23:59:55\t12.5\n00:00:00.5\t1234\n00:00:15\t1234\n".encode("utf-16"),
        "time,lux\n12:59:55 PM,12.5\n1:00:00.5 PM,1234\n1:00:15 PM,1234\n",
        "timestamp,lux\n2024-05-31T14:00:00Z,12.5\n2024-05-31 16:00:05.5+02:00,1234\n2024-05-31T14:00:20Z,1234\n",
        "2024-05-31 14:00\n\n" + PLAIN,
        "# a walk\n0  12.5\n5.5  1234\n20  1234\n",
        "seconds,lux\n0,12.5 lx\n5.5,1234lx\n20,1234 lux\n",
        "Date,Time,Lux\n31/05/2024,23:59:55,12.5\n01/06/2024,00:00:00.5,1234\n01/06/2024,00:00:15,1234\n",
        HISTORY,
    ],
)
def test_a_trace_gives_the_same_however_it_was_saved(replay, trace):
    assert replay(trace, "--json") == replay(PLAIN, "--json")


@pytest.mark.parametrize(
    ("trace", "cause"),
    [
        ("", "has no readings"),
        ("seconds,lux\n", "has no readings"),
        ("seconds,volts\n0,1\n", "name them seconds and lux"),
        ("seconds,klx light\n0,1\n", "a column in klx"),
        (PLAIN + "30,dark\n", "line 5: 'dark' is not a number"),
        (PLAIN + "30,nan\n", "line 5: 'nan' is not a number"),
        (PLAIN + "30,-1\n", "line 5: -1 is no light level"),
        (PLAIN + "3,5\n", "line 5: the time 3 is before"),
        (PLAIN + "30,5,100\n", "line 5: has more cells"),
        (PLAIN + "30\n", "line 5: needs both"),
        ("seconds;lux\n0;1.234\n", "1.234 may be 1.234 or 1234"),
        ("time,lux\n10:30,5\n", "write HH:MM:SS"),
        ("time,lux\n31/02/2024 10:30:00,5\n", "is no time"),
        ("time,lux\n01/02/2024 23:59:00,5\n02/02/2024 00:01:00,5\n", "line 3: '02/02/2024 00:01:00' may have the day"),
        ("time,lux\n2024-03-31 01:59:00 CET,5\n2024-03-31 03:01:00 CEST,5\n", "another time zone"),
        ("time,lux\n1.7E+12,5\n1.7E+12,6\n", "lost its last digits"),
        ("time,lux\n86400123456789,5\n", "name its column ms, us or ns"),
        ("time,lux\n0.5,5\n0.500012,5\n", "a spreadsheet's days"),
        ("seconds,lux\n0,120\n5,1.000\n", "line 3: 1.000 may be 1 or 1000"),
        ("seconds,lux\n0,120 lx\n5,1.000 lx\n", "1.000 may be 1 or 1000"),
        ('seconds,lux\n0,120\n5,"1,000 lx"\n', "1,000 may be 1 or 1000"),
        ("seconds;lux\n0;120\n5;1,000\n", "1,000 may be 1 or 1000"),
        pytest.param("seconds,lux\n" + "0,5\n" * 500 + "5,1.000\n", "line 502: 1.000 may be", id="late thousand"),
        pytest.param("\n" * 20_000_000, "has no readings", id="blank"),
        pytest.param(PLAIN + " ,\r\n" * 100_000 + "30,dark\n", "line 100005: 'dark'", id="after blank rows"),
        (HISTORY + OTHER_ENTITY, "sensor.hall_lux, sensor.hall_heat: choose one with --entity"),
        (b"PK\3\4\0\0\0binary", "save it as CSV"),
    ],
)
def test_a_trace_that_cannot_be_read_is_one_line_with_the_cause(replay, trace, cause):
    status, out, err = replay(trace, "--json")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    "times",
    [
        "1700000000|1700000005.5|1700000020",
        "1700000000000|1700000005500|1700000020000",
        "1700000000000000|1700000005500000|1700000020000000",
        "1700000000123456789|1700000005623456789|1700000020123456789",
        "45352.5|45352.50006365741|45352.50023148148",
        "01/02/2024 10:30:00|01/02/2024 10:30:05.5|01/02/2024 10:30:20",
        "3/12/24 11:59:55 PM|3/13/24 12:00:00.5 AM|3/13/24 12:00:15\u202fa.m.",
        "01.03.2024 23:59:45|01.03.2024 23:59:50,5|02.03.2024 00:00:05",
        "2024/03/01 07:00:00 UTC|2024/03/01 08:00:05.5 +0100|2024/03/01 02:00:20-05",
        "2024-03-01_07-00-00|2024-03-01_07-00-05.5|2024-03-01_07-00-20",
        "20240301T070000Z|20240301T070005.5Z|20240301T070020Z",
        "20240301070000|20240301070005.5|20240301070020",
        "Fri, 01 Mar 2024 07:00:00 GMT|Fri, 01 Mar 2024 07:00:05.5 GMT|Fri, 01 Mar 2024 07:00:20 GMT",
        "Fri Mar  1 07:00:00 CET 2024|Fri Mar  1 07:00:05.5 CET 2024|Fri Mar  1 07:00:20 CET 2024",
        "March 1, 2024 at 7:00:00 AM|March 1, 2024 at 7:00:05.5 AM|March 1, 2024 at 7:00:20 AM",
        "Mar 31 23:59:55|Apr  1 00:00:00.5|Apr  1 00:00:15",
        "01/Mar/2024:07:00:00 +0000|01/Mar/2024:07:00:05.5 +0000|01/Mar/2024:07:00:20 +0000",
        "0 days 00:00:00|0 days 00:00:05.500|0 days 00:00:20",
        "07:00:00:000|07:00:05:500|07:00:20:000",
        "59:55.0|00:00.5|00:15.0",
    ],
)
def test_the_time_gives_the_same_however_it_was_written(replay, times):
    rows = "".join(f'"{time}",{lux}\n' for time, lux in zip(times.split("|"), (12.5, 1234, 1234), strict=True))
    assert replay(f"timestamp,lux\n{rows}", "--json") == replay(PLAIN, "--json")


def test_one_of_several_entities_can_be_chosen(replay):
    assert replay(HISTORY + OTHER_ENTITY, "--json", "--entity", "sensor.hall_lux") == replay(PLAIN, "--json")
    assert "has the entities sensor.hall_lux" in replay(HISTORY, "--entity", "sensor.hall").err


def test_a_loggers_three_decimals_are_no_thousands(replay):
    for trace in ("0.000,10.000\n", "".join(f"{n},10.000\n" for n in range(10))):
        assert replay(f"seconds,lux\n{trace}", "--json").json == [{"seconds": 0, "percent": 35}]


def test_the_terminal_gets_both_plots_with_the_step_where_it_is(replay, monkeypatch):
    monkeypatch.setenv("COLUMNS", "71")
    lines = replay("seconds,lux\n0,10\n30,5000\n60,5000\n").out.splitlines()
    top = next(line for line in lines if "100% ┤" in line).partition("┤")[2]
    assert (len(top) - len(top.lstrip()), len(top)) == (32, 60)
    assert any("10000 lx ┤" in line for line in lines)
    assert lines[-1].split()[-2:] == ["60", "s"]


def test_the_picture_is_valid_whatever_the_light_is_named(replay, tmp_path):
    assert replay(PLAIN, "--svg", tmp_path / "out.svg") == (0, "", "")
    picture = ElementTree.parse(tmp_path / "out.svg")
    assert "<lid>, on trace.csv" in [text.text for text in picture.findall("{*}text")]
    assert len(picture.findall("{*}polygon")) == 2
    assert replay(PLAIN, "--svg", tmp_path / "trace.csv").status == 2


def test_a_longer_trace_takes_no_more_memory(replay, tmp_path):
    def peak(rows):
        trace = ("seconds,lux\n" + "".join(f"{n / 4},{10 ** (n // 200 % 4)}\n" for n in range(rows))).encode()
        tracemalloc.start()
        assert replay(trace, "--svg", tmp_path / "out.svg").status == 0
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    replay(PLAIN, "--svg", tmp_path / "out.svg")
    assert peak(30_000) < peak(10_000) + 500_000
