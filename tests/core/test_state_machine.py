"""Everything at once, on all five chips. `make soak` runs it for 100,000 steps."""

import math
import tempfile
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from blightd.chips.setup import Effect
from blightd.core import features
from blightd.core.errors import RefusedError, UnreachableError
from blightd.profile.load import parse_profile
from tests.core.ambient.rules import AUTO, FOLLOWING, HEATED, SENSORS, THERMAL, SensorRules
from tests.core.ceilings import Ceilings
from tests.core.conditions.rules import POLICY, ConditionRules
from tests.core.lightness import level_of, lightness
from tests.core.mishaps import Mishaps
from tests.core.soak import run_machine
from tests.rig import Rig, profile_text, psemi, sc653, sc668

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
NAMES = [{}, {"arc3": "renamed"}]
# A PE23108 lights at 20 mA by itself at power-up, so no profile here asks less of it.
MAX_MA = [
    {"arc2": 20, "arc3": 22, "pe": 20, "lcd": 20, "keys": 5, "front": 20},
    {"arc2": 15, "arc3": 13, "pe": 25, "lcd": 12, "keys": 2, "front": 8},
]
SC668_MA = [0, 0.05, 0.1, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
SC653_MA = [0, *SC668_MA[4:]]
LATCHING = ["vx_uv", "ss_timeout", "bst_ilim_sec"]
FAULTS = ["tsd", "vout_ovp", "vx_ov", "disc_ocp", *LATCHING, "led_open", "led_short"]
CONDITIONS = ["nack", "silent", "unplugged", "slow"]
RESET_REGISTERS = {"arc2": 0x00, "arc3": 0x08, "pe": 0x08}
RESET_BIT = 0x40
PROFILE_FADE_MS = 200
LATE_S = 0.1
"""A frame may wait for the bus, behind a poll or another chip."""

chips = st.sampled_from(CHIPS)
lights = st.sampled_from(list(LIGHTS))
fades = st.sampled_from([-1, 0, 0, 30, 1500, 20_000, 3_600_000])
percents = st.sampled_from([0, 0.1, 1, 12.5, 40, 50, 99, 100])
transfers = st.one_of(st.integers(0, 6), st.integers(0, 120))
steps_taken = Counter()


def board(variant):
    """The same parts and wiring, set up and named in two ways."""
    ma = {name: f"{value} mA" for name, value in MAX_MA[variant].items()}
    fader, other_fader = ({"fader": name} for name in (["software", "chip"], ["chip", "software"])[variant])
    banks = {
        "lcd": {"strings": LIGHTS["lcd"][1], "max_current": ma["lcd"], "light": other_fader | POLICY},
        "keys": {
            "strings": LIGHTS["keys"][1],
            "max_current": ma["keys"],
            "light": {"kind": "keyboard", **fader, **AUTO},
        },
    }
    dimming = {"dither": not variant, "rc_filter": ["off", "103 ms"][variant]}
    arc3 = psemi(i2c={"bus": {"name": "usb*"}}, max_current=ma["arc3"], dimming=dimming, light=other_fader)
    entries = {
        "arc2": psemi("arc2c0608", i2c={"bus": 1, "move_to": 0x33}, max_current=ma["arc2"], light=fader),
        "arc3": arc3 | {"faults": {"recover": False}},
        "pe": psemi("pe23108", max_current=ma["pe"], enable_gpio={"chip": "gpiochip0", "line": 1}, light=fader),
        "lmu": sc668(banks=banks, ldos={"1": "2.8 V"}, banks_in_group_1=1 + variant),
        "front": sc653(max_current=ma["front"], light=other_fader, ldos={"2": "1.8 V"}),
    }
    entries["pe"]["light"] = entries["pe"]["light"] | AUTO | THERMAL | POLICY
    entries["arc2"]["light"] = entries["arc2"]["light"] | POLICY
    entries["front"]["light"] = entries["front"]["light"] | THERMAL
    return profile_text(SENSORS, **{NAMES[variant].get(name, name): entry for name, entry in entries.items()})


PROFILES = [parse_profile(board(variant)) for variant in (0, 1)]


def milliamperes(name, variant, percent):
    """The current that is nearest to this lightness. Only 0% is dark."""
    most = MAX_MA[variant][name]
    if name in PSEMI:
        levels = 4095 if name == "arc2" or (name, variant) == ("arc3", 1) else 32767
        return most * level_of(percent, levels) / levels
    table = [each for each in (SC653_MA if name == "front" else SC668_MA)[bool(percent) :] if each <= most]
    return min(table, key=lambda each: abs(lightness(each / most) - percent))


class Machine(SensorRules, ConditionRules, RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.rig = Rig(board(0), Path(self.folder.name, "state"))
        self.variant = 0
        # A chip that is out of reach keeps the limit of an earlier profile.
        self.most_ma = dict(MAX_MA[0])
        self.stored = {}
        self.ceilings = {name: Ceilings() for name in LIGHTS}
        self.allowed = {}
        self.asked = {name: set() for name in LIGHTS}
        self.automatic_levels = {name: set() for name in LIGHTS}
        """A request that puts one of these back hands the light to automatic brightness again."""
        self.injected = set()
        self.troubled = set()
        """The chips that may not show their requests, for a reason that blightd cannot undo at once."""
        self.sc653_lost_power = False
        self.recoveries = {chip: [] for chip in CHIPS}
        self.trials = {chip: [] for chip in CHIPS}
        """Self-tests and stores, which light the strings at a level of their own. Only the rating binds those."""
        self.wrongs = []
        self.written_on = None
        self.mishaps = Mishaps(self.rig, self.watch)
        self.start_conditions()
        self.rig.start()

    def light(self, name):
        return self.rig.light(NAMES[self.variant].get(name, name))

    def chip(self, name):
        return self.rig.chip(NAMES[self.variant].get(name, name))

    def watch(self, transfer):
        """Check the currents after every write, and not only between steps; and that each reset has a cause."""
        if self.written_on:
            self.note_excess(self.written_on)
            self.note_rise_above_a_limit()
        self.written_on = None if transfer.kind == "read" else transfer.bus
        if self.written_on:
            self.allowed = {
                name: max(self.brightest(name), self.ceiling_ma(name, self.rig.clock.now - LATE_S))
                for name, (chip, _) in LIGHTS.items()
                if self.mishaps.bus(chip) == transfer.bus
            }
        for chip, register in RESET_REGISTERS.items():
            if (transfer.kind, transfer.bus, transfer.register) == ("write", self.mishaps.bus(chip), register):
                is_reset = transfer.value & RESET_BIT and self.rig.model(chip).answers(transfer.address)
                if is_reset and (chip == "pe" or chip in self.stored):
                    self.allowed[chip] = self.most_ma[chip]  # it lights by itself, until the next write
                if is_reset and not self.may_reset(chip):
                    self.wrongs.append(f"{chip} was reset with no caller waiting and no fault")

    def brightest(self, name):
        chip, strings = LIGHTS[name]
        return max(map(self.rig.model(chip).currents_ma().get, strings))

    def ceiling_ma(self, name, when):
        percent = min(self.ceilings[name].at(when), self.heat.at(when) if name in HEATED else 100)
        percent = min(percent, self.conditions_allow(name, when))
        variants = [variant for variant in (0, 1) if MAX_MA[variant][name] <= self.most_ma[name]]
        return max(milliamperes(name, variant, percent) for variant in variants) * (1 + 3e-4) + 0.007

    def obeys_limits(self, chip):
        return chip not in self.troubled and all(each is None or each.done() for each in self.trials[chip])

    def note_rise_above_a_limit(self):
        """A write may leave a current that was above a limit already, since the next one may be what lowers it."""
        for name, allowed in self.allowed.items():
            began = self.mishaps.began_at(self.written_on, self.rig.clock.now - LATE_S)
            allowed = max(allowed, self.ceiling_ma(name, began))
            if self.brightest(name) > allowed and self.obeys_limits(LIGHTS[name][0]):
                self.wrongs.append(f"a write took {name} to {self.brightest(name)} mA, above its limit of {allowed}")

    def may_reset(self, name):
        chip = self.chip(name)
        is_due = chip.health.faults.reset_due(recover=chip.profile.recover) < math.inf
        return is_due or not all(future.done() for future in self.recoveries[name])

    def note_excess(self, bus=None):
        for light, (chip, strings) in LIGHTS.items():
            if bus in (None, self.mishaps.bus(chip)):
                currents = self.rig.model(chip).currents_ma()
                if max(currents[string] for string in strings) > self.most_ma[light] + 1e-9:
                    self.wrongs.append((light, currents))

    def send(self, request):
        """As a client that does not wait. Only a chip out of reach or a shared group may refuse."""

        def check(future):
            if not future.cancelled() and not isinstance(future.exception(), UnreachableError | RefusedError | None):
                self.wrongs.append(future.exception())

        with suppress(RefusedError):
            future = request()
            future.add_done_callback(check)
            return future

    # Requests and limits.

    @rule(light=lights, percent=percents, fade=fades)
    def set_percent(self, light, percent, fade):
        self.ask(light, lambda control: control.set_percent(percent, fade))
        control = self.light(light)
        is_put_back = control.light.automatic and control.request.curve.level(percent) in self.automatic_levels[light]
        assert control.request.exact_percent == percent or is_put_back

    @rule(light=lights, share=st.floats(0, 1), fade=fades)
    def set_level(self, light, share, fade):
        level = round(share * self.light(light).scale.maximum)
        self.ask(light, lambda control: control.set_level(level, fade))
        is_put_back = self.light(light).light.automatic and level in self.automatic_levels[light]
        assert self.light(light).request.level == level or is_put_back

    @rule(light=lights, delta=st.sampled_from([-100, -10, -0.5, 0.5, 10, 100]), fade=fades)
    def step(self, light, delta, fade):
        before = self.light(light).request.level
        self.ask(light, lambda control: control.step_percent(delta, fade), is_step_down=delta < 0)
        assert (self.light(light).request.level - before) * delta >= 0

    def ask(self, light, request, *, is_step_down=False):
        if self.light(light).light.automatic:
            self.automatic_levels[light].add(self.light(light).request.level)
        self.send(lambda: request(self.light(light)))
        self.note_request(light, partial(milliamperes, light, self.variant), is_step_down=is_step_down)
        self.ceilings[light].lift("dim")
        self.asked_in[light] = self.lux if self.rig.board.sensors["room"].latest == self.lux else None
        self.asked[light].add(round(self.light(light).request.exact_percent, 4))

    @rule(light=lights, on=st.booleans(), fade=fades)
    def power(self, light, on, fade):
        answer = self.send(lambda: self.light(light).set_power(on, fade))
        self.note_activity(*[light] * on)
        self.ceilings[light].lift("off") if on else self.ceilings[light].set("off", 0, self.deadline(fade), answer)

    def deadline(self, fade):
        return self.rig.clock.now + (PROFILE_FADE_MS if fade == -1 else fade) / 1000

    @rule(light=lights, reason=st.sampled_from(["dim", "battery", "video"]), percent=st.none() | percents, fade=fades)
    def limit(self, light, reason, percent, fade):
        control, ceilings, before = self.light(light), self.ceilings[light], self.light(light).request.level
        if percent is None:
            self.send(lambda: control.undim(fade) if reason == "dim" else control.release(":1.1", reason, fade))
            ceilings.lift(reason)
        elif reason == "dim":
            answer = self.send(lambda: control.dim(percent, fade))
            if percent <= ceilings.percent(reason):
                ceilings.set(reason, percent, self.deadline(fade), answer)
        else:
            answer = self.send(lambda: control.hold(":1.1", reason, percent, fade))
            ceilings.set(reason, max(percent, 0 if light == "keys" else 1), self.deadline(fade), answer)
        assert control.request.level == before

    @rule(
        light=lights,
        percent=percents,
        fade=fades,
        then=percents,
        then_fade=fades,
        reason=st.sampled_from([None, "video"]),
    )
    def something_overtakes_a_limit(self, light, percent, fade, then, then_fade, reason):
        self.set_percent(light, 100, 0)
        self.limit(light, "battery", percent, fade)
        self.rig.advance(0.01)
        self.limit(light, reason, then, then_fade) if reason else self.set_percent(light, then, then_fade)
        self.rig.advance(1.7)

    @rule(light=st.sampled_from(["lcd", "keys"]), kind=st.sampled_from(["blink", "breathe", "dim", "dim-off"]))
    def effect(self, light, kind):
        if self.send(lambda: self.light(light).set_effect(Effect(kind, 100, 10, 256, 256, 0))):
            self.note_activity(light)

    @rule(ldo=st.sampled_from([("lmu", 1), ("front", 2)]), on=st.booleans())
    def switch_ldo(self, ldo, on):
        self.send(lambda: features.set_ldo(self.chip(ldo[0]), ldo[1], on))

    # Orders.

    @rule(chip=chips)
    def recover(self, chip):
        self.recoveries[chip].append(self.send(self.chip(chip).recover))

    @rule(chip=chips, tool=st.sampled_from([features.selftest, features.dump]))
    def bring_up(self, chip, tool):
        self.trials[chip].append(self.send(lambda: tool(self.chip(chip))))

    @rule(chip=st.sampled_from(["arc3", "pe"]), percent=st.sampled_from([-1, 70]))
    def store_defaults(self, chip, percent):
        self.trials[chip].append(self.send(lambda: features.write_nvm(self.chip(chip), percent)))
        self.recoveries[chip].append(self.trials[chip][-1])  # reading the memory takes a reset
        # From now on it may power up at either profile's current.
        self.stored[chip] = max(each[chip] for each in MAX_MA)
        self.most_ma |= self.stored

    # Trouble.

    @rule(seconds=st.sampled_from([0, 0.004, 0.1, 1.1, 5]))
    def time_passes(self, seconds):
        self.rig.advance(seconds)

    @rule(chip=st.sampled_from(PSEMI), fault=st.sampled_from(FAULTS), lasting=st.booleans())
    def fault(self, chip, fault, lasting):
        self.rig.host.inject(chip, fault)
        self.injected.add((chip, fault))
        self.troubled.add(chip)
        if not lasting:
            self.rig.advance(0.02)
            self.rig.host.clear(chip, fault)

    @rule(chip=st.sampled_from(I2C), condition=st.sampled_from(CONDITIONS))
    def bus_error(self, chip, condition):
        self.rig.host.inject(chip, condition)
        self.injected.add((chip, condition))

    @rule(chip=chips, after=transfers, seconds=st.sampled_from([0.05, 1, 7, math.inf]))
    def bus_is_held(self, chip, after, seconds):
        self.mishaps.hold(chip, after, seconds)

    @rule(chip=chips, after=st.none() | transfers)
    def power_loss(self, chip, after):
        def lose(_=None):
            self.rig.host.lose_power(chip)
            self.troubled.add(chip)
            self.sc653_lost_power |= chip == "front"

        lose() if after is None else self.mishaps.at(chip, after, lose)

    @rule(chip=st.sampled_from(I2C), after=transfers, all_ones=st.booleans(), times=st.sampled_from([1, 1, 3]))
    def misread(self, chip, after, all_ones, times):
        def corrupt(byte):
            self.troubled.add(chip)  # a lone status bit is believed
            return 0xFF if all_ones else byte ^ 0x80

        for later in range(times):
            self.mishaps.misread(chip, after + later, corrupt)

    @rule(read_only=st.booleans())
    def disk(self, read_only):
        in_the_way = self.rig.state_path.with_suffix(".new")
        if read_only:
            in_the_way.mkdir(exist_ok=True)
        elif in_the_way.exists():
            in_the_way.rmdir()

    @rule(
        chip=chips,
        job=st.sampled_from(["poll", "recover", "selftest", "power", "reload"]),
        after=transfers,
        seconds=st.sampled_from([0.5, 7]),
        event=st.sampled_from(["stop", "kill", "suspend", "reload", "request"]),
    )
    def in_the_middle_of_a_job(self, chip, job, after, seconds, event):
        light = next(name for name in LIGHTS if LIGHTS[name][0] == chip)
        self.mishaps.hold(chip, after, seconds)
        {
            "poll": self.chip(chip).look,
            "recover": lambda: self.recover(chip),
            "selftest": lambda: self.bring_up(chip, features.selftest),
            "power": lambda: self.power(light, not self.light(light).power, 0),
            "reload": self.reload,
        }[job]()
        self.rig.advance(0.01)
        {
            "stop": lambda: self.restart(kill=False),
            "kill": lambda: self.restart(kill=True),
            "suspend": lambda: self.sleep(True),
            "reload": self.reload,
            "request": lambda: self.power(light, True, 0),
        }[event]()

    @rule()
    def mend_the_buses(self):
        self.mishaps.end()
        self.clear(CONDITIONS)

    def clear(self, kinds):
        for chip, what in sorted(self.injected):
            if what in kinds:
                self.rig.host.clear(chip, what)
                self.injected.remove((chip, what))

    # The daemon's life.

    @rule(asleep=st.booleans())
    def sleep(self, asleep):
        self.heat_goes_unseen()
        self.send(self.suspend if asleep else self.resume)

    @rule()
    def sleep_is_dark_whatever_went_before(self):
        self.send(self.resume)
        self.mend_the_buses()
        self.rig.advance(0)
        self.heat_goes_unseen()
        self.rig.wait(self.suspend())
        assert [chip for chip in CHIPS if any(self.rig.currents(chip))] == []

    @rule()
    def reload(self):
        before = {name: self.light(name).request.exact_percent for name in LIGHTS if not self.is_automatic(name)}
        self.variant = 1 - self.variant
        self.most_ma = {name: max(most, MAX_MA[self.variant][name]) for name, most in self.most_ma.items()}
        self.rig.profile = PROFILES[self.variant]
        self.send(lambda: self.rig.board.load(self.rig.profile))
        assert {name: self.light(name).request.exact_percent for name in before} == before

    @rule(kill=st.booleans())
    def restart(self, kill):
        before = {name: (self.light(name).request.level, self.light(name).power) for name in LIGHTS}
        automatic = [name for name in LIGHTS if self.is_automatic(name)]
        reachable = [chip for chip in CHIPS if self.is_reachable(chip)]
        self.stop(kill=kill)
        for name, (chip, _) in LIGHTS.items():
            if not kill and chip in reachable and chip not in self.troubled:
                self.assert_shows_its_request(name)
        self.rig.launch()
        for name in LIGHTS:
            light = self.light(name)
            assert light.power == before[name][1]
            if name not in automatic and before[name][0] >= max(light.request.range.lowest, light.scale.lowest_lit):
                assert light.request.level == before[name][0]

    @rule()
    def warm_reboot(self):
        self.disk(read_only=False)
        self.stop(kill=False)
        self.rig.boot += ", and another"
        self.ceilings = {name: Ceilings() for name in LIGHTS}
        self.rig.launch()

    def stop(self, *, kill):
        for name, ceilings in self.ceilings.items():
            self.ceilings[name] = Ceilings()
            if not ceilings.percent("off"):
                self.ceilings[name].set("off", 0, math.inf)
        self.is_asleep = True
        self.rig.stop(kill=kill)
        self.the_daemon_starts()
        self.mishaps.stuck_since.clear()
        self.heat_goes_unseen()
        self.recoveries = {chip: [] for chip in CHIPS}
        self.trials = {chip: [] for chip in CHIPS}

    def is_automatic(self, name):
        """The room's level is not saved, but found afresh."""
        return name in FOLLOWING and self.light(name).light.automatic

    def is_reachable(self, chip):
        bus = self.mishaps.bus(chip)
        ailing = any(self.mishaps.bus(other) == bus for other, what in self.injected if what in ("silent", "unplugged"))
        return not ailing and not self.mishaps.is_pending(chip) and bus not in self.mishaps.stuck_since

    # What must hold.

    @rule()
    def once_quiet_every_chip_shows_its_request(self):
        rig = self.rig
        self.mend_the_buses()
        self.clear(FAULTS)
        self.mend_the_sensors()
        self.resume()
        rig.advance(12)
        self.heat_is_seen()
        # A fault that is reported and waits for a person gets its remedy. One that is not reported gets none.
        if any(set(self.chip(chip).faults) & set(LATCHING) for chip in PSEMI):
            for chip in map(self.chip, PSEMI):
                assert chip.state == "failed" or not chip.profile.recover or not set(chip.faults) & set(LATCHING)
            self.warm_reboot()
            rig.advance(3)
        for name in PSEMI:
            if self.chip(name).faults:
                self.the_lid_moves(closed=False)
                for on in (False, True):
                    self.power(name, on, 0)
                    rig.advance(0.2)
        if self.sc653_lost_power:  # it cannot be read
            rig.wait(self.chip("front").recover())
        self.sc653_lost_power, self.troubled = False, set()
        for chip in rig.board.chips.values():  # an hour's fade would take too long to wait for
            chip.end_fades()
            chip.show()
        rig.advance(1)
        self.let_conditions_settle()
        assert {chip: self.chip(chip).state for chip in CHIPS} == dict.fromkeys(CHIPS, "ready")
        for name in LIGHTS:
            self.assert_shows_its_request(name)
        for chip, number, volts in (("lmu", 1, 2.8), ("front", 2, 1.8)):
            on = {ldo: shown for ldo, shown in rig.model(chip).ldo_volts().items() if shown}
            assert on == ({} if self.chip(chip).ldos_off else {number: volts})
        self.most_ma = MAX_MA[self.variant] | self.stored

    def assert_shows_its_request(self, name):
        light, (chip, strings) = self.light(name), LIGHTS[name]
        if light.playing and light.power:
            return
        if name in PSEMI:
            level = light.request.level * (light.request.level >= light.scale.lowest_lit)
            asked = MAX_MA[self.variant][name] * level / light.scale.maximum
        else:
            asked = (SC653_MA if name == "front" else SC668_MA)[light.request.level]
        ceilings = [min(self.ceilings[name].at_rest(), each) for each in (self.heats if name in HEATED else [100])]
        ceilings = [min(each, allowed) for each in ceilings for allowed in self.conditions_at_rest(name)]
        expected = [pytest.approx(min(asked, milliamperes(name, self.variant, each)), rel=3e-4) for each in ceilings]
        currents = self.rig.model(chip).currents_ma()
        assert any([currents[string] for string in strings] == [each] * len(strings) for each in expected), name

    @invariant()
    def a_working_chip_is_within_every_limit_whose_deadline_has_passed(self):
        for name, (chip, _) in LIGHTS.items():
            is_idle = self.chip(chip).state == "ready" and not self.chip(chip).callers and self.is_reachable(chip)
            if is_idle and self.obeys_limits(chip):
                assert self.brightest(name) <= self.ceiling_ma(name, self.rig.clock.now - LATE_S), name

    @invariant()
    def nothing_is_breached_or_overdriven(self):
        steps_taken["steps"] += 1
        self.note_excess()
        assert self.wrongs == []
        assert self.rig.breaches() == []

    @invariant()
    def no_chip_on_a_hung_bus_passes_for_working(self):
        for chip in CHIPS:
            since = self.mishaps.stuck_since.get(self.mishaps.bus(chip), math.inf)
            assert self.rig.clock.now - since < 3 or self.chip(chip).state in ("absent", "suspended")
        assert all(len(thread.items) <= 2 * len(CHIPS) for thread in self.rig.loop.threads.values())

    def teardown(self):
        self.rig.close()
        self.folder.cleanup()


def test_any_mix_of_events_ends_with_each_chip_showing_its_request(caplog):
    run_machine(Machine, steps_taken, caplog)
