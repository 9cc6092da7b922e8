"""Writes a release's frozen/ folder, which is never edited to make a test pass, except to correct a wrong result.

Copy tests/releases into a checkout of that release, install it, and run `python -m tests.releases.freeze release2`.
"""

import json
import shutil
import sys

from tests.process.peer import NAME
from tests.process.stage import REPOSITORY, Stage, until
from tests.releases.faces import BOARD, FACES, HERE, SENSOR_BOARD, break_a_string, profiles, sensor, teach


def write_state(stage, frozen):
    """A state file, and what the simulated chips held when it was written."""
    daemon = stage.start(text=BOARD.read_text())
    for words in (
        "set 1234",
        "-d side set 12.5%",
        "-d lcd set 20",
        "-d front set 80%",
        "-d front off",
        "-d status effect none",
        "-d keys effect blink --high 80% --high-time 256ms --low-time 512ms",
        "-d lmu ldo 1 off",
    ):
        stage.ctl(*words.split())
    break_a_string(daemon)
    daemon.inject("vx_uv", "side")
    until(lambda: daemon.chip("side")["Faults"] == ["vx_uv"])
    daemon.clear("vx_uv", "side")
    chips = {chip: {"currents_ma": daemon.model(chip)["currents_ma"]} for chip in ("panel", "side", "front")}
    chips["lmu"] = {key: daemon.model("lmu")[key] for key in ("registers", "ldo_volts")}  # its currents blink
    daemon.stop()
    (frozen / "state.json").write_bytes((daemon.state_dir / "state.json").read_bytes())
    return chips


def write_learned_state(stage, frozen):
    """A state file with learned points, and what `blightctl auto` said of them."""
    daemon = stage.start(text=SENSOR_BOARD.read_text())
    room = sensor(daemon, "room")
    for lux, percent in ((2.0, 12.5), (1000.0, 90.0)):
        room.on("SensorSimulator").call("SetValue", "d", lux)
        until(lambda lux=lux: room["Value"] == lux)
        teach(daemon, percent, "panel", "lid")
    stage.ctl("-d", "lid", "auto", "off")
    stage.ctl("-d", "lid", "-d", "side", "-d", "keys", "set", "70%")
    said = {light: stage.ctl_json("-d", light, "auto") for light in ("panel", "lid")}
    daemon.stop()
    shutil.copy(daemon.state_dir / "state.json", frozen / "learned_state.json")
    return {light: {key: each[key] for key in ("auto", "learned")} for light, each in said.items()}


def freeze(release):
    frozen = HERE / release / "frozen"

    def write(name, face, *arguments):
        with Stage() as stage:
            (frozen / f"{name}.json").write_text(json.dumps(face(stage, *arguments), indent=1) + "\n")

    for face in FACES[release]:
        write(face.__name__, face)
    write("profiles", profiles, HERE / release)
    write("state_chips", write_state, frozen)
    if release != "release1":
        write("learned", write_learned_state, frozen)
    shutil.copy(REPOSITORY / f"dbus/{NAME}.xml", frozen / "introspection.xml")


if __name__ == "__main__":
    freeze(sys.argv[1])
