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
        ("time,lux\n01/02/2024 10:30:00,5\n", "is no time"),
        (b"PK\3\4\0\0\0binary", "save it as CSV"),
    ],
)
def test_a_trace_that_cannot_be_read_is_one_line_with_the_cause(replay, trace, cause):
    status, out, err = replay(trace, "--json")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert cause in err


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
