"""Everything at once on kernel lights, which other programs, the firmware and the kernel change too."""

import math
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from blightd.core.errors import RefusedError, UnreachableError
from blightd.profile.load import parse_profile
from tests.core.lightness import level_of
from tests.core.mishaps import Mishaps
from tests.core.soak import run_machine
from tests.rig import Rig, kernel, profile_text, psemi

HABITS = {
    "lid": {"step": 8, "glow": 3, "type": "firmware"},
    "panel": {},
    "keys": {},
    "lamp": {"step": 16},
}
SHARES = [0, 0.125, 0.375, 0.75, 1]
"""Few, so that a frame or a limit that passes for a request stands out."""
CONDITIONS = ["unplugged", "unwritable", "slow"]
MAX_MA = 20

lights = st.sampled_from(list(HABITS))
backlights = st.sampled_from(["lid", "panel"])
shares = st.sampled_from(SHARES)
fades = st.sampled_from([-1, 0, 30, 1500])
steps_taken = Counter()


def board(fade):
    light = {"fade": fade}
    return profile_text(
        lid=kernel(light=light),
        panel=psemi(dimming={"source": "pwm", "device": "/sys/class/backlight/pwm"}, light=light),
        keys=kernel("leds/dell::kbd_backlight", light=light | {"kind": "keyboard"}),
        lamp=kernel("leds/lamp", light=light | {"kind": "indicator"}),
    )


