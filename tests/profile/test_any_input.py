"""Whatever a file holds, it is refused with a message or it can be planned and reviewed."""

import copy
import json
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from blightd.chips.catalog import CHIPS, MODELS
from blightd.chips.decode import decode_plan
from blightd.core.policy.initial import first_want
from blightd.profile.keys import chip_keys, flatten
from blightd.profile.load import load_profile
from blightd.profile.problems import ProfileError
from tests.rig import psemi, sc653, sc668

EXAMPLES = [path.read_bytes() for path in sorted((Path(__file__).parents[2] / "config").glob("*.yaml"))]
SYNTAX = [*(bytes([byte]) for byte in b"\0\t\n\r :-,[]{}&*!|>'\"%#?\\\xff"), b"<<: ", b"---\n", b"%YAML 9.9\n---\n"]
DESIGN = {"leds": {"in_series": 8, "forward_voltage": "3 V"}, "supply": {"min": "5 V", "max": "9 V"}}
ENTRIES = [psemi("arc2c0608"), psemi("arc3c0845"), psemi("pe23108"), sc668(), sc653()]
KEYS = {chip.model: [key.replace("NAME", "lcd") for key, _ in flatten(chip_keys(chip))] for chip in CHIPS}

amounts = st.builds(
    "{} {}".format,
    st.sampled_from([0, -1, 0.5, 1.8, 2, 20, 25, 32, 50, 100, 256, "1e99"]),
    st.sampled_from(["V", "mA", "A", "%", "ms", "kHz", "kΩ"]),
)
words = st.sampled_from([*MODELS, "", "off", "true", "blink", "dim", "chip", "3x", "0x31", "/dev/x"])
values = st.recursive(
    amounts | words | st.integers(-1, 9) | st.none() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["chip", "kind", "1", ""]), inner),
    max_leaves=3,
)


def check(folder, data):
    (path := folder / "any.yaml").write_bytes(data)
    try:
        profile = load_profile(path)
    except ProfileError as error:
        lines = str(error).split("\n")
    else:
        lines = [finding.located(profile.source) for _, finding in profile.findings()]
        assert all(decode_plan(first_want(chip)) for chip in profile.chips.values() if chip.setup.chip.registers)
    assert all(line.startswith(str(path)) and line.replace("\xa0", "").isprintable() for line in lines)


@settings(max_examples=150)
@given(st.sampled_from([b"", *EXAMPLES]), st.data())
def test_damaged_bytes_give_no_traceback(tmp_path_factory, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        patch = data.draw(st.sampled_from(SYNTAX) | st.binary(max_size=4))
        text = text[:at] + patch + text[at + data.draw(st.integers(0, 9)) :]
    check(tmp_path_factory.getbasetemp(), text)


@settings(max_examples=300)
@given(st.data())
def test_any_value_under_any_key_gives_no_traceback(tmp_path_factory, data):
    chips = {}
    for name in "ab"[: data.draw(st.integers(1, 2))]:
        chips[name] = entry = copy.deepcopy(data.draw(st.sampled_from(ENTRIES)) | DESIGN)
        for key in data.draw(st.lists(st.sampled_from(KEYS[entry["model"]]), min_size=1, max_size=2)):
            *sections, last = key.split(".")
            place = entry
            for section in sections:
                if not isinstance(place.get(section), dict):
                    place[section] = {}
                place = place[section]
            place[last] = data.draw(values)
    check(tmp_path_factory.getbasetemp(), json.dumps({"version": 1, "chips": chips}).encode())
