"""export: each format is run or compiled, and what it sends is set against the daemon's own writes."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from tests.chips.test_sc668_spanning import board as spanning_board
from tests.rig import Rig, profile_text, psemi, sc653, sc668

CONFIG = Path(__file__).parents[3] / "config"
EN = {"chip": "gpiochip0", "line": 17}
RATED_12_MA = {"in_series": 8, "forward_voltage": "3 V", "max_current": "12 mA"}
BOARDS = {
    **{model: (CONFIG / f"{model}.yaml").read_text() for model in ("arc2c0608", "arc3c0845", "pe23108", "sc668")},
    "unwired sinks": profile_text(panel=psemi("pe23108", max_current="30 mA")),
    "rated": profile_text(panel=psemi("arc2c0608", max_current="15 mA", leds=RATED_12_MA, light={"initial": "100%"})),
    "moved": profile_text(panel=psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33})),
    "two buses": profile_text(panel=psemi(dimming={"rc_filter": "103 ms"}), lmu=sc668(ldos={1: "2.8 V"})),
    "one bus": profile_text(panel=psemi(), second=psemi("pe23108", light={"initial": "100%"})),
    "spanning": profile_text(panel=spanning_board()),
}
FIRMWARE = """
#include <stdio.h>
#include "table.h"
int main(void) {
    for (const struct blightd_write *w = blightd_writes; w < blightd_writes + BLIGHTD_WRITE_COUNT; w++)
        printf("%d %d %d %d %d\\n", w->wait_ms, w->bus, w->address, w->reg, w->value);
}
"""


@pytest.fixture
def export(ctl, tmp_path):
    def export(text, *words, name="board.yaml"):
        (tmp_path / name).write_text(text)
        return ctl("export", *words, tmp_path / name)

    return export


def run_u_boot(text, folder, failing=0):
    """The status, and each command that ran. sh has the same &&, $? and if as U-Boot's hush."""
    assert max(map(len, text.splitlines())) <= 254  # what the prompt takes with a CONFIG_SYS_CBSIZE of 256
    assert "||" not in text  # at which hush skips more than sh does
    commands = "".join(f"{name}() {{ echo {name} $*; [ $((n += 1)) != {failing} ]; }}\n" for name in ("i2c", "sleep"))
    done = subprocess.run(
        ["/bin/sh", "-c", commands + text], env={"PATH": ""}, cwd=folder, capture_output=True, text=True
    )
    assert not done.stderr
    return done.returncode, done.stdout.splitlines()


def from_u_boot(text, folder):
    """As cmd/i2c.c and cmd/sleep.c read it: a decimal bus, hexadecimal bytes and whole milliseconds."""
    (status, commands), sent, wait_ms = run_u_boot(text, folder), [], 0
    assert status == 0
    for line in commands:
        assert re.fullmatch(r"i2c dev \d+|i2c mw( [0-9a-f]{2}){3}|sleep \d\.\d{3}", line)
        match line.split():
            case ["i2c", "dev", number]:
                bus = int(number)
            case ["i2c", "mw", *numbers]:
                sent.append((wait_ms, bus, *(int(each, 16) for each in numbers)))
                wait_ms = 0
            case ["sleep", seconds]:
                wait_ms = round(float(seconds) * 1e3)
    return sent


def run_script(text, folder, i2cset="echo $*"):
    """With no PATH, so that the two functions are the only commands."""
    script = f"i2cset() {{ {i2cset}; }}; sleep() {{ echo $1; }}\n{text}"
    return subprocess.run(["/bin/sh", "-c", script], env={"PATH": ""}, cwd=folder, capture_output=True, text=True)


def from_i2cset(text, folder):
    done, sent, wait_ms = run_script(text, folder), [], 0
    assert (done.returncode, done.stderr) == (0, "")
    for first, *numbers in map(str.split, done.stdout.splitlines()):
        if first == "-y":
            sent.append((wait_ms, *(int(each, 0) for each in numbers)))
        wait_ms = 0 if first == "-y" else round(float(first) * 1e3)
    return sent


