"""docs/bringup.md, step by step, on a board whose ARC2C0608 was last set up by Linux's arcxcnn_bl."""

import shlex
import subprocess
from pathlib import Path

import pytest

# That driver's writes for a node with four strings at 20 mA, 20 kHz dimming, a trim and level 500.
LEFT_BY_THE_KERNEL = {0x07: 0x40, 0x08: 0x1F, 0x05: 0x55, 0x09: 0x03, 0x0C: 0x05, 0x06: 0x27}
DESIGN = """
    leds: {in_series: 8, forward_voltage: 2.85 V, max_current: 25 mA}
    supply: {min: 6 V, max: 8.7 V}
"""
STATUS_REGISTERS = {(0x30, 0x02), (0x30, 0x03), (0x48, 0x0E), (0x48, 0x0F)}


@pytest.fixture(scope="module")
def stub(new_stub):
    stub = new_stub(0x30, 0x48)
    stub.plug()
    stub.power_up(0x30, "arc2c0608", LEFT_BY_THE_KERNEL)
    stub.power_up(0x48, "pe23108")
    return stub


@pytest.fixture
def blightctl(source_daemon, traffic):
    """Returns what the command printed. pytest's -rP shows the whole transcript."""

    def blightctl(line, status=0, user="root"):
        command = ["/usr/bin/python3", "-m", "blightd.ctl", *shlex.split(line)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, cwd=source_daemon.folder, user=user, text=True, **pipes)
        print(f"$ blightctl {line}\n{done.stdout}")
        assert done.returncode == status
        return done.stdout

    traffic.clear()
    return blightctl


def test_anyone_may_list_the_adapters_and_none_is_touched(stub, blightctl, traffic):
    assert "/dev/i2c-0  SMBus stub driver  bus: {name: 'SMBus stub driver'}" in blightctl("probe", user="nobody")
    assert traffic.lines() == []


def test_probe_names_a_kernel_driver_and_leaves_its_chip_alone(stub, blightctl, traffic):
    adapter = Path("/sys/bus/i2c/devices/i2c-0")
    (adapter / "new_device").write_text("dummy 0x48")
    try:
        chip, held = blightctl("probe 0").splitlines()
    finally:
        (adapter / "delete_device").write_text("0x48")
    assert chip.startswith("0x30: arc2c0608, with high confidence")
    assert held.startswith("0x48: held: the kernel driver dummy holds 0x48 on /dev/i2c-0")
    assert {address for _, address, _ in traffic.reads()} == {*range(0x30, 0x38), 0x4A, 0x4D, 0x70}
    assert traffic.writes() == []


def test_from_the_kernel_drivers_bytes_to_a_running_daemon_without_a_write(stub, blightctl, source_daemon, traffic):
    daemon, before = source_daemon, stub.dump(0x30, 13)
    assert blightctl("init --from-chip 0 --address 0x30 -o board.yaml") == "wrote board.yaml\n"
    print(*(line for line in daemon.profile.read_text().splitlines() if not line.lstrip().startswith("#")), sep="\n")
    daemon.profile.write_text(daemon.profile.read_text() + DESIGN)
    assert blightctl("check board.yaml").endswith("board.yaml is valid\n")
    assert "! profile" not in blightctl("dump --profile board.yaml")
    assert not STATUS_REGISTERS & {read[1:] for read in traffic.reads()}

    daemon.start()
    daemon.wait_for("panel", "ready")
    traffic.wait_for_polls(0x30, 0x02)
    assert (daemon.read("panel", "brightness"), traffic.writes()) == ("500", [])
    assert "STATUS1" in blightctl("dump --check")
    for command in ("dump", "selftest"):
        assert "another blightd" in blightctl(f"{command} --profile board.yaml", status=1)
    assert traffic.writes() == []

    assert blightctl("selftest").splitlines()[:4] == [f"string {string}: ok" for string in (1, 2, 3, 6)]
    enables = {value for _, register, value in traffic.writes() if register == 0x06}
    assert enables >= {0x01, 0x02, 0x04, 0x20}
    assert not any(value & ~0x27 for value in enables)
    assert stub.dump(0x30, 13) == before


def test_nvm_does_not_claim_a_cycle_that_never_ended(stub, blightctl, source_daemon, traffic):
    """Plain memory never sets the done bit."""
    source_daemon.stop()
    source_daemon.start(blightctl("init pe23108 --i2c 0 --strings 1-6 --max-current 20mA"))
    source_daemon.wait_for("panel", "ready")
    assert "never set its done bit" in blightctl("nvm write --yes", status=1)
    assert [write for write in traffic.writes() if write[1] == 0x0F] == [(0x48, 0x0F, 0b10010 << 3)]


def test_selftest_needs_no_daemon(stub, blightctl, source_daemon, traffic):
    source_daemon.stop()
    stub.power_up(0x48, "pe23108")
    assert blightctl("selftest --profile board.yaml").splitlines()[:6] == [f"string {n}: ok" for n in range(1, 7)]
    assert {value for _, register, value in traffic.writes() if register == 0x04} >= {1, 2, 4, 8, 16, 32, 0x3F}
    blightctl("dump --check --profile board.yaml")
