"""Whatever release 1 offered is still there, unchanged. Only additions pass."""

import json

import pytest

from tests.process.peer import ROOT
from tests.process.stage import Stage
from tests.release1.faces import BOARD, FACES, FROZEN, introspect, members


def frozen(name):
    return json.loads((FROZEN / f"{name}.json").read_text())


def breaks(then, now, path=""):
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [f"{path}: was {then!r}, is {now!r}"]
    return [each for key in then for each in breaks(then[key], now.get(key), f"{path}/{key}")]


def test_only_an_addition_is_no_break():
    then = {"set": {"$.level": "int"}}
    assert breaks(then, {"set": {"$.level": "int", "$.new": "str"}, "dim": {}}) == []
    assert all(breaks(then, now) for now in ({}, {"set": {}}, {"set": {"$.level": "float"}}))


@pytest.mark.parametrize("face", FACES, ids=lambda face: face.__name__)
def test_a_face_has_only_grown(face):
    with Stage() as stage:
        assert breaks(frozen(face.__name__), face(stage)) == []


def test_the_daemon_has_every_member_of_the_introspection_xml():
    with Stage() as stage:
        daemon = stage.start(text=BOARD.read_text())
        now = {}
        for path in (ROOT, *daemon.peer.objects()):
            now |= members(introspect(daemon, path))
    assert breaks(members((FROZEN / "introspection.xml").read_text()), now) == []


@pytest.fixture
def upgraded(build):
    """A board with an open string and a latched fault, stopped, on which release 1's state file lies."""
    rig = build(BOARD.read_text())
    rig.boot = frozen("state")["boot"]
    rig.start()
    rig.host.inject("panel", "led_open", 3)
    rig.host.inject("side", "vx_uv", 0)
    rig.advance(1)
    rig.host.clear("side", "vx_uv")  # its bit has been read, so that only the file knows of it
    rig.advance(1)
    rig.stop()
    rig.host.lose_power("lmu")  # so that only the file can tell what it showed
    rig.state_path.write_bytes((FROZEN / "state.json").read_bytes())
    return rig


def test_a_restart_takes_up_the_levels_power_effects_ldos_and_held_faults(upgraded):
    rig = upgraded.start()
    rig.advance(1)
    assert breaks(frozen("state_chips"), {name: rig.host.inspect(name) for name in rig.host.parts}) == []
    assert "led_open" in rig.chip().faults
    assert list(rig.chip("side").faults) == ["vx_uv"]


def test_after_a_boot_the_real_daemon_takes_up_the_levels():
    with Stage() as stage:
        (stage.folder / "state").mkdir()
        (stage.folder / "state/state.json").write_bytes((FROZEN / "state.json").read_bytes())
        stage.start(text=BOARD.read_text())
        levels = {light["name"]: light["brightness"] for light in stage.ctl_json("list")["lights"]}
    assert levels == {name: saved["level"] for name, saved in frozen("state")["lights"].items()}
