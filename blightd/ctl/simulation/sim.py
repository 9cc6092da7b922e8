"""blightctl sim: works the simulated chips and sensors."""

from argparse import Namespace

from blightd.ctl.common.output import CommandError, UsageError, amount, columns, emit
from blightd.ctl.common.remote import Remote, with_daemon
from blightd.ctl.common.sensors import UNITS, sensor_json, sensor_named
from blightd.ctl.simulation.board_sim import BOARD_ACTIONS
from blightd.frontends.dbus.names import SENSOR_SIMULATOR, SIMULATOR

LARGEST_STRING = 255


@with_daemon
def run_sim(remote: Remote, args: Namespace) -> None:
    if args.action in BOARD_ACTIONS and not args.sensor:
        BOARD_ACTIONS[args.action](remote, args)
        return
    if args.action == "set" or args.sensor:
        _simulate_sensor(remote, args)
        return
    if args.value is not None:
        raise UsageError(f"sim {args.action} takes no value: leave out {args.value}")
    chip = remote.chip()
    if SIMULATOR not in chip.interfaces:
        raise CommandError("these chips are real: start blightd with --simulate")
    if args.action in ("inject", "clear") and not args.fault:
        raise UsageError(f"sim {args.action} needs one of {', '.join(chip['Injectable'])}")
    if not 0 <= args.string <= LARGEST_STRING:
        raise UsageError(f"there is no string {args.string}: they are numbered from 1")
    if args.action == "inject":
        remote.call(chip.path, f"{SIMULATOR}.Inject", "su", args.fault, args.string)
    elif args.action == "clear":
        remote.call(chip.path, f"{SIMULATOR}.Clear", "s", args.fault)
    elif args.action == "power-loss":
        remote.call(chip.path, f"{SIMULATOR}.LosePower")
    (model,) = remote.call(chip.path, f"{SIMULATOR}.Inspect")
    rows = [
        ("currents", "  ".join(f"{string}: {ma:.3g} mA" for string, ma in model["currents_ma"].items())),
        ("LDOs", "  ".join(f"{ldo}: {volts:g} V" for ldo, volts in model["ldo_volts"].items()) or "none"),
        (
            "registers",
            " ".join(f"{address[2:]}={value:02x}" for address, value in model["registers"].items()),
        ),
        ("files", "  ".join(f"{name}={text}" for name, text in model["files"].items())),
        ("transfers", f"{model['reads']} reads, {model['writes']} writes"),
        ("conditions", ", ".join(model["conditions"]) or "none"),
        *(("breach", breach) for breach in model["breaches"]),
        ("injectable", ", ".join(chip["Injectable"])),
    ]
    emit(args, model, columns([row for row in rows if row[1]]) if args.action == "show" else ())


def _simulate_sensor(remote: Remote, args: Namespace) -> None:
    if args.action == "set" and args.sensor and args.value is None:
        args.fault, args.value = args.sensor, args.fault
    if args.action == "set" and args.value is None:
        raise UsageError("sim set needs a sensor and a value, as in `blightctl sim set room 500lx`")
    sensor = sensor_named(remote, args.fault if args.action == "set" else args.sensor)
    if SENSOR_SIMULATOR not in sensor.interfaces:
        raise CommandError("these sensors are real: start blightd with --simulate")
    if args.action == "set":
        unit = UNITS[sensor["Kind"]]
        value = amount(args.value + unit if args.value[-1:].isdecimal() else args.value, unit)
        remote.call(sensor.path, f"{SENSOR_SIMULATOR}.SetValue", "d", value)
    elif args.action in ("inject", "clear"):
        remote.call(sensor.path, f"{SENSOR_SIMULATOR}.{args.action.title()}", "s", args.fault or "")
    else:
        raise UsageError(f"sim {args.action} is for a chip: a sensor takes set, inject and clear")
    emit(args, sensor_json(remote, sensor, with_reading=True))
