"""Boards with a policy, and what their simulated lights emit."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from blightd.transport.zone import zone_of
from tests.core.lightness import lightness
from tests.rig import kernel, psemi

IDLE = {"inputs": ["touch"], "dim": {"after": "30 s", "to": "10%"}, "off": {"after": "2 min"}}
NIGHT = {"22:30": "20%", "01:00": "off", "Mon-Fri 06:30": "100%", "Sat-Sun 08:00": "100%"}
KINDS = {
    "registers": psemi,
    "backlight": kernel,
    "led": lambda light: kernel("leds/lamp", light=light | {"kind": "indicator"}),
    "pwm": lambda light: psemi(dimming={"source": "pwm", "device": "/sys/class/backlight/pwm"}, light=light),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
MONDAY = "2026-03-02"


def chip(kind="registers", **light):
    return KINDS[kind](light={"initial": "80%"} | light)


def set_clock(rig, time, day=MONDAY):
    rig.host.clock.set_zone(zone_of(ZoneInfo("Europe/Berlin")))
    rig.host.clock.set_local(datetime.fromisoformat(f"{day} {time}"))


def emitted(rig):
    """In percent of lightness."""
    if "panel" in rig.host.kernel:
        return lightness(rig.kernel().emitted / rig.kernel().maximum)
    return lightness(max(rig.currents()) / 20)


def after(rig, seconds):
    rig.advance(seconds)
    return pytest.approx(emitted(rig), abs=0.8 * bool(emitted(rig)))


def limits(rig):
    return dict(rig.light().light.reasons())


def trace(rig):
    """A list that grows by what is emitted between any two transfers."""
    seen = []
    rig.host.before_transfer = lambda transfer: seen.append(emitted(rig))
    return seen


def told(rig):
    events = []
    rig.board.events.condition.connect(lambda event: events.append((event.topic, bool(event.detail))))
    return events
