"""Everything at once, on all five chips. `make soak` runs it for 100,000 steps."""

import os
import tempfile
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from blightd.chips.setup import Effect
from blightd.core import tools
from blightd.core.reply import RefusedError, UnreachableError
from blightd.profile.load import parse_profile
from tests.rig import Rig, profile_text, psemi, sc653, sc668

STEPS = int(os.environ.get("SOAK_STEPS", 2000))
STEPS_A_RUN = 50

PSEMI = ["arc2", "arc3", "pe"]
I2C = [*PSEMI, "lmu"]
CHIPS = [*I2C, "front"]
LIGHTS = {
    "arc2": ("arc2", [1, 2, 3, 4]),
    "arc3": ("arc3", [1, 2, 3, 4]),
    "pe": ("pe", [1, 2, 3, 4]),
    "lcd": ("lmu", [4, 5, 6, 7, 8]),
    "keys": ("lmu", [1, 2, 3]),
    "front": ("front", [1, 2, 3, 4]),
}
# A PE23108 lights at 20 mA by itself at power-up, so no profile here asks less of it.
MAX_MA = [
    {"arc2": 20, "arc3": 22, "pe": 20, "lcd": 20, "keys": 5, "front": 20},
    {"arc2": 15, "arc3": 13, "pe": 25, "lcd": 12, "keys": 2, "front": 8},
]
SC668_MA = [0, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
SC653_MA = [0, *SC668_MA[4:]]
FAULTS = ["tsd", "vout_ovp", "vx_ov", "disc_ocp", "vx_uv", "ss_timeout", "bst_ilim_sec", "led_open", "led_short"]
CONDITIONS = ["nack", "silent", "unplugged", "slow"]

lights = st.sampled_from(list(LIGHTS))
fades = st.sampled_from([-1, 0, 0, 30, 1500])
percents = st.sampled_from([0, 0.1, 1, 12.5, 40, 50, 99, 100])
steps_taken = Counter()


def board(variant):
    """The same parts and wiring, set up in two ways."""
    ma = {name: f"{value} mA" for name, value in MAX_MA[variant].items()}
    fader, other_fader = ({"fader": name} for name in (["software", "chip"], ["chip", "software"])[variant])
    banks = {
        "lcd": {"strings": LIGHTS["lcd"][1], "max_current": ma["lcd"], "light": other_fader},
        "keys": {"strings": LIGHTS["keys"][1], "max_current": ma["keys"], "light": {"kind": "keyboard", **fader}},
    }
    dimming = {"dither": not variant, "rc_filter": ["off", "103 ms"][variant]}
    return profile_text(
        arc2=psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33}, max_current=ma["arc2"], light=fader),
        arc3=psemi(i2c={"bus": {"name": "usb*"}}, max_current=ma["arc3"], dimming=dimming, light=other_fader),
        pe=psemi("pe23108", max_current=ma["pe"], enable_gpio={"chip": "gpiochip0", "line": 1}, light=fader),
        lmu=sc668(banks=banks, ldos={"1": "2.8 V"}, banks_in_group_1=1 + variant),
        front=sc653(max_current=ma["front"], light=other_fader, ldos={"2": "1.8 V"}),
    )


