"""Probes for a Rig's models."""

import errno
from collections import defaultdict

import pytest

from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from tests.rig import profile_text

PSEMI = ("arc2c0608", "arc3c0845", "pe23108")
WITH_NVM = ("arc3c0845", "pe23108")


def nested(flat):
    """{"boost.ovp": x} as {"boost": {"ovp": x}}."""
    keys = defaultdict(dict)
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        (keys[section] if section else keys)[name] = value
    return dict(keys)


def refusal(**chips):
    with pytest.raises(ProfileError) as caught:
        parse_profile(profile_text(**chips))
    return str(caught.value)


def show(rig, level, light="panel", fade_ms=0):
    rig.wait(rig.light(light).set_level(level, fade_ms))


def show_full(rig, light="panel"):
    show(rig, rig.light(light).scale.maximum, light)


def preset(model, registers):
    """Write as firmware would, by its own rules and not ours."""
    for register, value in registers.items():
        model.write(register, value)
    model.breaches.clear()


def after_each_write(model, look):
    """A list that gains look() after every write to the model."""
    seen, write = [], model.write

    def watched(register, value):
        write(register, value)
        seen.append(look())

    model.write = watched
    return seen


def fail_transfers(rig, first, count):
    """Let `first` I²C transfers through, and acknowledge none of the next `count`."""
    made = [0]

    def flaky(transfer):
        if transfer.kind in ("read", "write"):
            made[0] += 1
            if first < made[0] <= first + count:
                raise OSError(errno.ENXIO, "no acknowledge")

    rig.host.before_transfer = flaky


def transfers(rig, name="panel"):
    return rig.part(name).counts.total()
