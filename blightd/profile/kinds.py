"""The kinds of value in a profile. Each can read itself, describe itself and give its JSON Schema."""

import difflib
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from blightd.chips.registers import Field
from blightd.chips.tables import Table, Value, choose, show, summary
from blightd.chips.units import NUMBER, Quantity, QuantityError, parse_quantity
from blightd.profile.document import Node
from blightd.profile.problems import Problem
from blightd.text import ambiguity, as_thousands

Schema = dict[str, Any]
KEEP = -1
_SYNONYMS = {"on": "true", "yes": "true", "off": "false", "no": "false"}
_QUANTITY_PATTERN = rf"^\s*{NUMBER}\s*[^\s0-9.,]+\s*$"


@dataclass
class Reading:
    """What one pass over a file collects."""

    problems: list[Problem] = field(default_factory=list)
    lines: dict[str, int] = field(default_factory=dict)
    scales: dict[str, Value | None] = field(default_factory=dict)
    """The present chip's keys that scale other keys' tables. None where one is given but invalid."""

    def read(self, kind: "Kind", node: Node, key: str) -> Any:
        """The value, or None once its problem is noted."""
        self.lines[key] = node.line
        try:
            return kind.read(node, key, self)
        except ValueError as error:
            self.problems.append(Problem(node.line, key, str(error)))
            return None


class Kind(ABC):
    @abstractmethod
    def read(self, node: Node, key: str, reading: Reading) -> Any:
        """Raises ValueError with the cause and the fix."""

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def schema(self) -> Schema: ...

    def text(self, node: Node) -> str:
        if not isinstance(node.value, str) or not node.value.strip():
            raise ValueError(f"needs one value: {self.describe()}")
        return node.value.strip()


