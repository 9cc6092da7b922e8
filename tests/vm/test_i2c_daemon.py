"""One daemon, four chips and the kernel's own I²C stack.

i2c-stub is plain memory, so the tests play the chips: they load the defaults, and set and clear status bits.
"""

import errno
import os
import signal
import subprocess
from pathlib import Path

import pytest

PANEL, WIDE, NARROW, LMU = 0x30, 0x32, 0x48, 0x70
MODELS = {PANEL: "arc2c0608", WIDE: "arc3c0845", NARROW: "pe23108", LMU: "sc668"}
# What firmware set, and the profile does not mention: a 2.048 MHz boost, a 1 A limit and LDO3.
FIRMWARE = {PANEL: {0x01: 0x24}, WIDE: {0x01: 0x33}, LMU: {0x0C: 0x05}}
LEVELS = {"panel": 60, "wide": 0x4321, "narrow": 0x7FFF, "lcd": 20, "keys": 5}
PROFILE = """
version: 1
chips:
  panel:
    model: arc2c0608
    i2c: {bus: {name: SMBus stub*}}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 30 mA
    faults: {poll: 250 ms}
  wide:
    model: arc3c0845
    i2c: {bus: {name: SMBus stub*}, address: 0x32}
    strings: [1, 2, 3, 4, 5, 6]
    max_current: 22 mA
    boost: {ovp: 40 V, frequency: 1.024 MHz}
    dimming: {frequency: 20 kHz}
  narrow:
    model: pe23108
    i2c: {bus: {name: SMBus stub*}}
    strings: [1, 2, 3, 4]
    max_current: 15 mA
    boost: {ovp: 36.25 V, frequency: 715 kHz, current_limit: 3 A}
  lmu:
    model: sc668
    i2c: {bus: {name: SMBus stub*}}
    banks:
      lcd: {strings: [4, 5, 6, 7, 8], max_current: 20 mA}
      keys: {strings: [1, 2, 3], max_current: 5 mA, light: {kind: keyboard}}
    ldos: {1: 2.8 V}
"""
# Worked out from the datasheets. The ARC2C0608's 0x05 to 0x08 are what Linux's arcxcnn_bl leaves.
EXPECTED = {
    PANEL: "00 24 00 00 00 57 3f c0 03 01 70 00 00",
    WIDE: "e4 29 00 2a 3f 42 86 0b 00 64 70 00",
    NARROW: "c6 64 02 0d 0f fe ff 0b 00 64 00 00",
    LMU: "3f 03 14 05 00 00 00 00 00 00 06 00 05 00 04",
}
STATUS1, STATUS2 = 0x02, 0x03


@pytest.fixture(scope="module")
def stub(new_stub):
    stub = new_stub(*MODELS)
    stub.plug()
    for address, model in MODELS.items():
        stub.power_up(address, model, FIRMWARE.get(address))
    return stub


@pytest.fixture(scope="module")
def started(stub, traffic, source_daemon):
    """The daemon's first writes."""
    source_daemon.start(PROFILE)
    for light in LEVELS:
        source_daemon.wait_for(light, "ready")
    return traffic.writes()


@pytest.fixture
def daemon(started, source_daemon, traffic):
    for light, level in LEVELS.items():
        source_daemon.wait_for(light, "ready")
        source_daemon.write(light, "brightness", level)
    traffic.clear()
    return source_daemon


def as_expected(stub):
    return {address: stub.dump(address, len(text.split())) for address, text in EXPECTED.items()} == EXPECTED


def faults_logged(daemon, name):
    return [entry["BLIGHTD_ACTIVE"] for entry in daemon.journal(f"BLIGHTD_FAULT={name}")]


@pytest.mark.parametrize("address", MODELS, ids=MODELS.values())
def test_the_profile_leaves_the_datasheets_bytes(daemon, stub, address):
    assert stub.dump(address, len(EXPECTED[address].split())) == EXPECTED[address]


def test_limits_are_written_before_the_strings_and_an_unnamed_ldo_never(started):
    order = [register for address, register, _ in started if address == WIDE]
    assert max(order.index(register) for register in (0x00, 0x01, 0x03)) < order.index(0x04)
    assert {register for address, register, _ in started if address == LMU} & {0x0A, 0x0B, 0x0C, 0x0D} == {0x0A}


