"""Decoded registers as text."""

from collections.abc import Callable
from typing import Any

from blightd.ctl.common.output import columns

Row = dict[str, Any]


def _table(registers: list[Row], remark: Callable[[Row, Row], str]) -> list[str]:
    rows = [("ADDR", "REGISTER", "BYTE", "BITS", "FIELD", "VALUE", "")]
    for register in registers:
        head = (f"0x{register['address']:02X}", register["name"], f"0x{register['value']:02X}")
        for field in register["fields"]:
            rows.append((*head, field["bits"], field["key"] or field["name"], field["value"], remark(register, field)))
            head = ("", "", "")
    return columns(rows)


def differences(registers: list[Row]) -> list[Row]:
    """The fields that differ from the profile."""
    return [
        {"address": register["address"]} | {key: field[key] for key in ("name", "key", "value", "profile")}
        for register in registers
        for field in register["fields"]
        if field["differs_from_profile"]
    ]


def planned_table(registers: list[Row]) -> list[str]:
    return _table(registers, lambda register, field: "" if field["profile"] else "(kept as found)")


def dump_table(registers: list[Row]) -> list[str]:
    def remark(register: Row, field: Row) -> str:
        marks = [f"! profile: {field['profile']}"] * field["differs_from_profile"]
        marks += [f"* default: {field['default']}"] * field["differs_from_default"]
        return "  ".join(marks + [f"({register['origin']})"] * (register["origin"] != "chip"))

    return [
        *_table(registers, remark),
        "! differs from the profile    * differs from the datasheet's default",
    ]
