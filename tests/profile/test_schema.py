"""The JSON Schema and the examples, in step with the checker."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from blightd.chips.catalog import CHIPS
from blightd.profile.load import json_schema, load_profile, parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import profile_text, psemi, sc653, sc668

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.yaml"))
VALIDATOR = Draft202012Validator(json_schema())


def verdicts(entry):
    text = profile_text(panel=entry)
    try:
        checked = bool(parse_profile(text))
    except ProfileError:
        checked = False
    return checked, VALIDATOR.is_valid(json.loads(text))


def test_the_schema_is_a_valid_one():
    Draft202012Validator.check_schema(json.loads(json.dumps(json_schema())))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_passes_the_schema_the_checker_and_the_review_and_lights_its_strings(start, path):
    VALIDATOR.validate(json.loads(json.dumps(YAML(typ="safe", pure=True).load(path))))
    assert {severity for severity, _ in load_profile(path).findings()} <= {"note"}
    rig = start(path.read_text())
    assert all(chip.state == "ready" for chip in rig.board.chips.values())
    assert all(any(rig.currents(name)) for name in rig.host.parts)
    assert all(light.emitted for light in rig.host.kernel.values())


def test_every_chip_has_an_example():
    assert {chip.model for chip in CHIPS} <= {path.stem for path in EXAMPLES}


def completions(schema):
    """Each key that an editor would offer a list for, as entries with the list's first and last value."""
    for name, inner in schema.get("properties", {}).items():
        listed = inner.get("enum") or inner.get("anyOf", [{}])[0].get("enum") or []
        yield from ({name: value} for value in listed[:1] + listed[-1:])
        if not inner.get("required"):
            yield from ({name: each} for each in completions(inner))


@pytest.mark.parametrize("index", range(len(CHIPS)), ids=[chip.model for chip in CHIPS])
def test_what_the_schema_offers_the_checker_accepts(index):
    model = CHIPS[index].model
    lone = {"all": {"strings": [1], "max_current": "25 mA"}}
    entry = {"sc668": sc668(banks=lone), "sc653": sc653()}.get(model) or psemi(model)
    schema = json_schema()["properties"]["chips"]["additionalProperties"]["allOf"][index]["then"]
    offers = [offer for offer in completions(schema) if "sempulse" not in offer]
    assert len(offers) > 10
    for offer in offers:
        assert verdicts(entry | offer) == (True, True), offer


@pytest.mark.parametrize(
    ("entry", "valid"),
    [
        (psemi(i2c={"bus": {"name": "Synopsys*"}, "address": "0x35"}), True),
        (psemi(enable_gpio={"chip": "gpiochip0", "line": 17}, boost=None, set_resistor="13.3 kΩ"), True),
        (psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33}), True),
        (sc668(ldos={4: "2.8 V"}, adc={"rising_threshold": "1.4 V"}, raw={"adc_control": 255}), True),
        (psemi(current_trim="keep", ambient={"max": "60 °C"}), True),
        (psemi(leds={"in_series": 9, "forward_voltage": {"min": "2.8 V", "max": "3.1 V"}}), True),
        (psemi(leds={"in_series": 9, "forward_voltage": {"min": "2.8 V"}}), False),
        (psemi(colour="red"), False),
        (psemi("arc9"), False),
        (psemi("pe23108", set_resistor="25 kΩ"), False),
        (psemi(max_current=20), False),
        (psemi(max_current="20"), False),
        (psemi(strings=[0]), False),
        (psemi(strings=[1, 1]), False),
        (psemi("arc2c0608", strings=[7]), False),
        (psemi(i2c={"bus": 1, "address": 0x60}), False),
        (psemi(i2c={"bus": {}}), False),
        (psemi(i2c={}), False),
        (psemi(dimming={"source": "direct-pwm"}), False),
        (psemi(light={"effect": {"kind": "blink"}}), False),
        (sc668(banks={}), False),
        (sc668(raw={"dropout": 8}), False),
        (sc653(ldos={3: "1.8 V"}), False),
    ],
)
def test_the_schema_and_the_checker_agree(entry, valid):
    assert verdicts(entry) == (valid, valid)
