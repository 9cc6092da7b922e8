"""Usage: python -m scripts.generate

Rewrites the introspection XML, and the parts of the docs that stand between `generated` markers.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from blightd.chips.catalog import CHIPS
from blightd.chips.faults import FAULTS
from blightd.chips.kernel.light_type import KERNEL
from blightd.ctl.commands import COMMANDS
from blightd.frontends.dbus.access import Right
from blightd.frontends.dbus.interfaces import INTERFACES
from blightd.frontends.dbus.members import introspection
from blightd.frontends.journal import message_id
from blightd.profile.keys import chip_keys, flatten
from blightd.profile.kinds import Key, Named, Section
from blightd.profile.sensors import SENSOR

ROOT = Path(__file__).parent.parent
MARKED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
RIGHTS = {Right.READ: "anyone", Right.LIGHT: "light", Right.MANAGE: "manage"}


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for row in (head, ["---"] * len(head), *rows):
        yield f"| {' | '.join(row)} |"


def _key_rows(keys: Iterable[tuple[str, Key]]) -> list[tuple[str, ...]]:
    return [
        (f"`{name}`", key.help, key.kind.describe(), "required" if key.required else key.default or "")
        for name, key in keys
        if not isinstance(key.kind, Section | Named)
    ]


def _rows_by_chip() -> dict[str, list[tuple[str, ...]]]:
    """A bank's keys are listed as a chip's own, so that those which are alike everywhere stand once."""
    keys = {chip: {name.removeprefix("banks.NAME."): key for name, key in flatten(chip_keys(chip))} for chip in CHIPS}
    return {chip.model: _key_rows(found.items()) for chip, found in keys.items()}


def _common_rows() -> list[tuple[str, ...]]:
    first, *others = _rows_by_chip().values()
    return [row for row in first if all(row in rows for rows in others)]


def common_keys() -> Iterator[str]:
    return table(("Key", "Meaning", "Values", "Default"), _common_rows())


def model_keys() -> Iterator[str]:
    common = _common_rows()
    kernel = _key_rows(flatten(chip_keys(KERNEL)))
    for model, rows in (*_rows_by_chip().items(), (KERNEL.model, kernel)):
        yield f"\n### {model.upper()}\n"
        if rows is kernel:
            yield "A [kernel light](desktops.md#kernel-lights) takes these, `faults`, and `light` without `fader`.\n"
        yield from table(("Key", "Meaning", "Values", "Default"), (row for row in rows if row not in common))


def sensor_keys() -> Iterator[str]:
    return table(("Key", "Meaning", "Values"), (row[:3] for row in _key_rows(flatten(SENSOR))))


def faults() -> Iterator[str]:
    def row(name: str) -> tuple[str, ...]:
        fault, owners = FAULTS[name], [chip.model.upper() for chip in CHIPS if name in chip.faults]
        only = f" {owners[0]} only." if len(owners) == 1 else ""
        return f"`{name}`", fault.cause + only, fault.recovery.value.capitalize(), fault.check

    return table(("Fault", "Cause", "Lasts", "What to check"), map(row, FAULTS))


def message_ids() -> Iterator[str]:
    rows = [(f"`{name}` appears", f"`{message_id(name)}`") for name in FAULTS]
    others = {
        "cleared": "Any fault clears",
        "noise": "A bus is noisy",
        "sensor-lost": "A sensor cannot be read",
        "sensor-found": "It is back",
        "thermal": "Heat holds a light below its request",
        "thermal-ended": "It no longer does",
        "inputs-lost": "None of a light's inputs can be read",
        "inputs-lost-ended": "One can be read again",
        "lid-lost": "The lid cannot be read",
        "lid-lost-ended": "It can be read again",
        "lid-broken": "The lid reads closed while an input is in use",
        "supply-lost": "The power supply cannot be read",
        "supply-lost-ended": "It can be read again",
        "low-battery": "A low battery limits a light",
        "low-battery-ended": "It no longer does",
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

    rows = [
        (
            f"`{' '.join([each.name, *(usage(*argument) for argument in each.arguments)])}`",
            each.help[0].upper() + each.help[1:],
        )
        for each in COMMANDS
    ]
    return table(("Command", "Does"), rows)


SECTIONS = {
    each.__name__: each for each in (common_keys, model_keys, sensor_keys, faults, message_ids, interfaces, commands)
}


def fresh_files() -> dict[Path, str]:
    def fill(match: re.Match[str]) -> str:
        return match[1] + "\n".join(SECTIONS[match[2]]()) + "\n" + match[3]

    pages = {page: MARKED.sub(fill, page.read_text()) for page in (ROOT / "docs").glob("*.md")}
    return pages | {ROOT / "dbus/org.blightd.Backlight1.xml": introspection(INTERFACES)}


if __name__ == "__main__":
    for path, text in fresh_files().items():
        path.write_text(text)
