"""The advice for a held address, on a sysfs that is laid out as i2c-core-base.c does it."""

import pytest

from blightd.transport.clients import advice_for_held


@pytest.fixture
def advice(tmp_path, monkeypatch):
    """Adapter 2 is a channel of a multiplexer on adapter 1, and 4 is its other channel. 3 is apart."""
    listing = tmp_path / "bus"
    listing.mkdir()
    monkeypatch.setattr("blightd.transport.clients.DEVICES", listing)

    def advice(bus, clients):
        for path, driver in (dict.fromkeys(["i2c-1", "i2c-1/i2c-2", "i2c-1/i2c-4", "i2c-3"]) | clients).items():
            device = tmp_path / "devices" / path
            device.mkdir(parents=True)
            (listing / device.name).symlink_to(device)
            if driver:
                (tmp_path / driver).mkdir()
                (device / "driver").symlink_to(tmp_path / driver)
        return advice_for_held(f"/dev/i2c-{bus}", 0x30, "0x30").replace(str(listing), "")

    return advice


@pytest.mark.parametrize(
    ("bus", "path"),
    [
        (1, "i2c-1/1-0030"),
        (1, "i2c-1/i2c-ARC0608:00"),
        (2, "i2c-1/1-0030"),
        (1, "i2c-1/i2c-2/2-0030"),
        (1, "i2c-1/1-a030"),
    ],
)
def test_the_client_is_looked_up(advice, bus, path):
    bystanders = {"i2c-1/1-0048": "lm75", "i2c-1/i2c-INT33BE:00": None, "i2c-3/i2c-ELAN0000:00": "elan_i2c"}
    name = path.rpartition("/")[2]
    assert advice(bus, bystanders | {path: "arcxcnn_bl"}) == (
        "the kernel driver arcxcnn_bl holds 0x30: blacklist it, "
        f"or release the chip with `echo {name} | sudo tee /{name}/driver/unbind`"
    )


def test_a_backlight_driver_with_a_device_tree_node_is_not_to_be_blacklisted(advice, tmp_path):
    advice(1, {"i2c-1/1-0030": "arcxcnn_bl"})
    (next(tmp_path.rglob("1-0030")) / "of_node").mkdir()
    text = advice_for_held("/dev/i2c-1", 0x30, "0x30")
    assert "--from-dt" in text
    assert "blacklist" not in text


def test_a_client_that_shows_the_address_clears_those_that_show_none(advice):
    assert "elan" not in advice(1, {"i2c-1/1-0030": "arcxcnn_bl", "i2c-1/i2c-ELAN0000:00": "elan_i2c"})


def test_a_multiplexers_other_channel_is_not_blamed(advice):
    assert "at24" not in advice(2, {"i2c-1/i2c-4/4-0030": "at24", "i2c-1/i2c-2/i2c-ARC0608:00": "arcxcnn_bl"})


def test_among_several_acpi_clients_none_is_picked(advice):
    text = advice(1, {"i2c-1/i2c-ARC0608:00": "arcxcnn_bl", "i2c-1/i2c-ELAN0000:00": "elan_i2c"})
    assert all(words in text for words in ("does not say which", "echo i2c-ARC0608:00", "echo i2c-ELAN0000:00"))
