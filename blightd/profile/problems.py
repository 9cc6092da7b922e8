"""What is wrong with a profile."""

from collections.abc import Iterable
from typing import NamedTuple

from blightd.text import printable

LONGEST_LINE = 600


class Problem(NamedTuple):
    line: int
    key: str
    message: str

    def located(self, source: str) -> str:
        place = f"{source}:{self.line}" if self.line else source
        text = printable(": ".join(filter(None, (place, self.key, self.message))))
        half = LONGEST_LINE // 2
        return text if len(text) <= LONGEST_LINE else f"{text[:half]}…{text[-half:]}"


class ProfileError(Exception):
    def __init__(self, source: str, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.line)
        super().__init__("\n".join(problem.located(source) for problem in self.problems))
