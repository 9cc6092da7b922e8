"""blightctl init: a profile from a model's name, a live chip, a device tree or the kernel's own lights."""

import re
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from blightd.chips.catalog import MODELS
from blightd.chips.kernel.light_type import KERNEL
from blightd.chips.survey import probe, read_chip
from blightd.ctl.common.offline import addresses, machine
from blightd.ctl.common.output import CommandError, UsageError, emit
from blightd.profile.draft import Draft, quoted
from blightd.profile.kernel_draft import kernel_profile
from blightd.profile.load import parse_profile
from blightd.profile.problems import ProfileError
from blightd.profile.tree_draft import convert
from blightd.text import did_you_mean, printable
from blightd.transport.host import BusError, Host
from blightd.transport.links import i2c_node
from blightd.transport.udev import stable_match

QUESTIONS = {
    "bus": "Which I²C bus is it on? `blightctl probe` lists them",
    "spi": "Which spidev node drives its wire?",
    "strings": "Which strings are wired? For example 1,2,3",
    "max_current": "How much current may each string take? For example 20 mA",
    "chip": "Which GPIO chip drives EN? `gpiodetect` lists them",
    "line": "Which of its lines is it? `gpioinfo` lists them",
    "set_resistor": "What is the resistor on ISET? For example 24.9 kΩ",
}


def run_init(args: Namespace) -> None:
    if sum(map(bool, (args.model, args.from_chip, args.from_dt, args.from_kernel))) != 1:
        sources = "--from-chip BUS, --from-dt PATH, --from-kernel"
        raise UsageError(f"init needs one source: {sources}, or one of {', '.join(MODELS)}")
    if args.simulate and not (args.from_chip or args.from_kernel):
        raise UsageError("--simulate is for --from-chip and --from-kernel: leave it out")
    if args.overlay and not args.from_dt:
        raise UsageError("--overlay is for --from-dt: leave it out")
    if args.overlay and args.output and Path(args.overlay).resolve() == Path(args.output).resolve():
        raise UsageError("the profile and the overlay need a file each: give two names")
    for name in (args.output, args.overlay):
        if name and Path(name).exists() and not args.force:
            raise CommandError(f"{name} exists: choose another name, or overwrite it with --force")
    if args.from_dt:
        _from_tree(args)
    elif args.from_kernel or (args.model or "").lower() == KERNEL.model:
        _deliver(args, _from_kernel(args), missing=[])
    else:
        _deliver(args, *_completed(args, _from_model(args.model) if args.model else _from_chip(args)))


def _refuse_chip_options(args: Namespace) -> None:
    if args.address or args.i2c or args.strings or args.max_current:
        raise UsageError("a kernel light has no address, bus, strings or current: leave those options out")


def _from_kernel(args: Namespace) -> str:
    _refuse_chip_options(args)
    with machine(args.simulate) as host:
        try:
            return kernel_profile(host.kernel_lights(), host.sensors())
        except ValueError as error:
            raise CommandError(f"{error}: `blightctl probe` lists what there is, and `demo` needs nothing") from None


def _from_model(name: str) -> Draft:
    if name.lower() not in MODELS:
        fix = did_you_mean(name, [*MODELS]) or f"use {', '.join(MODELS)}"
        raise UsageError(f"there is no model {name!r}: {fix}")
    return Draft(name.lower())


def _from_chip(args: Namespace) -> Draft:
    node = i2c_node(args.from_chip)
    with machine(args.simulate) as host:
        sightings = probe(host, node, addresses(args.address))
        ours = [each for each in sightings if each.identity and each.identity.chip]
        if len(ours) > 1:
            choices = " or ".join(hex(each.address) for each in ours)
            raise CommandError(f"{node} has several chips: choose {choices} with --address")
        if not ours:
            lines = [f"{each.address:#04x}: {each.detail}" for each in sightings] or ["check its supply and EN"]
            if any(each.identity is None for each in sightings):
                lines.append("arcxcnn_bl resets its chip when it is unbound: use --from-dt /proc/device-tree instead")
            raise CommandError("\n".join([f"no supported chip can be read on {node}", *lines]))
        ((address, identity, reason),) = ours
        assert identity
        assert identity.chip
        if identity.confidence != "high":
            _warn(f"{address:#04x} may be no {identity.chip.model.upper()} ({reason}): check the schematic")
        draft = Draft(identity.chip.model, values={"i2c.bus": _bus_for(host, node)})
        draft.take_address(address)
        draft.take_registers(read_chip(host, identity.chip, node, address, identify=False))
    return draft


