"""A trace's numbers, with either decimal mark and any thousands separator."""

import re

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in (".,", ",.")}
FIXED_FORMAT_ROWS = 8
"""So many readings, each with three decimals, are a logger's."""


class Numbers:
    """A file has one decimal mark. A reading such as 1,234 or 1.234 is taken only where other cells say which."""

    def __init__(self, delimiter: str, times: list[str], readings: list[str]) -> None:
        self.usual_mark = {",": ".", ";": ","}.get(delimiter, ".")
        fitting = {mark: sum(_with_mark(cell, mark) is not None for cell in times + readings) for mark in ".,"}
        self.mark = max(fitting, key=fitting.__getitem__) if fitting["."] != fitting[","] else ""
        if not self.mark and len(readings) >= FIXED_FORMAT_ROWS and all(self.usual_mark in cell for cell in readings):
            self.mark = self.usual_mark

    def read(self, cell: str, likely_mark: str = "") -> float:
        """`likely_mark` decides a cell that nothing else does."""
        if self.mark != "," and NUMBER.fullmatch(cell) and (self.mark or "." not in cell):
            return float(cell)
        values = {mark: value for mark in self.mark or ".," if (value := _with_mark(cell, mark)) is not None}
        if not values:
            raise ValueError(f"{cell[:40]!r} is not a number like {'12,5' if self.mark == ',' else '12.5'}: mend it")
        if len(values) == 1:
            (self.mark,) = values
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if likely_mark and likely_mark in cell:
            return values[likely_mark]
        small, large = sorted(values.values())
        raise ValueError(f"{cell} may be {small:g} or {large:g}: write no thousands separator, or a fourth decimal")


def _with_mark(cell: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", cell)
    if other in cell and not GROUPED[mark].fullmatch(cell):
        return None
    plain = cell.replace(other, "").replace(mark, ".")
    return float(plain) if NUMBER.fullmatch(plain) else None