def test_a_level_goes_low_byte_first_and_off_is_standby(daemon, traffic):
    daemon.write("panel", "brightness", 0xABD)
    daemon.write("panel", "bl_power", 4)
    daemon.busctl("call", "/light/panel", "Light", "SetPower", "b", "true")
    assert traffic.writes() == [(PANEL, 0x07, 0xD0), (PANEL, 0x08, 0xAB), (PANEL, 0x00, 0x80), (PANEL, 0x00, 0x00)]


def test_the_tree_has_the_kernels_abi(daemon, run):
    assert sorted(path.name for path in daemon.tree.iterdir()) == sorted(LEVELS)
    files = ("brightness", "actual_brightness", "max_brightness", "bl_power", "type", "scale")
    assert [daemon.read("panel", file) for file in files] == ["60", "60", "4095", "0", "raw", "linear"]
    with pytest.raises(OSError, match=os.strerror(errno.EINVAL)):
        daemon.write("panel", "brightness", 5000)
    file = daemon.tree / "panel/brightness"
    as_user = ("setpriv", "--reuid=nobody", "--regid=nogroup")
    assert run(*as_user, "--clear-groups", "sh", "-c", f"echo 7 >{file} || cat {file}") == "60"
    assert run(*as_user, "--groups=video", "sh", "-c", f"echo 7 >{file} && cat {file}") == "7"


def test_a_fault_that_clears_by_itself_is_journalled_once_and_never_reset(daemon, stub, traffic):
    stub.set(PANEL, STATUS1, 0x02)
    daemon.wait_for("panel", "degraded")
    traffic.wait_for_polls(PANEL, STATUS1)
    (entry,) = daemon.journal("BLIGHTD_FAULT=tsd")
    fields = ("PRIORITY", "BLIGHTD_CHIP", "BLIGHTD_MODEL", "BLIGHTD_STATUS")
    assert [entry[field] for field in fields] == ["3", "panel", "arc2c0608", "02 00"]
    assert len(entry["MESSAGE_ID"]) == 32
    stub.set(PANEL, STATUS1, 0)
    daemon.wait_for("panel", "ready")
    assert faults_logged(daemon, "tsd") == ["1", "0"]
    assert traffic.writes() == []


def test_an_open_string_stays_reported_until_a_retest(daemon, stub, traffic):
    stub.set(NARROW, 0x0F, 0x01)
    daemon.wait_for("narrow", "degraded")
    stub.set(NARROW, 0x0F, 0)
    traffic.wait_for_polls(NARROW, 0x0F)
    assert (daemon.read("narrow", "faults"), traffic.writes()) == ("led_open", [])
    daemon.write("narrow", "bl_power", 4)
    daemon.write("narrow", "bl_power", 0)
    daemon.wait_for("narrow", "ready")
    assert faults_logged(daemon, "led_open") == ["1", "0"]


def test_a_latched_fault_is_reset_then_given_up_then_recovered(daemon, stub, traffic):
    stub.set(PANEL, STATUS1, 0x10)
    daemon.wait_for("panel", "failed")
    assert traffic.writes().count((PANEL, 0x00, 0x40)) == 5
    assert len(daemon.journal("PRIORITY=2", "BLIGHTD_CHIP=panel")) == 1
    stub.set(PANEL, STATUS1, 0)
    daemon.busctl("call", "/chip/panel", "Chip", "Recover")
    daemon.wait_for("panel", "ready")
    assert faults_logged(daemon, "vx_uv") == ["1", "0"]
    assert as_expected(stub)


def test_a_power_loss_is_mended_with_firmwares_values_too(daemon, stub, traffic, wait_until):
    for address, model in MODELS.items():
        stub.power_up(address, model, {0x0C: 0x05} if address == LMU else None)
    wait_until(lambda: as_expected(stub))
    order = [register for address, register, _ in traffic.writes() if address == PANEL]
    assert order[-1] == 0x06
    wait_until(lambda: sum("lost its settings" in entry["MESSAGE"] for entry in daemon.journal()) >= len(MODELS))


def test_another_model_at_the_address_gets_not_one_write(daemon, stub, traffic):
    stub.power_up(PANEL, "arc3c0845")
    daemon.wait_for("panel", "failed")
    assert "the ARC3C0845 answers at 0x30" in daemon.detail("panel")
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        daemon.write("panel", "brightness", 61)
    assert traffic.writes() == []
    stub.power_up(PANEL, "arc2c0608")
    daemon.busctl("call", "/chip/panel", "Chip", "Recover")
    assert stub.get(PANEL, 0x07) == 0xD0


