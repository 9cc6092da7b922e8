"""A light that follows its display's DRM connector."""

import shutil

import pytest

from blightd.transport import drm
from tests.rig import kernel, profile_text, psemi


def connector(folder, dpms="On", enabled="enabled"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "dpms").write_text(f"{dpms}\n")
    (folder / "enabled").write_text(f"{enabled}\n")
    return folder


@pytest.fixture
def dsi(tmp_path):
    return connector(tmp_path / "drm/card1-DSI-1")


@pytest.fixture
def light(tmp_path):
    return {"connector": f"{tmp_path}/drm/card*-DSI-1", "initial": "100%"}


def is_lit(rig):
    return bool(rig.kernel().emitted if rig.host.kernel else any(rig.currents()))


@pytest.mark.parametrize("chip", [psemi, kernel])
@pytest.mark.parametrize("off", [{"dpms": "Off"}, {"dpms": "Standby"}, {"enabled": "disabled"}])
@pytest.mark.parametrize("phase", [0.03, 0.5, 0.99])
def test_it_is_dark_within_a_poll_and_back_within_a_fifth_of_a_second(start, dsi, light, chip, off, phase):
    rig = start(panel=chip(light=light))
    rig.advance(2 + phase)
    saved = rig.state_path.read_text()
    connector(dsi, **off)
    rig.advance(1)
    assert (is_lit(rig), rig.light().power, rig.light().blanked, rig.light().light.reasons()) == (False, True, True, [])
    rig.advance(5 + phase)
    connector(dsi)
    rig.advance(0.2)
    assert (rig.light().actual, is_lit(rig)) == (rig.light().scale.maximum, True)
    assert rig.state_path.read_text() == saved


@pytest.mark.parametrize("moment", ["boot", "resume"])
def test_no_write_lights_it_behind_a_display_that_is_off(start, dsi, light, moment):
    rig, seen = start(panel=psemi(light=light)), []
    if moment == "boot":
        rig.stop()
        rig.host.lose_power("panel")
    else:
        rig.wait(rig.board.suspend())
    connector(dsi, dpms="Off")
    rig.host.before_transfer = lambda _: seen.append(is_lit(rig))
    rig.start() if moment == "boot" else rig.wait(rig.board.resume())
    rig.advance(2)
    assert set(seen) == {False}


@pytest.mark.parametrize(
    "ending",
    [
        lambda rig, dsi: shutil.rmtree(dsi),
        lambda rig, dsi: connector(dsi.with_name("card0-DSI-1")),
        lambda rig, dsi: connector(dsi, dpms="Unknown", enabled="?"),
        lambda rig, dsi: rig.reload(profile_text(panel=psemi())),
        lambda rig, dsi: rig.stop(),
    ],
    ids=["missing", "another is on", "garbage", "key removed", "stop"],
)
def test_any_doubt_lights_it(start, dsi, light, ending):
    connector(dsi, dpms="Off")
    rig = start(panel=psemi(light=light))
    assert not is_lit(rig)
    ending(rig, dsi)
    rig.advance(0.2)
    assert is_lit(rig)


def test_a_missing_connector_is_told_once_and_found_later(start, light, tmp_path, caplog):
    rig = start(panel=psemi(light=light))
    rig.advance(30)
    assert (is_lit(rig), caplog.text.count("no connector")) == (True, 1)
    connector(tmp_path / "drm/card0-DSI-1", dpms="Off")
    rig.advance(1)
    assert not is_lit(rig)


def test_a_read_that_hangs_lights_it_and_the_watch_goes_on_afterwards(start, dsi, light, monkeypatch):
    connector(dsi, dpms="Off")
    rig = start(panel=psemi(light=light))
    with monkeypatch.context() as patch:
        patch.setattr(drm, "read_file", lambda path: rig.loop.hold_this_thread())
        rig.advance(3)
    assert is_lit(rig)
    rig.loop.release_threads()
    rig.advance(1)
    assert not is_lit(rig)


def test_the_users_off_outlasts_the_displays_return(start, dsi, light):
    rig = start(panel=psemi(light=light))
    rig.host.inject("panel", "display-off")
    rig.advance(1)
    rig.wait(rig.light().set_power(False))
    rig.host.clear("panel", "display-off")
    rig.advance(1)
    assert (is_lit(rig), rig.light().blanked) == (False, False)


def test_a_name_is_looked_for_under_the_drm_class_and_status_is_never_read(tmp_path, monkeypatch):
    monkeypatch.setattr(drm, "CLASSES", tmp_path)
    (connector(tmp_path / "drm/card0-eDP-1", dpms="Off") / "status").mkdir()  # a read of it would fail
    assert [drm.connector_is_on(name) for name in ("card*-eDP-1", "card*-DSI-1")] == [False, None]
