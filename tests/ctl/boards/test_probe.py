from pathlib import Path

import pytest

from blightd.transport.supplies import read_supplies

CONFIG = Path(__file__).parents[3] / "config"


def test_without_a_bus_it_lists_the_adapters_and_reads_none(ctl, bench):
    bench.add("pe23108", 0x48, bus=4)
    assert ctl("probe").out.splitlines()[1] == "/dev/i2c-4  simulated adapter 0  bus: {name: 'simulated adapter 0'}"
    assert [adapter["node"] for adapter in ctl("--json", "probe").json] == ["/dev/i2c-4"]
    assert bench.inspect("pe23108")["reads"] == 0


def test_it_lists_the_inputs_as_a_profile_names_them(ctl):
    kiosk = "--simulate", str(CONFIG / "kiosk.yaml")
    lines = ctl("probe", *kiosk).out.partition("INPUT")[2].splitlines()[1:]
    assert [line.split("  ")[-1].strip() for line in lines] == [
        "lid: off",
        'idle: {inputs: ["[*]ft5[*]"]}',
        'idle: {inputs: ["[*]Goodix[*]"]}',
    ]
    found = ctl("--json", "probe", "--inputs", *kiosk).json
    assert [(each["name"], each["kind"], each["lid"], each["match"]) for each in found[::2]] == [
        ("Lid Switch", "switches", True, None),
        ("*Goodix*", "touch", False, "[*]Goodix[*]"),
    ]


def test_it_lists_the_supplies_as_a_profile_names_them(ctl, monkeypatch, tmp_path):
    monkeypatch.setattr("blightd.transport.supplies.CLASS", tmp_path)
    assert ctl("probe", "--supplies").out == "the kernel has no battery or charger\n"
    supplies = {
        "BAT[0]": {"type": "Battery", "status": "Not charging", "capacity": "80"},
        "mouse": {"type": "Battery", "scope": "Device"},
        "usb": {"type": "USB", "online": "2"},
    }
    for name, files in supplies.items():
        (tmp_path / name).mkdir()
        for file, text in files.items():
            (tmp_path / name / file).write_text(text)
    assert [
        line.partition("power_supply: ")[0].split() for line in ctl("probe", "--supplies").out.splitlines()[1:]
    ] == [
        ["BAT[0]", "battery", "not", "charging,", "80%"],
        ["mouse", "peripheral", "-"],
        ["usb", "charger", "online"],
    ]
    for name, found in zip(supplies, ctl("--json", "probe", "--supplies").json, strict=True):
        assert [each.path for each in read_supplies(found["match"])] == [str(tmp_path / name)]


def test_the_whole_listing_has_the_supplies_and_one_listing_at_a_time_may_be_asked_for(ctl, bench):
    assert "/sys/class/power_supply/BAT0" in ctl("probe").out
    assert ctl("probe", "--supplies", "--lights").status == 2


def test_no_adapter_says_what_to_load(ctl, bench):
    assert "modprobe i2c-dev" in ctl("probe").out
    assert ctl("--json", "probe").json == []


@pytest.mark.parametrize(
    ("model", "address", "confidence"),
    [("arc2c0608", 0x30, "high"), ("arc3c0845", 0x30, "high"), ("pe23108", 0x48, "high"), ("sc668", 0x70, "low")],
)
def test_it_names_the_model_and_how_sure_it_is(ctl, model, address, confidence):
    words = ("probe", 1, "--simulate", CONFIG / f"{model}.yaml")
    assert ctl(*words).out.startswith(f"{address:#x}: {model}, with {confidence} confidence: ")
    (found,) = ctl("--json", *words).json
    assert (found["address"], found["model"], found["confidence"]) == (address, model, confidence)


def test_it_reads_only_the_bus_and_address_that_it_is_given(ctl, bench):
    bench.add("arc2c0608", 0x30)
    bench.add("sc668", 0x70)
    bench.add("arc3c0845", 0x30, bus=2)
    assert [found["model"] for found in ctl("--json", "probe", "i2c-1", "--address", "0x30").json] == ["arc2c0608"]
    assert [bench.inspect(name)["reads"] for name in ("sc668", "arc3c0845")] == [0, 0]


@pytest.mark.parametrize(("model", "status"), [("arc2c0608", 0x02), ("arc3c0845", 0x0E)])
def test_it_leaves_a_fault_for_the_daemon(ctl, bench, model, status):
    bench.add(model, 0x30)
    bench.inject(model, "tsd")
    bench.clear(model, "tsd")
    assert ctl("probe", 1).status == 0
    assert bench.parts[model].model.read(status) != 0


@pytest.mark.parametrize(
    ("condition", "status", "words"),
    [
        ("held", 0, "0x48: held: the kernel driver"),
        ("foreign", 1, "0x48: another part"),
        ("silent", 1, "nothing answers"),
    ],
)
def test_it_says_what_is_there_instead(ctl, bench, condition, status, words):
    bench.add("pe23108", 0x48)
    bench.inject("pe23108", condition)
    result = ctl("probe", 1)
    assert (result.status, result.out[: len(words)]) == (status, words)
    assert not any(found["model"] for found in ctl("--json", "probe", 1).json)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [([9], 1, "/dev/i2c-9 does not exist"), ([1, "--address=0x50"], 2, "use 0x30"), (["--address=0x30"], 2, "a bus")],
)
def test_a_wrong_bus_or_address_is_one_line(ctl, bench, words, status, message):
    result = ctl("probe", *words)
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert message in result.err


def test_a_machine_with_no_backlight_is_told_so(ctl, bench):
    assert "the kernel has no backlight" in ctl("probe").out


def test_a_machine_with_a_backlight_is_not(ctl):
    assert "no backlight" not in ctl("probe", "--simulate", CONFIG / "kernel.yaml").out