def _from_tree(args: Namespace) -> None:
    try:
        conversion = convert(Path(args.from_dt))
    except (OSError, ValueError) as error:
        raise CommandError(f"{args.from_dt}: {getattr(error, 'strerror', error)}") from None
    profile, overlay = conversion.profile, conversion.overlay
    if isinstance(profile, str):
        _refuse_chip_options(args)
    text, missing = (profile, []) if isinstance(profile, str) else _completed(args, profile)
    if overlay and args.overlay:
        _write(args.overlay, overlay, force=args.force)
    _deliver(args, text, missing, panels=conversion.panels, overlay=overlay, notes=conversion.notes)
    for note in conversion.notes:
        _warn(note)
    if overlay and args.overlay:
        _warn(f"wrote {args.overlay}: compile it with dtc, and have the boot loader apply it")
    elif overlay and not args.json:
        _warn("the board needs this overlay, which --overlay FILE saves:")
        print(overlay, end="", file=sys.stderr)


def _completed(args: Namespace, draft: Draft) -> tuple[str, list[str]]:
    """The text after the options and the user's answers, and the keys that are still blank."""
    _apply_options(args, draft)
    for key in draft.missing if sys.stdin.isatty() else ():
        if key in draft.values:  # an answer may have merged its bank into another light
            _ask(draft, key)
    return draft.text(full=args.full), draft.missing


def _apply_options(args: Namespace, draft: Draft) -> None:
    given = {"bus": args.i2c, "strings": args.strings, "max_current": args.max_current}
    try:
        if args.i2c and not draft.chip.addresses:
            raise ValueError(f"the {draft.model.upper()} has no I²C: leave out --i2c")
        if args.address:
            draft.values.pop("i2c.move_to", None)
            draft.take_address(addresses(args.address)[0])
        for key in list(draft.values):
            # Of several banks, the options describe the first.
            if answer := given.pop(key.rpartition(".")[2], None):
                _answer(draft, key, answer)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _ask(draft: Draft, key: str) -> None:
    while True:
        question = f"{draft.remarks.get(key, '')} {QUESTIONS[key.rpartition('.')[2]]}".strip()
        print(f"{key}: {question} (Enter leaves it blank): ", end="", file=sys.stderr, flush=True)
        try:
            if answer := sys.stdin.readline().strip():
                _answer(draft, key, answer)
            return
        except ValueError as error:
            _warn(str(error))


def _answer(draft: Draft, key: str, answer: str) -> None:
    """Raises ValueError, with the checker's reason, and then leaves the draft as it was."""
    trial = replace(draft, values=draft.with_value(key, _yaml_for(key.rpartition(".")[2], answer)))
    try:
        parse_profile(trial.text())
    except ProfileError as error:
        for problem in error.problems:
            # A problem without a key is one of syntax.
            if not problem.key or f".{key}." in f"{problem.key}.":
                raise ValueError(f"{key}: {problem.message}") from None
    draft.values = trial.values


def _bus_for(host: Host, node: str) -> str:
    with suppress(BusError):
        adapters = host.adapters()
        for adapter in adapters:
            if adapter.node == node:
                return str(stable_match(adapter, adapters))
    return quoted(node)


def _yaml_for(name: str, answer: str) -> str:
    if name == "bus" and (match := re.fullmatch(r"(?:bus: )?(\{.*\})", answer)):
        return match[1]
    if name != "strings":
        return answer if re.fullmatch(r"[\w./ ]+", answer) else quoted(answer)
    if not re.fullmatch(r"\[?\d(-\d)?([, ]+\d(-\d)?)*\]?", answer):
        raise ValueError(f"{answer!r} is no list of strings: write it like 1,2,3 or 1-6")
    spans = re.findall(r"(\d)(?:-(\d))?", answer)
    return str([string for first, last in spans for string in range(int(first), int(last or first) + 1)])


def _warn(text: str) -> None:
    print(f"blightctl: {printable(text)}", file=sys.stderr)


def _write(name: str, text: str, *, force: bool) -> None:
    try:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        with Path(name).open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise CommandError(f"cannot write {name} ({error.strerror}): use sudo, or another place") from None


def _deliver(args: Namespace, text: str, missing: list[str], **more: object) -> None:
    if args.output:
        _write(args.output, text, force=args.force)
    lines = [f"wrote {args.output}"] if args.output else text.splitlines()
    emit(args, {"profile": text, "file": args.output, "missing": missing, **more}, lines)
    if missing:
        _warn(f"fill in {', '.join(missing)}; until then the profile fails check")
