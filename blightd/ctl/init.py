"""blightctl init: a profile from a model's name, a live chip or a device tree."""

import re
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from blightd.chips.catalog import ADDRESSES, MODELS
from blightd.chips.psemi import devicetree
from blightd.chips.registers import Image
from blightd.chips.survey import probe, read_chip
from blightd.core.curve import Curve
from blightd.ctl.offline import machine
from blightd.ctl.output import CommandError, UsageError, emit
from blightd.profile.devicetree import find_node
from blightd.profile.draft import Draft, quoted
from blightd.transport.host import BusError, Host
from blightd.transport.links import AdapterMatch, i2c_node
from blightd.transport.udev import stable_match

QUESTIONS = {
    "bus": "Which I²C bus is it on? `blightctl probe` lists them",
    "spi": "Which spidev node drives its wire?",
    "strings": "Which strings are wired? For example 1,2,3",
    "max_current": "How much current may each string take? For example 20 mA",
    "set_resistor": "What is the resistor on ISET? For example 24.9 kΩ",
}


def run_init(args: Namespace) -> None:
    if sum(source is not None for source in (args.model, args.from_chip, args.from_dt)) != 1:
        raise UsageError(f"init needs one source: --from-chip BUS, --from-dt PATH, or one of {', '.join(MODELS)}")
    if args.output and Path(args.output).exists() and not args.force:
        raise CommandError(f"{args.output} exists: choose another name, or overwrite it with --force")
    draft = (
        _from_model(args.model) if args.model is not None else _from_chip(args) if args.from_chip else _from_tree(args)
    )
    given = {"bus": args.i2c, "strings": args.strings, "max_current": args.max_current}
    for key in list(draft.values):
        name = key.rpartition(".")[2]
        # Of several banks, the options describe the first.
        answer = given.pop(name, None)
        if not answer and key in draft.missing and sys.stdin.isatty():
            answer = _ask(f"{key}: {QUESTIONS[name]} (Enter leaves it blank): ")
        if answer:
            draft.values[key] = _yaml_for(name, answer)
    _deliver(args, draft)


def _from_model(name: str) -> Draft:
    if name.lower() not in MODELS:
        raise UsageError(f"there is no model {name!r}: use {', '.join(MODELS)}")
    return Draft(name.lower())


def _from_chip(args: Namespace) -> Draft:
    node, addresses = i2c_node(args.from_chip), ADDRESSES
    if args.address:
        addresses = [each for each in ADDRESSES if args.address.lower() in (f"{each:#04x}", str(each))]
        if not addresses:
            raise UsageError(f"no supported chip can be at {args.address}: `blightctl probe BUS` finds it")
    with machine(args.simulate) as host:
        sightings = probe(host, node, addresses)
        ours = {each.address: each.identity.chip for each in sightings if each.identity and each.identity.chip}
        if len(ours) > 1:
            raise CommandError(f"{node} has several chips: choose {' or '.join(map(hex, ours))} with --address")
        if not ours:
            seen = "; ".join(f"{each.address:#04x}: {each.detail}" for each in sightings)
            raise CommandError(f"no supported chip answers on {node}: {seen or 'check its supply and EN'}")
        ((address, chip),) = ours.items()
        draft = Draft(chip.model, values={"i2c.bus": _bus_for(host, node)})
        draft.take_address(address)
        _take(draft, read_chip(host, chip, node, address, identify=False), stated=False)
    return draft


def _from_tree(args: Namespace) -> Draft:
    try:
        node = find_node(Path(args.from_dt))
        image = devicetree.registers(node.cells)
    except (OSError, ValueError) as error:
        raise CommandError(f"{args.from_dt}: {getattr(error, 'strerror', error)}") from None
    draft = Draft(
        devicetree.CHIP.model, re.sub(r"[^\w-]+", "_", node.label, flags=re.ASCII).strip("_-")[:40] or "panel"
    )
    if node.adapter:
        draft.values["i2c.bus"] = str(AdapterMatch(of_node=node.adapter))
    if address := node.cells.get("reg"):
        draft.take_address(address[0])
    _take(draft, image, stated=True)
    return draft


def _take(draft: Draft, image: Image, *, stated: bool) -> None:
    draft.take_registers(image, stated=stated)
    scale, level = draft.chip.read_level(draft.chip.defaults | image) or (None, 0)
    if scale and level:
        draft.values["light.initial"] = f"{Curve(scale, perceptual=True).percent(level):.4g}%"


def _bus_for(host: Host, node: str) -> str:
    with suppress(BusError):
        adapters = host.adapters()
        for adapter in adapters:
            if adapter.node == node:
                return str(stable_match(adapter, adapters))
    return quoted(node)


def _ask(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def _yaml_for(name: str, answer: str) -> str:
    if name != "strings":
        return answer if re.fullmatch(r"[\w./ ]+", answer) else quoted(answer)
    if not re.fullmatch(r"\[?\d([, ]+\d)*\]?", answer):
        raise UsageError(f"{answer!r} is no list of strings: write it like 1,2,3")
    return f"[{', '.join(re.findall('[0-9]', answer))}]"


def _deliver(args: Namespace, draft: Draft) -> None:
    text = draft.text()
    if args.output:
        try:
            Path(args.output).parent.mkdir(parents=True, exist_ok=True)
            with Path(args.output).open("w" if args.force else "x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise CommandError(f"cannot write {args.output} ({error.strerror}): use sudo, or another place") from None
    lines = [f"wrote {args.output}"] if args.output else text.splitlines()
    emit(args, {"profile": text, "file": args.output, "missing": draft.missing}, lines)
    if draft.missing:
        print(
            f"blightctl: fill in {', '.join(draft.missing)}; until then the profile fails check",
            file=sys.stderr,
        )
