"""blightctl probe: which adapters, kernel lights, sensors and supplies there are, and which chips answer on a bus."""

import glob
from argparse import Namespace

from blightd.chips.survey import probe
from blightd.ctl.common.offline import addresses, machine
from blightd.ctl.common.output import UsageError, columns, emit
from blightd.profile.draft import quoted
from blightd.profile.kernel_draft import sensor_entry, stable_pattern
from blightd.transport.host import Host
from blightd.transport.inputs.found import FoundInput
from blightd.transport.links import FoundSensor, KernelLight, i2c_node
from blightd.transport.supplies import Supply
from blightd.transport.udev import stable_match


def run_probe(args: Namespace) -> int:
    if args.address and args.adapter is None:
        raise UsageError("--address needs a bus: `blightctl probe` lists them")
    listings = {"lights": _list_lights, "sensors": _list_sensors, "supplies": _list_supplies, "inputs": _list_inputs}
    chosen = [listing for flag, listing in listings.items() if getattr(args, flag)]
    if len(chosen) + (args.adapter is not None) > 1:
        raise UsageError(f"give one of a bus, {', '.join(f'--{flag}' for flag in listings)}, or none")
    with machine(args.simulate) as host:
        if chosen:
            return chosen[0](host, args)
        return _list_adapters(host, args) if args.adapter is None else _probe_bus(host, args)


def _list_adapters(host: Host, args: Namespace) -> int:
    adapters = host.adapters()
    found = [vars(adapter) | {"match": str(stable_match(adapter, adapters))} for adapter in adapters]
    rows = [(adapter["node"], adapter["name"], f"bus: {adapter['match']}") for adapter in found]
    none = ["there is no I²C adapter: load the i2c-dev module (modprobe i2c-dev)"]
    lines = list(columns([("ADAPTER", "NAME", "IN A PROFILE"), *rows])) if rows else none
    if lights := host.kernel_lights():
        lines += ["", *_light_table(lights)]
    lines += _no_backlight(lights)
    if not args.json and (sensors := host.sensors()):
        lines += ["", *_sensor_table(sensors)]
    if not args.json and (supplies := host.supplies("*")):
        lines += ["", *_supply_table(supplies)]
    if not args.json and (inputs := host.find_inputs()):
        lines += ["", *_input_table(inputs)]
    # The JSON stays a list of adapters, as scripts expect.
    emit(args, found, lines)
    return 0


def _list_lights(host: Host, args: Namespace) -> int:
    lights = host.kernel_lights()
    facts = ("device", "kind", "maximum", "type")
    found = [{fact: getattr(each, fact) for fact in facts} | {"match": stable_pattern(each, lights)} for each in lights]
    lines = _light_table(lights) + _no_backlight(lights) if lights else ["the kernel has no backlight or LED"]
    emit(args, found, lines)
    return 0


def _no_backlight(lights: list[KernelLight]) -> list[str]:
    if any(light.kind == "display" for light in lights):
        return []
    return ["", "the kernel has no backlight: look for a chip with `blightctl probe BUS`, or try `blightctl demo`"]


def _light_table(lights: list[KernelLight]) -> list[str]:
    rows = [
        (
            light.device.rpartition("/")[2],
            f"{light.kind}, {light.type}" if light.type else light.kind,
            str(light.maximum),
            f"device: {quoted(stable_pattern(light, lights))}",
        )
        for light in lights
    ]
    return list(columns([("KERNEL LIGHT", "KIND", "MAX", "IN A PROFILE"), *rows]))


def _list_sensors(host: Host, args: Namespace) -> int:
    sensors = host.sensors()
    found = [
        {"path": each.path, "label": each.label, "kind": each.link.kind, "match": sensor_entry(each)}
        for each in sensors
    ]
    emit(args, found, _sensor_table(sensors) if sensors else ["the kernel has no light or temperature sensor"])
    return 0


def _sensor_table(sensors: list[FoundSensor]) -> list[str]:
    rows = [
        (f"{each.path.rpartition('/')[2]} {each.label}".strip(), each.link.kind, sensor_entry(each)) for each in sensors
    ]
    return columns([("SENSOR", "KIND", "IN A PROFILE"), *rows])


def _list_supplies(host: Host, args: Namespace) -> int:
    supplies = host.supplies("*")
    facts = ("path", "kind", "online", "status", "charge", "trouble")
    found = [{fact: getattr(each, fact) for fact in facts} | {"match": glob.escape(each.path)} for each in supplies]
    emit(args, found, _supply_table(supplies) if supplies else ["the kernel has no battery or charger"])
    return 0


def _supply_table(supplies: list[Supply]) -> list[str]:
    rows = [
        (each.path.rpartition("/")[2], each.kind, _state(each), f"power_supply: {quoted(glob.escape(each.path))}")
        for each in supplies
    ]
    return columns([("SUPPLY", "KIND", "STATE", "IN A PROFILE"), *rows])


def _state(supply: Supply) -> str:
    online = {True: "online", False: "offline", None: ""}[supply.online]
    charge = "" if supply.charge is None else f"{supply.charge:.0f}%"
    return ", ".join(filter(None, (online, supply.status, charge, supply.trouble and "unreadable"))) or "-"


def _list_inputs(host: Host, args: Namespace) -> int:
    inputs = host.find_inputs()
    found = [
        {"node": each.node, "name": each.name, "kind": each.kind, "lid": each.is_lid, "match": each.pattern}
        for each in inputs
    ]
    emit(args, found, _input_table(inputs) if inputs else ["the kernel has no input device: load the evdev module"])
    return 0


def _input_table(inputs: list[FoundInput]) -> list[str]:
    def entries(each: FoundInput) -> str:
        named = [f"idle: {{inputs: [{quoted(each.pattern)}]}}"] if each.pattern else []
        return ", ".join(named + ["lid: off"] * each.is_lid) or "-"

    rows = [(f"{each.node.rpartition('/')[2]} {each.name}", each.kind, entries(each)) for each in inputs]
    return columns([("INPUT", "KIND", "IN A PROFILE"), *rows])


def _probe_bus(host: Host, args: Namespace) -> int:
    node, found, lines = i2c_node(args.adapter), [], []
    for address, identity, detail in probe(host, node, addresses(args.address)):
        model = identity.chip.model if identity and identity.chip else None
        confidence = identity.confidence if identity and model else None
        held = identity is None
        found.append({"address": address, "model": model, "confidence": confidence, "held": held, "reason": detail})
        what = f"{model}, with {confidence} confidence" if model else "held" if held else "another part"
        lines.append(f"{address:#04x}: {what}: {detail}")
    tried = ", ".join(f"{address:#04x}" for address in addresses(args.address))
    # Some adapters say the same of a stuck bus as of an empty one.
    advice = "check the chip's supply and EN, and that no part holds SDA low"
    emit(args, found, lines or [f"nothing answers on {node} at {tried}: {advice}"])
    return 0 if any(each["model"] or each["held"] for each in found) else 1