def run_c(text, folder, firmware=FIRMWARE, standard="c99"):
    (folder / "table.h").write_text(text)
    (folder / "firmware.c").write_text(firmware)
    subprocess.run(
        ["gcc", f"-std={standard}", "-pedantic", "-Wall", "-Wextra", "-Werror", "firmware.c"], cwd=folder, check=True
    )
    return subprocess.run(["./a.out"], cwd=folder, check=True, capture_output=True, text=True).stdout


def from_c(text, folder):
    return [tuple(map(int, line.split())) for line in run_c(text, folder).splitlines()]


READERS = {"u-boot": from_u_boot, "i2cset": from_i2cset, "c": from_c}


def send(rig, writes):
    for wait_ms, bus, address, register, value in writes:
        rig.host.pause(wait_ms / 1e3)
        rig.host.open_i2c(f"/dev/i2c-{bus}", address, exclusive=False).write(register, value)


@pytest.mark.parametrize("board", BOARDS)
def test_an_export_is_the_daemons_own_writes_in_its_order(export, tmp_path, board):
    sent = from_u_boot(export(BOARDS[board], "--format", "u-boot").out, tmp_path)
    rig = Rig(BOARDS[board], tmp_path).start()
    assert [write[3:] for write in sent] == [write for part in rig.host.parts.values() for write in part.writes]


@pytest.mark.parametrize("board", BOARDS)
def test_the_daemon_finds_an_exported_board_set_up(export, tmp_path, board):
    rig = Rig(BOARDS[board], tmp_path)
    send(rig, from_u_boot(export(BOARDS[board]).out, tmp_path))
    before = {name: part.model.peek() for name, part in rig.host.parts.items()}
    for name, part in rig.host.parts.items():
        assert any(rig.currents(name))
        part.writes.clear()
    rig.start().advance(5)
    for name, part in rig.host.parts.items():
        assert [(register, value) for register, value in part.writes if before[name][register] != value] == []
    assert (rig.fault_events, rig.breaches()) == ([], [])


@pytest.mark.parametrize("form", ["i2cset", "c"])
def test_every_format_sends_the_same(export, tmp_path, form):
    text = profile_text(panel=psemi("arc2c0608", i2c={"bus": 12, "move_to": 0x33}, enable_gpio=EN), lmu=sc668())
    sent = READERS[form](export(text, "--format", form).out, tmp_path)
    assert sent == from_u_boot(export(text, "--format", "u-boot").out, tmp_path)
    assert {write[1:3] for write in sent} == {(12, 0x30), (12, 0x33), (2, 0x70)}


def test_the_datasheets_bytes_light_an_arc2c0608(export, tmp_path):
    sent = from_u_boot(export(BOARDS["arc2c0608"]).out, tmp_path)
    # 512 kHz; 30 mA from I²C; six strings; 461, which is 40% lightness; 20 kHz.
    assert {write[3]: write[4] for write in sent} == {1: 0x33, 5: 0x57, 6: 0x3F, 7: 0xD0, 8: 0x1C, 9: 0x03}
    assert {write[:3] for write in sent} == {(0, 1, 0x30)}


@pytest.mark.parametrize("model", ["arc2c0608", "arc3c0845", "sc668"])
def test_no_exported_write_passes_the_rating(export, tmp_path, model):
    keys = {"leds": RATED_12_MA, "light": {"initial": "100%"}}
    bank = {"strings": [1, 2], "max_current": "20 mA", **keys}
    text = profile_text(panel=sc668(banks={"lcd": bank}) if model == "sc668" else psemi(model, **keys))
    rig, highest = Rig(text, tmp_path), []
    for write in from_u_boot(export(text).out, tmp_path):
        send(rig, [write])
        highest.append(max(rig.currents()))
    assert max(highest) == highest[-1] == pytest.approx(12, abs=0.01)


def test_a_kernel_light_is_left_out(export):
    lid = {"model": "kernel", "device": "/sys/class/backlight/lid"}
    panel = psemi(dimming={"source": "pwm", "device": "/sys/class/backlight/pwm"})
    result = export(profile_text(lid=lid, panel=panel))
    assert (result.status, result.out.split(" && ")[0]) == (0, "i2c dev 1")
    assert all(text in result.err for text in ("lid cannot be exported: it is a kernel light", "drive the PWM pin"))
    assert export(profile_text(lid=lid)).status == 1


