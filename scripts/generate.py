"""Usage: python -m scripts.generate

Rewrites the introspection XML, and the parts of the docs that stand between `generated` markers.
"""

import re
from argparse import Action
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from pathlib import Path

from blightd.chips.catalog import CHIPS
from blightd.chips.faults import FAULTS
from blightd.chips.kernel.light_type import KERNEL
from blightd.chips.psemi.family import PsemiChip
from blightd.ctl.commands import WITHOUT_DEVICE, Command
from blightd.ctl.parser import grouped_commands
from blightd.daemon import main as daemon
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.interfaces import INTERFACES
from blightd.frontends.dbus.members import introspection
from blightd.frontends.journal import message_id
from blightd.profile.keys import TYPES, chip_keys, flatten
from blightd.profile.kinds import Key, Section
from blightd.profile.load import TOP
from blightd.profile.sensors import SENSOR

ROOT = Path(__file__).parent.parent
MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
RIGHTS = {Right.READ: "anyone", Right.LIGHT: "light", Right.MANAGE: "manage"}
REPEATED_UNIT = re.compile(r"(?<=\d) ?([^\d\s,.]+), (?=[\d.-]+ ?\1(?:,|$))")
MODEL_GROUPS = {
    "all": {chip.model for chip in TYPES},
    "all chips": {chip.model for chip in CHIPS},
    "pSemi": {chip.model for chip in CHIPS if isinstance(chip, PsemiChip)},
}
# A key is listed under the title that has its longest prefix.
KEY_GROUPS = {
    "Model and wiring": ("model", "i2c.", "enable_gpio.", "identify", "sempulse.", "device", "group", "faults."),
    "Strings and current": ("",),
    "The light": ("light.",),
    "Automatic brightness and heat": ("light.auto.", "light.thermal."),
    "Idle, battery, schedule and lid": ("light.idle.", "light.on_battery.", "light.schedule", "light.lid"),
    "LEDs, supply and air temperature": ("leds.", "supply.", "ambient."),
    "Boost converter and charge pump": ("boost.", "charge_pump."),
    "Dimming": ("dimming.",),
    "Semtech effects, LDOs and ADC": ("light.effect.", "banks_in_group_1", "ldos.", "adc.", "raw."),
}


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for row in (head, ["---"] * len(head), *rows):
        yield f"| {' | '.join(row)} |"


def _values(key: Key) -> str:
    return REPEATED_UNIT.sub(", ", key.kind.describe())


def _default(key: Key) -> str:
    return "required" if key.required else key.default or "–"


def _leaves(section: Section) -> dict[str, Key]:
    """A bank's keys are listed as a chip's own, so that each stands once."""
    return {
        name.removeprefix("banks.NAME."): key for name, key in flatten(section) if not isinstance(key.kind, Section)
    }


def _key_table(keys: Iterable[tuple[str, Key]]) -> Iterator[str]:
    rows = ((f"`{name}`", key.help, _values(key), _default(key)) for name, key in keys)
    return table(("Key", "Meaning", "Values", "Default"), rows)


def top_keys() -> Iterator[str]:
    return _key_table(TOP.keys.items())


def sensor_keys() -> Iterator[str]:
    return _key_table(SENSOR.keys.items())


def _models(models: Sequence[str]) -> str:
    """The shortest way to name exactly these models."""
    left, names = set(models), []
    for name, members in MODEL_GROUPS.items():
        if members <= left:
            left -= members
            names.append(name)
    return ", ".join(
        [*names, *(model if model == KERNEL.model else model.upper() for model in models if model in left)]
    )


def _by_model(texts: dict[str, str]) -> str:
    models: dict[str, list[str]] = defaultdict(list)
    for model, text in texts.items():
        models[text].append(model)
    if len(models) == 1:
        return next(iter(models))
    return "<br>".join(f"**{_models(who)}:** {text}" for text, who in models.items())


def chip_key_tables() -> Iterator[str]:
    keys: dict[str, dict[str, Key]] = defaultdict(dict)
    for chip in TYPES:
        for name, key in _leaves(chip_keys(chip)).items():
            keys[name][chip.model] = key
    rows: dict[str, list[tuple[str, ...]]] = {title: [] for title in KEY_GROUPS}
    columns = (attrgetter("help"), _values, _default)
    for name, variants in sorted(keys.items(), key=lambda item: item[0].rpartition(".")[0]):
        prefixes = {prefix: title for title, each in KEY_GROUPS.items() for prefix in each if name.startswith(prefix)}
        cells = [_by_model({model: cell(key) for model, key in variants.items()}) for cell in columns]
        rows[prefixes[max(prefixes, key=len)]].append((f"`{name}`", _models(list(variants)), *cells))
    for title, group in rows.items():
        yield f"\n### {title}\n"
        yield from table(("Key", "Models", "Meaning", "Values", "Default"), group)


