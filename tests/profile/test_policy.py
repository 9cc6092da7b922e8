"""The keys for idleness, the battery, the schedule and the lid."""

import math

import jsonschema
import pytest
from ruamel.yaml import YAML

from blightd.profile.board import IdleTimes
from blightd.profile.load import json_schema, parse_profile
from blightd.profile.problems import ProfileError


def text(light, top=""):
    return f"version: 1\n{top}\nchips:\n  panel:\n    model: kernel\n    device: /sys/x\n    light:\n      {light}\n"


def test_every_key_is_read_and_fits_the_schema():
    whole = text(
        """idle: {inputs: ["Goodix*", gpio-keys], dim: {after: 30 s, to: 10%}, off: {after: 2 min}, swallow: true}
      on_battery: {scale: 70%, low: {below: 15%, limit: 30%}, idle: {off: {after: 0.5 h}}}
      schedule: {"22:30": 20%, "01:00": off}
      lid: off""",
        top="power_supply: /run/supplies/*",
    )
    jsonschema.validate(YAML(typ="safe", pure=True).load(whole), json_schema())
    profile = parse_profile(whole)
    (light,) = profile.lights
    assert (light.idle.times, light.on_battery.idle_times) == (IdleTimes(30, 10, 120), IdleTimes(30, 10, 1800))
    assert (profile.input_patterns, profile.uses_lid) == (("Goodix*", "gpio-keys"), True)
    assert (profile.power_supply, list(profile.findings())) == ("/run/supplies/*", [])


@pytest.mark.parametrize("light", ["{}", "idle: {}", "lid: ignore", "idle: {swallow: false}"])
def test_a_light_without_them_has_no_policy(light):
    (light,) = parse_profile(text(light)).lights
    assert (light.has_policy, light.idle.times.off_after_s) == (False, math.inf)


@pytest.mark.parametrize(
    ("light", "key", "message"),
    [
        ("idle: {dim: {after: 1 min, to: 5%}, off: {after: 60 s}}", "idle.off.after", "not later than dim.after"),
        ("on_battery: {idle: {dim: {after: 9 s, to: 5%}, off: {after: 8 s}}}", "idle.off.after", "not later"),
        ("idle: {dim: {after: 30, to: 5%}}", "idle.dim.after", "has no unit"),
        ("idle: {dim: {after: 30 s}}", "idle.dim.to", "is missing"),
        ("idle: {off: 2 min}", "idle.off", "needs a mapping with the keys after: write it like {after: 2 min}"),
        ("idle: {inputs: []}", "idle.inputs", "blightctl probe"),
        ("idle: {inputs: [{a: b}]}", "idle.inputs", "needs a list"),
        ("on_battery: {scale: 0%}", "on_battery.scale", "out of range"),
        ("on_battery: {low: {below: 15%}}", "low.limit", "is missing"),
        ("on_battery: {idle: {inputs: [a]}}", "idle.inputs", "not a known key"),
        ("lid: on", "lid", "off, ignore"),
        ('schedule: {"7:00": 5%, "07:00:00": off}', "07:00:00", "repeats the time"),
        ('schedule: {"Mo-Xy 07:00": 5%}', "07:00", "is not a day"),
    ],
)
def test_a_mistake_is_reported_at_its_key(light, key, message):
    with pytest.raises(ProfileError) as caught:
        parse_profile(text(light))
    (problem,) = caught.value.problems
    assert (problem.line, problem.key.endswith(key), message in problem.message) == (8, True, True), problem


@pytest.mark.parametrize(
    ("light", "warned"),
    [
        ('schedule: {"01:00": off, "05:00": 0%}', ["schedule"]),
        ("idle: {inputs: touch}", ["idle.inputs"]),
        ("idle: {off: {after: 1 s}, swallow: true}", ["idle.swallow"]),
        ("idle: {inputs: touch, dim: {after: 1 s, to: 5%}, swallow: true}", ["idle.swallow"]),
        ('{idle: {inputs: touch, swallow: true}, schedule: {"01:00": off, "05:00": 9%}}', []),
        ("{idle: {inputs: touch, swallow: true}, on_battery: {idle: {off: {after: 1 s}}}}", []),
    ],
)
def test_a_key_that_can_have_no_use_is_a_warning(light, warned):
    found = [(severity, problem.key) for severity, problem in parse_profile(text(light)).findings()]
    assert found == [("warning", f"chips.panel.light.{key}") for key in warned]
