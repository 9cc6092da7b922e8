"""No write reaches a part that is not the profile's."""

from itertools import permutations

import pytest

from blightd.chips.survey import probe
from tests.chips.bench import PSEMI, WITH_NVM, preset, refusal
from tests.rig import psemi, sc668

ENTRIES = {**{model: psemi(model) for model in PSEMI}, "sc668": sc668()}
PARTS = {
    "all ones": lambda register: 0xFF,
    "all zeros": lambda register: 0x00,
    "temperature sensor": lambda register: (0x19, 0x00, 0x4B, 0x50)[register % 4],
    "bus switch": lambda register: register,
    "memory": lambda register: (register * 167 + 13) % 256,
}


def assert_untouched(rig):
    rig.advance(65)
    assert (rig.chip().state, rig.part().counts["writes"]) == ("failed", 0)


@pytest.mark.parametrize(("model", "fitted"), [("arc2c0608", "arc3c0845"), ("arc3c0845", "arc2c0608")])
def test_the_other_model_at_0x30_is_named_and_not_written(build, model, fitted):
    rig = build(panel=psemi(model))
    rig.part().solder(fitted)
    assert_untouched(rig.start())
    assert f"set model: {fitted}" in rig.chip().detail


# The ARC3C0845 and the PE23108 have one map, and only their addresses keep them apart.
@pytest.mark.parametrize(
    ("model", "fitted"), [pair for pair in permutations(ENTRIES, 2) if set(pair) != {"arc3c0845", "pe23108"}]
)
def test_another_models_registers_are_refused_at_any_address(build, model, fitted):
    rig = build(panel=ENTRIES[model])
    rig.part().solder(fitted)
    rig.model().answers = lambda address: True
    assert_untouched(rig.start())


@pytest.mark.parametrize(("model", "address"), [("arc3c0845", 0x48), ("pe23108", 0x30)])
def test_an_eight_string_chip_cannot_be_given_the_others_address(model, address):
    assert "cannot be at" in refusal(panel=psemi(model, i2c={"bus": 1, "address": address}))


# An SC668 that was just reset reads as all zeros too.
@pytest.mark.parametrize(
    ("model", "part"), [(model, part) for model in ENTRIES for part in PARTS if (model, part) != ("sc668", "all zeros")]
)
def test_a_foreign_part_is_not_written(build, model, part):
    rig = build(panel=ENTRIES[model])
    rig.model().read = PARTS[part]
    assert_untouched(rig.start())
    assert "an unknown part" in rig.chip().detail
    assert "identify: false" in rig.chip().detail


@pytest.mark.parametrize(
    ("model", "firmware"),
    [
        ("arc2c0608", {0x01: 0x13, 0x05: 0x57, 0x06: 0x3F, 0x07: 0xF0, 0x08: 0xFF, 0x0A: 0xFF, 0x0C: 0x3F}),
        ("arc3c0845", {0x00: 0xFF, 0x02: 0xFF, 0x03: 0x7F, 0x04: 0xFF, 0x05: 0xFE, 0x06: 0xFF, 0x0A: 0xFF}),
        ("pe23108", {0x00: 0xFF, 0x02: 0xF0, 0x03: 0x7F, 0x05: 0xFE, 0x06: 0xFF, 0x09: 0x7F, 0x0B: 0x0F}),
    ],
)
def test_a_chip_that_firmware_set_up_or_programmed_is_recognised(build, model, firmware):
    rig = build(panel=psemi(model))
    preset(rig.model(), firmware)
    if model in WITH_NVM:
        preset(rig.model(), {0x0F: 0b10010_000})
        rig.advance(0.05)
        rig.model().lose_power()
    (sighting,) = probe(rig.host, "/dev/i2c-1")
    assert (sighting.identity.chip.model, rig.part().counts["writes"]) == (model, 0)
    assert rig.start().chip().state == "ready"


@pytest.mark.parametrize("model", PSEMI)
def test_a_probe_takes_no_fault_from_the_chip(build, model):
    rig = build(panel=psemi(model))
    rig.model().inject("tsd")
    rig.model().clear("tsd")
    before = rig.model().peek()
    probe(rig.host, "/dev/i2c-1")
    assert rig.model().peek() == before


@pytest.mark.parametrize(("identify", "state"), [(True, "failed"), (False, "ready")])
@pytest.mark.parametrize("model", PSEMI)
def test_silicon_that_differs_from_its_datasheet_needs_identify_false(build, model, identify, state):
    rig = build(panel=psemi(model, identify=identify))
    read = rig.model().read
    rig.model().read = lambda register: 0x00 if register == 0x10 else read(register)
    assert rig.start().chip().state == state


def test_an_id_at_0x1e_and_0x1f_is_no_mismatch(build):
    rig = build(panel=psemi("arc2c0608"))
    read = rig.model().read
    rig.model().read = lambda register: 0x08 if register in (0x1E, 0x1F) else read(register)
    assert rig.start().chip().state == "ready"
