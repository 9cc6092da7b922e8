"""Nits and calibration, through blightctl and the real daemon."""

import json

import pytest

from tests.process.stage import BIN, NOBODY, need_root, refused
from tests.rig import psemi


def calibrated(file):
    return psemi(
        dimming={"dither": False},
        light={"luminance": "400 cd/m²", "calibration": str(file), "initial": "100%", "fade": "0 s"},
    )


def test_a_unit_is_calibrated_set_in_nits_and_exported(stage, tmp_path):
    daemon = stage.start(panel=calibrated(tmp_path / "panel.json"), tree=True)
    assert stage.ctl("calibrate", "500nit").strip() == "recorded 500 nit at level 4095"
    assert daemon.currents()[1] == pytest.approx(16, rel=1e-3)
    assert stage.ctl_json("nvm", "show")["level"] == 3276
    assert stage.ctl_json("nvm", "show", "--profile", str(daemon.profile), "--simulate")["level"] == 3276
    checked = stage.ctl_json("check", str(daemon.profile))
    assert any("a simulation's readings" in each["message"] for each in checked["findings"])
    exported = json.loads(stage.output(BIN / "blightctl", "--json", "export", daemon.profile))
    for text, nits in (("200nit", 200), ("100.5 Nits", 100.5), ("50cd/m2", 50), ("+50cd/m²", 100), ("-25nit", 75)):
        stage.ctl("set", text)
        assert 25 * daemon.currents()[1] == pytest.approx(nits, abs=0.25)
        assert float(stage.ctl("get", "--nits")) == pytest.approx(nits, abs=0.25)
    daemon.write("step", "300nit")
    assert "300 nit" in stage.ctl("status")
    assert "use 0 to 400" in stage.ctl_error("set", "401nit")
    assert "452nit" in stage.ctl_error("calibrate", "452", status=2)
    assert stage.ctl_json("calibrate", "show")["readings"] == [{"level": 4095, "nits": 500}]
    stage.ctl("calibrate", "forget")
    assert json.loads(stage.output(BIN / "blightctl", "--json", "export", daemon.profile))["chips"] != exported["chips"]
    assert stage.ctl_json("check", str(daemon.profile))["chips"] != checked["chips"]


def test_show_fails_with_the_shortfall(stage, tmp_path):
    stage.start(panel=calibrated(tmp_path / "panel.json"))
    stage.ctl("calibrate", "380nit")
    shown = stage.run(BIN / "blightctl", "calibrate", "show")
    assert shown.returncode == 1
    assert "20 nit (5.0%)" in shown.stdout


def test_luminance_is_a_property_and_only_a_manager_calibrates(stage, tmp_path):
    need_root()
    daemon = stage.start(panel=calibrated(tmp_path / "panel.json"))
    daemon.peer.light().set("Luminance", "d", 100.0)
    assert daemon.currents()[1] == 5
    calibration = stage.connect(NOBODY).light().on("Calibration")
    calibration.call("GetCalibration")
    for call in (("Calibrate", "d", 90.0), ("ForgetCalibration",)):
        with refused("AccessDenied", "use sudo"):
            calibration.call(*call)


def test_a_simulation_and_a_real_unit_keep_their_readings_apart(stage, start, tmp_path):
    file = tmp_path / "panel.json"
    rig = start(panel=calibrated(file))
    rig.wait(rig.board.calibrations.record(rig.light(), 500))
    real = file.read_text()
    daemon = stage.start(panel=calibrated(file))
    assert daemon.currents()[1] == pytest.approx(16, rel=1e-3)
    for word in ("390nit", "forget"):
        assert "a real unit's readings" in stage.ctl_error("calibrate", word)
    assert file.read_text() == real
    file.unlink()
    stage.ctl("calibrate", "600nit")
    assert json.loads(file.read_text())["version"] == 1
    rig.restart()
    assert rig.light().actual == 4095
