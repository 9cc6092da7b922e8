"""The D-Bus interfaces, as a client program sees them."""

import json
import math
from xml.etree import ElementTree

import pytest

from blightd import __version__
from tests.process.peer import BUS, NAME, ROOT
from tests.process.stage import NOBODY, REPOSITORY, SHIPPED_POLICY, need_root, panel, refused, until

INTROSPECT = f"{BUS}.Introspectable.Introspect"


def interfaces_in(xml):
    return {
        interface.get("name"): [(each.tag, each.attrib) for each in interface.iter()]
        for interface in ElementTree.fromstring(xml).findall("interface")
        if interface.get("name").startswith(NAME)
    }


def test_the_shipped_xml_is_what_the_daemon_offers(tablet, stage):
    automatic = {"panel": panel(light={"auto": {"sensor": "room"}, "luminance": "400 nit"})}
    sensing = stage.start(text=json.dumps({"version": 1, "sensors": {"room": {"iio": "als"}}, "chips": automatic}))
    offered = {}
    for peer in (tablet.peer, sensing.peer):
        for path in (ROOT, *peer.objects()):
            offered |= interfaces_in(peer.call(path, INTROSPECT))
    assert offered == interfaces_in((REPOSITORY / "dbus" / f"{NAME}.xml").read_text())


@pytest.mark.parametrize(
    ("path", "interface", "members"),
    [
        ("", "Manager", ["Version property s", "Board property s", "Reload method -"]),
        (
            "/light/panel",
            "Light",
            [
                *("Name property s", "Chip property o", "Percent property d", "Power property b", "Fading property b"),
                *("Brightness property u", "ActualBrightness property u", "MaxBrightness property u"),
                *("SetBrightness method ui", "SetPercent method di", "StepPercent method di", "SetPower method b"),
            ],
        ),
        (
            "/chip/panel",
            "Chip",
            [
                *("Name property s", "Model property s", "State property s", "Faults property as"),
                *("Recover method -", "GetFaultHistory method -", "Fault signal sb"),
            ],
        ),
    ],
)
def test_busctl_finds_the_public_members(tablet, path, interface, members):
    table = tablet.stage.output("busctl", "introspect", "--no-legend", NAME, ROOT + path, f"{NAME}.{interface}")
    assert set(members) <= {" ".join(line.split()[:3]).lstrip(".") for line in table.splitlines()}


def test_the_objects_can_be_walked_from_the_top(tablet):
    walked = tablet.stage.output("busctl", "tree", "--list", NAME).split()
    assert set(walked) == {"/", "/org", "/org/blightd", ROOT, f"{ROOT}/chip", f"{ROOT}/light", *tablet.peer.objects()}


def test_the_object_manager_lists_each_chip_and_light_with_what_it_can_do(tablet):
    objects = tablet.peer.objects()
    assert {path.removeprefix(ROOT): {name.rpartition(".")[2] for name in has} for path, has in objects.items()} == {
        "/chip/panel": {"Chip", "Bringup", "Simulator"},
        "/chip/lmu": {"Chip", "Regulators", "Adc", "Bringup", "Simulator"},
        "/chip/front": {"Chip", "Bringup", "Simulator"},
        "/light/panel": {"Light"},
        "/light/lcd": {"Light", "Effects"},
        "/light/keys": {"Light", "Effects"},
        "/light/front": {"Light"},
    }
    assert objects[f"{ROOT}/light/keys"][f"{NAME}.Light"] == tablet.light("keys").all()
    assert tablet.light("keys")["Chip"] == f"{ROOT}/chip/lmu"


def test_the_manager_names_the_version_and_the_board(tablet):
    assert (tablet.manager["Version"], tablet.manager["Board"]) == (__version__, "13-inch tablet")


def test_without_a_fade_the_reply_comes_once_the_chip_has_the_level(daemon):
    daemon.inject("slow")
    try:
        daemon.light().call("SetBrightness", "ui", 4095, 0)
        assert daemon.currents() == {1: 20, 2: 20, 3: 20, 4: 20}
    finally:
        daemon.clear("slow")
    assert daemon.light().all().items() >= {"Brightness": 4095, "ActualBrightness": 4095, "Percent": 100}.items()


def test_percent_is_cie_lightness_and_steps_add_to_it(daemon):
    light = daemon.light()
    light.call("SetPercent", "di", 50.0, -1)
    assert (light["Percent"], light["Brightness"]) == (50, round(0.18419 * 4095))
    light.call("StepPercent", "di", -12.5, 0)
    assert light["Percent"] == 37.5