def test_a_move_comes_first_and_need_not_be_acknowledged(export, tmp_path):
    script = export(BOARDS["moved"], "--format", "i2cset").out
    sent = from_i2cset(script, tmp_path)
    assert sent[:2] == [(0, 1, 0x30, 0x1A, 0x6C), (0, 1, 0x30, 0x1B, 0x03)]
    assert {write[:3] for write in sent[2:]} == {(0, 1, 0x33)}
    assert run_script(script, tmp_path, "[ $4 != 0x1b ]").returncode == 0


def test_the_script_stops_at_a_write_that_fails(export, tmp_path):
    done = run_script(export(BOARDS["arc3c0845"], "--format", "i2cset").out, tmp_path, "echo $*; return 1")
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 1)


@pytest.mark.parametrize("board", ["arc3c0845", "moved", "two buses"])
def test_u_boot_stops_at_whichever_command_fails_except_a_move(export, tmp_path, board):
    text = export(BOARDS[board]).out
    _, commands = run_u_boot(text, tmp_path)
    for number, command in enumerate(commands, 1):
        expected = (0, commands) if command == "i2c mw 30 1b 03" else (1, commands[:number])
        assert run_u_boot(text, tmp_path, failing=number) == expected


@pytest.mark.parametrize("board", ["arc2c0608", "arc3c0845", "pe23108"])
def test_one_chip_is_one_u_boot_command(export, board):
    assert len(export(BOARDS[board]).out.splitlines()) == 1


def test_the_c_function_stops_at_a_failure_and_returns_it(export, tmp_path):
    firmware = """#include <stdio.h>
    #include "table.h"
    static int sent, failing;
    static int send(const struct blightd_write *w) { return w == blightd_writes + sent && ++sent != failing ? 0 : -5; }
    int main(void) {
        for (; failing < 3; failing++, sent = 0) { int error = blightd_send_rows(send); printf("%d %d,", error, sent); }
    }
    """
    assert run_c(export(BOARDS["arc2c0608"], "--format", "c").out, tmp_path, firmware) == "0 6,-5 1,-5 2,"


def test_firmware_in_c89_still_compiles(export, tmp_path):
    firmware = '#include "table.h"\nint main(void) { return blightd_writes[BLIGHTD_WRITE_COUNT - 1].may_nack; }\n'
    assert run_c(export(BOARDS["arc2c0608"], "--format", "c").out, tmp_path, firmware, "c89") == ""


def test_en_is_left_to_the_user_and_waited_for(export, tmp_path):
    text = profile_text(panel=psemi(enable_gpio=EN))
    result, rig = export(text), Rig(text, tmp_path)
    assert "cannot drive EN: raise gpiochip0 line 17" in result.err
    rig.model().set_enable(True)
    send(rig, from_u_boot(result.out, tmp_path))
    assert (rig.breaches(), sum(map(bool, rig.currents()))) == ([], 4)


def test_chips_that_power_up_at_one_address_are_exported_one_at_a_time(export, tmp_path):
    def twin(address, line):
        return psemi("arc2c0608", i2c={"bus": 1, "move_to": address}, enable_gpio=EN | {"line": line})

    text = profile_text(left=twin(0x31, 1), right=twin(0x32, 2))
    both, rig = export(text), Rig(text, tmp_path)
    assert (both.status, both.out) == (1, "")
    assert "export each with -d NAME" in both.err
    for name, address in (("left", 0x31), ("right", 0x32)):
        result = export(text, "-d", name)
        rig.model(name).set_enable(True)
        send(rig, from_u_boot(result.out, tmp_path))
        assert (rig.model(name).answers(address), any(rig.currents(name))) == (True, True)
    assert "keep gpiochip0 line 1 low until then, unless that chip has already moved to 0x31" in result.err


@pytest.mark.parametrize("bus", ["12", "012", "i2c-12", "/dev/i2c-12"])
@pytest.mark.parametrize("in_profile", [1, {"name": "DesignWare*"}, "/dev/backlight-bus"], ids=str)
def test_the_option_gives_the_bus(export, in_profile, bus):
    assert export(profile_text(panel=psemi(i2c={"bus": in_profile})), "--i2c", bus).out.startswith("i2c dev 12 && ")


@pytest.mark.parametrize(
    ("chips", "words", "status", "message"),
    [
        ({"panel": sc653()}, [], 1, "panel cannot be exported: it speaks SemPulse"),
        ({"panel": psemi(i2c={"bus": {"name": "DesignWare*"}})}, [], 1, "give its number as --i2c BUS"),
        ({"panel": psemi(i2c={"bus": "/dev/i2c-1; reboot"})}, [], 1, "give its number as --i2c BUS"),
        ({"panel": psemi()}, ["--i2c", "1; reboot"], 2, "is not a bus number"),
        ({"panel": psemi()}, ["--i2c", "1\n"], 2, "is not a bus number"),
        ({"panel": psemi()}, ["--i2c", "65536"], 2, "is not a bus number"),
        ({"panel": psemi(), "lmu": sc668()}, ["--i2c", "1"], 2, "export each with -d NAME"),
        ({"panel": psemi()}, ["-d", "keys"], 1, "use panel"),
        ({"panel": psemi(max_current="20")}, [], 1, "has no unit"),
    ],
)
def test_what_cannot_be_done_is_said_and_nothing_is_printed(export, chips, words, status, message):
    result = export(profile_text(**chips), *words)
    assert (result.status, result.out) == (status, "")
    assert message in result.err


def test_the_rest_of_a_board_is_exported_with_what_is_left_out(export):
    panel = psemi(dimming={"source": "pwm"}, leds=RATED_12_MA)
    result = export(profile_text(panel=panel, front=sc653()), "--json")
    assert [chip["name"] for chip in result.json["chips"]] == ["panel"]
    assert result.err == "".join(f"blightctl: {note}\n" for note in result.json["notes"])
    assert all(text in result.err for text in ("front cannot be exported", "cannot drive the PWM pin", "design error"))


def test_json_has_the_text_and_the_writes(export, tmp_path):
    report = export(BOARDS["moved"], "--json", "--format", "c").json
    assert report["text"] == export(BOARDS["moved"], "--format", "c").out
    (chip,) = report["chips"]
    assert (chip["model"], chip["bus"]) == ("arc2c0608", 1)
    assert chip["writes"][1] == {"wait_ms": 0, "address": 0x30, "register": 0x1B, "value": 3, "moves": True}


@pytest.mark.parametrize("form", READERS)
def test_no_text_of_the_profile_or_its_path_reaches_the_output(export, form):
    def board(text, name):
        entry = sc668(enable_gpio={"chip": name, "line": 1}, banks={name: {"strings": [1], "max_current": "5 mA"}})
        return json.dumps({"version": 1, "board": text, "chips": {name: entry}})

    odd = export(board("*/ oops(); /*\nreset\\", "a'; $(reset) `reset` ??"), "--format", form, name="b\nreset; *.yaml")
    assert (odd.status, odd.out) == (0, export(board("plain", "plain"), "--format", form).out)


@pytest.mark.parametrize("source", ["i2c", "pwm"])
@pytest.mark.parametrize(
    ("model", "register", "highest", "start"),
    [("arc2c0608", 0x0C, 0x3F, "22.03 V"), ("arc3c0845", 0x0A, 0x7F, "22.81 V"), ("pe23108", 0x0A, 0x0F, "22.83 V")],
)
def test_a_kept_trim_is_not_written_and_the_rating_holds_at_its_highest(
    export, tmp_path, source, model, register, highest, start
):
    keys = {"leds": RATED_12_MA, "light": {"initial": "100%"}, "dimming": {"source": source}}
    text = profile_text(panel=psemi(model, current_trim="keep", boost={"start_voltage": start}, **keys))
    rig, result = Rig(text, tmp_path), export(text)
    rig.model().write(register, highest)
    send(rig, from_u_boot(result.out, tmp_path))
    assert rig.model().peek()[register] == highest
    assert 11.9 < max(rig.currents()) <= 12.01
    assert ("boost.start_voltage is left out" in result.err) == (model != "arc2c0608")
