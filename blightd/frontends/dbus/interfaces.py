"""The D-Bus interfaces, and the objects that carry them."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from blightd import __version__
from blightd.core import features, luminance
from blightd.core.board import Board
from blightd.core.control import PROFILE_FADE, Control
from blightd.core.supervision.chip import Chip
from blightd.frontends.dbus import names
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.board_simulator import BOARD_SIMULATOR, checked
from blightd.frontends.dbus.calibration import CALIBRATION, Calibrated
from blightd.frontends.dbus.connection import wrap
from blightd.frontends.dbus.members import Interface, Method, Property, Signal, caller
from blightd.frontends.dbus.sensor_interfaces import (
    AUTOMATIC,
    SENSOR,
    SENSOR_SIMULATOR,
    SensorSimulator,
    SimulatedSensor,
)
from blightd.text import printable

READ, CHANGE, MANAGE = Right.READ, Right.LIGHT, Right.MANAGE


class Simulator(SensorSimulator, Protocol):
    def injectable(self, name: str) -> list[str]: ...
    def inject(self, name: str, what: str, string: int) -> None: ...
    def clear(self, name: str, what: str) -> None: ...
    def lose_power(self, name: str) -> None: ...
    def inspect(self, name: str) -> dict[str, Any]: ...
    def trace(self, name: str) -> list[list[float]]: ...


@dataclass
class Manager:
    """What the root object stands for."""

    board: Board
    reload: Callable[[], Awaitable[Any]]
    simulator: Simulator | None = None
    tree: str = ""
    bridge: str = ""
    warnings: Mapping[object, str] = field(default_factory=dict)


class Simulated(NamedTuple):
    host: Simulator
    name: str


def _actual_percent(light: Control) -> float:
    request, level = light.request, light.actual
    return float(request.percent if level == request.level else request.curve.percent(level))


def _hours(light: Control) -> tuple[float, float]:
    lit, weighted = light.chip.meters[light.name].read(light.chip.loop.time())
    return float(lit), float(weighted)


async def _then(outcome: Awaitable[Any], convert: Callable[[Any], Any]) -> Any:
    return convert(await outcome)


def _rows(rows: list[dict[str, Any]]) -> list[Any]:
    return [wrap(row) for row in rows]


# fmt: off
MANAGER = Interface(
    names.MANAGER,
    "On the root object.",
    properties=(
        Property("Version", "s", lambda manager: __version__, "The daemon's version"),
        Property("Board", "s", lambda manager: manager.board.profile.board, "The profile's `board` text"),
        Property("Simulated", "b", lambda manager: manager.simulator is not None, "Whether the chips are simulated"),
        Property("Tree", "s", lambda manager: manager.tree, "Where the tree is mounted; empty if it is not"),
        Property("Bridge", "s", lambda manager: manager.bridge,
                 "The kernel bridge: `active`, `missing`, `off`, or what went wrong"),
        Property("Profile", "s", lambda manager: printable(manager.board.profile.source), "The profile's path"),
        Property("Warnings", "as", lambda manager: list(manager.warnings.values()),
                 "Each input, lid or power supply that cannot be read now, with what to do"),
    ),
    methods=(
        Method("Reload", "", "", MANAGE, lambda manager: manager.reload(),
               "Reads the profile again. If it has errors, the call fails with them and the old profile stays"),
        Method("GetProfileHash", "", "s sha256", READ, lambda manager: manager.board.profile.sha256(),
               "The SHA-256 of the profile's file, as it was when blightd loaded it"),
        Method("Suspend", "", "", MANAGE, lambda manager: manager.board.stand_by(),
               "For a sleep hook. Returns once every chip is in standby, and fails if one cannot be reached"),
        Method("Resume", "", "", MANAGE, lambda manager: _then(manager.board.resume(), lambda _: None),
               "Sets the chips up after a sleep, and returns once it has tried each. Otherwise it does nothing"),
    ),
)

LIGHT = Interface(
    names.LIGHT,
    "On each light.",
    properties=(
        Property("Name", "s", lambda light: light.name, "Its name in the profile"),
        Property("Chip", "o", lambda light: names.object_path("chip", light.chip.name), "The chip that drives it"),
        Property("Kind", "s", lambda light: light.profile.kind, "`display`, `keyboard` or `indicator`"),
        Property("Brightness", "u", lambda light: light.request.level, "The request, as a level",
                 lambda light, level: light.set_level(level, PROFILE_FADE)),
        Property("ActualBrightness", "u", lambda light: light.actual,
                 "The level that the chip shows. It is 0 while off, an estimate while the chip runs a fade, "
                 "and the bright level during an effect"),
        Property("MaxBrightness", "u", lambda light: light.scale.maximum, "The highest level"),
        Property("Percent", "d", lambda light: float(light.request.percent), "The request, in percent",
                 lambda light, percent: light.set_percent(percent, PROFILE_FADE)),
        Property("ActualPercent", "d", _actual_percent, "`ActualBrightness`, in percent"),
        Property("Luminance", "d", lambda light: luminance.nits_at(light, light.request.level),
                 "The request, in nits; 0 without `luminance` in the profile",
                 lambda light, nits: luminance.set_nits(light, nits, PROFILE_FADE)),
        Property("ActualLuminance", "d", lambda light: luminance.nits_at(light, light.actual),
                 "`ActualBrightness`, in nits"),
        Property("Power", "b", lambda light: light.power, "Whether the light is on, whatever its level",
                 Control.set_power),
        Property("Blanked", "b", lambda light: light.blanked, "Whether its panel, connector or console is off"),
        Property("Fading", "b", lambda light: light.fading, "Whether a fade is running"),
        Property("Auto", "b", lambda light: light.auto,
                 "Whether automatic brightness is on. It is saved, and needs `auto` in the profile",
                 Control.set_auto),
        Property("Limits", "a(sd)", lambda light: [[why, float(percent)] for why, percent in light.light.reasons()],
                 "The reason and percent of each limit, lowest first. A reason is `dim`, `rating`, `maximum`, "
                 "`thermal`, `idle`, `battery`, `low-battery`, `schedule`, `lid`, `leader`, or one given to `Hold`"),
        Property("KeptAwake", "as", lambda light: sorted({each.name for each in light.light.kept_awake}),
                 "The reasons that callers of `KeepAwake` have given"),
    ),
    methods=(
        Method("SetBrightness", "u level, i fade_ms", "", CHANGE, Control.set_level, "Sets an exact level"),
        Method("SetPercent", "d percent, i fade_ms", "", CHANGE, Control.set_percent, "Sets 0 to 100 percent"),
        Method("StepPercent", "d delta, i fade_ms", "", CHANGE, Control.step_percent,
               "Steps by -100 to 100 percent, and stops at the light's minimum and maximum"),
        Method("StepBrightness", "i delta, i fade_ms", "", CHANGE, Control.step_level, "Steps by levels"),
        Method("SetLuminance", "d nits, i fade_ms", "", CHANGE, luminance.set_nits,
               "Sets nits, from 0 to the profile's `luminance`"),
        Method("StepLuminance", "d delta, i fade_ms", "", CHANGE, luminance.step_nits, "Steps by nits"),
        Method("SetPower", "b on", "", CHANGE, Control.turn,
               "Switches the light on or off, and keeps its level. At level 0, on restores the last level above 0"),
        Method("FadePower", "b on, i fade_ms", "", CHANGE, Control.turn, "Is `SetPower` with a fade"),
        Method("Toggle", "i fade_ms", "", CHANGE, Control.toggle, "Switches on or off. Level 0 counts as off"),
        Method("Dim", "d percent, i fade_ms", "", CHANGE, Control.dim,
               "Limits the light until `Undim`, a new request or a restart. It never brightens"),
        Method("Undim", "i fade_ms", "", CHANGE, Control.undim, "Ends all dims"),
        Method("Hold", "s reason, d percent, i fade_ms", "", CHANGE,
               lambda light, *args: light.hold(caller.get(), *args),
               "Limits the light, never below its minimum, until `Release` or until the caller leaves the bus"),
        Method("Release", "s reason, i fade_ms", "", CHANGE, lambda light, *args: light.release(caller.get(), *args),
               "Ends the caller's own hold with that reason, if there is one"),
        Method("GetHours", "", "d lit, d weighted", READ, _hours,
               "Returns the hours that the light has been lit in all boots, and those hours weighted by current"),
        Method("Activity", "", "", CHANGE, Control.activity,
               "Counts as a touch: wakes the light, and restarts its idle time"),
        Method("KeepAwake", "s reason", "", CHANGE, lambda light, reason: light.keep_awake(caller.get(), reason),
               "Keeps the light from going idle, until `AllowIdle` or until the caller leaves the bus"),
        Method("AllowIdle", "s reason", "", CHANGE, lambda light, reason: light.allow_idle(caller.get(), reason),
               "Ends the caller's own `KeepAwake` with that reason, if there is one"),
    ),
)

EFFECTS = Interface(
    names.EFFECTS,
    "On each light whose chip has effects.",
    properties=(
        Property("Effect", "(sdduuu)",
                 lambda light: list(light.playing.effect) if light.playing else ["", 0.0, 0.0, 0, 0, 0],
                 "The running effect, as `StartEffect` takes it; its kind is empty if there is none"),
    ),
    methods=(
        Method("StartEffect", "s kind, d high_percent, d low_percent, u high_ms, u low_ms, u step_ms", "", CHANGE,
               features.start_effect, "Starts `blink`, `breathe`, `dim` or `dim-off`. A time of 0 takes its default"),
        Method("StopEffect", "", "", CHANGE, lambda light: light.set_effect(None), "Ends the effect"),
    ),
)

CHIP = Interface(
    names.CHIP,
    "On each chip.",
    properties=(
        Property("Name", "s", lambda chip: chip.name, "Its name in the profile"),
        Property("Model", "s", lambda chip: chip.profile.model, "Its model, in lower case"),
        Property("Link", "s", lambda chip: chip.place, "Where it is connected, as text for people"),
        Property("WriteOnly", "b", features.is_write_only, "If true, each value is the last one written"),
        Property("State", "s", lambda chip: chip.state, "`ready`, `degraded`, `failed`, `absent` or `suspended`"),
        Property("Detail", "s", lambda chip: chip.detail, "Why it is absent or has failed, and what to do"),
        Property("Faults", "as", lambda chip: chip.faults, "The active faults"),
        Property("Misreads", "u", lambda chip: chip.health.misreads % 2**32, "How many reads gave a wrong value"),
        Property("Retries", "u", lambda chip: chip.health.retries % 2**32, "How many transfers were repeated"),
        Property("Watts", "a{sd}", features.watts,
                 "`leds`, `input` and `loss`, estimated for the levels shown now; empty without the profile's `leds`"),
    ),
    methods=(
        Method("Recover", "", "", MANAGE, Chip.recover, "Resets the chip, and restores the profile and the level"),
        Method("GetFaultHistory", "", "a(tsbs) events", READ,
               lambda chip: [list(entry[2:]) for entry in chip.health.history],
               "Returns the last 100 events of any boot: microseconds since 1970, fault, active, status bytes"),
        Method("GetFaultLog", "", "a(tutsbs) events", READ, lambda chip: list(map(list, chip.health.history)),
               "Returns the same events with two more fields in front: a number across all chips, and a boot number"),
    ),
    signals=(Signal("Fault", "s name, b active", "Sent once when a fault appears, and once when it clears"),),
)

REGULATORS = Interface(
    names.REGULATORS,
    "On each chip whose profile names an LDO.",
    properties=(Property("Ldos", "a(udb)", features.ldos, "Each named LDO: number, volts, on"),),
    methods=(
        Method("SetLdo", "u number, b on", "", MANAGE, features.set_ldo, "Switches an LDO, at the profile's voltage"),
    ),
)

ADC = Interface(
    names.ADC,
    "On each chip that has an ADC.",
    properties=(
        Property("Thresholds", "a{sd}", features.adc_thresholds, "`rising` and `falling` in volts, if in the profile"),
    ),
    methods=(Method("ReadAdc", "", "d volts", READ, features.read_adc, "Reads the input"),),
)

BRINGUP = Interface(
    names.BRINGUP,
    "On each chip. A register's keys are those of `blightctl --json dump`.",
    methods=(
        Method("Dump", "", "aa{sv} registers", MANAGE, lambda chip: _then(features.dump(chip), _rows),
               "Returns every register, decoded. The status registers come from the last poll"),
        Method("SelfTest", "", "a{us} strings, s limits", MANAGE,
               lambda chip: _then(features.selftest(chip), lambda test: (dict(test.strings), test.limits)),
               "Reports each string as `ok`, `open`, `short`, `suspect` or `unknown`, and what the test cannot see"),
        Method("PlanNvm", "d percent", "u level, d percent, aa{sv} registers", MANAGE,
               lambda chip, percent: _then(features.plan_nvm(chip, percent), lambda p: (*p[:2], _rows(p[2]))),
               "Returns what `WriteNvm` would store. A percent of -1 means the profile's initial brightness"),
        Method("VerifyNvm", "d percent", "u level, d percent, aa{sv} registers", MANAGE,
               lambda chip, percent: _then(features.verify_nvm(chip, percent), lambda p: (*p[:2], _rows(p[2]))),
               "Compares the stored registers with the profile. Reading them takes a reset, so the light blinks"),
        Method("WriteNvm", "d percent", "as notes", MANAGE, features.write_nvm,
               "Stores the power-on defaults, and says what it verified. If the chip already has them, "
               "the only note is `skipped: …`"),
    ),
)

SIMULATOR = Interface(
    names.SIMULATOR,
    "On each chip, only with `--simulate`.",
    properties=(Property("Injectable", "as", lambda sim: sim.host.injectable(sim.name), "What `Inject` takes"),),
    methods=(
        Method("Inject", "s what, u string", "", MANAGE,
               checked(lambda sim, what, string: sim.host.inject(sim.name, what, string)),
               "Causes a fault or a bus condition. String 0 means the first wired string"),
        Method("Clear", "s what", "", MANAGE, checked(lambda sim, what: sim.host.clear(sim.name, what)),
               "Removes the cause of a fault or a condition"),
        Method("LosePower", "", "", MANAGE, lambda sim: sim.host.lose_power(sim.name), "Interrupts the supply"),
        Method("Inspect", "", "a{sv} model", READ, lambda sim: wrap(sim.host.inspect(sim.name)),
               "Returns the simulated chip's currents, registers, transfer counts and breaches of the datasheet"),
        Method("GetWrites", "", "a(dyy) writes", READ, lambda sim: sim.host.trace(sim.name),
               "Returns the last 512 I²C writes: seconds on the monotonic clock, register, value"),
    ),
)
# fmt: on

INTERFACES = (
    MANAGER,
    LIGHT,
    EFFECTS,
    AUTOMATIC,
    CALIBRATION,
    CHIP,
    REGULATORS,
    ADC,
    BRINGUP,
    SIMULATOR,
    SENSOR,
    SENSOR_SIMULATOR,
    BOARD_SIMULATOR,
)

Exported = dict[str, tuple[Interface, Any]]
"""An object's interfaces by name, each with what its members are called on."""