PROFILES = [parse_profile(board(variant)) for variant in (0, 1)]


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.rig = Rig(board(0), self.folder.name)
        self.variant = 0
        # A chip that is out of reach keeps the limit of an earlier profile.
        self.limits = dict(MAX_MA[0])
        self.stored = {}
        self.unnoticeable = set()
        self.faulted = set()
        self.injected = set()
        self.excesses = []
        self.watch("exchange")
        self.watch("send")
        self.rig.start()

    def watch(self, name):
        """Check the currents after every write, and not only between steps."""
        transfer = getattr(self.rig.host, name)

        def checked(device, *args):
            result = transfer(device, *args)
            if args[-1] is not None:
                self.note_excess(device.bus)
            return result

        setattr(self.rig.host, name, checked)

    def note_excess(self, bus=None):
        for light, (chip, strings) in LIGHTS.items():
            if bus in (None, self.rig.part(chip).wiring.link.bus):
                currents = self.rig.model(chip).currents_ma()
                if max(currents[string] for string in strings) > self.limits[light] + 1e-9:
                    self.excesses.append((light, currents))

    def send(self, request):
        """As a client that does not wait. Only a chip out of reach or a shared group may refuse."""

        def check(result):
            if isinstance(result, Exception) and not isinstance(result, UnreachableError | RefusedError):
                self.excesses.append(result)

        try:
            request().then(check)
        except RefusedError:
            return

    @rule(light=lights, percent=percents, fade=fades)
    def set_percent(self, light, percent, fade):
        self.send(lambda: self.rig.light(light).set_percent(percent, fade))
        assert self.rig.light(light).request.exact_percent == percent

    @rule(light=lights, share=st.floats(0, 1), fade=fades)
    def set_level(self, light, share, fade):
        level = round(share * self.rig.light(light).scale.maximum)
        self.send(lambda: self.rig.light(light).set_level(level, fade))
        assert self.rig.light(light).request.level == level

    @rule(light=lights, delta=st.sampled_from([-100, -10, -0.5, 0.5, 10, 100]), fade=fades)
    def step(self, light, delta, fade):
        before = self.rig.light(light).request.level
        self.send(lambda: self.rig.light(light).step_percent(delta, fade))
        assert (self.rig.light(light).request.level - before) * delta >= 0

    @rule(light=lights, on=st.booleans())
    def power(self, light, on):
        self.send(lambda: self.rig.light(light).set_power(on))

    @rule(light=st.sampled_from(["lcd", "keys"]), kind=st.sampled_from(["blink", "breathe", "dim", "dim-off"]))
    def effect(self, light, kind):
        self.send(lambda: self.rig.light(light).set_effect(Effect(kind, 100, 10, 256, 256, 0)))

    @rule(ldo=st.sampled_from([("lmu", 1), ("front", 2)]), on=st.booleans())
    def switch_ldo(self, ldo, on):
        self.send(lambda: tools.set_ldo(self.rig.chip(ldo[0]), ldo[1], on))

    @rule(seconds=st.sampled_from([0, 0.004, 0.1, 1.1, 5]))
    def time_passes(self, seconds):
        self.rig.advance(seconds)

    @rule(chip=st.sampled_from(PSEMI), fault=st.sampled_from(FAULTS), lasting=st.booleans())
    def fault(self, chip, fault, lasting):
        self.rig.host.inject(chip, fault)
        self.injected.add((chip, fault))
        self.faulted.add(chip)
        if not lasting:
            self.rig.advance(0.02)
            self.rig.host.clear(chip, fault)

    @rule(chip=st.sampled_from(I2C), condition=st.sampled_from(CONDITIONS))
    def bus_error(self, chip, condition):
        self.rig.host.inject(chip, condition)
        self.injected.add((chip, condition))

    @rule(chip=st.sampled_from(CHIPS))
    def bus_hangs_for_a_while(self, chip):
        worker = self.rig.workers[str(self.rig.part(chip).wiring.link.bus)]
        worker.hung = True
        self.send(lambda: self.rig.chip(chip).sync())
        self.rig.advance(4)
        assert len(worker.queue) <= 2 * len(CHIPS)
        worker.hung = False

    @rule()
    def mend_everything(self):
        for chip, what in sorted(self.injected):
            self.rig.host.clear(chip, what)
        self.injected.clear()

    @rule(chip=st.sampled_from(CHIPS))
    def power_loss(self, chip):
        self.rig.host.lose_power(chip)
        self.unnoticeable |= {chip} & {"front"}  # it cannot be read

    @rule(chip=st.sampled_from(CHIPS))
    def recover(self, chip):
        self.send(self.rig.chip(chip).recover)

    @rule(chip=st.sampled_from(CHIPS), tool=st.sampled_from([tools.selftest, tools.dump]))
    def bring_up(self, chip, tool):
        self.send(lambda: tool(self.rig.chip(chip)))

    @rule(chip=st.sampled_from(["arc3", "pe"]), percent=st.sampled_from([-1, 70]))
    def store_defaults(self, chip, percent):
        self.send(lambda: tools.write_nvm(self.rig.chip(chip), percent))
        # From now on it may power up at either profile's current.
        self.stored[chip] = max(each[chip] for each in MAX_MA)
        self.limits |= self.stored

    @rule(asleep=st.booleans())
    def sleep(self, asleep):
        self.send(self.rig.board.suspend if asleep else self.rig.board.resume)

    @rule()
    def reload(self):
        before = {name: light.request.exact_percent for name, light in self.rig.board.lights.items()}
        self.variant = 1 - self.variant
        self.limits = {name: max(limit, MAX_MA[self.variant][name]) for name, limit in self.limits.items()}
        self.rig.profile = PROFILES[self.variant]
        self.send(lambda: self.rig.board.load(self.rig.profile))
        assert {name: light.request.exact_percent for name, light in self.rig.board.lights.items()} == before

    @rule(kill=st.booleans(), at_rest=st.booleans())
    def restart(self, kill, at_rest):
        if at_rest:
            self.rig.advance(0)
        elif kill:
            # Between reading a latched fault, which clears its bit, and saving it, a kill loses it.
            self.unnoticeable |= self.faulted
        before = {name: (light.request.level, light.power) for name, light in self.rig.board.lights.items()}
        self.rig.restart(kill=kill)
        for name, light in self.rig.board.lights.items():
            if not kill and before[name][0] >= light.request.minimum:
                assert (light.request.level, light.power) == before[name]

    @rule()
    def once_quiet_every_chip_shows_its_request(self):
        rig = self.rig
        self.mend_everything()
        rig.board.resume()
        rig.advance(12)
        for chip in rig.board.chips.values():
            # These wait for a person: a string fault, a recovery that was given up, and what cannot be noticed.
            if chip.faults or chip.name in self.unnoticeable:
                rig.wait(chip.recover())
        self.unnoticeable, self.faulted = set(), set()
        while any(light.fading for light in rig.board.lights.values()):
            rig.advance(1)
        rig.advance(1)
        assert {chip.name: chip.state for chip in rig.board.chips.values()} == dict.fromkeys(CHIPS, "ready")
        for name, (chip, strings) in LIGHTS.items():
            light, currents = rig.light(name), rig.model(chip).currents_ma()
            assert not light.fading
            if not light.playing or not light.power:
                assert [currents[string] for string in strings] == [self.expected_ma(name)] * len(strings), name
        for chip, number, volts in (("lmu", 1, 2.8), ("front", 2, 1.8)):
            on = {ldo: shown for ldo, shown in rig.model(chip).ldo_volts().items() if shown}
            assert on == ({} if rig.chip(chip).ldos_off else {number: volts})
        self.limits = MAX_MA[self.variant] | self.stored

    def expected_ma(self, name):
        light = self.rig.light(name)
        level = light.request.level if light.power else 0
        if name in PSEMI:
            return pytest.approx(MAX_MA[self.variant][name] * level / light.scale.maximum, rel=3e-4)
        return (SC653_MA if name == "front" else SC668_MA)[level]

    @invariant()
    def nothing_is_breached_or_overdriven(self):
        steps_taken["steps"] += 1
        self.note_excess()
        assert self.excesses == []
        assert self.rig.breaches() == []

    def teardown(self):
        self.folder.cleanup()


def test_any_mix_of_events_ends_with_each_chip_showing_its_request(caplog):
    # Some runs end early, so there are more of them than the steps alone call for.
    limits = settings(
        max_examples=STEPS * 5 // 4 // STEPS_A_RUN,
        stateful_step_count=STEPS_A_RUN,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # shrinking takes minutes, and a run is short enough to read
        report_multiple_bugs=False,
    )
    run_state_machine_as_test(Machine, settings=limits)
    print(f"\n{steps_taken['steps']} steps")
    assert steps_taken["steps"] >= STEPS
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []
