"""Nits on modelled panels. Each panel turns the simulated hardware's current into light by a formula of its own."""

import errno
import json
import logging
import os
from itertools import pairwise

import pytest

from blightd.core.errors import InvalidRequestError, RefusedError, UnsupportedError
from blightd.core.luminance import nits_at, set_nits, step_nits
from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import kernel, profile_text, psemi, sc653, sc668

PANELS = {
    "linear": lambda share: share,
    "drooping": lambda share: share * (1 - 0.2 * share) / 0.8,
    "power": lambda share: share**1.15,
}
CHIPS = {
    "arc2c0608": lambda **keys: psemi("arc2c0608", **keys),
    "dithered": lambda **keys: psemi("pe23108", dimming={"dither": True, "mode": "analog"}, **keys),
    "logarithmic": lambda **keys: psemi(dimming={"mapping": "logarithmic", "dither": True}, **keys),
    "kernel": kernel,
}


class Unit:
    def __init__(self, build, file, full_nits, chip=psemi, panel="linear", light=None, **keys):
        self.file, self.full_nits, self.shape = file, full_nits, PANELS[panel]
        self.entry = chip(light={"luminance": "400 nit", "calibration": str(file), **(light or {})}, **keys)
        self.rig = build(panel=self.entry)
        if chip is kernel:
            self.rig.kernel().bind(65535)
        self.rig.start()

    @property
    def light(self):
        return self.rig.light()

    def meter(self):
        rig = self.rig
        share = rig.kernel().emitted / 65535 if rig.host.kernel else max(rig.currents()) / 20
        return self.full_nits * self.shape(share)

    def show(self, shown):
        self.rig.wait(shown)
        self.rig.advance(1)
        return self.meter()

    def record(self, nits=None):
        return self.rig.wait(self.rig.board.calibrations.record(self.light, self.meter() if nits is None else nits))

    def calibrate(self, *shares):
        for share in shares or [1]:
            self.show(self.light.set_level(round(share * self.light.scale.maximum), 0))
            self.record()
        return self

    def forget(self):
        self.rig.wait(self.rig.board.calibrations.forget(self.light))

    def report(self):
        return self.rig.board.calibrations.report(self.light)


@pytest.fixture
def unit(build, tmp_path):
    return lambda full_nits=500, name="panel.json", **options: Unit(build, tmp_path / name, full_nits, **options)


def lightness_nits(percent):
    return 400 * ((percent + 16) / 116) ** 3


def warnings(caplog):
    return [
        each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING and "design" not in each.msg
    ]


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("chip", CHIPS)
def test_two_units_ten_percent_apart_match_within_one(unit, chip, panel):
    shares = [0.2, 0.5, 0.7, 0.85, 0.93, 1] if chip == "logarithmic" else [0.02, 0.1, 0.25, 0.5, 0.75, 1]
    units = [unit(nits, f"{nits}.json", chip=CHIPS[chip], panel=panel) for nits in (420, 462)]
    for each in units:
        each.calibrate(*([1] if panel == "linear" else shares))
    for nits in (15, 20, 33, 50, 80, 120, 170, 200, 260, 333, 400):
        one, other = (each.show(set_nits(each.light, nits, 0)) for each in units)
        assert one == pytest.approx(other, rel=0.01)
        assert [one, other] == pytest.approx([nits, nits], rel=0.01)
    for percent in range(25, 101, 15):
        one, other = (each.show(each.light.set_percent(percent, 0)) for each in units)
        assert one == pytest.approx(other, rel=0.01)


@pytest.mark.parametrize("full_nits", [420, 462])
def test_a_current_table_gives_its_nearest_step(unit, full_nits):
    panel = unit(full_nits, chip=sc653, light={"curve": "linear"}).calibrate()
    steps = [panel.show(panel.light.set_level(level, 0)) for level in range(1, panel.light.scale.maximum + 1)]
    for nits in range(11, 400, 23):
        assert panel.show(set_nits(panel.light, nits, 0)) == min(steps, key=lambda step: abs(step - nits))
        assert nits_at(panel.light, panel.light.actual) == pytest.approx(panel.meter())


def test_a_reading_acts_at_once_on_a_percent_and_leaves_a_raw_level(unit):
    panel = unit()
    panel.show(panel.light.set_percent(100, 0))
    panel.record()
    assert panel.meter() == pytest.approx(400, rel=1e-3)
    panel.forget()
    assert panel.meter() == pytest.approx(500, rel=1e-3)
    panel.calibrate(0.5)
    assert panel.light.actual == 16384


def test_limits_keep_their_meaning_and_a_reading_is_of_what_a_limit_leaves(unit):
    panel = unit(light={"maximum": "90%"})
    panel.show(panel.light.set_percent(100, 0))
    panel.show(panel.light.hold("someone", "film", 50, 0))
    assert panel.record() == round(32767 * lightness_nits(50) / 400)
    assert panel.meter() == pytest.approx(lightness_nits(50), rel=3e-3)
    assert panel.show(panel.light.release("someone", "film", 0)) == pytest.approx(lightness_nits(90), rel=3e-3)


def test_a_dim_unit_gives_what_it_can_and_a_step_down_shows(unit):
    panel = unit(300).calibrate()
    assert panel.show(set_nits(panel.light, 400, 0)) == pytest.approx(300, rel=1e-3)
    assert panel.report()[2] == pytest.approx(300, rel=1e-3)
    assert panel.show(panel.light.step_percent(-5, 0)) < 270


def test_no_reading_passes_the_rating(unit):
    panel = unit(leds={"in_series": 8, "forward_voltage": "3 V", "max_current": "16 mA"})
    panel.show(panel.light.set_percent(100, 0))
    panel.record(4)
    for percent in (5, 50, 100):
        panel.show(panel.light.set_percent(percent, 0))
        assert max(panel.rig.currents()) <= 16
    assert panel.report()[2] == pytest.approx(4)


@pytest.mark.parametrize("chip", [psemi, kernel])
def test_a_raw_level_above_100_percent_shows_steps_fades_and_is_restored(unit, chip):
    panel = unit(chip=chip).calibrate()
    top = panel.light.scale.maximum
    assert (panel.light.request.percent, nits_at(panel.light, top)) == (100, pytest.approx(500, rel=1e-3))
    panel.show(panel.light.step_percent(5, 0))
    panel.show(panel.light.step_level(-10, 0))
    for again in (panel.rig.restart, panel.rig.reboot):
        again()
        assert panel.light.actual == top - 10
    assert json.loads(panel.rig.state_path.read_text())["lights"]["panel"]["percent"] == 100
    panel.rig.wait(panel.light.set_percent(80, 1000))
    way = [panel.rig.advance(0.02) or panel.meter() for _ in range(55)]
    assert way[0] > 470
    assert all(0 <= before - after < 12 for before, after in pairwise(way))
    for _ in range(6):
        panel.show(panel.light.step_percent(5, 0))
    assert panel.meter() == pytest.approx(400, rel=1e-3)
    panel.show(panel.light.step_level(top, 0))
    assert panel.light.actual == top
    assert panel.show(panel.light.step_percent(-10, 0)) == pytest.approx(lightness_nits(90), rel=3e-3)


def test_the_first_write_is_calibrated_even_if_the_level_was_saved_without_readings(unit):
    measured = unit(name="other.json").calibrate()
    panel, seen = unit(), []
    panel.show(panel.light.set_percent(100, 0))
    panel.rig.stop()
    panel.file.write_bytes(measured.file.read_bytes())
    panel.rig.host.lose_power("panel")
    panel.rig.host.before_transfer = lambda transfer: seen.append(panel.meter())
    panel.rig.start().advance(2)
    assert max(seen) == panel.meter() == pytest.approx(400, rel=1e-3)


def test_steps_in_nits_and_requests_out_of_range(unit):
    panel = unit().calibrate()
    panel.show(set_nits(panel.light, 200, 0))
    assert panel.show(step_nits(panel.light, -50, 0)) == pytest.approx(150, rel=3e-3)
    for nits in (-1, 401, float("nan"), float("inf")):
        with pytest.raises(InvalidRequestError, match="use 0 to 400"):
            set_nits(panel.light, nits, 0)
    for nits in (0, -1, float("nan"), 1e9):
        with pytest.raises(InvalidRequestError, match="out of range"):
            panel.record(nits)


@pytest.mark.parametrize(
    ("cause", "spoil"),
    [
        ("fade", lambda panel: panel.rig.wait(panel.light.set_percent(10, 5000))),
        ("fade", lambda panel: panel.rig.wait(panel.light.dim(10, 5000))),
        ("dark at level 0", lambda panel: panel.show(panel.light.set_level(0, 0))),
        ("dark", lambda panel: panel.show(panel.light.set_power(False))),
        ("dark", lambda panel: panel.show(panel.light.set_blanked(True))),
        ("changing", lambda panel: panel.light.set_level(100, 0)),
        ("suspended", lambda panel: panel.rig.wait(panel.rig.board.suspend())),
        ("out of order", lambda panel: panel.show(panel.light.set_level(30000, 0))),
    ],
)
def test_a_doubtful_reading_is_refused(unit, cause, spoil):
    panel = unit().calibrate(0.5)
    before = panel.file.read_bytes()
    spoil(panel)
    with pytest.raises(RefusedError, match=cause):
        panel.record(200)
    assert panel.file.read_bytes() == before