def suggest(word: str, valid: Iterable[str], otherwise: str = "") -> str:
    names = list(valid)
    nearest = difflib.get_close_matches(word.lower()[:64], names, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else otherwise or f"use one of {', '.join(names)}"


def _plain(word: str) -> str:
    plain = "".join(unicodedata.normalize("NFKC", word).casefold().replace("×", "x").split())
    return _SYNONYMS.get(plain, plain)


def _quantity(text: str, usable: Quantity, fits: Callable[[Quantity], bool]) -> Quantity:
    """As parse_quantity, but an error gives only examples that this key takes, or else the `usable` one."""
    try:
        return parse_quantity(text, usable.unit)
    except QuantityError as error:
        examples = [each for each in error.examples if fits(parse_quantity(each, usable.unit))]
        raise QuantityError(error.cause, examples or [str(usable)]) from None


class Text(Kind):
    def read(self, node: Node, key: str, reading: Reading) -> str:
        if not isinstance(node.value, str):
            raise ValueError("needs text: put it in quotes")
        return node.value

    def describe(self) -> str:
        return "text"

    def schema(self) -> Schema:
        return {"type": ["string", "number"]}


class Device(Text):
    def read(self, node: Node, key: str, reading: Reading) -> str:
        if not (name := self.text(node)).isprintable():
            raise ValueError(f"has a control character: give {self.describe()}")
        return name

    def describe(self) -> str:
        return "a device's name or path"


@dataclass
class Integer(Kind):
    lowest: int
    highest: int

    def read(self, node: Node, key: str, reading: Reading) -> int:
        text = self.text(node).lower()
        if not re.fullmatch(r"0x[0-9a-f]{1,8}|0b[01]{1,16}|0o[0-7]{1,8}|[-+]?[0-9]{1,9}", text):
            raise ValueError(f"'{text}' is not a whole number: use {self.describe()}")
        value = int(text, 0 if text[1:2] in ("x", "b", "o") else 10)
        if not self.lowest <= value <= self.highest:
            raise ValueError(f"{text} is out of range: use {self.describe()}")
        return value

    def describe(self) -> str:
        return f"{self.lowest} to {self.highest}" if self.lowest != self.highest else str(self.lowest)

    def schema(self) -> Schema:
        return {
            "type": ["integer", "string"],
            "minimum": self.lowest,
            "maximum": self.highest,
            "pattern": "^(0[xX][0-9a-fA-F]+|[0-9]+)$",
        }


@dataclass
class Amount(Kind):
    unit: str
    lowest: float
    highest: float

    def read(self, node: Node, key: str, reading: Reading) -> float:
        text, lowest = self.text(node), Quantity(self.lowest, self.unit)
        quantity = _quantity(text, lowest, lambda example: self.lowest <= example.value <= self.highest)
        if (other := as_thousands(text)) and self._is_likely(parse_quantity(other, self.unit).value):
            raise ValueError(ambiguity(text))
        if not self.lowest <= quantity.value <= self.highest:
            raise ValueError(f"{quantity} is out of range: use {self.describe()}")
        return quantity.value

    def _is_likely(self, value: float) -> bool:
        """A range may leave room for what nobody means: amperes in a string of LEDs, or a fade of half an hour."""
        below = {"A": 1, "H": 1e-3, "s": 1000 if self.highest <= 3600 else math.inf}.get(self.unit, math.inf)
        return self.lowest <= value <= self.highest and value < below

    def describe(self) -> str:
        return f"{Quantity(self.lowest, self.unit)} to {Quantity(self.highest, self.unit)}"

    def schema(self) -> Schema:
        return {"type": "string", "pattern": _QUANTITY_PATTERN}


@dataclass
class Choice(Kind):
    """One of a table's values. Reads as that value."""

    table: Table

    def read(self, node: Node, key: str, reading: Reading) -> Any:
        return self.table[self.code(self.text(node), self.table)]

    @staticmethod
    def code(text: str, table: Table) -> int:
        names = {code: show(value) for code, value in table.items() if not isinstance(value, Quantity)}
        plain = _plain(text)
        for code, name in names.items():
            if _plain(name) == plain:
                return code
        for value in table.values():
            if isinstance(value, Quantity):
                return choose(table, _quantity(text, value, lambda example: example in table.values()))
        raise ValueError(f"'{text}' is not one of {summary(table)}: {suggest(text, names.values(), 'pick one')}")

    def describe(self) -> str:
        return summary(self.table)

    def schema(self) -> Schema:
        values = list(dict.fromkeys(self.table.values()))
        listed: Schema = {"enum": [str(value) if isinstance(value, Quantity) else value for value in values]}
        if any(isinstance(value, Quantity) for value in values):
            return {"anyOf": [listed, {"type": "string", "pattern": _QUANTITY_PATTERN}]}
        return listed


def one_of(*values: Value) -> Choice:
    return Choice(dict(enumerate(values)))


class Setting(Kind):
    """A register field. Reads as its code."""

    def __init__(self, register_field: Field, *, allow_zero: bool = True) -> None:
        self.field = register_field
        self._allow_zero = allow_zero
        table = register_field.table
        self._kind = Integer(0, register_field.largest) if table is None else Choice(self._usable(table))

    def read(self, node: Node, key: str, reading: Reading) -> int | None:
        if isinstance(self._kind, Integer):
            return self._kind.read(node, key, reading)
        scaling = self.field.scaling
        if scaling and reading.scales.get(scaling.key, "") is None:
            return None  # that key's own problem is reported
        table = self.field.table_for({name: value for name, value in reading.scales.items() if value})
        if table is None:
            raise ValueError(f"is measured against {scaling and scaling.key}: give that too")
        return Choice.code(self.text(node), self._usable(table))

    def _usable(self, table: Table) -> Table:
        zeros = () if self._allow_zero else (Quantity(0, "A"), "off")
        return {code: value for code, value in table.items() if value not in zeros}

    def describe(self) -> str:
        scaling = self.field.scaling
        if scaling and scaling.required:
            return f"a voltage, in steps of 1/256 of {scaling.key}"
        return self._kind.describe()

    def schema(self) -> Schema:
        if self.field.scaling and self.field.scaling.required:
            return {"type": "string", "pattern": _QUANTITY_PATTERN}
        return self._kind.schema()


class Keepable(Setting):
    """A setting that may also be given as `keep`, and then reads as KEEP."""

    def read(self, node: Node, key: str, reading: Reading) -> int | None:
        try:
            return KEEP if _plain(self.text(node)) == "keep" else super().read(node, key, reading)
        except ValueError as error:
            raise ValueError(f"{error}; or write keep, for what the chip holds") from None

    def describe(self) -> str:
        return f"keep, {super().describe()}"

    def schema(self) -> Schema:
        return {"anyOf": [*super().schema()["anyOf"], {"const": "keep"}]}


@dataclass
class Span(Kind):
    """One amount, or a `min` and a `max`. Reads as the pair."""

    amount: Amount

    @property
    def _ends(self) -> "Section":
        return Section({"min": Key(self.amount, "The lowest", True), "max": Key(self.amount, "The highest", True)})

    def read(self, node: Node, key: str, reading: Reading) -> tuple[float, float] | None:
        if not isinstance(node.value, dict):
            self.text(node)  # so that the error for a list names both forms
            return (value := self.amount.read(node, key, reading)), value
        ends = self._ends.read(node, key, reading)
        if None in ends.values():
            return None
        if ends["min"] > ends["max"]:
            raise ValueError("min is above max: swap them")
        return ends["min"], ends["max"]

    def describe(self) -> str:
        return f"{self.amount.describe()}, or a min and a max"

    def schema(self) -> Schema:
        return {"anyOf": [self.amount.schema(), self._ends.schema()]}


@dataclass
class Strings(Kind):
    sinks: int

    def read(self, node: Node, key: str, reading: Reading) -> frozenset[int]:
        if not isinstance(node.value, list) or not node.value:
            raise ValueError(f"needs {self.describe()}")
        try:
            strings = [Integer(1, self.sinks).read(item, key, reading) for item in node.value]
        except ValueError as error:
            raise ValueError(f"strings are numbered from 1, as on the chip's pins, and {error}") from None
        if len(set(strings)) != len(strings):
            raise ValueError(f"lists string {max(strings, key=strings.count)} twice: list each once")
        return frozenset(strings)

    def describe(self) -> str:
        return f"a list of the wired outputs from 1 to {self.sinks}, such as [1, 2]"

    def schema(self) -> Schema:
        return {"type": "array", "items": Integer(1, self.sinks).schema(), "minItems": 1, "uniqueItems": True}


@dataclass
class Key:
    kind: Kind
    help: str
    required: bool = False
    default: str | None = None


@dataclass
class Section(Kind):
    """Reads as a dict of the keys that are given or have defaults, with None for an invalid one."""

    keys: Mapping[str, Key]
    lacking: Callable[[str], str | None] = lambda name: None
    """Why a key that other models have is missing here."""

    def read(self, node: Node, key: str, reading: Reading) -> dict[str, Any]:
        entries = {} if node.value in ("null", "~") else node.value or {}
        if not isinstance(entries, dict):
            raise ValueError(f"needs {self.describe()}{self._example(node)}")
        prefix = f"{key}." if key else ""
        for name in entries.keys() - self.keys.keys():
            message = self.lacking(name) or f"is not a known key: {suggest(name, self.keys)}"
            reading.problems.append(Problem(entries[name].line, prefix + name, message))
        values = {}
        for name, spec in self.keys.items():
            if name in entries:
                values[name] = reading.read(spec.kind, entries[name], prefix + name)
            elif spec.required:
                reading.problems.append(Problem(node.line, prefix + name, f"is missing: give {spec.kind.describe()}"))
                values[name] = None
            elif spec.default is not None:
                values[name] = spec.kind.read(Node(node.line, spec.default), prefix + name, reading)
        return values

    def describe(self) -> str:
        return f"a mapping with the keys {', '.join(self.keys)}"

    def _example(self, node: Node) -> str:
        """A lone value was most likely meant for the only key that is required."""
        required = [name for name, spec in self.keys.items() if spec.required]
        is_meant = len(required) == 1 and isinstance(node.value, str)
        return f": write it like {{{required[0]}: {node.value}}}" if is_meant else ""

    def schema(self) -> Schema:
        required = [name for name, spec in self.keys.items() if spec.required]
        return {
            "type": "object" if required else ["object", "null"],
            "properties": {name: {"description": spec.help, **spec.kind.schema()} for name, spec in self.keys.items()},
            "required": required,
            "additionalProperties": False,
        }


@dataclass
class Named(Kind):
    """A mapping whose keys the user chooses. They become folders, object paths and journal fields."""

    item: Kind
    what: str
    most: int

    LONGEST_NAME_BYTES = 40
    PATTERN = r"^[^-./\\ ][^/\\]*$"

    def read(self, node: Node, key: str, reading: Reading) -> dict[str, Any]:
        if not isinstance(node.value, dict) or not 1 <= len(node.value) <= self.most:
            raise ValueError(f"needs {self.describe()}")
        for name, child in node.value.items():
            if not self._is_safe(name):
                message = (
                    f"the name is unsafe as a path: use 1 to {self.LONGEST_NAME_BYTES} bytes of printable text, "
                    "without / or \\, that does not start with a dot, a dash or a space"
                )
                reading.problems.append(Problem(child.line, f"{key}.{name}", message))
        return {name: reading.read(self.item, child, f"{key}.{name}") for name, child in node.value.items()}

    def _is_safe(self, name: str) -> bool:
        fits = name.isprintable() and len(name.encode()) <= self.LONGEST_NAME_BYTES
        return fits and re.fullmatch(self.PATTERN, name) is not None

    def describe(self) -> str:
        return f"1 to {self.most} {self.what}, each under its name"

    def schema(self) -> Schema:
        return {
            "type": "object",
            "minProperties": 1,
            "maxProperties": self.most,
            "propertyNames": {"pattern": self.PATTERN, "maxLength": self.LONGEST_NAME_BYTES},
            "additionalProperties": self.item.schema(),
        }
