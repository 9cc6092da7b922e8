"""Registers with their fields in units, for check, dump and nvm."""

from typing import Any

from blightd.chips.description import description_of
from blightd.chips.registers import Image, overlay
from blightd.chips.setup import Want


def decode_plan(want: Want, found: Image | None = None) -> list[dict[str, Any]]:
    """The writable registers as planned, on top of what was found or else of the defaults."""
    chip = description_of(want.setup)
    kept = chip.assumed(want.setup) | (found or {})
    planned = overlay(kept, chip.plan_over(want, kept))
    writable = (each.address for each in chip.registers if not each.read_only and not each.clears_on_read)
    return decode(want, {address: planned[address] for address in writable})


def decode(want: Want, image: Image) -> list[dict[str, Any]]:
    """One row for each register of the image, set against the plan and the defaults."""
    chip, values = description_of(want.setup), want.setup.values
    plan = chip.plan_over(want, chip.defaults | image)
    planned = overlay(chip.defaults, plan)
    keys = {field: key for key, field in chip.settings.items()}
    if not chip.layouts and not chip.current.register.write_only:
        keys[chip.current] = "max_current"
    rows = []
    for register in sorted(chip.registers, key=lambda register: register.address):
        if register.address not in image:
            continue
        fields = []
        for field in (each for each in chip.fields if each.register == register):
            value = field.describe(field.get(image), values)
            wanted = field.describe(field.get(planned), values) if field in plan else ""
            default = "" if register.read_only else field.describe(field.get(chip.defaults), values)
            fields.append(
                {
                    "name": field.name,
                    "key": keys.get(field, ""),
                    "bits": f"{field.high}:{field.low}" if field.high != field.low else str(field.low),
                    "code": field.get(image),
                    "value": value,
                    "profile": wanted,
                    "default": default,
                    "differs_from_profile": wanted not in ("", value),
                    "differs_from_default": default not in ("", value),
                }
            )
        origin = "last written" if register.write_only else "last poll" if register.clears_on_read else "chip"
        row = {"address": register.address, "name": register.name, "value": image[register.address]}
        rows.append(row | {"origin": origin, "fields": fields})
    return rows