def test_lights_share_a_file_and_an_effect_takes_no_reading(start, tmp_path, caplog):
    entry, light = sc668(), {"luminance": "100 nit", "calibration": str(tmp_path / "both.json")}
    entry["banks"]["lcd"]["light"] = light
    entry["banks"]["keys"]["light"] = light | {"effect": {"kind": "blink"}}
    rig = start(lmu=entry)
    assert len([text for text in warnings(caplog) if "both.json" in text]) == 1
    calibrations = rig.board.calibrations
    with pytest.raises(RefusedError, match="effect"):
        calibrations.record(rig.light("keys"), 5)
    rig.wait(rig.light("keys").set_percent(50, 0))
    for each in [calibrations.record(rig.light("lcd"), 12), calibrations.record(rig.light("keys"), 20)]:
        rig.wait(each)
    rig.restart()
    assert [rig.board.calibrations.report(rig.light(name))[3][0][1] for name in ("lcd", "keys")] == [12, 20]
    rig.wait(rig.board.calibrations.forget(rig.light("lcd")))
    assert list(json.loads((tmp_path / "both.json").read_text())["lights"]) == ["keys"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:40],
        lambda text: "",
        lambda text: "[" * 100_000,
        lambda text: text.replace('"nits": ', '"nits": -'),
        lambda text: text.replace('"nits": ', '"nits": NaN, "was": '),
        lambda text: text.replace('"level": ', '"level": 9'),
    ],
)
def test_a_damaged_file_warns_once_and_is_never_lost(unit, caplog, damage):
    panel = unit().calibrate()
    panel.file.write_text(damaged := damage(panel.file.read_text()))
    caplog.clear()
    panel.rig.restart()
    panel.rig.reload(profile_text(panel=panel.entry))
    assert ["is damaged" in text for text in warnings(caplog)] == [True]
    assert panel.show(panel.light.set_percent(100, 0)) == pytest.approx(500, rel=1e-3)
    panel.record()
    assert panel.meter() == pytest.approx(400, rel=1e-3)
    assert panel.file.with_name("panel.json.damaged-1").read_text() == damaged


def test_a_later_version_and_a_pipe_stay_as_they_are(unit, tmp_path):
    (tmp_path / "later.json").write_text('{"version": 2}')
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("later.json", "version 2"), ("pipe", "regular file")):
        with pytest.raises(RefusedError, match=cause):
            unit(name=name).record()
    assert (tmp_path / "later.json").read_text() == '{"version": 2}'


@pytest.mark.parametrize(
    "change", [{"max_current": "15 mA"}, {"strings": [1, 2]}, {"dimming": {"dither": False}}, {"model": "pe23108"}]
)
def test_readings_for_another_drive_do_not_apply(unit, caplog, change):
    panel = unit().calibrate()
    panel.rig.stop()
    other = unit(**change)
    other.show(other.light.set_percent(100, 0))
    assert other.light.actual == other.light.scale.maximum
    assert any("another max_current or scale" in text for text in warnings(caplog))
    with pytest.raises(RefusedError, match="calibrate forget"):
        other.record()
    other.forget()
    other.record()


@pytest.mark.parametrize(("call", "number", "fix"), [("open", errno.EROFS, "ReadWritePaths="), ("fsync", 5, "disk")])
def test_a_failed_write_changes_nothing(unit, monkeypatch, call, number, fix):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    panel = unit().calibrate()
    before, shown = panel.file.read_bytes(), panel.show(panel.light.set_percent(50, 0))
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.open" if call == "open" else "os.fsync", fail)
        with pytest.raises(RefusedError, match=fix):
            panel.record(60)
    assert (panel.file.read_bytes(), panel.meter()) == (before, shown)
    assert not list(panel.file.parent.glob("panel.json.*"))


def test_a_light_without_the_keys_says_which_it_lacks(start):
    rig = start(panel=psemi())
    with pytest.raises(UnsupportedError, match=r"light\.luminance"):
        set_nits(rig.light(), 10, 0)
    with pytest.raises(UnsupportedError, match=r"light\.calibration"):
        rig.board.calibrations.record(rig.light(), 10)
    for light, fix in (({"calibration": "/a.json"}, "give luminance"), ({"calibration": "a.json"}, "absolute")):
        with pytest.raises(ProfileError, match=fix):
            parse_profile(profile_text(panel=psemi(light=light)))