PROFILES = [parse_profile(board(fade)) for fade in ("200 ms", "0 ms")]


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.rig = Rig(board("200 ms"), Path(self.folder.name, "state"))
        self.devices = self.rig.host.kernel
        self.mishaps = Mishaps(self.rig, lambda transfer: None)
        self.asked = {name: set() for name in HABITS}
        self.holds = {}
        self.must_stay_blanked = set()
        self.wrongs = []

    @initialize(notifies=st.booleans())
    def start(self, notifies):
        for name, habits in HABITS.items():
            vars(self.devices[name]).update(habits, notifies=notifies)
            self.devices[name].bind()
            self.asked[name] |= {self.devices[name].brightness, 1}  # a screen that was at 0 starts at 1
        self.rig.start()

    def send(self, future):
        def check(future):
            if not future.cancelled() and not isinstance(future.exception(), UnreachableError | RefusedError | None):
                self.wrongs.append(future.exception())

        future.add_done_callback(check)

    def level(self, name, share):
        device = self.devices[name]
        level = round(share * device.maximum)
        self.asked[name] |= {level, level - level % device.step}
        return level

    # blightd's users.

    @rule(name=lights, share=shares, fade=fades)
    def set_level(self, name, share, fade):
        light = self.rig.light(name)
        if light.scale.maximum == self.devices[name].maximum:  # or it has not met its device since it started
            self.send(light.set_level(self.level(name, share), fade))

    @rule(name=lights, on=st.booleans(), fade=fades)
    def power(self, name, on, fade):
        self.send(self.rig.light(name).set_power(on, fade))
        if on:
            self.must_stay_blanked.discard(name)

    @rule(name=lights, hold=st.booleans(), percent=st.sampled_from([None, 7, 55]), fade=fades)
    def limit(self, name, hold, percent, fade):
        light = self.rig.light(name)
        if hold:
            self.holds[name] = percent
        if percent is None:
            self.send(light.release(":1.1", "battery", fade) if hold else light.undim(fade))
        else:
            self.send(light.hold(":1.1", "battery", percent, fade) if hold else light.dim(percent, fade))

    @rule(name=lights)
    def recover(self, name):
        self.send(self.rig.chip(name).recover())

    # Everyone else.

    @rule(name=lights, share=shares)
    def another_program_writes(self, name, share):
        self.devices[name].store("brightness", self.level(name, share))

    @rule(name=st.sampled_from(["lid", "keys"]), share=st.sampled_from(SHARES[1:]))
    def hotkey(self, name, share):
        self.devices[name].press_hotkey(self.level(name, share))

    @rule(name=backlights)
    def the_kernel_blanks(self, name):
        device, light = self.devices[name], self.rig.light(name)
        # A blanking that blightd's own 4 hides, or that a write under way races, cannot be seen.
        is_settled = light.chip.state == "ready" and light.actual and not light.chip.callers and not light.fading
        if is_settled and not device.bl_power and not self.mishaps.is_pending(name):
            self.must_stay_blanked.add(name)
        device.inject("blanked")

    @rule(name=backlights)
    def the_kernel_unblanks(self, name):
        self.must_stay_blanked.discard(name)
        self.devices[name].clear("blanked")

    # Trouble.

    @rule(seconds=st.sampled_from([0, 0.004, 0.1, 1.1, 5]))
    def time_passes(self, seconds):
        self.rig.advance(seconds)

    @rule(name=lights, condition=st.sampled_from(CONDITIONS), begins=st.booleans())
    def ailment(self, name, condition, begins):
        (self.devices[name].inject if begins else self.devices[name].clear)(condition)

    @rule(name=lights, after=st.integers(0, 12), seconds=st.sampled_from([0.05, 1, 7, math.inf]))
    def device_hangs(self, name, after, seconds):
        self.mishaps.hold(name, after, seconds)

    @rule(loses_power=st.booleans())
    def the_chip_fails(self, loses_power):
        if loses_power:
            self.rig.host.lose_power("panel")
        else:
            self.rig.host.inject("panel", "tsd")
            self.rig.advance(0.02)
            self.rig.host.clear("panel", "tsd")

    # The daemon's life.

    @rule(asleep=st.booleans())
    def sleep(self, asleep):
        self.send(self.rig.board.suspend() if asleep else self.rig.board.resume())

    @rule()
    def reload(self):
        self.rig.profile = profile = PROFILES[self.rig.profile is PROFILES[0]]
        self.send(self.rig.board.load(profile))

    @rule(kill=st.booleans())
    def restart(self, kill):
        self.rig.stop(kill=kill)
        self.holds.clear()
        self.mishaps.stuck_since.clear()
        self.rig.launch()

    # What must hold.

    @rule()
    def once_quiet_every_light_shows_its_request_and_nothing_is_written(self):
        rig = self.rig
        self.mishaps.end()
        for device in self.devices.values():
            for condition in CONDITIONS:
                device.clear(condition)
        rig.board.resume()
        rig.advance(8)
        writes = [device.counts["writes"] for device in self.devices.values()]
        rig.advance(3)
        assert [device.counts["writes"] for device in self.devices.values()] == writes
        for name, device in self.devices.items():
            light = rig.light(name)
            level = min([light.request.level, *(light.request.curve.level(each) for _, each in light.light.reasons())])
            lit = light.power and "blanked" not in device.conditions
            assert (light.chip.state, device.emitted) == ("ready", lit * max(level - level % device.step, device.glow))
        panel = self.devices["panel"]
        assert rig.currents()[:4] == pytest.approx([MAX_MA * panel.emitted / panel.maximum] * 4, abs=0.01)

    @rule(name=lights, during=shares, share=shares, then=st.sampled_from(["fade", "dim", "restart", "reload"]))
    def another_programs_write_outlasts_what_blightd_was_doing(self, name, during, share, then):
        self.once_quiet_every_light_shows_its_request_and_nothing_is_written()
        self.the_kernel_unblanks(name)
        self.rig.advance(1.1)
        self.power(name, on=True, fade=0)
        self.set_level(name, during, 1500 if then == "fade" else 0)
        self.rig.advance(0.6)
        device, level = self.devices[name], self.level(name, share)
        before, request, hold = device.brightness, self.rig.light(name).request.level, self.holds.get(name)
        device.store("brightness", level)
        # Writing what is there already leaves no trace.
        if (level := device.brightness) == before or (not level and then == "restart"):
            return
        {
            "fade": lambda: None,
            "dim": lambda: self.limit(name, False, 7, 30),
            "restart": lambda: self.restart(kill=False),
            "reload": self.reload,
        }[then]()
        self.rig.advance(2.1)
        is_step_up_under_a_hold = hold and level_of(hold, device.maximum) < level < request
        assert self.rig.light(name).request.level == (request if is_step_up_under_a_hold else level)

    @invariant()
    def each_request_is_one_that_somebody_made(self):
        steps_taken["steps"] += 1
        assert self.wrongs == self.rig.breaches() == []
        for name, device in self.devices.items():
            light = self.rig.light(name)
            assert (
                light.scale.maximum != device.maximum
                or light.light.handover
                or (light.request.level in self.asked[name])
            ), name

    @invariant()
    def no_blanking_is_undone(self):
        # To a daemon that has just started, one at level 0 reads exactly as blightd's own off does.
        unmet = [name for name in self.must_stay_blanked if self.rig.light(name).light.handover]
        self.must_stay_blanked -= {name for name in unmet if not self.devices[name].brightness}
        assert [name for name in self.must_stay_blanked if not self.devices[name].bl_power] == []

    def teardown(self):
        self.rig.close()
        self.folder.cleanup()


def test_any_mix_of_writers_and_events_ends_with_each_light_showing_its_request(caplog):
    run_machine(Machine, steps_taken, caplog)