def exported_objects(manager: Manager) -> dict[str, Exported]:
    objects: dict[str, list[tuple[Interface, Any]]] = {names.ROOT: [(MANAGER, manager)]}
    if manager.simulator:
        objects[names.ROOT].append((BOARD_SIMULATOR, manager.simulator))
    for name, chip in manager.board.chips.items():
        setup = chip.profile.setup
        offered = ((CHIP, True), (REGULATORS, setup.ldos), (ADC, setup.chip.has_adc), (BRINGUP, True))
        objects[path := names.object_path("chip", name)] = [(each, chip) for each, has in offered if has]
        if manager.simulator:
            objects[path].append((SIMULATOR, Simulated(manager.simulator, name)))
        for light in map(manager.board.lights.__getitem__, chip.lights):
            interfaces = [LIGHT] + [EFFECTS] * bool(setup.chip.effects) + [AUTOMATIC] * bool(light.profile.auto)
            objects[path := names.object_path("light", light.name)] = [(each, light) for each in interfaces]
            if light.profile.luminance:
                objects[path].append((CALIBRATION, Calibrated(manager.board, light)))
    for name, sensor in manager.board.sensors.items():
        objects[path := names.object_path("sensor", name)] = [(SENSOR, sensor)]
        if manager.simulator:
            objects[path].append((SENSOR_SIMULATOR, SimulatedSensor(manager.simulator, sensor)))
    return {path: {each.name: (each, target) for each, target in entries} for path, entries in objects.items()}
