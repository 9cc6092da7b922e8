"""Chips whose sinks can be split among several lights."""

from collections.abc import Sequence

Layout = tuple[frozenset[int], ...]
"""The sinks of each bank."""


def fit(layouts: Sequence[Layout], lights: Sequence[frozenset[int]]) -> tuple[int, list[tuple[int, ...]]] | None:
    """Returns a layout in which no two lights share a bank, and the indexes of each light's banks.

    It is the first of those that use the fewest banks, so a light spans several only where it must.
    """
    fitting = []
    for code, layout in enumerate(layouts):
        places = [tuple(index for index, sinks in enumerate(layout) if strings & sinks) for strings in lights]
        used = [index for place in places for index in place]
        if len(set(used)) == len(used):
            fitting.append((len(used), code, places))
    return min(fitting)[1:] if fitting else None
