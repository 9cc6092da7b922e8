"""Adapters that come, go and are renumbered, and nodes that cannot be opened."""

import asyncio
import os
import signal
import struct
from contextlib import closing
from pathlib import Path

import pytest

from blightd.transport.host import BusError, LockedError, NoAnswerError, OccupiedError
from blightd.transport.i2c import I2cPort
from blightd.transport.links import AdapterMatch
from blightd.transport.linux import LinuxHost
from blightd.transport.udev import watch_adapters

NOBODY = 65534
PROFILE = """
version: 1
chips:
  panel: {model: arc2c0608, i2c: {bus: {name: SMBus stub driver}}, strings: [1, 2], max_current: 20 mA}
"""


@pytest.fixture
def twin(run, tmp_path):
    """Loads a second adapter. A module loads only once, so it is an unsigned copy of i2c-stub under another name."""
    module = Path(run("modinfo", "--filename", "i2c-stub")).read_bytes()
    signed = module.removesuffix(b"~Module signature appended~\n")
    if signed != module:
        module = signed[: -12 - struct.unpack(">I", signed[-4:])[0]]
    (tmp_path / "twin.ko").write_bytes(module.replace(b"i2c_stub", b"i2c_twin").replace(b"SMBus stub", b"SMBus twin"))
    yield lambda: run("insmod", tmp_path / "twin.ko", "chip_addr=0x30")
    run("rmmod", "i2c_twin", check=False)


def test_udev_announces_an_adapter(new_stub):
    async def plug_and_unplug():
        stub, changed = new_stub(), asyncio.Event()
        watch_adapters(asyncio.get_running_loop(), changed.set)
        for change, names in ((stub.plug, [stub.name]), (stub.unplug, [])):
            changed.clear()
            change()
            await asyncio.wait_for(changed.wait(), 30)
            assert [adapter.name for adapter in LinuxHost().adapters()] == names

    asyncio.run(plug_and_unplug())


@pytest.mark.parametrize("node", ["/dev/spidev0.0", "/dev/gpiochip0"])
def test_udev_announces_the_other_buses_too(run, node):
    async def trigger():
        changed = asyncio.Event()
        watch_adapters(asyncio.get_running_loop(), changed.set)
        run("udevadm", "trigger", node)
        await asyncio.wait_for(changed.wait(), 30)

    run("modprobe", "blightd_test_buses")
    try:
        run("udevadm", "settle")
        asyncio.run(trigger())
    finally:
        run("modprobe", "--remove", "blightd_test_buses")


def test_a_match_that_fits_two_adapters_is_refused(i2c_stub, twin):
    twin()
    with pytest.raises(BusError, match="matches /dev/i2c-0 and /dev/i2c-1: narrow it"):
        I2cPort(LinuxHost(), AdapterMatch(name="SMBus*"), 0x30)


def test_a_missing_node_says_what_to_load():
    with pytest.raises(BusError, match=r"/dev/i2c-9 does not exist: .*modprobe i2c-dev"):
        I2cPort(LinuxHost(), "/dev/i2c-9", 0x30)


def test_a_denied_node_says_which_group_to_join(i2c_stub):
    os.seteuid(NOBODY)
    try:
        with pytest.raises(BusError, match=r"no permission to open /dev/i2c-0: run as root, or join .*\(i2c\)"):
            I2cPort(LinuxHost(), "/dev/i2c-0", 0x30)
    finally:
        os.seteuid(0)


def test_an_empty_address_does_not_answer(i2c_stub):
    with closing(I2cPort(LinuxHost(), "/dev/i2c-0", 0x31)) as port, pytest.raises(NoAnswerError):
        port.read(0)


def test_a_claim_covers_one_address_until_it_is_closed(i2c_stub):
    def claim(address, exclusive=True):
        return closing(I2cPort(LinuxHost(), "/dev/i2c-0", address, exclusive=exclusive))

    with claim(0x30), claim(0x31), claim(0x30, exclusive=False), pytest.raises(LockedError):
        claim(0x30)
    with claim(0x30) as port:
        assert port.read(0) == 0


def test_the_advice_releases_a_client_that_is_not_named_for_its_address(i2c_stub, run):
    run("modprobe", "blightd_test_buses", f"acpi_bus={i2c_stub.bus}")
    try:
        with pytest.raises(OccupiedError, match=r"driver dummy holds 0x30.*`echo i2c-TEST0608:00 ") as caught:
            I2cPort(LinuxHost(), f"/dev/i2c-{i2c_stub.bus}", 0x30)
        run("sh", "-c", str(caught.value).split("`")[1].replace("sudo ", ""))
        I2cPort(LinuxHost(), f"/dev/i2c-{i2c_stub.bus}", 0x30).close()
    finally:
        run("modprobe", "--remove", "blightd_test_buses")


def test_the_light_follows_a_late_adapter_to_another_number(new_stub, twin, source_daemon, traffic, wait_until):
    daemon, stub = source_daemon, new_stub()

    def plug():
        # The stub is blank until it is loaded, and so would be taken for another part.
        os.kill(daemon.pid(), signal.SIGSTOP)
        stub.plug()
        stub.power_up(0x30, "arc2c0608")
        os.kill(daemon.pid(), signal.SIGCONT)
        daemon.wait_for("panel", "ready")

    daemon.start(PROFILE)
    assert daemon.read("panel", "state") == "absent"
    assert "no I²C adapter matches" in wait_until(lambda: daemon.journal("PRIORITY=3"))[-1]["MESSAGE"]
    plug()
    daemon.write("panel", "brightness", 0x123)
    # The kernel removes an adapter by deleting its node and waiting for it to be closed. rmmod will not
    # start on one that is open, so the first step is done by hand.
    Path(f"/dev/i2c-{stub.bus}").unlink()
    daemon.wait_for("panel", "absent")
    stub.unplug()
    twin()
    traffic.clear()
    plug()
    assert stub.bus == 1
    assert stub.dump(0x30, 9) == "00 29 00 00 00 55 03 30 12"
    assert {read[:2] for read in traffic.reads()} == {(1, 0x30)}
