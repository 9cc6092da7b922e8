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
_SPELLED_OUT = {
    "s": {"mil": "ms", "ms": "ms", "mic": "µs", "min": "min", "mn": "min", "se": "s", "ho": "h", "hr": "h"},
    "%": {"p": "%"},
    "A": {"mil": "mA", "mam": "mA", "amp": "A"},
    "V": {"mil": "mV", "vol": "V"},
    "°C": {"deg": "°C", "cel": "°C"},
}
"""By how a word starts, the symbol for it."""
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


class QuantityError(ValueError):
    """A mistyped quantity. Its `examples` are well written, and are what was meant where that can be told."""

    def __init__(self, cause: str, examples: list[str]) -> None:
        super().__init__(f"{cause}: write it like {' or '.join(examples)}")
        self.cause, self.examples = cause, examples


def parse_quantity(text: str, unit: str) -> Quantity:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip().casefold()
    match = re.fullmatch(rf"((?>{NUMBER}))\s*+(\S*)", plain)
    if match and match[2] in _SPELLINGS[unit]:
        return Quantity(float(f"{float(match[1]) * _SPELLINGS[unit][match[2]]:.12g}"), unit)
    if re.search(r"\d,\d", plain):
        cause = f"'{text}' has a comma, but takes a decimal point and no thousands separator"
        raise QuantityError(cause, _without_comma(text, unit))
    cause, examples = _wrong_unit(match[1], match[2], unit) if match else _wrong_form(plain, unit)
    raise QuantityError(f"'{text}' {cause}", examples or [_EXAMPLES[unit]])


def _without_comma(text: str, unit: str) -> list[str]:
    grouped = [text.replace(",", "")] if re.match(r"\s*[1-9]\d{0,2}(,\d{3})+(?!\d)", text) else []
    # Three decimals could be read as thousands again.
    decimal = re.sub(r",(\d+)", lambda found: f".{found[1].rstrip('0') or 0}", text, count=1)
    examples = []
    for each in (*grouped, decimal):
        try:
            parse_quantity(each.replace(",", "?"), unit)
            examples.append(each.strip())
        except QuantityError as error:
            examples += error.examples
    return list(dict.fromkeys(examples))[:2]


def _wrong_unit(number: str, written: str, unit: str) -> tuple[str, list[str]]:
    """Returns the cause, and what may have been meant."""
    if not written:
        return "has no unit", {"s": [f"{number} ms", f"{number} s"], "%": [f"{number}%"]}.get(unit, [])
    if (unit, written) == ("s", "m"):
        return "could be minutes or milliseconds", [f"{number} min", f"{number} ms"]
    if written in ("k", "m", "u", "μ") and (written + unit).casefold() in _SPELLINGS[unit]:
        return "has a prefix but no unit", [str(parse_quantity(number + written + unit, unit))]
    for start, symbol in _SPELLED_OUT.get(unit, {}).items():
        if written.startswith(start) and written.isalpha():
            return "has a unit that blightd does not know", [f"{number} {symbol}".replace(" %", "%")]
    return _wrong_form(number + written, unit)


def _wrong_form(plain: str, unit: str) -> tuple[str, list[str]]:
    part = r"(\d{1,6}) ?(h|min|ms|m|s) ?"
    if unit == "s" and re.fullmatch(f"(?:{part}){{2,4}}", plain):
        factors = _SPELLINGS["s"] | {"m": 60}
        seconds = sum(int(number) * factors[symbol] for number, symbol in re.findall(part, plain))
        return "has more than one unit", [f"{seconds:.12g} s"]
    return "is not a time" if unit == "s" else f"is not a quantity in {unit}", []


def volts(value: float) -> Quantity:
    return Quantity(value, "V")


def amperes(value: float) -> Quantity:
    return Quantity(value, "A")