def test_a_kernel_driver_that_binds_later_is_not_fought(daemon, stub, traffic, run):
    adapter = Path(f"/sys/bus/i2c/devices/i2c-{stub.bus}")
    (adapter / "new_device").write_text("dummy 0x30")
    try:
        with pytest.raises(OSError, match=os.strerror(errno.EIO)):
            daemon.write("panel", "brightness", 61)
        assert (daemon.read("panel", "state"), traffic.writes()) == ("failed", [])
        assert f"the kernel driver dummy holds 0x30 on /dev/i2c-{stub.bus}" in daemon.detail("panel")
        run("sh", "-c", daemon.detail("panel").split("`")[1].replace("sudo ", ""))
        daemon.busctl("call", "/chip/panel", "Chip", "Recover")
        assert stub.get(PANEL, 0x07) == 0xD0
    finally:
        (adapter / "delete_device").write_text("0x30")


def test_a_reload_writes_only_what_changed_and_refuses_a_bad_profile(daemon, traffic, wait_until):
    daemon.profile.write_text(PROFILE.replace("22 mA", "99 mA"))
    os.kill(daemon.pid(), signal.SIGHUP)
    wait_until(lambda: any("its highest is 43 mA" in entry["MESSAGE"] for entry in daemon.journal("PRIORITY=3")))
    for current in ("20 mA", "22 mA"):
        daemon.profile.write_text(PROFILE.replace("22 mA", current))
        daemon.busctl("call", "", "Manager", "Reload")
    assert traffic.writes() == [(WIDE, 0x03, 0x28), (WIDE, 0x03, 0x2A)]


def test_suspend_is_standby_and_silence(daemon, stub, traffic, suspend, run, wait_until):
    wait_until(lambda: "blightd" in run("systemd-inhibit", "--list", "--mode=delay"))
    events = Path("/sys/kernel/tracing/events/power/suspend_resume/enable")
    events.write_text("1")
    suspend()
    events.write_text("0")
    wait_until(lambda: as_expected(stub))
    lines = traffic.lines()
    asleep = [index for index, line in enumerate(lines) if "suspend_resume" in line]
    assert not any("smbus" in line for line in lines[asleep[0] : asleep[-1]])
    # Standby on the pSemi chips, and on the SC668 the sinks but no LDO.
    dark = {(PANEL, 0x00, 0x80), (WIDE, 0x08, 0x80), (NARROW, 0x08, 0x80), (LMU, 0x00, 0), (LMU, 0x01, 0)}
    assert sum("smbus_write" in line for line in lines[: asleep[0]]) == len(dark)
    assert set(traffic.writes()[: len(dark)]) == dark


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["restart", "kill"])
def test_a_new_daemon_leaves_the_light_alone_just_after_a_change(daemon, traffic, run, wait_until, how):
    pid = daemon.pid()
    daemon.write("panel", "brightness", 1000 + how)
    os.kill(pid, how)
    traffic.clear()
    wait_until(lambda: run("systemctl", "show", "--value", "--property=LoadState", daemon.unit) == "not-found")
    daemon.start()
    daemon.wait_for("lcd", "ready")
    traffic.wait_for_polls(PANEL, STATUS1)
    assert daemon.read("panel", "brightness") == str(1000 + how)
    # The SC668's register 0x01 cannot be read, so it is given the value that it already has.
    assert traffic.writes() == [(LMU, 0x01, 0x03)]


def test_a_second_daemon_is_refused_before_it_writes(daemon, traffic, tmp_path):
    command = (*daemon.command, "--no-tree", "--state-dir", tmp_path, "--log=stderr")
    second = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert second.returncode == 1
    assert "another blightd" in second.stderr.splitlines()[-1]
    assert traffic.writes() == []


def test_the_daemon_outlives_the_system_bus(daemon, stub, run, wait_until):
    pid = daemon.pid()
    run("systemctl", "stop", "dbus.socket", "dbus.service")
    try:
        daemon.write("panel", "brightness", 0x123)
        assert stub.get(PANEL, 0x08) == 0x12
    finally:
        run("systemctl", "start", "dbus.socket", "dbus.service")
        run("systemctl", "restart", "systemd-logind")
    wait_until(lambda: daemon.busctl("get-property", "/light/panel", "Light", "Brightness", check=False) == "u 291")
    wait_until(lambda: "blightd" in run("systemd-inhibit", "--list", "--mode=delay"))
    assert daemon.pid() == pid
