"""Quantities as people write them."""

import re
import unicodedata
from typing import NamedTuple

_SMALL = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
# Case is ignored. On a backlight, "m" can only be milli before A, V, H and s, and mega before Hz and Ω.
_SPELLINGS = {
    unit: {prefix + symbol: factor for prefix, factor in prefixes.items() for symbol in symbols}
    for unit, prefixes, symbols in (
        ("A", _SMALL, ["a"]),
        ("V", _SMALL | {"k": 1e3}, ["v"]),
        ("s", _SMALL, ["s", "sec"]),
        ("H", _SMALL, ["h"]),
        ("Hz", _LARGE, ["hz"]),
        ("Ω", _LARGE, ["ω", "ohm", "ohms"]),
        ("%", {"": 1.0}, ["%"]),
        ("dB", {"": 1.0}, ["db"]),
        ("lx", {"": 1.0, "k": 1e3}, ["lx", "lux"]),
        ("nit", {"": 1.0}, ["nit", "nits", "cd/m2", "cd/m^2"]),
        ("°C", {"": 1.0}, ["°c", "oc", "c", "degc"]),  # º, as on Spanish keyboards, reads as o
    )
}
_SPELLINGS["s"] |= {"min": 60, "h": 3600}
_EXAMPLES = {
    "A": "20 mA",
    "V": "24 V",
    "s": "200 ms",
    "H": "4.7 µH",
    "Hz": "512 kHz",
    "Ω": "24.9 kΩ",
    "%": "40%",
    "dB": "-2 dB",
    "lx": "100 lx",
    "nit": "400 nit",
    "°C": "60 °C",
}
_PREFIXES = (("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))
NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"


class Quantity(NamedTuple):
    value: float
    unit: str

    def __str__(self) -> str:
        if self.unit == "%":
            return f"{self.value:.5g}%"
        if self.unit in ("lx", "nit", "°C"):
            return f"{self.value:.7g} {self.unit}"
        prefixes = _PREFIXES if self.unit in ("Hz", "Ω") else _PREFIXES[2:]
        fitting = (pair for pair in prefixes if abs(self.value) >= pair[1] * 0.999999)
        prefix, factor = next(fitting, ("", 1.0))
        return f"{self.value / factor:.5g} {prefix}{self.unit}"


def parse_quantity(text: str, unit: str) -> Quantity:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip().casefold()
    example = _EXAMPLES[unit]
    match = re.fullmatch(rf"((?>{NUMBER}))\s*+(\S*)", plain)
    if match and match[2] in _SPELLINGS[unit]:
        return Quantity(float(f"{float(match[1]) * _SPELLINGS[unit][match[2]]:.12g}"), unit)
    if match and not match[2]:
        raise ValueError(f"'{text}' has no unit: write it like {example}")
    if re.search(r"\d,\d", plain):
        raise ValueError(f"'{text}' has a comma: write a decimal point, and no thousands separator")
    raise ValueError(f"'{text}' is not a quantity in {unit}: write it like {example}")


def volts(value: float) -> Quantity:
    return Quantity(value, "V")


def amperes(value: float) -> Quantity:
    return Quantity(value, "A")
