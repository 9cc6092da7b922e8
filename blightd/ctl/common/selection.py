"""Which lights or chips the -d options mean."""

from __future__ import annotations

from blightd.ctl.common.output import CommandError, UsageError
from blightd.text import did_you_mean

FEW_NAMES = 8
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping


def select_lights(devices: Iterable[str], lights: Iterable[str], first_lights: Mapping[str, str]) -> list[str]:
    """`first_lights` has the light that each chip's name stands for."""
    own = {light: light for light in lights}
    return _select(devices, (own, first_lights), [*own, *first_lights])


def select_chips(devices: Iterable[str], chips: Iterable[str], owners: Mapping[str, str]) -> list[str]:
    """`owners` has each light's chip. Without an option, this gives every chip."""
    own = {chip: chip for chip in chips}
    return _select(devices, (own, owners), [*owners, *own]) or list(own)


def _select(devices: Iterable[str], tables: tuple[Mapping[str, str], ...], known: list[str]) -> list[str]:
    """Each name once. An exact name comes before a pattern, and for either, the first table that has it wins."""
    chosen = []
    for device in devices:
        found = [table[device] for table in tables if device in table][:1] or _matches(device, tables)
        if not found:
            names = list(dict.fromkeys(known))
            listed = f"use {', '.join(names)}" if len(names) <= FEW_NAMES else "`blightctl list` shows the names"
            raise CommandError(f"there is no light or chip named {device!r}: {did_you_mean(device, names) or listed}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _matches(pattern: str, tables: Iterable[Mapping[str, str]]) -> list[str]:
    for table in tables:
        if found := [meant for name, meant in table.items() if fits(name, pattern)]:
            return found
    return []


def fits(name: str, pattern: str) -> bool:
    """As fnmatch, which is too slow to import for the usual pattern: one star."""
    head, star, tail = pattern.partition("*")
    if star and not set("*?[") & set(head + tail):
        return name.startswith(head) and name[len(head) :].endswith(tail)

    from fnmatch import fnmatchcase

    return fnmatchcase(name, pattern)


def only(names: list[str], kind: str) -> str:
    if len(names) > 1:
        raise UsageError(f"this command takes one {kind}: choose {' or '.join(names)} with -d")
    return names[0]