def test_with_a_fade_the_reply_comes_at_its_start(daemon):
    light = daemon.light()
    light.call("SetBrightness", "ui", 4095, 3_000_000)
    now = light.all()
    assert (now["Brightness"], now["Fading"]) == (4095, True)
    assert now["ActualBrightness"] < 4095


def test_a_fade_is_signalled_to_its_end_and_its_steps_never_show_in_the_request(daemon):
    peer = daemon.stage.connect()
    peer.listen()
    light = peer.light()
    light.call("SetBrightness", "ui", 3000, 300)
    until(lambda: 3000 in light.changes("ActualBrightness") and light.changes("Fading")[-1:] != [True])
    assert [level for level in light.changes("Brightness") if level != 1000] == [3000]
    assert light.changes("ActualBrightness") == sorted(light.changes("ActualBrightness"))


def test_a_change_is_never_signalled_before_it_can_be_read(daemon):
    peer = daemon.stage.connect()
    peer.listen()
    light = peer.light()
    for level in (1, 2, 3, 4):
        light.post("SetBrightness", "ui", level, 0)
        until(lambda: level in light.changes("ActualBrightness"))  # noqa: B023
        assert (light["Brightness"], daemon.read("actual_brightness")) == (level, f"{level}\n")


def test_a_level_that_is_set_while_off_applies_at_power_on(daemon):
    light = daemon.light()
    light.call("SetPower", "b", False)
    light.call("SetBrightness", "ui", 4095, 0)
    assert (light["Power"], light["ActualBrightness"], daemon.currents()) == (False, 0, {})
    light.call("SetPower", "b", True)
    assert daemon.currents()[1] == 20


@pytest.mark.parametrize(
    ("name", "kind", "value"), [("Brightness", "u", 7), ("Percent", "d", 25.0), ("Power", "b", False)]
)
def test_a_property_can_be_written(daemon, name, kind, value):
    daemon.light().set(name, kind, value)
    assert daemon.light()[name] == value


@pytest.mark.parametrize(
    ("call", "named_range"),
    [
        *((("SetPercent", "di", bad, 0), "0 to 100") for bad in (math.nan, math.inf, -math.inf, -0.1, 100.1)),
        *((("StepPercent", "di", bad, 0), "-100 to 100") for bad in (math.nan, math.inf, -101.0)),
        *((("SetBrightness", "ui", bad, 0), "0 to 4095") for bad in (4096, 2**32 - 1)),
        *((("SetBrightness", "ui", 5, bad), "0 to 3600000") for bad in (-2, 2**31 - 1)),
    ],
    ids=str,
)
def test_a_value_out_of_range_gets_the_range_and_changes_nothing(daemon, call, named_range):
    before = daemon.light().all(), daemon.model()["writes"]
    with refused("OutOfRange", named_range):
        daemon.light().call(*call)
    assert (daemon.light().all(), daemon.model()["writes"]) == before


def test_a_wrong_call_gets_the_standard_error(daemon):
    light = daemon.light()
    with refused("UnknownObject"):
        daemon.light("nothing").call("SetPower", "b", True)
    with refused("UnknownMethod"):
        light.call("Explode")
    with refused("UnknownInterface"):
        light.on("Effects").all()
    with refused("UnknownProperty"):
        light["Colour"]
    with refused("InvalidArgs", "u level, i fade_ms"):
        light.call("SetBrightness", "s", "7")
    with refused("InvalidArgs"):
        light.set("Brightness", "i", 7)
    with refused("PropertyReadOnly"):
        light.set("MaxBrightness", "u", 7)
    with refused("OutOfRange"):
        light.set("Percent", "d", math.nan)
    assert light["Brightness"] == 1000


def test_a_call_need_not_name_its_interface(daemon):
    daemon.peer.call(daemon.light().path, "SetBrightness", "ui", 9, 0)
    assert daemon.light()["Brightness"] == 9


@pytest.mark.parametrize("path", ["/", ROOT, "/no/such/object"])
def test_ping_is_answered_at_any_path(daemon, path):
    assert daemon.peer.call(path, f"{BUS}.Peer.Ping") is None


def test_the_shipped_policy_lets_root_own_the_name_and_no_ordinary_user(stage):
    need_root()
    stage.start_bus(SHIPPED_POLICY)
    with refused("AccessDenied"):
        stage.connect(NOBODY).own(NAME)
    stage.connect().own(NAME)


def test_without_the_policy_the_daemon_says_to_install_it(stage):
    stage.start_bus(policy="")
    stage.launch().wait_for_log(f"install dbus/{NAME}.conf")
