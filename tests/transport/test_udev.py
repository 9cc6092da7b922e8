import pytest

from blightd.transport.links import Adapter
from blightd.transport.udev import list_adapters, stable_match

USB = "/devices/pci0000:00/usb1/1-{port}/1-{port}:1.0"


def machine(n):
    """The same adapters, as numbered in one boot or plug of many."""
    identities = [
        ("rk3x-i2c", f"/devices/platform/ff110000.i2c/i2c-{n}", "/i2c@ff110000"),
        ("rk3x-i2c", f"/devices/platform/ff120000.i2c/i2c-{n + 1}", "/i2c@ff120000"),
        ("Synopsys DesignWare I2C adapter", f"/devices/pci0000:00/i2c_designware.0/i2c-{n + 2}"),
        ("Synopsys DesignWare I2C adapter", f"/devices/pci0000:00/i2c_designware.1/i2c-{n + 3}"),
        (f"i2c-{n}-mux (chan_id 1)", f"/devices/platform/ff110000.i2c/i2c-{n}/i2c-{n + 4}"),
        (f"i2c-tiny-usb at bus 001 device {n:03}", f"{USB.format(port=1)}/i2c-{n + 5}"),
        (f"CP2112 SMBus Bridge on hidraw{n}", f"{USB.format(port=2)}/0003:10C4:EA90.{n:04X}/i2c-{n + 6}"),
        (f"CP2112 SMBus Bridge on hidraw{n + 1}", f"{USB.format(port=3)}/0003:10C4:EA90.{n + 1:04X}/i2c-{n + 7}"),
        ("odd [name]*", f"/devices/virtual/i2c-{n + 8}"),
    ]
    return [Adapter(f"/dev/i2c-{n + index}", *identity) for index, identity in enumerate(identities)]


@pytest.mark.parametrize("index", range(len(machine(0))))
def test_a_suggested_match_finds_its_adapter_alone_after_renumbering(index):
    before, after = machine(1), machine(10)
    match = stable_match(before[index], before)
    assert list(filter(match.fits, after)) == [after[index]]


def test_adapters_that_differ_only_in_number_are_told_apart_by_it():
    twins = [Adapter(f"/dev/i2c-{bus}", "twin", f"/devices/i2c-{bus}") for bus in (1, 10)]
    assert str(stable_match(twins[0], twins)) == "{path: '/devices/i2c-1'}"


def test_adapters_are_listed_from_sysfs_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("blightd.transport.udev.SYSFS", tmp_path)
    assert list_adapters() == []
    (tmp_path / "class/i2c-dev").mkdir(parents=True)
    (tmp_path / "class/i2c-dev/i2c-99").symlink_to("unplugged")
    for adapter in machine(5):
        name, device = adapter.node.removeprefix("/dev/"), tmp_path / adapter.path[1:]
        (folder := device / "i2c-dev" / name).mkdir(parents=True)
        (folder / "name").write_text(f"{adapter.name}\n")
        (folder / "device").symlink_to(f"../../../{name}")
        (device / "uevent").write_text(f"OF_NAME=i2c\nOF_FULLNAME={adapter.of_node}\n" if adapter.of_node else "")
        (tmp_path / "class/i2c-dev" / name).symlink_to(folder)
    assert list_adapters() == machine(5)
