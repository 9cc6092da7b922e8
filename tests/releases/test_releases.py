"""Whatever a release offered is still there, unchanged. Only additions pass."""

import json

import pytest

from tests.process.peer import ROOT
from tests.process.stage import Stage
from tests.releases.faces import BOARD, FACES, HERE, SENSOR_BOARD, introspect, members, profiles

each_release = pytest.mark.parametrize("release", FACES)


def frozen_text(release, name):
    return (HERE / release / "frozen" / name).read_text()


def frozen(release, name):
    return json.loads(frozen_text(release, f"{name}.json"))


def breaks(then, now, path=""):
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{path}: was {then!r}, is {now!r}"]
    return [each for key in then for each in breaks(then[key], now.get(key), f"{path}/{key}")]


def test_only_an_addition_is_no_break():
    then = {"set": {"$.level": "int"}}
    assert breaks(then, {"set": {"$.level": "int", "$.new": "str"}, "dim": {}}) == []
    assert all(breaks(then, now) for now in ({}, {"set": {}}, {"set": {"$.level": "float"}}))


@pytest.mark.parametrize("face", FACES[max(FACES)], ids=lambda face: face.__name__)
def test_a_face_has_only_grown(face):
    then = {release: frozen(release, face.__name__) for release, faces in FACES.items() if face in faces}
    with Stage() as stage:
        assert breaks(then, dict.fromkeys(then, face(stage))) == []


@each_release
def test_the_example_profiles_plan_the_same_registers(release):
    with Stage() as stage:
        assert breaks(frozen(release, "profiles"), profiles(stage, HERE / release)) == []


def test_the_daemon_has_every_member_of_the_introspection_xml():
    now = {}
    for board in (BOARD, SENSOR_BOARD):
        with Stage() as stage:
            daemon = stage.start(text=board.read_text())
            for path in (ROOT, *daemon.peer.objects()):
                now |= members(introspect(daemon, path))
    then = {release: members(frozen_text(release, "introspection.xml")) for release in FACES}
    assert breaks(then, dict.fromkeys(then, now)) == []


@pytest.fixture
def upgraded(build, release):
    """A board with an open string and a latched fault, stopped, on which the release's state file lies."""
    rig = build(BOARD.read_text())
    rig.boot = frozen(release, "state")["boot"]
    rig.start()
    rig.host.inject("panel", "led_open", 3)
    rig.host.inject("side", "vx_uv", 0)
    rig.advance(1)
    rig.host.clear("side", "vx_uv")  # its bit has been read, so that only the file knows of it
    rig.advance(1)
    rig.stop()
    rig.host.lose_power("lmu")  # so that only the file can tell what it showed
    rig.state_path.write_text(frozen_text(release, "state.json"))
    return rig


@each_release
def test_a_restart_takes_up_the_levels_power_effects_ldos_and_held_faults(upgraded, release):
    rig = upgraded.start()
    rig.advance(1)
    assert breaks(frozen(release, "state_chips"), {name: rig.host.inspect(name) for name in rig.host.parts}) == []
    assert "led_open" in rig.chip().faults
    assert list(rig.chip("side").faults) == ["vx_uv"]


def levels_after_a_boot(stage, board, state):
    (stage.folder / "state").mkdir(exist_ok=True)
    (stage.folder / "state/state.json").write_text(state)
    daemon = stage.start(text=board.read_text())
    return daemon, {light["name"]: light["brightness"] for light in stage.ctl_json("list")["lights"]}


@each_release
def test_after_a_boot_the_real_daemon_takes_up_the_levels(release):
    with Stage() as stage:
        _, levels = levels_after_a_boot(stage, BOARD, frozen_text(release, "state.json"))
    assert levels == {name: saved["level"] for name, saved in frozen(release, "state")["lights"].items()}


def test_learned_points_and_the_auto_switch_are_taken_up_and_saved_again():
    state, then = frozen_text("release2", "learned_state.json"), frozen("release2", "learned")
    by_hand = {name: saved["level"] for name, saved in json.loads(state)["lights"].items() if name != "panel"}
    with Stage() as stage:
        for _ in ("the upgrade", "the boot after it"):
            daemon, levels = levels_after_a_boot(stage, SENSOR_BOARD, state)
            assert breaks(by_hand, levels) == []
            assert breaks(then, {light: stage.ctl_json("-d", light, "auto") for light in then}) == []
            daemon.stop()
            state = (daemon.state_dir / "state.json").read_text()
