"""Chips whose sinks can be split among several lights."""

from collections.abc import Sequence

Layout = tuple[frozenset[int], ...]
"""The sinks of each bank."""


def fit(layouts: Sequence[Layout], lights: Sequence[frozenset[int]]) -> tuple[int, list[int]] | None:
    """The first layout that gives each light a bank of its own, and those banks' indexes."""
    for code, layout in enumerate(layouts):
        places = [index for strings in lights for index, sinks in enumerate(layout) if strings <= sinks]
        if len(set(places)) == len(lights):
            return code, places
    return None