def faults() -> Iterator[str]:
    def row(name: str) -> tuple[str, ...]:
        fault, owners = FAULTS[name], [chip.model.upper() for chip in CHIPS if name in chip.faults]
        only = f" {owners[0]} only." if len(owners) == 1 else ""
        return f"`{name}`", fault.cause + only, fault.recovery.value.capitalize(), fault.check

    return table(("Fault", "Cause", "How it ends", "What to check"), map(row, FAULTS))


def message_ids() -> Iterator[str]:
    rows = [(f"`{name}` appears", f"`{message_id(name)}`") for name in FAULTS]
    others = {
        "cleared": "Any fault clears",
        "noise": "A bus is noisy",
        "sensor-lost": "A sensor cannot be read",
        "sensor-found": "The sensor can be read again",
        "thermal": "Heat limits a light",
        "thermal-ended": "Heat no longer limits it",
        "inputs-lost": "None of a light's inputs can be read",
        "inputs-lost-ended": "An input can be read again",
        "lid-lost": "The lid cannot be read",
        "lid-lost-ended": "The lid can be read again",
        "lid-broken": "The lid reads closed while an input is in use",
        "supply-lost": "The power supply cannot be read",
        "supply-lost-ended": "The power supply can be read again",
        "low-battery": "A low battery limits a light",
        "low-battery-ended": "The battery no longer limits it",
    }
    return table(("Event", "`MESSAGE_ID`"), [*rows, *((text, f"`{message_id(key)}`") for key, text in others.items())])


def interfaces() -> Iterator[str]:
    for interface in INTERFACES:
        yield f"\n### {interface.name.rpartition('.')[2]}\n\n{interface.doc}\n"
        rows = [
            (f"`{p.name} {p.signature}`", "anyone; light to write" if p.set else "anyone", p.doc)
            for p in interface.properties
        ]
        for method in interface.methods:
            results = f" → {method.results}" if method.results else ""
            rows.append((f"`{method.name}({method.arguments}){results}`", RIGHTS[method.right], method.doc))
        rows += [(f"signal `{signal.name}({signal.arguments})`", "", signal.doc) for signal in interface.signals]
        yield from table(("Member", "Right", "Meaning"), rows)


def commands() -> Iterator[str]:
    def usage(names: tuple[str, ...], options: dict[str, object]) -> str:
        choices = options.get("choices")
        value = (
            "\\|".join(choices) if isinstance(choices, tuple) else str(options.get("metavar", names[-1][2:].upper()))
        )
        if not names[0].startswith("-"):
            return f"[{value}]" if options.get("nargs") else value
        return f"[{names[-1]}]" if options.get("action") else f"[{names[-1]} {value}]"

    def row(command: Command) -> tuple[str, str]:
        words = [command.name, *(usage(*argument) for argument in command.arguments)]
        return f"`{' '.join(words)}`", _capitalized(command.help)

    for group, members in grouped_commands().items():
        yield f"\n### Commands: {group}\n"
        yield from table(("Command", "What it does"), map(row, members))


def without_device() -> Iterator[str]:
    rows = (
        (", ".join(f"`{name}`" for name in names.split()), _capitalized(taken))
        for taken, names in WITHOUT_DEVICE.items()
    )
    return table(("Commands", "Without `-d`, they use"), rows)


def daemon_options() -> Iterator[str]:
    def row(action: Action) -> tuple[str, str]:
        value = "\\|".join(action.choices or ()) or str(action.metavar or "")
        return f"`{action.option_strings[-1]} {value}".strip() + "`", _capitalized((action.help or "") % vars(action))

    own = (action for action in daemon.build_parser().arguments if action.dest not in ("help", "version"))
    return table(("Option", "Meaning"), map(row, own))


def _capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


SECTIONS = {
    each.__name__: each
    for each in (
        *(top_keys, sensor_keys, chip_key_tables),
        *(faults, message_ids, interfaces),
        *(commands, without_device, daemon_options),
    )
}


def fresh_files() -> dict[Path, str]:
    def fill(match: re.Match[str]) -> str:
        return match[1] + "\n".join(SECTIONS[match[2]]()) + "\n" + match[3]

    pages = {page: MARKED.sub(fill, page.read_text()) for page in (ROOT / "docs").glob("*.md")}
    return pages | {ROOT / "dbus/org.blightd.Backlight1.xml": introspection(INTERFACES)}


if __name__ == "__main__":
    for path, text in fresh_files().items():
        path.write_text(text)
