"""Between random states, no write takes a string or the sum above both ends, or blanks what is lit at both.

Each exception here is one that docs/safety.md lists. BLIGHTD_PAIRS sets the number of pairs for each chip.
"""

import os
from copy import deepcopy
from itertools import chain
from random import Random

import pytest

from blightd.chips.catalog import MODELS
from blightd.chips.setup import Output, Ramp, Want
from blightd.chips.tables import show
from tests.chips.bench import PSEMI, nested, preset
from tests.chips.board import Board, setup_of
from tests.rig import psemi, sc653, sc668

PAIRS = int(os.environ.get("BLIGHTD_PAIRS", 200))
OHMS = 50_000
# One 12-bit code at 43 mA: the two mappings and the two widths of a code do not meet more closely.
ONE_CODE_MA = 0.0105
SC653_MA = [0, 0, 0, 0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
LAYOUTS = ["12345678", "2345678 1", "345678 12", "345678 2 1", "45678 123", "45678 3 2 1", "5678 34 2 1", "678 345 2 1"]


def some(random, things):
    return sorted(random.sample(list(things), random.randint(1, len(things))))


def any_value(random, field, values=None):
    return show(random.choice([value for value in field.table_for(values or {}).values() if value != (0, "A")]))


def any_psemi(random, model):
    chip, keys, scales = MODELS[model], {}, {}
    if chip.external_resistor and random.random() < 0.2:
        keys["set_resistor"] = f"{OHMS} Ω"
        scales = setup_of(psemi(model, max_current={"arc2c0608": "15 mA"}.get(model, "8 mA"), **keys)).values
    for key, field in chip.settings.items():
        if random.random() < {"dimming.rc_filter": 0.1, "dimming.fader_step": 0.2}.get(key, 0.5):
            keys[key] = any_value(random, field)
    if random.random() < 0.2:
        keys["current_trim"] = "keep"
    strings = some(random, range(1, chip.sinks + 1))
    return psemi(model, strings=strings, max_current=any_value(random, chip.current, scales), **nested(keys))


def any_entry(random, model):
    if model in PSEMI:
        return any_psemi(random, model)
    current = MODELS[model].current
    if model == "sc653":
        return sc653(strings=some(random, range(1, 5)), max_current=any_value(random, current))
    lights = {}
    for sinks in some(random, random.choice(LAYOUTS).split()):
        # Some banks join an earlier one's light.
        name = random.choice(list(lights)) if lights and random.random() < 0.4 else f"l{len(lights)}"
        lights.setdefault(name, []).append(some(random, list(map(int, sinks))))
    banks = {
        name: {"strings": list(chain(*parts)), "max_current": any_value(random, current)}
        for name, parts in lights.items()
    }
    spans = any(len(parts) > 1 for parts in lights.values())
    return sc668(banks=banks) if spans else sc668(banks=banks, banks_in_group_1=random.randint(1, 4))


def any_level(random, scale):
    corner = random.choice([0, 1, 3, 20, scale.maximum])
    return min(corner, scale.maximum) if random.random() < 0.4 else random.randint(0, scale.maximum)


def any_want(random, setup):
    scales = setup.chip.scales(setup)
    return Want(setup, {name: Output(any_level(random, each), random.random() < 0.9) for name, each in scales.items()})


def any_firmware(random, board):
    """Any code that is not reserved, in any field."""
    chip = board.setup.chip
    registers = dict(chip.defaults)
    for field in chip.fields:
        if random.random() < 0.7 and field.name not in ("RESET", "I2C_STANDBY", "RCFILTER", "BEN", "AUTO_DIM"):
            code = random.choice(list(field.table or range(field.largest + 1)))
            registers[field.register.address] = registers[field.register.address] & ~field.mask | code << field.low
    settings = [each for each in chip.registers if not (each.read_only or each.clears_on_read) and each.address < 0x1A]
    preset(board.model, {register.address: registers[register.address] for register in settings})
    board.advance(100)


def start_any_fade(random, board, want):
    """Towards a lit level or 0, as the core does."""
    chip, outputs = want.setup.chip, dict(want.outputs)
    for name, scale in board.driver.scales(want.setup).items():
        goal, old = any_level(random, scale), outputs[name]
        if old.on:
            steps = chip.fader_steps(want._replace(outputs=outputs), name)
            outputs[name] = Output(goal and max(goal, scale.lowest_lit), ramp=Ramp(old.level, random.choice(steps)))
    board.driver.apply(want._replace(outputs=outputs))
    board.advance(random.choice([0.005, 0.02, 0.1, 0.5, 3]))


def any_change(random, model):
    """A board in one state, and the action that takes it to another."""
    board = Board(any_entry(random, model), ohms=OHMS)
    board.model.pwm_duty = random.choice([1, 1, 0.6, 0.25, 0])
    origin = random.choice(["power-on", "firmware", "reset", "restart", *["reload", "request"] * 2])
    if model != "sc653" and (origin == "firmware" or random.random() < 0.3):
        any_firmware(random, board)
    old = any_want(random, board.setup)
    # An SC653 cannot be read, so a daemon that finds it lit takes the profile's strings for the wired ones.
    same = origin == "request" or (model, origin) == ("sc653", "restart")
    new = any_want(random, old.setup if same else setup_of(any_entry(random, model)))
    if origin in ("power-on", "firmware"):
        return board, lambda: board.start(new)
    board.start(old).advance(100)
    if random.random() < 0.4:
        start_any_fade(random, board, old)
    if origin == "restart":
        board.advance(2 if model == "sc668" else 0)  # a new daemon cannot tell how far each bank's fade has come
        return board, lambda: board.start(new)
    if origin == "reset":
        board.model.lose_power()
        return board, lambda: (board.driver.connect(new), board.driver.apply(new))
    return board, lambda: board.driver.apply(new)


def too_bright(seen, old, new, slack):
    return any(
        any(now > max(ends) + slack for now, *ends in zip(currents, old, new, strict=True))
        or sum(currents) > max(sum(old), sum(new)) + slack * sum(map(bool, currents))
        for currents in seen
    )


def blanks(seen, old, new, model):
    # Each light of an SC668 is a panel of its own.
    panels = zip(*seen, strict=True) if model == "sc668" else [[sum(currents) for currents in seen]]
    ends = zip(old, new, strict=True) if model == "sc668" else [(sum(old), sum(new))]
    return any(all(both) and not all(currents) for currents, both in zip(panels, ends, strict=True))


def without_the_pulse_floor(board):
    """The currents, if no pulse were too short. With the pin or a fade in play, a driver cannot tell that one is."""
    chip, model = board.setup.chip, deepcopy(board.model)
    mode, registers = chip.settings["dimming.mode"], model.peek()
    goal = chip.code_in(registers)
    dither = chip.settings.get("dimming.dither")
    is_fading = model.shown_level() != (goal if dither and dither.get(registers) else goal >> 3)
    if chip.settings["dimming.source"].get(registers) != 1 or (
        is_fading and chip.settings["dimming.fader_step"].get(registers)
    ):
        model.write(mode.register.address, registers[mode.register.address] & ~mode.mask)
    return list(model.currents_ma().values())


def at_the_fades_end(board):
    """Where an SC653 jumps when its fade is cancelled."""
    registers = board.model.peek()
    return [SC653_MA[registers[0]] * (registers[1] >> sink & 1) for sink in range(4)]


def harms(seed, model):
    """What went wrong, and whether the panel was lit at both ends."""
    board, change = any_change(Random(seed), model)
    ceiling = without_the_pulse_floor if model in PSEMI else Board.currents
    registers, old_ceiling, driver = board.model.peek(), ceiling(board), board.driver
    may_blank, fades_end = False, model == "sc653" and at_the_fades_end(board)
    seen = board.watch(change)
    board.advance(100)
    old, new = seen[0], board.currents()
    # A daemon hides the jump of its own fade if either end is dark.
    if fades_end and (board.driver is not driver or (any(old) and any(new))):
        old_ceiling, may_blank = max(old_ceiling, fades_end), not any(fades_end)
    if rc_filter := MODELS[model].settings.get("dimming.rc_filter"):
        may_blank = rc_filter.get(registers) != rc_filter.get(board.model.peek())
    problems = list(board.model.breaches)
    if too_bright(seen, old_ceiling, ceiling(board), slack=ONE_CODE_MA if model in PSEMI else 1e-9):
        problems.append("too bright")
    if blanks(seen, old, new, model) and not may_blank:
        problems.append("blank")
    return problems, any(old) and any(new)


@pytest.mark.parametrize("model", [*PSEMI, "sc668", "sc653"])
def test_no_write_between_two_states_does_harm(model):
    results = {seed: harms(seed, model) for seed in range(PAIRS)}
    assert {seed: problems for seed, (problems, _) in results.items() if problems} == {}
    assert sum(lit for _, lit in results.values()) > PAIRS / 4


def test_a_bank_in_the_last_steps_of_a_fall_goes_down_before_another_goes_up():
    banks = {"lcd": {"strings": [4], "max_current": "20 mA"}, "keys": {"strings": [1, 2, 3], "max_current": "5 mA"}}
    board = Board(sc668(banks=banks))
    board.start(Want(board.setup, {"lcd": Output(4), "keys": Output(4)}))
    board.driver.apply(Want(board.setup, {"lcd": Output(4), "keys": Output(3, ramp=Ramp(4, 0.016))}))
    board.advance(0.04)
    seen = board.watch(lambda: board.driver.apply(Want(board.setup, {"lcd": Output(11), "keys": Output(3)})))
    assert seen[0][0] > 0.2
    assert max(map(sum, seen)) == pytest.approx(4 + 3 * 0.2)
