"""selftest, nvm and dump with no daemon, on simulated chips in the real machine's place."""

import errno
import hashlib
import signal
import threading
import time

import pytest

from blightd import __version__
from blightd.profile.load import load_profile
from blightd.sim.host import SimulatedHost
from blightd.simulation import wirings
from tests.rig import profile_text, psemi, sc653, sc668
from tests.virtual import Clock

WITH_NVM = pytest.mark.parametrize("model", ["arc3c0845", "pe23108"])
HALF = {"light": {"curve": "linear", "initial": "50%"}}
EN = {"enable_gpio": {"chip": "gpiochip0", "line": 3}}
WRITE = ("nvm", "write", "--yes")


class Unit(SimulatedHost):
    """A board that stays powered from one command to the next."""

    is_locked = False

    def __init__(self, ctl, path):
        clock = Clock()
        super().__init__(clock.time, clock.pause)
        self.wire(wirings(load_profile(path)))
        self.path, self.part = path, self.parts["panel"]
        self.model = self.part.model
        self.run = lambda *words: ctl("--json", *words, "--profile", path)

    def open_i2c(self, node, address, *, exclusive):
        if exclusive and self.is_locked:
            raise BlockingIOError(errno.EAGAIN, "locked")
        return super().open_i2c(node, address, exclusive=exclusive)

    def currents(self):
        return [round(ma, 1) for ma in self.model.currents_ma().values() if ma]


@pytest.fixture
def new_unit(ctl, monkeypatch, tmp_path):
    units, handlers = (
        [],
        {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT)},
    )
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def new_unit(chip):
        (tmp_path / "board.yaml").write_text(profile_text(panel=chip))
        units.append(Unit(ctl, tmp_path / "board.yaml"))
        return units[-1]

    monkeypatch.setattr("blightd.ctl.common.offline.LinuxHost", lambda: units[-1])
    yield new_unit
    for number, handler in handlers.items():
        signal.signal(number, handler)
    assert [breach for unit in units for breach in unit.model.breaches] == []


@WITH_NVM
def test_a_blank_unit_goes_down_the_line(new_unit, model):
    unit, began = new_unit(psemi(model, **HALF)), time.time()
    assert [unit.run(*words).status for words in (["dump"], ["dump", "--check"], ["nvm", "show"])] == [0, 1, 0]
    assert not unit.part.writes
    blank = unit.run("nvm", "verify")
    assert (blank.status, blank.json["passed"]) == (1, False)
    assert {"key": "dimming.source", "value": "pwm", "profile": "i2c"}.items() <= next(
        each for each in blank.json["differences"] if each["name"] == "DIMCODE"
    ).items()
    done = [unit.run(*words) for words in (["selftest"], WRITE, ["dump", "--check"], WRITE)]
    assert (done[1].json["written"], done[3].json["written"], unit.model.mtp_cycles) == (True, False, 1)
    unit.model.lose_power()
    assert unit.currents() == [10] * 4
    for each in (*done, unit.run("nvm", "verify")):
        record = each.json
        assert (each.status, record["passed"], record["version"], record["simulated"]) == (0, True, __version__, False)
        assert record["profile_sha256"] == hashlib.sha256(unit.path.read_bytes()).hexdigest()
        assert began <= record["time"] <= time.time()
    assert unit.run("nvm", "verify", "--level", "51%").status == 1
    assert (unit.run(*WRITE, "--level", "51%").json["written"], unit.model.mtp_cycles) == (True, 2)


@WITH_NVM
def test_live_registers_never_pass_for_stored_ones(new_unit, model):
    unit = new_unit(psemi(model))
    unit.run("selftest")
    assert (unit.run("dump", "--check").status, unit.run("nvm", "verify").status) == (0, 1)
    write = unit.model.write
    unit.model.write = lambda register, value: write(register, value & ~0x40 if register == 0x08 else value)
    assert unit.run("nvm", "verify").status == 1  # although RESET is lost


def test_a_stored_standby_is_a_difference(new_unit):
    unit = new_unit(psemi())
    unit.run(*WRITE)
    unit.model.write(0x08, 0x80)
    unit.model.write(0x0F, 0b10010 << 3)
    unit.pause(0.1)
    assert [each["name"] for each in unit.run("nvm", "verify").json["differences"]] == ["I2C_STANDBY"]


def test_a_memory_that_does_not_take_a_byte_fails_the_write(new_unit):
    unit = new_unit(psemi())

    def wear_out(_):
        unit.model._defaults[0x04] = 0

    unit.before_transfer = wear_out
    done = unit.run(*WRITE)
    assert (done.status, done.out, "did not take 0x04" in done.err) == (1, "", True)


def test_selftest_names_the_strings_and_sees_a_latch_that_an_earlier_run_has_read(new_unit):
    unit = new_unit(psemi())
    unit.model.inject("led_open", 2)
    done = unit.run("selftest")
    assert (done.status, [each["result"] for each in done.json["strings"]]) == (1, ["ok", "open", "ok", "ok"])
    unit.model.inject("vx_uv")
    for done in (unit.run("selftest"), unit.run("selftest")):
        assert (done.status, "vx_uv" in done.err) == (1, True)


@pytest.mark.parametrize(
    "chip",
    [
        psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33}),
        psemi("pe23108", **EN),
        psemi(dimming={"source": "pwm", "device": "/sys/class/backlight/lid"}),
        sc668(),
        sc653(),
    ],
    ids=lambda chip: chip["model"],
)
def test_selftest_runs_on_every_kind_of_chip(new_unit, chip):
    unit = new_unit(chip)
    assert unit.run("selftest").json["passed"]
    assert unit.run("dump", "--check").status == (chip["model"] == "sc653")


def test_dump_leaves_a_low_en_low(new_unit):
    unit = new_unit(psemi("pe23108", **EN))
    assert (unit.run("dump").status, unit.model.answers(0x48), list(unit.part.writes)) == (0, False, [])


@pytest.mark.parametrize("words", [["selftest"], ["dump"], ["nvm", "show"], ["nvm", "verify"], WRITE], ids=" ".join)
def test_a_daemons_chip_is_left_alone(new_unit, words):
    unit = new_unit(psemi(**EN))
    unit.is_locked = True
    done = unit.run(*words)
    assert (done.status, "leave out --profile" in done.err, unit.part.counts) == (1, True, {})


@pytest.mark.parametrize("words", [["selftest"], ["nvm", "verify"], WRITE], ids=" ".join)
def test_an_interruption_at_any_write_leaves_the_profile(new_unit, words):
    whole = new_unit(psemi("pe23108", **HALF))
    whole.run(*words)
    writes = []
    for at in range(whole.part.counts["writes"]):
        unit = new_unit(psemi("pe23108", **HALF))

        def interrupt(_, unit=unit, at=at):
            if unit.part.counts["writes"] == at + 1:
                unit.before_transfer = None
                signal.pthread_kill(threading.get_ident(), (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)[at % 3])

        unit.before_transfer = interrupt
        status = unit.run(*words).status
        assert status == 130 or unit.before_transfer  # no transfer follows the last write
        assert unit.currents() == [10] * 4
        writes.append(unit.part.counts["writes"])
    assert writes[0] < whole.part.counts["writes"]


def test_each_simulated_run_has_a_new_chip(ctl, tmp_path):
    (path := tmp_path / "board.yaml").write_text(profile_text(panel=psemi()))
    for _ in range(2):
        record = ctl("--json", *WRITE, "--profile", path, "--simulate").json
        assert (record["written"], record["simulated"]) == (True, True)


def test_a_kept_trim_is_stored_as_shown_and_passes_whatever_it_is(new_unit):
    unit = new_unit(psemi(current_trim="keep"))
    for code in (2, 5):
        unit.model.write(0x0A, unit.model.peek()[0x0A] & 0xF0 | code)
        assert unit.run(*WRITE).json["written"]
        unit.model.lose_power()
        assert (unit.model.peek()[0x0A] & 0x0F, unit.run("nvm", "verify").status) == (code, 0)
