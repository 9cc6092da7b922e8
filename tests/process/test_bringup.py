"""The bring-up commands that go through the daemon."""

import json
import os
import pty
import signal

import pytest

from tests.process.stage import BIN, REPOSITORY, panel, until
from tests.rig import profile_text


def blightctl(stage, *words, **options):
    return stage.run(BIN / "blightctl", *words, **options)


def values(registers):
    return {register["address"]: register["value"] for register in registers}


def test_dump_decodes_the_chip_and_leaves_a_fault_to_the_poller(stage):
    daemon = stage.start(panel=panel(faults={"poll": "3600 s"}, max_current="20 mA"))
    daemon.inject("tsd")
    daemon.clear("tsd")
    text = " ".join(stage.ctl("dump").split())
    assert "max_current 20 mA * default: 30 mA" in text
    assert "TSD false (last poll)" in text
    assert not any(
        field["differs_from_profile"] for row in stage.ctl_json("dump")["registers"] for field in row["fields"]
    )
    assert daemon.model()["registers"]["0x02"] == 0x02


def test_dump_says_that_a_write_only_chip_was_not_read(tablet):
    assert {row["origin"] for row in tablet.stage.ctl_json("-d", "front", "dump")["registers"]} == {"last written"}
    assert "(last written)" in tablet.stage.ctl("-d", "front", "dump")


def test_selftest_names_the_faulty_strings_and_restores_the_light(stage):
    daemon = stage.start(panel=panel(strings=[1, 2, 3, 4]))
    before = daemon.currents()
    assert [each["result"] for each in stage.ctl_json("selftest")["strings"]] == ["ok"] * 4
    assert daemon.currents() == before
    daemon.inject("led_open", string=2)
    daemon.inject("led_short", string=4)
    done = blightctl(stage, "selftest")
    *results, limits = done.stdout.splitlines()
    assert (done.returncode, results) == (1, ["string 1: ok", "string 2: open", "string 3: ok", "string 4: short"])
    assert "can go unseen" in limits


def test_selftest_admits_that_a_chip_without_status_cannot_tell(tablet):
    report = tablet.stage.ctl_json("-d", "front", "selftest")
    assert [each["result"] for each in report["strings"]] == ["unknown"] * 4


@pytest.fixture
def programmable(stage):
    return stage.start(panel=panel("arc3c0845", strings=[1, 2], max_current="22 mA"))


def power_on_bytes(daemon):
    """CONFIG2, LEDEN and the level's high byte after a power loss, before any poll can mend it."""
    daemon.write_profile(panel=panel("arc3c0845", strings=[1, 2], max_current="22 mA", faults={"poll": "3600 s"}))
    daemon.manager.call("Reload")
    daemon.stage.ctl("sim", "power-loss")
    registers = daemon.model()["registers"]
    return [registers[address] for address in ("0x03", "0x04", "0x06")]


def test_nvm_stores_nothing_without_consent(stage, programmable):
    assert "would power up at level 32767 (100%)" in stage.ctl("nvm", "show", "--level", "100%")
    plan = stage.ctl_json("nvm", "show")
    assert (plan["written"], round(plan["percent"]), values(plan["registers"])[0x03]) == (False, 40, 0x2A)
    done = blightctl(stage, "nvm", "write")
    assert (done.returncode, "would power up" in done.stdout, "--yes" in done.stderr) == (1, True, True)
    assert power_on_bytes(programmable) == [0x32, 0x00, 0x00]


@pytest.mark.parametrize(("answer", "stored"), [("y", [0x2A, 0x03, 0xFF]), ("", [0x32, 0x00, 0x00])])
def test_nvm_asks_a_terminal(stage, programmable, answer, stored):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{answer}\n".encode())
    done = blightctl(stage, "nvm", "write", "--level", "100", stdin=terminal)
    os.close(keyboard)
    os.close(terminal)
    assert (done.returncode, "[y/N]" in done.stderr) == (0 if answer else 1, True)
    assert power_on_bytes(programmable) == stored


def test_nvm_write_keeps_its_json_apart_from_the_plan_and_says_what_it_verified(stage, programmable):
    before = programmable.currents()
    done = blightctl(stage, "--json", "nvm", "write", "--yes", "--level", "100%")
    report = json.loads(done.stdout)
    assert (report["written"], "would power up" in done.stderr) == (True, True)
    assert {"verified", "not verified"} <= {note.partition(":")[0] for note in report["notes"]}
    assert programmable.currents() == before


def test_nvm_is_refused_where_it_makes_no_sense(tablet):
    assert "has no memory" in tablet.stage.ctl_error("-d", "lmu", "nvm", "show")
    assert "100" in tablet.stage.ctl_error("nvm", "show", "--level", "101%")


def test_a_moved_address_comes_back_after_a_power_loss(stage):
    daemon = stage.start(panel=panel(i2c={"bus": 1, "move_to": 0x33}))
    before = daemon.currents()
    stage.ctl("sim", "power-loss")
    until(lambda: daemon.currents() == before)
    assert values(stage.ctl_json("dump")["registers"])[0x1B] == 0x03


def test_the_daemon_verifies_and_skips_with_the_hash_of_the_profile_that_it_runs(stage, programmable):
    digest = stage.output("sha256sum", programmable.profile).split()[0]
    programmable.profile.write_text("edited, and not reloaded")
    before = programmable.currents()
    assert blightctl(stage, "nvm", "verify").returncode == 1
    writes = [json.loads(blightctl(stage, "--json", "nvm", "write", "-y").stdout) for _ in range(2)]
    assert [each["written"] for each in writes] == [True, False]
    for record in (*writes, stage.ctl_json("nvm", "verify"), stage.ctl_json("dump", "--check")):
        assert (record["passed"], record["profile_sha256"]) == (True, digest)
    assert programmable.currents() == before


def test_with_a_profile_there_is_no_d_bus(stage):
    for words in (["selftest"], ["nvm", "write", "-y"], ["dump"]):
        options = ("--simulate", "--profile", REPOSITORY / "config/arc3c0845.yaml")
        done = blightctl(stage, *words, *options, env=stage.env | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert (done.returncode, "blightd.chips" in done.stderr, "dbus_next" in done.stderr) == (0, True, False)


def test_a_simulated_daemon_starts_afresh_and_leaves_nothing(stage):
    stage.start_bus()
    (stage.folder / "board.yaml").write_text(profile_text(panel=panel()))
    (temporary := stage.folder / "tmp").mkdir()
    stage.env["TMPDIR"] = str(temporary)
    for _ in range(2):
        daemon = stage.follow(BIN / "blightd", "--simulate", "--no-tree", "--log=stderr", "--config=board.yaml")
        daemon.wait_for("ready: ")
        assert stage.ctl("get", "--percent", "--round") == "40"
        stage.ctl("set", "90%")
        assert (daemon.finish(signal.SIGTERM), list(temporary.iterdir())) == (0, [])
